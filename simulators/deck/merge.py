"""Merges a plan into a deck's schedule. Every simulator of decks runs the result."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import replace

from simulators.deck.dates import SECOND
from simulators.deck.equipment import with_equipment
from simulators.deck.field import Field, declared_field, final_field, steps_of, with_conditions
from simulators.deck.group_controls import GroupControls, choose_sides
from simulators.deck.injection import with_injections
from simulators.deck.keywords import Keyword
from simulators.deck.schedule import Schedule, Step
from simulators.deck.settings import require_sense
from simulators.deck.shut_in import with_shut_periods
from simulators.deck.water_cut import with_water_cut_limits
from simulators.deck.well_controls import Entry, WellControls, as_keywords
from simulators.errors import InputError, suggestion
from simulators.plan import Plan, Timeline

# Times closer than this are one report step: simulators count whole seconds.
_SAME_TIME = SECOND


def merge(schedule: Schedule, plan: Plan) -> Schedule:
    """The deck's schedule with a step at each time of the plan, cut or extended to the plan's end, and
    with the plan's controls from its start on. The deck's own wells, events and history stay."""
    if plan.timeline is None:
        return schedule
    if plan.controls or plan.equipment:
        _require_known(schedule, plan)
    merged = _retimed(schedule, plan.timeline)
    if plan.water_cut_limits:
        merged = with_water_cut_limits(merged, plan)
    if plan.controls:
        merged = _with_controls(merged, plan, schedule)
    # Each of these overrides those before it.
    for part, put_in in (
        (plan.injections, with_injections),
        (plan.equipment, with_equipment),
        (plan.shut, with_shut_periods),
    ):
        if part:
            merged = put_in(merged, plan)
    return merged


def _with_controls(timed: Schedule, plan: Plan, whole: Schedule) -> Schedule:
    assert plan.timeline is not None
    field = Field()
    sides = choose_sides((each for each in plan.controls if each.group), timed, plan.timeline.start)
    start = next(step.time for step in timed.steps if step.time > plan.timeline.start - _SAME_TIME)
    wells = WellControls((each for each in plan.controls if not each.group), field, timed, start)
    merger = _Merger(plan.timeline, field, (wells, GroupControls(sides, field)))
    steps = tuple(merger.merged(step) for step in steps_of(timed, field))
    if _without_role(plan, field):
        _require_roles(plan, final_field(whole))
    return replace(timed, steps=steps)


def _retimed(schedule: Schedule, timeline: Timeline) -> Schedule:
    if timeline.start < schedule.first_time - _SAME_TIME:
        raise InputError(
            f"the schedule starts on day {timeline.start:g}, but the run begins on day "
            f"{schedule.first_time:g}. Start it then or later.",
            "schedule.start",
        )
    # Of a switch and a report that differ by rounding, the report gives the step its time.
    wanted = list(timeline.output_times)
    for switch in timeline.switches:
        if _snapped(switch, wanted) not in wanted:
            wanted.insert(bisect_left(wanted, switch), switch)
    groups: dict[float, tuple[Keyword, ...]] = dict.fromkeys(wanted, ())
    for step in schedule.steps:
        time = _snapped(step.time, wanted)
        # From its start the job says when to report, and each needless step costs a solve.
        if step.keywords or time <= timeline.start:
            groups[time] = groups.get(time, ()) + step.keywords
    steps = [Step(time, groups[time]) for time in sorted(groups) if time < timeline.end]
    restart = schedule.restart and replace(schedule.restart, time=_snapped(schedule.first_time, wanted))
    return replace(schedule, steps=(*steps, Step(timeline.end)), restart=restart)


def _snapped(time: float, times: list[float]) -> float:
    """The one of the sorted `times` that is the same as `time`, or else `time`."""
    index = bisect_left(times, time)
    nearest = min(times[max(index - 1, 0) : index + 1], key=lambda other: abs(other - time))
    return nearest if abs(nearest - time) < _SAME_TIME else time


def _require_known(schedule: Schedule, plan: Plan) -> None:
    field = declared_field(schedule)
    for control in (*plan.controls, *plan.equipment):
        kind, known = ("group", list(field.parents)) if control.group else ("well", list(field.wells))
        if control.name not in known:
            advice = suggestion(control.name, known)
            raise InputError(f"the deck has no {kind} '{control.name}'. {advice}", "controls")
        require_sense(control, schedule.phases)


def _without_role(plan: Plan, field: Field) -> list[str]:
    """The controlled wells that are neither producers nor injectors."""
    wells = {control.name: field.wells.get(control.name) for control in plan.controls if not control.group}
    return [name for name, well in wells.items() if well is None or well.setting is None]


def _require_roles(plan: Plan, field: Field) -> None:
    if names := _without_role(plan, field):
        raise InputError(
            f"the deck never makes {', '.join(names)} a producer or an injector. "
            "Add a WCONPROD or WCONINJE record, which also says when a well opens.",
            "controls",
        )


class _Merger:
    """Takes the steps in order, keeping `field` as the deck alone would have it."""

    def __init__(self, timeline: Timeline, field: Field, writers: tuple[WellControls, GroupControls]) -> None:
        self._timeline = timeline
        self._field = field
        self._writers = writers

    def merged(self, step: Step) -> Step:
        control_step = bisect_right(self._timeline.switches, step.time + _SAME_TIME) - 1
        keywords: list[Keyword] = []
        for keyword, conditional in with_conditions(step.keywords):
            keywords += [keyword] if conditional else self._rewritten(keyword, control_step)
        if control_step < 0:
            keywords += as_keywords(self._writers[0].prepare(step.time))
        elif step.time < self._timeline.end:
            for writer in self._writers:
                keywords += as_keywords(sorted(writer.update(control_step), key=lambda entry: entry[0]))
        return Step(step.time, tuple(keywords))

    def _rewritten(self, keyword: Keyword, control_step: int) -> Iterator[Keyword]:
        writer = next((writer for writer in self._writers if keyword.name in writer.keywords), None)
        if control_step < 0 or writer is None or not any(map(writer.concerns, keyword.records)):
            self._field.apply(keyword)
            yield keyword
            return
        entries: list[Entry] = []
        for record in keyword.records:
            self._field.apply_record(keyword.name, record)
            if writer.concerns(record):
                entries += writer.rewrite(keyword.name, record, control_step)
            else:
                entries.append((keyword.name, list(record.items)))
        for rewritten in as_keywords(entries):
            yield replace(rewritten, file=keyword.file, line=keyword.line)
