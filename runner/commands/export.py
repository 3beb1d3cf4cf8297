"""`wellfleet export DIR`: the cases and time series as CSV, and the best schedule as an include file."""

import logging
import re
from pathlib import Path

from runner.evaluator.stopping import FINISHED
from runner.export.schedule import schedule_files
from runner.export.tables import cases_table, series_tables, units_table, write_csv
from runner.reading.stored import Stored
from runner.report.wording import counted
from runner.store.disk import replacing
from simulators.deck.files import encode
from simulators.errors import InputError

log = logging.getLogger(__name__)

_SPREADSHEET_ROWS = 2**20 - 1
_SCHEDULE = re.compile(r"schedule(-\d+)?\.inc")


def export(path: Path, output: Path | None, everything: bool) -> int:
    stored = Stored(path)
    target = output or stored.folder.export
    try:
        target.mkdir(parents=True, exist_ok=True)
        _write_tables(stored, target, everything)
        if stored.session.units is not None:
            _write_schedules(stored, target)
    except OSError as error:
        raise InputError(
            f"cannot write in {target}: {error.strerror}. Choose another folder with --output."
        ) from error
    return FINISHED


def _write_tables(stored: Stored, target: Path, everything: bool) -> None:
    which = "every simulation" if everything else "the start and the best"
    tables = {
        "cases.csv": ([cases_table(stored)], "one for each simulation"),
        "series.csv": (series_tables(stored, everything), f"the outputs of {which}"),
        "units.csv": ([units_table(stored)], "the units of their columns"),
    }
    for name, (blocks, words) in tables.items():
        rows = write_csv(target / name, blocks)
        log.info("%s: %s, %s.", target / name, counted(rows, "row"), words)
        if rows > _SPREADSHEET_ROWS:
            log.warning("Warning: a spreadsheet shows only the first %s.", f"{_SPREADSHEET_ROWS:,}")
    if unscored := len(stored.cases) - stored.cases.published:
        log.info(
            "%d simulations are not in cases.h5 yet, and have no objective until a run puts them there.",
            unscored,
        )


def _write_schedules(stored: Stored, target: Path) -> None:
    try:
        files = schedule_files(stored)
    except InputError as error:
        log.warning("No schedule was written: %s", error)
        files = {}
    if target == stored.folder.export:  # Those of an earlier export would pass for this plan's.
        for earlier in filter(lambda each: _SCHEDULE.fullmatch(each.name), list(target.iterdir())):
            earlier.unlink()
    for name, text in files.items():
        with replacing(target / name) as draft:
            draft.write_bytes(encode(text))
    if files and stored.session.job.get("variables"):
        log.info("What [[variables]] change outside the schedule is in the decks in %s.", stored.folder.best)
    if len(files) == 1:
        log.info("%s: the best schedule.", target / next(iter(files)))
    elif files:
        log.info("%s: the best schedule, which differs between realizations.", target / "schedule-N.inc")
