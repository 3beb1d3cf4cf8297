"""Step 2, the subproblem: minimize the objective's model within the trust region and the constraints."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import Bounds, minimize

from algorithms.ensemble_tr.models import LocalModels, ObjectiveModel, OutputModel
from algorithms.ensemble_tr.observations import PointResults, offsets_from
from algorithms.failures import FailureBoundary, FailureTracker, is_too_restrictive
from algorithms.interface import Indices, Vector
from algorithms.limits import row_norms
from algorithms.penalty import (
    ACTIVE_DISTANCE,
    PENALTY_FACTOR,
    break_even_penalty,
    estimate_multipliers,
    minimize_violation,
)
from algorithms.region import Polytope, Region, length
from algorithms.sqp import (
    EXTRA_WORKING,
    LARGEST_GRADIENT,
    NonlinearProgram,
    Pausable,
    minimize_working_set,
    no_constraints,
)

# Iterations of L-BFGS-B. A step is only as good as its model, and more iterations changed no result.
BOX_ITERATIONS = 25
# SQP evaluates the models this many times over the number of variables, within these limits. With 200
# variables that comes within 0.3% of the models' best decrease, and the next iteration goes on from there.
SQP_WORK, SQP_EVALUATIONS = 3200, (16, 60)
# Our choice: lengths of the steepest-descent step, in radii, that are tried as the solver's start.
FIRST_LENGTHS = (1.0, 0.2, 0.03, 0.003)
# Our choice: how many of a realization's latest successes, and of its failures, place its failure boundary.
BOUNDARY_POINTS = 300


@dataclass(frozen=True, eq=False)
class SubproblemSolution:
    step: Vector
    penalty: float = math.inf
    """The penalty parameter μ that the step needs. It is infinite unless an output limit is active."""
    active_weights: Vector | None = None
    """The weight, (M,), of each realization in the active output limits."""
    only_bounds_active: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialStep(SubproblemSolution):
    """The outcome of an iteration: a step from the incumbent to a trial point, and the models behind it."""

    incumbent: PointResults
    region: Region
    point: Vector
    models: LocalModels | None = None
    crosses_boundary: bool = False
    """Whether the step crosses a failure boundary in order to test it."""

    @property
    def is_expected_feasible(self) -> bool:
        """Whether there are output limits, and the models expect the point to keep their inequalities."""
        if self.models is None or (outputs := self.models.outputs) is None:
            return False
        return not (outputs.values(self.step)[~outputs.inequalities.of_equality] > 0).any()

    def predicted_decrease(self, point: Vector) -> float:
        """The decrease of the merit function from the incumbent to any point, by these models."""
        return self.models.decrease(self.region.steps(point), self.penalty) if self.models else 0.0


class StepSolver:
    """Solves each iteration's subproblem, beginning at the last trial point and avoiding known failures."""

    def __init__(self, start: Vector, failures: FailureTracker) -> None:
        self._last_point, self._failures = start, failures

    def solve(
        self, incumbent: PointResults, region: Region, models: LocalModels | None
    ) -> Pausable[TrialStep]:
        """Minimize the models in the trust region, starting from the last solution.

        If the step crosses the boundary of the failing region, it is solved again on the safe side. That
        second step is taken unless it gives up too much of the predicted decrease.
        """
        if models is None:
            return TrialStep(
                np.zeros_like(region.centre), incumbent=incumbent, region=region, point=region.centre
            )
        polytope, boundary, crosses = region.polytope(), self._boundary(models.points, region), False
        best = yield from _solve(models, region.steps(self._last_point), polytope)
        if boundary is not None and boundary.blocks(best.step):
            inside = yield from _solve(models, boundary.shorten(best.step), boundary.confine(polytope))
            crosses = is_too_restrictive(
                *(models.decrease(each.step, best.penalty) for each in (inside, best))
            )
            best = best if crosses else inside
        self._last_point = point = region.point(best.step)
        return TrialStep(
            **vars(best),
            incumbent=incumbent,
            region=region,
            point=point,
            models=models,
            crosses_boundary=crosses,
        )

    def _boundary(self, points: list[PointResults], region: Region) -> FailureBoundary | None:
        if (suspect := self._failures.suspect) is None:
            return None
        succeeded = [each for each in points if not np.isnan(each.values[suspect])][-BOUNDARY_POINTS:]
        failed = [each for each in points if suspect in each.failed][-BOUNDARY_POINTS:]
        good, bad = (offsets_from(region.centre, each) / region.radius for each in (succeeded, failed))
        return self._failures.boundary(good, bad)


