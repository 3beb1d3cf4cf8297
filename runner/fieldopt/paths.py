"""Where the driver's wells are, as keys of `[[wells]]`."""

from collections.abc import Callable

import numpy as np

from runner.fieldopt.driver import DriverSection, Tables
from simulators.arrays import Floats
from simulators.placement.grid import Grid

# Of the well's length: points this near to the line from heel to toe are on it.
_STRAIGHT = 1e-3
_DECIMALS = 6


def read_path(well: DriverSection, grid: Callable[[], Grid]) -> Tables:
    """Empty for a well that the driver only controls."""
    if "DefinitionType" not in well:
        return {}
    readers = {"WellSpline": _spline, "WellBlocks": _blocks, "PseudoContVertical2D": _vertical}
    path: Tables = well.choice("DefinitionType", readers)(well, grid)
    if well.flag("Use2DModel") and "heel" in path and not {"heel", "toe"} <= set(path["fixed"]):
        path["fixed"].append("z")
    return path


def _spline(well: DriverSection, grid: Callable[[], Grid]) -> Tables:
    if "SplinePointArray" in well:
        key, points = "SplinePointArray", well.sections("SplinePointArray")
        if len(points) < 2:
            raise well.error(key, "give two points or more.")
    else:
        key, ends = "SplinePoints", well.section("SplinePoints")
        points = [ends.section("Heel"), ends.section("Toe")]
    places = np.array([[point.number(axis) for axis in "xyz"] for point in points])
    return _straight(well, key, places, [point.flag("IsVariable") for point in points])


def _blocks(well: DriverSection, grid: Callable[[], Grid]) -> Tables:
    blocks = well.sections("WellBlocks")
    k, j, i = cells = np.array([_cell(block, "kji", grid(), first=1) for block in blocks]).T
    corners = grid().active.corners(k, j, i)
    centres = corners.mean(axis=(1, 2, 3))
    variable = [block.flag("IsVariable") for block in blocks]
    if (abs(np.diff(cells)).max(axis=0, initial=0) > 1).any():
        well.note("WellBlocks", "the well is also open in the cells between those listed.")
    if len({*zip(j, i, strict=True)}) == 1 and well.text("Direction", "Z") == "Z":
        return _at(centres, any(variable)) | {"within": {"k": [int(k.min()) + 1, int(k.max()) + 1]}}
    # The well runs through the whole of its first and last cell.
    axis = "ZYX".find(well.text("Direction", "X")) + 1 or 3
    across = np.diff(corners[0], axis=axis - 1).mean(axis=(0, 1, 2))
    first, last = (
        (centres[1] - centres[0], centres[-1] - centres[-2]) if len(blocks) > 1 else (across, across)
    )
    return _straight(
        well, "WellBlocks", np.array([centres[0] - first / 2, *centres, centres[-1] + last / 2]), variable
    )


def _vertical(well: DriverSection, grid: Callable[[], Grid]) -> Tables:
    """FieldOpt completes such a well in the first layer only."""
    position = well.section("Position")
    j, i = np.array([_cell(position, "ji", grid(), first=0)]).T
    centres = grid().active.corners(0 * j, j, i).mean(axis=(1, 2, 3))
    return _at(centres, position.flag("IsVariable")) | {"within": {"k": [1, 1]}}


def _cell(section: DriverSection, axes: str, grid: Grid, first: int) -> list[int]:
    """Counted from 0, as most of a driver is. Well blocks go into COMPDAT as they are, so count from 1."""
    for axis, count in zip(axes, grid.active.member.shape[-len(axes) :], strict=True):
        if section.number(axis) not in range(first, first + count):
            raise section.error(
                axis,
                f"found {section.number(axis):g}, but the grid has cells {first} to {first + count - 1}.",
            )
    return [int(section.number(axis)) - first for axis in axes]


def _at(centres: Floats, variable: bool) -> Tables:
    return {
        "position": centres.mean(axis=0)[:2].round(_DECIMALS).tolist(),
        "fixed": [] if variable else ["position"],
    }


def _straight(well: DriverSection, key: str, points: Floats, variable: list[bool]) -> Tables:
    span = points[-1] - points[0]
    if (np.linalg.norm(np.cross(points - points[0], span), axis=1) > _STRAIGHT * (span @ span)).any():
        well.note(key, "the well is made straight from its first point to its last.")
    elif any(variable[1:-1]):
        well.note(key, "only the first and the last point are variables, and the well stays straight.")
    heel, toe = points[[0, -1]].round(_DECIMALS).tolist()
    fixed = [end for end, is_free in (("heel", variable[0]), ("toe", variable[-1])) if not is_free]
    return {"heel": heel, "toe": toe, "fixed": fixed}


def is_movable(well: Tables) -> bool:
    fixed = set(well.get("fixed", ()))
    return not ("position" in fixed or {"heel", "toe"} <= fixed)
