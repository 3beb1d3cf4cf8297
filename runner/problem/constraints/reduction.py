"""From linear limits in physical units to the optimizer's box and its inequalities.

An equality removes a variable, so it holds exactly and the optimizer never sees it. So do inequalities that
leave no room between them. A limit on one variable moves its bound, and one that no point of the box can
break is dropped.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import norm

from algorithms.interface import Matrix, Vector
from algorithms.limits import SLACK, LinearLimits
from runner.problem.blocks import Variable
from runner.problem.linear import InputLimit
from runner.problem.space import Space, Ties
from simulators.errors import InputError

MOST_LIMITS = 5000
# Limits times variables. Optimizers get them as a dense matrix, which then takes 80 MB.
MOST_FACTORS = 10_000_000
# The length of a row is found from its squares, which overflow above this.
_LARGEST_TOTAL = 1e154
_NAMED_IN_A_CONFLICT = 8
# What is left of a factor that cancels, relative to its row.
_CANCELLED = 1e-11
_NO_ROOM = "the limits all but contradict each other. Leave them more room."


@dataclass(frozen=True)
class _System:
    """`matrix @ values <= bound`: the limits, then the upper bounds, then the lower ones."""

    matrix: sparse.csr_array
    bound: Vector
    lower: Vector
    upper: Vector
    words: list[str]

    @classmethod
    def of(cls, variables: Sequence[Variable], limits: Sequence[InputLimit]) -> "_System":
        columns = {variable.name: column for column, variable in enumerate(variables)}
        matrix, bound = np.zeros((len(limits), len(variables))), np.zeros(len(limits))
        for row, limit in enumerate(limits):
            factors, bound[row] = limit.row()
            matrix[row, [columns[name] for name in factors]] = list(factors.values())
        lower, upper = np.array([(variable.lower, variable.upper) for variable in variables]).T
        words = [str(limit) for limit in limits]
        words += [f"{variable.name} at most {variable.upper:g}" for variable in variables]
        words += [f"{variable.name} at least {variable.lower:g}" for variable in variables]
        axes = sparse.eye_array(len(variables))
        return cls(
            sparse.vstack([sparse.csr_array(matrix), axes, -axes], "csr"),
            np.r_[bound, upper, -lower],
            lower,
            upper,
            words,
        )

    def in_ranges(self) -> tuple[sparse.csr_array, Vector]:
        """The same for all variables scaled to run from 0 to 1, each row of unit length or empty."""
        matrix = self.matrix @ sparse.diags_array(self.upper - self.lower)
        lengths = norm(matrix, axis=1)
        sizes = abs(self.matrix) @ np.abs(self.lower) + np.abs(self.bound)
        lengths = np.where(lengths > 0, lengths, np.where(sizes > 0, sizes, 1.0))
        return sparse.csr_array(matrix / lengths[:, None]), (self.bound - self.matrix @ self.lower) / lengths


def require_few_limits(variables: int, limits: int) -> None:
    if limits > MOST_LIMITS:
        raise InputError(
            f"there are more than {MOST_LIMITS:,} linear limits. Use fewer steps.", "constraints"
        )
    if variables * limits > MOST_FACTORS:
        raise InputError(
            f"a job with {variables:,} variables can have at most {MOST_FACTORS // variables:,} "
            "linear limits. Use fewer steps.",
            "constraints",
        )


def reduce(variables: Sequence[Variable], limits: Sequence[InputLimit]) -> tuple[Space, LinearLimits | None]:
    """The start moves to the nearest point that keeps the limits. Raises `InputError` if there is none."""
    if not limits:
        return Space(variables), None
    require_few_limits(len(variables), len(limits))
    system = _System.of(variables, limits)
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = abs(system.matrix) @ (np.abs(system.lower) + np.abs(system.upper))
    if not (sizes < _LARGEST_TOTAL).all():
        raise InputError(
            f"with linear limits, bounds and totals must stay below {_LARGEST_TOTAL:g}. Narrow the bounds, "
            "or use smaller factors.",
            "constraints",
        )
    padding = [False] * 2 * len(variables)
    exact = _exact_rows(system, np.array([limit.kind == "equals" for limit in limits] + padding))
    relaxable = np.array([limit.relaxable for limit in limits] + padding)
    ties = _ties(system, exact & (abs(system.matrix) @ (system.upper - system.lower) > 0))
    # The bounds of a variable that is not tied are those of the box.
    is_tied = np.isin(np.arange(len(variables)), ties.tied)
    loose = ~exact & np.r_[np.ones(len(limits), bool), is_tied, is_tied]
    matrix = system.matrix[loose].toarray()
    sizes = np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)
    matrix, bound = ties.substitute(matrix, system.bound[loose])
    matrix[np.abs(matrix) < _CANCELLED * sizes] = 0.0
    start = _nearest_start(system, exact, np.array([variable.start for variable in variables]))
    strict = ~relaxable[loose]
    lower, upper = _tightened(system, matrix[strict], bound[strict])
    moved = [
        replace(variable, lower=low, upper=high, start=min(max(value, low), high))
        for variable, low, high, value in zip(
            variables, *np.array([lower, upper, start]).tolist(), strict=True
        )
    ]
    space = Space(moved, ties)
    matrix, bound = space.in_box(matrix, bound)
    binding = np.maximum(matrix, 0).sum(axis=1) > bound + SLACK * np.linalg.norm(matrix, axis=1)
    binding &= matrix.any(axis=1)
    if not binding.any():
        return space, None
    return space, LinearLimits(matrix[binding], bound[binding], ~strict[binding])


def _exact_rows(system: _System, exact: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The equalities, and every inequality that all feasible points meet exactly.

    The linear programme widens all other rows' margins at once. Where it cannot, its multipliers name the
    rows that pinch, or that conflict.
    """
    matrix, bound = system.in_ranges()
    empty = abs(matrix).sum(axis=1) == 0
    if (broken := empty & ((bound < -SLACK) | (exact & (bound > SLACK)))).any():
        raise _conflict(system, np.flatnonzero(broken)[:1], " The variables in it are fixed, or cancel.")
    exact = exact & ~empty
    if exact.any():
        both = np.r_[np.flatnonzero(~empty), np.flatnonzero(exact)]
        signs = np.r_[np.ones((~empty).sum()), -np.ones(exact.sum())]
        margin, pinching = _widest(matrix[both] * signs[:, None], bound[both] * signs, matrix[:0], bound[:0])
        if margin < -SLACK:
            raise _conflict(system, np.unique(both[pinching]))
    while True:
        loose = np.flatnonzero(~exact & ~empty)
        margin, pinching = _widest(matrix[loose], bound[loose], matrix[exact], bound[exact])
        if margin < -SLACK:
            raise _conflict(system, loose[pinching])
        if margin > 10 * SLACK or not pinching.any():
            return np.asarray(exact | empty)
        exact[loose[pinching]] = True


