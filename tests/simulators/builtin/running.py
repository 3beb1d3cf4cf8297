"""Runs decks on the builtin simulator and on Flow."""

import os
import subprocess
from pathlib import Path

import numpy as np
import resfo

from simulators.builtin.reading.schedule import read_operations
from simulators.deck.field import final_field
from simulators.deck.reader import read_deck
from simulators.deck.schedule import read_schedule
from simulators.environment import without_launcher
from simulators.interface import Failure, Site, Task
from simulators.plan import Plan
from simulators.registry import load_kind


def simulator(kind="builtin", **options):
    loaded = load_kind(kind)
    return loaded.create(loaded.options.model_validate(options), Site(Path.cwd()))


def run(deck, kind="builtin", required=(), plan=None):
    """The outputs for a deck on disk."""
    outcome = simulator(kind, deck=str(deck)).run(Task(plan or Plan(), 0, required), deck.parent / kind)
    assert not isinstance(outcome, Failure), outcome
    return outcome


def check(deck, folder, required=()):
    """The warnings for a `Deck`."""
    builtin = simulator(deck=str(deck.write(folder)))
    builtin.describe(0)
    return builtin.check(Task(Plan(), 0, required))


def operations_of(deck):
    """The model of a deck on disk, and how its wells are run."""
    model, schedule = simulator(deck=str(deck)).model(0), read_schedule(read_deck(deck))
    return model, read_operations(schedule, model, tuple(final_field(schedule).wells))


def implicit_run(deck, days):
    """The implicit solver's run, so many days into the deck's first period."""
    from simulators.builtin.implicit.run import Run
    from simulators.builtin.network import pressure_hierarchy

    model, operations = operations_of(deck)
    started = Run(model, operations, pressure_hierarchy(model, operations.perforations))
    started.simulate_period(operations.periods[0], days)
    return started


def transmissibilities(deck):
    """By pair of flat cell indices."""
    model = simulator(deck=str(deck)).model(0)
    number = model.layout.number.ravel()
    flat = np.flatnonzero(number >= 0)[np.argsort(number[number >= 0])]
    pairs = np.sort([flat[model.faces.first], flat[model.faces.second]], axis=0).T.tolist()
    return dict(zip(map(tuple, pairs), model.faces.transmissibility, strict=True))


def serial_environment(folder):
    """Flow starts twice as fast in it. Two that share a TMPDIR would remove each other's MPI files."""
    alone = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
    return without_launcher(os.environ) | alone | {"TMPDIR": str(folder)}


def flow_transmissibilities(deck, folder, flow="flow"):
    """The same, from the INIT and EGRID files of a dry run."""
    command = [flow, deck, f"--output-dir={folder}", "--enable-dry-run=true", "--threads-per-process=1"]
    subprocess.run(command, check=True, capture_output=True, env=serial_environment(folder))
    init, grid = (
        {name.strip(): values for name, values in resfo.read(folder / deck.with_suffix(suffix).name)}
        for suffix in (".INIT", ".EGRID")
    )
    nx, ny = grid["GRIDHEAD"][1:3].tolist()
    active = np.flatnonzero(init["PORV"] > 0)
    # Across a pinch-out, TRANZ is to the next active cell of the column.
    by_column = active[np.argsort(active % (nx * ny), kind="stable")]
    below = np.roll(by_column, -1)[np.argsort(by_column)]
    ends = [
        (active, active + 1, init["TRANX"]),
        (active, active + nx, init["TRANY"]),
        (active, below, init["TRANZ"]),
    ]
    if "TRANNNC" in init and len(init["TRANNNC"]):
        ends.append((grid["NNC1"] - 1, grid["NNC2"] - 1, init["TRANNNC"]))
    found = {}
    for first, second, values in ends:
        for one, other, value in zip(first.tolist(), second.tolist(), values.tolist(), strict=True):
            if value > 0:
                pair = min(one, other), max(one, other)
                found[pair] = found.get(pair, 0) + value
    return found


def npv(outputs, oil_price, water_cost, injection_cost):
    oil, water, injected = (np.diff(outputs[name], prepend=0.0) for name in ("FOPT", "FWPT", "FWIT"))
    cash = oil_price * oil - water_cost * water - injection_cost * injected
    return (cash / 1.1 ** (outputs["TIME"] / 365)).sum()
