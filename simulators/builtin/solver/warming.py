"""Compiles the kernels, or loads them from the cache, before any simulation is timed."""

from functools import cache

from simulators.builtin.kernels.cache import compile_once
from simulators.builtin.reading.model import read_model
from simulators.builtin.reading.operations import read_operations
from simulators.builtin.solver.run import simulate
from simulators.builtin.solver.topology import build_topology
from simulators.deck.field import final_field
from simulators.deck.merge import merge
from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.generated import GeneratedModel
from simulators.grid.properties import generated_properties
from simulators.plan import Plan, Timeline


@cache
def load_kernels() -> None:
    compile_once(_call_every_kernel)


def _call_every_kernel() -> None:
    """Simulate one day of a small model. Kernels take the same types whatever the deck."""
    generated = GeneratedModel()
    deck = parse_deck(generated.deck_text(0))
    model = read_model(deck, generated_properties(generated.field(0)))
    schedule = merge(read_schedule(deck), Plan(Timeline((0.0,), (1.0,))))
    operations = read_operations(schedule, model, tuple(final_field(schedule).wells))
    simulate(model, operations, build_topology(model, operations.perforations))
