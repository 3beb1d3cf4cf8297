"""What has been simulated, as the models need it."""

import numpy as np
from scipy.spatial.distance import cdist

from algorithms.cases import improves
from algorithms.imputation import Imputer
from algorithms.interface import Evaluated, Matrix, Result, Search, Vector
from algorithms.kriging.design import farthest
from algorithms.region import Region

# A fit costs the cube of its points. It takes this many for each variable, within these bounds.
_POINTS_PER_VARIABLE, _POINT_LIMITS = 15, (60, 500)
# In radii: points farther from the centre say little about the region, if there are enough nearer.
_REACH = 4.0
_IMPUTER_MEMORY = 200
# A function may return the largest float as a penalty, and a model needs its square.
_LARGEST = 1e100


class Samples:
    def __init__(self, search: Search) -> None:
        self._search, self._size = search, search.start.size
        self._imputer = Imputer(search, _IMPUTER_MEMORY)
        self._valued: dict[bytes, tuple[Vector, Vector]] = {}
        self._failed: list[Vector] = []
        self._whole: list[Vector] = []
        self.best: Evaluated | None = None

    def __len__(self) -> int:
        """Of those that have a value."""
        return len(self._valued)

    @property
    def succeeded(self) -> Matrix:
        """On every realization."""
        return np.array(self._whole).reshape(-1, self._size)

    @property
    def failed(self) -> Matrix:
        """On any realization."""
        return np.array(self._failed).reshape(-1, self._size)

    @property
    def tried(self) -> Matrix:
        return np.vstack([self.succeeded, self.failed])

    def add(self, result: Result) -> None:
        point = result.candidate.point
        if not isinstance(result, Evaluated):
            self._failed.append(point)
            return
        (self._failed if self._imputer.lost(result) else self._whole).append(point)
        row = np.append(self._imputer.estimate(result), result.excess)
        self._valued[point.tobytes()] = point, row.clip(-_LARGEST, _LARGEST)
        if improves(result, self.best, self._search):
            self.best = result

    def distance(self, point: Vector) -> float:
        """To the nearest point that was tried, in the largest difference of any variable."""
        return float(cdist(point[None], self.tried, "chebyshev").min(initial=np.inf))

    def everything(self) -> tuple[Matrix, Matrix]:
        """The points that have a value, and a row for each: the value, then each output's excess."""
        points, table = map(np.array, zip(*self._valued.values(), strict=True))
        return points, table

    def around(self, region: Region) -> tuple[Matrix, Matrix]:
        """The same for a model of a region. Of too many: the nearest, and an even choice of the rest."""
        points, table = self.everything()
        distances = np.abs(region.steps(points)).max(axis=1)
        enough = min((self._size + 1) * (self._size + 2) // 2 + self._size, 5 * self._size + 1)
        order = np.argsort(distances, kind="stable")[: max(enough, (distances <= _REACH).sum())]
        most = int(np.clip(_POINTS_PER_VARIABLE * self._size, *_POINT_LIMITS))
        if len(order) > most:
            near, rest = np.split(order, [most // 3])
            order = np.append(near, rest[farthest(points[rest], points[near], most - len(near))])
        return points[order], table[order]
