"""Fills `{name}` in a command or a template. Other braces, as in JSON or `${HOME}`, are left alone."""

import re
from collections.abc import Mapping

from simulators.errors import InputError, suggestion

Value = str | int | float | tuple[float, ...]

_FIELD = r"[^\W\d][\w.-]*(?:\[[0-9]+\])?(?::[-+]?[0-9]{0,2}(?:\.[0-9]{1,2})?[deEfgG])?"
_PLACEHOLDER = re.compile(rf"\{{(\{{{_FIELD}\}})\}}|(?<!\$)\{{({_FIELD})\}}")


def parameter_values(parameters: Mapping[str, float]) -> dict[str, Value]:
    """Each parameter under its name, and `x[0]`, `x[1]`, ... also together as `x`."""
    arrays: dict[str, list[float]] = {}
    for name, value in parameters.items():
        if name.endswith("]"):
            arrays.setdefault(name.partition("[")[0], []).append(float(value))
    single = {name: float(value) for name, value in parameters.items()}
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
