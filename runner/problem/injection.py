"""`[[wag]]` and `[[conversions]]`: wells whose injection follows a cycle, or begins on a day."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, Literal, TypeVar

from pydantic import Field, NonNegativeFloat, model_validator

from runner.input.bounds import Bounded
from runner.input.quantities import Days, Moment, Texts
from runner.problem.blocks import Block, JobContext, Outlay, Variable, bounded_variables
from runner.problem.names import named
from simulators.errors import InputError
from simulators.interface import Table
from simulators.plan import Injection, Plan, Slug

_MOST_CYCLES = 5000
# A shorter slug, about a quarter of an hour, is left out.
_SHORTEST_DAYS = 0.01
_WAG_KEYS = ("water_days", "gas_days", "water_rate", "gas_rate")


class _Range(Table):
    """One value stands for equal bounds."""

    @model_validator(mode="before")
    @classmethod
    def _from_one_value(cls, value: Any) -> Any:
        if isinstance(value, bool | list):
            raise ValueError(
                f"found {value!r:.60}. Write one value, or {{ min = 30, max = 90, start = 60 }}."
            )
        return value if isinstance(value, dict | _Range) else {"min": value, "max": value}


class RateRange(_Range):
    min: NonNegativeFloat = Field(description="The lower bound.")
    max: NonNegativeFloat = Field(description="The upper bound.")
    start: NonNegativeFloat | None = Field(None, description="Default: midway between the bounds.")


class DurationRange(_Range):
    min: Days = Field(description="The lower bound.")
    max: Days = Field(description="The upper bound.")
    start: Days | None = Field(None, description="Default: midway between the bounds.")


class DateRange(_Range):
    min: Moment = Field(description="The earliest.")
    max: Moment = Field(description="The latest.")
    start: Moment | None = Field(None, description="Default: midway between them.")


class Wag(Table):
    wells: Texts = Field(
        min_length=1, description="Names or patterns of injectors. Each has its own variables."
    )
    water_days: DurationRange = Field(description="The length of a slug of water, or `{ min, max, start }`.")
    gas_days: DurationRange = Field(description="Likewise for gas.")
    water_rate: RateRange = Field(description="The surface rate of water, or `{ min, max, start }`.")
    gas_rate: RateRange = Field(description="Likewise for gas.")
    first: Literal["water", "gas"] = Field("water", description="The slug with which the schedule starts.")
    bhp_limit: float | None = Field(None, gt=0, description="The highest BHP. Default: the deck's.")


class Conversions(Table):
    wells: Texts = Field(
        min_length=1, description="Names or patterns of producers. Each has its own variables."
    )
    date: DateRange = Field(
        description="A date or a time since the schedule's start, or `{ min, max, start }`. "
        "From the schedule's end on, the well is not converted."
    )
    rate: RateRange = Field(description="The surface rate of injection, or `{ min, max, start }`.")
    bhp_limit: float = Field(gt=0, description="The highest BHP of the injector.")
    phase: Literal["water", "gas"] = Field("water", description="What is injected.")
    cost: float = Field(0.0, ge=0, description="Paid on the day of a conversion.")


_Table = TypeVar("_Table", Wag, Conversions)


@dataclass(frozen=True)
class WagBlock(Block):
    """The variables are in the order of `_WAG_KEYS`."""

    variables: Sequence[Variable]
    well: str
    table: Wag
    start: float
    end: float

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        water_days, gas_days, water_rate, gas_rate = values
        cycle = [("WATER", water_days, water_rate), ("GAS", gas_days, gas_rate)]
        cycle = [
            each for each in cycle[:: 1 if self.table.first == "water" else -1] if each[1] >= _SHORTEST_DAYS
        ]
        slugs = []
        for number in count():
            day = (
                self.start
                + number // len(cycle) * (water_days + gas_days)
                + number % len(cycle) * cycle[0][1]
            )
            if day > self.end - _SHORTEST_DAYS:
                break
            phase, _, rate = cycle[number % len(cycle)]
            slugs.append(Slug(day, phase, rate))
        return replace(
            plan, injections=(*plan.injections, Injection(self.well, tuple(slugs), self.table.bhp_limit))
        )

    def settings(self) -> dict[str, str]:
        return {f"wag.{self.well}": f"{self.table.first} first, BHP limit {self.table.bhp_limit}"}

    def without_effect(self, plan: Plan) -> Iterator[str]:
        return (each.name for each in self.variables if plan.drilled.get(self.well) == math.inf)


@dataclass(frozen=True)
class ConversionBlock(Block):
    """`W.conversion_day` counts from the schedule's start."""

    variables: Sequence[Variable]
    well: str
    table: Conversions
    start: float
    end: float

    def repair(self, values: Sequence[float]) -> list[float]:
        """Whole days, and one set of values for all that convert nothing."""
        day, rate = self.variables
        if self.start + values[0] >= self.end:
            return [day.upper, rate.start]
        return [min(max(round(values[0]), day.lower), day.upper), values[1]]

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        day = self.start + values[0]
        slugs = (Slug(day, self.table.phase.upper(), values[1]),) if day < self.end else ()
        injection = Injection(self.well, slugs, self.table.bhp_limit, converts=True)
        return replace(plan, injections=(*plan.injections, injection))

    def outlays(self, values: Sequence[float], drilled: Mapping[str, float]) -> list[Outlay]:
        day = max(self.start + values[0], drilled.get(self.well, 0.0))
        return [Outlay(day, self.table.cost)] if self.table.cost and day < self.end else []

    def rules(self) -> str:
        return repr(self.table.cost)

    def settings(self) -> dict[str, str]:
        return {f"conversions.{self.well}": f"{self.table.phase}, BHP limit {self.table.bhp_limit:.12g}"}

    def without_effect(self, plan: Plan) -> Iterator[str]:
        return (each.name for each in self.variables if plan.drilled.get(self.well) == math.inf)


