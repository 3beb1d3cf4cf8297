"""The subproblem's solver, on programs whose answers are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from algorithms.limits import LinearLimits, least_distance
from algorithms.region import Polytope
from algorithms.sqp import EXTRA_WORKING, NonlinearProgram, minimize_working_set, run_to_end

seeds = st.integers(0, 2**32 - 1)


def solve(objective, levels, slopes, size, rows=None, evaluations=60):
    """From the middle of the box [-1, 1]. Returns the answer, the points read and the most slopes."""
    points, counts = [], []

    def read(point):
        points.append(point)
        return SimpleNamespace(
            values=levels(point), jacobian=lambda chosen: counts.append(chosen.size) or slopes(point)[chosen]
        )

    box = Polytope(-np.ones(size), np.ones(size), rows or LinearLimits.none(size))
    program = NonlinearProgram(objective, box, read, lambda levels: np.argsort(-levels)[: (levels > 0).sum()])
    found, *_ = run_to_end(minimize_working_set(program, np.zeros(size), np.zeros(0, np.intp), evaluations))
    return found, np.array(points), max(counts)


def balls(middles, radii):
    return lambda x: ((x - middles) ** 2).sum(axis=1) - radii**2, lambda x: 2 * (x - middles)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(seeds, st.integers(1, 12), st.sampled_from([0.0, 0.3]))
def test_convex_programs_end_where_scipy_s_solver_does_and_never_leave_the_polytope(seed, size, width):
    random = np.random.default_rng(seed)
    aim, curvatures, normal = random.normal(size=size), 10 ** random.uniform(-1, 1, size), np.ones(size)
    rows = LinearLimits(np.array([normal, -normal]) / np.sqrt(size), np.array([width, 0.0]))
    inside, middles = random.uniform(-0.4, 0.4, size), random.normal(size=(2 * size, size))
    levels, slopes = balls(middles, np.linalg.norm(middles - inside + inside.mean(), axis=1) + 0.1)

    def objective(x):
        return curvatures @ (x - aim) ** 2 / 2, curvatures * (x - aim)

    found, points, _ = solve(objective, levels, slopes, size, rows)
    limits = {"type": "ineq", "fun": lambda x: -np.append(levels(x), rows.excess(x))}
    expected = minimize(
        objective, inside - inside.mean(), jac=True, bounds=[(-1, 1)] * size, constraints=limits, tol=1e-12
    )
    assert objective(found)[0] == pytest.approx(expected.fun, abs=1e-5)
    assert levels(found).max() < 1e-6
    assert rows.excess(points).max() < 1e-6


def test_of_ten_thousand_constraints_few_are_linearized():
    """Their planes touch the unit circle from outside."""
    angles = np.linspace(0, 2 * np.pi, 10_000, endpoint=False)
    normals, slope = np.column_stack([np.cos(angles), np.sin(angles)]), np.array([-3.0, -4.0])
    found, _, most = solve(lambda x: (slope @ x, slope), lambda x: normals @ x - 1, lambda x: normals, 2)
    assert found == pytest.approx([0.6, 0.8], abs=1e-3)
    assert most <= 2 + EXTRA_WORKING


def test_a_constraint_whose_plane_is_out_of_reach_at_first_is_still_met():
    """From 0, the tangent of exp(3x) = 10 points to x = 3."""
    levels, slopes = lambda x: 10 - np.exp(3 * x), lambda x: -3 * np.exp(3 * x)[None]
    assert solve(lambda x: (x[0], np.ones(1)), levels, slopes, 1)[0] == pytest.approx(np.log(10) / 3)


def test_the_evaluations_are_bounded():
    curvatures = np.logspace(-2, 2, 30)

    def objective(x):
        return curvatures @ (x - 0.5) ** 2, 2 * curvatures * (x - 0.5)

    found, points, _ = solve(objective, *balls(np.zeros((1, 30)), np.array([9.0])), 30, evaluations=7)
    assert len(points) == 1 + 7
    assert objective(found)[0] < objective(points[0])[0] / 10


@given(seeds, st.integers(1, 8))
def test_a_least_step_meets_the_conditions_of_optimality_whichever_planes_were_thought_likely(seed, size):
    random = np.random.default_rng(seed)
    planes = random.normal(size=(3 * size, size))
    planes /= np.linalg.norm(planes, axis=1, keepdims=True)
    room = planes @ random.normal(size=size) + random.random(len(planes))
    step, multipliers = least_distance(planes, room, random.random(len(planes)) < 0.5)
    assert (planes @ step - room).max() < 1e-9
    assert multipliers.min() >= 0
    assert step == pytest.approx(-multipliers @ planes, abs=1e-9)
    assert multipliers @ (planes @ step - room) == pytest.approx(0, abs=1e-9)
