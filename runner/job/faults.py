"""Finding all of a job's faults in one go.

Reading stops at a fault. So what was at fault is taken out, with what depends on it, and the rest is read
again. A fault that leaves no deck to read against ends this.
"""

import copy
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

from runner.job.lines import split_key
from runner.job.loading import validate
from runner.job.tables import Execution, Job
from runner.job.text import read_tables
from simulators.errors import InputError, InputErrors

T = TypeVar("T")

_MOST_FAULTS = 50
# Each array of tables, with those whose tables may name what it declares.
_ARRAYS = {
    "wells": ("controls", "constraints"),
    "controls": ("constraints",),
    "variables": ("constraints",),
    "constraints": (),
}
# Keys and tables that nothing else is read against.
_DISPENSABLE = {
    ("name",),
    ("seed",),
    ("optimizer",),
    ("budget",),
    ("slurm",),
    ("objective", "risk"),
    ("schedule", "report"),
    *(("simulator", key) for key in Execution.model_fields if key != "kind"),
    *(("ensemble", key) for key in ("weights", "exclude", "validation", "max_failures")),
}
_ANY_OBJECTIVE = {"kind": "weighted-sum", "weights": {"TIME": 1}}


def read_whole(path: Path, settings: Iterable[str], read: Callable[[Job], T]) -> T:
    """What `read` makes of a job. Raises `InputError` with every fault that it, or validation, can find."""
    written, origin = read_tables(path, settings)
    rest, found = _Rest(written), dict[str, None]()
    while True:
        try:
            outcome = read(validate(rest.tables, origin))
        except InputError as error:
            faults = InputErrors([error]).faults
            if rest.lost_variables:  # With some gone, the whole may be too little.
                faults = [fault for fault in faults if fault.key not in (None, "schedule.variable")]
            before = copy.deepcopy(rest.tables)
            found |= dict.fromkeys(origin.blame(rest.renumbered(fault)) for fault in faults)
            if len(found) < _MOST_FAULTS and rest.take_out(faults) and rest.tables != before:
                continue
        if not found:
            return outcome
        break
    raise InputError("\n".join(sorted(found, key=_line)))


def _line(message: str) -> float:
    match = re.search(r", line (\d+): ", message)
    return int(match[1]) if match else float("inf")


class _Rest:
    """A job's tables, less what has been found at fault."""

    def __init__(self, written: dict[str, Any]) -> None:
        self.tables = copy.deepcopy(written)
        self.lost_variables = False
        arrays = (name for name in _ARRAYS if isinstance(written.get(name), list))
        self._positions = {name: list(range(len(written[name]))) for name in arrays}

    def renumbered(self, fault: InputError) -> InputError:
        """With the positions that the tables have in the file."""

        def original(match: re.Match[str]) -> str:
            positions = self._positions.get(match[1], [])
            return f"{match[1]}[{positions[int(match[2])]}]" if int(match[2]) < len(positions) else match[0]

        pattern = re.compile(rf"\b({'|'.join(_ARRAYS)})\[(\d+)\]")
        return InputError(
            pattern.sub(original, fault.message), fault.key and pattern.sub(original, fault.key)
        )

    def take_out(self, faults: list[InputError]) -> bool:
        """Whether there is a point in reading again."""
        strangers = [fault for fault in faults if fault.message.startswith("unknown key")]
        if strangers:  # Under their right names, they may be what the other faults miss.
            return all(map(self._rename, strangers))
        keys = [tuple(split_key(fault.key or "")) for fault in faults]
        elements = {(key[0], int(key[1])) for key in keys if self._is_element(key)}
        for name, position in sorted(elements, reverse=True):
            del self.tables[name][position], self._positions[name][position]
        for name in {name for name, _ in elements}:
            self._lose_dependants(name)
        return all(self._drop(key) for key in keys if not self._is_element(key))

    def _is_element(self, key: tuple[str, ...]) -> bool:
        return len(key) > 1 and key[0] in self._positions and key[1].isdecimal()

    def _lose_dependants(self, name: str) -> None:
        self.lost_variables |= name != "constraints"
        for other in _ARRAYS[name]:
            tables = self.tables[other] if other in self._positions else []
            kept = [at for at, table in enumerate(tables) if isinstance(table, dict) and "output" in table]
            if tables:
                self.tables[other] = [tables[at] for at in kept]
                self._positions[other] = [self._positions[other][at] for at in kept]

    def _rename(self, fault: InputError) -> bool:
        *names, last = split_key(fault.key or "") or [""]
        table: Any = self.tables
        try:
            for name in names:
                table = table[int(name) if isinstance(table, list) else name]
            value = table.pop(last)
        except (LookupError, ValueError, TypeError, AttributeError):
            return False
        meant = re.search(r"Did you mean '(\w+)'", fault.message)
        if meant and table.setdefault(meant[1], value) is value and not names and isinstance(value, list):
            self._positions[meant[1]] = list(range(len(value)))
        return True

    def _drop(self, key: tuple[str, ...]) -> bool:
        if key[:1] in _DISPENSABLE:
            self.tables.pop(key[0], None)
        elif key[:2] in _DISPENSABLE:
            self.tables[key[0]].pop(key[1], None)
        elif key == ("constraints",):
            self.tables.pop("constraints", None)
            self._positions.pop("constraints", None)
        elif key[:1] == ("objective",):
            self.tables["objective"] = _ANY_OBJECTIVE
        else:
            return False
        return True
