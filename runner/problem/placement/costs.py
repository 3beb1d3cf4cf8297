"""What drilling a placed well costs, and when."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from runner.problem.blocks import Outlay
from runner.problem.placement.lot import Lot
from simulators.builtin.arrays import Floats
from simulators.placement.crossing import cross
from simulators.placement.survey import DeckWell, Survey
from simulators.plan import Timeline


@dataclass(frozen=True)
class Drilling:
    lot: Lot
    day: float

    @classmethod
    def of(cls, lot: Lot, survey: Survey, timeline: Timeline) -> Self:
        completed = survey.wells.get(lot.well.name, DeckWell()).completed
        day = max(timeline.start, lot.well.start or 0.0, completed or 0.0)
        return cls(lot, day)

    def outlay(self, values: Floats) -> Outlay:
        cost, (heel, toe) = self.lot.table.cost, self.lot.segment(values)
        length = float(np.linalg.norm(toe - heel))
        if self.lot.bodies and cost.length:
            radius = self.lot.well.diameter / 2
            length *= sum(
                share * float(cross(body, heel, toe, radius).share.sum()) for body, share in self.lot.bodies
            )
        return Outlay(self.day, cost.well + cost.length * length)
