"""Puts the parts of a driver together as the text of a job."""

import os
import re
import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from runner.fieldopt.constraints import WellLimits, read_limits
from runner.fieldopt.controls import read_controls, read_schedule, running_entries
from runner.fieldopt.driver import DriverSection, Tables, read_driver
from runner.fieldopt.optimizer import read_objective, read_optimizer
from runner.fieldopt.paths import is_movable, read_path
from runner.job.spelling import toml_text
from simulators.deck.deck import Deck
from simulators.deck.reader import read_deck
from simulators.errors import InputError
from simulators.placement.grid import Grid, read_grid

_EMPTY_SCHEDULE = "no_wells.inc"
_EMPTY_SCHEDULE_TEXT = "-- In place of the file that FieldOpt writes its wells to. The job has them now.\n"
_DEFAULT_RADIUS = 0.1905
# A smaller BookkeeperTolerance only keeps equal cases from running twice, which a campaign never does.
_NO_TOLERANCE = 1e-4
_PROGRAMS = {"eclipse": "eclrun", "flow": "flow"}


def convert_driver(driver: Path, deck: Path, folder: Path) -> tuple[str, list[str]]:
    """The text of a job for `folder`, and a sentence on each thing that it does not carry over.

    FieldOpt writes its wells over one of the deck's files. An empty stand-in for it is put into `folder`.
    """
    if not deck.is_file():
        raise InputError(f"there is no deck {deck}.")
    model = read_deck(deck)
    try:
        root = read_driver(driver)
        tables = _tables(root, model, _relative(deck, folder))
    except InputError as error:
        raise InputError(f"{driver}: {error}") from None
    notes = root.notes + _left_out(list(root.unread()))
    if "ensemble" in tables:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _EMPTY_SCHEDULE).write_text(_EMPTY_SCHEDULE_TEXT)
    comments = [f"From the FieldOpt driver {driver.name}.", *(["Not carried over:"] if notes else [])]
    return toml_text(tables, [*comments, *(f"- {note}" for note in notes)]), notes


def _tables(root: DriverSection, deck: Deck, deck_path: str) -> Tables:
    model, optimizer, overall = (
        root.section("Model"),
        root.section("Optimizer"),
        root.section("Global", False),
    )
    simulator, wells = root.section("Simulator", False), model.sections("Wells")
    for well in wells:
        if key := next(
            (key for key in ("Segmentation", "ICVs", "ICVCompartmentalization") if key in well), None
        ):
            raise well.error(
                key, f"{well.text('Name')} has inflow-control devices (ICDs), which are not supported."
            )
    if "Import" in model:
        raise model.error("Import", "imported wells are not supported. Run `init` on the deck itself.")
    model.skip("Reservoir")
    grid = cache(lambda: read_grid(deck))
    limits = read_limits(optimizer, [well.text("Name") for well in wells])
    schedule = read_schedule(model, wells)
    placed = [_well(well, schedule["times"][-1], limits[well.text("Name")], grid) for well in wells]
    controls = [read_controls(well, schedule["times"], limits[well.text("Name")]) for well in wells]
    files = _replaced_schedule(simulator, deck, all(placed))
    placed = list(filter(None, placed))
    _share_simulations(overall, placed, controls)
    objective = read_objective(optimizer, schedule, placed)
    method, budget = read_optimizer(optimizer, lambda: _widest_range(placed, controls, grid))
    tables = {
        "name": re.sub(r"[/\\]", "-", overall.text("Name", "")).strip(". "),
        "simulator": {"kind": _kind(simulator), "deck": deck_path},
        "ensemble": {"files": files} if files else {},
        "schedule": schedule,
        "wells": placed,
        "controls": controls,
        "objective": objective,
        "optimizer": method,
        "budget": budget,
    }
    return {key: value for key, value in tables.items() if value}


def _well(well: DriverSection, end: float, limits: WellLimits, grid: Callable[[], Grid]) -> Tables:
    entries = running_entries(well, end)
    role = well.choice("Type", {"Producer": "producer", "Injector": "injector"})
    if role == "injector":
        roles = {entry.choice("Type", {"Water": role, "Gas": "gas-injector"}, "Water") for entry in entries}
        if len(roles) > 1:
            raise well.error(
                "Controls", "a well injects one phase in a job. Use the same in all its controls."
            )
        role = roles.pop()
    well.skip("PreferredPhase")
    if not (path := read_path(well, grid)):
        return {}
    table = {"name": well.text("Name"), "type": role} | path
    if is_movable(path):
        within = limits.placement.get("within", {}) | path.get("within", {})
        table |= limits.placement | {"within": within}
        if "position" in path:
            table.pop("length", None)
    table |= {"diameter": 2 * well.number("WellboreRadius", _DEFAULT_RADIUS), "group": well.text("Group", "")}
    table["start"] = entries[0].number("TimeStep")
    return {key: value for key, value in table.items() if value}


def _share_simulations(overall: DriverSection, wells: list[Tables], controls: list[Tables]) -> None:
    if (tolerance := overall.number("BookkeeperTolerance", 0.0)) < _NO_TOLERANCE:
        return
    for well in filter(is_movable, wells):
        well["tolerance"] = tolerance
    if any(control["min"] != control["max"] for control in controls):
        overall.note("BookkeeperTolerance", "it holds for where wells are, not for their controls.")


def _widest_range(wells: list[Tables], controls: list[Tables], grid: Callable[[], Grid]) -> float:
    ranges = [np.max(np.subtract(control["max"], control["min"])) for control in controls]
    if any(map(is_movable, wells)):
        ranges.append(np.diff(grid().active.box, axis=0).max())
    return float(max(ranges))


def _replaced_schedule(simulator: DriverSection, deck: Deck, has_all_wells: bool) -> dict[str, str]:
    name = simulator.text("ScheduleFile", "").replace("\\", "/")
    is_included = any(Path(written).name.lower() == Path(name).name.lower() for written in deck.digests)
    if name and is_included and has_all_wells:
        return {Path(name).name: _EMPTY_SCHEDULE}
    if name and not is_included:
        simulator.note("ScheduleFile", f"the deck does not include {name}, so the deck's own wells stay.")
    else:
        simulator.note("ScheduleFile", "nothing of the deck's schedule is replaced, so its own wells stay.")
    return {}


def _kind(simulator: DriverSection) -> str:
    """The driver's simulator if it is installed, or else the nearest that is."""
    named = simulator.text("Type", "Flow")
    simulator.skip("FluidModel")
    choices = ["eclipse", "flow"] if named.lower() == "eclipse" else ["flow"]
    kind = next((kind for kind in choices if shutil.which(_PROGRAMS[kind])), "builtin")
    if kind != named.lower():
        reason = "is not on the PATH here" if named.lower() in _PROGRAMS else "is not supported"
        simulator.note("Type", f"{named} {reason}, so simulator.kind is `{kind}`.")
    return kind


def _left_out(places: list[str]) -> list[str]:
    """One sentence for the keys of each object."""
    keys: dict[str, list[str]] = {}
    for place in places:
        parent, _, key = place.rpartition(".")
        keys.setdefault(parent or "the driver", []).append(key)
    return [f"{parent}: a job has nothing for {', '.join(each)}." for parent, each in keys.items()]


def _relative(path: Path, folder: Path) -> str:
    """Relative where the two can be moved together, as they cannot if they share only the root."""
    path, folder = path.absolute().parent.resolve() / path.name, folder.resolve()
    return str(path) if path.parts[:2] != folder.parts[:2] else os.path.relpath(path, folder)
