"""The stages of the method: minimize on a cross section, accelerate along its valley, and expand.

The thesis closes by noting that the method would gain from turning to Newton's sooner. A stage costs several
sets of derivatives, and a batch of damped Newton steps costs less than one, so those are tried first.
"""

import numpy as np
from scipy.optimize import lsq_linear

from algorithms.banana.state import Eigensystem, SearchState, Stage
from algorithms.interface import Evaluated, Vector
from algorithms.sequential import Batches

# The thesis's tau, 0.01, as a share of the 0.1 of its equation A-1, which is the `step` option.
SETTLED_SHARE = 0.1
# Its beta: two directions with a cosine below this bracket the valley's minimum (equation 14).
OPPOSED = -0.7
# Equation 15: a step along the valley that is this many times the cross section's is cut down to that.
DOMINANT = 100
# Line searches for one return to the valley's floor, as in the thesis's programs.
MOST_SEARCHES = 3
# The rest are our own choices.
# A valley is left after this many accelerations in a row without a better point. The thesis has no limit.
MOST_WITHOUT_GAIN = 2
# Later steps along valleys are then divided by this.
VALLEY_CONTRACTION = 16
# Damped steps go on while they achieve this share of the decrease that Newton's step predicts. With residuals
# they can be corrected for a valley's curvature, so a stage pays only when they achieve much less.
AMPLE_DECREASE, AMPLE_DECREASE_WITH_RESIDUALS = 0.25, 0.05
# A step is corrected if its linear model predicted this share more than the batch has achieved.
CORRECTION_MARGIN = 0.2
# Each damped step of a batch is this many times shorter than the one before, and there are at most so many.
SHORTENING, MOST_STEPS = 3.0, 5
# The dampings to choose from, as shares of the largest eigenvalue.
DAMPINGS = np.geomspace(1e-16, 1e4, 201)


class Stages:
    """One pass from the stiffest eigenvectors to the softest."""

    def __init__(self, state: SearchState, step: float, grouping: float, leap: bool) -> None:
        self._state, self._grouping = state, grouping
        self._valley_share = 1.0
        """The share of Newton's step along a valley that is taken."""
        self._tries_damped_steps = leap
        self._settled = SETTLED_SHARE * step

    def run(self) -> Batches[None]:
        """Expand the cross section until it is the whole space."""
        cross = 0
        while True:
            if self._tries_damped_steps:
                cross = max(cross, (yield from take_damped_steps(self._state, self._settled)))
            eigensystem = yield from self._state.eigensystem(self._state.best)
            stage = eigensystem.stage_after(cross, self._grouping, self._settled)
            if not stage.cross:
                stage = eigensystem.stage_after(stage.end, self._grouping, self._settled)
            if stage.cross == stage.end:
                return
            yield from self._follow_valley(stage)
            cross = stage.end

    def _follow_valley(self, stage: Stage) -> Batches[None]:
        """Zigzag along the valley until its minimum is bracketed."""
        state, without_gain = self._state, 0
        here, eigensystem = yield from self._minimize_cross_section(state.best, stage, None)
        while without_gain < MOST_WITHOUT_GAIN:
            best, valley_step = state.best, eigensystem.direction(stage.cross, stage.end)
            line = state.line(here, eigensystem, self._valley_share * valley_step)
            risen = (yield from line.bracket()) if line.newton else None
            if risen is None or self._is_linear((yield from state.eigensystem(risen)), stage, valley_step):
                if line.newton:
                    yield from line.refine()
                    yield from state.bound_failures(line)
                return
            here, eigensystem = yield from self._minimize_cross_section(risen, stage, valley_step)
            if _is_bracketed(eigensystem, stage, valley_step):
                return
            without_gain = without_gain + 1 if state.best is best else 0
            self._valley_share = self._valley_share if without_gain else min(1.0, 2 * self._valley_share)
        self._valley_share /= VALLEY_CONTRACTION

    def _minimize_cross_section(
        self, here: Evaluated, stage: Stage, valley_step: Vector | None
    ) -> Batches[tuple[Evaluated, Eigensystem]]:
        """Descend to the valley's floor. After an acceleration there is always one line search."""
        eigensystem = yield from self._state.eigensystem(here)
        for searches in range(MOST_SEARCHES):
            if eigensystem.longest(stage.cross) < self._settled and (searches or valley_step is None):
                break
            lowest = yield from self._state.search(
                here, eigensystem, _modified_direction(eigensystem, stage, valley_step, self._valley_share)
            )
            if lowest is here:
                break
            here, eigensystem = lowest, (yield from self._state.eigensystem(lowest))
        return here, eigensystem

    def _is_linear(self, eigensystem: Eigensystem, stage: Stage, valley_step: Vector) -> bool:
        """Whether a straight step has passed the valley's minimum without leaving its floor."""
        return eigensystem.longest(stage.cross) < self._settled and _is_bracketed(
            eigensystem, stage, valley_step
        )


