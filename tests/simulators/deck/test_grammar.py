"""Where a keyword's data ends, according to our reader and to the `opm` parser."""

import re
from pathlib import Path

import pytest

from simulators.deck.grammar import FILE_KEYWORDS, SECTIONS
from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.errors import InputError
from tests.simulators.deck.small_field import deck_text

# The reader acts on these or refuses them, and other tests cover that.
ACTED_ON = {*FILE_KEYWORDS, *SECTIONS, "PATHS", "END", "ENDINC", "SLAVES", "PYACTION", "PYINPUT", "TITLE"}
ACTED_ON |= {"SKIP", "SKIP100", "SKIP300", "ENDSKIP", "DIMENS", "TABDIMS", "EQLDIMS"}
# These begin with words of the format, never with a user's name, or ECLIPSE gives them another structure.
WITHOUT_NAMES = {"ADSORP", "BRINE", "CPR", "EOS", "GSSCPTST", "IHOST", "LICENSES", "LINKPERM", "MESSAGE"}
WITHOUT_NAMES |= {"MESSOPTS", "PRORDER", "QDRILL", "SAVE", "VE", "VISOPTS", "WAPI", "ZIPPY2"}
WITHOUT_NAMES |= {"IONEX", "JFUNC", "JFUNCR", "MECHSOLV", "MINERAL", "SPECIES"}
# The first record of this one holds a single name, and tables of numbers follow.
WITHOUT_NAMES |= {"TRACERKM"}


def opm_keywords():
    """Each keyword that `opm` knows, its section, its number of records (2 for a list) and whether they
    begin with a word. Summary vectors are not listed anywhere, so they are sought in the library's text."""
    from opm import opmcommon_python as library
    from opm.io import action
    from opm.io.parser import ParseContext, Parser

    parser, context = Parser(), ParseContext([("*", action.ignore)])
    listed = {name for name in dir(library.Builtin()) if name.isalnum() and name.isupper()}
    text = Path(library.__file__).read_bytes()
    found = {name.decode() for name in re.findall(rb"\0([A-Z][A-Z0-9]{2,7})(?=\0)", text)}

    def parsed(names):
        data = "".join(f"{name}\n 1* /\n 1* /\n/\nECHO\n" for name in names)
        try:
            deck = parser.parse_string(f"TABDIMS\n/\nEQLDIMS\n/\n{data}", context)
        except (RuntimeError, ValueError, IndexError):
            half = len(names) // 2
            return parsed(names[:half]) + parsed(names[half:]) if half else []
        kept = (keyword for keyword in deck if keyword.name in names)
        return [
            (each.name, len(each), len(each) > 0 and len(each[0]) > 0 and each[0][0].is_string())
            for each in kept
        ]

    names = sorted((listed | found) - ACTED_ON)
    for first in range(0, len(names), 100):
        for name, count, has_word in parsed(names[first : first + 100]):
            if name in listed or name.startswith("FIP"):
                yield name, "SCHEDULE" if has_word else "PROPS", count, has_word
            else:
                yield name, "SUMMARY", count, has_word


@pytest.mark.slow
def test_every_keyword_ends_where_the_opm_parser_ends_it():
    checked, wrong = set(), []
    for name, section, count, has_word in opm_keywords():
        firsts = ["TIME", "2FB", "SEA"] if has_word and name not in WITHOUT_NAMES else ["1", "2", "3"]
        records = [f" {first} 1 /\n" for first in firsts]
        data = "".join(records[:count] if count < 2 else [*records, "/\n"])
        for place in {section, "PROPS"} - {"PROPS" if section == "SUMMARY" else ""}:
            try:
                deck = parse_deck(f"RUNSPEC\n{place}\n{name}\n{data}NOWARN\nTSTEP\n 1 /\n")
                read = [keyword.text for keyword in deck.keywords[2:4]]
            except InputError as error:
                read = [error.message]
            if read != [f"{name}\n{data}", "NOWARN\n"]:
                wrong.append(f"{name} in {place}: {read}")
        checked.add(name)
    assert not wrong, "\n".join(wrong)
    assert {"WNEWTON", "TRACER", "WOPRL", "COPR", "PVTO", "NOGGF"} < checked
    assert len(checked) > 2000


def test_a_vector_without_data_leaves_the_schedule_whole():
    deck = parse_deck(deck_text().replace("SUMMARY\n", "SUMMARY\nWNEWTON\n"))
    assert read_schedule(deck).report_times == (50, 100, 150, 200)


def test_a_vector_whose_data_is_missing_is_refused():
    with pytest.raises(InputError, match="WOPR: its data is missing"):
        parse_deck(deck_text().replace("SUMMARY\n", "SUMMARY\nWOPR\n"))


def test_tracers_may_be_named_like_numbers_and_keywords():
    tracers = "TRACER\n 2FB WAT /\n DFB WAT /\n ADD WAT /\n END OIL /\n/\n"
    deck = parse_deck(deck_text().replace("PROPS\n", f"PROPS\n{tracers}"))
    assert [record.item(1) for record in deck.find("TRACER").records] == ["2FB", "DFB", "ADD", "END"]
