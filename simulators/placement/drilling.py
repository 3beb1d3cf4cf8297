"""Writes placed wells into a schedule, as a user would have: WELSPECS, COMPDAT and a role."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from simulators.deck.dates import SECOND
from simulators.deck.field import Field, follow, steps_of, with_conditions
from simulators.deck.keywords import Keyword, make_keyword
from simulators.deck.records import Item, Record, format_number, format_record
from simulators.deck.schedule import Schedule, Step
from simulators.errors import InputError
from simulators.placement.connections import Connection
from simulators.plan import PlacedWell

DEFAULT_GROUP = "PLACED"
INJECTED = {"producer": "", "injector": "WATER", "gas-injector": "GAS"}

# Keywords that name cells or completions of a well, each with the items that do. With none of them
# given, a record is about the whole well, and stays.
_ON_CELLS = {
    "COMPDAT": range(1, 2),
    "COMPLUMP": range(1, 2),
    "WELOPEN": range(3, 8),
    "WPIMULT": range(3, 8),
    "CECON": range(2, 6),
    "CSKIN": range(2, 6),
}
# Of COMPDAT: the factor itself, Kh, the D-factor and the equivalent radius.
_OWN_FACTOR_ITEMS = (8, 10, 12, 14)
_SEGMENTS = ("WELSEGS", "COMPSEGS", "WELTRAJ", "COMPTRAJ")


@dataclass(frozen=True)
class DrilledWell:
    """A placed well in one realization's grid."""

    well: PlacedWell
    connections: Sequence[Connection]

    @property
    def head(self) -> list[Item]:
        """Items 3 and 4 of WELSPECS. A well that meets no cell needs them too."""
        i, j, _ = self.connections[0].cell if self.connections else (1, 1, 1)
        return [str(i), str(j)]

    @property
    def reference_depth(self) -> Item:
        """The simulators' default is the depth of the first cell, which jumps as a heel moves up or down."""
        return None if self.well.layers else format_number(max(self.well.heel[2], 0))

    def completions(self) -> list[Keyword]:
        """Written directly: `make_keyword` would take longer than finding the connections did."""
        name = format_record([self.well.name]).removesuffix("/\n")
        diameter, skin = format_number(self.well.diameter), format_number(self.well.skin)
        lines = "".join(
            f"{name}{each.cell[0]} {each.cell[1]} {each.cell[2]} {each.cell[2]} 'OPEN' 1* {each.factor:.10g} "
            f"{diameter} {each.flow_capacity:.10g} {skin} 1* '{each.direction}' /\n"
            for each in self.connections
        )
        return [Keyword("COMPDAT", "SCHEDULE", f"COMPDAT\n{lines}/\n")] if lines else []


def drill(
    schedule: Schedule, holes: Sequence[DrilledWell], known: Field, start: float
) -> tuple[Schedule, list[str]]:
    """The schedule, and warnings. `known` has the deck's own wells; the job's schedule begins at `start`."""
    moved = {hole.well.name: hole for hole in holes if hole.well.name in known.wells}
    new = {hole.well.name: hole for hole in holes if hole.well.name not in known.wells}
    _require_no_history(schedule, moved, start)
    days = {name: hole.well.start for name, hole in moved.items() if hole.well.start is not None}
    days |= {name: start if hole.well.start is None else hole.well.start for name, hole in new.items()}
    steps = list(schedule.steps)
    for day in days.values():
        if all(abs(step.time - day) >= SECOND for step in steps):
            steps.append(Step(day))
    schedule = replace(schedule, steps=tuple(sorted(steps, key=lambda step: step.time)))
    # Flow refuses a group that holds both wells and groups, so a deck with its wells in FIELD gets no group.
    group = "FIELD" if known.wells and len(known.parents) == 1 else DEFAULT_GROUP
    driller = _Driller(moved, new, days, group)
    drilled = tuple(driller.drilled(step) for step in steps_of(schedule, driller.field))
    if never := [name for name in moved if name not in driller.done]:
        raise InputError(f"the deck never completes {never[0]}, so it cannot be moved. Add COMPDAT.", "wells")
    warnings = [
        f"{name} is placed by the job, so {loss} ({place})." for (name, loss), place in driller.losses.items()
    ]
    return replace(schedule, steps=drilled), warnings


def _require_no_history(schedule: Schedule, moved: dict[str, DrilledWell], start: float) -> None:
    if not moved or start <= 0:
        return
    for step, field in follow(schedule):
        is_past = step.time < start - SECOND
        if not is_past and step.time > schedule.first_time:
            return
        for name in moved:
            well = field.wells.get(name)
            restarted = schedule.restart and any(
                keyword.name == "WELSPECS" and keyword.record.item(1) == name
                for keyword in schedule.restart.keywords
            )
            if restarted or (is_past and well and well.setting and well.status != "SHUT"):
                raise InputError(
                    f"{name} is in use before the job's schedule starts, so moving it would change the "
                    "field's history. Place a new well under another name, or start the schedule earlier.",
                    "wells",
                )


