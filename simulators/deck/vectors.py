"""Summary vectors: those that every run gives, and how a deck asks for one."""

import re
from collections.abc import Iterable

from simulators.deck.deck import Deck
from simulators.deck.field import Field
from simulators.deck.keywords import Keyword, make_keyword
from simulators.errors import InputError, suggestion
from simulators.plan import Control

FIELD_VECTORS = ("FOPT", "FWPT", "FWIT", "FGPT", "FGIT", "FOPR", "FWPR", "FWIR", "FPR")
WELL_VECTORS = ("WOPT", "WWPT", "WWIT", "WBHP")

_CELL = r"(?P<cell>[0-9]{1,9},[0-9]{1,9},[0-9]{1,9})"
_FORMS = {
    "F": ("", "FOPT"),
    "W": (r":(?P<well>[^']+)", "WBHP:PROD1"),
    "G": (r":(?P<group>[^']+)", "GOPT:NORTH"),
    "R": (r":(?P<number>[1-9][0-9]{0,8})", "RPR:2"),
    "A": (r":(?P<number>[1-9][0-9]{0,8})", "AAQT:1"),
    "B": (f":{_CELL}", "BPR:10,12,3"),
    "C": (rf":(?P<well>[^']+):{_CELL}", "COPR:PROD1:10,12,3"),
}
_MNEMONIC = r"[A-Z][A-Z0-9_]{1,7}"


def split_vector(name: str) -> tuple[str, str, str]:
    """A vector's mnemonic, its well or group, and its cell or number. The parts that it lacks are empty.

    The name of a well or group may itself hold colons, as in `COPR:A:1:10,12,3`.
    """
    mnemonic, _, rest = name.partition(":")
    kind = mnemonic.strip()[:1].upper()
    if kind in ("R", "A", "B"):
        return mnemonic, "", rest
    if kind in ("C", "S") and ":" in rest:
        owner, _, place = rest.rpartition(":")
        return mnemonic, owner, place
    return mnemonic, rest, ""


def default_vectors(wells: Iterable[str]) -> list[str]:
    """The outputs of every reservoir run, besides TIME."""
    return [*FIELD_VECTORS, *(f"{vector}:{well}" for well in wells for vector in WELL_VECTORS)]


def cumulative_vectors(
    name: str, is_group: bool, injected: str, quantity: str, phases: frozenset[str]
) -> list[str]:
    """The vectors whose sum is a well's or group's volume of a rate such as LRAT, or with none, of all flow.

    `injected` is the injected phase, or empty for production.
    """
    letters = {"ORAT": "O", "WRAT": "W", "GRAT": "G", "LRAT": "OW", "RESV": "V"}.get(quantity)
    letters = letters or injected[:1] or ("OWG" if "GAS" in phases else "OW")
    owner, subject = (
        ("W", f":{name}") if not is_group else ("F", "") if name == "FIELD" else ("G", f":{name}")
    )
    return [f"{owner}{letter}{'I' if injected else 'P'}T{subject}" for letter in letters]


def diagnostic_vectors(
    wells: Iterable[str], controls: Iterable[Control], phases: frozenset[str]
) -> list[str]:
    """What shows, besides the default vectors, whether wells and groups did as they were told.

    No objective requires these, so a stored simulation that lacks them is still used.
    """
    names = [f"{vector}:{well}" for well in wells for vector in ("WGPT", "WGIT") if "GAS" in phases]
    for control in controls:
        names += [f"WTHP:{control.name}"] if control.mode == "thp" else []
        flows = [("", ""), ("WATER", ""), ("GAS", "")] if control.group else []
        flows += [("", "RESV"), ("WATER", "RESV")] if control.mode == "reservoir-rate" else []
        for flow in flows:
            names += cumulative_vectors(control.name, control.group, *flow, phases)
    return names


def require_vector(name: str, deck: Deck, field: Field) -> None:
    """Refuse a name that is not a summary vector's, or is that of a well, group or cell not in the deck."""
    if name == "TIME":
        return
    if name[:1] not in _FORMS:
        examples = ", ".join(example for _, example in _FORMS.values())
        raise InputError(f"'{name}' is not a summary vector. They are written like {examples}.")
    form, example = _FORMS[name[0]]
    if not (match := re.fullmatch(_MNEMONIC + form, name)):
        raise InputError(
            f"'{name}' is not a summary vector. One that starts with {name[0]} is like {example}."
        )
    parts = match.groupdict()
    for kind, known in (("well", list(field.wells)), ("group", list(field.parents))):
        if kind in parts and parts[kind] not in known:
            raise InputError(
                f"{name}: the deck has no {kind} '{parts[kind]}'. {suggestion(parts[kind], known)}"
            )
    if name[0] == "R" and "_" not in name and int(parts["number"]) > (count := _region_count(deck)):
        raise InputError(f"{name}: the deck has room for {count} region(s), by REGDIMS and TABDIMS.")
    if "cell" in parts and (dimensions := deck.find("DIMENS")):
        sizes = [int(dimensions.record.number(axis)) for axis in (1, 2, 3)]
        if not all(
            1 <= int(index) <= size for index, size in zip(parts["cell"].split(","), sizes, strict=True)
        ):
            raise InputError(f"{name}: the cell is outside the grid of {' x '.join(map(str, sizes))} cells.")


def _region_count(deck: Deck) -> int:
    items = ((deck.find("REGDIMS"), 1), (deck.find("TABDIMS"), 5))
    return max([1, *(int(keyword.record.number(number, 1)) for keyword, number in items if keyword)])


def requests(names: Iterable[str]) -> list[Keyword]:
    """The SUMMARY keywords that ask for some vectors."""
    subjects: dict[str, list[list[str]]] = {}
    for name in dict.fromkeys(names):
        mnemonic, owner, place = split_vector(name)
        subjects.setdefault(mnemonic, []).append([part for part in (owner, *place.split(",")) if part])
    subjects.pop("TIME", None)
    return [_request(mnemonic, records) for mnemonic, records in subjects.items()]


def _request(mnemonic: str, records: list[list[str]]) -> Keyword:
    if mnemonic[0] in "BC":
        return make_keyword(mnemonic, "SUMMARY", [*records, []])
    if mnemonic[0] in "RA":
        return make_keyword(mnemonic, "SUMMARY", [[number for (number,) in records]])
    # An empty list asks for every well or group, even one that is not declared before the run ends.
    return make_keyword(mnemonic, "SUMMARY", [] if mnemonic[0] == "F" else [[]])


def is_zero_without(name: str, phases: frozenset[str]) -> bool:
    """Whether a vector is a rate or total of a phase that the deck lacks, which simulators may leave out."""
    flow = re.match(r"[FWG]([OWG])[PI][RT](:|$)", name)
    return flow is not None and flow[1] not in {phase[0] for phase in phases}
