"""`[[wells]]`, from the job file to what is simulated."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import lsq_linear

from runner.job.building import Prepared
from runner.job.loading import load_job
from runner.problem.placement.field_map import field_map, paths
from runner.problem.placement.layout import closest_approach
from runner.problem.space import to_point, to_values
from simulators.errors import InputError
from simulators.placement.connections import connect
from simulators.plan import Plan
from tests.runner.project import Project
from tests.simulators.deck.small_field import deck_text
from tests.simulators.placement import grids

JOB = """
[simulator]
kind = "builtin"
deck = "CASE{realization}.DATA"
[objective]
kind = "npv"
oil_price = 100
discount_rate = 0.1
"""
RUN = '[[controls]]\nwells = "N*"\nmode = "bhp"\nmin = 150\nmax = 150\n'
NEW = '[[wells]]\nname = "N1"\ntype = "producer"\nheel = [150, 200, 2005]\ntoe = [300, 200, 2005]\n'
VERTICAL = '[[wells]]\nname = "N2"\ntype = "injector"\nposition = [380, 75]\n'
# The deck's own wells, which are vertical, and a hole in the middle of its 450 m square.
FIXED = [(425, 425), (25, 425), (25, 25)]
HOLED = deck_text().replace("PROPS", "EQUALS\n PORO 0 5 6 6 7 1 1 /\n/\nPROPS")


def prepare(folder, tables, *decks):
    for number, text in enumerate(decks or [deck_text()]):
        (folder / f"CASE{number}.DATA").write_text(text)
    ensemble = f'[ensemble]\nrealizations = "0-{max(len(decks) - 1, 0)}"\n'
    (folder / "job.toml").write_text(JOB + ensemble + tables)
    return Prepared.of(load_job(folder / "job.toml"))


def ranges(problem):
    space = problem.space
    return dict(
        zip(space.names, zip(space.lower, to_values(space.start), space.upper, strict=True), strict=True)
    )


def distance(first, second):
    """By bounded least squares."""
    (a, b), (c, d) = np.array(first, float), np.array(second, float)
    return math.sqrt(2 * lsq_linear(np.column_stack([b - a, c - d]), c - a, (0, 1), "bvls", tol=1e-14).cost)


@given(arrays(float, (2, 2, 3), elements=st.integers(-3, 3)))
def test_the_distance_between_segments_holds_for_parallel_ones_and_points_too(segments):
    assert closest_approach(segments[0], segments[1:]).distance == pytest.approx(
        distance(*segments), abs=1e-7
    )


def test_coordinates_are_variables_within_the_reservoir_unless_fixed_or_bounded(tmp_path):
    tables = (
        NEW + 'fixed = ["z", "toe.y"]\nwithin = { x = [100, 400] }\n' + VERTICAL + "within = { j = [1, 3] }\n"
    )
    assert ranges(prepare(tmp_path, tables + RUN).problem) == {
        "N1.heel.x": (100, 150, 400),
        "N1.heel.y": (0.1, 200, 449.9),
        "N1.heel.z": (2005, 2005, 2005),
        "N1.toe.x": (100, 300, 400),
        "N1.toe.y": (200, 200, 200),
        "N1.toe.z": (2005, 2005, 2005),
        "N2.position.x": (0.1, 380, 449.9),
        "N2.position.y": (0.1, 75, 149.9),
        "N1.bhp[0]": (150, 150, 150),
        "N2.bhp[0]": (150, 150, 150),
    }


def test_a_well_of_the_deck_starts_where_the_deck_has_it(tmp_path):
    schedule = (
        "WELSPECS\n V G 2 3 1* OIL /\n H G 1 1 1* OIL /\n/\nCOMPDAT\n V 2* 2 3 OPEN 2* 0.15 1* 2 /\n"
        + "".join(f" H {i} 2 2 2 OPEN 6* X /\n" for i in (5, 4, 3))
        + "/\nWCONPROD\n '*' OPEN BHP 5* 150 /\n/\nTSTEP\n 10 /\n"
    )
    tables = '[[wells]]\nname = "V"\n[[wells]]\nname = "H"\n'
    problem = prepare(tmp_path, tables, grids.deck_text(schedule=schedule)).problem
    vertical, level = problem.plan(problem.space.start).wells
    assert (vertical.heel[:2], vertical.layers, vertical.diameter, vertical.skin) == (
        (55, 70),
        (2, 3),
        0.15,
        2,
    )
    assert (level.heel, level.toe, level.diameter) == ((200, 42.5, 2009), (80, 42.5, 2009), 0.3048)


@pytest.fixture(scope="module", params=[0, 5], ids=["exact", "tolerance"])
def crowded(request, tmp_path_factory):
    limits = f'within = "active"\nspacing = 80\ntolerance = {request.param}\n'
    second = NEW.replace("N1", "N3").replace(" 200,", " 110,").replace("300", "270")
    tables = NEW + limits + "length = [100, 250]\n" + VERTICAL + limits + second + 'fixed = "heel"\n' + limits
    return prepare(tmp_path_factory.mktemp("crowded"), tables + RUN, HOLED).problem


@pytest.mark.slow
@given(unit=arrays(float, 11, elements=st.floats(0, 1), fill=st.nothing()))
def test_whatever_is_simulated_keeps_every_limit(crowded, unit):
    point = crowded.plans.proposal(unit)
    if point is None:
        return
    wells = crowded.plan(point).wells
    segments = [(well.heel, well.toe) for well in wells] + [((x, y, 2000), (x, y, 2010)) for x, y in FIXED]
    assert 100 <= math.dist(*segments[0]) <= 250
    assert wells[2].heel == (150, 110, 2005)
    for number, segment in enumerate(segments[:3]):
        assert min(distance(segment, other) for other in segments[number + 1 :]) >= 80 - 1e-6
        assert not any(200.001 < x < 299.999 and 250.001 < y < 349.999 for x, y, _ in segment)
    assert crowded.space.contains(point)
    values = to_values(point)[:14].tolist()
    assert crowded.blocks[0].repair(values) == values


@pytest.mark.slow
def test_most_proposals_are_repaired_and_not_rejected(crowded):
    proposals = np.random.default_rng(0).random((40, 11))
    assert sum(crowded.plans.proposal(unit) is not None for unit in proposals) >= 36


@pytest.mark.parametrize(
    ("limit", "proposal", "repaired"),
    [
        ("length = 150", [100, 200, 2005, 350, 200, 2005], [150, 200, 2005, 300, 200, 2005]),
        (
            'length = { max = 200 }\nfixed = "heel"',
            [150, 200, 2005, 390, 380, 2005],
            [150, 200, 2005, 310, 320, 2005],
        ),
        ("spacing = 100", [85, 25, 2005, 300, 25, 2005], [125, 25, 2005, 300, 25, 2005]),
        ('within = "active"', [150, 200, 2005, 290, 280, 2005], [150, 200, 2005, 300.1, 280, 2005]),
        ("tolerance = 10", [152, 207, 2005, 296, 449, 2005], [150, 210, 2005, 300, 449.9, 2005]),
    ],
)
def test_a_broken_limit_is_met_by_the_least_move(tmp_path, limit, proposal, repaired):
    block = prepare(tmp_path, f"{NEW}{limit}\n{RUN}", HOLED).problem.blocks[0]
    assert block.repair(proposal) == pytest.approx(repaired, abs=1e-3)


def test_drilling_is_charged_on_its_day_by_the_well_and_by_length(tmp_path):
    tables = (
        NEW
        + "cost = { well = 1e6, length = 1000 }\nstart = 2030-03-15\n"
        + VERTICAL
        + "cost = { length = 500 }\n"
    )
    thicker = deck_text().replace("81*10 /", "81*30 /")
    problem = prepare(tmp_path, tables + RUN, deck_text(), thicker).problem
    assert problem.charge(problem.space.start) == pytest.approx(-1.15e6 / 1.1 ** (73 / 365) - 500 * 20)


def test_a_well_has_one_place_in_realizations_whose_grids_differ(tmp_path):
    """The second is 6 m deeper, and its cells are half as long again."""
    other = deck_text().replace("81*2000", "81*2006").replace("DX\n 81*50", "DX\n 81*75")
    checked = prepare(tmp_path, NEW + 'within = "active"\nspacing = 50\n' + RUN, deck_text(), other)
    problem, prepared = checked.problem, Prepared.of(load_job(tmp_path / "job.toml"))
    assert "The heel of N1 lies outside the cells of `within` in realization 1" in checked.warnings[0]
    assert 2006 < ranges(problem)["N1.heel.z"][1] < 2010
    assert ranges(problem)["N1.toe.x"][2] == 449.9
    # P2 is at x = 25 in one and at x = 37.5 in the other.
    assert problem.blocks[0].repair([70, 425, 2008, 200, 425, 2008])[0] == pytest.approx(87.5, abs=1e-3)
    for realization, columns in enumerate([{"4", "5", "6"}, {"3", "4"}]):
        folder = tmp_path / f"input{realization}"
        prepared.simulator.write_input(problem.task(problem.plan(problem.space.start), realization), folder)
        lines = next(folder.glob("*.DATA")).read_text().splitlines()
        assert {line.split()[1] for line in lines if "'N1'" in line and "'X'" in line} == columns


def test_an_end_is_brought_into_a_dipping_faulted_layer(tmp_path):
    deck = grids.deck_text(grids.corner_point(dip=0.1, throw=7.0), schedule="TSTEP\n 10 /\n")
    tables = NEW.replace("150, 200, 2005", "10, 40, 2008").replace("300, 200, 2005", "100, 40, 2018")
    block = prepare(tmp_path, tables + "within = { k = 2 }\n" + RUN, deck).problem.blocks[0]
    for x, _, z in np.reshape(block.repair([20, 70, 2030, 220, 70, 2010]), (2, 3)):
        assert 2004 <= z - 0.1 * x - 7 * (x > 120) <= 2014


@pytest.mark.parametrize("change", ["diameter = 0.3", "skin = 1", 'start = "30 days"', 'group = "PROD"'])
def test_what_changes_a_simulation_changes_the_campaigns_identity(tmp_path, change):
    plain, changed, limited = (
        prepare(tmp_path, f"{NEW}{line}\n{RUN}").setup.settings
        for line in ("", change, "spacing = 20\ncost = 5")
    )
    assert plain == limited != changed


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ('[[wells]]\nname = "P11"\n', r"wells\[0\].name: the deck has no well 'P11'. Did you mean 'P1'"),
        (NEW.replace("N1", "p1"), "Did you mean 'P1'"),
        (NEW.replace("N1", "N' /"), "Use up to 8 letters"),
        (NEW.replace("N1", "N123456789"), "Use up to 8 letters"),
        (NEW + NEW, r"wells\[1\].name: 'N1' is placed twice"),
        (NEW.replace("N1", "I1"), "in the deck, I1 injects water"),
        (
            NEW.replace("150, 200, 2005", "150, 200"),
            r"wells\[0\].heel: found \[150, 200\]. Write \[x, y, z\]",
        ),
        (NEW.replace("2005]", "true]"), "not a switch"),
        (NEW + "position = [1, 1]\n", "either a position, or a heel and a toe"),
        ('[[wells]]\nname = "N1"\ntype = "producer"\n', "give N1 a heel and a toe"),
        (NEW + 'fixed = "heal"\n', r"wells\[0\].fixed: found 'heal'. Did you mean 'heel'"),
        (NEW + "within = { x = [200, 400] }\n", r"within.x: heel.x starts at 150, outside 200 to 400"),
        (NEW + "within = { i = [0, 8] }\n", "cells are counted 1, 2, 3"),
        (NEW + "within = { i = [1, 10] }\n", "has only 9"),
        (NEW + 'within = "box"\n', 'Write "active", or ranges'),
        (NEW + "length = [300, 100]\n", "Swap them"),
        (NEW + "length = [900, 1000]\n", "N1 is 150 long, but its length must be at least 900"),
        (NEW + "length = 150\ntolerance = 5\n", "leaves no room"),
        (VERTICAL + "length = [1, 5]\n", "a vertical well has the length of its layers"),
        (NEW + "start = 2031-01-01\n", "from 2030-01-01 to before 2030-07-20"),
        (NEW + 'group = "FIELD"\n', "cannot hold a well"),
        (NEW.replace("2005", "1000"), "heel.z starts at 1000, but the active cells lie from 2000 to 2010"),
    ],
)
def test_a_wrong_table_is_refused_in_words(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        prepare(tmp_path, tables + RUN)


def test_the_map_has_the_grid_and_all_wells(tmp_path):
    problem = prepare(tmp_path, NEW + '[[wells]]\nname = "I1"\n' + RUN, HOLED).problem
    drawn = field_map(problem)
    assert (drawn.x[0, -1], drawn.y[-1, 0], drawn.flow_capacity[0, 0]) == pytest.approx((450, 450, 2000))
    assert np.argwhere(np.isnan(drawn.flow_capacity)).tolist() == [[5, 4], [5, 5], [6, 4], [6, 5]]
    assert {well.name: (well.injector, well.placed) for well in drawn.wells} == {
        "P1": (False, False),
        "P2": (False, False),
        "I1": (True, True),
        "N1": (False, True),
    }
    found = paths(problem.space.named(to_point(to_values(problem.space.start))))
    assert {name: path.tolist() for name, path in found.items()} == {
        "N1": [[150, 200], [300, 200]],
        "I1": [[25, 25], [25, 25]],
    }


@pytest.mark.slow
def test_the_example_improves_within_its_limits_and_its_coordinator_loads_no_compiler(tmp_path):
    example = Path(__file__).parents[4] / "jobs" / "placement.toml"
    project = Project(tmp_path / "example", job=example.read_text())
    project.run("budget.simulations=15", "controls[0].max=200")
    result, variables = project.result, project.result["variables"]
    assert result["objective"] > 1.1 * result["start_objective"]
    assert 100 <= math.dist(*paths(variables)["P1"]) <= 700
    assert variables["P1.heel.x"] in (round(variables["P1.heel.x"]), 0.1, 1414.3)
    code = (
        "import sys, pathlib; from runner.job.building import Prepared;"
        "from runner.job.loading import load_job;"
        f"Prepared.of(load_job(pathlib.Path({str(example)!r}))); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_connections_follow_a_variable_that_changes_the_rock(tmp_path):
    variable = '[[variables]]\nname = "k"\nmin = 100\nmax = 400\nstart = 200\n'
    problem = prepare(tmp_path, variable + VERTICAL + RUN, deck_text().replace("81*200 ", "81*{k} ")).problem
    simulator, factors = Prepared.of(load_job(tmp_path / "job.toml")).simulator, []
    for permeability in (200, 400):
        plan = problem.plan(to_point([permeability, 380, 75, 150]))
        simulator.write_input(problem.task(plan, 0), folder := tmp_path / str(permeability))
        lines = next(folder.glob("*.DATA")).read_text().splitlines()
        factors += [float(line.split()[7]) for line in lines if "'N2'" in line and "'Z'" in line]
    assert factors[1] == pytest.approx(2 * factors[0])


def layered(completions, edits=""):
    """Four layers, which end at 2004, 2014, 2020 and 2028 m, and a producer V at x = 55, y = 70."""
    wells = f"WELSPECS\n V G 2 3 1* OIL /\n/\n{completions}WCONPROD\n V OPEN BHP 5* 150 /\n/\nTSTEP\n 100 /\n"
    return grids.deck_text(edits=edits, schedule=wells)


def completed(*records):
    return "COMPDAT\n" + "".join(f" V 2* {record} /\n" for record in records) + "/\n"


MOVED = '[[wells]]\nname = "V"\nposition = [170, 100]\n'


@pytest.mark.parametrize(
    ("deck", "layers"),
    [
        (layered(completed("1 1", "3 3")), [1, 3]),
        (layered(completed("1 4", "2 2 SHUT", "4 4 SHUT")), [1, 3]),
        (layered(completed("1 3"), "EQUALS\n PORO 0 2 2 3 3 1 1 /\n/\n"), [1, 2, 3]),
    ],
    ids=["a gap", "shut", "inactive where it was"],
)
def test_a_moved_vertical_well_is_open_in_the_layers_that_the_deck_opens(tmp_path, deck, layers):
    problem = prepare(tmp_path, MOVED, deck).problem
    (well,) = problem.plan(problem.space.start).wells
    grid = Prepared.of(load_job(tmp_path / "job.toml")).simulator.survey(problem.task(Plan(), 0)).grid
    assert [each.cell for each in connect(grid, well)] == [(5, 4, k) for k in layers]


@pytest.mark.parametrize(
    ("records", "words"),
    [
        (["1 2 OPEN 1* 35"], "factors come from the rock"),
        (["1 1", "2 2 OPEN 4* 3"], "one diameter and one skin"),
    ],
)
def test_what_a_moved_well_loses_of_its_completions_is_named(tmp_path, records, words):
    (warning,) = prepare(tmp_path, MOVED, layered(completed(*records))).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("tables", "completions", "words"),
    [
        ("", [completed("1 2"), completed("1 3")], r"within.k: realization 1 differs .* in the layers of V"),
        ("", [completed("1 2"), completed("1 2 OPEN 4* 3")], r"skin: realization 1 differs"),
        ("start = 10\n", ["TSTEP\n 31 /\n" + completed("1 2")], "the deck completes V on 2030-02-01"),
        (
            '[[variables]]\nname = "s"\nmin = 0\nmax = 2\n',
            [completed("1 2 OPEN 4* {s}")],
            "while a variable changes",
        ),
    ],
)
def test_a_move_that_would_pass_over_the_deck_is_refused(tmp_path, tables, completions, words):
    with pytest.raises(InputError, match=words):
        prepare(tmp_path, MOVED + tables, *map(layered, completions))


def test_a_vertical_well_keeps_its_distance_only_where_it_is_open(tmp_path):
    level = NEW.replace("150, 200, 2005", "100, 100, 2014").replace("300, 200, 2005", "200, 100, 2014")
    checked = prepare(tmp_path, f"{MOVED}{level}spacing = 9\n{RUN}", layered(completed("1 1")))
    assert not checked.warnings
    (fault,) = checked.problem.blocks[0].violations([170, 100, 100, 100, 2010, 200, 100, 2010])
    assert "V is 6 from N1" in fault
