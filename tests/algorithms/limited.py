"""Constrained problems over the unit box whose answers are known in closed form."""

import numpy as np

from algorithms.interface import Evaluated
from algorithms.limits import LinearLimits, OutputLimit

AIM = np.array([0.9, 0.8, 0.2])
INSIDE = [0.2, 0.2, 0.9]
# The nearest point to AIM in the slab.
SLAB_ANSWER = [0.51, 0.49, 0.2]
# The nearest point to AIM that is 0.5 from the origin.
BALL_ANSWER = 0.5 * AIM / np.linalg.norm(AIM)


def slab(relaxable=False):
    """0 <= x0 - x1 <= 0.02 and x0 + x1 <= 1, in unlike units: a hundredth of the box."""
    rows = np.array([[-1.0, 1, 0], [300, -300, 0], [0.01, 0.01, 0]])
    return LinearLimits(rows, np.array([0, 6, 0.01]), np.array([False, relaxable, relaxable]))


def distance(point):
    return float(np.sum((point - AIM) ** 2))


def ball(equality=False):
    return (OutputLimit(tolerance=2.0 if equality else None, scale=250.0),)


def in_ball(candidate):
    point = candidate.point
    return Evaluated(candidate, distance(point), excess=np.array([1000 * point @ point - 250]))


def best_feasible(results, search):
    feasible = [each for each in results if search.violation(each) == 0]
    return min(feasible, key=lambda each: each.value).candidate.point
