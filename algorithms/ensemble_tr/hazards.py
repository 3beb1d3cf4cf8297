"""What failed trials say: chance, or a region where some realization cannot be simulated."""

import numpy as np

from algorithms.ensemble_tr.archive import Site, points_of
from algorithms.region import Region
from algorithms.wall import Wall, locate

# One failure may be chance. So many trials in a row, on one realization, are taken for a region.
STRIKES = 2
# Along a wall each failure corrects it, so only this many in a row shrink the radius.
PERSISTENCE = 4
# The latest results of a realization that place its wall.
MOST_POINTS = 300


class Hazards:
    def __init__(self, realizations: int) -> None:
        self._strikes = np.zeros(realizations, dtype=int)
        self._suspect: int | None = None
        """The realization whose wall is looked for."""

    @property
    def is_struck(self) -> bool:
        """Whether the last trials all failed on one realization."""
        return bool(self._strikes.max() >= STRIKES)

    def order(self) -> list[int]:
        """The realizations, those likeliest to fail first: a trial that will fail should do so at once."""
        struck = np.argsort(-self._strikes, kind="stable").tolist()
        return sorted(struck, key=lambda realization: realization != self._suspect)

    def note_passage(self, realization: int, through_wall: bool) -> None:
        """A trial succeeded on a realization."""
        self._strikes[realization] = 0
        if through_wall and realization == self._suspect:
            self._suspect = None

    def note_failure(self, realization: int, through_wall: bool) -> bool:
        """A trial failed on a realization. Returns whether to shrink the radius."""
        self._strikes[realization] += 1
        if self._strikes[realization] < STRIKES:
            return False
        was_wary, self._suspect = self._suspect is not None, realization
        return through_wall or not was_wary or bool(self._strikes[realization] % PERSISTENCE == 0)

    def wall(self, sites: list[Site], region: Region) -> Wall | None:
        """Between the suspect's failures and its successes, if a plane can part them."""
        if (suspect := self._suspect) is None:
            return None
        passed = [site for site in sites if not np.isnan(site.values[suspect])][-MOST_POINTS:]
        failed = [site for site in sites if suspect in site.failed][-MOST_POINTS:]
        good, bad = (region.steps(points_of(each, region.centre.size)) for each in (passed, failed))
        if (wall := locate(np.vstack([np.zeros_like(region.centre), good]), bad)) is None:
            self._suspect = None
        return wall
