"""The tables in which one key decides which others there are."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from algorithms.installed import find_method, method_names
from algorithms.options import Options
from runner.job.tables import Execution, Scoring, Searching
from runner.problem.objectives.registry import OBJECTIVES
from simulators.errors import NotInstalledError
from simulators.interface import Table
from simulators.registry import kind_names, load_kind

VARIED_TABLES = ("simulator", "objective", "optimizer")


class Variants(NamedTuple):
    shared: type[Table]
    selector: str
    kinds: Collection[str]
    model_of: Callable[[str], type]


def variants_of(table: str) -> Variants:
    if table == "simulator":
        return Variants(Execution, "kind", kind_names(), lambda kind: load_kind(kind).options)
    if table == "objective":
        return Variants(Scoring, "kind", OBJECTIVES, OBJECTIVES.__getitem__)
    return Variants(Searching, "method", ["auto", *method_names()], _method_options)


def _method_options(name: str) -> type[Options]:
    try:
        return Options if name == "auto" else find_method(name).options
    except ImportError as error:
        raise NotInstalledError(str(error), "optimizer.method") from error
