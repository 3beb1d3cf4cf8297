"""Parsing TOML, with three things that `tomllib` lacks: limits on size, line numbers, and Windows paths.

One pass over the text finds its strings, comments, brackets and keys, as the TOML grammar defines them.
`tomllib` then does the parsing.
"""

import re
import tomllib
from typing import Any, NamedTuple

from simulators.errors import InputError

# Enough for the weights of 100,000 realizations and 10,000 tables of variables, each on lines of their own.
MOST_KEYS = 160_000
# The deepest key of a job has four parts. The time that tomllib takes grows with the square of the depth.
MOST_DEPTH = 50
PATH_ADVICE = "In a path, write / for \\, or put the path in single quotes."

_PUNCTUATION = re.compile(r"""["'#\[\]{}=,\n]""")
_FILE_SUFFIX = re.compile(r"\.[A-Za-z]\w{0,7}(:\w+)?$")
_DELIBERATE_ESCAPE = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})')
_USUAL_CAUSES = {
    r'".*\\': PATH_ADVICE,
    r"[\u2018\u2019\u201c\u201d]": "Use straight quotes.",
    r"\u00a0": "The line has a non-breaking space.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas.",
    r"=\s*(\d+\s*)?[A-Za-z]": "Text and durations need quotes.",
}


class Statement(NamedTuple):
    """A line that begins a table or gives a key its value."""

    line: int
    key: str
    brackets: int
    """0 for a key, 1 for `[table]` and 2 for `[[table]]`."""


def parse_document(text: str) -> tuple[dict[str, Any], list[Statement]]:
    """A job file's tables and statements. A Windows path keeps its backslashes even in double quotes."""
    scanner = _Scanner(text)
    characters = list(text) if scanner.windows_paths else []
    for start, end in scanner.windows_paths:
        characters[start] = characters[end - 1] = "'"  # In single quotes, TOML has no escapes.
    try:
        return tomllib.loads("".join(characters) or text), scanner.statements
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}.{_hint(text, str(error))}") from error
    except ValueError as error:
        raise InputError("a number in it has thousands of digits. Is it a job file?") from error


def parse_value(text: str) -> Any:
    """One TOML value. Raises ValueError if the text is not one."""
    _Scanner(document := f"value = {text}")
    return tomllib.loads(document)["value"]


class _Scanner:
    """Raises `InputError` past a limit. It passes over all other errors, which `tomllib` reports better."""

    def __init__(self, text: str) -> None:
        self.statements: list[Statement] = []
        self.windows_paths: list[tuple[int, int]] = []
        """Where each begins and ends, with its quotes."""
        self._text = text
        self._line = 1
        self._open: list[str] = []
        """The opening brackets of the lists and inline tables around the position."""
        self._key = ""
        """The last key that was read."""
        position = self._read_key(0)
        while found := _PUNCTUATION.search(text, position):
            position = self._read(found[0], found.start())

    def _read(self, mark: str, position: int) -> int:
        """Read what begins with this punctuation mark, and return the position after it."""
        if mark in "\"'":
            end = self._skip_string(position)
            if mark == '"' and _is_windows_path(self._text[position + 1 : end - 1], self._key):
                self.windows_paths.append((position, end))
            return end
        if mark == "#":
            return self._line_end(position)
        if mark == "\n":
            self._line += 1
        elif mark in "[{":
            self._open.append(mark)
            self._limit(len(self._open), MOST_DEPTH, "lists and tables are nested more than {:,} deep")
        elif mark in "]}" and self._open:
            self._open.pop()
        key_follows = self._open[-1] == "{" and mark in "{," if self._open else mark == "\n"
        return self._read_key(position + 1) if key_follows else position + 1

    def _read_key(self, start: int) -> int:
        """Read a key or a table's header, if one begins here, and return the position after it."""
        text, position, parts, brackets = self._text, start, 1, 0
        while True:
            found = _PUNCTUATION.search(text, position)
            mark, end = (found[0], found.start()) if found else ("\n", len(text))
            parts += text.count(".", position, end)
            self._limit(parts, MOST_DEPTH, "a key has more than {:,} parts between dots")
            if mark in "\"'":
                position = self._skip_string(end)
            elif mark == "[" and brackets < 2 and not self._open:
                start = position = end + 1
                brackets += 1
            else:
                break
        self._key = text[start:end]
        if mark in "=]" and not self._open:
            self.statements.append(Statement(self._line, self._key, brackets))
            self._limit(len(self.statements), MOST_KEYS, "there are more than {:,} keys and tables")
        return end

    def _skip_string(self, start: int) -> int:
        """The position after the string that begins here."""
        text, quote = self._text, self._text[start]
        delimiter = quote * 3 if text.startswith(quote * 3, start) else quote
        end = text.find(delimiter, start + len(delimiter))
        while end >= 0 and quote == '"' and self._is_escaped(end):
            end = text.find(delimiter, end + 1)
        end = len(text) if end < 0 else end + len(delimiter)
        if delimiter != quote:  # A multi-line string may end with one or two quotes of its own.
            end += text.startswith(quote, end) + text.startswith(quote * 2, end)
        self._line += text.count("\n", start, end)
        return end

    def _is_escaped(self, position: int) -> bool:
        first = position
        while self._text[first - 1] == "\\":
            first -= 1
        return (position - first) % 2 == 1

    def _line_end(self, position: int) -> int:
        end = self._text.find("\n", position)
        return len(self._text) if end < 0 else end

    def _limit(self, count: int, most: int, problem: str) -> None:
        if count > most:
            raise InputError(f"at line {self._line}, {problem.format(most)}. No job needs so many.")


def _is_windows_path(written: str, key: str) -> bool:
    """Whether what stands between double quotes ends like a file's name, and has only single backslashes."""
    if "\\" not in written or _DELIBERATE_ESCAPE.search(written) or not set(written).isdisjoint("\"'<>|\n"):
        return False
    if key.strip().lower().endswith("setup") and "\\n" in written:  # These are lines for the shell.
        return False
    return bool(_FILE_SUFFIX.search(written))


def _hint(text: str, error: str) -> str:
    """The usual cause of a syntax error, and the line at which the parser stopped."""
    place = re.search(r"line (\d+)", error)
    lines = text.split("\n") if place else text.rstrip().split("\n")
    line = lines[int(place[1]) - 1 if place else -1].strip()[:200]
    cause = next((f" {cause}" for pattern, cause in _USUAL_CAUSES.items() if re.search(pattern, line)), "")
    return f"{cause}\n    {line}"
