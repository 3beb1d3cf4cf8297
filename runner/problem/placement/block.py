"""All placed wells as one block of variables, since each limits where the others may go."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from runner.problem.blocks import Block, Outlay, Variable
from runner.problem.ground import Ground
from runner.problem.placement.costs import Drilling
from runner.problem.placement.field_map import FieldMap, draw_up
from runner.problem.placement.layout import Layout, Placement
from runner.problem.placement.lot import Lot, coordinate_names
from runner.problem.placement.resolving import (
    ALL_LAYERS,
    open_cells,
    require_alike,
    resolve_lot,
    resolve_well,
)
from runner.problem.placement.table import Wells
from runner.problem.placement.terrain import Terrain
from simulators.errors import InputError
from simulators.interface import Task
from simulators.placement.survey import Surveying
from simulators.plan import Plan


@dataclass(frozen=True)
class PlacementBlock(Block):
    variables: Sequence[Variable]
    layout: Layout
    drillings: Sequence[Drilling]
    map: FieldMap

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        return replace(plan, wells=tuple(map(Lot.placed, self.layout.lots, self._placement(values))))

    @property
    def is_rough(self) -> bool:
        return any(lot.free.any() for lot in self.layout.lots)

    def new_wells(self) -> tuple[str, ...]:
        return tuple(lot.well.name for lot in self.layout.lots)

    def settings(self) -> Mapping[str, str]:
        return {f"wells.{lot.well.name}": _described(lot) for lot in self.layout.lots}

    def faults(self, values: Sequence[float]) -> list[str]:
        return self.layout.faults(self._placement(values))

    def repair(self, values: Sequence[float]) -> Sequence[float] | None:
        repaired = self.layout.repair(self._placement(values))
        return None if repaired is None else [float(value) for value in np.concatenate(repaired)]

    def outlays(self, values: Sequence[float]) -> Sequence[Outlay]:
        outlays = map(Drilling.outlay, self.drillings, self._placement(values))
        return [outlay for outlay in outlays if outlay.amount]

    def _placement(self, values: Sequence[float]) -> Placement:
        ends = np.cumsum([lot.start.size for lot in self.layout.lots])
        return np.split(np.array(values, np.float64), ends[:-1])


def _described(lot: Lot) -> str:
    well, depths = lot.well, lot.table.within.z if lot.is_vertical else None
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


def placement_blocks(tables: Sequence[Wells], ground: Ground) -> Iterator[Block]:
    if not tables:
        return
    simulator, reservoir, timeline = ground.simulator, ground.reservoir, ground.timeline
    if not isinstance(simulator, Surveying) or reservoir is None or timeline is None:
        raise InputError("this simulator has no grid to place wells in. Use [[variables]].", "wells")
    first = simulator.survey(Task(ground.start, ground.realizations[0]))
    wells = []
    for position, table in enumerate(tables):
        with _blaming(position):
            if table.name in [earlier.name for earlier in tables[:position]]:
                raise InputError(f"'{table.name}' is placed twice. Rename one.", "name")
            wells.append(resolve_well(table, first, timeline, reservoir.start))
    regions = [table.within for table in tables if table.within.names_cells]
    terrain = Terrain([*regions, *filter(None, map(open_cells, tables, wells))])
    for realization in ground.realizations:
        survey = simulator.survey(Task(ground.start, realization))
        terrain.add(realization, survey)
        for position, (table, well) in enumerate(zip(tables, wells, strict=True)):
            with _blaming(position):
                require_alike(well, resolve_well(table, survey, timeline, reservoir.start), realization)
    lots = []
    for position, (table, well) in enumerate(zip(tables, wells, strict=True)):
        with _blaming(position):
            lots.append(resolve_lot(table, well, terrain))
    placed = {well.name for well in wells}
    layout = Layout(lots, {name: each for name, each in terrain.segments.items() if name not in placed})
    variables = [
        Variable(f"{lot.well.name}.{name}", float(lower), float(upper), float(start))
        for lot in lots
        for name, lower, upper, start in zip(
            coordinate_names(lot.is_vertical), lot.lower, lot.upper, lot.start, strict=True
        )
    ]
    drillings = [Drilling.of(lot, first, timeline) for lot in lots]
    yield PlacementBlock(variables, layout, drillings, draw_up(first, lots))


@contextmanager
def _blaming(position: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.message, f"wells[{position}].{error.key}") from None