class _Driller:
    """Takes the steps in order."""

    def __init__(
        self, moved: dict[str, DrilledWell], new: dict[str, DrilledWell], days: dict[str, float], group: str
    ) -> None:
        self._moved, self._new, self._days, self._group = moved, new, days, group
        self.field = Field()
        self.done: set[str] = set()
        self._waiting: set[str] = set()
        """The moved wells that the deck has completed, but the job drills later."""
        self.losses: dict[tuple[str, str], str] = {}
        """Each well and what it loses of the deck's words, to the first place that has them."""
        self._first_completions: dict[str, tuple[float, Record]] = {}
        self._time = 0.0

    def drilled(self, step: Step) -> Step:
        self._time = step.time
        due = {name for name, day in self._days.items() if day < step.time + SECOND}
        due |= self._moved.keys() - self._days.keys()
        keywords: list[Keyword] = []
        for keyword, conditional in with_conditions(step.keywords):
            if not conditional:
                self.field.apply(keyword)
            keywords += self._rewritten(keyword, conditional)
            # In the place of the deck's own, since a well must have connections before it is opened.
            if keyword.name == "COMPDAT" and not conditional:
                keywords += self._completed(due)
        for name in sorted(self._waiting & due):
            keywords += self._completed({name})
            if self.field.wells[name].status == "OPEN":
                keywords.append(make_keyword("WELOPEN", "SCHEDULE", [[name, "OPEN"]]))
        for name, hole in self._new.items():
            if name in due and name not in self.done:
                self.done.add(name)
                for keyword in _declaration(hole, self._group):
                    self.field.apply(keyword)
                    keywords.append(keyword)
        return Step(step.time, tuple(keywords))

    def _completed(self, due: set[str]) -> list[Keyword]:
        names = sorted(self._waiting & due)
        self._waiting -= due
        self.done.update(names)
        return [keyword for name in names for keyword in self._moved[name].completions()]

    def _rewritten(self, keyword: Keyword, conditional: bool) -> list[Keyword]:
        if keyword.name in _SEGMENTS and (name := keyword.record.item(1)) in self._moved:
            raise InputError(
                f"{keyword.place}: {name} has segments or a trajectory, so it cannot be moved.", "wells"
            )
        if keyword.name not in ("WELSPECS", *_ON_CELLS) or not any(map(self._placed, keyword.records)):
            return [keyword]
        records = [each for record in keyword.records for each in self._records(keyword.name, record)]
        if keyword.name == "COMPDAT" and not conditional:
            named = {name for record in keyword.records for name in self._placed(record)}
            self._waiting |= named - self.done
        if not any(records):
            return []
        return [replace(keyword, source=make_keyword(keyword.name, "SCHEDULE", records).source)]

    def _placed(self, record: Record) -> list[str]:
        names = self.field.match_wells(record.item(1)) if record.items else []
        return [name for name in names if name in self._moved or name in self._new]

    def _records(self, keyword: str, record: Record) -> Iterator[list[Item]]:
        """A record, without what it says of the old cells of a placed well."""
        placed = self._placed(record)
        on_cells = any(record.item(number) not in (None, "0", "-1") for number in _ON_CELLS.get(keyword, ()))
        if not placed or not (on_cells or keyword == "WELSPECS"):
            yield list(record.items)
            return
        for name in self.field.match_wells(record.item(1)):
            if name not in placed:
                yield [name, *record.items[1:]]
            elif keyword == "WELSPECS":
                hole = self._moved.get(name) or self._new[name]
                depth = record.item(5) if record.number(5, -1.0) >= 0 else hole.reference_depth
                yield [name, hole.well.group or record.item(2), *hole.head, depth, *record.items[5:]]
            else:
                for loss in self._losses(name, keyword, record):
                    self.losses.setdefault((name, loss), record.place)

    def _losses(self, name: str, keyword: str, record: Record) -> Iterator[str]:
        later = "later changes to its completions are left out"
        if keyword != "COMPDAT" or name in self._new:
            yield later
            return
        time, first = self._first_completions.setdefault(name, (self._time, record))
        if time < self._time:
            yield later
        if any(record.number(item, 0.0) > 0 for item in _OWN_FACTOR_ITEMS):
            yield "its connection factors come from the rock, and what COMPDAT gives for them is left out"
        if any(record.number(item, 0.0) != first.number(item, 0.0) for item in (9, 11)):
            yield "it has one diameter and one skin, where the deck has several"
        if record.word(6) == "SHUT" and not self._moved[name].well.layers:
            yield "it is open all the way from heel to toe, where the deck shuts some cells"


def _declaration(hole: DrilledWell, default_group: str) -> list[Keyword]:
    """The job's controls take the place of the mode, which is only there to give the well its role."""
    well = hole.well
    if well.role is None:
        raise InputError(f"the deck has no well '{well.name}'. Give a new well its type.", "wells")
    phase = INJECTED[well.role]
    specification = [well.name, well.group or default_group, *hole.head, hole.reference_depth, phase or "OIL"]
    role = (
        ("WCONINJE", [well.name, phase, "OPEN", "BHP"]) if phase else ("WCONPROD", [well.name, "OPEN", "BHP"])
    )
    return [
        make_keyword("WELSPECS", "SCHEDULE", [specification]),
        *hole.completions(),
        make_keyword(role[0], "SCHEDULE", [role[1]]),
    ]
