import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from runner.job.building import Prepared
from runner.job.loading import load_job
from runner.problem.blocks import Variable
from runner.problem.constraints.outputs import OutputConstraints
from runner.problem.constraints.reduction import reduce
from runner.problem.linear import InputLimit
from runner.problem.space import Space, to_values
from simulators.errors import InputError

FLOOD = """
[simulator]
kind = "builtin"
model = { cells = [10, 8, 1], producers = 3, injectors = 2 }
[schedule]
length = 900
steps = 3
[[controls]]
wells = ["P*", "I*"]
mode = "rate"
min = 0
max = 100
start = 20
[objective]
kind = "npv"
oil_price = 1
"""


@pytest.fixture
def checked(tmp_path):
    def make(constraints, *settings):
        (tmp_path / "job.toml").write_text(FLOOD)
        job = load_job(tmp_path / "job.toml", [f"constraints=[{constraints}]", *settings])
        return Prepared.of(job)

    return make


def rates(problem, point):
    """By well (P1 to P3, I1, I2) and step."""
    return to_values(point)[:15].reshape(5, 3)


def proposals(problem, count=30):
    plans, random = problem.plans, np.random.default_rng(0)
    return [plans.proposal(unit) for unit in plans.linear.sample(count, random)]


def test_full_capacity_removes_a_variable_from_each_total_and_holds_exactly(checked):
    problem = checked('{ total = "P*", equals = 120 }, { total = "I*", equals = [130, 140, 150] }').problem
    assert problem.space.dimension == (5 - 2) * 3
    for point in proposals(problem):
        assert rates(problem, point)[:3].sum(axis=0) == pytest.approx(120, abs=1e-9)
        assert rates(problem, point)[3:].sum(axis=0) == pytest.approx([130, 140, 150], abs=1e-9)
        assert problem.plans.allows(point)
        assert problem.space.decode(problem.space.encode(point)) == point


def test_full_capacity_of_two_wells_needs_bounds_only(checked):
    problem = checked('{ total = "I*", equals = 150 }').problem
    assert problem.plans.linear is None
    assert rates(problem, problem.plans.proposal(np.zeros(12)))[3:, 0].tolist() == [50, 100]


def test_capacity_the_voidage_window_and_the_largest_change_hold_in_every_step(checked):
    problem = checked(
        '{ total = "P*", max = 150 }, { total = "I*", per = "P*", min = 1, max = 1.1 }, '
        '{ change = "I*", max = 10 }'
    ).problem
    for point in [problem.space.start, *proposals(problem)]:
        produced, injected = rates(problem, point)[:3].sum(axis=0), rates(problem, point)[3:].sum(axis=0)
        assert (produced <= np.minimum(150, injected) + 1e-6).all()
        assert (injected <= 1.1 * produced + 1e-6).all()
        assert np.abs(np.diff(rates(problem, point)[3:])).max() <= 10 + 1e-6
    assert problem.plans.proposal(np.ones(15)) is None


def test_only_a_relaxable_limit_may_be_broken(checked):
    plans = checked('{ total = "P*", max = 150, relaxable = true }').problem.plans
    point = plans.proposal(np.ones(15))
    assert plans.allows(point)
    assert plans.violation(point) == pytest.approx(3 * 150 / (100 * 3**0.5))


def test_a_start_that_breaks_a_limit_moves_to_the_nearest_plan_with_a_message(checked):
    found = checked('{ total = "P*", equals = 120 }')
    assert rates(found.problem, found.problem.space.start).tolist() == [[40] * 3] * 3 + [[20] * 3] * 2
    assert "P1.rate[0] from 20 to 40" in found.warnings[0]
    assert "constraints[0]: total of P* equal to 120" in found.warnings[0]


