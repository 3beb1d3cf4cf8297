"""Follows the SCHEDULE section, and says how the wells are run in each period."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from simulators.builtin.arrays import Perforations
from simulators.builtin.reading.completions import WellCompletions
from simulators.builtin.reading.groups import (
    Guide,
    GuideFormula,
    read_formula,
    read_groups,
    read_well_guide,
)
from simulators.builtin.reading.lift_tables import LiftTable, read_lift_table
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.reading.operations import OperatingPeriod, Operations, WellState
from simulators.builtin.reading.well_limits import SHUT_IN, EconomicLimits, Limits, read_limits
from simulators.deck.dates import SECOND
from simulators.deck.field import GROUP_SETTINGS, WELL_ADJUSTMENTS, WELL_SETTINGS, Field, names_completions
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record
from simulators.deck.schedule import Schedule
from simulators.errors import InputError, suggestion

_CONTROLS = {*WELL_SETTINGS, *WELL_ADJUSTMENTS}
_WELL_KEYWORDS = _CONTROLS | {
    "COMPDAT",
    "COMPORD",
    "WELOPEN",
    "WPIMULT",
    "WEFAC",
    "WECON",
    "WTEST",
    "WGRUPCON",
}
_LIFT_TABLES = {"VFPPROD", "VFPINJ"}
_ACTING_KEYWORDS = _WELL_KEYWORDS | {
    "WELSPECS",
    "WLIST",
    "GRUPTREE",
    "GEFAC",
    "WHISTCTL",
    "GUIDERAT",
    "DRSDT",
    "DRVDT",
}
_ACTING_KEYWORDS |= {*GROUP_SETTINGS, *_LIFT_TABLES}


def read_operations(
    schedule: Schedule, model: ReservoirModel, names: tuple[str, ...], switches: tuple[float, ...] = ()
) -> Operations:
    """`names` are all the deck's wells, even those that it declares after the schedule's end.

    A period begins at each of the job's `switches` even if no target changes there. Otherwise the
    time steps, and with them the results, would jump as soon as one did.
    """
    if not schedule.report_times:
        raise InputError(
            "the deck's schedule has no time step. Add TSTEP or DATES, or a [schedule] to the job."
        )
    reader = _OperationsReader(model, schedule.phases)
    periods: list[OperatingPeriod] = []
    for step in schedule.steps[:-1]:
        acting = [keyword for keyword in step.keywords if keyword.name in _ACTING_KEYWORDS]
        if acting or not periods or any(abs(step.time - switch) < SECOND for switch in switches):
            periods.append(reader.read_step(step.time, acting, names))
    cells = [reader.cells_from_the_top(name) for name in names]
    flat = np.array([cell for each in cells for cell in each], np.uint32)
    start = np.cumsum([0, *map(len, cells)]).astype(np.uint32)
    perforations = Perforations(start, flat, model.units.gravity * model.layout.depth[flat])
    return Operations(tuple(periods), schedule.report_times, names, perforations)


@dataclass
class _Well:
    """What the schedule has said of a well, beyond what `Field` follows."""

    bore: WellCompletions = field(default_factory=WellCompletions)
    place: str = ""
    efficiency: float = 1.0
    economics: EconomicLimits | None = None
    retest_interval: float = math.inf
    guide: Guide = field(default_factory=Guide)
    plugged: bool = False
    """Whether it was shut for having no open completion. Opening one does not open the well again."""
    last_status: str = ""
    has_new_controls: bool = False
    has_new_target: bool = False
    reopened_cells: set[int] = field(default_factory=set)
    productivity: float = 1.0
    """Of a step's WPIMULT records for the whole well only the last counts, at the step's end."""


class _OperationsReader:
    def __init__(self, model: ReservoirModel, phases: frozenset[str]) -> None:
        self._model, self._phases = model, phases
        self._field = Field()
        self._wells: dict[str, _Well] = {}
        self._group_efficiency: dict[str, float] = {}
        self._group_place = ""
        self._formula: GuideFormula | None = None
        self._lift_tables: dict[tuple[str, float], Keyword] = {}
        self._history_mode = "NONE"
        self._ratio_rates = {"DRSDT": math.inf, "DRVDT": math.inf}
        self._limits_only_free_gas = False

    def read_step(self, time: float, keywords: list[Keyword], names: tuple[str, ...]) -> OperatingPeriod:
        for keyword in keywords:
            if keyword.name in _LIFT_TABLES:
                self._lift_tables[keyword.name, keyword.record.number(1)] = keyword
                continue
            for record in keyword.records:
                # What the job has put into the schedule has no line in any file.
                self._read(keyword.name, record, from_deck=keyword.line > 0)
            for well in self._wells.values() if keyword.name == "COMPDAT" else ():
                well.bore.settle_reference_depth(self._model)
        wells = {name: self._end_step(name) if name in self._wells else WellState() for name in names}
        groups = read_groups(self._field, self._group_efficiency, self._formula, self._group_place)
        rates = self._ratio_rates["DRSDT"], self._ratio_rates["DRVDT"]
        return OperatingPeriod(time, wells, groups, rates, self._limits_only_free_gas)

    def cells_from_the_top(self, name: str) -> list[int]:
        cells = self._wells[name].bore.completions if name in self._wells else {}
        return sorted(cells, key=lambda cell: self._model.layout.depth[cell])

    def _read(self, keyword: str, record: Record, *, from_deck: bool) -> None:
        if keyword in (*_CONTROLS, "WELSPECS", "WELOPEN", "WLIST", "GRUPTREE", *GROUP_SETTINGS):
            self._field.apply_record(keyword, record)
        if keyword == "WHISTCTL":
            self._history_mode = record.word(1, "NONE")
        elif keyword in self._ratio_rates:
            self._ratio_rates[keyword] = record.number(1) if record.number(1) >= 0 else math.inf
            if keyword == "DRSDT":
                self._limits_only_free_gas = record.word(2) == "FREE"
        elif keyword == "GUIDERAT":
            self._formula = read_formula(record)
        elif keyword in ("GEFAC", *GROUP_SETTINGS):
            groups, self._group_place = self._field.match_groups(record.item(1)), record.place
            if not groups:
                raise record.error(f"there is no group '{record.item(1)}' yet.")
            if keyword == "GEFAC":
                self._group_efficiency |= dict.fromkeys(groups, _efficiency(record))
        elif keyword == "WELSPECS":
            for name in self._field.match_wells(record.item(1)):
                self._wells.setdefault(name, _Well()).bore.specify(record, self._model)
        elif keyword in _WELL_KEYWORDS:
            for name in self._named_wells(record):
                well = self._wells[name]
                self._change(well, keyword, record)
                if keyword in _CONTROLS:
                    well.place, well.has_new_target = record.place, True
                    well.has_new_controls |= from_deck

    def _named_wells(self, record: Record) -> list[str]:
        pattern = record.item(1) or "*"
        names = self._field.match_wells(pattern)
        if not names and "*" not in pattern:
            raise record.error(
                f"WELSPECS has declared no well '{pattern}' yet. {suggestion(pattern, self._wells)}"
            )
        return names

    def _change(self, well: _Well, keyword: str, record: Record) -> None:
        match keyword:
            case "COMPDAT":
                well.reopened_cells.update(well.bore.complete(record, self._model))
            case "WELOPEN" if names_completions(record):
                for cell, completion in well.bore.selected(record).items():
                    completion.is_open = record.word(2, "OPEN") == "OPEN"
                    well.reopened_cells.add(cell)
            case "WPIMULT" if record.number(2, 1.0) < 0:
                raise record.error("item 2 cannot be negative.")
            case "WPIMULT" if names_completions(record):
                for completion in well.bore.selected(record).values():
                    completion.factor *= record.number(2, 1.0)
            case "WPIMULT":
                well.productivity = record.number(2, 1.0)
            case "COMPORD":
                well.bore.ordering = record.word(2, "TRACK")
            case "WEFAC":
                well.efficiency = _efficiency(record)
            case "WECON":
                well.economics = EconomicLimits.read(record)
            case "WGRUPCON":
                well.guide = read_well_guide(record)
            case "WTEST":
                well.retest_interval = record.number(2) if record.item(3) else math.inf
            case "WELOPEN" | "WCONPROD" | "WCONINJE" | "WCONHIST" | "WCONINJH":
                well.plugged = False

    def _end_step(self, name: str) -> WellState:
        well, known = self._wells[name], self._field.wells[name]
        for completion in well.bore.completions.values():
            completion.factor *= well.productivity
        factors = {cell: each.factor for cell, each in well.bore.completions.items() if each.is_open}
        well.plugged = well.plugged or not factors
        limits, injected = SHUT_IN, known.setting.phase if known.setting else ""
        if known.setting and known.status == "OPEN":
            if injected and injected not in self._phases:
                raise InputError(f"{well.place}: {name} injects {injected}, but the deck has no such phase.")
            if "GRAT" in (known.setting.mode, self._history_mode) and "GAS" not in self._phases:
                raise InputError(f"{well.place}: {name} is on GRAT control, but the deck has no gas.")
            limits = read_limits(known.setting, self._history_mode, self._model.units, well.place)
        is_shut = known.setting is None or known.status == "SHUT" or well.plugged
        is_forecast = known.setting is not None and known.setting.keyword == "WCONPROD"
        groups = self._field.lineage(known.group)
        state = WellState(
            limits=limits,
            factors={} if is_shut or (limits is SHUT_IN and not well.bore.crossflow) else factors,
            injected=injected,
            crossflow=well.bore.crossflow,
            stops_when_closed=well.bore.stops_when_closed,
            reference_depth=well.bore.reference_depth or 0.0,
            efficiency=well.efficiency,
            group_efficiency=math.prod(self._group_efficiency.get(group, 1.0) for group in groups),
            groups=tuple(groups),
            guide=Guide(is_available=False) if known.setting and known.setting.is_history else well.guide,
            read_lift=self._lift_reader(limits, injected, well.place),
            economics=well.economics if is_forecast and known.status == "OPEN" else None,
            retest_interval=well.retest_interval,
            reopened=well.has_new_controls or known.status != well.last_status,
            retargeted=well.has_new_target,
            reopened_cells=frozenset(well.reopened_cells),
        )
        well.productivity, well.reopened_cells = 1.0, set()
        well.last_status, well.has_new_controls, well.has_new_target = known.status, False, False
        return state

    def _lift_reader(self, limits: Limits, injected: str, place: str) -> Callable[[], LiftTable] | None:
        name = "VFPINJ" if injected else "VFPPROD"
        keyword = self._lift_tables.get((name, limits.lift_table))

        def read() -> LiftTable:
            if keyword is None:
                raise InputError(f"{place}: no {name} before it has the number {limits.lift_table}.")
            return read_lift_table(keyword, self._model.units)

        if limits.head_pressure:
            read()
        return read if limits.lift_table else None


def _efficiency(record: Record) -> float:
    if not 0 < (value := record.number(2, 1.0)) <= 1:
        raise record.error(f"the efficiency factor must be above 0 and at most 1, but is {value:g}.")
    return value
