"""From `total` and `change` to linear limits on named variables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

from runner.input.bounds import spread
from runner.problem.blocks import Block, Variable
from runner.problem.constraints.reduction import require_few_limits
from runner.problem.constraints.table import Constraint
from runner.problem.controls import ControlBlock
from runner.problem.linear import InputLimit, Side
from runner.problem.names import matching
from simulators.errors import InputError, suggestion
from simulators.plan import EQUIPMENT_MODES, Control

Written = Sequence[str] | Mapping[str, float]


@dataclass(frozen=True)
class _Total:
    """Controls, which count in their own step, and single variables, which count in every step."""

    controls: list[tuple[ControlBlock, float]]
    singles: dict[str, float]

    def terms(self, step: int) -> dict[str, float]:
        terms = dict(self.singles)
        for block, factor in self.controls:
            name = block.variables[step].name
            terms[name] = terms.get(name, 0.0) + factor
        return terms


class Totals:
    """Reads limits against a problem's variables."""

    def __init__(self, blocks: Sequence[Block], wells: Sequence[str]) -> None:
        self._wells = wells
        self._controls = [block for block in blocks if isinstance(block, ControlBlock)]
        self._variables: dict[str, Variable] = {
            variable.name: variable for block in blocks for variable in block.variables
        }
        self._stems = {name: name.partition("[")[0] for name in self._variables}
        # Many tables name the same wells, and a table of factors names each variable.
        self._names = [_name_of(block.control) for block in self._controls]
        targets = [
            block.control.name for block in self._controls if block.control.mode not in EQUIPMENT_MODES
        ]
        self._targets_matching = cache(partial(matching, known=targets))
        self._equipment = sorted(set(self._names) - set(targets))

    def limits(self, tables: Sequence[Constraint]) -> list[InputLimit]:
        """Stops at the first limit too many, since one table can give millions."""
        limits: list[InputLimit] = []
        waiting = sum(table.output is None for table in tables)
        for position, table in enumerate(tables):
            key = f"constraints[{position}]"
            if table.total is not None:
                found = self._on_total(table, table.total, key)
            elif table.change is not None and table.max is not None:
                found = self._on_change(table.change, table.max, table.relaxable, key)
            else:
                continue
            waiting -= 1
            for limit in found:
                limits.append(limit)
                require_few_limits(len(self._variables), len(limits) + waiting)
        return limits

    def _on_total(self, table: Constraint, written: Written, key: str) -> Iterator[InputLimit]:
        total, name = self._sum(written, f"{key}.total"), f"{key}: total of {_spelled(written)}"
        per = None
        if table.per is not None:
            per, name = self._sum(table.per, f"{key}.per"), f"{name} per {_spelled(table.per)}"
        controls = total.controls + (per.controls if per else [])
        steps = len(controls[0][0].variables) if controls else 1
        for side, numbers in table.bounds():
            for step, bound in enumerate(spread(numbers, steps, f"{key}.{side}")):
                divisor = self._never_negative(per.terms(step), f"{key}.per") if per else None
                where = f"step {step}" if steps > 1 else ""
                for kind, value in _band(side, bound, table.tolerance):
                    yield InputLimit(name, where, kind, value, total.terms(step), divisor, table.relaxable)

    def _on_change(
        self, patterns: Sequence[str], most: Sequence[float], relaxable: bool, key: str
    ) -> Iterator[InputLimit]:
        total, name = self._total(dict.fromkeys(patterns, 1.0), f"{key}.change"), _spelled(patterns)
        if total.singles:
            single = next(iter(total.singles))
            raise InputError(f"{single} has no control steps. Name wells or groups.", f"{key}.change")
        for block, _ in total.controls:
            pairs = list(pairwise(variable.name for variable in block.variables))
            if not pairs:
                raise InputError("there is one control step, so nothing changes. Set schedule.steps.", key)
            for step, bound in enumerate(spread(most, len(pairs), f"{key}.max")):
                where = f"{_name_of(block.control)}, steps {step} and {step + 1}"
                for one, other in (pairs[step], pairs[step][::-1]):
                    terms = {one: 1.0, other: -1.0}
                    yield InputLimit(f"{key}: change of {name}", where, "max", bound, terms, None, relaxable)

    def _total(self, written: Written, key: str) -> _Total:
        factors = written if isinstance(written, Mapping) else dict.fromkeys(written, 1.0)
        controls: dict[int, float] = {}
        singles: dict[str, float] = {}
        for pattern, factor in factors.items():
            if found := self._matching_controls(pattern, key):
                fresh = [controls.setdefault(position, factor) == factor for position in found]
            else:
                fresh = [singles.setdefault(name, factor) == factor for name in self._named(pattern, key)]
            if not all(fresh):
                raise InputError(f"'{pattern}' names something that has another factor already.", key)
        return _Total([(self._controls[position], factor) for position, factor in controls.items()], singles)

    def _sum(self, written: Written, key: str) -> _Total:
        """A total that means what it seems to: of all the wells that it names, and of one quantity."""
        total = self._total(written, key)
        controlled = {block.control.name for block, _ in total.controls}
        for pattern in written:
            wells = matching(pattern, self._wells)
            if controlled.intersection(wells) and (
                others := [name for name in wells if name not in controlled]
            ):
                raise InputError(
                    f"'{pattern}' also matches {', '.join(others)}, which the job does not control and "
                    'this total would leave out. Name the controlled wells, or limit an output like "FLPR".',
                    key,
                )
        modes = {block.control.mode: block.control.name for block, _ in total.controls}
        if isinstance(written, Mapping):
            return total
        if well := modes.get("bhp") or modes.get("thp"):
            raise InputError(
                f"{well} is controlled by pressure, so its rate is known only from a simulation. "
                'Limit an output, such as output = "FLPR". To add up pressures, give each name a factor.',
                key,
            )
        if len(modes) > 1 and set(modes) not in ({"rate", "liquid-rate"}, {"rate", "water-rate"}):
            found = " and ".join(f"{name} has the mode {mode}" for mode, name in modes.items())
            raise InputError(f"{found}. To add up different quantities, give each name a factor.", key)
        return total

    def _matching_controls(self, pattern: str, key: str) -> list[int]:
        names = set(self._targets_matching(pattern) or matching(pattern, self._equipment))
        found = [position for position, name in enumerate(self._names) if name in names]
        if len({self._controls[position].control.group for position in found}) > 1:
            raise InputError(f"'{pattern}' matches both wells and groups. Name them one by one.", key)
        return found

    def _named(self, pattern: str, key: str) -> list[str]:
        """One variable, all elements of `x`, or what a pattern matches."""
        stems, names = self._stems, [pattern]
        if pattern not in stems:
            matched = set(matching(pattern, list(dict.fromkeys(stems.values()))))
            names = [name for name in stems if stems[name] in matched]
            names = names or [name for name in stems if name.upper() == pattern.strip().upper()]
        if not names:
            known = [*self._names, *dict.fromkeys(stems.values())]
            raise InputError(
                f"'{pattern}' is no controlled well or group, and no variable. {suggestion(pattern, known)}",
                key,
            )
        if curved := [name for name in names if self._variables[name].logarithmic]:
            raise InputError(f"{curved[0]} has a logarithmic scale, on which a total is not linear.", key)
        return names

    def _never_negative(self, terms: dict[str, float], key: str) -> dict[str, float]:
        ends = ((factor, self._variables[name]) for name, factor in terms.items())
        if sum(min(factor * each.lower, factor * each.upper) for factor, each in ends) < 0:
            raise InputError("this total can be negative, so a ratio to it is no linear limit.", key)
        return terms


def _name_of(control: Control) -> str:
    """A well's name stands for its target. Its equipment is named like `P1.gas-lift`."""
    return f"{control.label}.{control.mode}" if control.mode in EQUIPMENT_MODES else control.name


def _band(side: Side, bound: float, tolerance: float | None) -> list[tuple[Side, float]]:
    if tolerance is None:
        return [(side, bound)]
    return [("min", bound - tolerance), ("max", bound + tolerance)]


def _spelled(written: Written) -> str:
    if isinstance(written, Mapping):
        return " + ".join(f"{factor:g} {name}" for name, factor in written.items()).replace("+ -", "- ")
    return ", ".join(written)