def _is_bracketed(eigensystem: Eigensystem, stage: Stage, valley_step: Vector) -> bool:
    along = eigensystem.direction(stage.cross, stage.end)
    return bool(along @ valley_step < OPPOSED * np.linalg.norm(along) * np.linalg.norm(valley_step))


def _modified_direction(
    eigensystem: Eigensystem, stage: Stage, valley_step: Vector | None, valley_share: float
) -> Vector:
    """The step to the valley's floor, plus that along the valley while it still leads onwards."""
    across, along = (
        eigensystem.direction(0, stage.cross),
        valley_share * eigensystem.direction(stage.cross, stage.end),
    )
    if valley_step is None or along @ valley_step <= 0:
        return across
    ratio = float(np.linalg.norm(across) / np.linalg.norm(along))
    return across + (ratio * along if DOMINANT * ratio < 1 else along)


def take_damped_steps(state: SearchState, shortest: float) -> Batches[int]:
    """Try batches of steps -(|H| + λI)⁻¹ g, for several dampings λ, while they achieve much.

    Returns the number of eigenvalues above the λ of the last best step, which need no stage of their own.
    """
    while True:
        origin = state.best
        eigensystem = yield from state.eigensystem(origin)
        point, dampings = origin.candidate.point, _dampings(eigensystem, shortest)
        bounds = state.bounds(point)
        trials = yield from state.simulate_all(
            [_minimum(eigensystem, eigensystem.gradient, damping, point, bounds) for damping in dampings]
        )
        tried = [(damping, trial) for damping, trial in zip(dampings, trials, strict=True) if trial]
        tried += yield from _correct_for_curvature(state, origin, eigensystem, tried)
        damping = next((damping for damping, trial in tried if trial is state.best), None)
        if damping is None:
            return 0
        ample = AMPLE_DECREASE if eigensystem.derivatives.slopes is None else AMPLE_DECREASE_WITH_RESIDUALS
        if origin.value - state.best.value < ample * eigensystem.predicted_decrease:
            return int(np.sum(eigensystem.eigenvalues > damping))


def _correct_for_curvature(
    state: SearchState, origin: Evaluated, eigensystem: Eigensystem, tried: list[tuple[float, Evaluated]]
) -> Batches[list[tuple[float, Evaluated]]]:
    """Repeat steps with a second-order correction, from how far their residuals missed the linear model."""
    slopes, point = eigensystem.derivatives.slopes, origin.candidate.point
    if slopes is None or origin.residuals is None:
        return []
    dampings, points = [], []
    for damping, trial in tried:
        assert trial.residuals is not None
        predicted = origin.residuals + (trial.candidate.point - point) @ slopes
        if predicted @ predicted < state.best.value - CORRECTION_MARGIN * (origin.value - state.best.value):
            gradient = eigensystem.gradient + 2 * slopes @ (trial.residuals - predicted)
            dampings.append(damping)
            points.append(_minimum(eigensystem, gradient, damping, point, state.bounds(point)))
    bent = yield from state.simulate_all(points)
    return [(damping, trial) for damping, trial in zip(dampings, bent, strict=True) if trial]


def _dampings(eigensystem: Eigensystem, shortest: float) -> list[float]:
    """The dampings that give steps of clearly different lengths, from the longest step on."""
    magnitudes, slopes = np.abs(eigensystem.eigenvalues), eigensystem.gradient @ eigensystem.eigenvectors
    if not slopes.any():
        return []
    dampings = DAMPINGS * max(magnitudes.max(), np.abs(slopes).max())
    chosen, longest = [], 1.0
    for damping, length in zip(
        dampings, np.linalg.norm(slopes / (magnitudes + dampings[:, None]), axis=1), strict=True
    ):
        if shortest <= length <= longest:
            chosen.append(float(damping))
            longest = length / SHORTENING
    return chosen[:MOST_STEPS]


def _minimum(
    eigensystem: Eigensystem, gradient: Vector, damping: float, point: Vector, bounds: tuple[Vector, Vector]
) -> Vector:
    """The minimizer of the damped quadratic around `point` within the bounds, by bounded least squares."""
    lower, upper = bounds
    curvatures = np.abs(eigensystem.eigenvalues) + damping
    end: Vector = point - eigensystem.eigenvectors @ (gradient @ eigensystem.eigenvectors / curvatures)
    if ((lower <= end) & (end <= upper)).all():
        return end
    free = eigensystem.eigenvectors.any(axis=1) & (lower < upper)
    metric = (eigensystem.eigenvectors[free] * np.sqrt(curvatures / curvatures.min())).T
    # The default of n exchanges can end short of the solution.
    limits = (lower[free], upper[free])
    end[free] = lsq_linear(metric, metric @ end[free], limits, "bvls", max_iter=10 * point.size).x
    return np.clip(end, lower, upper)
