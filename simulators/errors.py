"""The error for input that the user has to correct."""

from collections.abc import Iterable
from difflib import get_close_matches

_NAMES_SHOWN = 12


class InputError(ValueError):
    """Bad input. The message says what was found and what to do; `key` is the job's key that is wrong."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message, key)
        self.message = message
        self.key = key

    def __str__(self) -> str:
        return f"{self.key}: {self.message}" if self.key else self.message


class InputErrors(InputError):  # noqa: N818
    """Several errors, or one whose message has been given its file and line. `errors` are the originals."""

    def __init__(self, errors: Iterable[InputError], message: str | None = None) -> None:
        nested = (each.errors if isinstance(each, InputErrors) else [each] for each in errors)
        self.errors: list[InputError] = [error for parts in nested for error in parts]
        super().__init__(message or "\n".join(map(str, self.errors)))


class NotInstalledError(InputError):
    """A program or package that the job needs is missing here, though perhaps not on a compute node."""


def unsupported(place: str, what: str) -> InputError:
    """For what Flow takes, but the builtin simulator and our own reading of a grid do not."""
    return InputError(f'{place}: the builtin simulator does not model {what}. Use simulator.kind = "flow".')


def suggestion(found: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `found`, or else lists the known names."""
    names = {name.lower(): name for name in known}
    if close := get_close_matches(found.lower(), names, n=1):
        return f"Did you mean '{names[close[0]]}'?"
    if not names:
        return "There are none."
    shown = ", ".join(list(names.values())[:_NAMES_SHOWN])
    return f"Choose from: {shown}{', ...' if len(names) > _NAMES_SHOWN else ''}."