def wag_blocks(tables: Sequence[Wag], context: JobContext) -> Iterator[Block]:
    controlled = {control.name for control in context.start.controls if not control.group}
    for key, table, well in _wells(tables, "wag", context):
        assert context.timeline is not None
        _require_phases({"WATER", "GAS"}, context, key)
        if well in controlled:
            raise InputError(f"{well} has a target in [[controls]] too. Keep one of the two.", f"{key}.wells")
        shortest = table.water_days.min + table.gas_days.min
        if shortest < (
            needed := max((context.timeline.end - context.timeline.start) / _MOST_CYCLES, 2 * _SHORTEST_DAYS)
        ):
            raise InputError(
                f"a cycle may be as short as {shortest:g} days. Make it {needed:.3g} or more.", key
            )
        ranges = {name: getattr(table, name) for name in _WAG_KEYS}
        variables = [
            _variable(f"{well}.{name}", each.min, each.max, each.start, f"{key}.{name}")
            for name, each in ranges.items()
        ]
        yield WagBlock(variables, well, table, context.timeline.start, context.timeline.end)


def conversion_blocks(tables: Sequence[Conversions], context: JobContext) -> Iterator[Block]:
    for key, table, well in _wells(tables, "conversions", context):
        assert context.timeline is not None
        _require_phases({table.phase.upper()}, context, f"{key}.phase")
        start, end, date, rate = context.timeline.start, context.timeline.end, table.date, table.rate
        first, last = context.day(date.min) - start, context.day(date.max) - start
        if first < 0:
            raise InputError("it lies before the schedule's start.", f"{key}.date")
        usual = None if date.start is None else context.day(date.start) - start
        variables = [
            _variable(f"{well}.conversion_day", first, last, usual, f"{key}.date"),
            _variable(f"{well}.conversion_rate", rate.min, rate.max, rate.start, f"{key}.rate"),
        ]
        yield ConversionBlock(variables, well, table, start, end)


def _wells(tables: Sequence[_Table], kind: str, context: JobContext) -> Iterator[tuple[str, _Table, str]]:
    """Each well with its table and that table's key."""
    taken = {each.well for each in context.start.injections}
    for position, table in enumerate(tables):
        key = f"{kind}[{position}]"
        if context.reservoir is None:
            raise InputError("this simulator has no wells. Use [[variables]].", key)
        for well in named(table.wells, context.reservoir.wells, "there is no well", f"{key}.wells"):
            if well in taken:
                raise InputError(
                    f"{well} is in another [[wag]] or [[conversions]] table too.", f"{key}.wells"
                )
            taken.add(well)
            yield key, table, well


def _require_phases(phases: set[str], context: JobContext, key: str) -> None:
    if context.reservoir and (lacking := sorted(phases.difference(context.reservoir.phases))):
        raise InputError(f"the deck has no {lacking[0]} phase, so none can be injected.", key)


def _variable(name: str, lower: float, upper: float, start: float | None, key: str) -> Variable:
    bounds = Bounded(min=(lower,), max=(upper,), start=None if start is None else (start,))
    return bounded_variables(bounds, [name], key)[0]
