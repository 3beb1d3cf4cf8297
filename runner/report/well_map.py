"""Where the wells are, from above and from the side."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from xml.etree.ElementTree import Element

import numpy as np

from runner.problem.placement.field_map import paths
from runner.reading.cases import Matrix
from runner.reading.units import Quantity
from runner.report.axes import Axis
from runner.report.chart import Chart
from runner.report.markup import grid, legend, note, section, table
from runner.report.traces import Trace
from runner.report.wording import figure
from runner.store.outline import Terrain
from simulators.units import UNITS

_SIZE = (508, 470)
_SHADES = 5


def well_map(traces: Sequence[Trace]) -> Element | None:
    if not traces or (terrain := traces[-1].stored.outline.terrain) is None:
        return None
    length = UNITS[traces[-1].stored.session.units or "METRIC"].names.length
    x, y = (Axis(Quantity(name, length), tight=True) for name in "xy")
    above = Chart("From above", x, y, _SIZE, is_map=True)
    levels = _draw_terrain(above, terrain)
    placed = [_paths(trace) for trace in traces]
    _draw_wells(above, terrain, traces, placed, [0, 1])
    figures = [above.figure()]
    deep = [path for wells in placed for path in wells.values() if np.isfinite(path).all()]
    if deep and np.ptp(np.array(deep)[..., 2]):
        along = int(np.ptp(deep, axis=1)[:, :2].sum(axis=0).argmax())
        depth = Axis(Quantity("Depth", length), downward=True)
        side = Chart("From the side", Axis((x, y)[along].quantity), depth, _SIZE)
        _draw_wells(side, terrain, traces, placed, [along, 2])
        figures.append(side.figure())
    figures.append(_places(traces, placed, length))
    roles = {"injector" if each.injector else "producer" for each in terrain.wells if not each.placed}
    keys = [(trace.style, trace.label) for trace in traces] + [
        (f"dots {role}", f"Fixed {role}") for role in sorted(roles)
    ]
    classes = [
        (f"box ground shade-{shade}", f"{figure(low, 3)} to {figure(high, 3)}")
        for shade, (low, high) in enumerate(pairwise(levels), 1)
        if low < high or shade == 1
    ]
    words = (
        f"The ground shows flow capacity in mD {length}: permeability times net thickness, "
        f"in realization {traces[-1].stored.outline.realizations[0]}."
    )
    words += " A dot marks a well's heel." * bool(deep)
    return section("Well map", legend(*keys), grid(figures, 2), legend(*classes), note(words))


def _paths(trace: Trace) -> dict[str, Matrix]:
    """Heel and toe of each placed well; a vertical one has no depths."""
    variables, terrain = trace.standing.variables, trace.stored.outline.terrain
    fixed = {well.name for well in terrain.wells if not well.placed} if terrain else set()
    return {
        name: np.c_[path, [variables.get(f"{name}.{end}.z", np.nan) for end in ("heel", "toe")]]
        for name, path in paths(variables).items()
        if name not in fixed
    }


def _places(traces: Sequence[Trace], placed: list[dict[str, Matrix]], length: str) -> Element:
    def point(place: Matrix) -> str:
        return ", ".join(f"{each:.0f}" for each in place[np.isfinite(place)])

    rows = [
        [
            name,
            trace.label,
            point(heel),
            *(
                [point(toe), figure(math.dist(heel, toe), 4)]
                if np.isfinite(toe).all()
                else ["vertical", None]
            ),
        ]
        for name in dict.fromkeys(name for wells in placed for name in wells)
        for trace, wells in zip(traces, placed, strict=True)
        if name in wells
        for heel, toe in [wells[name]]
    ]
    return table(["Well", "Plan", f"Heel ({length})", f"Toe ({length})", f"Length ({length})"], rows, [4])


def _draw_terrain(chart: Chart, terrain: Terrain) -> list[float]:
    """Neighbours of one shade in a row of the grid make one polygon. Returns the shades' limits."""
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
    return [known.min(), *edges, known.max()]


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
    for place, style in reversed(labels.items()):
        chart.label(*place, style)
