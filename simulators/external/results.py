"""Reads the result file of a user's program: JSON, or a summary in the Eclipse format."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.external.summary import IncompleteError, read_summary
from simulators.interface import Outputs, Task

SUMMARY_SUFFIXES = (".SMSPEC", ".FSMSPEC", ".UNSMRY", ".FUNSMRY")


def read_results(path: Path, task: Task) -> Outputs:
    if path.suffix.upper() in SUMMARY_SUFFIXES:
        return _summary_results(path, task)
    try:
        # Given bytes, json finds the encoding and any byte-order mark itself.
        document = json.loads(path.read_bytes())
        return dict(_arrays("", document if isinstance(document, dict) else {"value": document}))
    except FileNotFoundError:
        raise IncompleteError(f"it wrote no {path.name}") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise IncompleteError(f"{path.name} is not valid JSON ({error})") from None


def _summary_results(path: Path, task: Task) -> Outputs:
    """The field's vectors and those that the task needs, at its output times or else at each report."""
    summary = read_summary(path.with_suffix(""))
    timeline = task.plan.timeline
    rows = summary.rows_at(timeline.output_times) if timeline else list(summary.reports)
    names = [*(name for name in summary.columns if name.startswith("F")), *task.required]
    times = np.array(timeline.output_times, dtype=np.float64) if timeline else summary.times[rows]
    return summary.values(names, rows) | {"TIME": times}


def _arrays(prefix: str, table: dict[str, Any]) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Numbers and lists of them, with dots in the names of nested ones. Text is no output; null is NaN."""
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _arrays(f"{prefix}{name}.", value)
            continue
        try:
            yield prefix + name, np.array(value, dtype=np.float64).reshape(-1)
        except (ValueError, TypeError):
            continue
