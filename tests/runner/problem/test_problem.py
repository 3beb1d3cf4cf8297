from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.problem.blocks import Variable
from runner.problem.objectives.npv import NetPresentValue
from runner.problem.objectives.values import WeightedSum
from runner.problem.space import Space, to_values
from runner.problem.timeline import ScheduleTable, build_timeline
from simulators.errors import InputError
from simulators.interface import Reservoir
from simulators.plan import Timeline

RESERVOIR = Reservoir("METRIC", datetime(2020, 1, 1), 0.0, (100.0, 400.0), ("P1",), ())


@pytest.mark.parametrize(
    ("schedule", "switches", "reports"),
    [
        (None, (0,), (100, 400)),
        ({"steps": 2}, (0, 200), (200, 400)),
        ({"length": "2 years"}, (0,), (365, 730)),
        ({"length": 250, "steps": 2, "report": 100}, (0, 125), (100, 200, 250)),
        ({"start": "2020-02-01", "length": "2 weeks", "report": 7}, (31,), (38, 45)),
        ({"times": [0, 10, 30]}, (0, 10), (10, 30)),
        ({"times": [10, 30]}, (0, 10), (10, 30)),
        ({"times": [0, 10], "length": 30}, (0, 10), (10, 30)),
        ({"start": 100, "times": [10, "2021-01-01"]}, (100, 110), (110, 366)),
    ],
)
def test_timelines(schedule, switches, reports):
    assert build_timeline(schedule and ScheduleTable(**schedule), RESERVOIR) == Timeline(switches, reports)


@pytest.mark.parametrize("schedule", [{"times": [20, 10]}, {"times": [10, 50], "length": 30}, {"start": 400}])
def test_impossible_schedules_are_refused(schedule):
    with pytest.raises(InputError):
        build_timeline(ScheduleTable(**schedule), RESERVOIR)


def test_npv_of_steady_production_is_an_annuity():
    npv = NetPresentValue(
        oil_price=400, gas_price=0.5, water_production_cost=20, water_injection_cost=10, discount_rate=0.08
    )
    years = np.arange(1.0, 11)
    outputs = {"FOPT": 100 * years, "FGPT": 1000 * years, "FWPT": 30 * years, "FWIT": 150 * years}
    yearly = 400 * 100 + 0.5 * 1000 - 20 * 30 - 10 * 150
    assert npv.score(outputs, Timeline((0,), tuple(365 * years))) == pytest.approx(
        yearly * (1 - 1.08**-10) / 0.08
    )


def test_npv_leaves_out_history_and_discounts_from_the_schedules_start():
    npv = NetPresentValue(oil_price=1, discount_rate=0.1)
    assert npv.score({"FOPT": np.array([5000.0, 5110.0])}, Timeline((1000,), (1365,))) == pytest.approx(100)


def test_a_weighted_sum_takes_final_values():
    outputs = {"FOPT": np.array([1.0, 100.0]), "FWPT": np.array([0.0, 50.0])}
    assert WeightedSum(weights={"FOPT": 1, "FWPT": -0.2}).score(outputs, None) == 90


@given(st.floats(-1e9, 1e9), st.floats(1e-6, 1e3), st.floats(0, 1), st.floats(0, 1))
def test_a_stored_point_maps_to_the_box_and_back_exactly(lower, relative_width, start, unit):
    upper = lower + relative_width * max(abs(lower), 1e-9)
    space = Space(
        [Variable("x", lower, upper, min(upper, lower + start * (upper - lower))), Variable("c", 3, 3, 3)]
    )
    point = space.decode(np.array([unit]))
    assert space.contains(point)
    assert to_values(point) == pytest.approx([lower + unit * (upper - lower), 3], abs=1e-7 * (upper - lower))
    assert space.decode(space.encode(point)) == point
    assert space.decode(space.encode(space.start)) == space.start
