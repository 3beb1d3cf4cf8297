"""Compares the grid that Flow builds for a job's multiplier with the one that it builds for the deck.

For each seed, a deck gets random edits of its grid, and a job one random multiplier. Then:

- The multiplier scales exactly the cells or faces that it names, on top of the deck's own edits.
- Where the built-in simulator takes the deck, it finds the same transmissibilities as Flow.

`python -m tests.simulators.parameters.differential FIRST LAST [FLOW]` runs the seeds from FIRST to LAST.
"""

import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import resfo

from simulators.errors import InputError
from simulators.interface import Task
from simulators.plan import Multiplier, Plan
from tests.flow_wheel import with_gas
from tests.simulators.builtin.decks import CELLS, NX, NY, NZ, Deck, array
from tests.simulators.builtin.running import flow_transmissibilities, simulator, transmissibilities

FACTOR = 0.37
K, J, I = np.indices((NZ, NY, NX)).reshape(3, -1) + 1  # noqa: E741
ZONES = 1 + (I + J) // 4 % 3
# Each fault's name, the cells before it, and its direction.
FAULTS = {"F1": (I == 3, "X"), "NORTHERN_FAULT": (J == 4, "Y"), "south": (I == 6, "X")}
FAULT_RECORDS = "FAULTS\n F1 3 3 1 7 1 4 X /\n NORTHERN_FAULT 1 9 4 4 1 4 Y /\n south 7 7 1 7 1 4 X- /\n/\n"


def random_box(draw):
    return tuple(end for size in (NX, NY, NZ) for end in sorted(draw.choices(range(1, size + 1), k=2)))


def random_edit(draw, section):
    box, axis, value = random_box(draw), draw.choice("XYZ"), draw.choice([0.1, 0.5, 2])
    ends, count = " ".join(map(str, box)), np.prod(np.diff(box)[::2] + 1)
    arrays = [f"MULT{axis}", *([f"TRAN{axis}", "PORV"] if section == "EDIT" else [f"PERM{axis}", "MULTPV"])]
    name = draw.choice(arrays)
    fault = draw.choice([*FAULTS, "NORTHERN"])
    edits = [
        *(f"{operation}\n {name} {value} {ends} /\n/\n" for operation in ("EQUALS", "MULTIPLY", "MULTIPLY")),
        f"{draw.choice(['ADD', 'MAXVALUE', 'MINVALUE'])}\n {name} {value} {ends} /\n/\n",
        f"BOX\n {ends} /\n{name}\n {count}*{value} /\n" + draw.choice(["ENDBOX\n", "ENDBOX\n", ""]),
        f"MULTFLT\n {fault} {value} /\n/\n",
        f"COPY\n MULT{axis} MULT{draw.choice('XYZ'.replace(axis, ''))} {ends} /\n/\n",
    ]
    if section == "GRID":
        edits += [
            f"EQUALS\n MULT{axis}- {value} {ends} /\n/\n",
            f"EQUALS\n ACTNUM 0 {draw.randint(2, 4)} 5 3 3 {box[4]} {box[5]} /\n/\n",
            f"MULTREGT\n 1 2 {value} XYZ /\n/\n",
            f"EQUALREG\n PERM{axis} 30 2 M /\n/\n",
        ]
    return draw.choice(edits)


def random_deck(draw):
    given = "".join(f"MULT{axis}\n {CELLS}*0.8 /\n" for axis in "XYZ" if draw.random() < 0.6)
    grid, edit = (
        "".join(random_edit(draw, name) for _ in range(draw.randint(0, 4))) for name in ("GRID", "EDIT")
    )
    return Deck(
        runspec=Deck.runspec + "GRIDOPTS\n YES 3 /\nREGDIMS\n 3 /\n",
        grid=array("MULTNUM", ZONES) + FAULT_RECORDS + given + grid,
        edit=edit,
        regions=array("FIPNUM", ZONES),
    )


