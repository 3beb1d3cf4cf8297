"""Sequential quadratic programming (Nocedal and Wright, 2006, chapter 18) for the methods' subproblems.

`minimize_dense` is SciPy's SLSQP, which linearizes every constraint in every iteration and cannot pause.
Output constraints on an ensemble can be tens of thousands of inequalities, of which few are active.
`minimize_working_set` linearizes only a working set of them, which changes as the iterations go.
"""

from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.optimize import Bounds, minimize

from algorithms.interface import Indices, Matrix, Vector
from algorithms.limits import least_distance, row_norms
from algorithms.region import Polytope

T = TypeVar("T")

Pausable: TypeAlias = Generator[None, None, T]
"""A computation of a T that yields between short pieces, so that its caller can serve workers meanwhile."""

# Powell's (1978) damping: the least share of its curvature that a direction keeps in a BFGS update.
DAMPING = 0.2
# The rest are our own choices.
# A shorter step ends the iterations, and a plane that is violated by less counts as kept. In radii.
PRECISION = 1e-7
# Every plane of a quadratic program is moved out by this much, so that rounding crosses no opposite planes.
RELAXATION = 1e-12
# If the linearized constraints are inconsistent, a step removes the first of these shares of their violation
# that it can.
REPAIRED_SHARES = (1.0, 0.3, 0.03, 0.0)
# The line search: Armijo's constant, and the step length below which it stops backtracking.
SUFFICIENT_DECREASE, SHORTEST_LENGTH = 0.01, 1e-3
# At most n constraints are needed to hold a step. The working set has room for this many more.
EXTRA_WORKING = 60
# Both solvers begin with the identity as the Hessian. Callers scale the objective so that its gradient is no
# larger than this, or the quadratic programs lose their digits.
LARGEST_GRADIENT = 100.0


def run_to_end(computation: Pausable[T]) -> T:
    """The result of a computation, with no pauses."""
    while True:
        try:
            next(computation)
        except StopIteration as end:
            result: T = end.value
            return result


def minimize_dense(
    objective: Callable[[Vector], float],
    gradient: Callable[[Vector], Vector],
    start: Vector,
    polytope: Polytope,
    slack: tuple[Callable[[Vector], Vector], Callable[[Vector], Matrix]] | None = None,
    iterations: int = 100,
    tolerance: float = 1e-6,
) -> Vector:
    """A local minimizer in the polytope, up to SLSQP's precision, or `start` if SLSQP breaks down.

    `slack` is a function that must not be negative, with its Jacobian.
    """
    rows = polytope.rows
    pairs = [(lambda point: -rows.excess(point), lambda _: -rows.matrix)] if len(rows) else []
    found: Vector = minimize(
        objective,
        start,
        jac=gradient,
        method="SLSQP",
        bounds=Bounds(polytope.lower, polytope.upper),
        constraints=[
            {"type": "ineq", "fun": fun, "jac": jac} for fun, jac in [*pairs, *filter(None, [slack])]
        ],
        options={"maxiter": iterations, "ftol": tolerance},
    ).x
    return found if np.isfinite(found).all() else start


class ConstraintValues(NamedTuple):
    """The inequalities c(x) <= 0 at one point."""

    values: Vector
    """c(x), of all of them."""
    jacobian: Callable[[Indices], Matrix]
    """The gradients, (k, n), of the k inequalities that are named."""


def no_constraints(point: Vector) -> ConstraintValues:
    return ConstraintValues(np.zeros(0), lambda _: np.zeros((0, point.size)))


@dataclass(frozen=True, eq=False)
class NonlinearProgram:
    """Minimize f(x) over a polytope, subject to c(x) <= 0."""

    objective: Callable[[Vector], tuple[float, Vector]]
    """f(x) and its gradient."""
    polytope: Polytope
    constraints: Callable[[Vector], ConstraintValues] = no_constraints
    most_violated: Callable[[Vector], Indices] = np.flatnonzero
    """From c(x), the violated inequalities in the order in which they should join the working set."""


def minimize_working_set(
    program: NonlinearProgram, start: Vector, working: Indices, evaluations: int
) -> Pausable[tuple[Vector, Indices]]:
    """A local minimizer, or the point reached when the evaluations are spent, and its working set.

    This is line-search SQP (Algorithm 18.3) with damped BFGS, on the merit function f + Σ w_i max(c_i, 0)
    with Powell's weights w. `start` lies in the polytope, and so does every iterate.
    """
    here, hessian = _SqpIterate(program, start), _DampedBfgs(start.size)
    weights = np.zeros_like(here.constraints.values)
    here.linearize(working, weights > 0)
    active_planes = program.polytope.planes.excess(start) > -PRECISION
    while evaluations > 0:
        yield
        solution = here.solve_quadratic_program(hessian.matrix, active_planes)
        if solution is None or np.abs(solution.step).max() < PRECISION:
            break
        multipliers, active_planes = solution.multipliers, solution.active_planes
        weights = np.maximum(multipliers, (weights + multipliers) / 2)
        there, used = here.search_line(solution, weights, evaluations)
        if not there.merit(weights) < here.merit(weights):
            break
        there.linearize(here.working, multipliers > 0)
        change = there.lagrangian_gradient(multipliers) - here.lagrangian_gradient(multipliers)
        hessian.update(there.point - here.point, change)
        here, evaluations = there, evaluations - used
    return here.point, here.working


