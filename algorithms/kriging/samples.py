"""What has been simulated, as the models need it."""

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.cases import improves
from algorithms.designs import farthest
from algorithms.imputation import Imputer
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.region import Region

# These are our own choices.
# A fit costs the cube of its points. It takes this many for each variable, within these bounds.
_POINTS_PER_VARIABLE, _POINT_LIMITS = 15, (60, 500)
# In radii: points farther from the centre say little about the region, if there are enough nearer.
_REACH = 4.0
# How many of the latest results serve to estimate a failed realization.
_IMPUTER_MEMORY = 200
# A function may return the largest float as a penalty, and a model needs its square.
_LARGEST = 1e100


class KrigingSamples:
    """The simulated points with their values and excesses, in which failed realizations are imputed."""

    def __init__(self, search: Search) -> None:
        self._search, self._size = search, search.start.size
        self._imputer = Imputer(search, _IMPUTER_MEMORY)
        self._valued: dict[bytes, tuple[Vector, Vector]] = {}
        self._failed: list[Vector] = []
        self._succeeded: list[Vector] = []
        self.best: Evaluated | None = None

    def __len__(self) -> int:
        """The number of points that have a value."""
        return len(self._valued)

    @property
    def succeeded(self) -> Matrix:
        """The points at which every realization succeeded."""
        return np.array(self._succeeded).reshape(-1, self._size)

    @property
    def failed(self) -> Matrix:
        """The points at which any realization failed."""
        return np.array(self._failed).reshape(-1, self._size)

    @property
    def tried(self) -> Matrix:
        return np.vstack([self.succeeded, self.failed])

    def add(self, result: Result) -> None:
        point = result.candidate.point
        if not isinstance(result, Evaluated):
            self._failed.append(point)
            return
        (self._failed if self._imputer.lost(result) else self._succeeded).append(point)
        row = np.append(self._imputer.estimate(result), result.excess)
        self._valued[point.tobytes()] = point, row.clip(-_LARGEST, _LARGEST)
        if improves(result, self.best, self._search):
            self.best = result

    def distance(self, point: Vector) -> float:
        """The distance to the nearest point that was tried, in the infinity norm."""
        return float(cdist(point[None], self.tried, "chebyshev").min(initial=np.inf))

    def everything(self) -> tuple[Matrix, Matrix]:
        """The points that have a value, and a row for each: the value, then each output's excess."""
        points, table = map(np.array, zip(*self._valued.values(), strict=True))
        return points, table

    def around(self, region: Region) -> tuple[Matrix, Matrix]:
        """The same for a model of a region. If there are too many, the nearest and a spread of the rest."""
        points, table = self.everything()
        distances = np.abs(region.steps(points)).max(axis=1)
        enough = min((self._size + 1) * (self._size + 2) // 2 + self._size, 5 * self._size + 1)
        order = np.argsort(distances, kind="stable")[: max(enough, (distances <= _REACH).sum())]
        most = int(np.clip(_POINTS_PER_VARIABLE * self._size, *_POINT_LIMITS))
        if len(order) > most:
            near, rest = np.split(order, [most // 3])
            order = np.append(near, rest[farthest(points[rest], points[near], most - len(near))])
        return points[order], table[order]
