"""Compiles the kernels, or loads them from the cache, before any simulation is timed."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from simulators.builtin.kernels.jit import CACHE_FOLDER
from simulators.builtin.reading.model import read_model
from simulators.builtin.reading.operations import read_operations
from simulators.builtin.reading.properties import generated_properties
from simulators.builtin.solver.run import simulate
from simulators.builtin.solver.topology import build_topology
from simulators.deck.field import final_field
from simulators.deck.merge import merge
from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.generated import GeneratedModel
from simulators.plan import Plan, Timeline


@cache
def load_kernels() -> None:
    """Of processes that start together, one compiles while the others wait for its result."""
    if CACHE_FOLDER is None:
        _call_every_kernel()
        return
    complete = CACHE_FOLDER / "complete"
    if complete.exists():
        # Whatever a damaged file makes numba raise, the cure is to compile again.
        with suppress(Exception):
            _call_every_kernel()
            return
        complete.unlink(missing_ok=True)
    with _exclusive(CACHE_FOLDER / "lock"):
        if not complete.exists():
            _discard_machine_code(CACHE_FOLDER)
            _call_every_kernel()
            complete.touch()
            return
    _call_every_kernel()


@contextmanager
def _exclusive(path: Path) -> Iterator[None]:
    """The system drops this lock when its holder dies, however it dies."""
    with path.open("a") as file:
        # Some cluster file systems have no locks. Each process then compiles; numba's writes are atomic.
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _discard_machine_code(folder: Path) -> None:
    for file in folder.glob("*/*.nb[ic]"):
        file.unlink(missing_ok=True)


def _call_every_kernel() -> None:
    """Simulate one day of a small model. Kernels take the same types whatever the deck."""
    generated = GeneratedModel()
    deck = parse_deck(generated.deck_text(0))
    model = read_model(deck, generated_properties(generated.field(0)))
    schedule = merge(read_schedule(deck), Plan(Timeline((0.0,), (1.0,))))
    operations = read_operations(schedule, model, tuple(final_field(schedule).wells))
    simulate(model, operations, build_topology(model, operations.perforations))