class _QpSolution(NamedTuple):
    step: Vector
    multipliers: Vector
    """Of all inequalities; zero outside the working set."""
    active_planes: NDArray[np.bool_]
    """Which of the polytope's planes have a positive multiplier."""
    repaired: float
    """The share of the linearized violation that the step removes."""


class _SqpIterate:
    def __init__(self, program: NonlinearProgram, point: Vector) -> None:
        self._program = program
        self.point = point.clip(program.polytope.lower, program.polytope.upper)
        self.value, self.gradient = program.objective(self.point)
        self.constraints = program.constraints(self.point)

    def merit(self, weights: Vector) -> float:
        return self.value + float(weights @ np.maximum(self.constraints.values, 0.0))

    def linearize(self, earlier: Indices, was_active: NDArray[np.bool_]) -> None:
        """Fill the working set: first the active inequalities, then the violated, then `earlier` ones."""
        values = self.constraints.values
        nearest = earlier[np.argsort(-values[earlier])]
        wanted = np.concatenate([earlier[was_active[earlier]], self._program.most_violated(values), nearest])
        firsts = np.sort(np.unique(wanted, return_index=True)[1])
        self.working: Indices = wanted[firsts[: self.point.size + EXTRA_WORKING]]
        self._jacobian = self.constraints.jacobian(self.working)
        self._likely_active = (was_active | (values > 0))[self.working]

    def lagrangian_gradient(self, multipliers: Vector) -> Vector:
        return self.gradient + multipliers[self.working] @ self._jacobian

    def solve_quadratic_program(
        self, hessian: Matrix, active_planes: NDArray[np.bool_]
    ) -> _QpSolution | None:
        """Minimize g·p + p·Bp / 2 within the linearized constraints. None if rounding defeats it.

        With B = L Lᵀ and z = Lᵀp + L⁻¹g the objective is |z|² / 2, so this is a least-distance problem.
        """
        try:
            factor = np.linalg.cholesky(hessian)
        except np.linalg.LinAlgError:
            return None
        planes, values = self._program.polytope.planes, self.constraints.values[self.working]
        slacks = np.maximum(-planes.excess(self.point), 0.0)
        gradient = solve_triangular(factor, self.gradient, lower=True)
        normals = solve_triangular(factor, np.vstack([self._jacobian, planes.matrix]).T, lower=True).T
        lengths = row_norms(normals)
        normals /= lengths[:, None]
        likely = np.append(self._likely_active, active_planes)
        for repaired in REPAIRED_SHARES:
            bounds = np.append(-np.minimum(values, repaired * values), slacks) / lengths + normals @ gradient
            with suppress(ValueError, RuntimeError):
                nearest, duals = least_distance(normals, bounds + RELAXATION, likely)
                step = solve_triangular(factor, nearest - gradient, lower=True, trans="T")
                if (planes.matrix @ step - slacks).max() < PRECISION:
                    multipliers = np.zeros_like(self.constraints.values)
                    multipliers[self.working] = (duals / lengths)[: values.size]
                    return _QpSolution(step, multipliers, duals[values.size :] > 0, repaired)
        return None

    def search_line(self, solution: _QpSolution, weights: Vector, most: int) -> tuple["_SqpIterate", int]:
        """Backtrack by quadratic interpolation to Armijo's condition. Also returns the evaluations used."""
        merit, alpha, used = self.merit(weights), 1.0, 0
        predicted = solution.repaired * (merit - self.value) - self.gradient @ solution.step
        while True:
            there, used = _SqpIterate(self._program, self.point + alpha * solution.step), used + 1
            actual = merit - there.merit(weights)
            is_sufficient = not predicted > 0 or actual >= SUFFICIENT_DECREASE * alpha * predicted
            if is_sufficient or used >= most or alpha < SHORTEST_LENGTH:
                return there, used
            alpha *= float(np.clip(alpha * predicted / (2 * (alpha * predicted - actual)), 0.1, 0.5))


class _DampedBfgs:
    """Damped BFGS (Procedure 18.2), rebuilt each time from the multiple |y| / |s| of the identity.

    There are far fewer steps than variables, so that multiple is all that most directions ever get.
    """

    def __init__(self, size: int) -> None:
        self.matrix = np.eye(size)
        self._pairs: list[tuple[Vector, Vector]] = []

    def update(self, step: Vector, change: Vector) -> None:
        """Take in a step s, and the change y of the Lagrangian's gradient over it."""
        expected = self.matrix @ step
        modelled, seen = step @ expected, step @ change
        if seen < DAMPING * modelled:
            change = expected + (1 - DAMPING) * modelled / (modelled - seen) * (change - expected)
        self._pairs.append((step, change))
        self.matrix = np.eye(step.size) * (np.linalg.norm(change) / np.linalg.norm(step))
        for step, change in self._pairs:
            both = np.array([change, self.matrix @ step])
            self.matrix += (both.T / (both @ step * [1, -1])) @ both
