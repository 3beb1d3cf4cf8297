"""Which failures are worth another attempt, and when."""

from dataclasses import dataclass
from typing import NamedTuple

from simulators.interface import FailureKind


class _Patience(NamedTuple):
    retries: int
    first_delay: float


# A crash either happens again at once or not at all. A licence comes free when another run ends:
# ten doublings of a second wait 17 minutes in all.
_TRANSIENT = {
    FailureKind.CRASH: _Patience(2, 0.05),
    FailureKind.SHORT: _Patience(2, 0.05),
    FailureKind.LICENCE: _Patience(10, 1.0),
}
_LONGEST_DELAY = 600.0

MAYBE_NOT_THE_PLAN = (FailureKind.CRASH, FailureKind.SHORT, FailureKind.TIMEOUT, FailureKind.ERROR)
"""What a sick node or a lost file system looks like."""


@dataclass(frozen=True)
class RetryPolicy:
    """The job's settings; None stands for each kind's own default."""

    retries: int | None = None
    first_delay: float | None = None
    has_fallback: bool = False

    def delay(self, kind: FailureKind, retried: int) -> float | None:
        """Seconds until the next attempt after `retried` retries of this kind, or None if it is final."""
        patience = _TRANSIENT.get(kind)
        if patience is None or retried >= (patience.retries if self.retries is None else self.retries):
            return None
        first = patience.first_delay if self.first_delay is None else self.first_delay
        return min(first * 2.0 ** min(retried, 64), max(first, _LONGEST_DELAY))
