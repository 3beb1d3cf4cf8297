"""Reads a deck, following the files that it names."""

import hashlib
import math
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from simulators.deck.deck import Deck, Include
from simulators.deck.files import (
    DEFAULT_SKIP_MODE,
    Stamp,
    TextFile,
    clean,
    encode,
    file_digest,
    read_text_file,
    stamp_of,
)
from simulators.deck.keywords import Keyword
from simulators.deck.locator import Locator, path_items
from simulators.deck.records import as_number
from simulators.deck.scanner import Scanner
from simulators.errors import InputError

# Limits far above real use, which stop a runaway deck quickly.
MAX_INCLUDE_DEPTH = 50
MAX_INCLUDES = 20_000
MAX_KEYWORDS = 2_000_000
# Or as many as the grid has corners, if that is more.
MAX_REPEATS = 10_000_000

# The text that the cache of included files may hold. Arrays stay on disk and do not count.
_CACHE_BYTES = 32 * 2**20
_BYTES_PER_KEYWORD = 400
_GRID_SUFFIXES = ("", ".EGRID", ".GRID", ".FEGRID", ".FGRID")
_UNSUPPORTED = {
    "LOAD": "a restart from a SAVE file is not supported. Use RESTART.",
    "SLAVES": "coupled reservoirs are not supported.",
    "PYACTION": "Python in a deck is not supported. Use ACTIONX.",
    "PYINPUT": "Python in a deck is not supported. Run it in simulator.prepare.",
}
_RESOLVED = ("INCLUDE", "PATHS", "END", "ENDINC")


def read_deck(
    path: Path, replacements: Mapping[str, Path] | None = None, skip_mode: str = DEFAULT_SKIP_MODE
) -> Deck:
    """Read a deck from disk. `replacements` maps a file's name in the deck to another file."""
    file, content = read_text_file(path, skip_mode)
    folders = list(dict.fromkeys((path.absolute().parent, path.resolve().parent)))
    reading = _Reading(
        Locator(folders, replacements or {}), {path.name: file.digest}, [path.resolve()], skip_mode
    )
    reading.follow(Scanner(content, str(path), file))
    return reading.deck(str(path))


def parse_deck(text: str, name: str = "MODEL.DATA", replacements: Mapping[str, Path] | None = None) -> Deck:
    """Read a deck from memory. Files that it names are looked for in the working directory."""
    content = clean(encode(text), name)
    digests = {name: hashlib.sha256(content).hexdigest()}
    reading = _Reading(Locator([Path.cwd()], replacements or {}), digests, [])
    reading.follow(Scanner(content, name, None))
    return reading.deck(name)


class _IncludeCache:
    """The files that realizations share are scanned once; the least recently used go first."""

    def __init__(self) -> None:
        self._entries: OrderedDict[tuple[Path, Stamp, str, str], tuple[Include, int]] = OrderedDict()
        self._size = 0

    def get(self, path: Path, section: str, skip_mode: str) -> Include | None:
        key = (path, stamp_of(path), section, skip_mode)
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][0]

    def put(self, include: Include, section: str) -> None:
        held = (keyword.source for keyword in include.keywords if isinstance(keyword.source, str))
        size = sum(map(len, held)) + _BYTES_PER_KEYWORD * (len(include.keywords) + 1)
        self._entries[include.file.path, include.file.stamp, section, include.file.skip_mode] = include, size
        self._size += size
        while self._size > _CACHE_BYTES:
            self._size -= self._entries.popitem(last=False)[1][1]


_CACHE = _IncludeCache()


