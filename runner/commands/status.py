"""`wellfleet status DIR`: how a campaign is going or has gone, from any node that sees its folder."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from runner.evaluator.stopping import FINISHED
from runner.store.folder import Folder
from runner.watching.observer import observe
from runner.watching.status import QUEUED, RUNNING, Status
from runner.watching.terminal import terminal_width

_PAUSE_SECONDS = 0.3
# A file or a pipe gets a line when the counts have changed, and no more often than this.
_LINE_SECONDS = 5.0


def status(path: Path, as_json: bool, watch: bool) -> int:
    """Watching ends with the campaign, or at Ctrl-C, which leaves the campaign alone."""
    statuses = _statuses(Folder.of_campaign(path), watch)
    width = None if as_json else terminal_width()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        if width is None:
            _print(statuses, as_json)
        else:
            _show(statuses, width)
    return FINISHED


def _statuses(folder: Folder, watch: bool) -> Iterator[Status]:
    yield (latest := observe(folder))
    while watch and latest.status in (RUNNING, QUEUED):
        time.sleep(_PAUSE_SECONDS if latest.status == RUNNING else _LINE_SECONDS)
        yield (latest := observe(folder))


def _print(statuses: Iterator[Status], as_json: bool) -> None:
    printed, due, warned = None, 0.0, set[str]()
    for each in statuses:
        news = (each.status, each.simulations, each.running)
        if news != printed and (time.monotonic() >= due or each.status != RUNNING):
            printed, due = news, time.monotonic() + _LINE_SECONDS
            lines = [f"{each.name}: {each.status}  {each.line()}", each.reason]
            lines += [f"Warning: {warning}" for warning in each.warnings if warning not in warned]
            warned.update(each.warnings)
            text = each.as_json() if as_json else "\n".join(filter(None, lines))
            print(text.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding), flush=True)


def _show(statuses: Iterator[Status], width: int) -> None:
    from runner.watching.panel import LivePanel, print_panel

    latest = next(statuses)
    try:
        with closing(LivePanel(width)) as panel:
            panel.show(latest, width)
            for latest in statuses:
                panel.show(latest, terminal_width() or width)
    finally:
        print_panel(latest, width)
