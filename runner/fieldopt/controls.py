"""How the driver's wells are run, as `[schedule]` and `[[controls]]`."""

from itertools import pairwise

from runner.fieldopt.constraints import WellLimits
from runner.fieldopt.driver import DriverSection, Tables

# Each mode's name in a job, and the keys that may hold its target.
_MODES = {
    "BHP": ("bhp", ("BHP",)),
    "Rate": ("rate", ("Rate", "LRAT")),
    "LRAT": ("rate", ("LRAT", "Rate")),
    "ORAT": ("oil-rate", ("ORAT",)),
    "WRAT": ("water-rate", ("WRAT",)),
    "GRAT": ("gas-rate", ("GRAT",)),
    "RESV": ("reservoir-rate", ("RESV",)),
}
# FieldOpt lets a control go unbounded. A job cannot, so it gets this share of its start on either side.
_ASSUMED_REACH = 0.5
_NPV_DAYS = {"Yearly": (365, "NPVYears"), "Monthly": (30, "NPVMonths")}


def read_schedule(model: DriverSection, wells: list[DriverSection]) -> Tables:
    """A control step begins wherever any well has a control. As in FieldOpt, the last time ends the run."""
    times = set(model.numbers("ControlTimes"))
    # FieldOpt passes over any other word.
    if (interval := model.text("NPVInterval", "")) in _NPV_DAYS:
        days, key = _NPV_DAYS[interval]
        if not 0 < (count := model.number(key)) <= 100_000:
            raise model.error(key, f"found {count:g}. Give the number of intervals.")
        times |= {float(days * number) for number in range(int(count))}
    if min(times) < 0 or max(times) <= 0:
        raise model.error("ControlTimes", "give days from 0 on. The last is the end of the run.")
    switches = {0.0}
    for entry in (entry for well in wells for entry in well.sections("Controls")):
        if (time := entry.number("TimeStep")) not in times:
            raise entry.error("TimeStep", f"day {time:g} is not one of Model.ControlTimes. Add it there.")
        switches.add(time)
    schedule: Tables = {"times": sorted(switches | {max(times)})}
    intervals = {later - earlier for earlier, later in pairwise(sorted(times | {0.0}))}
    if len(intervals) == 1:
        schedule["report"] = intervals.pop()
    elif times - set(schedule["times"]):
        model.note(
            "ControlTimes", "a time at which no control changes is no report step. See schedule.report."
        )
    return schedule


def running_entries(well: DriverSection, end: float) -> list[DriverSection]:
    """In order of time, from the first that opens the well."""
    entries = sorted(well.sections("Controls"), key=lambda entry: entry.number("TimeStep"))
    for entry in entries:
        if entry.number("TimeStep") >= end:
            entry.skip_all()
    entries = [entry for entry in entries if entry.number("TimeStep") < end]
    while entries and _is_shut(entries[0]):
        entries.pop(0).skip_all()
    if not entries:
        raise well.error("Controls", "the well is never open. Open it, or take it out.")
    return entries


def _is_shut(entry: DriverSection) -> bool:
    return bool(entry.choice("State", {"Open": False, "Shut": True}, "Open"))


def read_controls(well: DriverSection, times: list[float], limits: WellLimits) -> Tables:
    entries = running_entries(well, times[-1])
    mode = entries[0].choice("Mode", _MODES)[0]
    bounds = limits.bounds.get("BHP" if mode == "bhp" else "Rate")
    by_time = {entry.number("TimeStep"): _range(entry, mode, bounds) for entry in entries}
    first = min(by_time)
    idle = (by_time[first][2],) * 3
    steps = [
        by_time[max(day for day in by_time if day <= time)] if time >= first else idle for time in times[:-1]
    ]
    if any(low < high and time not in by_time for time, (low, high, _) in zip(times, steps, strict=False)):
        well.note(
            "Controls", "all wells share their control steps, so this one has more variables than here."
        )
    if bounds is None and any(low < high for low, high, _ in steps):
        well.note("Controls", f"no constraint bounds them, so they may change by {_ASSUMED_REACH:.0%}.")
    table: Tables = {"wells": well.text("Name"), "mode": mode}
    for key, values in zip(("min", "max", "start"), zip(*steps, strict=True), strict=True):
        table[key] = values[0] if len(set(values)) == 1 else list(values)
    return table | _limit(well, entries, mode)


def _range(entry: DriverSection, mode: str, bounds: tuple[float, float] | None) -> tuple[float, float, float]:
    """The least and the greatest target, and the start."""
    own, keys = entry.choice("Mode", _MODES)
    if _is_shut(entry):
        if mode == "bhp":
            raise entry.error("State", "a job cannot shut a well that it runs on BHP. Shut it in the deck.")
        entry.skip_all()
        return 0.0, 0.0, 0.0
    if own != mode:
        raise entry.error("Mode", "a well keeps one mode in a job. Use the same in all its controls.")
    target = entry.number(next((key for key in keys if key in entry), keys[0]))
    if not entry.flag("IsVariable"):
        return target, target, target
    low, high = bounds or (target * (1 - _ASSUMED_REACH), target * (1 + _ASSUMED_REACH))
    if not low <= target <= high:
        entry.note("", f"{target:g} breaks its constraint, so the job starts at the bound.")
    return low, high, min(max(target, low), high)


def _limit(well: DriverSection, entries: list[DriverSection], mode: str) -> Tables:
    """Of a pressure and a rate, the one that is not the target is a limit."""
    key, words = ("rate_limit", ("Rate", "LRAT")) if mode == "bhp" else ("bhp_limit", ("BHP",))
    values = [entry.number(word) for entry in entries for word in words if word in entry]
    if not (values := [value for value in values if value > 0]):
        return {}
    if len(set(values)) > 1:
        well.note("Controls", f"a job has one {key} for all steps: it is the first, {values[0]:g}.")
    return {key: values[0]}
