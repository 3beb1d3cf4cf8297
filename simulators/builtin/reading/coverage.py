"""What the builtin simulator models, and what cannot change its answer. It refuses all else by name."""

from collections.abc import Iterator, Mapping

from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.deck.records import Record, as_number
from simulators.errors import unsupported
from simulators.grid.boxes import whole_grid, with_boxes
from simulators.grid.keywords import (
    BOX_OPERATIONS,
    GEOMETRY,
    GRID_ARRAYS,
    OPERATIONS,
    SECTION_ARRAYS,
    TRANSMISSIBILITIES,
    name_set,
    target_of,
)
from simulators.units import UNITS

_EDITS = OPERATIONS | {"BOX", "ENDBOX"}

_MODELLED = {
    "RUNSPEC": name_set("DIMENS OIL WATER METRIC FIELD START TABDIMS EQLDIMS GRIDOPTS"),
    "GRID": GEOMETRY | _EDITS | name_set("SPECGRID GRIDUNIT FAULTS MULTFLT MULTREGT NNC PINCH MINPV MINPORV"),
    "EDIT": _EDITS | {*TRANSMISSIBILITIES, "MULTFLT", "EDITNNC"},
    "PROPS": _EDITS | name_set("SWOF SWFN SOF2 PVDO PVCDO PVTW ROCK DENSITY"),
    "REGIONS": _EDITS,
    "SOLUTION": _EDITS | {"EQUIL"},
    "SCHEDULE": name_set("""
        DATES TSTEP TIME WELSPECS COMPDAT WCONPROD WCONINJE WCONHIST WCONINJH WHISTCTL WELOPEN WELTARG
        WTMULT WLIST WPIMULT WEFAC GEFAC GRUPTREE WECON WTEST COMPORD
    """),
}

# Sizes of tables, requests for output, and the tuning of other simulators' solvers.
_HARMLESS = name_set("""
    TITLE ECHO NOECHO MESSAGES MSGFILE NOWARN WARN DEBUG NOSIM NOINSPEC NORSSPEC MONITOR NOMONITO MEMORY
    UNIFIN UNIFOUT UNIFOUTS FMTIN FMTOUT MULTIN MULTOUT SAVE BLACKOIL IMPLICIT CPR NSTACK NUPCOL PARALLEL
    WELLDIMS REGDIMS FAULTDIM VFPPDIMS VFPIDIMS AQUDIMS WSEGDIMS SMRYDIMS ACTDIMS UDQDIMS UDADIMS UDQPARAM
    NUMRES INIT GRIDFILE NOGGF MAPAXES MAPUNITS GDORIENT NEWTRAN FILLEPS EXTRAPMS DATUM DATUMR OUTSOL
    RPTRUNSP RPTGRID RPTINIT RPTPROPS RPTREGS RPTSOL RPTRST RPTSCHED RPTONLY RPTONLYO SUMTHIN WRFT WRFTPLT
    TUNING TUNINGDP NEXTSTEP VFPPROD VFPINJ WPAVE COORDSYS EQLOPTS SATOPTS
""")

# For some keywords, the values that an item may have besides its default.
_ITEMS: Mapping[str, Mapping[int, tuple[str | float, ...]]] = {
    "NUMRES": {1: (1,)},
    "EQLOPTS": dict.fromkeys(range(1, 5), ("QUIESC",)),
    "SATOPTS": dict.fromkeys(range(1, 5), ()),
    "SPECGRID": {4: (1,), 5: ("F",)},
    "PINCH": {2: ("GAP", "NOGAP"), 3: (1e20,), 4: ("TOPBOT",), 5: ("TOP",)},
    "MULTREGT": {5: ("ALL", "NNC", "NONNC"), 6: ("M", "F", "O")},
    "NNC": dict.fromkeys(range(8, 12), (0,)),
    "EDITNNC": dict.fromkeys(range(8, 12), (0,)),
    "WELSPECS": {9: ("SHUT", "STOP"), 10: ("YES", "NO"), 11: (0,), 12: ("SEG",), 13: (0,)},
    "COMPORD": {2: ("TRACK", "DEPTH", "INPUT")},
    "COMPDAT": {6: ("OPEN", "SHUT"), 13: ("X", "Y", "Z")},
    "WCONPROD": {2: ("OPEN", "SHUT", "STOP"), 10: (0,), 11: (0,)} | dict.fromkeys(range(13, 21), (0,)),
    "WCONINJE": {2: ("WATER", "WAT"), 3: ("OPEN", "SHUT", "STOP"), 8: (0,), 9: (0,)},
    "WCONHIST": {2: ("OPEN", "SHUT", "STOP")},
    "WCONINJH": {2: ("WATER", "WAT"), 3: ("OPEN", "SHUT", "STOP"), 12: ("RATE",)},
    "WHISTCTL": {1: ("ORAT", "WRAT", "LRAT", "RESV", "NONE"), 2: ("NO",)},
    "WELOPEN": {2: ("OPEN", "SHUT", "STOP")},
    "WELTARG": {2: ("ORAT", "WRAT", "LRAT", "RESV", "BHP")},
    "WTMULT": {2: ("ORAT", "WRAT", "LRAT", "RESV", "BHP"), 4: (1,)},
    "WTEST": {3: ("P",), 4: (0,), 5: (0,)},
    "WECON": {3: (0,), 5: (0,), 6: (0,), 7: ("NONE", "CON", "WELL"), 8: ("NO",), 9: (), 10: ("RATE",)}
    | {11: (0,), 12: (), 13: (0,), 15: (), 16: (0,)},
}


