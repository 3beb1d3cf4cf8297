"""The `builtin` kind of simulator."""

from collections.abc import Mapping
from pathlib import Path

from simulators.builtin.models import Models, covered
from simulators.builtin.reading.coverage import caveats
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.reading.operations import Operations, read_operations
from simulators.builtin.vectors import History, require_vector, summary
from simulators.builtin.version import SOLVER_VERSION
from simulators.deck.instructions import Instructions
from simulators.errors import InputError, unsupported
from simulators.interface import Description, Failure, FailureKind, Outcome, Site, Task
from simulators.memory import MemoryCache
from simulators.placement.survey import Survey
from simulators.plan import Plan
from simulators.registry import Kind
from simulators.source import DeckCase, DeckSource, SourceOptions

# A realization of the Egg model takes about 6 MB, so forty of them fit.
_KEPT_BYTES = 256 * 2**20


class BuiltinOptions(SourceOptions):
    """The built-in oil-water simulator."""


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
        for name in task.required:
            require_vector(name)
        # The coordinator checks every realization, so it keeps none.
        self._operations(task, self._source.case(task), self._models.read(task))
        return [*warnings, *caveats(self._source.load(task.realization).deck)]

    def write_input(self, task: Task, folder: Path) -> None:
        self._source.write_input(task, folder)

    def warm_up(self) -> None:
        from simulators.builtin.solver.warming import load_kernels

        load_kernels()

    def run(self, task: Task, folder: Path) -> Outcome:
        from simulators.builtin.solver.step import NotConvergedError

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
        from simulators.builtin.solver.run import simulate
        from simulators.builtin.solver.topology import build_topology

        self.warm_up()
        model = self._models.get(task)
        operations = self._operations(task, case, model)
        perforations = operations.perforations
        version = (
            self._source.variation(task).version,
            perforations.start.tobytes(),
            perforations.cell.tobytes(),
        )
        key = "topology", task.realization
        topology = self._store.get(key, lambda: build_topology(model, perforations), version)
        return simulate(model, operations, topology)

    def model(self, realization: int, plan: Plan | None = None) -> ReservoirModel:
        """One realization's cells, faces, fluids and initial state."""
        return self._models.get(Task(plan or Plan(), realization))

    def _operations(self, task: Task, case: DeckCase, model: ReservoirModel) -> Operations:
        if groups := [control.name for control in task.plan.controls if control.group]:
            raise InputError(unsupported(", ".join(groups), "group control").message, "controls")
        switches = task.plan.timeline.switches if task.plan.timeline else ()
        return read_operations(case.schedule, model, tuple(case.field.wells), switches)


KIND = Kind(BuiltinOptions, BuiltinSimulator)
