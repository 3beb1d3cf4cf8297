"""What a store alone says of a campaign whose `outline.json` or `result.json` is missing.

The first release wrote no outline, and users pass `cases.h5` on by itself.
"""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from runner.job.tables import Ensemble, Scoring
from runner.problem.objectives.registry import OBJECTIVES
from runner.problem.space import digest_of, to_point, to_values
from runner.reading.cases import Cases
from runner.reading.tally import Tally
from runner.store.outline import Outline, Range, Sketch, Targets
from runner.store.records import SEARCH, Setup

_CONTROL = re.compile(r"(?P<name>.+)\.(?P<mode>bhp|([a-z]+-)?rate)\[\d+\]")


def inferred_outline(cases: Cases) -> Outline:
    """Raises ValueError or LookupError if the stored job is not understood."""
    job, names = cases.session.job, cases.session.setup.variables
    ensemble = Ensemble.model_validate(job.get("ensemble", {}))
    shared = {key: value for key, value in job["objective"].items() if key in Scoring.model_fields}
    scoring = Scoring.model_validate(shared)
    own = {key: value for key, value in job["objective"].items() if key not in shared}
    maximized = OBJECTIVES[scoring.kind].model_validate(own).maximized
    lower, upper = cases.began.search.get("the bounds", ((), ())) if cases.began else ((), ())
    bounds = dict(zip(names, map(Range, lower, upper), strict=False))
    return Outline(
        maximized, scoring.risk.measure(maximized, ensemble.member_weights), ensemble.members, bounds
    )


def inferred_sketch(setup: Setup, variables: dict[str, float]) -> Sketch:
    """From the variables' names. It has no controls where their times are variables too."""
    digest = digest_of(to_point(list(variables.values())))
    switches, reports = (
        setup.settings.get(f"the schedule's {key} (days)") for key in ("control steps", "reports")
    )
    if not switches or not reports or "switch[0]" in variables or "switch[1]" in variables:
        return Sketch(digest)
    targets = defaultdict(list)
    for name, value in variables.items():
        if match := _CONTROL.fullmatch(name):
            targets[match["name"], match["mode"]].append(value)
    steps = tuple(map(float, [*switches.split(","), reports.rpartition(",")[2]]))
    return Sketch(digest, steps, tuple(Targets(*key, tuple(values)) for key, values in targets.items()))


def inferred_result(cases: Cases, tally: Tally, outline: Outline) -> dict[str, Any]:
    """As `result.json` has it. With constraints, the objectives alone do not tell the best point."""
    session, columns = cases.session, cases.columns
    rows, objectives = tally.candidates(outline)
    signed = -objectives if outline.maximized else objectives
    leading = np.flatnonzero(signed < np.minimum.accumulate(np.r_[np.inf, signed])[:-1])
    leading = leading[:0] if session.job.get("constraints") else leading
    own = np.flatnonzero(columns["origin"] == SEARCH)
    start = own[columns["started"][own].argmin()] if own.size else None
    if cases.began is not None:
        stated = to_values(bytes.fromhex(cases.began.search["the start"]))
        start = next(iter(tally.rows_of(stated).values()), None)
    result = {
        "name": session.job.get("name"),
        "simulator": session.setup.settings.get("simulator.kind"),
        "units": session.units,
        "history": [[int(tally.counts[0][rows[each]]), float(objectives[each])] for each in leading],
    }
    for prefix, row in (("start_", start), ("", rows[leading[-1]] if leading.size else None)):
        if row is not None:
            scores = {
                key: columns["objective"][at] for key, at in tally.rows_of(cases.variables[row]).items()
            }
            whole = objectives[tally.points[rows] == tally.points[row]]
            result |= {
                f"{prefix}variables": dict(
                    zip(session.setup.variables, cases.variables[row].tolist(), strict=True)
                ),
                f"{prefix}objective": float(whole[0]) if whole.size else None,
                f"{prefix}realizations": {
                    str(each): float(scores[each]) if np.isfinite(scores.get(each, np.nan)) else None
                    for each in outline.realizations
                },
            }
    return result
