"""What drilling a placed well costs, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from runner.problem.blocks import Outlay
from runner.problem.placement.lot import Lot
from runner.problem.placement.table import Wells, Within
from runner.problem.placement.terrain import Terrain
from simulators.builtin.arrays import Floats
from simulators.placement.crossing import cross
from simulators.placement.solid import Solid
from simulators.placement.survey import DeckWell, Survey
from simulators.plan import PlacedWell, Timeline


def open_cells(table: Wells, well: PlacedWell) -> Within | None:
    """The cells that a vertical well may be open in, if its cost depends on them."""
    return Within(k=well.layers, active=True) if well.layers and table.cost.length else None


@dataclass(frozen=True)
class Drilling:
    lot: Lot
    day: float
    bodies: Sequence[tuple[Solid, float]]
    """For a vertical well, `open_cells` in the realizations, each with the share that have it."""

    @classmethod
    def of(cls, lot: Lot, survey: Survey, terrain: Terrain, timeline: Timeline) -> Self:
        completed = survey.wells.get(lot.well.name, DeckWell()).completed
        region = open_cells(lot.table, lot.well)
        day = max(timeline.start, lot.well.start or 0.0, completed or 0.0)
        return cls(lot, day, terrain.shares(region) if region else ())

    def outlay(self, values: Floats) -> Outlay:
        cost, (heel, toe) = self.lot.table.cost, self.lot.segment(values)
        length = float(np.linalg.norm(toe - heel))
        if self.bodies:
            radius = self.lot.well.diameter / 2
            length *= sum(
                share * float(cross(body, heel, toe, radius).share.sum()) for body, share in self.bodies
            )
        return Outlay(self.day, cost.well + cost.length * length)
