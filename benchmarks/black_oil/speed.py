"""CPU seconds on one thread: against Flow with each of its linear solvers, and as the grid grows."""

import multiprocessing
import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.black_oil.cases import CASES, Case
from benchmarks.builtin_cases import compile_kernels, cpu_seconds, peak_megabytes, simulator, timed_run
from benchmarks.figures import print_phrase, print_table
from benchmarks.runs import Runs
from simulators.builtin.simulator import BuiltinSimulator
from simulators.interface import Task
from simulators.plan import Plan
from tests.simulators.builtin.black_oil_decks import CURVES, LIVE
from tests.simulators.builtin.decks import array

# Flow's ILU takes several times as long on Reek as its CPR does, and is not run there.
_SOLVERS = {"SPE9": ("ilu0", "cpr"), "PUNQ-S3": ("ilu0", "cpr"), "Reek": ("cpr",)}
# Square fields of ten layers, with a well in every tenth row and column: 9,000 and 529,000 cells.
_SIDES, _LAYERS, _SPACING = (30, 100, 230), 10, 10


def race(data: Path, runs: Runs) -> None:
    rows = []
    for deck, solvers in _SOLVERS.items():
        ours, theirs = runs.get(f"{deck}, race", _race, CASES[deck], data, solvers)
        fastest = min(theirs, key=theirs.get)
        rows.append(
            [deck, f"{ours:.2f}", f"{theirs[fastest]:.1f} ({fastest})", f"{theirs[fastest] / ours:.1f}"]
        )
    print_table("black_oil.speed", ["deck", "builtin, s", "Flow, s", "times faster"], rows)
    ratios = [float(row[-1]) for row in rows]
    print_phrase("black_oil.speed, range", f"{min(ratios):.0f} to {max(ratios):.0f}")


def _race(case: Case, data: Path, solvers: tuple[str, ...]) -> tuple[float, dict[str, float]]:
    """The builtin's runs lie on both sides of Flow's, so that a drift in the machine's speed hits both."""
    builtin, task = case.builtin(data), Task(Plan(), 0)
    ours, theirs = [timed_run(builtin, task)[1] for _ in range(2)][1:], {}
    for solver in solvers:
        theirs[solver] = timed_run(case.flow(data, solver), task)[1]
        ours.append(timed_run(builtin, task)[1])
    return statistics.median(ours), theirs


def growth(runs: Runs) -> None:
    compile_kernels()
    rows, first = [], None
    for side in _SIDES:
        seconds, megabytes = runs.get(f"Field of side {side}", _in_own_process, side)
        cells, first = side * side * _LAYERS, first or seconds
        rows.append(
            [f"{cells:,}", f"{1e6 * seconds:.1f}", f"{seconds / first:.2f}", f"{1e3 * megabytes / cells:.1f}"]
        )
    print_table(
        "black_oil.growth",
        ["cells", "µs for a cell and step", "relative to the smallest", "peak kB a cell"],
        rows,
    )


def _in_own_process(side: int) -> tuple[float, float]:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (side,))


def _measure(side: int) -> tuple[float, float]:
    """The seconds for a cell and step, and the memory that reading and running add to a warm worker's."""
    task = Task(Plan(), 0)
    with tempfile.TemporaryDirectory() as folder:
        timed_run(simulator("builtin", deck=str(LIVE.write(Path(folder)))), task)
        before, path = peak_megabytes(), Path(folder) / "FIELD.DATA"
        path.write_text(_field(side))
        builtin = simulator("builtin", deck=str(path))
        assert isinstance(builtin, BuiltinSimulator)
        builtin.history(task)
        megabytes, start = peak_megabytes() - before, cpu_seconds()
        steps = builtin.history(task).time.size - 1
    return (cpu_seconds() - start) / steps / (side * side * _LAYERS), megabytes


def _field(side: int) -> str:
    """Live oil that falls below its bubble point, with injectors and producers like a chessboard."""
    cells, places = side * side * _LAYERS, range(_SPACING // 2, side, _SPACING)
    permeability = array(
        "PERMX", np.round(150 * np.exp(0.8 * np.random.default_rng(1).standard_normal(cells))) + 1
    )
    heads = "".join(
        f" {'PI'[(i + j) // _SPACING % 2]}{i}_{j} G {i} {j} 1* OIL /\n" for i in places for j in places
    )
    return (
        f"RUNSPEC\nDIMENS\n {side} {side} {_LAYERS} /\n{LIVE.phases}{LIVE.runspec}"
        f"GRID\nDX\n {cells}*50 /\nDY\n {cells}*50 /\nDZ\n {cells}*4 /\nTOPS\n {side * side}*2000 /\n"
        f"PORO\n {cells}*0.2 /\n{permeability}COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\n"
        f"MULTIPLY\n PERMZ 0.1 /\n/\nPROPS\n{LIVE.pvt}{CURVES}SOLUTION\n{LIVE.solution}"
        f"SCHEDULE\nWELSPECS\n{heads}/\nCOMPDAT\n '*' 2* 1 {_LAYERS} OPEN 2* 0.2 /\n/\n"
        "WCONPROD\n 'P*' OPEN BHP 5* 120 /\n/\nWCONINJE\n 'I*' WATER OPEN RATE 400 1* 300 /\n/\n"
        "TSTEP\n 4*30 /\n"
    )
