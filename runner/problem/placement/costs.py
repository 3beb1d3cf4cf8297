"""What drilling a placed well costs, and when."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from runner.problem.blocks import Outlay
from runner.problem.placement.domain import WellDomain
from simulators.arrays import Floats
from simulators.placement.crossing import cross
from simulators.placement.survey import DeckWell, Survey
from simulators.plan import Timeline


@dataclass(frozen=True)
class Drilling:
    domain: WellDomain
    day: float

    @classmethod
    def of(cls, domain: WellDomain, survey: Survey, timeline: Timeline) -> Self:
        completed = survey.wells.get(domain.well.name, DeckWell()).completed
        day = max(timeline.start, domain.well.start or 0.0, completed or 0.0)
        return cls(domain, day)

    def outlay(self, values: Floats) -> Outlay:
        cost, (heel, toe) = self.domain.table.cost, self.domain.segment(values)
        length = float(np.linalg.norm(toe - heel))
        if self.domain.bodies and cost.length:
            radius = self.domain.well.diameter / 2
            length *= sum(
                share * float(cross(body, heel, toe, radius).share.sum())
                for body, share in self.domain.bodies
            )
        return Outlay(self.day, cost.well + cost.length * length)
