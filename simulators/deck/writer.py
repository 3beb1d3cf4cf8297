"""Writes keywords as a deck in a folder of its own."""

import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from simulators.deck.deck import Deck, Include
from simulators.deck.files import encode
from simulators.deck.keywords import Keyword, make_keyword, texts
from simulators.deck.locator import path_items
from simulators.deck.reader import restart_step
from simulators.deck.records import TOKEN
from simulators.deck.schedule import Schedule
from simulators.deck.vectors import requests

# Restart files and printed arrays can cost more than the simulation. RPTSOL and RPTSCHED can ask for both.
_BULKY_OUTPUT = frozenset(
    {"RPTRST", "RPTSOL", "RPTSCHED", "RPTGRID", "RPTPROPS", "RPTREGS", "INIT", "SAVE", "RUNSUM", "EXCEL"}
)

# Smaller includes are written into the main file.
_SMALLEST_INCLUDE_BYTES = 16_384
_INCLUDE_FOLDER = "include"
# ECLIPSE ignores what stands beyond this column.
_COLUMNS = 132
_LONG_LINE = re.compile(rf"^.{{{_COLUMNS + 1},}}", re.MULTILINE)
# A title is one line, and in a formula a line break would turn a division into the end of the record.
_READ_BY_LINE = ("TITLE", "UDQ", "ACTIONX")


def assemble(deck: Deck, schedule: Schedule, vectors: Iterable[str], *, lean: bool) -> list[Keyword]:
    """The deck with another schedule and more summary vectors; `lean` drops its bulky output."""
    static = [keyword for keyword in deck.keywords if keyword.section not in ("SUMMARY", "SCHEDULE")]
    summary = [keyword for keyword in deck.section("SUMMARY") if keyword.name != "SUMMARY"]
    keywords = [
        *static,
        make_keyword("SUMMARY", "SUMMARY"),
        # The deck's own vectors stay, since its actions and user-defined quantities may use them.
        *summary,
        *requests(vectors),
        make_keyword("SCHEDULE", "SCHEDULE"),
        *schedule.keywords(),
    ]
    dropped = {"NOSIM", *(_BULKY_OUTPUT if lean else ())}
    return [keyword for keyword in keywords if keyword.name not in dropped]


def case_name(deck: Deck) -> str:
    """The deck's name, in letters that every simulator and shell takes."""
    return _safe(Path(deck.name).stem).upper().replace(".", "_").strip("_-") or "CASE"


def _safe(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)[-48:]


def write_deck(deck: Deck, keywords: Sequence[Keyword], folder: Path, *, link: bool) -> Path:
    """Write `keywords`, which come from `deck` or from us, and return the main file.

    Large and binary files go into a subfolder under plain names: as links, or else as copies.
    """
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{case_name(deck)}.DATA"
    with path.open("wb") as stream:
        for text in texts(_Attacher(deck, folder, link).referring(keywords)):
            stream.write(encode(_wrapped(text)) + b"\n")
        stream.write(b"END\n")
    return path


def _wrapped(text: str) -> str:
    """A keyword's text with no line that is wider than ECLIPSE reads."""
    if not _LONG_LINE.search(text):
        return text
    header, _, data = text.partition("\n")
    if not header.upper().startswith(_READ_BY_LINE):
        data = _LONG_LINE.sub(lambda line: _broken(line[0]), data)
    return f"{header[:_COLUMNS]}\n{data}"


def _broken(line: str) -> str:
    """A line broken between its items. What follows a slash or `--` is a comment, and is dropped."""
    lines = [""]
    for token in TOKEN.finditer(line):
        if token.lastgroup is not None:
            word = token["slash"] or token[0]
            if lines[-1] and len(lines[-1]) + 1 + len(word) > _COLUMNS:
                lines.append("")
            lines[-1] += f" {word}"
    return "\n".join(lines)


class _Attacher:
    def __init__(self, deck: Deck, folder: Path, link: bool) -> None:
        self._deck = deck
        self._folder = folder
        self._link = link
        self._count = 0
        self._includes = {include.keywords[0]: include for include in deck.includes if _is_kept(include)}

    def referring(self, keywords: Sequence[Keyword]) -> Iterator[Keyword]:
        """The keywords, with each run that is a whole file replaced by an INCLUDE."""
        position = 0
        while position < len(keywords):
            keyword = keywords[position]
            include = self._includes.get(keyword)
            if include and tuple(keywords[position : position + len(include.keywords)]) == include.keywords:
                include.file.require_unchanged()
                yield make_keyword("INCLUDE", keyword.section, [[self._attach(include.file.path)]])
                position += len(include.keywords)
            else:
                yield self._redirected(keyword) if keyword in self._deck.attachments else keyword
                position += 1

    def _redirected(self, keyword: Keyword) -> Keyword:
        path = self._deck.attachments[keyword]
        rest = [None if item == "1*" else item for item in path_items(keyword)[0][1:]]
        if keyword.name == "RESTART":
            suffix = self._restart_suffix(path, restart_step(keyword))
            name = self._attach(path, "BASE" + suffix).removesuffix(suffix)
        else:
            name = self._attach(path)
        return make_keyword(keyword.name, keyword.section, [[name, *rest]])

    def _restart_suffix(self, path: Path, step: int) -> str:
        """The one under which the simulator looks for the file."""
        formatted = path.suffix.upper().startswith(".F")
        if self._deck.find("UNIFIN"):
            return ".FUNRST" if formatted else ".UNRST"
        return f".{'F' if formatted else 'X'}{step:04}"

    def _attach(self, source: Path, name: str | None = None) -> str:
        self._count += 1
        relative = f"{_INCLUDE_FOLDER}/{self._count}_{name or _safe(source.name)}"
        target = self._folder / relative
        target.parent.mkdir(exist_ok=True)
        if not (self._link and _linked(source, target)):
            shutil.copyfile(source, target)
        return relative


def _linked(source: Path, target: Path) -> bool:
    """Some file systems have no links."""
    try:
        target.symlink_to(source.resolve())
    except OSError:
        return False
    return True


def _is_kept(include: Include) -> bool:
    names_files = any(keyword.name in ("IMPORT", "GDFILE", "RESTART") for keyword in include.keywords)
    is_large = include.file.stamp[1] >= _SMALLEST_INCLUDE_BYTES
    return bool(include.keywords) and include.file.plain and is_large and not names_files
