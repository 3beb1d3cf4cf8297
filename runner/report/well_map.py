"""Where the wells are, from above and from the side."""

from collections.abc import Sequence
from itertools import groupby
from xml.etree.ElementTree import Element

import numpy as np

from runner.problem.placement.field_map import paths
from runner.reading.cases import Matrix
from runner.reading.units import SYSTEMS, Quantity
from runner.report.axes import Axis
from runner.report.chart import Chart
from runner.report.markup import grid, legend, note, section
from runner.report.traces import Trace
from runner.report.wording import figure
from runner.store.outline import Terrain

_SIZE = (508, 470)
_SHADES = 5


def well_map(traces: Sequence[Trace]) -> Element | None:
    if not traces or (terrain := traces[-1].stored.outline.terrain) is None:
        return None
    length = SYSTEMS[traces[-1].stored.session.units or "METRIC"].length
    x, y = (Axis(Quantity(name, length), tight=True) for name in "xy")
    above = Chart("From above", x, y, _SIZE, is_map=True)
    levels = _draw_terrain(above, terrain)
    placed = [_paths(trace) for trace in traces]
    _draw_wells(above, terrain, traces, placed, [0, 1])
    figures = [above.figure()]
    if deep := [path for path in placed[-1].values() if np.isfinite(path).all()]:
        along = int(np.ptp(deep, axis=1)[:, :2].sum(axis=0).argmax())
        depth = Axis(Quantity("Depth", length), downward=True)
        side = Chart("From the side", Axis((x, y)[along].quantity), depth, _SIZE)
        _draw_wells(side, terrain, traces, placed, [along, 2])
        figures.append(side.figure())
    roles = {"injector" if each.injector else "producer" for each in terrain.wells if not each.placed}
    keys = [(trace.style, trace.label) for trace in traces] + [
        (f"dots {role}", f"Fixed {role}") for role in sorted(roles)
    ]
    words = (
        "Darker ground has more flow capacity (permeability times net thickness) in realization "
        f"{traces[-1].stored.outline.realizations[0]}, "
        f"from {figure(levels[0], 3)} to {figure(levels[-1], 3)} mD {length}."
    )
    return section(
        "Well map", legend(*keys), grid(figures, 2), note(words + " A dot marks a well's heel." * bool(deep))
    )


def _paths(trace: Trace) -> dict[str, Matrix]:
    """Heel and toe of each placed well; a vertical one has no depths."""
    variables, terrain = trace.standing.variables, trace.stored.outline.terrain
    fixed = {well.name for well in terrain.wells if not well.placed} if terrain else set()
    return {
        name: np.c_[path, [variables.get(f"{name}.{end}.z", np.nan) for end in ("heel", "toe")]]
        for name, path in paths(variables).items()
        if name not in fixed
    }


def _draw_terrain(chart: Chart, terrain: Terrain) -> list[float]:
    """Neighbours of one shade in a row of the grid make one polygon. Returns the least and greatest value."""
    corners, capacity = np.stack([terrain.x, terrain.y], axis=-1), np.array(terrain.flow_capacity, float)
    known = capacity[np.isfinite(capacity)]
    edges = np.quantile(known, np.arange(1, _SHADES) / _SHADES)
    shades = np.where(np.isfinite(capacity), 1 + np.searchsorted(edges, capacity), 0)
    polygons: dict[int, list[Matrix]] = {shade: [] for shade in range(_SHADES + 1)}
    for j, row in enumerate(shades.tolist()):
        first = 0
        for shade, run in groupby(row):
            span = slice(first, (first := first + len(list(run))) + 1)
            polygons[shade].append(np.concatenate([corners[j, span], corners[j + 1, span][::-1]]))
    for shade in range(1, _SHADES + 1):
        chart.polygons(polygons[shade], f"ground shade-{shade}")
    return [known.min(), known.max()]


def _draw_wells(
    chart: Chart, terrain: Terrain, traces: Sequence[Trace], placed: list[dict[str, Matrix]], axes: list[int]
) -> None:
    labels = {}
    for well in terrain.wells:
        if not well.placed:
            (x, y), role = np.array(well.points).T[axes], "injector" if well.injector else "producer"
            chart.segments(np.c_[x[:-1], x[1:]], np.c_[y[:-1], y[1:]], role)
            chart.dots(x[0], y[0], role)
            labels[x[0], y[0], well.name] = role
    for trace, wells in zip(traces, placed, strict=True):
        for name, path in wells.items():
            x, y = path.T[axes]
            if np.isfinite([x, y]).all():
                chart.segments(x, y, trace.style + " thick" * (trace.style == trace.colour))
                chart.dots(x[0], y[0], f"{trace.colour} large")
                labels[x[0], y[0], name] = trace.colour
    for place, style in labels.items():
        chart.label(*place, style)
