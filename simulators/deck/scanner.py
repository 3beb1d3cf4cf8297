"""Finds the keywords in one file. It leaps from slash to slash, so an array costs one search."""

import re

from simulators.deck.files import TextFile, decode
from simulators.deck.grammar import FILE_KEYWORDS, SECTIONS, Shape, is_listed, shape_of
from simulators.deck.keywords import Keyword, Span
from simulators.errors import InputError

# A longer keyword is an array: its text stays on disk, except in the schedule, which every run rewrites.
_KEPT_BYTES = 16_384

_FILLER = re.compile(rb"(?:\s++|(?:--|==)[^\n]*+)*+")
_HEADER = re.compile(rb"([A-Za-z][A-Za-z0-9_+-]*?)(?=\s|--|==|/\s*?(?:\n|\Z)|\Z)([^\n]*)\n?")
_TO_SLASH = re.compile(rb"""(?:'[^'\n]*+'|"[^"\n]*+"|(?!--)[^/\n])*+/""")
# In a file name without quotes, a slash that has a name after it divides folders.
_TO_SLASH_AFTER_PATH = re.compile(rb"""(?:'[^'\n]*+'|"[^"\n]*+"|(?<!['"])/(?!\s|--|\Z)|(?!--)[^/\n])*+/""")
# Alone on a line inside a record, one of these shows that a slash is missing above it.
_NEVER_DATA = re.compile(
    rb"\n[ \t]*(?:GRID|EDIT|PROPS|REGIONS|SOLUTION|SCHEDULE|INCLUDE|END|DATES|TSTEP"
    rb"|WCON(?:PROD|INJE|HIST|INJH)|WELTARG|WELOPEN|COMPDAT)[ \t=]*(?:--[^\n]*)?\n",
    re.IGNORECASE,
)
_ENDS = ("INCLUDE", "END", "ENDINC")


class Scanner:
    """Reads a cleaned file piece by piece, since an included file may change the section."""

    def __init__(self, content: bytes, name: str, file: TextFile | None) -> None:
        self._content = content
        self._name = name
        self._file = file
        self._position = 0
        self._counted, self._line = 0, 1

    def next_keywords(self, section: str) -> list[Keyword]:
        """The keywords up to and with the next INCLUDE, END or ENDINC; none at the end of the file."""
        keywords = []
        while header := self._next_header():
            name = header[1].decode().upper()
            section = name if name in SECTIONS else section
            keywords.append(self._keyword(header, name, section))
            if name in _ENDS:
                break
        return keywords

    def _next_header(self) -> re.Match[bytes] | None:
        while (start := self._skip_filler(self._position)) < len(self._content):
            if header := _HEADER.match(self._content, start):
                return header
            if not self._content.startswith(b"/", start):
                found = decode(self._content[start : self._line_end(start)]).strip()[:40]
                raise InputError(
                    f"{self._name}, line {self._line_at(start)}: expected a keyword, but found {found!r}. "
                    "Look for a slash too many above it, or start a comment with --."
                )
            self._position = self._line_end(start)
        return None

    def _keyword(self, header: re.Match[bytes], name: str, section: str) -> Keyword:
        start, line = header.start(), self._line_at(header.start())
        try:
            self._position = end = self._data_end(header, name, shape_of(name, section))
        except _MalformedError as error:
            raise InputError(f"{self._name}, line {line}, {name}: {error}") from None
        if self._file and end - start > _KEPT_BYTES and section != "SCHEDULE":
            return Keyword(name, section, Span(self._file, start, end), self._name, line)
        return Keyword(name, section, decode(self._content[start:end]), self._name, line)

    def _data_end(self, header: re.Match[bytes], name: str, shape: Shape) -> int:
        position = header.end()
        if shape is Shape.NONE:
            return position
        if shape is Shape.LINE:
            return self._title_end(position)
        if shape is Shape.UNKNOWN:
            while not self._keyword_or_end_at(start := self._skip_filler(position)):
                position = self._record_end(start, name)
            return position
        if header[2].partition(b"--")[0].rstrip().endswith(b"/"):
            raise _MalformedError("simulators ignore data on a keyword's own line. Move it to the next line.")
        if shape is Shape.RECORD:
            return self._record_end(self._skip_filler(position), name)
        return self._list_end(position, name)

    def _title_end(self, position: int) -> int:
        start = self._skip_filler(position)
        header = _HEADER.match(self._content, start)
        is_empty = header is not None and not header[2].strip() and header[1] in (b"DIMENS", b"START")
        return position if is_empty else self._line_end(start)

    def _list_end(self, position: int, name: str) -> int:
        while not self._content.startswith(b"/", start := self._skip_filler(position)):
            header = _HEADER.match(self._content, start)
            alone = header[1].decode().upper() if header and not header[2].strip() else ""
            if start == len(self._content) or is_listed(alone):
                raise _MalformedError("its list is not closed. Add a line with only a slash.")
            position = self._record_end(start, name)
        return self._line_end(start)

    def _keyword_or_end_at(self, position: int) -> bool:
        """Guess whether what follows a record of unknown shape is no longer its data."""
        header = _HEADER.match(self._content, position)
        if header is None:
            return position == len(self._content)
        # `PROD1 5 /` is a record, but `GRID  and/or rock` and `TSTEP 5 /` are keywords.
        return is_listed(header[1].decode().upper()) or not _TO_SLASH.match(header[2])

    def _record_end(self, start: int, name: str) -> int:
        """The end of the line that has the record's slash: what follows a slash is a comment."""
        to_slash = _TO_SLASH_AFTER_PATH if name in FILE_KEYWORDS or name == "PATHS" else _TO_SLASH
        position = start
        while (slash := self._content.find(b"/", position)) >= 0:
            line_start = max(position, self._content.rfind(b"\n", position, slash) + 1)
            position = self._line_end(slash)
            if to_slash.match(self._content, line_start):
                if _NEVER_DATA.search(self._content, max(start, slash - _KEPT_BYTES), slash):
                    break
                return position
        raise _MalformedError("its data does not end. Add a slash after it.")

    def _skip_filler(self, position: int) -> int:
        filler = _FILLER.match(self._content, position)
        return filler.end() if filler else position

    def _line_end(self, position: int) -> int:
        return self._content.find(b"\n", position) + 1 or len(self._content)

    def _line_at(self, position: int) -> int:
        self._line += self._content.count(b"\n", self._counted, position)
        self._counted = position
        return self._line


class _MalformedError(Exception):
    """A fault in the data of the keyword being read."""