def test_a_limit_that_cannot_bind_leaves_the_problem_as_it_is(checked):
    found = checked('{ total = "P*", max = 300 }, { change = "*", max = 100 }')
    assert (found.problem.plans.linear, found.problem.space.dimension) == (None, 15)
    assert not any("start" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("constraints", "dimension"),
    [
        ('{ total = "P*", min = 90, max = 90 }', 12),
        ('{ total = "P*", min = 90 }, { total = "P*", max = 90 }', 12),
        ('{ total = "I*", per = "P*", equals = 1 }', 12),
        ('{ change = "I*", max = 0 }', 11),
        ('{ total = "P*", max = 0 }', 6),
        ('{ total = "P*", equals = 90 }, { total = ["P1", "P2", "P3"], equals = 90 }', 12),
        ('{ total = "P*", equals = 90, tolerance = 1 }', 15),
    ],
)
def test_limits_that_leave_no_room_remove_variables_however_they_are_written(checked, constraints, dimension):
    assert checked(constraints).problem.space.dimension == dimension


def test_limits_that_cannot_all_hold_are_named_and_others_are_not(checked):
    with pytest.raises(InputError) as refusal:
        checked(
            '{ total = "P*", min = [0, 120, 0] }, { change = "P1", max = 50 }, '
            '{ total = "I*", max = 100 }, { total = "I*", per = "P*", min = 1 }'
        )
    assert [line.strip() for line in str(refusal.value).splitlines()[1:]] == [
        "- constraints[0]: total of P* at least 120 (step 1)",
        "- constraints[2]: total of I* at most 100 (step 1)",
        "- constraints[3]: total of I* per P* at least 1 (step 1)",
    ]


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ('{ total = "I*", equals = 250 }', "I1.rate\\[.\\] at most 100"),
        ('{ total = "Q*", max = 1 }', "constraints.0..total: 'Q.' is no controlled well"),
        ('{ total = "P*" }', "give min, max or equals"),
        ("{ max = 1 }", "give one of total, change and output"),
        ('{ total = "P*", max = [1, 2] }', "max: found 2 numbers"),
        ('{ total = "P*", min = 2, max = 1 }', "Swap them"),
        ('{ output = "FWPR", max = 1, relaxable = true }', "relaxable: it does not go with `output`"),
        ('{ output = "WWPR:P9", max = 1 }', "the deck has no well 'P9'"),
        ('{ total = "I*", per = { P1 = 1, P2 = -1 }, max = 1 }', "can be negative"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(checked, constraints, words):
    with pytest.raises(InputError, match=words):
        checked(constraints)


@pytest.mark.parametrize(
    ("constraints", "setting", "words"),
    [
        ('{ total = "P*", max = 100 }', 'controls.0.wells=["P1", "P3"]', "'P.' also matches P2"),
        ('{ output = "FWIR", max = 1 }', "schedule.report=450", 'schedule.report to "300 days" or less'),
        ('{ output = "FWIR", max = 1 }', "schedule.variable=true", 'schedule.report to "30 days" or less'),
        ('{ output = "FWRP", max = 1 }', "seed=1", r"constraints\[0\].output: .*FWRP"),
    ],
)
def test_a_limit_that_would_miss_a_part_of_what_it_names_is_refused(checked, constraints, setting, words):
    with pytest.raises(InputError, match=words):
        checked(constraints, setting)


def test_a_target_that_comes_back_in_single_precision_keeps_a_limit_of_the_same_value(checked):
    gauge = OutputConstraints(checked('{ output = "wwir:i1", max = 200.1 }').problem.output_bounds)
    excess = gauge.read({"WWIR:I1": np.array([np.float32(200.1), 200.1, 200.11], float)})
    assert (excess > 0).tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("constraints", "settings"),
    [
        ('{ total = "I*", per = { "P1" = 1 }, max = 1.1 }', ["controls.0.start=0", "constraints.0.total=I1"]),
        ("", ["schedule={ times = [10, 450], length = 900, variable = true }"]),
    ],
)
def test_a_start_is_never_moved_without_a_word(checked, constraints, settings):
    injector = '{ wells = "I1", mode = "rate", min = 0, max = 100, start = 50 }'
    producer = '{ wells = "P1", mode = "rate", min = 0, max = 100 }'
    found = checked(constraints, f"controls=[{producer}, {injector}]", *settings)
    assert "the start was moved" in found.warnings[0]


