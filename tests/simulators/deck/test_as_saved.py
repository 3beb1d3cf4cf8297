"""A deck gives the same simulation however it was typed or saved, and a damaged one gives a message."""

import random
import re
from dataclasses import replace

import numpy as np
import pytest

from simulators.builtin.reading.coverage import require_covered
from simulators.builtin.reading.model import read_model
from simulators.builtin.reading.schedule import read_operations
from simulators.deck.field import final_field
from simulators.deck.reader import parse_deck
from simulators.deck.schedule import read_schedule
from simulators.errors import InputError
from simulators.grid.opm_properties import read_properties, simulated_keywords
from simulators.units import UNITS
from tests.simulators.builtin.decks import BLOCKS, CELLS, FEATURES, FLUIDS, ROCK, WELL_CONTROLS
from tests.simulators.builtin.running import run

CLEAN = str(
    replace(
        FEATURES["region multipliers"],
        grid=FEATURES["region multipliers"].grid
        + "FAULTS\n F1 4 4 1 7 1 4 X /\n/\nMULTFLT\n F1 0.5 /\n/\nMULTIREG\n PERMX 2 2 M /\n/\n"
        + "PINCH\n 0.1 NOGAP 1* TOPBOT TOP /\n",
        schedule="WTEST\n 'P*' 10 P /\n/\nDATES\n 1 FEB 2020 /\n/\nWELTARG\n I1 WRAT 150 /\n/\n"
        "TSTEP\n 0.5 /\nWELOPEN\n P2 SHUT /\n/\nTSTEP\n 30 30 30 /\n",
    )
)


def in_includes(text, change=str):
    """The grid is in a file so large that a simulator is given a link to it, unless it needs mending."""
    start, end = text.upper().index("COORD"), text.upper().index("EDIT")
    return {
        "CASE.DATA": f"{text[:start]}INCLUDE\n parts\\outer.inc /\n{text[end:]}",
        "parts/outer.inc": "INCLUDE\n parts/grid.inc/\n",
        "parts/grid.inc": change(text[start:end]).rstrip(),
    }


SAVED = {
    "lower case, tabs and commas": in_includes(
        re.sub(r"(?<=\d) (?=\d)", ",", CLEAN.lower()).replace(" ", "\t")
    ),
    "Windows and Latin-1": {
        name: text.replace(" /\n", " / d\xe9bit, l'eau / m\xb3\n-- \x85\n")
        .replace("\n", "\r\n")
        .encode("latin-1")
        for name, text in in_includes(CLEAN).items()
    },
    "stray slashes and ruled lines": in_includes(
        CLEAN.replace("PVTW", "/\nPVTW").replace("SWOF\n", "SWOF\n=====\n").replace("TSTEP", "/\nTSTEP"),
        lambda grid: grid.replace("PORO\n", "=====\nPORO  in m3/m3\n").replace("FAULTS", "/\nFAULTS"),
    ),
    "word processor": {
        "CASE.DATA": CLEAN.replace("'P*'", "\u201cP*\u201d")
        .replace(" PERMY ", '\u00a0"PERMY" ')
        .replace("4e-5", "4e\u22125")
        .encode("utf-16")
    },
    "SKIP, clock times, repeats and text after END": in_includes(
        CLEAN.replace("TSTEP\n 0.5 /", "DATES\n 1 'FEB' 2020 12:00:00 /\n/").replace("30 30 30", "3*3D1")
        + "Notes: it's all\nTSTEP\n 5 /\n",
        lambda grid: grid + "SKIP\nMULTIPLY\n PERMX 9 /\n/\nENDSKIP\n",
    ),
}


def simulate(files, kind, folder):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    outputs = run(folder / "CASE.DATA", kind)
    return {name.upper(): values for name, values in outputs.items()}


@pytest.fixture(scope="module", params=["builtin", pytest.param("flow", marks=pytest.mark.flow)])
def clean(request, tmp_path_factory):
    return request.param, simulate({"CASE.DATA": CLEAN}, request.param, tmp_path_factory.mktemp("clean"))


@pytest.mark.parametrize("form", SAVED)
def test_every_vector_is_that_of_the_clean_deck(form, clean, tmp_path):
    kind, expected = clean
    np.testing.assert_equal(simulate(SAVED[form], kind, tmp_path), expected)


def damaged(text, generator):
    """With a word or two replaced, dropped or doubled."""
    pieces = [
        "",
        "/",
        "0",
        "-1",
        "1*",
        "3*",
        "2.5",
        "1e30",
        "1e-30",
        "1e308",
        "99999",
        "X",
        "'*'",
        "''",
        "nan",
    ]
    for _ in range(generator.randint(1, 2)):
        word = generator.choice(list(re.finditer(r"\S+", text)))
        new = generator.choice([*pieces, f"{word[0]} {word[0]}"])
        text = text[: word.start()] + new + text[word.end() :]
    return text


def fuzz(deck, generator, trials):
    """How many damaged copies the builtin's readers refuse."""
    text = str(deck).replace(ROCK, f"PORO\n {CELLS}*0.2 /\nEQUALS\n PERMX 90 /\n PERMY 80 /\n PERMZ 9 /\n/\n")
    known, refused = {}, 0
    for _ in range(trials):
        try:
            require_covered(parsed := parse_deck(damaged(text, generator)))
            names = simulated_keywords(parsed)
            arrays = parsed.units, *(each.source for each in parsed.keywords if each.name in names)
            if arrays not in known:
                known[arrays] = read_properties(parsed, UNITS[parsed.units], names)
            model, schedule = read_model(parsed, known[arrays]), read_schedule(parsed)
            read_operations(schedule, model, tuple(final_field(schedule).wells))
            assert np.isfinite(model.initial).all()
            assert np.isfinite(model.faces.transmissibility).all()
        except InputError:
            refused += 1
    return refused


FUZZED = [
    FLUIDS["regions"],
    FLUIDS["SWFN and SOF2"],
    WELL_CONTROLS["events"],
    WELL_CONTROLS["liquid history"],
    replace(FEATURES["edits"], geometry=BLOCKS),
    replace(FEATURES["region multipliers"], geometry=BLOCKS),
]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_damage_gives_the_builtin_a_finite_model_or_an_input_error():
    generator = random.Random(1)
    assert 50 < sum(fuzz(deck, generator, 20) for deck in FUZZED) < 110
