"""Which workers are idle, and which can be trusted."""

import logging
from collections import Counter
from collections.abc import Collection
from itertools import chain

log = logging.getLogger(__name__)

# A worker is left out after this many failures in a row of simulations that then succeeded elsewhere.
_STRIKES = 3


class Roster:
    def __init__(self, workers: range) -> None:
        self._idle: dict[int | None, list[int]] = {None: list(reversed(workers))}
        """By the realization that each ran last."""
        self._failures_in_a_row: Counter[int] = Counter()
        self._strikes: Counter[int] = Counter()
        self._benched: set[int] = set()
        self.idle = self.size = len(workers)

    def take(self, realization: int, avoided: Collection[int] = ()) -> int | None:
        """An idle worker, and one that has this realization's deck parsed if there is one.

        Workers to be avoided are taken only when there are no others to wait for.
        """
        if avoided and len(set(avoided) - self._benched) >= self.size:
            avoided = ()
        for key in chain([realization], self._idle):
            for worker in reversed(self._idle.get(key, ())):
                if worker not in avoided:
                    self._remove(key, worker)
                    return worker
        return None

    def release(self, worker: int, realization: int, failed: bool) -> None:
        if failed:
            self._failures_in_a_row[worker] += 1
        else:
            del self._failures_in_a_row[worker], self._strikes[worker]
        if worker not in self._benched:
            self._idle.setdefault(realization, []).append(worker)
            self.idle += 1

    def is_suspect(self, worker: int) -> bool:
        """Whether it keeps failing while most others do not."""
        failing = len(self._failures_in_a_row.keys() - self._benched)
        return self._failures_in_a_row[worker] >= _STRIKES and 2 * failing <= self.size

    def blame(self, worker: int) -> None:
        """A simulation that failed on this worker has succeeded on another."""
        self._strikes[worker] += 1
        if self._strikes[worker] >= _STRIKES and self.is_suspect(worker) and worker not in self._benched:
            log.warning("Rank %d keeps failing where others succeed. It gets no more work.", worker)
            self._benched.add(worker)
            self.size -= 1
            for key in [key for key, workers in self._idle.items() if worker in workers]:
                self._remove(key, worker)

    def _remove(self, key: int | None, worker: int) -> None:
        workers = self._idle[key]
        del workers[-1 if workers[-1] == worker else workers.index(worker)]
        if not workers:
            del self._idle[key]
        self.idle -= 1
