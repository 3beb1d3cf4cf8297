import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, minimize

from algorithms.interior_point import QuadraticProgram
from algorithms.limits import MOST_DENSE_PROJECTED, LinearLimits


def program(seed, curvature):
    """Some rows are repeated, which makes the multipliers ambiguous."""
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 12))
    rows, dense = (random.standard_normal((random.integers(0, 6), size)) for _ in range(2))
    rows, updates = rows * (random.random(rows.shape) < 0.5), random.standard_normal((2, size))
    room, dense_room = random.uniform(0, 0.5, len(rows)), random.uniform(0, 0.5, len(dense))
    updates[1] *= 0.9 / np.linalg.norm(updates[1])
    return QuadraticProgram(
        *(random.standard_normal(size), curvature * sparse.eye_array(size), -np.ones(size), np.ones(size)),
        *(sparse.csr_array(rows), room, np.tile(dense, (2, 1)), np.tile(dense_room, 2)),
        *(np.sqrt(curvature) * updates, np.array([1.0, -1.0])),
    )


@pytest.mark.parametrize("curvature", [0.0, 1e-6, 1.0, 100.0])
def test_random_programs_are_solved_as_scipy_solves_them(curvature):
    for seed in range(15):
        own = program(seed, curvature)
        matrix, room = np.vstack([own.rows.toarray(), own.dense_rows]), np.append(own.room, own.dense_room)

        def value(z, own=own):
            return own.gradient @ z + z @ own.curvature(z) / 2

        expected = linprog(own.gradient, matrix, room, bounds=(-1, 1)).x
        if curvature >= 1:
            limits = [LinearConstraint(matrix, ub=room)] if room.size else []
            box = [(-1, 1)] * expected.size
            expected = minimize(
                value, 0 * expected, method="SLSQP", bounds=box, constraints=limits, tol=1e-13
            ).x
        found = own.solve().point
        assert (matrix @ found <= room + 1e-10).all()
        assert value(found) == pytest.approx(value(expected), abs=1e-7)


def test_a_projection_of_many_variables_on_a_total_lowers_them_alike():
    size = MOST_DENSE_PROJECTED + 100
    point = np.linspace(0.5, 0.9, size)
    found = LinearLimits(np.ones((1, size)), np.array([0.4 * size])).project(point)
    assert found == pytest.approx(point - 0.3, abs=1e-9)
