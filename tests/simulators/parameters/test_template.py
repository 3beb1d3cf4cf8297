import sys

import pytest

from simulators.deck.reader import read_deck
from simulators.errors import InputError
from simulators.interface import Task
from simulators.plan import Plan
from tests.simulators.builtin.decks import CELLS, Deck
from tests.simulators.builtin.running import simulator


def written(folder, deck, **parameters):
    """The keywords of the deck in `best/`."""
    builtin, task = simulator(deck=str(deck.write(folder))), Task(Plan(parameters=parameters), 0)
    builtin.check(task)
    builtin.write_input(task, folder / "best")
    return read_deck(folder / "best" / "CASE.DATA")


def test_values_go_into_the_data_and_comments_stay(tmp_path):
    grid = "-- {no}\nMULTIPLY {nor}\n PORO {a:.2f} 1 {n:d} / or {b}\n-- {c}\n/\nADD\n PERMX -{b} / \n/\n"
    deck = written(tmp_path, Deck(runspec="TITLE\n A {case}\n", grid=grid), a=0.504, n=2.6, b=-7.5)
    assert deck.find("MULTIPLY").record.items == ("PORO", "0.50", "1", "3")
    assert "or {b}\n-- {c}" in deck.find("MULTIPLY").text
    assert deck.find("ADD").record.items == ("PERMX", "7.5")


def test_a_large_include_is_filled_and_the_users_file_stays(tmp_path):
    text = "NTG\n" + f"-- {'remark ' * 20}\n" * 200 + f"{CELLS - 2}*{{x[0]}} {{x}} /\n"
    (tmp_path / "NTG.INC").write_text(text)
    deck = written(tmp_path, Deck(grid="INCLUDE\n NTG.INC /\n"), **{"x[0]": 0.5, "x[1]": 0.25})
    assert deck.find("NTG").record.items == ("0.5",) * (CELLS - 1) + ("0.25",)
    assert (tmp_path / "NTG.INC").read_text() == text


def test_a_filled_line_stays_within_the_columns_that_eclipse_reads(tmp_path):
    values = {f"x[{cell}]": 1 / (cell + 3) for cell in range(CELLS)}
    keyword = written(tmp_path, Deck(grid="NTG\n {x} / a remark\n"), **values).find("NTG")
    assert list(map(float, keyword.record.items)) == list(values.values())
    assert max(len(line.partition("/")[0]) for line in keyword.text.split("\n")) < 132


def test_a_value_in_the_schedule_reaches_the_wells(tmp_path):
    deck = written(tmp_path, Deck(controls=Deck.controls.replace("250", "{rate}")), rate=123.0)
    assert deck.find("WCONINJE").record.number(5) == 123


@pytest.mark.parametrize(
    ("grid", "parameters", "message"),
    [
        ("MULTIPLY\n\n PORO {prro} /\n/\n", {"poro": 1}, r"line 5\d\d: unknown placeholder {prro}.*'poro'"),
        ("MULTIPLY\n PORO {poro} /\n/\n", {}, "unknown placeholder {poro}"),
        ("MULTIPLY\n PORO {2*poro} /\n/\n", {"poro": 1}, "no arithmetic"),
        ("-- {poro}\n", {"poro": 1}, "no place for 'poro'"),
        ("MULTIPLY\n PORO {x[0]} /\n/\n", {"x[0]": 1, "x[1]": 1}, r"no place for 'x\[1\]'"),
    ],
)
def test_an_unfilled_placeholder_or_an_unused_variable_is_refused(tmp_path, grid, parameters, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, Deck(grid=grid), **parameters)


def test_a_variable_that_only_the_preparing_command_takes_is_used(tmp_path):
    options = {"deck": str(Deck().write(tmp_path)), "command": [sys.executable]}
    task = Task(Plan(parameters={"throw": 2.0}), 0)
    assert simulator("eclipse", **options, prepare=["echo", "{throw}"]).check(task) == []
    with pytest.raises(InputError, match="no place for 'throw'"):
        simulator("eclipse", **options).check(task)
