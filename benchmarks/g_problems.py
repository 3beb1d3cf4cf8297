"""The constrained problems g01 to g13 (Runarsson and Yao, 2000), with the optima of Liang et al. (2006).

Each function takes one row for each variable, and returns the value, the inequalities g <= 0 and the
equalities h = 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from algorithms.interface import Matrix, Vector

EQUALITY_TOLERANCE = 1e-4

Terms = tuple[Vector, Sequence[Vector], Sequence[Vector]]


@dataclass(frozen=True)
class Problem:
    terms: Callable[[Matrix], Terms]
    lower: Sequence[float]
    upper: Sequence[float]
    optimum: float

    @cached_property
    def _box(self) -> tuple[Vector, Vector]:
        return np.array(self.lower, float), np.subtract(self.upper, self.lower, dtype=float)

    @cached_property
    def final(self) -> Vector:
        """The tolerance of each constraint."""
        _, inequalities, equalities = self.terms(np.array(self.upper, float)[:, None])
        return np.repeat([0.0, EQUALITY_TOLERANCE], [len(inequalities), len(equalities)])

    def __call__(self, points: Matrix) -> tuple[Vector, Matrix]:
        """The values and excesses at points of the unit box."""
        corner, sides = self._box
        value, inequalities, equalities = self.terms((corner + sides * points).T)
        return value, np.array([*inequalities, *map(np.abs, equalities)]).T


def g01(x: Matrix) -> Terms:
    value = 5 * (x[:4] - x[:4] ** 2).sum(axis=0) - x[4:].sum(axis=0)
    loads = 2 * x[:3] + x[9:12]
    pairs = loads[[0, 0, 1]] + loads[[1, 2, 2]] - 10
    return value, [*pairs, *(x[9:12] - 8 * x[:3]), *(x[9:12] - 2 * x[3:9:2] - x[4:9:2])], []


def g02(x: Matrix) -> Terms:
    squares = np.cos(x) ** 2
    top = (squares**2).sum(axis=0) - 2 * squares.prod(axis=0)
    value = -np.abs(top) / np.sqrt(np.arange(1, 21) @ x**2 + 1e-300)
    return value, [0.75 - x.prod(axis=0), x.sum(axis=0) - 150], []


def g03(x: Matrix) -> Terms:
    return -1e5 * x.prod(axis=0), [], [(x**2).sum(axis=0) - 1]


def g04(x: Matrix) -> Terms:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return value, [u - 92, -u, v - 110, 90 - v, w - 25, 20 - w], []


def g05(x: Matrix) -> Terms:
    a, b, c, d = x
    equalities = [
        1000 * (np.sin(-c - 0.25) + np.sin(-d - 0.25)) + 894.8 - a,
        1000 * (np.sin(c - 0.25) + np.sin(c - d - 0.25)) + 894.8 - b,
        1000 * (np.sin(d - 0.25) + np.sin(d - c - 0.25)) + 1294.8,
    ]
    return a * (3 + 1e-6 * a**2) + b * (2 + 2e-6 / 3 * b**2), [c - d - 0.55, d - c - 0.55], equalities


def g06(x: Matrix) -> Terms:
    a, b = x
    rings = [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]
    return (a - 10) ** 3 + (b - 20) ** 3, rings, []


def g07(x: Matrix) -> Terms:
    a, b, c, d, e, f, g, h, i, j = x
    value = a**2 + b**2 + a * b - 14 * a - 16 * b + 45
    value += np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:].T - [10, 5, 3, 1, 0, 11, 10, 7]).T ** 2
    inequalities = [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]
    return value, inequalities, []


def g08(x: Matrix) -> Terms:
    a, b = x
    value = -(np.sin(2 * np.pi * a) ** 3) * np.sin(2 * np.pi * b) / (a**3 * (a + b) + 1e-300)
    return value, [a**2 - b + 1, 1 - a + (b - 4) ** 2], []


def g09(x: Matrix) -> Terms:
    a, b, c, d, e, f, g = x
    aa, bb, cc, dd, ee, ff, gg = x**2
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + cc**2 + 3 * (d - 11) ** 2 + 10 * ee**2 * ee
    value += 7 * ff + gg**2 - 4 * f * g - 10 * f - 8 * g
    inequalities = [
        2 * aa + 3 * bb**2 + c + 4 * dd + 5 * e - 127,
        7 * a + 3 * b + 10 * cc + d - e - 282,
        23 * a + bb + 6 * ff - 8 * g - 196,
        4 * aa + bb - 3 * a * b + 2 * cc + 5 * f - 11 * g,
    ]
    return value, inequalities, []


def g10(x: Matrix) -> Terms:
    a, b, c, d, e, f, g, h = x
    inequalities = [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        a * (100 - f) + 833.33252 * d - 83333.333,
        b * (d - g) + 1250 * (e - d),
        c * (e - h) - 2500 * e + 1250000,
    ]
    return a + b + c, inequalities, []


def g11(x: Matrix) -> Terms:
    a, b = x
    return a**2 + (b - 1) ** 2, [], [b - a**2]


def g12(x: Matrix) -> Terms:
    nearest_ball = np.clip(np.round(x), 1, 9)
    return ((x - 5) ** 2).sum(axis=0) / 100 - 1, [((x - nearest_ball) ** 2).sum(axis=0) - 0.0625], []


def g13(x: Matrix) -> Terms:
    a, b, c, d, e = x
    return np.exp(x.prod(axis=0)), [], [(x**2).sum(axis=0) - 10, b * c - 5 * d * e, a**2 * a + b**2 * b + 1]


PROBLEMS = {
    "g01": Problem(g01, [0] * 13, [1] * 9 + [100] * 3 + [1], -15.0),
    "g02": Problem(g02, [0] * 20, [10] * 20, -0.8036191),
    "g03": Problem(g03, [0] * 10, [1] * 10, -1.0005001),
    "g04": Problem(g04, [78, 33, 27, 27, 27], [102, 45, 45, 45, 45], -30665.53867),
    "g05": Problem(g05, [0, 0, -0.55, -0.55], [1200, 1200, 0.55, 0.55], 5126.496714),
    "g06": Problem(g06, [13, 0], [100, 100], -6961.813876),
    "g07": Problem(g07, [-10] * 10, [10] * 10, 24.306209),
    "g08": Problem(g08, [0, 0], [10, 10], -0.09582504),
    "g09": Problem(g09, [-10] * 7, [10] * 7, 680.630057),
    "g10": Problem(g10, [100, 1000, 1000] + [10] * 5, [10000] * 3 + [1000] * 5, 7049.24802),
    "g11": Problem(g11, [-1, -1], [1, 1], 0.7499),
    "g12": Problem(g12, [0] * 3, [10] * 3, -1.0),
    "g13": Problem(g13, [-2.3] * 2 + [-3.2] * 3, [2.3] * 2 + [3.2] * 3, 0.05394151),
}
