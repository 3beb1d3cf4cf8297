"""The field seen from above, for drawing where wells are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from runner.problem.placement.domain import WellDomain
from runner.problem.problem import Problem
from simulators.arrays import Floats
from simulators.placement.drilling import INJECTED
from simulators.placement.survey import DeckWell, Survey


@dataclass(frozen=True, eq=False)
class MappedWell:
    name: str
    injector: bool
    placed: bool
    points: Floats
    """Indexed [point, coordinate]: a placed well's heel and toe at the start, or a fixed well's cells."""


@dataclass(frozen=True, eq=False)
class FieldMap:
    """Of the first realization, in the deck's units."""

    x: Floats
    """Indexed [j, i]: the corners of the columns, at the reservoir's middle depth."""
    y: Floats
    flow_capacity: Floats
    """Indexed [j, i]: horizontal permeability times net thickness; NaN where no cell is active."""
    wells: tuple[MappedWell, ...]


@runtime_checkable
class HasFieldMap(Protocol):
    @property
    def map(self) -> FieldMap: ...


def field_map(problem: Problem) -> FieldMap | None:
    """None unless the job places wells."""
    return next((block.map for block in problem.blocks if isinstance(block, HasFieldMap)), None)


def paths(variables: Mapping[str, float]) -> dict[str, Floats]:
    """For each placed well among some variables, x and y of its heel and of its toe."""
    found = {}
    for variable in variables:
        for ends in (("heel", "toe"), ("position", "position")):
            if (name := variable.removesuffix(f".{ends[0]}.x")) != variable:
                found[name] = np.array([[variables[f"{name}.{end}.{axis}"] for axis in "xy"] for end in ends])
    return found


def build_field_map(survey: Survey, domains: Iterable[WellDomain]) -> FieldMap:
    grid, geometry = survey.grid, survey.grid.active.geometry
    j, i = np.meshgrid(*map(np.arange, geometry.pillars.shape[:2]), indexing="ij")
    corners = geometry.on_pillars(j, i, np.full(j.shape, grid.active.box[:, 2].mean()))
    thickness = np.diff(geometry.depths.mean(axis=(4, 5)))[..., 0] * grid.net_to_gross
    capacity = (np.sqrt(grid.permeability[0] * grid.permeability[1]) * thickness).sum(
        axis=0, where=grid.active.member
    )
    wells = {
        name: MappedWell(name, bool(well.injected), False, survey.segments(name).mean(axis=1))
        for name, well in survey.wells.items()
        if well.cells
    }
    for domain in domains:
        name, role = domain.well.name, domain.well.role
        injected = INJECTED[role] if role else survey.wells.get(name, DeckWell()).injected
        wells[name] = MappedWell(name, bool(injected), True, domain.path(domain.start))
    capacity[~grid.active.member.any(axis=0)] = np.nan
    return FieldMap(corners[..., 0], corners[..., 1], capacity, tuple(wells.values()))
