"""The edge of a region where simulations fail, as a plane between the points that failed and the others.

Shrinking the radius at each failure would stop the search wherever it first met such a region.
With a plane in the subproblem it slides along the edge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from algorithms.interface import Matrix, Vector
from algorithms.polytope import Polytope

# In radii. A flat edge is best placed by all points; a curved one is flat only nearby.
REACHES = (32.0, 8.0, 2.0)
# The share of the gap, from the good side, at which the plane is put. A success teaches more than a failure.
BOLDNESS = 0.25


@dataclass(frozen=True, eq=False)
class Wall:
    """Steps with `normal @ step <= offset` are expected to succeed. The centre is one of them."""

    normal: Vector
    offset: float

    def blocks(self, step: Vector) -> bool:
        return bool(self.normal @ step > self.offset)

    def confine(self, polytope: Polytope) -> Polytope:
        """The part of a polytope that lies on the near side."""
        return polytope.cut(self.normal[None], np.array([self.offset]))


def locate(succeeded: Matrix, failed: Matrix) -> Wall | None:
    """The wall between two sets of steps, or None if the failures lie scattered among the successes."""
    for reach in REACHES:
        good, bad = (steps[np.abs(steps).max(axis=1) <= reach] for steps in (succeeded, failed))
        if len(bad) and (wall := _widest_margin(good, bad)):
            return wall
    return None


def _widest_margin(good: Matrix, bad: Matrix) -> Wall | None:
    """The plane across the shortest line between the two convex hulls."""
    # The last two rows, weighted heavily, make each side's shares sum to one.
    sums = 1e3 * np.repeat(np.eye(2), [len(good), len(bad)], axis=1)
    system = np.vstack([np.hstack([-good.T, bad.T]), sums])
    target = np.concatenate([np.zeros(good.shape[1]), [1e3, 1e3]])
    try:
        shares = nnls(system, target)[0]
    except RuntimeError:  # out of iterations, which hulls that all but touch can cause
        return None
    across = system[:-2] @ shares
    if (width := np.linalg.norm(across)) < 1e-6:
        return None
    normal = across / width
    near, far = (good @ normal).max(), (bad @ normal).min()
    return Wall(normal, float(near + BOLDNESS * (far - near))) if near < far else None
