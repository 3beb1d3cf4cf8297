"""Reads a job's files of observations, and sets them against its schedule."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from runner.problem.blocks import JobContext
from runner.problem.observations.series import KEY, Observation, time_tolerance
from runner.problem.observations.summary import read_summary_observations
from runner.problem.observations.table import read_table
from runner.problem.observations.vectors import is_named
from simulators.errors import InputError, suggestion
from simulators.external.command import SUMMARY_SUFFIXES
from simulators.paths import names_realization


def gather(
    files: Sequence[str], patterns: Sequence[str], context: JobContext, warnings: list[str]
) -> list[Observation]:
    found: list[Observation] = []
    offered: set[str] = set()
    for file in files:
        if names_realization(file):
            raise InputError("all realizations are fitted to the same measurements. Name one file.", KEY)
        path = context.site.path(file, 0)
        is_summary = path.suffix.upper() in SUMMARY_SUFFIXES
        if is_summary:
            read = list(read_summary_observations(path, patterns, context.reservoir))
        else:
            read = list(read_table(path, context.reservoir, warnings))
            if not read:
                raise InputError(f"{path} has no values.", KEY)
        offered |= {observation.vector for observation in read}
        found += _within_run(_chosen(read, patterns), context, is_summary, warnings)
    _require_all_found(patterns, offered)
    if not found:
        raise InputError("none of the measurements lies within the run.", KEY)
    return found


def _chosen(observations: list[Observation], patterns: Sequence[str]) -> list[Observation]:
    names = {each.vector for each in observations}
    kept = {name for name in names if not patterns or _is_chosen(name, patterns)}
    return [each for each in observations if each.vector in kept]


def _is_chosen(name: str, patterns: Iterable[str]) -> bool:
    """Also by the name of its history, such as WOPRH."""
    mnemonic, colon, owner = name.partition(":")
    return any(
        is_named(each, pattern) for pattern in patterns for each in (name, f"{mnemonic}H{colon}{owner}")
    )


def _require_all_found(patterns: Sequence[str], names: set[str]) -> None:
    for pattern in patterns:
        if not any(_is_chosen(name, [pattern]) for name in names):
            known = sorted(names | {name.partition(":")[0] for name in names})
            advice = suggestion(pattern, known) if known else ""
            raise InputError(f"nothing is measured of '{pattern}'. {advice}".strip(), "objective.vectors")


def _within_run(
    observations: Sequence[Observation], context: JobContext, may_cut: bool, warnings: list[str]
) -> Iterator[Observation]:
    """Each on a report's own time, if it is one. A summary cannot be edited, so it is cut to the run."""
    if (timeline := context.timeline) is None:
        _require_within(observations, context.last_day)
        yield from observations
        return
    times, left_out = timeline.output_times, []
    for observation in observations:
        day = observation.day
        place = bisect_left(times, day - time_tolerance(day))
        if place < len(times) and abs(times[place] - day) <= time_tolerance(day):
            yield observation._replace(day=times[place])
        elif timeline.start + time_tolerance(day) < day < timeline.end:
            yield observation
        elif may_cut or abs(day) <= time_tolerance(day):
            left_out.append(observation)
        else:
            raise InputError(f"{observation.place}: {_outside(day, context)}", KEY)
    if left_out:
        more = f" and {len(left_out) - 1:,} more" if len(left_out) > 1 else ""
        why = "outside the run" if may_cut else "at START, before a simulator's first result"
        warnings.append(f"{left_out[0].place}: this value{more} cannot count, being {why}.")


def _require_within(observations: Iterable[Observation], last_day: float | None) -> None:
    """For a simulator without a deck, such as a well test, whose run goes from day 0 to `last_day`."""
    if last_day is None:
        return
    for each in observations:
        if not -time_tolerance(0) <= each.day <= last_day + time_tolerance(last_day):
            raise InputError(
                f"{each.place}: day {each.day:g} (hour {24 * each.day:g}) is outside the run, which goes "
                f"from day 0 to day {last_day:g} (hour {24 * last_day:g}). "
                "Remove the row, or make the run longer.",
                KEY,
            )


def _outside(day: float, context: JobContext) -> str:
    assert context.timeline is not None
    assert context.reservoir is not None
    start = context.reservoir.start

    def named(day: float) -> str:
        try:
            return f"day {day:g} ({start + timedelta(days=day):%Y-%m-%d})"
        except OverflowError:
            return f"day {day:g}"

    if day > context.timeline.start:
        end = named(context.timeline.end)
        return f"{named(day)} is past the end of the run, {end}. Remove the row, or set schedule.length."
    advice = "Remove the row, or start the schedule earlier." if day > 0 else "Remove the row."
    return f"{named(day)} is before the start of the schedule, {named(context.timeline.start)}. {advice}"
