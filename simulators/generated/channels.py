"""Meandering sand channels in a tighter flood plain, and a pattern of wells over them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The field grows with its wells, so that every model is flooded at about the same pace.
AREA_PER_WELL = 400_000.0  # m2
THICKNESS = 20.0  # m

# Channel dimensions are in well spacings, so that a channel joins some pairs of wells and misses others.
_CHANNEL_WIDTH = (0.25, 0.45)
_MEANDER_AMPLITUDE = (0.1, 0.45)
_MEANDER_LENGTH = (1.8, 4.0)
_CHANNEL_SLOPE = (-0.35, 0.35)
_CHANNELS_PER_SPACING = 0.9
# Channels lie in two storeys, whatever the number of layers.
_STOREYS = 2

_PLAIN_PERMEABILITY, _CHANNEL_PERMEABILITY = 80.0, 1500.0  # mD
_PLAIN_POROSITY, _CHANNEL_POROSITY = 0.16, 0.25
_LOG_PERMEABILITY_SPREAD = 0.35
_RIPPLES = 24


@dataclass(frozen=True)
class WellSite:
    """A vertical well through all layers. `i` and `j` count from 1."""

    name: str
    i: int
    j: int


@dataclass(frozen=True)
class ChannelField:
    """One realization. Arrays have the shape (nz, ny, nx); lengths are in m, permeability in mD."""

    cell_size: tuple[float, float, float]
    permeability: Floats
    porosity: Floats
    producers: tuple[WellSite, ...]
    injectors: tuple[WellSite, ...]


def channel_field(
    cells: tuple[int, int, int], producers: int, injectors: int, seed: int, realization: int
) -> ChannelField:
    nx, ny, nz = cells
    side = math.sqrt(AREA_PER_WELL * (producers + injectors) / (nx * ny))
    x, y, z = _centres(cells, side / math.sqrt(AREA_PER_WELL))
    # NumPy promises never to change RandomState's stream; it makes no such promise for Generator.
    random = np.random.RandomState([seed, realization % 2**32])
    storey = np.minimum((z.ravel() * _STOREYS).astype(int), _STOREYS - 1)
    sand = np.stack([_sand_share(x[0], y[0], random) for _ in range(_STOREYS)])[storey]
    contrast = math.log(_CHANNEL_PERMEABILITY / _PLAIN_PERMEABILITY)
    texture = _LOG_PERMEABILITY_SPREAD * _ripples(x, y, z, random)
    permeability = _PLAIN_PERMEABILITY * np.exp(contrast * sand + texture)
    porosity = _PLAIN_POROSITY + (_CHANNEL_POROSITY - _PLAIN_POROSITY) * sand
    producing, injecting = _well_pattern(nx, ny, producers, injectors)
    # Rounding hides the last bits of exp and sin, which differ between machines.
    return ChannelField(
        cell_size=(round(side, 2), round(side, 2), round(THICKNESS / nz, 4)),
        permeability=np.round(permeability),
        porosity=np.round(porosity, 3),
        producers=producing,
        injectors=injecting,
    )


def _centres(cells: tuple[int, int, int], side: float) -> tuple[Floats, Floats, Floats]:
    """Cell centres that broadcast together: x and y in well spacings, z as a share of the thickness."""
    nx, ny, nz = cells
    x = (np.arange(nx) + 0.5) * side
    y = (np.arange(ny) + 0.5) * side
    z = (np.arange(nz) + 0.5) / nz
    return x[None, None, :], y[None, :, None], z[:, None, None]


def _sand_share(x: Floats, y: Floats, random: np.random.RandomState) -> Floats:
    """One storey of channels along x: 1 on a channel's axis, falling to 0 beyond its banks."""
    length, breadth = x.max() + x.min(), y.max() + y.min()
    count = max(1, round(_CHANNELS_PER_SPACING * breadth))
    share = np.zeros((y.size, x.size))
    for channel in range(count):
        middle = (channel + random.uniform()) * breadth / count
        phase = 2 * np.pi * (x / random.uniform(*_MEANDER_LENGTH) + random.uniform())
        axis = middle + random.uniform(*_CHANNEL_SLOPE) * (x - length / 2)
        axis += random.uniform(*_MEANDER_AMPLITUDE) * np.sin(phase)
        distance = 2 * (y - axis) / random.uniform(*_CHANNEL_WIDTH)
        share = np.maximum(share, 1 / (1 + distance**6))
    return share


def _ripples(x: Floats, y: Floats, z: Floats, random: np.random.RandomState) -> Floats:
    """A smooth field of unit variance: a sum of plane waves about half a well spacing long."""
    total = np.zeros((z.size, y.size, x.size))
    for _ in range(_RIPPLES):
        along, across, down = random.uniform(-1, 1, 3) * (2.0, 3.0, 2.0)
        total += np.cos(2 * np.pi * (along * x + across * y + down * z + random.uniform()))
    return total * math.sqrt(2 / _RIPPLES)


def _well_pattern(
    nx: int, ny: int, producers: int, injectors: int
) -> tuple[tuple[WellSite, ...], tuple[WellSite, ...]]:
    """Rows of wells, with the injectors spread evenly along a path that snakes through the rows."""
    wells = producers + injectors
    rows = min(max(1, round(math.sqrt(wells * ny / nx))), wells)
    columns: list[tuple[int, int]] = []
    for row in range(rows):
        in_row = (row + 1) * wells // rows - row * wells // rows
        places = [int((place + 0.5) * nx / in_row) + 1 for place in range(in_row)]
        j = int((row + 0.5) * ny / rows) + 1
        columns += [(i, j) for i in (reversed(places) if row % 2 else places)]
    injecting = {well * wells // injectors for well in range(injectors)}
    return (
        _named("P", [column for place, column in enumerate(columns) if place not in injecting]),
        _named("I", [column for place, column in enumerate(columns) if place in injecting]),
    )


def _named(prefix: str, columns: list[tuple[int, int]]) -> tuple[WellSite, ...]:
    return tuple(WellSite(f"{prefix}{number}", i, j) for number, (i, j) in enumerate(columns, start=1))
