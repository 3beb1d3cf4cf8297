"""What placed wells must know of all realizations, gathered so that no whole grid is kept."""

import hashlib
from collections.abc import Sequence

import numpy as np

from runner.problem.placement.table import Within
from simulators.arrays import Floats
from simulators.errors import InputError
from simulators.placement.solid import Solid
from simulators.placement.survey import Survey


class ReservoirExtent:
    def __init__(self, regions: Sequence[Within]) -> None:
        """It gathers the cells that each of `regions` names."""
        self.box: Floats = np.array([[np.inf] * 3, [-np.inf] * 3])
        """Indexed [low or high, coordinate]: around the active cells of all realizations."""
        self.segments: dict[str, Floats] = {}
        """Of each of the deck's wells, wherever any realization has it."""
        self._solids: dict[Within, dict[bytes, tuple[int, Solid]]] = {region: {} for region in regions}
        self._counts: dict[tuple[Within, bytes], int] = {}

    def add(self, realization: int, survey: Survey) -> None:
        active = survey.grid.active
        self.box = np.array([np.minimum(self.box[0], active.box[0]), np.maximum(self.box[1], active.box[1])])
        for name in survey.wells:
            known = self.segments.get(name, np.zeros((0, 2, 3)))
            self.segments[name] = np.unique(np.concatenate([known, survey.segments(name)]), axis=0)
        for region, solids in self._solids.items():
            solid = _cells_of(region, active, realization).merged()
            arrays = solid.geometry.pillars, solid.geometry.depths, solid.member
            digest = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()
            solids.setdefault(digest, (realization, solid))
            self._counts[region, digest] = self._counts.get((region, digest), 0) + 1

    def solids(self, region: Within) -> tuple[tuple[int, Solid], ...]:
        """Each different body that a region means, with the first realization in which it does."""
        return tuple(self._solids[region].values())

    def shares(self, region: Within) -> list[tuple[Solid, float]]:
        """Each of those bodies, with the share of the realizations that have it."""
        counts = [self._counts[region, digest] for digest in self._solids[region]]
        return [
            (solid, count / sum(counts))
            for (_, solid), count in zip(self.solids(region), counts, strict=True)
        ]


def _cells_of(region: Within, active: Solid, realization: int) -> Solid:
    ranges = []
    for axis, count in zip("kji", active.member.shape, strict=True):
        first, last = getattr(region, axis) or (1, count)
        # Layers may differ in number between realizations, and a range of them then ends with the last.
        if first > count or (last > count and axis != "k"):
            raise InputError(
                f"within.{axis} reaches cell {last:g}, but realization {realization} has only {count}.",
                "wells",
            )
        ranges.append(slice(int(first) - 1, int(last)))
    faces = active.geometry.depths.mean(axis=(4, 5))
    allowed = active.member if region.active else faces[..., 1] > faces[..., 0]
    member = np.zeros_like(allowed)
    member[tuple(ranges)] = allowed[tuple(ranges)]
    if not (member & active.member).any():
        raise InputError(f"`within` leaves no active cell in realization {realization}. Widen it.", "wells")
    return Solid(active.geometry, member)
