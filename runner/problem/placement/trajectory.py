"""Curved well paths. Points are rows of x, y and depth."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from simulators.arrays import Floats

# A path is cut into this many straight pieces between two of its points.
PIECES = 8
# Curvature is read at this many places on each stretch.
_SAMPLES = 33
_DOWN = np.array([0.0, 0.0, 1.0])
# Two points in one place still need rising parameters.
_LEAST_CHORD = 1e-6


def _knots(points: Floats) -> Floats:
    knots: Floats = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).clip(_LEAST_CHORD).cumsum()]
    return knots


def _between(knots: Floats, pieces: int) -> Floats:
    places: Floats = np.interp(np.arange((len(knots) - 1) * pieces + 1) / pieces, range(len(knots)), knots)
    return places


def path_weights(points: Floats) -> Floats:
    """The matrix, (corners, points), that gives the corners of the path through n points from heel to toe.

    The path is the natural cubic spline by chord length, which nearly minimizes the integral of the squared
    curvature. Through two points it is straight.
    """
    if len(points) == 2:
        return np.eye(2)
    knots = _knots(points)
    weights: Floats = CubicSpline(knots, np.eye(len(points)), bc_type="natural")(_between(knots, PIECES))
    return weights


def length_of(corners: Floats) -> float:
    return float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum())


class Trajectory:
    """The completed path, and the way to its heel from a platform: straight down to the kick-off point, and
    then along a cubic that leaves it vertically and meets the heel in the direction of the completed path.

    Both tangents of that cubic have the length chord / cos²(turn / 4), with which it follows a circular arc
    to 0.03% of the radius over a quarter turn.
    """

    def __init__(self, points: Floats, platform: Floats | None = None, kickoff: float = 0.0) -> None:
        completed = CubicSpline(_knots(points), points, bc_type="natural")
        self._curves: list[CubicHermiteSpline] = [completed]
        self._head = np.empty((0, 3))
        if platform is not None:
            self._head = np.array([platform, [*platform[:2], kickoff]])
            direction = completed(0, 1) / (np.linalg.norm(completed(0, 1)) or 1)
            ends = np.array([self._head[1], points[0]])
            speed = 1 / np.cos(np.arccos(direction[2].clip(-1, 1)) / 4) ** 2
            self._curves.insert(
                0, CubicHermiteSpline(_knots(ends), ends, speed * np.array([_DOWN, direction]))
            )

    @property
    def approach(self) -> Floats:
        """Points from the platform to the heel, if there is a platform."""
        curves = (curve(_between(curve.x, _SAMPLES - 1)) for curve in self._curves[:-1])
        return np.concatenate([self._head[:1], *curves])

    @property
    def curvature(self) -> float:
        """The greatest, in radians for each unit of length. It is the turn between short chords over their
        length, as in a survey, so that a path that doubles back on itself is not taken for straight."""
        points = np.concatenate(
            [curve(_between(curve.x, _SAMPLES - 1))[min(at, 1) :] for at, curve in enumerate(self._curves)]
        )
        chords = np.diff(points, axis=0)
        lengths = np.linalg.norm(chords, axis=1)
        turns = np.arctan2(
            np.linalg.norm(np.cross(chords[:-1], chords[1:]), axis=1), (chords[:-1] * chords[1:]).sum(axis=1)
        )
        return float((2 * turns / (lengths[:-1] + lengths[1:]).clip(_LEAST_CHORD)).max())
