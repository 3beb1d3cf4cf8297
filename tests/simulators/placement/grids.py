"""Small decks with grids of several shapes, and what Flow makes of their wells."""

import subprocess

import numpy as np
import resfo

from simulators.deck.reader import parse_deck
from simulators.placement.connections import connect
from simulators.placement.grid import read_grid
from simulators.plan import PlacedWell
from tests.simulators.deck.small_field import STATIC

NX, NY, NZ = 6, 5, 4
DIAMETER = 0.2

BLOCKS = """\
DXV
 30 50 40 20 60 40 /
DYV
 25 35 20 40 30 /
DZ
 30*4 30*10 30*6 30*8 /
TOPS
 30*2000 /
"""
EDGES = (
    np.array([0, 30, 80, 120, 140, 200, 240.0]),
    np.array([0, 25, 60, 80, 120, 150.0]),
    np.array([2000, 2004, 2014, 2020, 2028.0]),
)


def array(name, values):
    return f"{name}\n" + "\n".join(map(repr, np.ravel(values).tolist())) + " /\n"


def corner_point(*, dip=0.0, throw=0.0, rough=0.0, turn=0.0, mirror=False):
    """The cells of `BLOCKS`: tilted, cut by a fault after i = 3, shaken, and turned."""
    random = np.random.default_rng(1)
    x, y = np.meshgrid(EDGES[0], EDGES[1])
    pillars = np.stack([np.stack([x, y, np.full_like(x, depth)], axis=-1) for depth in (1950, 2100)], axis=2)
    pillars[1:-1, 1:-1, :, :2] += rough * random.uniform(-6, 6, pillars[1:-1, 1:-1, :, :2].shape)
    place = (pillars[..., 0] + (-1j if mirror else 1j) * pillars[..., 1]) * np.exp(1j * turn)
    pillars[..., 0], pillars[..., 1] = place.real, place.imag
    nodes = EDGES[2][:, None, None] + dip * x + rough * random.uniform(-1.5, 1.5, (NZ + 1, *x.shape))
    depths = nodes[np.ix_(*((np.arange(2 * count) + 1) // 2 for count in (NZ, NY, NX)))]
    depths[:, :, 6:] += throw
    return array("COORD", pillars) + array("ZCORN", depths)


def deck_text(geometry=BLOCKS, edits="", schedule="", units="METRIC"):
    random = np.random.default_rng(0)
    rock = "".join(array(f"PERM{axis}", random.uniform(20, 900, NX * NY * NZ).round()) for axis in "XYZ")
    rock += array("NTG", random.uniform(0.4, 1, NX * NY * NZ).round(2)) + f"PORO\n {NX * NY * NZ}*0.2 /\n"
    head = STATIC[: STATIC.index("GRID\n")].replace("9 9 1", f"{NX} {NY} {NZ}").replace("METRIC", units)
    head = head.replace("6 2 5 6", "9 9 5 9")
    return f"{head}GRID\n{geometry}{rock}{edits}{STATIC[STATIC.index('PROPS') :]}{schedule}"


def grid_of(*arguments, **keywords):
    return read_grid(parse_deck(deck_text(*arguments, **keywords)))


def connections(grid, heel, toe, **keywords):
    """By cell."""
    well = PlacedWell("W", tuple(heel), tuple(toe), DIAMETER, **keywords)
    return {connection.cell: connection for connection in connect(grid, well)}


def flow_factors(folder, text):
    """The connection factors in Flow's restart file, by well number and cell."""
    (folder / "CASE.DATA").write_text(text + "RPTRST\n BASIC=2 /\nTSTEP\n 0.01 /\n")
    subprocess.run(
        ["flow", "CASE.DATA", "--threads-per-process=1"], cwd=folder, check=True, capture_output=True
    )
    arrays = {name.strip(): values for name, values in resfo.read(folder / "CASE.UNRST")}
    header = arrays["INTEHEAD"]
    cells = arrays["ICON"].reshape(-1, header[17], header[32])
    factors = arrays["SCON"].reshape(-1, header[17], header[33])[..., 0]
    return [
        {tuple(row[1:4].tolist()): float(factor) for row, factor in zip(*well, strict=True) if row[0]}
        for well in zip(cells, factors, strict=True)
    ]
