"""Lines that say how a campaign is going."""

import logging
from datetime import timedelta

from runner.campaign.dispatcher import Dispatcher
from runner.campaign.ledger import Ledger

log = logging.getLogger(__name__)

# A line follows an improvement at most this often. With no improvement there is one after a tenth
# of the time so far, within these bounds, so that a campaign of days leaves a readable log.
_IMPROVEMENT_SECONDS = 1.0
_QUIET_SECONDS = (5.0, 600.0)


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.7g}"


def gain(value: float, start: float | None) -> str:
    return f"{(value - start) / abs(start):+.2%}" if start else ""


class Progress:
    def __init__(self, ledger: Ledger, dispatcher: Dispatcher, budget: int | None) -> None:
        self._problem = ledger.problem
        self._ledger = ledger
        self._dispatcher = dispatcher
        self._budget = f"/{budget}" if budget else ""
        self._shown = (0.0, len(ledger.history))

    def update(self, elapsed: float) -> None:
        when, improvements = self._shown
        quiet = min(max(elapsed / 10, _QUIET_SECONDS[0]), _QUIET_SECONDS[1])
        if elapsed - when >= (_IMPROVEMENT_SECONDS if len(self._ledger.history) > improvements else quiet):
            self._shown = (elapsed, len(self._ledger.history))
            log.info("%s", self._line(elapsed))

    def _line(self, elapsed: float) -> str:
        ledger, dispatcher = self._ledger, self._dispatcher
        parts = [
            f"{timedelta(seconds=round(elapsed))}",
            f"{ledger.simulations}{self._budget} simulations",
            f"{ledger.failed_simulations} failed",
            f"{dispatcher.running}/{dispatcher.workers} workers busy",
        ]
        if best := ledger.best:
            succeeded = f"{len(ledger.scores(best.point))}/{len(self._problem.realizations)} realizations"
            change = gain(best.objective, ledger.objective(self._problem.space.start))
            parts.append(f"best {number(best.objective)} ({', '.join(filter(None, [change, succeeded]))})")
        return "  ".join(parts)
