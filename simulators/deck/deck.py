"""A whole deck, as the flat sequence of its keywords."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from simulators.deck.dates import read_date
from simulators.deck.files import TextFile, encode
from simulators.deck.grammar import PHASES
from simulators.deck.keywords import Keyword, texts
from simulators.units import UNITS

# What simulators assume without START.
_DEFAULT_START = datetime(1983, 1, 1)


@dataclass(frozen=True)
class Include:
    """An included file that includes no other, and so can be handed to a simulator whole."""

    file: TextFile
    keywords: tuple[Keyword, ...]


@dataclass(frozen=True, eq=False)
class Deck:
    """INCLUDE, PATHS, SKIP and END are resolved, and are not among the keywords."""

    name: str
    """The main file's path, or what stands for it in messages."""
    keywords: tuple[Keyword, ...]
    digests: Mapping[str, str]
    """Of every file, by the name that the deck gives it."""
    paths: tuple[Path, ...]
    """Of every file on disk."""
    includes: tuple[Include, ...]
    attachments: Mapping[Keyword, Path]
    """The binary file that each IMPORT, GDFILE and RESTART names."""

    def find(self, name: str, section: str | None = None) -> Keyword | None:
        """The last keyword of that name."""
        found = (word for word in reversed(self.keywords) if word.name == name)
        return next((word for word in found if section in (None, word.section)), None)

    def section(self, *names: str) -> tuple[Keyword, ...]:
        """The keywords of some sections, each section with its heading."""
        return tuple(keyword for keyword in self.keywords if keyword.section in names)

    @cached_property
    def units(self) -> str:
        named = [keyword.name for keyword in self.section("RUNSPEC") if keyword.name in UNITS]
        return named[-1] if named else "METRIC"

    @cached_property
    def phases(self) -> frozenset[str]:
        """Of OIL, WATER and GAS."""
        return frozenset(keyword.name for keyword in self.section("RUNSPEC") if keyword.name in PHASES)

    @cached_property
    def start(self) -> datetime:
        keyword = self.find("START", "RUNSPEC")
        return read_date(keyword.record) if keyword else _DEFAULT_START


def flatten(keywords: Iterable[Keyword]) -> str:
    """Keywords as one text, valid as UTF-8 even if their comments were not."""
    return encode("".join(texts(keywords))).decode("utf-8", "replace")
