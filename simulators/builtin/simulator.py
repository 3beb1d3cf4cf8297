"""The `builtin` kind of simulator."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from simulators.builtin.models import Models, covered
from simulators.builtin.reading.coverage import caveats
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.reading.operations import Operations
from simulators.builtin.reading.schedule import read_operations
from simulators.builtin.timesteps import NotConvergedError
from simulators.builtin.vectors import History, require_vector, summary
from simulators.builtin.version import SOLVER_VERSION
from simulators.deck.instructions import Instructions
from simulators.errors import InputError
from simulators.interface import Description, Failure, FailureKind, Outcome, Site, Task
from simulators.memory import MemoryCache
from simulators.placement.survey import Survey
from simulators.plan import Plan
from simulators.registry import Kind
from simulators.source import DeckCase, DeckSource, SourceOptions

# A realization of the Egg model takes about 6 MB, so forty of them fit.
_KEPT_BYTES = 256 * 2**20


class BuiltinOptions(SourceOptions):
    """The built-in black-oil simulator."""


class BuiltinSimulator:
    """Only `warm_up`, `run` and `history` import numba, so the coordinator never compiles."""

    has_fallback = False

    def __init__(self, options: BuiltinOptions, site: Site) -> None:
        self._options = options
        self._source = DeckSource(options, site)
        self._store = MemoryCache(_KEPT_BYTES)
        self._models = Models(self._source, self._store)

    def identity(self) -> Mapping[str, str]:
        return {"version": SOLVER_VERSION}

    def describe(self, realization: int) -> Description:
        covered(self._source.load(realization).deck)
        return self._source.describe(realization)

    def survey(self, task: Task) -> Survey:
        return self._source.survey(task)

    def instructions(self, task: Task) -> Instructions:
        return self._source.instructions(task)

    def check(self, task: Task) -> list[str]:
        warnings = self._source.check(task)
        # The coordinator checks every realization, so it keeps none.
        model = self._models.read(task)
        is_implicit = _is_implicit(model, _operations(task, self._source.case(task), model))
        for name in task.required:
            require_vector(name, is_implicit, [aquifer.number for aquifer in model.aquifers])
        return [*warnings, *caveats(self._source.load(task.realization).deck)]

    def write_input(self, task: Task, folder: Path) -> None:
        self._source.write_input(task, folder)

    def warm_up(self, task: Task) -> None:
        from simulators.builtin.warming import load_kernels

        is_implicit = False
        with suppress(InputError):  # The task's own run reports it.
            model = self._models.get(task)
            is_implicit = _is_implicit(model, _operations(task, self._source.case(task), model))
        load_kernels(is_implicit)

    def run(self, task: Task, folder: Path) -> Outcome:
        case = self._source.case(task)
        try:
            history = self._simulate(task, case)
        except NotConvergedError as error:
            return Failure(FailureKind.CONVERGENCE, str(error))
        times = task.plan.timeline.output_times if task.plan.timeline else case.schedule.report_times
        return summary(history, case.vectors(task), times)

    def history(self, task: Task) -> History:
        """Simulate, and give the results at the solver's own steps."""
        return self._simulate(task, self._source.case(task))

    def _simulate(self, task: Task, case: DeckCase) -> History:
        from simulators.builtin.network import pressure_hierarchy
        from simulators.builtin.solver import run, topology
        from simulators.builtin.warming import load_kernels

        model = self._models.get(task)
        operations = _operations(task, case, model)
        perforations, is_implicit = operations.perforations, _is_implicit(model, operations)
        load_kernels(is_implicit)
        version = (
            self._source.variation(task).version,
            perforations.start.tobytes(),
            perforations.cell.tobytes(),
        )
        if is_implicit:
            from simulators.builtin.implicit.run import simulate

            key = "hierarchy", task.realization
            return simulate(
                model,
                operations,
                self._store.get(key, lambda: pressure_hierarchy(model, perforations), version),
            )
        key = "topology", task.realization
        joined = self._store.get(key, lambda: topology.build_topology(model, perforations), version)
        return run.simulate(model, operations, joined, any(name.startswith("R") for name in task.required))

    def model(self, realization: int, plan: Plan | None = None) -> ReservoirModel:
        """One realization's cells, faces, fluids and initial state."""
        return self._models.get(Task(plan or Plan(), realization))


def _operations(task: Task, case: DeckCase, model: ReservoirModel) -> Operations:
    switches = task.plan.timeline.switches if task.plan.timeline else ()
    return read_operations(case.schedule, model, tuple(case.field.wells), switches)


def _is_implicit(model: ReservoirModel, operations: Operations) -> bool:
    """The sequential solver is the faster one, so it runs whatever it can."""
    return model.fluids is None or operations.need_implicit_solver


KIND = Kind(BuiltinOptions, BuiltinSimulator)
