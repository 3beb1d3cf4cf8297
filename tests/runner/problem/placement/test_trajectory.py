import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.problem.placement.trajectory import Trajectory, length_of, path_weights
from tests.runner.small_field import Field, steps, wells

pytestmark = pytest.mark.usefixtures("command_line")

WELL = """
controls = [{ wells = "NEW", mode = "bhp", min = 150, max = 150 }]
[[wells]]
name = "NEW"
type = "producer"
platform = [-300, 300]
kickoff = 1000
heel = [300, 300, 2005]
guides = [[500, 320, 2005]]
toe = [690, 420, 2005]
dogleg = 9
cost = { length = 1000 }
"""


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    return Field(tmp_path_factory.mktemp("field")).write(wells("I1") + steps(100), WELL)


@pytest.fixture(scope="module")
def problem(field):
    return field.prepared().problem


def test_a_quarter_turn_has_the_length_and_the_curvature_of_a_circle():
    path = Trajectory(np.array([[500.0, 0, 1500], [900, 0, 1500]]), np.zeros(3), kickoff=1000)
    assert length_of(path.approach) == pytest.approx(1000 + np.pi * 250, rel=1e-3)
    assert path.curvature == pytest.approx(1 / 500, rel=0.03)


def test_a_path_passes_through_its_guides_and_turning_back_is_a_sharp_bend():
    points = np.array([[0.0, 0, 0], [100, 40, 5], [150, 90, 0], [300, 90, 9]])
    assert (path_weights(points) @ points)[::8] == pytest.approx(points)
    assert Trajectory(np.array([[0.0, 0, 0], [200, 0, 0], [100, 0, 0]])).curvature > 0.1


def test_a_curved_well_is_completed_along_its_path_and_paid_for_from_the_platform(field):
    assert field.command("evaluate") == 0
    length = field.result["paths"]["NEW"]["measured_length"]
    assert 1000 + np.hypot(600, 1005) + 410 < length < 1000 + 600 + 1005 + 420
    assert abs(field.result["cash_flow"][0]["investments"]) == pytest.approx(1000 * length)
    text = "".join(path.read_text() for path in (field.output / "best").rglob("*") if path.is_file())
    assert re.findall(r"'NEW' (\d \d \d) \d 'OPEN'", text) == ["2 2 1", "3 2 1", "4 2 1", "4 3 1"]


@given(seed=st.integers(0, 10**6))
def test_no_proposal_bends_more_than_the_limit(problem, seed):
    start = problem.space.encode(problem.space.start)
    unit = (start + np.random.default_rng(seed).normal(0, 0.15, start.size)).clip(0, 1)
    named = problem.space.named(problem.plans.proposal(unit))
    points = np.reshape([value for name, value in named.items() if name[-2] == "."], (3, 3))
    assert np.degrees(Trajectory(points, np.array([-300.0, 300, 0]), 1000).curvature) * 30 <= 9 + 1e-6
