"""Finds the keywords in one file. It leaps from slash to slash, so an array costs one search."""

import re
from string import digits

from simulators.deck.files import TextFile, decode
from simulators.deck.grammar import FILE_KEYWORDS, SECTIONS, Shape, is_listed, names_wells, shape_of
from simulators.deck.keywords import Keyword, Span
from simulators.deck.spelling import has_words, respelled
from simulators.errors import InputError

# A longer keyword is an array: its text stays on disk, except in the schedule, which every run rewrites.
_KEPT_BYTES = 16_384

_FILLER = re.compile(rb"(?:\s++|(?:--|==)[^\n]*+)*+")
_RULED = re.compile(rb"^[ \t]*==", re.MULTILINE)
_NUMBER_FIRST = re.compile(rb"[ \t]*[-+.]?[0-9]")
_RATIO = re.compile(rb"\w/[A-Za-z]")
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
_AFTER_SUMMARY = re.compile(rb"(?:SCHEDULE|INCLUDE)[ \t=]*(?:--[^\n]*)?\n", re.IGNORECASE)
# The star of a repeat count of ten million or more. Looking for the star first is what makes it fast.
_LONG_REPEAT = re.compile(rb"\*(?<=[0-9]{8}\*)")


class Scanner:
    """Reads a cleaned file keyword by keyword, since an included file may change the section."""

    def __init__(self, content: bytes, name: str, file: TextFile | None) -> None:
        self._content = content
        self._name = name
        self._file = file
        self._position = 0
        self._counted, self._line = 0, 1
        self.has_corrected = False
        """Whether the keywords so far say anything more clearly than the file does."""

    def next_keyword(self, section: str, most_repeats: int) -> Keyword | None:
        """None at the end of the file. `section` is that of the keyword before."""
        if (header := self._next_header()) is None:
            return None
        name, start = header[1].decode().upper(), header.start()
        section, line = name if name in SECTIONS else section, self._line_at(start)
        try:
            self._position = end = self._data_end(header, name, section)
            if not has_words(name):
                self._refuse_repeats(header.end(), end, most_repeats)
        except _MalformedError as error:
            raise InputError(f"{self._name}, line {line}, {name}: {error}") from None
        return Keyword(name, section, self._source(name, section, start, end), self._name, line)

    def _next_header(self) -> re.Match[bytes] | None:
        while (start := self._skip_filler(self._position)) < len(self._content):
            if _RULED.search(self._content, self._position, start):
                self.has_corrected = True
            if header := _HEADER.match(self._content, start):
                return header
            if not self._content.startswith(b"/", start):
                found = decode(self._content[start : self._line_end(start)]).strip()[:40]
                raise InputError(
                    f"{self._name}, line {self._line_at(start)}: expected a keyword, but found {found!r}. "
                    "Look for a slash too many above it, or start a comment with --."
                )
            self._position, self.has_corrected = self._line_end(start), True
        return None

    def _source(self, name: str, section: str, start: int, end: int) -> str | Span:
        is_long = end - start > _KEPT_BYTES
        span = Span(self._file, start, end) if self._file and is_long and section != "SCHEDULE" else None
        if span and not has_words(name):
            return span
        written = decode(self._content[start:end])
        if (text := respelled(written, name, section)) == written:
            return span or written
        self.has_corrected = True
        return text

    def _refuse_repeats(self, start: int, end: int, most: int) -> None:
        """A simulator would fill the memory before it found that the array is too long."""
        if (first := self._content.find(b"*", start, end)) < 0:
            return
        for star in _LONG_REPEAT.finditer(self._content, max(start, first - 8), end):
            before = self._content[max(start, star.start() - 200) : star.start()].rpartition(b"\n")[2]
            count = before[len(before.rstrip(digits.encode())) :]
            if int(count) > most and b"--" not in before and b"/" not in before:
                raise _MalformedError(
                    f"the repeat count {decode(count[:30])}* is above {most:,}, the limit for this grid."
                )

    def _data_end(self, header: re.Match[bytes], name: str, section: str) -> int:
        position, shape = header.end(), shape_of(name, section)
        if shape is Shape.NONE:
            return position
        if shape is Shape.LINE:
            return self._title_end(position)
        beside = header[2].partition(b"--")[0].rstrip()
        is_sure = shape is not Shape.UNKNOWN or (not names_wells(section) and _NUMBER_FIRST.match(beside))
        if beside.endswith(b"/") and is_sure:
            raise _MalformedError("simulators ignore data on a keyword's own line. Move it to the next line.")
        if shape is Shape.UNKNOWN:
            return self._guessed_end(position, name, section)
        if shape is Shape.RECORD:
            start = self._skip_filler(position)
            if section == "SUMMARY" and _AFTER_SUMMARY.match(self._content, start):
                raise _MalformedError("its data is missing. Add a line with a slash after it.")
            return self._record_end(start, name)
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

    def _guessed_end(self, position: int, name: str, section: str) -> int:
        """The end of the last record that may belong to a keyword of unknown shape."""
        has_numbers = False
        while (start := self._skip_filler(position)) < len(self._content):
            if header := _HEADER.match(self._content, start):
                # `PROD1 5 /` is a record, unless it follows numbers; `PORO  in m3/m3` is a keyword.
                is_record = _TO_SLASH.match(_RATIO.sub(b"", header[2]))
                word = header[1].decode().upper()
                is_keyword = word == "INCLUDE" if section == "SUMMARY" else is_listed(word)
                if has_numbers or not is_record or is_keyword:
                    break
            has_numbers = not names_wells(section) and bool(_NUMBER_FIRST.match(self._content, start))
            position = self._record_end(start, name)
        return position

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