def test_pressures_are_not_added_up_as_if_they_were_rates(checked):
    with pytest.raises(InputError, match="controlled by pressure"):
        checked('{ total = "P*", max = 100 }', "controls.0.mode=bhp")


def test_switching_times_add_a_variable_between_steps_and_keep_the_shortest_step(checked):
    problem = checked("", "schedule.steps=5", "schedule.variable=true", "schedule.shortest=100").problem
    assert problem.space.names[25:] == ["switch[1]", "switch[2]", "switch[3]", "switch[4]"]
    assert problem.plan(problem.space.start).timeline.switches == (0, 180, 360, 540, 720)
    for point in proposals(problem):
        timeline = problem.plan(point).timeline
        assert np.diff([*timeline.switches, 900]).min() >= 100 - 1e-6
        assert timeline.reports == problem.timeline.reports


@pytest.mark.parametrize(
    ("keys", "excess"),
    [
        ("max = 4", [-3, 1, -2]),
        ('max = 4, at = "peak"', [1]),
        ('min = 4, at = "final"', [2]),
        ("min = 0, max = [1, 2, 3]", [-1, -5, -2, 0, 3, -1]),
    ],
)
def test_an_output_is_limited_after_the_schedules_start_only(checked, keys, excess):
    problem = checked(f'{{ output = "fwpr", {keys} }}', "schedule.start=100").problem
    assert OutputConstraints(problem.output_bounds).read(
        {"FWPR": np.array([99.0, 1, 5, 2])}
    ) == pytest.approx(excess, abs=1e-5)


@given(st.integers(0, 10**6))
def test_random_limits_are_refused_only_if_a_linear_programme_finds_no_point(seed):
    random = np.random.default_rng(seed)
    size, count = random.integers(2, 6), random.integers(1, 5)
    variables = [Variable(f"v{i}", 0.0, float(random.choice([1, 3, 1000])), 0.5) for i in range(size)]
    matrix, bound = random.integers(-2, 3, (count, size)).astype(float), random.integers(-1, 4, count)
    equal = random.random(count) < 0.3
    limits = [
        InputLimit("c", "", "equals" if same else "max", float(most), {f"v{i}": row[i] for i in range(size)})
        for row, most, same in zip(matrix, bound, equal, strict=True)
    ]
    box, cost = [(0, variable.upper) for variable in variables], random.normal(size=size)
    best = linprog(cost, matrix[~equal], bound[~equal], matrix[equal], bound[equal], bounds=box)
    if not best.success:
        with pytest.raises(InputError, match="no plan can keep"):
            reduce(variables, limits)
        return
    space, linear = reduce(variables, limits)
    start = space.named(space.start)
    assert min(limit.margin(start).margin for limit in limits) > -1e-8
    # The reduced problem still holds the original's optimum.
    point = space.clip(best.x)
    assert to_values(point) == pytest.approx(best.x, abs=1e-7)
    assert linear is None or linear.holds(space.encode(point))


def test_a_logarithmic_variable_moves_by_factors_and_its_derivatives_follow():
    space = Space([Variable("k", 0.01, 100.0, 1.0, logarithmic=True)])
    point = space.decode(np.array([0.75]))
    assert to_values(point).tolist() == [10]
    assert space.decode(space.encode(point)) == point
    # f = k² = exp(2 u ln 1e4) / 1e4
    gradient, hessian = space.derivatives(point, np.array([20.0]), np.array([[2.0]]))
    assert [gradient[0], hessian[0, 0]] == pytest.approx([200 * np.log(1e4), 400 * np.log(1e4) ** 2])
