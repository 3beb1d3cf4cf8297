"""The placeholders in a deck's data. Braces in comments, quotes and the title are text."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from simulators.deck.deck import Deck
from simulators.deck.files import TextFile
from simulators.deck.keywords import Keyword, Span, texts
from simulators.errors import InputError, suggestion
from simulators.plan import Plan

Value = str | int | float | tuple[str | float, ...]

_FIELD = r"[^\W\d][\w.-]*(?:\[[0-9]+\])?(?::[-+]?[0-9]{0,2}(?:\.[0-9]{1,2})?[deEfgG])?"
_PLACEHOLDER = re.compile(rf"\{{(\{{{_FIELD}\}})\}}|(?<!\$)\{{({_FIELD})\}}")

_KEY = "variables"
# ECLIPSE ignores what stands beyond this column.
_WIDTH = 132
_QUOTED = r"""'[^'\n]*'|"[^"\n]*\""""
_TEXT = re.compile(rf"({_QUOTED}|--.*|/.*)")
# In a user-defined quantity, a slash also divides.
_TEXT_IN_FORMULAS = re.compile(rf"({_QUOTED}|--.*)")
_WORD = re.compile(rf"(?:{_QUOTED}|\S)+")


def parameter_values(plan: Plan) -> dict[str, Value]:
    """Each parameter under its name, and `x[0]`, `x[1]`, ... also together as `x`."""
    single = {name: plan.discrete.get(name, float(value)) for name, value in plan.parameters.items()}
    arrays: dict[str, list[str | float]] = {}
    for name, value in single.items():
        if name.endswith("]"):
            arrays.setdefault(name.partition("[")[0], []).append(value)
    return {**{name: tuple(values) for name, values in arrays.items()}, **single}


def names_in(text: str) -> set[str]:
    """The names of the placeholders in a text."""
    return {match[2].partition(":")[0] for match in _PLACEHOLDER.finditer(text) if match[2]}


def fill(text: str, values: Mapping[str, Value], key: str, file: str | None = None) -> str:
    """`{name}` and `{name:.3f}` become values, `{{name}}` becomes `{name}`."""

    def replacement(match: re.Match[str]) -> str:
        if match[1]:
            return match[1]
        name, _, style = match[2].partition(":")
        if name in values and not (style and isinstance(values[name], str)):
            return _formatted(values[name], style)
        line = text.count("\n", 0, match.start()) + 1
        raise InputError(
            f"{f'{file}, line {line}: ' if file else ''}unknown placeholder {match[0]}. "
            f"{suggestion(name, values)} To keep it as text, double its braces.",
            key,
        )

    return _PLACEHOLDER.sub(replacement, text)


def fill_word(word: str, values: Mapping[str, Value], key: str) -> list[str]:
    """A word of a command. One that is only an array's placeholder becomes a word for each element."""
    whole = _PLACEHOLDER.fullmatch(word)
    is_array = whole is not None and isinstance(values.get((whole[2] or "").partition(":")[0]), tuple)
    filled = fill(word, values, key)
    return filled.split() if is_array else [filled]


def _formatted(value: Value, style: str) -> str:
    if isinstance(value, tuple):
        return " ".join(_formatted(each, style) for each in value)
    return format(round(value) if style.endswith("d") and isinstance(value, float) else value, style)


class Template:
    def __init__(self, deck: Deck) -> None:
        doubtful = [keyword for keyword in deck.keywords if keyword.name != "TITLE" and _has_brace(keyword)]
        self._lines: dict[Keyword, list[str]] = {}
        self.names: set[str] = set()
        """Of its placeholders."""
        for keyword, text in zip(doubtful, texts(doubtful), strict=True):
            lines = text.split("\n")
            data = [piece for line in lines[1:] if "{" in line for piece in _pieces(keyword, line)[::2]]
            if any("{" in piece for piece in data):
                self._lines[keyword] = lines
                self.names.update(*map(names_in, data))

    def filled(self, values: Mapping[str, Value]) -> dict[Keyword, Keyword]:
        """Each keyword that has placeholders, to the same with values."""
        return {
            keyword: replace(keyword, source="\n".join(_filled_lines(keyword, lines, values)))
            for keyword, lines in self._lines.items()
        }


def _has_brace(keyword: Keyword) -> bool:
    source = keyword.source
    return _file_has_brace(source.file) if isinstance(source, Span) else "{" in source


@lru_cache(maxsize=4096)
def _file_has_brace(file: TextFile) -> bool:
    file.require_unchanged()
    with file.path.open("rb") as stream:
        return any(b"{" in block for block in iter(lambda: stream.read(1 << 20), b""))


def _pieces(keyword: Keyword, line: str) -> list[str]:
    """Data and text in turn."""
    return (_TEXT_IN_FORMULAS if keyword.name == "UDQ" else _TEXT).split(line)


def _filled_lines(keyword: Keyword, lines: list[str], values: Mapping[str, Value]) -> Iterator[str]:
    yield lines[0]
    for number, line in enumerate(lines[1:], keyword.line + 1):
        if "{" not in line:
            yield line
            continue
        pieces = _pieces(keyword, line)
        try:
            pieces[::2] = [_filled_data(piece, values) for piece in pieces[::2]]
        except InputError as error:
            raise InputError(f"{keyword.file}, line {number}: {error.message}", _KEY) from None
        tail = pieces[-2] if len(pieces) > 1 and pieces[-2][0] in "-/" else ""
        yield _wrapped("".join(pieces).removesuffix(tail)) + tail


def _filled_data(data: str, values: Mapping[str, Value]) -> str:
    # A minus before a negative value would start a comment.
    filled = fill(data, values, _KEY).replace("--", "")
    if "{" in filled and "{{" not in data:
        raise InputError(
            f"'{data.strip()[:60]}' has a brace, but no placeholder such as {{name}} or {{name:.3f}}. "
            "A placeholder holds one name, with no blanks and no arithmetic."
        )
    return filled


def _wrapped(data: str) -> str:
    if len(data) < _WIDTH:
        return data
    lines = [""]
    for word in _WORD.findall(data):
        if len(lines[-1]) + len(word) + 3 > _WIDTH:
            lines.append("")
        lines[-1] += f" {word}"
    return "\n".join(lines) + " "
