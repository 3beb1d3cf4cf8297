import random
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.deck import reader
from simulators.deck.deck import flatten
from simulators.deck.field import final_field
from simulators.deck.keywords import Span
from simulators.deck.merge import merge
from simulators.deck.reader import parse_deck, read_deck
from simulators.deck.records import format_record, split_records
from simulators.deck.schedule import read_schedule
from simulators.errors import InputError
from simulators.plan import Control
from tests.simulators.deck.small_field import deck_text, plan, schedule_of

CLEAN = deck_text("DATES\n 1 FEB 2030 /\n/\nWELTARG\n P1 ORAT 50 /\n/\nTSTEP\n 2*10 /\n")


def meaning(deck):
    return [
        (keyword.name, keyword.section, [[(item or "").upper() for item in r.items] for r in keyword.records])
        for keyword in deck.keywords
    ]


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / next(iter(files))


def values(deck, name):
    return deck.find(name).record.items


SAVED = {
    "tabs": CLEAN.replace(" ", "\t"),
    "lower case": CLEAN.lower(),
    "indented": CLEAN.replace("\n", "\n  "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "DOS end mark": CLEAN + "\x1a",
    "Latin-1 comments": CLEAN.replace(" /\n", " / -- d\xe9bit \x85 m\xb3/d\n").encode("latin-1"),
    "no-break spaces": CLEAN.replace(" 9 9", "\u00a09\u00a09"),
    "curly quotes": CLEAN.replace("'P*'", "\u2018P*\u2019"),
    "double quotes": CLEAN.replace("'P*'", '"P*"'),
    "commas": CLEAN.replace("P1 PROD 9 9", "P1,PROD, 9 ,9"),
    "stray slashes": CLEAN.replace("GRID\n", "GRID\n/\n").replace("TSTEP\n", "/\n/\nTSTEP\n"),
    "slash against the data": CLEAN.replace(" /\n", "/\n"),
    "text after a slash": CLEAN.replace(" /\n", " / it's DATES / 2\n"),
    "slash in a comment": CLEAN.replace("PORO\n", "PORO -- m3/m3\n-- a / b\n"),
    "remarks beside keywords": CLEAN.replace("PORO\n", "PORO  pores / bulk\n").replace(
        "DX\n", "DX  m/cell\n"
    ),
    "ruled headings": CLEAN.replace("PROPS\n", "======\nPROPS =======\n"),
    "SKIP": CLEAN.replace("TSTEP\n", "SKIP\nINCLUDE\n gone /\nSKIP300\nEND\nendskip\nTSTEP\n"),
    "SKIP300": CLEAN.replace("TSTEP\n", "SKIP300\nTSTEP\n") + "ENDSKIP\n",
    "SKIP among records": CLEAN.replace(" P1 ORAT", "SKIP\n P2 ORAT 1 /\nENDSKIP\n P1 ORAT"),
    "text after END": CLEAN + "END\n1. Notes: it's all\nINCLUDE\n gone /\n",
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_deck_reads_the_same_however_it_was_saved(tmp_path, content):
    deck = read_deck(write(tmp_path, {"A.DATA": content}))
    assert meaning(deck) == meaning(parse_deck(CLEAN))
    assert read_schedule(deck).report_times == (31, 41, 51)


BROKEN = {
    "but found '20": CLEAN + " 20 /\n",
    "line 7[0-9], TSTEP: its data does not end": CLEAN + "TSTEP\n 5\n",
    "EQUIL: its data does not end": CLEAN.replace("2500 /", "2500"),
    "RPTSCHED: its data does not end": CLEAN + "RPTSCHED\n FIP\nTSTEP\n 5 /\n",
    "DATES: its list is not closed": CLEAN.replace("FEB 2030 /\n/", "FEB 2030 /"),
    "keyword's own line": CLEAN + "TSTEP 5 /\n",
    "MINPV: simulators ignore data": CLEAN.replace("PROPS\n", "MINPV 500 /\nPROPS\n"),
    "100,000 items": CLEAN + "TSTEP\n 99999999999999999999*1 /\n",
    r"PERMX: the repeat count 999999999\* is above 10,000,000": CLEAN.replace(
        "PROPS\n", "PERMX\n-- 888888888*\n 1 999999999*5 /\nPROPS\n"
    ),
    "1 to 100,000": CLEAN + "TSTEP\n 0*1 /\n",
    "200,000 report steps": CLEAN + "TSTEP\n 90000*1 /\n" * 3,
    "'30 FEB 2030' is not a date": CLEAN.replace("1 FEB", "30 FEB"),
    "time goes back": CLEAN.replace("1 FEB 2030", "1 FEB 2029"),
    "must be a number, but is 1O": CLEAN.replace("2*10", "1O"),
    "but is P2. Is a slash missing": CLEAN.replace("4* 100 /", "4* 100\n P2 OPEN BHP /"),
    "must be OPEN, SHUT": CLEAN.replace("'P*' OPEN", "'P*'"),
    "quote is not closed": CLEAN.replace("'P*'", "'P*"),
    "no RUNSPEC": "PORO\n 1 /\n",
    "not a text file": "RUNSPEC\n\0\0",
    "no file .*gone.inc": CLEAN + "INCLUDE\n gone.inc /\n",
    "no alias 'INC'": CLEAN + "INCLUDE\n '$INC/a' /\n",
    "Use RESTART": "RUNSPEC\nLOAD\n BASE /\n",
}


@pytest.mark.parametrize(("message", "text"), BROKEN.items(), ids=range(len(BROKEN)))
def test_a_broken_deck_is_refused_with_the_cause(message, text):
    with pytest.raises(InputError, match=message):
        final_field(read_schedule(parse_deck(text)))


def test_damage_gives_a_deck_or_an_input_error_and_nothing_else():
    generator = random.Random(1)
    pieces = ["/", "'", '"', "*", "\n", "--", " ", "9" * 30, "1e999", "-1", "[", "$", "\xe9", "\udcff", "1*"]
    pieces += [
        f"\n{word}\n" for word in ("INCLUDE", "SKIP", "END", "DATES", "WLIST", "ACTIONX", "PATHS", "TIME")
    ]
    pieces += [f"\n{word}\n" for word in ("RESTART", "GRUPTREE", "GCONPROD", "WTMULT", "WELOPEN", "WCONINJH")]
    candidate = plan(Control("P1", "rate", (1, 2)), Control("INJ", "rate", (1, 2), group=True))
    refused = 0
    for _ in range(1500):
        text = CLEAN
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(generator.choice([0, CLEAN.index("SCHEDULE")]), len(CLEAN))
            text = text[:at] + generator.choice(pieces) + text[at + generator.choice([0, 1, 5]) :]
        try:
            flatten(merge(read_schedule(parse_deck(text)), candidate).keywords())
        except InputError:
            refused += 1
    assert 300 < refused < 1300


@given(st.lists(st.none() | st.text("AB1.*/- ", min_size=1).map(str.strip).filter(bool)))
def test_a_written_record_reads_back(items):
    (record,) = split_records(format_record(items), "file", 1, "KEYWORD")
    assert [record.item(number + 1) for number in range(len(items))] == items


def test_repeat_counts_and_defaults_are_expanded():
    (record,) = split_records(" 2*'A B' 2* P* 3*1.5D1 '2*' /", "file", 1, "KEYWORD")
    assert record.items == ("A B", "A B", None, None, "P*", "1.5D1", "1.5D1", "1.5D1", "2*")
    assert record.number(6) == 15


def test_dates_may_have_a_time_of_day_and_steps_add_up_exactly():
    schedule = schedule_of(
        "TSTEP\n 10*0.1 /\nDATES\n 2 JAN 2030 /\n 1 'JLY' 2030 '06:00:00' /\n/\nTIME\n 200 /\n"
    )
    assert schedule.report_times[9:] == (1, 181.25, 200)


def test_lab_units_count_hours():
    assert read_schedule(parse_deck(deck_text("TSTEP\n 12 /\n").replace("METRIC", "LAB"))).report_times == (
        0.5,
    )


def test_words_in_the_data_of_other_keywords_do_not_change_units_or_phases():
    deck = parse_deck(
        CLEAN.replace("SUMMARY\n", "SUMMARY\nTIME\nGOPR\nFIELD\n/\n") + "GPMAINT\nGAS\n 1 /\n/\n"
    )
    assert (deck.units, deck.phases, deck.start) == ("METRIC", {"OIL", "WATER"}, datetime(2030, 1, 1))
    assert flatten(deck.keywords).endswith("GPMAINT\nGAS\n 1 /\n/\n")


@pytest.mark.parametrize(
    "name",
    [
        "'inc/poro.inc' /",
        "inc/poro.inc /",
        "inc/poro.inc/",
        "inc\\poro.inc\n/",
        "'$I/poro.inc'/x",
        "./INC/PORO.inc /",
    ],
)
def test_an_include_is_found_however_it_is_named(tmp_path, name):
    main = f"RUNSPEC\nPATHS\n I ./inc/ /\n/\nGRID\nINCLUDE\n{name}\n"
    deck = read_deck(write(tmp_path, {"A.DATA": main, "inc/poro.inc": "-- a\nPORO\n 0.3 /"}))
    assert values(deck, "PORO") == ("0.3",)
    assert deck.find("PORO").place.endswith("poro.inc, line 2, PORO")


def test_a_well_named_like_a_number_does_not_end_a_keyword_that_is_passed_on():
    deck = parse_deck(CLEAN + "WAPI\n 7A 30 /\nP2 1* /\n/\n")
    assert [record.item(1) for record in deck.find("WAPI").records] == ["7A", "P2", None]


def test_a_name_with_accents_is_found_from_a_latin_1_deck(tmp_path):
    main = "RUNSPEC\nINCLUDE\n 'r\xe9s 1.inc' /\n".encode("latin-1")
    assert read_deck(write(tmp_path, {"A.DATA": main, "r\xe9s 1.inc": "FIELD\n"})).units == "FIELD"


def test_nested_includes_are_relative_to_the_main_file_and_may_change_the_section(tmp_path):
    files = {
        "A.DATA": "RUNSPEC\nINCLUDE\n a/one /\nPERMX\n 5 /\n",
        "a/one": "INCLUDE\n two /\nENDINC\nnot read",
        "two": "GRID\nPORO\n 0.1 /\n",
        "a/two": "GRID\nPORO\n 0.2 /\n",
    }
    deck = read_deck(write(tmp_path, files))
    assert values(deck, "PORO") == ("0.1",)
    assert deck.find("PERMX").section == "GRID"
    assert set(deck.digests) == {"A.DATA", "a/one", "two"}


@pytest.mark.slow
def test_include_loops_and_explosions_are_refused(tmp_path):
    loop = {"A.DATA": "RUNSPEC\nINCLUDE\n b /\n", "b": "INCLUDE\n c /\n", "c": "INCLUDE\n ./b /\n"}
    with pytest.raises(InputError, match="b includes itself"):
        read_deck(write(tmp_path, loop))
    with pytest.raises(InputError, match="nested more than 50"):
        read_deck(write(tmp_path, {f"deep{level}": f"INCLUDE\n deep{level + 1} /\n" for level in range(60)}))
    wide = {f"wide{level}": f"INCLUDE\n wide{level + 1} /\n" * 200 for level in range(4)}
    with pytest.raises(InputError, match="20,000 includes"):
        read_deck(write(tmp_path, wide | {"wide4": "OIL\n"}))


def test_too_large_a_file_and_too_many_keywords_are_refused(tmp_path, monkeypatch):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(9 * 2**30)
    with pytest.raises(InputError, match="sparse is larger than 8 GiB"):
        read_deck(write(tmp_path, {"A.DATA": "RUNSPEC\nINCLUDE\n sparse /\n"}))
    monkeypatch.setattr(reader, "MAX_KEYWORDS", 50)
    with pytest.raises(InputError, match="line 51, ECHO: a deck may have 50 keywords"):
        parse_deck("RUNSPEC\n" + "ECHO\n" * 60 + "1 this is not reached")


def test_a_large_grid_may_repeat_a_value_for_each_of_its_corners():
    deck = parse_deck("RUNSPEC\nDIMENS\n 500 500 100 /\nGRID\nZCORN\n 200000000*1 /\n")
    assert deck.find("ZCORN").line == 5


def test_the_formats_words_go_into_capitals_and_the_users_names_do_not():
    text = (
        "runspec\ntitle\n my \"field\"\nsatopts\n 'hyster' / it's on\ngrid\nfaults\n west 6*1 x /\n/\n"
        'multiply\n "permx" {k} -- twice\n /\n/\n'
        'schedule\nwconprod\n "p 1" open orat 1e3 /\n p2 1* bhp /\n/\n'
    )
    assert flatten(parse_deck(text).keywords) == (
        "RUNSPEC\ntitle\n my \"field\"\nSATOPTS\n 'HYSTER' / it's on\nGRID\nFAULTS\n west 6*1 X /\n/\n"
        "MULTIPLY\n 'PERMX' {k} -- twice\n /\n/\n"
        "SCHEDULE\nWCONPROD\n 'p 1' OPEN ORAT 1e3 /\n p2 1* BHP /\n/\n"
    )


@pytest.fixture
def two_perms(tmp_path):
    main = (
        "RUNSPEC\nPATHS\n I x /\n/\nGRID\nINCLUDE\n '$I/perm' /\nINCLUDE\n y/perm /\nINCLUDE\n z/absent /\n"
    )
    files = {
        "A.DATA": main,
        "x/perm": "PERMX\n 1 /",
        "y/perm": "PERMY\n 2 /",
        "new": "PERMX\n 3 /",
        "none": "",
    }
    return write(tmp_path, files)


@pytest.mark.parametrize("key", ["x/perm", "$I/perm", "X\\PERM", "./x/perm"])
def test_a_replacement_stands_in_for_a_file_that_need_not_exist(two_perms, key):
    deck = read_deck(two_perms, {key: two_perms.parent / "new", "absent": two_perms.parent / "none"})
    assert (values(deck, "PERMX"), values(deck, "PERMY")) == (("3",), ("2",))
    assert set(deck.digests) == {"A.DATA", "x/perm", "y/perm", "z/absent"}


@pytest.mark.parametrize(
    ("key", "path", "message"),
    [
        ("perm", "new", "fits several"),
        ("x/prem", "new", "Did you mean 'x/perm'"),
        ("x/perm", "old", "no file .*old"),
    ],
)
def test_a_replacement_that_fits_no_single_file_is_refused(two_perms, key, path, message):
    with pytest.raises(InputError, match=message) as error:
        read_deck(two_perms, {key: two_perms.parent / path, "absent": two_perms.parent / "none"})
    assert error.value.key == "ensemble.files"


def test_digests_follow_content_but_not_line_ends_or_place(tmp_path):
    def digests(folder, poro, grid=b"\0\1"):
        main = "RUNSPEC\nGRID\nGDFILE\n G /\nINCLUDE\n p /\n"
        return read_deck(write(tmp_path / folder, {"A.DATA": main, "p": poro, "G.EGRID": grid})).digests

    first = digests("a", "PORO\n 0.1 /\n")
    assert digests("b", "PORO\r\n 0.1 /\r\n") == first
    assert digests("a", "PORO\n 0.15 /\n")["p"] != first["p"]
    assert digests("c", "PORO\n 0.1 /\n", b"\0\2")["G"] != first["G"]


def test_a_large_array_stays_on_disk_and_a_change_to_it_is_noticed(tmp_path):
    array = "PORO\n" + "0.25 -- m3/m3\n" * 20_000 + "/\n"
    deck = read_deck(write(tmp_path, {"A.DATA": "RUNSPEC\nGRID\nINCLUDE\n p /\n", "p": array}))
    assert isinstance(deck.find("PORO").source, Span)
    assert flatten(deck.section("GRID")) == "GRID\n" + array
    (tmp_path / "p").write_text("PORO\n 1 /\n")
    with pytest.raises(InputError, match="changed while it was in use"):
        flatten(deck.keywords)
