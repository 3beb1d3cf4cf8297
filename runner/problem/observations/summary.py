"""Observations in a summary of the Eclipse format, at its report steps."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from runner.problem.observations.series import KEY, Observation
from runner.problem.observations.vectors import is_named, vector_name
from simulators.deck.dates import days_between
from simulators.errors import InputError
from simulators.external.summary import IncompleteError, Summary, read_summary
from simulators.interface import Reservoir

_MEASURED = re.compile(r"([FW]([OWGL]P[RT]|[WG]I[RT]|WCT|GOR)|WBHP|FPR)(:.*)?")
_PRESSURE = re.compile(r"W[BT]HP")


def read_summary_observations(
    path: Path, patterns: Sequence[str], reservoir: Reservoir | None
) -> Iterator[Observation]:
    """The vectors that `patterns` name; without any, the usual ones of the field and its wells."""
    try:
        summary = read_summary(path.with_suffix(""))
    except IncompleteError as problem:
        reason = "there is no such summary" if "no summary" in str(problem) else problem
        raise InputError(f"{path}: {reason}. It needs its SMSPEC file and its data beside it.", KEY) from None
    if reservoir and summary.units not in (None, reservoir.units):
        raise InputError(f"{path} has {summary.units} units, but the deck has {reservoir.units} units.", KEY)
    shift = days_between(reservoir.start, summary.start) if reservoir and summary.start else 0.0
    days = (summary.times[list(summary.reports)] + shift).tolist()
    for name, values in summary.values(_chosen(summary, patterns), summary.reports).items():
        if not patterns and not values.any():
            continue
        try:
            vector = vector_name(name, "", reservoir)
        except InputError as error:
            raise InputError(f"{path}: {error.message} Or choose with objective.vectors.", KEY) from None
        for day, value in zip(days, values.tolist(), strict=True):
            # A well that is shut, or has no gauge, is given a pressure of 0.
            if value == value and (value or not _PRESSURE.match(name)):
                yield Observation(vector, day, value, None, f"{path}, {name} on day {day:g}")


def _chosen(summary: Summary, patterns: Sequence[str]) -> list[str]:
    if not patterns:
        return list(filter(_MEASURED.fullmatch, summary.columns))
    return [name for name in summary.columns if any(is_named(name, pattern) for pattern in patterns)]
