"""Finds the files that a deck names, and those that `ensemble.files` puts in their place."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from simulators.deck.files import encode
from simulators.deck.keywords import Keyword
from simulators.errors import InputError, suggestion
from simulators.paths import as_on_disk

_PATH_TOKEN = re.compile(r"""--[^\n]*|'([^'\n]*)'|"([^"\n]*)"|([^\s,'"]+)""")
_ALIAS = re.compile(r"\$([\w-]+)")


def path_items(keyword: Keyword) -> list[list[str]]:
    """The records of a keyword that holds paths, in which a slash need not end the record."""
    records: list[list[str]] = [[]]
    for line in keyword.text.split("\n")[1:]:
        for token in _PATH_TOKEN.finditer(line):
            bare = token[3] or ""
            after_quote = line.endswith(("'", '"'), 0, token.start())
            if bare == "/" or bare.startswith("/--") or (after_quote and bare.startswith("/")):
                records.append([])
                break
            if token.lastindex:
                records[-1].append((token[1] or token[2] or bare.removesuffix("/")).strip())
            if bare.endswith("/") and keyword.name != "PATHS":
                records.append([])
                break
    return [record for record in records if record]


class Locator:
    """A key of `replacements` matches a name as the deck writes it, with or without its PATHS alias
    expanded, or the end of such a name (`PERM.INC`, `grid/PERM.INC`) if that fits one file only."""

    def __init__(self, folders: Sequence[Path], replacements: Mapping[str, Path]) -> None:
        self._folders = folders
        self._replacements = replacements
        self._aliases: dict[str, str] = {}
        self._matched: dict[str, set[str]] = {key: set() for key in replacements}
        self._names: list[str] = []

    def add_aliases(self, paths: Keyword) -> None:
        for record in path_items(paths):
            if len(record) < 2:
                raise InputError(f"{paths.place}: '{record[0]}' needs a folder after it.")
            self._aliases[record[0]] = record[1]

    def locate(self, keyword: Keyword, suffixes: Sequence[str] = ("",)) -> tuple[str, Path]:
        """The name and path of a keyword's file, which may have been named without one of `suffixes`."""
        records = path_items(keyword)
        if not records or not records[0][0]:
            raise InputError(f"{keyword.place}: the name of a file must follow.")
        written = _normal(records[0][0])
        name = _normal(_ALIAS.sub(lambda alias: self._expand(alias[1], keyword), written))
        self._names.append(name)
        if (key := self._key_for({written, name}, suffixes)) is not None:
            self._matched[key].add(name)
            return name, self._replacement(key, suffixes)
        # Simulators look beside the main file; the including file's folder is a courtesy.
        for folder in (*self._folders, Path(keyword.file).parent):
            for suffix in suffixes:
                if path := _find(folder, name + suffix):
                    return name, path
        raise InputError(
            f"{keyword.place}: there is no file {self._folders[0] / name}{suffixes[0]}. "
            "Mend the name, or give the file in ensemble.files."
        )

    def require_all_used(self, deck: str) -> None:
        for key, names in self._matched.items():
            if not names:
                advice = suggestion(key, self._names)
                raise InputError(f"{deck} names no file '{key}'. {advice}", "ensemble.files")
            if len(names) > 1:
                raise InputError(
                    f"'{key}' fits several files of {deck}: {', '.join(sorted(names))}. "
                    "Give it with its folder, or as './name' for the one beside the deck.",
                    "ensemble.files",
                )

    def _expand(self, alias: str, keyword: Keyword) -> str:
        if alias not in self._aliases:
            advice = suggestion(alias, self._aliases)
            raise InputError(f"{keyword.place}: PATHS has no alias '{alias}'. {advice}")
        return self._aliases[alias]

    def _key_for(self, names: set[str], suffixes: Sequence[str]) -> str | None:
        """The longest key that fits."""
        spellings = {f"/{name}{suffix}".lower() for name in names for suffix in ("", *suffixes)}

        def fits(key: str) -> bool:
            ending = f"/{_normal(key)}".lower()
            anchored = key.startswith(("./", ".\\"))
            return ending in spellings if anchored else any(name.endswith(ending) for name in spellings)

        return max(filter(fits, self._replacements), key=len, default=None)

    def _replacement(self, key: str, suffixes: Sequence[str]) -> Path:
        given = self._replacements[key]
        for suffix in ("", *suffixes):
            if _is_file(path := Path(f"{given}{suffix}")):
                return path
        raise InputError(
            f"there is no file {given} to replace '{key}'. Mend the path, or ensemble.realizations.",
            "ensemble.files",
        )


def _normal(name: str) -> str:
    """Without `.` and doubled slashes. `..` stays, since it may follow a link."""
    parts = name.replace("\\", "/").split("/")
    root = "/" if not parts[0] else ""
    return posixpath.join(root, *(part for part in parts if part not in ("", ".")))


def _find(folder: Path, name: str) -> Path | None:
    """A deck from Windows may differ from the disk in letter case, and in the encoding of accents."""
    for spelling in dict.fromkeys((name, encode(name).decode("cp1252", "replace"))):
        if _is_file(path := as_on_disk(folder, spelling)):
            return path
    return None


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:
        return False
