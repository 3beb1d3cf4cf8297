"""The tables in which one key decides which others there are."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from algorithms.options import Options
from algorithms.registry import METHODS
from runner.job.tables import Execution, Scoring, Searching
from runner.problem.objectives.registry import OBJECTIVES
from simulators.interface import Table
from simulators.registry import KINDS, load_kind


class Variants(NamedTuple):
    shared: type[Table]
    selector: str
    kinds: Collection[str]
    model_of: Callable[[str], type]


def variants_of(table: str) -> Variants:
    methods = {"auto": Options} | {name: method.options for name, method in METHODS.items()}
    return {
        "simulator": Variants(Execution, "kind", KINDS, lambda kind: load_kind(kind).options),
        "objective": Variants(Scoring, "kind", OBJECTIVES, OBJECTIVES.__getitem__),
        "optimizer": Variants(Searching, "method", methods, methods.__getitem__),
    }[table]


VARIED_TABLES = ("simulator", "objective", "optimizer")
