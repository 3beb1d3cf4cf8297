import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms.dftr.model import Quadratic
from algorithms.quadratic_tr.subproblem import SOLVERS, bounded_step, cauchy, double_dogleg, exact
from algorithms.region import Region


@st.composite
def models(draw):
    """Convex, indefinite and singular ones, with and without a slope along each axis."""
    random, size = np.random.default_rng(draw(st.integers(0, 2**32 - 1))), draw(st.integers(1, 6))
    axes = np.linalg.qr(random.normal(size=(size, size)))[0] if draw(st.booleans()) else np.eye(size)
    curvatures = random.choice([-3, -1e-3, 0, 1e-3, 1, 4, 100], size)
    return Quadratic(axes @ random.choice([0, 1e-6, 0.3, -2], size), axes * curvatures @ axes.T)


@given(models())
def test_every_step_is_in_the_ball_and_between_the_cauchy_point_and_the_exact_one(model):
    for solver in SOLVERS.values():
        step = solver(model)
        assert np.linalg.norm(step) <= 1 + 1e-9
        assert model.change(exact(model)) - 1e-9 <= model.change(step) <= model.change(cauchy(model)) + 1e-9


@given(models())
def test_the_exact_step_meets_the_conditions_2_19(model):
    step = exact(model)
    multiplier = -step @ model.gradient_at(step) if np.linalg.norm(step) > 1 - 1e-9 else 0.0
    assert model.gradient_at(step) + multiplier * step == pytest.approx(0, abs=1e-8)
    assert multiplier >= max(0, -np.linalg.eigvalsh(model.hessian)[0]) - 1e-8


@pytest.mark.parametrize("name", [name for name in SOLVERS if name != "cauchy"])
def test_a_newton_point_inside_the_ball_is_taken(name):
    assert SOLVERS[name](Quadratic(np.array([0.5, 2]), np.diag([1.0, 8]))) == pytest.approx([-0.5, -0.25])


def test_the_double_dogleg_is_that_of_dennis_and_schnabel_s_example_6_4_4():
    """Their radius is 0.75, and their step (-0.340, -0.669)."""
    step = double_dogleg(Quadratic(0.75 * np.array([6.0, 2]), 0.75**2 * np.diag([14.0, 2])))
    assert 0.75 * step == pytest.approx([-0.340, -0.669], abs=1e-3)


@given(models(), st.sampled_from(list(SOLVERS)), st.integers(0, 2**32 - 1))
def test_among_bounds_a_step_stays_inside_and_goes_down_if_any_does(model, name, seed):
    region = Region(np.random.default_rng(seed).choice([0, 0.02, 0.5, 1], model.gradient.size), 0.1)
    step = bounded_step(SOLVERS[name], model, region.polytope())
    assert np.linalg.norm(step) <= 1 + 1e-9
    assert np.clip(step, region.lower, region.upper) == pytest.approx(step, abs=1e-8)
    downhill = np.abs(np.clip(-model.gradient, region.lower, region.upper)).max() > 1e-4
    assert model.change(step) < 0 if downhill else model.change(step) <= 1e-12
