from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.problem.drilling.rigs import Resource, Rigs
from simulators.errors import InputError
from tests.runner.project import Project
from tests.runner.small_field import Field, steps, wells

pytestmark = pytest.mark.usefixtures("command_line")

NAMES = ("P1", "P2", "P3", "I1", "I2")
DECK = wells(" ".join(NAMES)) + steps(400)
PLATFORM = """
schedule = { steps = 2, report = "deck" }
controls = [{ wells = "P*", mode = "bhp", min = 100, max = 180 }]
[drilling]
wells = ["P*", "I*"]
count = [2, 4]
duration = { "P*" = 70, "I*" = 40 }
delay = 30
most_open = 3
rigs = [
    { name = "A", unavailable = [[50, 120], [200, 210]], slots = ["north", "south"] },
    { name = "B", wells = ["I*", "P3"], unavailable = [0, 20] },
]
slots = [
    { name = "north", wells = "P*" },
    { name = "south", unavailable = [100, 150] },
    { name = "east", wells = ["I1", "P3"] },
    { name = "west", wells = "I2" },
]
"""
AWAY = {"A": [(50, 120), (200, 210)], "B": [(0, 20)], "south": [(100, 150)]}
TAKES = {"B": ["I1", "I2", "P3"], "north": ["P1", "P2", "P3"], "east": ["I1", "P3"], "west": ["I2"]}


def problem_of(folder, tables):
    return Field(folder).write(DECK, tables).prepared().problem


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    return problem_of(tmp_path_factory.mktemp("platform"), PLATFORM)


@given(seed=st.integers(0, 10**6))
def test_any_point_of_the_box_becomes_a_plan_that_keeps_every_rule(platform, seed):
    plans = platform.plans
    point = plans.proposal(np.random.default_rng(seed).random(plans.space.dimension))
    schedule, shut = plans.drilling(point), plans.plan(point).shut
    assert 2 <= len(schedule) <= 4
    for each in schedule:
        assert each.open - each.start == (70 if each.well[0] == "P" else 40)
        assert each.rig == "B" or each.slot in ("north", "south")
        for resource in (each.rig, each.slot):
            assert each.well in TAKES.get(resource, NAMES)
            assert all(each.open <= first or last <= each.start for first, last in AWAY.get(resource, ()))
    for one, other in combinations(schedule, 2):
        assert one.slot != other.slot
        assert one.rig != other.rig or one.open <= other.start
    for day in range(0, 400, 10):
        flowing = {well for well in NAMES if not any(first <= day < last for first, last in shut[well])}
        assert len(flowing) <= 3
        assert flowing <= {each.well for each in schedule if each.open <= day}
    assert plans.proposal(plans.space.encode(point)) == point


def test_a_well_leaves_the_only_slot_of_a_later_one_free():
    slots = (Resource("near", ("A", "B")), Resource("far", ("A",), ((0, 50),)))
    rigs = Rigs(0, {"A": 10, "B": 10}, (Resource("rig", ("A", "B"), slots=("near", "far")),), slots)
    assert rigs.schedule(["A", "B"], {}) == [("A", "rig", 50, 60, "far"), ("B", "rig", 60, 70, "near")]


@pytest.mark.parametrize(
    ("keys", "schedules"),
    [
        ("duration = 30", 6),
        ("duration = 30\nrigs = 2", 3),
        ("duration = 30\ncount = [1, 2]", 9),
        ("count = [1, 2]", 6),
        ("duration = 30\ncount = 2\nfixed_order = true", 3),
    ],
)
def test_values_that_give_one_schedule_become_one_point(tmp_path, keys, schedules):
    plans = problem_of(tmp_path, f'[drilling]\nwells = "P*"\n{keys}').plans
    units = np.random.default_rng(0).random((200, plans.space.dimension))
    assert len({plans.proposal(unit) for unit in units}) == schedules


def test_the_controls_of_an_undrilled_well_make_no_new_plan(tmp_path):
    tables = 'controls = [{ wells = "P1", mode = "bhp", min = 100, max = 180 }]\n'
    plans = problem_of(tmp_path, tables + '[drilling]\nwells = "P1"\noptional = "P1"').plans
    units = np.random.default_rng(0).random((20, 2))
    undrilled = [point for unit in units if not plans.drilling(point := plans.proposal(unit))]
    assert len(undrilled) > len(set(undrilled)) == 1


def test_a_count_that_leaves_no_choice_leaves_no_discrete_variable(tmp_path):
    assert (
        problem_of(tmp_path, '[drilling]\nwells = "P*"\noptional = "P1"\ncount = 2').plans.discrete() is None
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("count = 4", "asks for 4 wells"),
        ('count = 1\noptional = "P1"', "2 are not optional"),
        ("count = [3, 1]", "least, most"),
        ("slots = 2", "3 wells must be drilled"),
        ("duration = 250", "P3 would start on day 500"),
        ("duration = { P1 = 30 }", "P2 has none"),
        ('cost = { "P*" = 1, "*1" = 2 }', "two patterns give P1"),
        ('order = ["I1"]', "drilling.wells has no"),
        ('rigs = [{ name = "A", wells = "P1" }]', "no rig can drill P2"),
        ('rigs = [{ name = "A" }, { name = "A" }]', "two are named"),
        ('rigs = [{ name = "A", unavailable = [90, 30] }]', "must end after it begins"),
        ('rigs = [{ name = "A", slots = "north" }]', "there is no slot"),
        ('existing = "I1"', "most_open"),
    ],
)
def test_rules_that_cannot_hold_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        problem_of(tmp_path, f'[drilling]\nwells = "P*"\n{keys}')


@pytest.mark.slow
def test_a_resumed_search_repeats_no_plan_and_finds_the_best_of_them_all(tmp_path):
    field = Field(tmp_path).write(
        DECK, '[drilling]\nwells = ["P*", "I1"]\nduration = 60\ncount = 2\ncost = 1e5'
    )
    prepared, project = field.prepared(), Project(tmp_path, job=field.job.read_text())
    assert field.command("run", "budget.simulations=5") == field.command("run", "budget.simulations=99") == 0
    problem, points = prepared.problem, [case.point for case in project.cases]
    assert len(points) == len(set(points)) == 12
    values = [
        problem.score(prepared.simulator.run(problem.task(problem.plan(each), 0), tmp_path))
        + problem.charge(each)
        for each in points
    ]
    assert field.result["objective"] == pytest.approx(max(values))
    assert field.result["status"] == "converged"
    page = (field.output / "report.html").read_text()
    assert all(f">{title}<" in page for title in ("Drilling", "Cash flow"))
    assert field.command("run", "drilling.duration=50") == 2