def _solve(models: LocalModels, guess: Vector, polytope: Polytope) -> Pausable[SubproblemSolution]:
    """A local minimizer, or the step of least violation if no step keeps the output limits.

    The bounds come first, then the linear constraints, then the output limits. Each kind joins only if the
    step so far violates it, so a constraint that is out of reach changes no step.
    """
    objective, outputs = models.objective, models.outputs

    def keeps_outputs(step: Vector) -> bool:
        return outputs is None or bool(outputs.with_margins(step).values.max() <= 0)

    step = _solve_in_box(objective, guess, polytope.lower, polytope.upper)
    evaluations = int(np.clip(SQP_WORK // guess.size, *SQP_EVALUATIONS))
    if not (only_bounds := bool(polytope.rows.holds(step))):
        yield
        starts = [polytope.nearest(each) for each in (guess, step)]
        step = min([*starts, starts[1] / 10], key=lambda each: objective.upper_bound(each)[0])
        if keeps_outputs(step):
            step, _ = yield from _descend(objective, None, step, polytope, np.zeros(0, np.intp), evaluations)
            step = step if objective.decrease(step) > 0 else np.zeros_like(step)
    if outputs is None or keeps_outputs(step):
        return SubproblemSolution(step, only_bounds_active=only_bounds)
    return (
        yield from _solve_with_outputs(models, outputs, polytope.nearest(guess), step, polytope, evaluations)
    )


def _solve_in_box(objective: ObjectiveModel, guess: Vector, lower: Vector, upper: Vector) -> Vector:
    """L-BFGS-B from `guess` or from a steepest-descent step. Returns 0 if no decrease is predicted."""
    origin = np.zeros_like(guess)
    gradient = objective.upper_bound(origin)[1]
    direction = np.where(np.where(gradient > 0, lower < 0, upper > 0), -gradient, 0.0)
    # Variables that a bound holds may have far steeper slopes than those that are left to settle.
    scale = float(np.abs(direction if direction.any() else gradient).sum())
    if not scale > 0:
        return origin
    guesses = [guess, *(share * direction / length(direction) for share in FIRST_LENGTHS if direction.any())]
    start = min(
        (each.clip(lower, upper) for each in guesses), key=lambda each: objective.upper_bound(each, scale)[0]
    )
    found = minimize(
        objective.upper_bound,
        start,
        args=(scale,),
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(lower, upper),
        options={"maxiter": BOX_ITERATIONS, "ftol": 1e-6},
    )
    step: Vector = np.clip(found.x, lower, upper)
    return step if objective.decrease(step) > 0 else origin


def _solve_with_outputs(
    models: LocalModels,
    outputs: OutputModel,
    guess: Vector,
    free: Vector,
    polytope: Polytope,
    evaluations: int,
) -> Pausable[SubproblemSolution]:
    """Restore feasibility if need be, and then descend. `free` is the minimizer that ignores the outputs."""
    inequalities, constraints, feasible = outputs.inequalities, outputs.with_margins, np.zeros_like(free)
    working = inequalities.most_violated(constraints(free).values)[: free.size + EXTRA_WORKING]
    if models.incumbent_violation:
        evaluations //= 2
        at_centre = inequalities.values(outputs.at_incumbent)
        feasible, working = yield from minimize_violation(
            inequalities, constraints, at_centre, polytope, working, evaluations
        )
        values, jacobian = constraints(feasible)
        if (values[working] > ACTIVE_DISTANCE * row_norms(jacobian(working))).any():
            is_better = models.violation(feasible) < models.incumbent_violation
            return SubproblemSolution(feasible if is_better else np.zeros_like(free))
    # The margins have a cusp at the incumbent, and the last trial point is mostly near the next.
    start = guess if guess.any() else (feasible + free) / 2
    step, working = yield from _descend(models.objective, outputs, start, polytope, working, evaluations)
    solution = _with_penalty(models.objective, outputs, step, polytope, working)
    return _backtrack(models, solution, feasible)


def _descend(
    objective: ObjectiveModel,
    outputs: OutputModel | None,
    start: Vector,
    polytope: Polytope,
    working: Indices,
    evaluations: int,
) -> Pausable[tuple[Vector, Indices]]:
    """SQP, with the objective scaled so that its first step along the active constraints is one radius."""
    constraints = outputs.with_margins if outputs else no_constraints
    gradient = objective.upper_bound(start)[1]
    projected = estimate_multipliers(gradient, start, polytope, constraints(start), working)[1]
    scale = max(np.abs(projected).max(), np.abs(gradient).max() / LARGEST_GRADIENT)
    if not scale > 0:
        return start, working
    order = outputs.inequalities.most_violated if outputs else np.flatnonzero
    program = NonlinearProgram(lambda step: objective.upper_bound(step, scale), polytope, constraints, order)
    found, working = yield from minimize_working_set(program, start, working, evaluations)
    return polytope.nearest(found), working


def _with_penalty(
    objective: ObjectiveModel, outputs: OutputModel, step: Vector, polytope: Polytope, working: Indices
) -> SubproblemSolution:
    """A step with the penalty parameter, and the realizations' weights, that its multipliers give."""
    constraints, inequalities = outputs.with_margins(step), outputs.inequalities
    multipliers = estimate_multipliers(objective.upper_bound(step)[1], step, polytope, constraints, working)[
        0
    ]
    penalty = PENALTY_FACTOR * inequalities.largest_multiplier(working, multipliers) * objective.unit
    table, row_of = inequalities.realization_weights(outputs.excesses(step))
    weights = (multipliers * row_norms(constraints.jacobian(working))) @ np.abs(table[row_of[working]])
    return SubproblemSolution(step, penalty or math.inf, weights / weights.sum() if weights.any() else None)


def _backtrack(models: LocalModels, solution: SubproblemSolution, feasible: Vector) -> SubproblemSolution:
    """If SQP has stopped short, draw its step back towards `feasible` until the merit function falls."""
    for share in (1.0, 0.5, 0.1, 0.0):
        step = feasible + share * (solution.step - feasible)
        rise, violation = -models.objective.decrease(step), models.violation(step)
        needed = PENALTY_FACTOR * break_even_penalty(rise, models.incumbent_violation, violation)
        if models.decrease(step, penalty := max(solution.penalty, needed)) > 0:
            return replace(solution, step=step, penalty=penalty)
    return SubproblemSolution(np.zeros_like(feasible))
