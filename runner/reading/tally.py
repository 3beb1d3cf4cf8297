"""What follows from the order of a campaign's simulations: counts, running time and whole candidates."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from runner.reading.cases import Cases, Rows
from runner.store.outline import Outline
from runner.store.records import IMPORTED, SEARCH, SUCCEEDED

Vector = NDArray[np.float64]


class Tally:
    def __init__(self, cases: Cases) -> None:
        self._cases = cases
        self._columns = cases.columns
        self.succeeded: NDArray[np.bool_] = cases.columns["status"] == SUCCEEDED
        self.is_own: NDArray[np.bool_] = cases.columns["origin"] != IMPORTED
        """Whether this campaign ran it."""

    @cached_property
    def points(self) -> Rows:
        """For each row, a number that the rows of one point share."""
        numbers: dict[bytes, int] = {}
        found = (numbers.setdefault(row.tobytes(), len(numbers)) for row in self._cases.variables)
        return np.fromiter(found, np.intp, len(self._cases))

    @cached_property
    def counts(self) -> tuple[Rows, int]:
        """The simulations that the budget has paid after each row, and how many failed, as a run counts."""
        keys = zip(self.points.tolist(), self._columns["realization"].tolist(), strict=True)
        paid, successes = np.zeros(len(self._cases), np.intp), set()
        failures: set[tuple[int, int]] = set()
        for row, (key, ok, origin) in enumerate(
            zip(keys, self.succeeded, self._columns["origin"], strict=True)
        ):
            if origin == SEARCH and (ok or key not in successes):
                paid[row] = key not in failures
                (failures.discard if ok else failures.add)(key)
            if ok:
                successes.add(key)
        return paid.cumsum(), len(failures)

    @cached_property
    def sessions(self) -> list[Rows]:
        """The rows that each start of the program added."""
        numbers = np.searchsorted(np.sort(self._cases.restarts), self._columns["number"], side="right")
        return [np.flatnonzero(self.is_own & (numbers == each)) for each in np.unique(numbers[self.is_own])]

    @cached_property
    def beginnings(self) -> Vector:
        """When each simulation began, in seconds of running time, without the pauses between sessions."""
        started, seconds = self._columns["started"], self._columns["seconds"]
        times, spent = np.zeros(len(started)), 0.0
        for rows in self.sessions:
            times[rows] = started[rows] - started[rows].min() + spent
            spent = (times + seconds)[rows].max()
        return times

    @cached_property
    def clock(self) -> Vector:
        """The running time after each row."""
        return np.maximum.accumulate((self.beginnings + self._columns["seconds"]) * self.is_own)

    @property
    def running_time(self) -> float:
        """In seconds, over all sessions."""
        return float(self.clock.max(initial=0.0))

    def rows_of(self, values: Vector) -> dict[int, int]:
        """The latest row in which each realization succeeded at a point."""
        rows = np.flatnonzero((self._cases.variables == values).all(axis=1) & self.succeeded)
        return dict(zip(self._columns["realization"][rows].tolist(), rows.tolist(), strict=True))

    def candidates(self, outline: Outline) -> tuple[Rows, Vector]:
        """The points that succeeded on every realization: the row that completed each, and its objective."""
        members, scores = np.array(outline.realizations), self._columns["objective"]
        rows = np.flatnonzero(np.isin(self._columns["realization"], members) & np.isfinite(scores))
        rows = rows[np.bincount(self.points[rows], minlength=len(scores))[self.points[rows]] >= members.size]
        points, order = np.unique(self.points[rows], return_inverse=True)[1], np.argsort(members)
        places = order[np.searchsorted(members, self._columns["realization"][rows], sorter=order)]
        table = np.full((points.max(initial=-1) + 1, members.size), -1)
        np.maximum.at(table, (points, places), rows)
        table = table[(table >= 0).all(axis=1)]
        table = table[np.argsort(table.max(axis=1))]
        sign = -1.0 if outline.maximized else 1.0
        return table.max(axis=1), sign * outline.risk(sign * scores[table])
