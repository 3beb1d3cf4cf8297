"""Standard output: plain lines, and on a terminal a live panel in place of the lines on progress."""

import logging
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from runner.watching.status import Status
from runner.watching.terminal import terminal_width

if TYPE_CHECKING:
    from runner.watching.panel import LivePanel

PROGRESS = {"is_progress": True}
"""The `extra` of a log record that the panel makes needless."""


class Screen(logging.Handler):
    """A closed or broken output never ends a campaign."""

    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.addFilter(lambda record: record.levelno < logging.ERROR)
        self._panel: LivePanel | None = None
        self._is_plain = False

    @staticmethod
    def of(log: logging.Logger) -> "Screen | None":
        return next((handler for handler in log.handlers if isinstance(handler, Screen)), None)

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError, ValueError, AttributeError):
            encoding = sys.stdout.encoding or "utf-8"
            text = self.format(record).encode(encoding, "replace").decode(encoding)
            if self._panel is None:
                sys.stdout.write(text + "\n")
                sys.stdout.flush()
            elif not hasattr(record, *PROGRESS):
                self._panel.print(text)

    def show(self, status: Status) -> None:
        if self._is_plain:
            return
        try:
            if (width := terminal_width()) is not None:
                from runner.watching.panel import LivePanel  # Only a terminal pays for importing rich.

                self._panel = self._panel or LivePanel(width)
                self._panel.show(status, width)
                return
        except (OSError, ValueError, SystemExit):  # rich exits on a broken pipe.
            pass
        self.clear()
        self._is_plain = True

    def clear(self) -> None:
        panel, self._panel = self._panel, None
        if panel is not None:
            with suppress(OSError, ValueError, SystemExit):
                panel.close()