def _widest(
    matrix: sparse.sparray, bound: Vector, equal: sparse.sparray, value: Vector
) -> tuple[float, NDArray[np.bool_]]:
    """The greatest margin, up to 1, that all rows can have at once, and the rows that limit it."""
    size = matrix.shape[1]
    found = linprog(
        np.r_[np.zeros(size), -1.0],
        sparse.hstack([matrix, sparse.csr_array(np.ones((bound.size, 1)))]),
        bound,
        sparse.hstack([equal, sparse.csr_array((value.size, 1))]),
        value,
        bounds=[(None, None)] * size + [(None, 1.0)],
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if not found.success:
        raise InputError(_NO_ROOM, "constraints")
    return float(found.x[-1]), found.ineqlin.marginals < -SLACK


def _conflict(system: _System, rows: NDArray[np.intp], remark: str = "") -> InputError:
    lines = [system.words[row] for row in rows[:_NAMED_IN_A_CONFLICT]]
    lines += [f"and {len(rows) - len(lines)} more"] * (len(rows) > len(lines))
    listed = "".join(f"\n  - {line}" for line in lines)
    return InputError(f"no plan can keep all of these. Loosen one.{remark}{listed}", "constraints")


def _ties(system: _System, exact: NDArray[np.bool_]) -> Ties:
    """By Gauss-Jordan elimination. An equality ties the last of the variables that move it most."""
    widths = system.upper - system.lower
    solved, tied = np.empty((0, len(widths) + 1)), list[int]()
    for written in np.column_stack([system.matrix[exact].toarray(), system.bound[exact]]):
        row = written - written[tied] @ solved
        moves = np.abs(row[:-1]) * widths
        if moves.max() <= SLACK * (np.abs(written[:-1]) * widths).max():
            continue
        pivot = int(np.flatnonzero(moves >= moves.max() * (1 - SLACK))[-1])
        row /= row[pivot]
        solved = np.vstack([solved - np.outer(solved[:, pivot], row), row])
        tied.append(pivot)
    factors = -solved[:, :-1]
    factors[:, tied] = 0.0
    return Ties(np.array(tied, np.intp), factors, solved[:, -1])


def _nearest_start(system: _System, exact: NDArray[np.bool_], start: Vector) -> Vector:
    """In shares of each variable's range."""
    matrix, bound = system.in_ranges()
    widths = system.upper - system.lower
    # The box holds the bounds, unless they are met exactly.
    rows = (abs(matrix).sum(axis=1) > 0) & (exact | (np.arange(bound.size) < bound.size - 2 * widths.size))
    # A hair's breadth, since two planes that coincide may miss each other by rounding.
    limits = LinearLimits(
        sparse.vstack([matrix[rows], -matrix[rows & exact]]).toarray(),
        np.r_[bound[rows], 1e-13 - bound[rows & exact]],
    )
    given = (start - system.lower) / np.where(widths > 0, widths, 1.0)
    try:
        nearest = limits.project(given)
    except ValueError:
        raise InputError(_NO_ROOM, "constraints") from None
    moved = np.array([float(f"{value:.12g}") for value in system.lower + nearest * widths])
    return np.where(np.abs(nearest - given) < 1e-12, start, moved)


def _tightened(system: _System, matrix: Matrix, bound: Vector) -> tuple[Vector, Vector]:
    lower, upper = system.lower.copy(), system.upper.copy()
    varies = lower < upper
    for row in np.flatnonzero(np.count_nonzero(matrix[:, varies], axis=1) == 1):
        column = np.flatnonzero((matrix[row] != 0) & varies)[0]
        end = (bound[row] - matrix[row, ~varies] @ system.lower[~varies]) / matrix[row, column]
        if matrix[row, column] > 0:
            upper[column] = max(lower[column], min(upper[column], end))
        else:
            lower[column] = min(upper[column], max(lower[column], end))
    return lower, upper
