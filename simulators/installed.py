"""The simulators that installed packages offer as entry points."""

from collections import defaultdict
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from simulators.errors import NotInstalledError

_GROUP = "wellfleet.simulators"
_KEY = "simulator.kind"


@cache
def offers() -> dict[str, list[EntryPoint]]:
    found = defaultdict(list)
    for entry in sorted(entry_points(group=_GROUP), key=lambda entry: (entry.name, entry.value)):
        found[entry.name].append(entry)
    return dict(found)


def load_offer(name: str) -> object:
    match offers().get(name, []):
        case []:
            fault = f"no package on this node offers '{name}'. Install it where every rank finds it."
        case [first, *_, last] if first.value != last.value:
            fault = f"'{name}' is offered as both {first.value} and {last.value}. Uninstall one."
        case [entry, *_]:
            try:
                return entry.load()
            except Exception as error:
                fault = f"loading {entry.value} raised {type(error).__name__}: {error}"
    raise NotInstalledError(fault, _KEY)
