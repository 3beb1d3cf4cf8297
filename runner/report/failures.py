"""The simulations that failed, in the simulator's own words."""

import re
from collections import defaultdict
from xml.etree.ElementTree import Element

import numpy as np

from runner.reading.stored import Stored
from runner.report.markup import left_out, note, section, table, tag
from runner.report.wording import counted, listed

_MOST_CAUSES = 50
_LONGEST_MESSAGE = 2000


def failures(stored: Stored) -> Element:
    columns, failed = stored.cases.columns, np.flatnonzero(~stored.tally.succeeded)
    retried = int(((columns["attempts"] > 1) & stored.tally.succeeded & stored.tally.is_own).sum())
    retries = f" {counted(retried, 'simulation')} succeeded after a retry." if retried else ""
    if not failed.size:
        return section("Failures", tag("p", f"No simulation failed.{retries}"))
    causes = defaultdict(list)
    for row in failed.tolist():
        words = columns["message"][row][:_LONGEST_MESSAGE].partition("\nIts folder:")[0]
        causes[columns["status"][row], re.sub(r"-?\b\d[\d.e+-]*", "#", words)].append(row)
    rows = [
        [
            f"{len(found):,}",
            kind,
            listed(np.unique(columns["realization"][found]).tolist(), 8),
            tag("code", _cut(columns["message"][found[-1]])),
        ]
        for (kind, _), found in sorted(causes.items(), key=lambda cause: -len(cause[1]))[:_MOST_CAUSES]
    ]
    return section(
        "Failures",
        tag("p", f"{failed.size:,} of {counted(len(stored.cases), 'stored simulation')} failed.{retries}"),
        table(["Count", "Kind", "Realizations", "Latest message"], rows, [0]),
        left_out(len(causes), _MOST_CAUSES),
        note("Messages that differ only in their numbers share a row."),
    )


def _cut(message: str) -> str:
    return message if len(message) <= _LONGEST_MESSAGE else message[:_LONGEST_MESSAGE] + " ..."