@dataclass
class _Reading:
    """One pass through a deck."""

    locator: Locator
    digests: dict[str, str]
    open_files: list[Path]
    skip_mode: str = DEFAULT_SKIP_MODE

    def __post_init__(self) -> None:
        self._keywords: list[Keyword] = []
        self._includes: list[Include] = []
        self._attachments: dict[Keyword, Path] = {}
        self._paths = list(self.open_files)
        self._include_count = 0
        self._most_repeats = MAX_REPEATS
        self._ended = False

    @property
    def _section(self) -> str:
        return self._keywords[-1].section if self._keywords else ""

    def deck(self, name: str) -> Deck:
        if not any(keyword.name == "RUNSPEC" for keyword in self._keywords):
            raise InputError(f"{name} has no RUNSPEC section. Give the deck's main file, usually NAME.DATA.")
        self.locator.require_all_used(name)
        paths = tuple(dict.fromkeys([*self._paths, *self._attachments.values()]))
        return Deck(
            name, tuple(self._keywords), self.digests, paths, tuple(self._includes), self._attachments
        )

    def follow(self, scanner: Scanner) -> bool:
        """Take in a file; returns whether all its keywords were kept."""
        whole = True
        while not self._ended and (keyword := scanner.next_keyword(self._section, self._most_repeats)):
            whole = whole and keyword.name not in _RESOLVED
            if keyword.name == "ENDINC":
                break
            self._take(keyword)
        return whole

    def _take(self, keyword: Keyword) -> None:
        match keyword.name:
            case "END":
                self._ended = True
            case "PATHS":
                self.locator.add_aliases(keyword)
            case "INCLUDE":
                self._include(keyword)
            case name if name in _UNSUPPORTED:
                raise InputError(f"{keyword.place}: {_UNSUPPORTED[name]}")
            case _:
                self._keep(keyword)

    def _keep(self, keyword: Keyword) -> None:
        if len(self._keywords) == MAX_KEYWORDS:
            raise InputError(f"{keyword.place}: a deck may have {MAX_KEYWORDS:,} keywords.")
        if keyword.name == "DIMENS":
            cells = math.prod(int(as_number(size) or 1) for size in keyword.record.items[:3])
            self._most_repeats = max(MAX_REPEATS, 8 * cells)
        self._attach(keyword)
        self._keywords.append(keyword)

    def _attach(self, keyword: Keyword) -> None:
        if keyword.name == "IMPORT":
            name, path = self.locator.locate(keyword)
        elif keyword.name == "GDFILE":
            name, path = self.locator.locate(keyword, _GRID_SUFFIXES)
        elif keyword.name == "RESTART":
            name, path = self.locator.locate(keyword, self._restart_suffixes(restart_step(keyword)))
        else:
            return
        self._attachments[keyword] = path
        self.digests[name] = file_digest(path)

    def _restart_suffixes(self, step: int) -> tuple[str, ...]:
        unified, separate = (".UNRST", ".FUNRST"), (f".X{step:04}", f".F{step:04}")
        is_unified = any(keyword.name == "UNIFIN" for keyword in self._keywords)
        return unified + separate if is_unified else separate + unified

    def _include(self, keyword: Keyword) -> None:
        name, path = self.locator.locate(keyword)
        self._refuse_runaway(keyword, path)
        self._paths.append(path)
        if include := _CACHE.get(path, self._section, self.skip_mode):
            for included in include.keywords:
                self._take(included)
            self._includes.append(include)
            self.digests[name] = include.file.digest
        else:
            self.digests[name] = self._scan_include(path).digest

    def _scan_include(self, path: Path) -> TextFile:
        file, content = read_text_file(path, self.skip_mode)
        section, first = self._section, len(self._keywords)
        self.open_files.append(path.resolve())
        if self.follow(scanner := Scanner(content, str(path), file)):
            checked = replace(file, plain=file.plain and not scanner.has_corrected)
            self._includes.append(Include(checked, tuple(self._keywords[first:])))
            _CACHE.put(self._includes[-1], section)
        self.open_files.pop()
        return file

    def _refuse_runaway(self, keyword: Keyword, path: Path) -> None:
        self._include_count += 1
        if path.resolve() in self.open_files:
            raise InputError(f"{keyword.place}: {path.name} includes itself, here or through other files.")
        if len(self.open_files) > MAX_INCLUDE_DEPTH:
            raise InputError(f"{keyword.place}: files are nested more than {MAX_INCLUDE_DEPTH} deep.")
        if self._include_count > MAX_INCLUDES:
            raise InputError(f"{keyword.place}: a deck may have {MAX_INCLUDES:,} includes.")


def restart_step(restart: Keyword) -> int:
    """The report step that a RESTART keyword names."""
    items = next(iter(path_items(restart)), [])
    if len(items) < 2 or not (items[1].isascii() and items[1].isdigit() and len(items[1]) < 10):
        raise InputError(f"{restart.place}: give the earlier run's name, then the number of a report step.")
    return int(items[1])
