"""Tells from a program's own words why it gave no result."""

import re
import shutil
import signal
from itertools import product
from pathlib import Path

from simulators.external.programs import Exit
from simulators.interface import LICENCE_TROUBLE, Failure, FailureKind

# A simulator that runs out of room does not always say so.
_FULL_DISK_BYTES = 2**20
_LINES_SHOWN = 12

_DISK = re.compile(r"No space left on device|Disk quota exceeded|File too large", re.IGNORECASE)
# Only last words: simulators mention convergence at each time step that they cut and then pass.
_CONVERGENCE = re.compile(
    r"Solver failed to converge after|failed to converge after cutting|Time step too small"
    r"|TOO MANY PROBLEMS|LIMIT (ON|FOR) (THE )?(NUMBER OF )?PROBLEM",
    re.IGNORECASE,
)
_OUT_OF_MEMORY = re.compile(r"bad_alloc|Cannot allocate memory|out of memory", re.IGNORECASE)
_ERROR = re.compile(
    r"^ ?@-- *(ERROR|Error|BUG|Bug)|^Error: |^Unrecoverable errors|^Failed to create valid"
    r"|^Program threw an exception|^Aborting simulation due to unknown parameters",
    re.MULTILINE,
)
_ASSERTION = re.compile(r"Assertion .* failed")
_UNCAUGHT = re.compile(r"^terminate called", re.MULTILINE)
# Open MPI follows a crash with a backtrace, which would push the program's own last words out of sight.
_BACKTRACE = re.compile(r"^\[\S+:\d+\] .*$", re.MULTILINE)
_FATAL_SIGNALS = {signal.SIGKILL, signal.SIGTERM, signal.SIGSEGV, signal.SIGBUS}


def diagnose(ended: Exit, folder: Path, problem: str = "", report: str = "") -> Failure:
    """`problem` is what is wrong with the results; `report` is the end of the simulator's print file."""
    kind, words = _classify(ended, report)
    if shutil.disk_usage(folder).free < _FULL_DISK_BYTES or ended.status == -signal.SIGXFSZ:
        kind = FailureKind.DISK
    summary = f"{ended}{', but' if ended.status == 0 else ';'} {problem}" if problem else str(ended)
    return Failure(kind, f"{summary}.\n{words}".strip())


def has_error(text: str) -> bool:
    """Whether a simulator's output reports an error."""
    return any(pattern.search(text) for pattern in (_ERROR, _CONVERGENCE, _DISK, LICENCE_TROUBLE))


def _classify(ended: Exit, report: str) -> tuple[FailureKind, str]:
    signs = [(_DISK, FailureKind.DISK), (LICENCE_TROUBLE, FailureKind.LICENCE)]
    # An error that the simulator went on from says nothing about why it was killed later.
    if -ended.status not in _FATAL_SIGNALS:
        signs += [
            (_OUT_OF_MEMORY, FailureKind.CRASH),
            (_CONVERGENCE, FailureKind.CONVERGENCE),
            (_ASSERTION, FailureKind.CRASH),
            (_ERROR, FailureKind.ERROR),
            (_UNCAUGHT, FailureKind.CRASH),
        ]
    for (pattern, kind), text in product(signs, (ended.log, report)):
        if match := pattern.search(text):
            return kind, "\n".join(_lines(text[text.rfind("\n", 0, match.start()) + 1 :])[:_LINES_SHOWN])
    kind = FailureKind.CRASH if ended.status else FailureKind.SHORT
    return kind, "\n".join(_lines(ended.log)[-_LINES_SHOWN:])


def _lines(text: str) -> list[str]:
    """Without blank lines, repeated lines and backtraces."""
    lines = _BACKTRACE.sub("", text).splitlines()
    return list(dict.fromkeys(line.rstrip()[:300] for line in lines if line.strip()))
