"""Finding what a name or a pattern in the job stands for."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from simulators.deck.vectors import split_vector
from simulators.errors import InputError, suggestion
from simulators.interface import Reservoir


def matching(pattern: str, known: Sequence[str]) -> list[str]:
    """The name itself, or else what the pattern matches; in any letter case only if nothing does."""
    loose = pattern.strip().upper()
    return (
        [name for name in known if name == pattern]
        or [name for name in known if fnmatchcase(name, pattern)]
        or [name for name in known if name.upper() == loose or fnmatchcase(name.upper(), loose)]
    )


def named(patterns: Sequence[str], known: Sequence[str], lack: str, key: str) -> list[str]:
    """All that the patterns match, each once. `lack` begins the message for one that matches nothing."""
    names = []
    for pattern in patterns:
        if not (found := matching(pattern, known)):
            raise InputError(f"{lack} '{pattern}'. {suggestion(pattern, known)}", key)
        names += found
    return list(dict.fromkeys(names))


def vector_name(written: str, reservoir: Reservoir | None = None) -> str:
    """A summary vector in capitals, with its well or group as the deck spells it."""
    mnemonic, owner, place = (part.strip() for part in split_vector(written))
    owners = (*reservoir.wells, *reservoir.groups) if reservoir else ()
    alike = {each for each in owners if each.upper() == owner.upper()}
    owner = alike.pop() if len(alike) == 1 else owner
    return ":".join([mnemonic.upper(), *filter(None, (owner, place))])


def gradient_name(output: str) -> str:
    """The name under which a function or command returns an output's derivatives."""
    return "gradient" if output == "value" else f"{output}_gradient"
