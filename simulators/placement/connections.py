"""Connection factors by the projection method (Shu, 2005): Peaceman's for each axis, in quadrature."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from simulators.arrays import Floats
from simulators.placement.crossing import cross
from simulators.placement.grid import Grid
from simulators.plan import PlacedWell

# Peaceman's formula has a pole where the bore, with its skin, is as wide as the cell's equivalent radius.
_LEAST_RESISTANCE = 0.05


@dataclass(frozen=True)
class Connection:
    cell: tuple[int, int, int]
    """i, j and k, counted from 1."""
    length: float
    factor: float
    flow_capacity: float
    """Permeability times length, Kh."""
    direction: str
    """X, Y or Z: the axis of the cell that the path is nearest to."""


def connect(grid: Grid, well: PlacedWell) -> list[Connection]:
    """From heel to toe. Inactive and impermeable cells get none."""
    path, radius = np.array([well.heel, *well.bends, well.toe]), well.diameter / 2
    crossings = [cross(grid.active, first, last, radius) for first, last in pairwise(path)]
    k, j, i, share = (np.concatenate(each) for each in zip(*crossings, strict=True))
    chords = np.repeat(np.diff(path, axis=0), [each.share.size for each in crossings], axis=0)
    axes = cell_axes(grid.active.corners(k, j, i))
    sizes = np.column_stack([np.hypot(*axes[:, 0, :2].T), np.hypot(*axes[:, 1, :2].T), axes[:, 2, 2]])
    # The path in units of each cell's own axes, which need be neither level nor at right angles.
    extents = abs(chords[:, None] @ np.linalg.pinv(axes))[:, 0] * share[:, None]
    # A cell that several pieces cross gets the sum of their projections, at the place of the first.
    _, firsts, cells = np.unique(np.c_[k, j, i], axis=0, return_index=True, return_inverse=True)
    sums = np.zeros((share.size, 4))
    np.add.at(sums, firsts[cells.ravel()], np.c_[extents, share * np.linalg.norm(chords, axis=1)])
    extents, length = sums[:, :3], sums[:, 3]
    directions = (extents * sizes).argmax(axis=1)
    sizes[:, 2] *= grid.net_to_gross[k, j, i]
    permeability = grid.permeability[:, k, j, i].T
    capacities = (
        np.sqrt(np.roll(permeability, 1, axis=1) * np.roll(permeability, 2, axis=1)) * extents * sizes
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        resistances = np.log(_equivalent_radii(permeability, sizes) / radius) + well.skin
    factors = (
        2 * np.pi * grid.darcy * np.linalg.norm(capacities / np.fmax(resistances, _LEAST_RESISTANCE), axis=1)
    )
    first, last = well.layers or (1, len(grid.active.member))
    is_open = (first <= k + 1) & (k + 1 <= last) & ~np.isin(k + 1, well.closed)
    capacity = np.linalg.norm(capacities, axis=1)
    return [
        Connection(
            (int(i[n]) + 1, int(j[n]) + 1, int(k[n]) + 1),
            float(length[n]),
            float(factors[n]),
            float(capacity[n]),
            "XYZ"[directions[n]],
        )
        for n in np.flatnonzero((factors > 0) & is_open)
    ]


def cell_axes(corners: Floats) -> Floats:
    """Indexed [cell, axis, coordinate]: the vectors between the centres of opposite faces."""
    return np.stack([np.diff(corners, axis=axis).mean(axis=(1, 2, 3)) for axis in (3, 2, 1)], axis=1)


def _equivalent_radii(permeability: Floats, sizes: Floats) -> Floats:
    """Indexed [cell, axis]: Peaceman's (1983) for a well along that axis."""
    anisotropy = np.sqrt(np.roll(permeability, 2, axis=1) / np.roll(permeability, 1, axis=1))
    squares = anisotropy * np.roll(sizes, 1, axis=1) ** 2 + np.roll(sizes, 2, axis=1) ** 2 / anisotropy
    radii: Floats = 0.28 * np.sqrt(squares) / (anisotropy**0.5 + anisotropy**-0.5)
    return radii
