"""Compiles the kernels, or loads them from the cache, before any simulation is timed."""

from contextlib import closing
from functools import cache

import numpy as np

from simulators.builtin.checkpoints import Checkpoints
from simulators.builtin.kernels.cache import compile_once
from simulators.builtin.network import pressure_hierarchy
from simulators.builtin.reading.model import ReservoirModel, read_model
from simulators.builtin.reading.operations import Operations
from simulators.builtin.reading.schedule import read_operations
from simulators.builtin.solver.run import simulate
from simulators.builtin.solver.topology import build_topology
from simulators.deck.field import final_field
from simulators.deck.merge import merge
from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.generated import GeneratedModel
from simulators.grid.properties import generated_properties
from simulators.plan import Plan, Timeline


def load_kernels(is_implicit: bool = False, is_adjoint: bool = False) -> None:
    """The implicit solver shares the multigrid of the sequential one, and the adjoint most of its kernels."""
    _load_sequential()
    if is_implicit or is_adjoint:
        _load_implicit()
    if is_adjoint:
        _load_adjoint()


@cache
def _load_sequential() -> None:
    compile_once(_call_sequential_kernels)


@cache
def _load_implicit() -> None:
    compile_once(_call_implicit_kernels, "complete-implicit")


@cache
def _load_adjoint() -> None:
    compile_once(_call_adjoint_kernels, "complete-adjoint")


def _call_sequential_kernels() -> None:
    model, operations = _small_case()
    simulate(model, operations, build_topology(model, operations.perforations))


def _call_implicit_kernels() -> None:
    from simulators.builtin.implicit import run

    model, operations = _small_case()
    run.simulate(model, operations, pressure_hierarchy(model, operations.perforations))


def _call_adjoint_kernels() -> None:
    from simulators.builtin.adjoint.outputs import ByHistory
    from simulators.builtin.adjoint.sweep import Sweep

    model, operations = _small_case()
    with closing(Checkpoints()) as checkpoints:
        history = simulate(
            model, operations, build_topology(model, operations.perforations), False, checkpoints
        )
        sweep = Sweep(model, pressure_hierarchy(model, operations.perforations), history, checkpoints, 0.1)
        sweep.run([ByHistory(history, {"FPR": np.ones(1)}, history.time[-1:])], by_faces=True)


def _small_case() -> tuple[ReservoirModel, Operations]:
    """Three steps of a small model. Kernels take the same types whatever the deck."""
    generated = GeneratedModel()
    deck = parse_deck(generated.deck_text(0))
    model = read_model(deck, generated_properties(generated.field(0)))
    schedule = merge(read_schedule(deck), Plan(Timeline((0.0,), (1.0, 2.0, 3.0))))
    return model, read_operations(schedule, model, tuple(final_field(schedule).wells))
