"""Constrained problems with known optima, most from Hock and Schittkowski (1981), put in the unit box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from algorithms.interface import Evaluated
from algorithms.limits import LinearLimits, OutputLimit
from tests.algorithms.driving import create, differences, drive, gradients


@dataclass
class Problem:
    """`rows` are (a, b) for a @ x <= b. Of the `outputs`, <= 0, the last `equalities` are = 0."""

    objective: Callable
    start: list
    lower: float | list
    upper: float | list
    least: float
    rows: tuple = ()
    outputs: Callable = lambda x: []
    equalities: int = 0
    tolerance: float = 1e-6

    def decode(self, point):
        return self.lower + point * np.subtract(self.upper, self.lower)

    @property
    def linear(self):
        if not self.rows:
            return None
        matrix, bound = (np.array(part, dtype=float) for part in zip(*self.rows, strict=True))
        lower = np.broadcast_to(self.lower, len(self.start))
        return LinearLimits(matrix * (self.upper - lower), bound - matrix @ lower)

    def score(self, candidate):
        x = self.decode(candidate.point)
        excess, known = np.array(self.outputs(x), dtype=float), {}
        if candidate.needs_gradients:
            rows = differences(lambda point: self._all(self.decode(point)), candidate.point)
            known = {0: gradients(rows[0], rows[1:])}
        return Evaluated(candidate, float(self.objective(x)), excess=excess, gradients=known)

    def _all(self, x):
        return [self.objective(x), *self.outputs(x)]

    def solve(self, method, budget, workers=1, **options):
        """The optimizer, the campaign, and the least feasible value."""
        count = len(self.outputs(np.array(self.start, dtype=float)))
        limits = (OutputLimit(),) * (count - self.equalities)
        limits += (OutputLimit(tolerance=self.tolerance),) * self.equalities
        start = np.subtract(self.start, self.lower) / np.subtract(self.upper, self.lower)
        optimizer = create(method, start, search={"linear": self.linear, "outputs": limits}, **options)
        campaign = drive(optimizer, self.score, budget, workers)
        feasible = [
            result.value
            for result in campaign.results
            if all(limit.beyond(excess) <= 0 for limit, excess in zip(limits, result.excess, strict=True))
        ]
        return optimizer, campaign, min(feasible, default=np.inf)


def hs35(x):
    return 9 - x @ [8, 6, 4] + x**2 @ [2, 2, 1] + 2 * x[0] * (x[1] + x[2])


def hs76(x):
    return x**2 @ [1, 0.5, 1, 0.5] - x[0] * x[2] + x[2] * x[3] + x @ [-1, -3, 1, -1]


def hs100(x):
    squares = (x[:5] - [10, 12, 0, 11, 0]) ** [2, 2, 4, 2, 6] @ [1, 5, 1, 3, 10]
    return squares + 7 * x[5] ** 2 + x[6] ** 4 - 4 * x[5] * x[6] - 10 * x[5] - 8 * x[6]


def hs100_outputs(x):
    return [
        2 * x[0] ** 2 + 3 * x[1] ** 4 + x[2] + 4 * x[3] ** 2 + 5 * x[4] - 127,
        7 * x[0] + 3 * x[1] + 10 * x[2] ** 2 + x[3] - x[4] - 282,
        23 * x[0] + x[1] ** 2 + 6 * x[5] ** 2 - 8 * x[6] - 196,
        4 * x[0] ** 2 + x[1] ** 2 - 3 * x[0] * x[1] + 2 * x[2] ** 2 + 5 * x[5] - 11 * x[6],
    ]


def hs43_outputs(x):
    squares = np.array([[1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]]) @ x**2
    return squares + np.array([[1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]]) @ x - [8, 10, 5]


ROOT = np.sqrt(3)
# fmt: off
LINEAR = {
    "hs24": Problem(lambda x: ((x[0] - 3) ** 2 - 9) * x[1] ** 3 / (27 * ROOT), [1, 0.5], 0, 6, -1,
                    (([-1 / ROOT, 1], 0), ([1, ROOT], 6))),
    "hs35": Problem(hs35, [0.5] * 3, 0, 3, 1 / 9, (([1, 1, 2], 3),)),
    "hs36": Problem(lambda x: -x.prod(), [10] * 3, 0, [20, 11, 42], -3300, (([1, 2, 2], 72),)),
    "hs37": Problem(lambda x: -x.prod(), [10] * 3, 0, 42, -3456, (([1, 2, 2], 72),)),
    "hs48": Problem(lambda x: (x[0] - 1) ** 2 + (x[1] - x[2]) ** 2 + (x[3] - x[4]) ** 2, [3, 5, -3, 2, -2],
                    -6, 6, 0, (([1] * 5, 5), ([-1] * 5, -5), ([0, 0, 1, -2, -2], -3), ([0, 0, -1, 2, 2], 3))),
    "hs76": Problem(hs76, [0.5] * 4, 0, 5, -103 / 22,
                    (([1, 2, 1, 1], 5), ([3, 1, 2, -1], 4), ([0, -1, -4, 0], -1.5))),
}
NONLINEAR = {
    "hs6": Problem(lambda x: (1 - x[0]) ** 2, [-1.2, 1], -3, 3, 0,
                   outputs=lambda x: [10 * (x[1] - x[0] ** 2)], equalities=1),
    "hs7": Problem(lambda x: np.log(1 + x[0] ** 2) - x[1], [2, 2], -3, 3, -ROOT,
                   outputs=lambda x: [(1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4], equalities=1),
    "hs10": Problem(lambda x: x[0] - x[1], [-10, 10], -12, 12, -1,
                    outputs=lambda x: [3 * x[0] ** 2 - 2 * x[0] * x[1] + x[1] ** 2 - 1]),
    "hs19": Problem(lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3, [20.1, 5.84], [13, 0], 100, -6961.81388,
                    outputs=lambda x: [100 - np.sum((x - 5) ** 2), np.sum((x - [6, 5]) ** 2) - 82.81]),
    "hs22": Problem(lambda x: np.sum((x - [2, 1]) ** 2), [-2, 2], -3, 3, 1, (([1, 1], 2),),
                    outputs=lambda x: [x[0] ** 2 - x[1]]),
    "hs34": Problem(lambda x: -x[0], [0, 1.05, 2.9], 0, 10, -np.log(np.log(10)),
                    outputs=lambda x: np.exp(x[:2]) - x[1:]),
    "hs39": Problem(lambda x: -x[0], [2] * 4, -3, 3, -1, equalities=2,
                    outputs=lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2]),
    "hs43": Problem(lambda x: x**2 @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7], [0] * 4, -3, 3, -44,
                    outputs=hs43_outputs),
    "hs71": Problem(lambda x: x[0] * x[3] * x[:3].sum() + x[2], [1, 5, 5, 1], 1, 5, 17.0140173,
                    outputs=lambda x: [25 - x.prod(), x @ x - 40], equalities=1),
    "hs100": Problem(hs100, [1, 2, 0, 4, 0, 1, 1], -5, 5, 680.6300573, outputs=hs100_outputs),
}
# fmt: on


def random_polytope(seed, variables, kind):
    """A start on a vertex of `kind` of region, and a round bowl whose minimum is a projection."""
    random = np.random.default_rng(seed)
    start = np.where(random.random(variables) < 0.3, 0.0, random.uniform(0.2, 0.8, variables))
    inward = random.uniform(0.3, 0.7, variables) - start
    matrix = random.normal(size=(3 * variables if kind == "degenerate" else variables - 1, variables))
    matrix *= -np.sign(matrix @ inward)[:, None]
    room = np.zeros(len(matrix))
    if kind == "slab":
        matrix, room = np.array([matrix[0], -matrix[0]]), np.array([0, 10.0 ** random.integers(-7, -1)])
    aim, bound = random.uniform(-0.3, 1.3, variables), matrix @ start + room
    least = np.sum((LinearLimits(matrix, bound).project(aim) - aim) ** 2)
    rows = tuple(zip(matrix, bound, strict=True))
    return Problem(lambda x: np.sum((x - aim) ** 2), start, 0, 1, least, rows)
