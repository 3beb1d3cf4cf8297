"""How value and violation are weighed: the exact penalty function value + price x violation.

A centre may break an output limit a little, or a curved limit or an equality would allow only tiny steps.
While violation has no price, it counts before any value.
"""

import math
from collections.abc import Sequence

import numpy as np

from algorithms.dftr.sample import Sample
from algorithms.interface import Vector

# The penalty is exact from the largest multiplier on. The models' multipliers are only estimates.
SAFETY = 2.0
# How far the price may fall each time that the radius is smaller than ever. Only then, so nothing cycles.
DISCOUNT = 0.25
# The share of a model's error that is remembered at the next trial.
MEMORY = 0.5


class Merit:
    """The price of violation, and what trials have shown of the models of the outputs."""

    def __init__(self) -> None:
        self._price: float | None = None
        self._fixed = False
        self._least_radius = math.inf
        self.errors: Vector | float = 0.0
        """Of each side's model in recent trials, over the squared distance in the unit box."""

    def standing(self, sample: Sample) -> tuple[bool, bool, float, float]:
        """A key that sorts the best sample first."""
        if self._price is None:
            return sample.outside, bool(sample.lost), sample.violation, sample.value
        merit = sample.value + self._price * sample.violation
        return sample.outside, bool(sample.lost), merit, sample.violation

    def change(self, rise: float, before: float, after: float) -> float:
        """In merit, when the value goes up by `rise` and the violation from `before` to `after`."""
        if self._price is not None:
            return rise + self._price * (after - before)
        if before:
            return after - before
        return math.inf if after else rise

    def between(self, centre: Sample, sample: Sample) -> float:
        return self.change(sample.estimate - centre.estimate, centre.violation, sample.violation)

    def reprice(self, least: float | None, radius: float, centre: Sample, samples: Sequence[Sample]) -> None:
        """Keep the price above `least`. One that early models put too high comes down, if `centre` stays."""
        if self._fixed or least is None:
            return
        before = self._price
        if before is None or before < 0.75 * SAFETY * least:
            self._price = SAFETY * least or None
        elif radius < self._least_radius:
            self._price = min(before, max(SAFETY * least, DISCOUNT * before))
            if min(samples, key=self.standing) is not centre:
                self._price = before
        self._least_radius = min(radius, self._least_radius)

    @property
    def has_price(self) -> bool:
        return self._price is not None

    def forbid_violation(self) -> None:
        """From now on violation counts before any value."""
        self._price, self._fixed = None, True

    def note_errors(self, errors: Vector) -> None:
        self.errors = np.maximum(errors, MEMORY * self.errors)
