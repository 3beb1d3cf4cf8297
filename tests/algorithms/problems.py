"""Objectives over the unit box whose minima are known in closed form."""

import zlib

import numpy as np

CENTRE = np.array([0.3, 0.55, 0.4])
START = [0.9, 0.9, 0.9]


def bowl(point):
    """Least, 0, at CENTRE; neither quadratic nor separable."""
    offset = point - CENTRE
    return float(np.sum(offset**2) + 0.5 * offset.sum() ** 2 + np.sum(offset**4))


def chance(point, size=None):
    """Uniform numbers that follow from the point, so that a point which failed would fail again."""
    return np.random.default_rng(zlib.crc32(point.tobytes())).random(size)


class Bowls:
    """Realizations that differ far more in level than the objective varies, and in their minima too."""

    def __init__(self, realizations):
        random = np.random.default_rng(5)
        shifts = random.normal(0, 0.1, (realizations, CENTRE.size))
        self.shifts = shifts - shifts.mean(axis=0)
        self.levels = random.normal(0, 5, realizations)
        self.least = float(self(CENTRE).mean())

    def __call__(self, point):
        return self.levels + np.sum((point - CENTRE - self.shifts) ** 2, axis=1)

    def failing(self, rate):
        def function(point):
            lost = (chance(point, self.levels.size) < rate) & (point != START).any()
            return np.where(lost, np.nan, self(point))

        return function
