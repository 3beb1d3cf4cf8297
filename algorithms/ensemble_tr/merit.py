"""How value and violation are weighed, and how far steps keep clear of the output limits."""

import math
from typing import NamedTuple

# The margin, in standard deviations, and its factors after a trial that broke a limit or kept them all.
# They balance where one trial in five breaks one, however many are active and however good the model.
MARGINS = (1.0, 8.0)
WIDER, NARROWER = 1.5, 0.9
# The budget's last trials have no others after them to mend a miss.
LAST_MARGIN = 2.5


class Score(NamedTuple):
    value: float
    violation: float = 0.0

    def gain(self, later: "Score", price: float) -> float:
        """The fall of value + price x violation. At an endless price, violation counts before any value."""
        mended = self.violation - later.violation
        if math.isinf(price):
            return mended or self.value - later.value
        return self.value - later.value + price * mended


class Margin:
    def __init__(self) -> None:
        self._deviations = MARGINS[0]

    def note_trial(self, broke_a_limit: bool) -> None:
        wanted = self._deviations * (WIDER if broke_a_limit else NARROWER)
        self._deviations = min(max(wanted, MARGINS[0]), MARGINS[1])

    def deviations(self, is_last: bool) -> float:
        return self._deviations * (LAST_MARGIN if is_last else 1.0)
