"""The time steps. They depend on the schedule's dates alone, so that results are smooth in the controls.

Like Flow's, they start short, grow quickly, and end on the report times, so the two simulators share
most of their time-discretization error. Long after the last change to the wells, when little happens
from one report to the next, a step spans several reports.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence

# Flow's first and longest steps, and about the pace at which its steps grow between the two.
FIRST_STEP = 1.0
LONGEST_STEP = 365.0
EARLY_GROWTH = 3.0
GROWTH = 1.7
EARLY_DAYS = 10.0
# A step may span reports up to this share of the time since the wells last changed.
SPAN_SHARE = 0.08


def step_ends(start: float, reports: Sequence[float], *, may_span: bool) -> Iterator[float]:
    """The steps of a period that begins at `start` and ends at its last report."""
    time = start
    while time < reports[-1]:
        longest = min(
            FIRST_STEP + max((EARLY_GROWTH - 1) * min(time, EARLY_DAYS), (GROWTH - 1) * time), LONGEST_STEP
        )
        span = min(SPAN_SHARE * (time - start), longest) if may_span else 0.0
        report = reports[max(bisect_right(reports, time), bisect_right(reports, time + span) - 1)]
        remaining = report - time
        if remaining <= 1.05 * longest:
            time = report
        else:
            time += remaining / 2 if remaining < 1.5 * longest else longest
        yield time
