"""All placed wells as one block of variables, since each limits where the others may go."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from runner.problem.blocks import Block, JobContext, Outlay, Variable
from runner.problem.placement.domain import WellDomain, coordinate_names
from runner.problem.placement.extent import ReservoirExtent
from runner.problem.placement.field_map import FieldMap, build_field_map
from runner.problem.placement.layout import Placement, PlacementConstraints
from runner.problem.placement.resolving import (
    ALL_LAYERS,
    open_cells,
    require_alike,
    resolve_domain,
    resolve_well,
)
from runner.problem.placement.table import Wells
from simulators.arrays import Floats
from simulators.errors import InputError
from simulators.interface import Task
from simulators.placement.survey import DeckWell, Survey, Surveying
from simulators.plan import Plan, Timeline


@dataclass(frozen=True)
class WellCost:
    domain: WellDomain
    day: float

    @classmethod
    def of(cls, domain: WellDomain, survey: Survey, timeline: Timeline) -> Self:
        completed = survey.wells.get(domain.well.name, DeckWell()).completed
        day = max(timeline.start, domain.well.start or 0.0, completed or 0.0)
        return cls(domain, day)

    def outlay(self, values: Floats) -> Outlay:
        cost = self.domain.table.cost
        return Outlay(
            self.day, cost.well + (cost.length and cost.length * self.domain.measured_length(values))
        )


@dataclass(frozen=True)
class PlacementBlock(Block):
    variables: Sequence[Variable]
    layout: PlacementConstraints
    costs: Sequence[WellCost]
    map: FieldMap

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        return replace(
            plan, wells=tuple(map(WellDomain.placed, self.layout.domains, self._placement(values)))
        )

    @property
    def is_rough(self) -> bool:
        return any(domain.free.any() for domain in self.layout.domains)

    def new_wells(self) -> tuple[str, ...]:
        return tuple(domain.well.name for domain in self.layout.domains)

    def settings(self) -> Mapping[str, str]:
        return {f"wells.{domain.well.name}": _described(domain) for domain in self.layout.domains}

    def violations(self, values: Sequence[float]) -> list[str]:
        return self.layout.violations(self._placement(values))

    def repair(self, values: Sequence[float]) -> Sequence[float] | None:
        repaired = self.layout.repair(self._placement(values))
        return None if repaired is None else [float(value) for value in np.concatenate(repaired)]

    def outlays(self, values: Sequence[float], drilled: Mapping[str, float]) -> Sequence[Outlay]:
        costs = (replace(each, day=drilled.get(each.domain.well.name, each.day)) for each in self.costs)
        outlays = map(WellCost.outlay, costs, self._placement(values))
        return [outlay for outlay in outlays if outlay.amount and outlay.day < math.inf]

    def without_effect(self, plan: Plan) -> Iterator[str]:
        owners = (domain.well.name for domain in self.layout.domains for _ in domain.start)
        pairs = zip(self.variables, owners, strict=True)
        return (variable.name for variable, well in pairs if plan.drilled.get(well) == math.inf)

    def rules(self) -> str:
        tables = (domain.table for domain in self.layout.domains)
        return "".join(
            repr((each.platform, each.kickoff, each.dogleg))
            for each in tables
            if each.platform or each.dogleg
        )

    def curved_wells(self, values: Sequence[float]) -> Iterator[tuple[WellDomain, Floats]]:
        """Each with its own values."""
        pairs = zip(self.layout.domains, self._placement(values), strict=True)
        return ((domain, own) for domain, own in pairs if domain.table.guides or domain.table.platform)

    def _placement(self, values: Sequence[float]) -> Placement:
        ends = np.cumsum([domain.start.size for domain in self.layout.domains])
        return np.split(np.array(values, np.float64), ends[:-1])


def _described(domain: WellDomain) -> str:
    well, depths = domain.well, domain.table.within.z if domain.is_vertical else None
    parts = {
        "type": well.role,
        "diameter": f"{well.diameter:.12g}",
        "skin": f"{well.skin:.12g}",
        "group": well.group,
        "day": None if well.start is None else f"{well.start:.12g}",
        "layers": well.layers and well.layers != ALL_LAYERS and "{} to {}".format(*well.layers),
        "closed in": " and ".join(map(str, well.closed)),
        "depths": depths and "{:.12g} to {:.12g}".format(*depths),
    }
    return ", ".join(f"{name} {text}" for name, text in parts.items() if text)


def placement_blocks(tables: Sequence[Wells], context: JobContext) -> Iterator[Block]:
    if not tables:
        return
    simulator, reservoir, timeline = context.simulator, context.reservoir, context.timeline
    if not isinstance(simulator, Surveying) or reservoir is None or timeline is None:
        raise InputError("this simulator has no grid to place wells in. Use [[variables]].", "wells")
    first = simulator.survey(Task(context.start, context.realizations[0]))
    wells = []
    for position, table in enumerate(tables):
        with _blaming(position):
            if table.name in [earlier.name for earlier in tables[:position]]:
                raise InputError(f"'{table.name}' is placed twice. Rename one.", "name")
            wells.append(resolve_well(table, first, timeline, reservoir.start))
    regions = [table.within for table in tables if table.within.names_cells]
    extent = ReservoirExtent([*regions, *filter(None, map(open_cells, tables, wells))])
    for realization in context.realizations:
        survey = simulator.survey(Task(context.start, realization))
        extent.add(realization, survey)
        for position, (table, well) in enumerate(zip(tables, wells, strict=True)):
            with _blaming(position):
                require_alike(well, resolve_well(table, survey, timeline, reservoir.start), realization)
    domains = []
    for position, (table, well) in enumerate(zip(tables, wells, strict=True)):
        with _blaming(position):
            domains.append(resolve_domain(table, well, extent, first.grid.metre))
    placed = {well.name for well in wells}
    layout = PlacementConstraints(
        domains, {name: each for name, each in extent.segments.items() if name not in placed}
    )
    variables = [
        Variable(f"{domain.well.name}.{name}", float(lower), float(upper), float(start))
        for domain in domains
        for name, lower, upper, start in zip(
            coordinate_names(domain.is_vertical, len(domain.table.guides)),
            domain.lower,
            domain.upper,
            domain.start,
            strict=True,
        )
    ]
    costs = [WellCost.of(domain, first, timeline) for domain in domains]
    yield PlacementBlock(variables, layout, costs, build_field_map(first, domains))


@contextmanager
def _blaming(position: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.message, f"wells[{position}].{error.key}") from None
