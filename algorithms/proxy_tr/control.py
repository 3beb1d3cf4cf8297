"""The rules of the rounds: when a trial point is given up, the radius, and when the proxy's use ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from algorithms.interface import Vector
from algorithms.limits import OutputLimit
from algorithms.risk import Risk

# η1 and η2, the usual thresholds for the ratio of actual to predicted decrease.
SUCCESSFUL, VERY_SUCCESSFUL = 0.25, 0.6
# The rest are our own choices.
# The proxy's use ends after this many poor rounds in a row. One in which it errs by more than the
# changes that it predicts counts twice.
MOST_POOR_ROUNDS = 3
# Every proxy errs by more than the changes at last, as those vanish. One that once predicted an accepted
# step within this share is not called misleading for it.
GOOD_ERROR = 0.3
# A trial point is given up when its first realizations show a loss by this many standard errors.
CONFIDENCE = 1.5
# The least share of its realizations, and the fewest, on which that is judged.
FIRST_SHARE, FEWEST_JUDGED = 0.2, 2
# A limit's margin, as a share of its last error: usually, and for the last trial that the budget can pay.
MARGIN_SHARES = 0.3, 1.0
LEAST_MARGIN = 1e-5
# The error, in scales, that is assumed before the first trial point.
FIRST_ERROR = 0.02

Verdict = Literal["converged", "exhausted", "misleading", "unusable"]
"""After all but the first, the search is for another method to finish."""


@dataclass(frozen=True)
class Step:
    """A trial point that has ended. Gains are decreases of the value from the incumbent's."""

    predicted_gain: float
    gain: float | None
    """Estimated, if not every realization has run. None after a failure."""
    realizations: int
    radius: float
    accepted: bool
    error: float | None
    """See `relative_error`."""


@dataclass
class Trial:
    """A trial point, and what the corrected proxy predicts there."""

    point: list[float]
    centre: list[float]
    values: list[float]
    """(M,)."""
    excesses: list[list[float]]
    """(limits, M), over their scales."""


@dataclass
class State:
    """What a restart needs besides the results. It holds only what JSON can."""

    radius: float = 1.0
    poor_rounds: int = 0
    steps: list[Step] = field(default_factory=list)
    trial: Trial | None = None
    """The one that is running."""
    value_errors: list[float] = field(default_factory=list)
    """Of each realization, at the last trial point that ran on it."""
    excess_errors: list[float] = field(default_factory=list)
    """The largest of each limit at the last trial point, over its scale."""
    verdict: Verdict | None = None
    reason: str = ""

    def rate(self, step: Step, length: float, breaks_limits: bool) -> bool:
        """Update the radius and the count of poor rounds. Returns whether the round was poor.

        A step that gains as predicted but breaks a limit keeps its radius: the correction now knows that
        point, so a step close to it is the likeliest to succeed.
        """
        self.steps.append(step)
        ratio = (step.gain or 0.0) / step.predicted_gain if step.predicted_gain > 0 else float(step.accepted)
        if ratio < SUCCESSFUL:
            self.radius = min(self.radius, length or self.radius) / 2
        elif ratio >= VERY_SUCCESSFUL and step.accepted:
            self.radius = min(max(self.radius, 2 * length), 1.0)
        if step.accepted and (ratio >= SUCCESSFUL or breaks_limits):
            self.poor_rounds = 0
            return False
        self.count_poor_round(step.error)
        return ratio < SUCCESSFUL

    def margins(self, limits: Sequence[OutputLimit], is_last_trial: bool) -> Vector:
        """What is added to each excess, in scales. An equality has no safe side."""
        errors = np.array(self.excess_errors or [FIRST_ERROR] * len(limits))
        is_inequality = [each.tolerance is None for each in limits]
        margins: Vector = (MARGIN_SHARES[is_last_trial] * errors + LEAST_MARGIN) * is_inequality
        return margins

    def count_poor_round(self, error: float | None) -> None:
        is_misleading = error is not None and error > 1
        self.poor_rounds += 1 + is_misleading
        if self.poor_rounds < MOST_POOR_ROUNDS:
            return
        if is_misleading and not any(
            each.accepted and (each.error or 0.0) < GOOD_ERROR for each in self.steps
        ):
            self.verdict = "misleading"
            self.reason = "In the last real runs it erred by more than the changes that it was to predict."
        else:
            self.verdict, self.reason = "exhausted", "Its last steps have brought little or nothing."


def relative_error(actual: Vector, predicted: Vector) -> float | None:
    """|actual - predicted| / |actual|, for changes from the incumbent. Predicting no change would give 1."""
    known = np.isfinite(actual + predicted)
    size = float(np.linalg.norm(actual[known]))
    return float(np.linalg.norm((actual - predicted)[known])) / size if size else None


def expected_values(actual: Vector, predicted: Vector) -> Vector:
    """`actual`, (M,), with the predictions and their mean error in place of its NaN."""
    return np.where(np.isnan(actual), predicted + np.nanmean(actual - predicted), actual)


def is_hopeless(actual: Vector, predicted: Vector, to_beat: float, risk: Risk) -> bool:
    """Whether the realizations that have run show, beyond chance, that a trial point will lose."""
    errors = (actual - predicted)[np.isfinite(actual)]
    if errors.size < max(FEWEST_JUDGED, FIRST_SHARE * actual.size):
        return False
    # The standard error of a mean, when the sample is drawn from a finite population.
    uncertainty = errors.std(ddof=1) * math.sqrt(1 / errors.size - 1 / actual.size)
    return bool(risk(expected_values(actual, predicted)) - CONFIDENCE * uncertainty > to_beat)


def gain_left(actual: Vector, predicted: Vector, variables: int) -> float:
    """The gain that a proxy's errors could hide, from the changes at sample points around its minimum.

    A gradient g that the proxy lacks gives errors e = |g| δ at a distance δ in each variable, and within
    that distance it could gain √n e. The curvature that the samples show would give less, but it may
    belong to other directions than g.
    """
    errors = (actual - predicted)[np.isfinite(actual + predicted)]
    return math.sqrt(variables * np.square(errors).mean()) if 2 * errors.size > actual.size else math.inf
