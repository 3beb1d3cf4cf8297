"""Whose turn it is, a trial's or a probe's, within the budget."""

import math

from algorithms.interface import Search

# The largest share of the budget that is kept back for the last trials, unless one trial takes more.
LARGEST_RESERVE = 0.25
# In ensembles. A trial this near the reserve is skipped: the probes after it could not improve on it.
LATEST_TRIAL = 1.5


class Rota:
    """Counts simulations and trials."""

    def __init__(self, search: Search, first_quota: int) -> None:
        self._ensemble = search.realizations
        self._budget = search.simulations or 0
        self.left = math.inf if search.simulations is None else search.simulations
        self.probes_due = first_quota
        """Before the next trial."""
        self.ended_trials = 0
        self.failed_trials = 0
        self._running = 0
        self._probing = 0
        self._told_since_trial = 0

    @property
    def is_trial_due(self) -> bool:
        if self.spare > 0:
            return self.probes_due <= 0 and self.spare > LATEST_TRIAL * self._ensemble
        # The last trials are spread over the results still to come, and the very last waits for them all.
        later = self.left // self._ensemble - 1
        return later >= 0 and self._told_since_trial * later >= self._probing

    @property
    def may_probe(self) -> bool:
        """The reserve too may go to probes, if there is no step to try and nothing to wait for."""
        return self.spare > 0 or (not self._running and self.left >= self._ensemble)

    @property
    def spare(self) -> float:
        """What is left beyond the reserve, whose trials are to fill the workers and outlast failures."""
        attempts = (self.ended_trials + 1) / (self.ended_trials - self.failed_trials + 1)
        wanted = max(self._running, attempts * self._ensemble)
        return self.left - max(self._ensemble, min(wanted, LARGEST_RESERVE * self._budget))

    def begin_trial(self, quota: int) -> None:
        self.probes_due, self._told_since_trial = quota, 0

    def note_launch(self, simulations: int, is_probe: bool) -> None:
        self.left -= simulations
        self._running += simulations
        self._probing += is_probe
        self.probes_due -= is_probe

    def note_result(self, simulations: int, is_probe: bool) -> None:
        self._running -= simulations
        self._probing -= is_probe
        self._told_since_trial += simulations