def random_multiplier(draw):
    """The multiplier, and whether it reaches each cell."""
    if draw.random() < 0.25:
        name = draw.choice(list(FAULTS))
        return Multiplier("m", "transmissibility", FAULTS[name][1], faults=(name,)), FAULTS[name][0]
    box, layer, zone = random_box(draw), draw.randint(1, NZ - 1), draw.randint(1, 3)
    inside = np.all(
        [(low <= at) & (at <= high) for at, low, high in zip((I, J, K), box[::2], box[1::2], strict=True)],
        axis=0,
    )
    place, cells = draw.choice(
        [
            ({"box": box}, inside),
            ({"layers": (layer,)}, layer == K),
            ({"regions": (zone,)}, zone == ZONES),
            ({}, K > 0),
        ]
    )
    quantity = draw.choice(["transmissibility", "transmissibility", "permeability", "pore-volume"])
    return Multiplier("m", quantity, "".join(sorted(draw.sample("XYZ", draw.randint(1, 3)))), **place), cells


def grid_of(deck, flow):
    """Each of Flow's arrays, on all cells. Its transmissibilities by pair of cells are under `pairs`."""
    pairs = flow_transmissibilities(deck, deck.parent, flow)
    init = {name.strip(): values for name, values in resfo.read(deck.with_suffix(".INIT"))}
    arrays = {"PORV": init["PORV"], "pairs": pairs}
    for name in (f"{kind}{axis}" for kind in ("PERM", "TRAN") for axis in "XYZ"):
        arrays[name] = np.zeros(CELLS)
        arrays[name][init["PORV"] > 0] = init[name]
    return arrays


def errors_of(seed, flow, folder, counts):
    draw = random.Random(seed)
    deck, (multiplier, cells) = folder / "CASE.DATA", random_multiplier(draw)
    text = str(random_deck(draw))
    deck.write_text(text if flow == "flow" else with_gas(text))
    try:
        before = grid_of(deck, flow)
    except subprocess.CalledProcessError:
        counts["decks that Flow refuses"] += 1
        return
    job, task = (
        simulator("flow", deck=str(deck)),
        Task(Plan(parameters={"m": FACTOR}, multipliers=(multiplier,)), 0),
    )
    try:
        if job.check(task) and multiplier.faults:
            counts["fault multipliers with a warning"] += 1
            return
    except InputError as error:
        if "changes nothing" not in str(error):
            raise
        counts["multipliers that change nothing"] += 1
        return
    job.write_input(task, folder / "job")
    after = grid_of(folder / "job/CASE.DATA", flow)
    counts["grids compared"] += 1
    prefix = {"transmissibility": "TRAN", "permeability": "PERM", "pore-volume": "PORV"}[multiplier.quantity]
    for name in before.keys() - {"pairs"}:
        is_scaled = name == prefix or (name[:4] == prefix and name[4] in multiplier.directions)
        expected = before[name] * np.where(cells & is_scaled, FACTOR, 1)
        if (prefix, name[:4]) != ("PERM", "TRAN") and not np.allclose(after[name], expected, rtol=1e-4):
            yield f"{name} is wrong in {np.sum(~np.isclose(after[name], expected, rtol=1e-4))} cells"
    try:
        ours = transmissibilities(folder / "job/CASE.DATA")
    except InputError:
        return
    counts["grids compared with builtin"] += 1
    theirs = after["pairs"]
    if any(not np.isclose(ours.get(pair, 0), theirs.get(pair, 0), rtol=1e-4) for pair in {*ours, *theirs}):
        yield "builtin has other transmissibilities"


def main(first, last, flow="flow"):
    counts = Counter()
    for seed in range(int(first), int(last) + 1):
        with tempfile.TemporaryDirectory() as folder:
            if errors := list(errors_of(seed, flow, Path(folder), counts)):
                counts["grids with errors"] += 1
                print(f"seed {seed}: {'; '.join(errors)}", flush=True)
    print(dict(counts))
    return counts


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])["grids with errors"]))