def require_covered(deck: Deck) -> None:
    """Refuse a deck with a keyword or an item that could change the answer and is not modelled."""
    refused = [keyword for keyword in deck.keywords if not _is_known(keyword)]
    if refused:
        names = list(dict.fromkeys(_label(keyword) for keyword in refused))
        raise unsupported(refused[0].place, ", ".join(names))
    if deck.phases != {"OIL", "WATER"}:
        raise unsupported(deck.name, "a deck without both OIL and WATER")
    for keyword, box in with_boxes(deck.keywords, grid := whole_grid(deck)):
        if box != grid and keyword.name in GEOMETRY:
            raise unsupported(keyword.place, f"{keyword.name} within a BOX")
        if keyword.name == "GRIDUNIT" and keyword.record.word(1, "METRES") != UNITS[deck.units].names.grid:
            raise unsupported(keyword.place, "a grid in other units than the deck's")
        if keyword.section != "SUMMARY":
            _require_items(keyword)


def caveats(deck: Deck) -> Iterator[str]:
    """Where the simulator follows Flow 2022.10 in reading a deck otherwise than its author may expect."""
    rock = deck.find("ROCK")
    if rock and len({record.items for record in rock.records if record.items}) > 1:
        yield f"{rock.place}: as in Flow 2022.10, the first record applies to every region."
    if (least := deck.find("MINPV") or deck.find("MINPORV")) and not deck.find("PINCH"):
        yield f"{least.place}: as in Flow 2022.10, cells above and below a removed one connect without PINCH."


def _require_items(keyword: Keyword) -> None:
    if keyword.name in OPERATIONS:
        for record in keyword.records:
            _require_target(keyword, record)
    for record in keyword.records if keyword.name in _ITEMS else ():
        for item, allowed in _ITEMS[keyword.name].items():
            word = record.word(item)
            if word and word not in allowed and as_number(word) not in allowed:
                raise unsupported(record.place, f"{word} in item {item} of {keyword.name}")


def _is_known(keyword: Keyword) -> bool:
    name, section = keyword.name, keyword.section
    is_report_region = section == "REGIONS" and name.startswith("FIP")
    if section in ("SUMMARY", name) or name in _HARMLESS or is_report_region:
        return True
    return name in _MODELLED.get(section, ()) or name in SECTION_ARRAYS.get(section, ())


def _label(keyword: Keyword) -> str:
    elsewhere = keyword.name in GRID_ARRAYS or any(keyword.name in names for names in _MODELLED.values())
    return f"{keyword.name} in the {keyword.section or 'first'} section" if elsewhere else keyword.name


def _require_target(keyword: Keyword, record: Record) -> None:
    target = target_of(keyword, record)
    source = record.word({"OPERATE": 9, "OPERATER": 4}.get(keyword.name, 1))
    if keyword.section == "EDIT" and target in TRANSMISSIBILITIES and keyword.name in BOX_OPERATIONS:
        return
    if target not in SECTION_ARRAYS.get(keyword.section, ()):
        raise unsupported(record.place, f"{keyword.name} of {target} in the {keyword.section} section")
    if source not in GRID_ARRAYS:
        raise unsupported(record.place, f"{keyword.name} from {source}")
