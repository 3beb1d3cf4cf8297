"""Keeping `outline.json` in step with a campaign's answer."""

import logging
import platform
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import h5py
import numpy as np
import scipy

from runner.job.building import Prepared
from runner.problem.objectives.misfit import Misfit
from runner.problem.objectives.npv import NetPresentValue
from runner.problem.placement.block import PlacementBlock
from runner.problem.placement.field_map import FieldMap, field_map
from runner.problem.problem import Problem
from runner.problem.space import Point, digest_of
from runner.store.folder import Folder
from runner.store.outline import (
    Drilling,
    Limit,
    MapOutline,
    Measured,
    Outline,
    PlanOutline,
    Range,
    Targets,
    WellOutline,
    WellPath,
    write_outline,
)

log = logging.getLogger(__name__)

_MOST_COLUMNS = 120
"""Of a map, in each direction."""


class Outliner:
    def __init__(self, prepared: Prepared, folder: Folder) -> None:
        self._problem = prepared.problem
        self._prepared = prepared
        self._path = folder.outline
        self._saved: tuple[Point, Point | None, bool] | None = None
        self.has_input = False
        """Whether this session has written `best/`."""

    def save(self, start: Point, best: Point | None) -> None:
        """Only reports and exports need the file, so no error here ends a campaign."""
        if self._saved == (start, best, self.has_input):
            return
        try:
            outline = replace(self._fixed, start=self._plan_outline(start), has_input=self.has_input)
            write_outline(
                self._path, outline if best is None else replace(outline, best=self._plan_outline(best))
            )
            self._saved = (start, best, self.has_input)
        except Exception:
            log.debug("outline.json could not be written:", exc_info=True)
            with suppress(OSError):  # Readers do without one, and would be misled by an old one.
                self._path.unlink()

    @cached_property
    def _fixed(self) -> Outline:
        problem = self._problem
        objectives = (problem.objective, *(each.objective for each in problem.criteria))
        variables = (variable for block in problem.blocks for variable in block.variables)
        bounds = {each.name: Range(each.lower, each.upper, each.logarithmic) for each in variables}
        libraries = {library.__name__: library.__version__ for library in (np, scipy, h5py)}
        return Outline(
            maximized=problem.objective.maximized,
            risk=problem.risk,
            realizations=problem.realizations,
            bounds=bounds,
            start_date=self._prepared.start_date,
            job_file=str(self._prepared.job.path.absolute()),
            measured=tuple(
                Measured(each.name, each.days.tolist(), each.values.tolist(), each.errors.tolist())
                for each in (problem.objective.series if isinstance(problem.objective, Misfit) else ())
            ),
            limits=tuple(
                Limit(each.name, each.output, each.at, each.bounds.tolist()) for each in problem.output_bounds
            ),
            map_outline=None if (field := field_map(problem)) is None else _map_outline(field, bounds),
            currency=next((each.currency for each in objectives if isinstance(each, NetPresentValue)), ""),
            versions={"Python": platform.python_version(), **libraries},
        )

    def _plan_outline(self, point: Point) -> PlanOutline:
        plan = self._problem.plan(point)
        end = plan.timeline.end if plan.timeline else 0.0
        return PlanOutline(
            digest=digest_of(point),
            paths=well_paths(self._problem, point),
            drilling=tuple(Drilling(*each) for each in self._problem.plans.drilling(point)),
            shut={
                well: [(a, min(b, end)) for a, b in periods if a < end] for well, periods in plan.shut.items()
            },
            steps=() if plan.timeline is None else (*plan.timeline.switches, plan.timeline.end),
            controls=tuple(
                Targets(each.label, each.mode, each.targets) for each in (*plan.controls, *plan.equipment)
            ),
        )


def well_paths(problem: Problem, point: Point) -> dict[str, WellPath]:
    return {
        domain.well.name: WellPath(
            domain.trajectory(own).approach.round(2).tolist(),
            domain.path(own).round(2).tolist(),
            domain.measured_length(own),
            domain.dogleg(own),
        )
        for block, values in problem.plans.parts(point)
        if isinstance(block, PlacementBlock)
        for domain, own in block.curved_wells(values)
    }


def _map_outline(field: FieldMap, bounds: dict[str, Range]) -> MapOutline:
    """Blocks of columns have the mean of those that are active."""
    capacity = field.flow_capacity
    j, i = (np.r_[0 : size : -(-size // _MOST_COLUMNS), size] for size in capacity.shape)
    total, count = (
        np.add.reduceat(np.add.reduceat(each, j[:-1], axis=0), i[:-1], axis=1)
        for each in (np.nan_to_num(capacity), np.isfinite(capacity).astype(int))
    )
    means = [
        [float(f"{a / b:.4g}") if b else None for a, b in zip(*rows, strict=True)]
        for rows in zip(total, count, strict=True)
    ]
    x, y = (each[np.ix_(j, i)].round(2).tolist() for each in (field.x, field.y))
    free = {
        name.rsplit(".", 2)[0]
        for name, each in bounds.items()
        if each.lower < each.upper and name[-2:] in (".x", ".y", ".z")
    }
    wells = (
        WellOutline(each.name, each.injector, each.name in free, each.points.round(2).tolist())
        for each in field.wells
    )
    return MapOutline(x, y, means, tuple(wells))
