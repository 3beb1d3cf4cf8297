"""Finding the decks of an ensemble: in the folders of an FMU case, or in a FieldOpt `.ens` file."""

import os
import re
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from simulators.errors import InputError
from simulators.text import decode_text

_REALIZATION = re.compile(r"realization-(0|[1-9]\d*)")
_ITERATION = re.compile(r"iter-(\d+)")


@dataclass(frozen=True)
class Decks:
    """The deck of each realization. Without an ensemble, that is one deck."""

    paths: dict[int, Path]
    pattern: Path | None = None
    """With `{realization}`, if that names them all."""
    note: str = ""

    @property
    def first(self) -> Path:
        return next(iter(self.paths.values()))

    def named_from(self, folder: Path) -> str | dict[str, str]:
        """The value of `simulator.deck` in a job in that folder."""

        def relative(path: Path) -> str:
            return Path(os.path.relpath(path.parent.resolve(), folder.resolve()), path.name).as_posix()

        if self.pattern or not self.note:
            return relative(self.pattern or self.first)
        return {str(number): relative(path) for number, path in self.paths.items()}

    @property
    def realizations(self) -> str:
        """Like `0-3, 5`. Empty without an ensemble."""
        runs = ([n for _, n in run] for _, run in groupby(enumerate(self.paths), lambda at: at[1] - at[0]))
        return ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs if self.note)


def find_decks(path: Path) -> Decks:
    """`path` is a deck, an `.ens` file, or a folder that holds or lies in `realization-*`."""
    if path.suffix.lower() == ".ens":
        return _listed(path)
    deck = _deck_in(path) if path.is_dir() else path
    deck = deck.parent.resolve() / deck.name
    folder = next((each for each in deck.parents if _REALIZATION.fullmatch(each.name)), None)
    if folder is None:
        return Decks({0: path})
    inside, matches = (
        deck.relative_to(folder),
        (_REALIZATION.fullmatch(each.name) for each in folder.parent.iterdir()),
    )
    # ERT often ends a deck's name in its realization's number.
    name = re.sub(rf"(?<=[-_]){folder.name.partition('-')[2]}(?=\.\w+$)", "{realization}", inside.name)
    numbers = sorted(int(match[1]) for match in matches if match)
    options = []
    for pattern in (
        folder.parent / "realization-{realization}" / inside.with_name(each) for each in (inside.name, name)
    ):
        paths = {number: Path(str(pattern).replace("{realization}", str(number))) for number in numbers}
        options.append(({number: each for number, each in paths.items() if each.is_file()}, pattern))
    found, pattern = max(options, key=lambda each: len(each[0]))
    note = f"Found an FMU ensemble of {len(found)} realizations, in {inside.parent}."
    if lacking := [str(number) for number in numbers if number not in found]:
        note += f" These have no such deck, and are left out: {', '.join(lacking)}."
    return Decks(found, pattern, note)


def _deck_in(folder: Path) -> Path:
    """One of the last iteration, which is the one that was conditioned on all the data."""
    is_inside = any(_REALIZATION.fullmatch(part) for part in folder.absolute().parts)
    roots = [folder] if is_inside else sorted(folder.glob("realization-*"))
    decks = [
        deck for root in roots for depth in range(4) for deck in sorted(root.glob("*/" * depth + "*.DATA"))
    ]
    if not decks:
        raise InputError(f"{folder} has no deck under realization-*/iter-*. Name a deck.")

    def iteration(deck: Path) -> int:
        return max(
            (int(match[1]) for part in deck.parts if (match := _ITERATION.fullmatch(part))), default=-1
        )

    first = max(decks, key=iteration)
    root = next(each for each in roots if first.is_relative_to(each))
    if others := [
        each for each in decks if each.is_relative_to(root) and iteration(each) == iteration(first)
    ][1:]:
        raise InputError(f"there are several decks, such as {first} and {others[0]}. Name one of them.")
    return first


def _listed(path: Path) -> Decks:
    """Each line has an alias, a deck, a schedule file and a grid file, with commas or tabs between them."""
    if not path.is_file():
        raise InputError(f"there is no file {path}.")
    paths: dict[int, Path] = {}
    for number, line in enumerate(decode_text(path.read_bytes()).splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            entries = [entry.strip().strip('"') for entry in re.split("[,\t]", line.strip())]
            if len(entries) < 2 or not (deck := path.parent / entries[1].replace("\\", "/")).is_file():
                raise InputError(
                    f"{path}, line {number}: its second entry, after an alias, must name a deck that exists."
                )
            paths[len(paths) + 1] = deck
    if not paths:
        raise InputError(f"{path} names no deck.")
    return Decks(
        paths, None, f"The {len(paths)} realizations of {path.name} are numbered from 1, in its order."
    )
