"""The distance between straight segments."""

from typing import NamedTuple

import numpy as np

from simulators.builtin.arrays import Floats


class Approach(NamedTuple):
    """Where two segments come closest."""

    other: int
    """Which of the others it is."""
    places: tuple[float, float]
    """On the segment and on the other, from 0 at the first end to 1 at the second."""
    gap: Floats
    """From the other to the segment."""

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.gap))


def closest_approach(segment: Floats, others: Floats) -> Approach:
    """`segment` is indexed [end, coordinate], and `others` [segment, end, coordinate]. Any may be a point."""
    own, theirs, offset = segment[1] - segment[0], others[:, 1] - others[:, 0], segment[0] - others[:, 0]
    own_square, their_squares, shared = own @ own, (theirs**2).sum(axis=1), theirs @ own
    along_own, along_theirs = offset @ own, (offset * theirs).sum(axis=1)
    # The closest place of the two lines, then the best place on each segment for that on the other.
    here = _part(shared * along_theirs - their_squares * along_own, own_square * their_squares - shared**2)
    there = _part(along_theirs + shared * here, their_squares)
    here = _part(shared * there - along_own, np.full_like(shared, own_square))
    gaps = offset + here[:, None] * own - there[:, None] * theirs
    other = int((gaps**2).sum(axis=1).argmin())
    return Approach(other, (float(here[other]), float(there[other])), gaps[other])


def _part(numerator: Floats, denominator: Floats) -> Floats:
    """From 0 to 1. Where it is undetermined, any place is as good."""
    limited = numerator.clip(0, np.maximum(denominator, 0))
    part: Floats = np.divide(limited, denominator, out=np.zeros_like(limited), where=denominator > 0)
    return part
