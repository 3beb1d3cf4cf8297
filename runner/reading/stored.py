"""A campaign as its output folder holds it.

Where `outline.json` or `result.json` is missing, its content is inferred from the store, since users pass
`cases.h5` on by itself and the earliest campaigns have no outline.
"""

import json
import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from runner.job.tables import Ensemble, Scoring
from runner.problem.objectives.registry import OBJECTIVES
from runner.problem.space import digest_of, to_point, to_values
from runner.reading.cases import CaseIndex, Cases, Matrix
from runner.reading.units import Quantity, of_control, of_objective
from runner.store.folder import Folder
from runner.store.outline import Outline, PlanOutline, Range, Targets, read_outline
from runner.store.records import SEARCH
from runner.store.setup import Setup
from simulators.errors import InputError
from simulators.units import UNITS

Which = Literal["start", "best"]
BOTH: tuple[Which, Which] = ("start", "best")

_ALWAYS = (
    *("status", "reason", "feasible", "validation", "totals", "warnings", "front", "cash_flow", "emissions"),
    *(prefix + key for prefix in ("", "start_") for key in ("objective", "variables", "realizations")),
)
_CONTROL = re.compile(r"(?P<name>.+)\.(?P<mode>bhp|([a-z]+-)?rate)\[\d+\]")


@dataclass(frozen=True)
class PlanResult:
    """What is known of the start or the best plan."""

    variables: dict[str, float]
    objective: float | None
    scores: dict[int, float]
    """The objective of each realization that succeeded, in the ensemble's order."""
    rows: dict[int, int]
    """Where the store has those realizations' simulations."""
    plan_outline: PlanOutline


class Stored:
    """The result, outline and simulations in an output folder, as they were when it was opened."""

    def __init__(self, path: Path) -> None:
        self.folder = folder = Folder.of_campaign(path)
        # These are read before the store, so that it has every simulation that they refer to.
        result, outline = _read_result(folder), read_outline(folder.outline)
        self.cases = Cases(folder)
        self.session = self.cases.session
        self.case_index = CaseIndex(self.cases)
        try:
            self.outline: Outline = outline or _inferred_outline(self.cases)
        except (ValueError, LookupError) as error:
            raise InputError(
                f"{folder.outline} is missing or damaged. Running the job again writes it, at no cost."
            ) from error
        self.is_inferred = outline is None
        result = result or _inferred_result(self.cases, self.case_index, self.outline)
        self.result: dict[str, Any] = dict.fromkeys(_ALWAYS) | result
        if self.result["status"] is None:
            paid, failed = self.case_index.counts
            self.result |= {"simulations": int(paid.max(initial=0)), "failed_simulations": failed}

    @property
    def name(self) -> str:
        return str(self.result.get("name") or self.folder.path.name)

    @property
    def method(self) -> str | None:
        """The method that ran, also where the job says `auto`. None for an evaluation."""
        if self.session.command != "run":
            return None
        stated = self.session.job.get("optimizer", {}).get("method", "auto")
        return str(self.cases.began.search.get("method", stated) if self.cases.began else stated)

    @property
    def units(self) -> str | None:
        """The unit system of the outputs. A well test has one, though it has no deck."""
        stated = self.session.setup.model.options.get("units", "").strip('"').upper()
        return self.session.units or (stated if stated in UNITS else None)

    @property
    def objective(self) -> Quantity:
        return of_objective(_first_objective(self.session.job), self.units, self.outline.currency)

    @property
    def objectives(self) -> list[Quantity]:
        """Those of `[[objectives]]`, under their names."""
        tables = self.session.job.get("objectives", ())
        return [
            Quantity(each["name"], of_objective(each, self.units, self.outline.currency).unit)
            for each in tables
        ]

    @cached_property
    def variable_units(self) -> dict[str, str]:
        """The units of those variables whose unit follows from the deck's unit system."""
        if (units := self.session.units) not in UNITS:
            return {}
        names = self.session.setup.variables
        found = {name: UNITS[units].names.length for name in names if name.endswith((".x", ".y", ".z"))}
        found |= {
            name: "days"
            for name in names
            if name.startswith("switch[") or (name.endswith((".delay", "_days", "_day")) and "." in name)
        }
        for plan in self.plans.values():
            for each in plan.plan_outline.controls:
                found |= dict.fromkeys(each.variables, self.quantity(each).unit)
        return {name: found[name] for name in names if name in found}

    @cached_property
    def plans(self) -> dict[Which, PlanResult]:
        """The start and then the best, as far as they are known. An evaluation of the start has no best."""
        found = {which: self._plan(which) for which in BOTH}
        known = {which: each for which, each in found.items() if each is not None}
        if self.session.command != "run" and self.result["variables"] == self.result["start_variables"]:
            known.pop("best", None)
        return known

    def quantity(self, targets: Targets) -> Quantity:
        return of_control(targets.mode, self.session.units, self._injects_gas)

    @cached_property
    def _injects_gas(self) -> bool:
        return any(np.nan_to_num(self.series(which, ["FGIT"])["FGIT"]).any() for which in self.plans)

    def date(self, day: float) -> str:
        """The date of a day since the deck's START, or nothing if the START is not known."""
        if (start := self.outline.start_date) is None or not 0 <= day < (datetime.max - start).days:
            return ""
        return (start + timedelta(seconds=round(day * 86400))).date().isoformat()

    def series(self, which: Which, names: list[str]) -> dict[str, Matrix]:
        """Outputs of the start or the best, with a row for each of `PlanResult.rows`."""
        return self.cases.outputs(names, np.array(list(self.plans[which].rows.values()), np.intp))

    def _plan(self, which: Which) -> PlanResult | None:
        prefix, plan_outline = ("start_", self.outline.start) if which == "start" else ("", self.outline.best)
        if (variables := self.result[f"{prefix}variables"]) is None:
            return None
        values = list(variables.values())
        if plan_outline is None or plan_outline.digest != digest_of(to_point(values)):
            plan_outline = _inferred_sketch(self.session.setup, variables)
        scores = scores_in(self.result, which)
        rows = self.case_index.rows_of(np.array(values))
        members = {each: rows[each] for each in self.outline.realizations if each in rows}
        return PlanResult(variables, self.result[f"{prefix}objective"], scores, members, plan_outline)


