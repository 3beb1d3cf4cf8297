"""The variables of drilling: `W.order`, `W.drilled`, `W.delay` and `W.open[step]` for a well W."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from algorithms.domains import Arrangement, Domain, Order, Subset
from runner.problem.blocks import Axes, Block, Outlay, Variable
from runner.problem.drilling.rigs import Drilled, Rigs
from simulators.plan import Plan, Timeline


@dataclass(frozen=True)
class DrillingBlock(Block):
    """Values that give the same schedule are repaired to the same values, and so are simulated once."""

    variables: Sequence[Variable]
    wells: tuple[str, ...]
    """In the order of the start."""
    rigs: Rigs
    timeline: Timeline
    costs: Mapping[str, float]
    optional: tuple[str, ...]
    least: int
    most: int
    most_open: int | None
    existing: tuple[str, ...]
    steps_move: bool = False

    @cached_property
    def _names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @cached_property
    def _swapped(self) -> tuple[str, ...]:
        return () if self.most_open is None else (*self.existing, *self.wells)

    @cached_property
    def _is_ordered(self) -> bool:
        """Whether the search chooses the order."""
        return any(name.endswith(".order") for name in self._names)

    def _named(self, values: Sequence[float]) -> dict[str, float]:
        return dict(zip(self._names, values, strict=True))

    def _order(self, named: Mapping[str, float]) -> list[str]:
        """Of the wells that are drilled."""
        drilled = (well for well in self.wells if named.get(f"{well}.drilled", 1) >= 0.5)
        return sorted(drilled, key=lambda well: named.get(f"{well}.order", 0))

    def _delays(self, named: Mapping[str, float]) -> dict[str, float]:
        return {well: delay for well in self.wells if (delay := named.get(f"{well}.delay"))}

    def schedule(self, values: Sequence[float]) -> list[Drilled]:
        """In the order in which the wells are started."""
        named = self._named(values)
        return sorted(
            self.rigs.schedule(self._order(named), self._delays(named)), key=lambda each: each.start
        )

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        named, schedule = self._named(values), self.schedule(values)
        opens = dict.fromkeys(self.wells, math.inf) | {each.well: each.open for each in schedule}
        shut = {well: [(self.timeline.start, day)] for well, day in opens.items()}
        steps = (plan.timeline or self.timeline).steps
        for well in self._swapped:
            closed = (days for at, days in enumerate(steps) if named[f"{well}.open[{at}]"] < 0.5)
            shut.setdefault(well, []).extend(closed)
        return replace(
            plan,
            shut={well: _joined(periods) for well, periods in shut.items()},
            drilled=dict.fromkeys(self.wells, math.inf) | {each.well: each.start for each in schedule},
        )

    def outlays(self, values: Sequence[float], drilled: Mapping[str, float]) -> list[Outlay]:
        return [
            Outlay(drilled[well], cost)
            for well, cost in self.costs.items()
            if cost and drilled[well] < math.inf
        ]

    def without_effect(self, plan: Plan) -> Iterator[str]:
        undrilled = (f"{well}.delay" for well in self.wells if plan.drilled.get(well) == math.inf)
        return (name for name in undrilled if name in self._names)

    def settings(self) -> dict[str, str]:
        settings = {f"drilling.duration.{well}": f"{days:.12g}" for well, days in self.rigs.durations.items()}
        for kind, resources in (("rigs", self.rigs.rigs), ("slots", self.rigs.slots)):
            for position, each in enumerate(resources):
                away = (f"not {first:.12g} to {last:.12g}" for first, last in each.unavailable)
                settings[f"drilling.{kind}[{position}]"] = ", ".join(
                    [*sorted(each.wells), *each.slots, *away]
                )
        if not self._is_ordered:
            settings["drilling.order"] = ", ".join(self.wells)
        return settings

    def rules(self) -> str:
        return repr((sorted(self.costs.items()), self.least, self.most, self.most_open))

    def violations(self, values: Sequence[float]) -> list[str]:
        named = self._named(values)
        order = self._order(named)
        if not self.least <= len(order) <= self.most:
            return [f"It drills {len(order)} wells, where {self.least} to {self.most} are allowed."]
        if not self.rigs.have_slots(order):
            return ["The slots cannot take all the wells that it drills."]
        late = (each for each in self.schedule(values) if each.start >= self.timeline.end)
        found = [
            f"Drilling {each.well} would start on day {each.start:g}, when the schedule has ended."
            for each in late
        ]
        for step in range(len(self.timeline.switches)) if self.most_open else ():
            if sum(named[f"{well}.open[{step}]"] >= 0.5 for well in self._swapped) > (self.most_open or 0):
                found.append(f"It has more than {self.most_open} wells open in step {step}.")
        return found

    def repair(self, values: Sequence[float]) -> list[float] | None:
        """The values are read as priorities, so that any method can search them."""
        named = self._named(values)
        longest = {each.name: each.upper for each in self.variables}
        delays = {
            well: min(round(days), longest[f"{well}.delay"]) for well, days in self._delays(named).items()
        }
        if (order := self._selection(named, delays)) is None:
            return None
        order, delays = self._canonical(order, delays)
        kept: dict[str, float] = {
            f"{well}.order": rank for rank, well in enumerate(dict.fromkeys([*order, *sorted(self.wells)]), 1)
        }
        for well in self.wells:
            kept |= {f"{well}.drilled": well in order, f"{well}.delay": delays.get(well, 0)}
        opens = dict.fromkeys(self.existing, -math.inf) | self._opening_days(order, delays)
        for step, (_, last) in enumerate(self.timeline.steps) if self.most_open else ():
            wanted = {
                name: named[name]
                for well in opens
                if opens[well] < last or self.steps_move
                for name in [f"{well}.open[{step}]"]
            }
            chosen = sorted(wanted, key=lambda name: -wanted[name])[: self.most_open]
            kept |= {name: wanted[name] >= 0.5 for name in chosen}
        return [float(kept.get(name, 0)) for name in self._names]

    def _selection(self, named: Mapping[str, float], delays: Mapping[str, float]) -> list[str] | None:
        """The wells that must be drilled, and the most wanted of the others that the rules leave room for."""
        ranked = sorted(self.wells, key=lambda well: named.get(f"{well}.order", 0))
        wanted = {well: named[f"{well}.drilled"] for well in ranked if well in self.optional}
        chosen = [well for well in ranked if well not in wanted]
        for well in sorted(wanted, key=lambda well: -wanted[well]):
            if len(chosen) < (self.most if wanted[well] >= 0.5 else self.least) and self.rigs.have_slots(
                [*chosen, well]
            ):
                chosen.append(well)
        order = [well for well in ranked if well in chosen]
        while len(order) >= self.least and self.rigs.have_slots(order):
            if all(each.start < self.timeline.end for each in self.rigs.schedule(order, delays)):
                return order
            if not (spare := [well for well in order if well in wanted]):
                break
            order.remove(spare[-1])
        return None

    def _canonical(self, order: list[str], delays: Mapping[str, float]) -> tuple[list[str], dict[str, float]]:
        """Without delays that change nothing. Wells that start together are in order of name."""
        opens, kept = (
            self._opening_days(order, delays),
            {well: delays[well] for well in order if well in delays},
        )
        if any(each.unavailable for each in (*self.rigs.rigs, *self.rigs.slots)):
            for well in list(kept):
                if self._opening_days(order, kept | {well: 0}) == opens:
                    del kept[well]
        by_start = sorted(order, key=lambda well: (opens[well] - self.rigs.durations[well], well))
        if self._is_ordered and by_start != order and self._opening_days(by_start, kept) == opens:
            return by_start, kept
        return order, kept

    def _opening_days(self, order: Sequence[str], delays: Mapping[str, float]) -> dict[str, float]:
        return {each.well: each.open for each in self.rigs.schedule(order, delays)}

    def domains(self, axes: Axes) -> Iterator[Domain]:
        # A constraint may have fixed some variables, or tied them to the others.
        ranked = [well for well in self.wells if axes([f"{well}.order"])]
        optional = [well for well in self.optional if axes([f"{well}.drilled"])]
        order = Order(axes(f"{well}.order" for well in ranked))
        subset = Subset(
            axes(f"{well}.drilled" for well in optional),
            max(0, self.least - len(self.wells) + len(optional)),
            self.most - len(self.wells) + len(self.optional),
        )
        if optional and set(optional) <= set(ranked):
            yield Arrangement(order, subset, tuple(map(ranked.index, optional)))
        else:
            yield from [order] * (len(ranked) > 1) + [subset] * bool(optional)
        for step in range(len(self.timeline.switches)):
            if self.most_open and (free := axes(f"{well}.open[{step}]" for well in self._swapped)):
                yield Subset(free, 0, self.most_open)

    @cached_property
    def _span(self) -> float:
        """About how long it takes to drill the most wells that are allowed."""
        order = list(self.wells[: self.most])
        days = self._opening_days(order, {}).values() if self.rigs.have_slots(order) else [self.timeline.end]
        return max(days, default=self.timeline.start) - self.timeline.start or 1.0

    def features(self, values: Sequence[float]) -> dict[str, list[float]]:
        """The day on which a well opens matters more than its rank. An undrilled well counts as last."""
        named = self._named(values)
        opens = self._opening_days(self._order(named), {})
        shares = {well: (day - self.timeline.start) / self._span for well, day in opens.items()}
        is_timed = any(self.rigs.durations.values()) or self._is_ordered
        return {
            "drilled": [named[f"{well}.drilled"] for well in self.optional],
            "count": [len(opens) / len(self.wells)] * (self.least < self.most),
            "opening": [shares.get(well, 1.0) for well in self.wells if is_timed],
            "open": [value for name, value in named.items() if name.endswith("]")],
        }


def _joined(periods: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    joined: list[tuple[float, float]] = []
    for first, last in sorted(periods):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        elif first < last:
            joined.append((first, last))
    return tuple(joined)
