"""Steps that keep the models of the output limits, or come as near to that as they can."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from algorithms.dftr.interpolation import Indices
from algorithms.dftr.outputs import OutputModels
from algorithms.interface import Vector
from algorithms.polytope import Polytope

# Newton's method converges in three or four, but each may bring in other sides.
PROJECTIONS = 10
# Linear programs for one step. The iterations themselves refine what these leave.
PROGRAMS = 8
# The cost of moving, beside the steepest side's: a variable that helps no limit stays where it is.
INERTIA = 1e-6


def restore(
    outputs: OutputModels, polytope: Polytope, step: Vector, margins: Vector | float = 0.0
) -> Vector | None:
    """A step near `step` that keeps every side by `margins`, by projections on their tangent planes."""
    chosen: Indices = np.zeros(0, np.intp)
    for _ in range(PROJECTIONS):
        if not (broken := outputs.broken(step, margins)).size:
            return step
        chosen = np.union1d(chosen, broken)
        steepness = outputs.steepness[chosen]
        slopes = outputs.models[chosen].slopes(step) / steepness[:, None]
        room = slopes @ step - (outputs.levels(step) + margins)[chosen] / steepness
        if (projected := polytope.cut(slopes, room).project(step)) is None:
            return None
        step = projected
    return None


def least_violation(outputs: OutputModels, polytope: Polytope) -> Vector:
    """A step of locally least violation, by linear programs within a limit on each move."""
    step, move = np.zeros_like(polytope.lower), float((polytope.upper - polytope.lower).max())
    chosen, violation = outputs.broken(step), outputs.violation(step)
    for _ in range(PROGRAMS):
        if not violation:
            break
        trial, promise = _linear_program(outputs, chosen, polytope, step, move)
        reached, known = outputs.violation(trial), chosen.size
        chosen = np.union1d(chosen, outputs.broken(trial))
        gain, expected = violation - reached, violation - promise
        if chosen.size == known and gain < 0.5 * expected:
            move = 0.3 * float(np.abs(trial - step).max())
        if gain > 0:
            step, violation = trial, reached
        if expected <= 0 or (gain > 0.9 * expected and move >= 1):
            break
    return step


def _linear_program(
    outputs: OutputModels, chosen: Indices, polytope: Polytope, step: Vector, move: float
) -> tuple[Vector, float]:
    """The step of least violation by the tangent planes of the `chosen` sides, and that violation.

    The unknowns are the rise and the fall of each variable, and each limit's violation less its present one.
    """
    size, unit = step.size, outputs.steepness[chosen].max()
    slopes, levels = outputs.models[chosen].slopes(step), outputs.levels(step)[chosen]
    limits, owners = np.unique(outputs.sides.owners[chosen], return_inverse=True)
    present = np.zeros(limits.size)
    np.maximum.at(present, owners, levels)
    planes = np.vstack([slopes / unit, polytope.rows.matrix])
    slacks = sparse.coo_array(
        (-np.ones(chosen.size), (np.arange(chosen.size), owners)), shape=(len(planes), limits.size)
    )
    room = np.concatenate([(present[owners] - levels) / unit, np.maximum(-polytope.rows.excess(step), 0)])
    least = np.concatenate([np.zeros(2 * size), -present / unit])
    moves = np.clip(np.concatenate([polytope.upper - step, step - polytope.lower]), 0, move)
    found = linprog(
        np.concatenate([np.full(2 * size, INERTIA), np.ones(limits.size)]),
        sparse.hstack([sparse.coo_array(np.hstack([planes, -planes])), slacks]),
        room,
        bounds=np.column_stack([least, np.append(moves, np.full(limits.size, np.inf))]),
    ).x
    if found is None:
        return step, float(present.sum())
    trial = polytope.nearest(step + found[:size] - found[size : 2 * size])
    return trial, float(present.sum() + unit * found[2 * size :].sum())