def scores_in(figures: dict[str, Any], which: Which) -> dict[int, float]:
    """The objective of each realization that succeeded, from `result.json` or its `validation` part."""
    written = figures["start_realizations" if which == "start" else "realizations"] or {}
    return {int(each): score for each, score in written.items() if score is not None}


def _read_result(folder: Folder) -> dict[str, Any] | None:
    try:
        result = json.loads(folder.result.read_bytes())
    except (OSError, ValueError):
        return None
    return result if isinstance(result, dict) and {"history", "start_variables"} <= result.keys() else None


def _first_objective(job: dict[str, Any]) -> dict[str, Any]:
    table = job["objectives"][0] if "objectives" in job else job.get("objective", {})
    return {key: value for key, value in table.items() if key != "name"}


def _inferred_outline(cases: Cases) -> Outline:
    """Raises ValueError or LookupError if the stored job is not understood."""
    job, names = cases.session.job, cases.session.setup.variables
    ensemble = Ensemble.model_validate(job.get("ensemble", {}))
    shared = {key: value for key, value in _first_objective(job).items() if key in Scoring.model_fields}
    scoring = Scoring.model_validate(shared)
    own = {key: value for key, value in _first_objective(job).items() if key not in shared}
    maximized = OBJECTIVES[scoring.kind].model_validate(own).maximized
    lower, upper = cases.began.search.get("bounds", ((), ())) if cases.began else ((), ())
    bounds = dict(zip(names, map(Range, lower, upper), strict=False))
    return Outline(
        maximized, scoring.risk.measure(maximized, ensemble.member_weights), ensemble.members, bounds
    )


def _inferred_sketch(setup: Setup, variables: dict[str, float]) -> PlanOutline:
    """A plan's controls, from the names of its variables. It has none if their times are variables too."""
    digest = digest_of(to_point(list(variables.values())))
    switches, reports = setup.settings.get("schedule.steps"), setup.settings.get("schedule.reports")
    if not switches or not reports or "switch[0]" in variables or "switch[1]" in variables:
        return PlanOutline(digest)
    targets = defaultdict(list)
    for name, value in variables.items():
        if match := _CONTROL.fullmatch(name):
            targets[match["name"], match["mode"]].append(value)
    steps = tuple(map(float, [*switches.split(","), reports.rpartition(",")[2]]))
    return PlanOutline(digest, steps, tuple(Targets(*key, tuple(values)) for key, values in targets.items()))


def _inferred_result(cases: Cases, case_index: CaseIndex, outline: Outline) -> dict[str, Any]:
    """What `result.json` would hold. With constraints it has no best, since objectives do not show it."""
    session, columns = cases.session, cases.columns
    rows, objectives = case_index.candidates(outline)
    signed = -objectives if outline.maximized else objectives
    leading = np.flatnonzero(signed < np.minimum.accumulate(np.r_[np.inf, signed])[:-1])
    leading = leading[:0] if session.job.get("constraints") else leading
    own = np.flatnonzero(columns["origin"] == SEARCH)
    start = own[columns["started"][own].argmin()] if own.size else None
    if cases.began is not None:
        stated = to_values(bytes.fromhex(cases.began.search["start"]))
        start = next(iter(case_index.rows_of(stated).values()), None)
    result = {
        "name": session.job.get("name"),
        "simulator": session.setup.model.kind,
        "units": session.units,
        "history": [[int(case_index.counts[0][rows[each]]), float(objectives[each])] for each in leading],
    }
    for prefix, row in (("start_", start), ("", rows[leading[-1]] if leading.size else None)):
        if row is not None:
            values = cases.variables[row]
            scores = {
                each: float(columns["objective"][at]) for each, at in case_index.rows_of(values).items()
            }
            known = {each: score for each, score in scores.items() if np.isfinite(score)}
            whole = objectives[case_index.points[rows] == case_index.points[row]]
            result[f"{prefix}variables"] = dict(zip(session.setup.variables, values.tolist(), strict=True))
            result[f"{prefix}objective"] = float(whole[0]) if whole.size else None
            result[f"{prefix}realizations"] = {str(each): known.get(each) for each in outline.realizations}
    return result
