from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.builtin.solver.extrapolation import Extrapolation
from simulators.builtin.solver.step import State
from simulators.builtin.timesteps import NotConvergedError, TimeStep, TimeStepControl


def strides(reports):
    stepping, time = TimeStepControl(reports, cells=100_000), 0.0
    while time < reports[-1]:
        time_step = stepping.time_step(time, 0.0, reports[-1])
        yield time_step
        time = time_step.end


@given(st.lists(st.floats(0.01, 2000), min_size=1, max_size=60))
def test_steps_end_on_reports_or_lie_within_one_interval(intervals):
    reports = tuple(accumulate(intervals))
    steps = list(strides(reports))
    assert steps[-1].end == reports[-1]
    for step in steps:
        inside = [report for report in reports if step.start < report < step.end]
        assert 0 < step.duration <= 1.05 * 365
        assert step.reports == len(inside) + 1
        assert not inside or step.end in reports


def test_daily_reports_over_ten_years_take_under_a_hundred_steps():
    assert len(list(strides(tuple(np.arange(1.0, 3651))))) < 100


def test_a_cut_halves_the_step_until_easy_steps_lengthen_it_again():
    stepping = TimeStepControl((1000.0, 1300.0), cells=100_000)
    stepping.cut(stepping.time_step(1000.0, 1000.0, 1300.0), NotConvergedError())
    assert stepping.time_step(1000.0, 1000.0, 1300.0).duration == 150
    for _ in range(5):
        stepping.recover()
    assert stepping.time_step(1000.0, 1000.0, 1300.0).duration == 300


def test_spanning_steps_decay_as_backward_euler_does_from_report_to_report():
    rate, reports = 1 / 1500, tuple(30.0 * np.arange(1, 121))
    trend, by_report = Extrapolation(State(*np.ones((4, 1)))), 1.0
    for time_step in strides(reports):
        memory = trend.memory(time_step)
        water = trend.carried_on(memory * time_step.duration).water / (
            1 + rate * (1 - memory) * time_step.duration
        )
        trend.record(State(water, water, water, water), time_step)
        by_report /= (1 + rate * time_step.duration / time_step.reports) ** time_step.reports
    # Plain backward Euler over the same steps is 10% off.
    assert trend.state.water[0] == pytest.approx(by_report, rel=0.015)
    assert trend.memory(TimeStep(3600.0, 3630.0)) == 0


def test_the_lead_rises_smoothly_with_the_change_of_saturation_and_stays_below_that_of_two_halves():
    def lead(change, reports=1, cells=10_000):
        trend = Extrapolation(State(*np.zeros((4, cells))))
        trend.record(State(*np.full((4, cells), change)), TimeStep(0.0, 100.0))
        return trend.flux_shift(TimeStep(100.0, 200.0, reports))

    leads = np.array([lead(change) for change in np.linspace(0, 0.5, 501)])
    assert leads[50] == 0 == lead(0.5, reports=2) == lead(0.4, cells=200)
    assert 0.1 < leads[-1] <= 0.25
    assert np.diff(leads).min() >= 0
    assert np.abs(np.diff(leads, 2)).max() < 1e-3
