"""From what people call a measured quantity to the name of a simulator's output."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase

from simulators.deck.vectors import split_vector
from simulators.errors import InputError, suggestion
from simulators.interface import Reservoir

_COMMON = r"[FWGC](?:[OWGLV][PI][RT]|WCT|GOR|BHP|THP)"
_HISTORY = re.compile(f"({_COMMON})H")
_MNEMONIC = re.compile(r"[FWGRABC][A-Z0-9_]{1,7}")
_PLAIN_WORDS = {
    "bhp": "BHP",
    "thp": "THP",
    "gor": "GOR",
    "wct": "WCT",
    "water cut": "WCT",
    "watercut": "WCT",
    "oil rate": "OPR",
}
_EXAMPLES = "They are written like FOPR, WBHP:PROD1, GOPT:NORTH, RPR:2 or BPR:10,12,3."
# Each unit, to the systems that report in it.
_UNITS = {
    r"bar[as]*|s?m[3\u00b3](/(d|day|s?m[3\u00b3]))?|rm[3\u00b3](/d(ay)?)?": ("METRIC", "PVT-M"),
    r"psia?|(stb|bbls?|barrels?|rb|mscf)(/(d|day|stb))?|b[owl]pd": ("FIELD",),
    r"atma?": ("LAB", "PVT-M"),
    r"[km]?pa|barg|psig|(mm)?scf(/\w+)?|m+(stb|bbl|sm3)(/\w+)?|\S+/(h|hr|s|month|year)": ("LAB",),
    r"(k|10+|10\^\d|1e\d|thousands?|millions?)(s?m[3\u00b3]|stb|bbls?|b[owl]pd)(/\w+)?": (),
    r"kgf?/cm[2\u00b2]|rel(ative)?": (),
    r"%|-|1|frac(tion)?|v/v": ("METRIC", "FIELD", "LAB", "PVT-M"),
}


def vector_name(label: str, subject: str, reservoir: Reservoir | None) -> str:
    """`subject` is the well or other owner that stands apart from the label, if one does."""
    if reservoir is None:
        # A function's names are its own; only a summary vector is known to be in capitals.
        name, mnemonic = ":".join(filter(None, (label, subject))), label.partition(":")[0]
        return name.upper() if re.fullmatch(_COMMON, mnemonic.upper()) and not mnemonic.isupper() else name
    mnemonic, own = _parts(label, reservoir)
    if plain := _PLAIN_WORDS.get(mnemonic.lower().replace("_", " ")):
        mnemonic = ("F" if (own or subject).upper() == "FIELD" else "W") + plain
    mnemonic = mnemonic.upper()
    if not _MNEMONIC.fullmatch(mnemonic):
        raise InputError(f"'{label}' is not a summary vector. {_EXAMPLES}")
    if own and subject and subject.upper() not in (own.upper(), split_vector(f"{mnemonic}:{own}")[1].upper()):
        raise InputError(f"'{label}' is given for '{subject}'. Name the well once.")
    # What a deck records as history is a measurement of what the simulator computes.
    mnemonic = match[1] if (match := _HISTORY.fullmatch(mnemonic)) else mnemonic
    return ":".join(filter(None, (mnemonic, _owner(mnemonic, own or subject, reservoir))))


def _parts(label: str, reservoir: Reservoir) -> tuple[str, str]:
    """A mnemonic and its owner, written in either order."""
    owners = sorted((*reservoir.wells, *reservoir.groups), key=len, reverse=True)
    for owner in (owner for owner in owners if owner.upper() in label.upper()):
        word, name = r"([a-z]{3,8}|oil.rate|water.cut)", re.escape(owner)
        for form in (rf"{word}[\s:_.-]+{name}", rf"{name}[\s:_.-]+{word}"):
            if match := re.fullmatch(form, label, re.IGNORECASE):
                written = label.replace(match[1], "", 1).strip(" :_.-")
                return match[1], written if written.upper() == owner.upper() else owner
    if label.lower() in _PLAIN_WORDS:
        return label, ""
    mnemonic, _, own = label.partition(":" if ":" in label else " ")
    return mnemonic.strip(), own.strip()


def _owner(mnemonic: str, subject: str, reservoir: Reservoir) -> str:
    kind = mnemonic[0]
    if kind == "F":
        if subject.upper() not in ("", "FIELD"):
            raise InputError(f"{mnemonic} is of the whole field, but is given for '{subject}'.")
        return ""
    if not subject:
        raise InputError(f"{mnemonic} needs its well, group, region or cell. {_EXAMPLES}")
    if kind == "C":
        _, well, cell = split_vector(f"{mnemonic}:{subject}")
        return f"{_known(well, 'well', reservoir.wells)}:{_numbers(cell)}"
    if kind in "WG":
        what, known = ("well", reservoir.wells) if kind == "W" else ("group", reservoir.groups)
        return _known(subject, what, known)
    return _numbers(subject)


def _known(name: str, what: str, known: Sequence[str]) -> str:
    found = [name] if name in known else [each for each in known if each.upper() == name.upper()]
    if len(found) != 1:
        raise InputError(f"the deck has no {what} '{name}'. {suggestion(name, known)}")
    return found[0]


def _numbers(text: str) -> str:
    if not re.fullmatch(r"[0-9]+([ ,]+[0-9]+[ ,]+[0-9]+)?", text):
        raise InputError(f"'{text}' is not the number of a region or aquifer, or a cell. {_EXAMPLES}")
    return ",".join(re.findall("[0-9]+", text))


def systems_of(unit: str) -> tuple[str, ...] | None:
    """The unit systems that report in a unit; None for a text that is no known unit."""
    plain = unit.lower().replace(" ", "")
    return next((systems for pattern, systems in _UNITS.items() if re.fullmatch(pattern, plain)), None)


def require_unit(unit: str, reservoir: Reservoir | None) -> None:
    """Refuse a unit that is known not to be the deck's."""
    if reservoir and (systems := systems_of(unit)) is not None and reservoir.units not in systems:
        raise InputError(f"the values are in {unit}, but the deck has {reservoir.units} units. Convert them.")


def is_named(vector: str, pattern: str) -> bool:
    """Whether a pattern matches a vector's whole name, or its mnemonic alone."""
    names = (vector.upper(), vector.partition(":")[0].upper())
    return any(name == pattern.upper() or fnmatchcase(name, pattern.upper()) for name in names)
