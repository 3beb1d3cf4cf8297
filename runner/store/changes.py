"""Whether stored simulations still hold for a job."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from itertools import zip_longest

from runner.store.records import Setup

_LONGEST_VALUE = 80
_CHANGES_SHOWN = 10


def changes(stored: Setup, current: Setup, realizations: Collection[int]) -> list[str]:
    """What makes the stored results of those realizations invalid, a line for each difference."""
    found = []
    for name in dict.fromkeys([*stored.settings, *current.settings]):
        old, new = stored.settings.get(name), current.settings.get(name)
        if old != new:
            found.append(f"{name} was {_shown(old)} and is now {_shown(new)}")
    if stored.variables != current.variables:
        old, new = next(
            pair for pair in zip_longest(stored.variables, current.variables) if pair[0] != pair[1]
        )
        found.append(
            f"the variables changed: there were {len(stored.variables)} and are {len(current.variables)}, "
            f"with {new or 'nothing'} in the place of {old or 'nothing'}"
        )
    edited = defaultdict(list)
    for realization in map(str, sorted(realizations)):
        old_files, new_files = stored.files.get(realization), current.files.get(realization)
        if old_files is not None and new_files is not None:
            # A file that was only renamed changes nothing, or else the file that names it has changed too.
            if list(old_files.values()) == list(new_files.values()):
                continue
            for name in dict.fromkeys([*old_files, *new_files]):
                if old_files.get(name) != new_files.get(name):
                    edited[name].append(realization)
    found += [f"the file {name} changed (realization {', '.join(where)})" for name, where in edited.items()]
    return found


def listed_changes(found: list[str]) -> str:
    more = [f"and {len(found) - _CHANGES_SHOWN} more"] if len(found) > _CHANGES_SHOWN else []
    return "".join(f"\n  - {line}" for line in [*found[:_CHANGES_SHOWN], *more])


def merged(stored: Setup, current: Setup) -> Setup:
    """Remembers the files of realizations that the job leaves out for now."""
    return replace(current, files=stored.files | current.files)


def _shown(value: str | None) -> str:
    if not value:
        return "not set"
    half = _LONGEST_VALUE // 2
    return value if len(value) <= _LONGEST_VALUE else f"{value[:half]} ... {value[-half:]}"
