"""Chapter 4 of Wang (2017), on the square from -10 to 10."""

import numpy as np
import pytest
from scipy.optimize import rosen

from algorithms.interface import Search
from algorithms.quadratic_tr import QuadraticTr, QuadraticTrOptions
from algorithms.quadratic_tr.interpolation import complete_set, interpolate
from algorithms.quadratic_tr.subproblem import SOLVERS
from algorithms.region import Region
from tests.algorithms.driving import drive, plain

# Each row is an iteration's stopping point and its value.
# fmt: off
TABLE_4_3 = [
    (2.415, 2.377, 0.230), (1.167, 1.545, 0.109), (1.312, 1.282, 0.068), (0.722, 0.956, 0.042),
    (0.812, 0.793, 0.026), (0.447, 0.591, 0.016), (0.502, 0.490, 0.010), (0.276, 0.366, 0.006),
    (0.310, 0.304, 0.004), (0.171, 0.226, 0.002),
]
TABLE_4_4 = [
    (4.360, 4.236, 0.742), (3.002, 3.597, 0.523), (3.199, 3.087, 0.398), (2.283, 2.734, 0.302),
    (2.431, 2.346, 0.230), (1.734, 2.078, 0.175), (1.848, 1.783, 0.133), (1.318, 1.579, 0.101),
    (1.404, 1.356, 0.077), (1.002, 1.200, 0.058), (1.067, 1.030, 0.044), (0.762, 0.912, 0.034),
    (0.811, 0.783, 0.026), (0.579, 0.694, 0.019), (0.616, 0.595, 0.015),
]
# fmt: on
# The thesis prints 0.109 in the second row. Matyas's function at its own point there is 0.075.
TABLE_4_5 = [(2.033, 2.001, 0.163), (0.785, 1.168, 0.075), (0, 0, 0)]
TABLE_4_6 = [(4.125, 4.008, 0.665), (2.768, 3.369, 0.467), (1.536, 1.486, 0.092), (0, 0, 0)]


def matyas(x):
    return 0.26 * (x[0] ** 2 + x[1] ** 2) - 0.48 * x[0] * x[1]


def begin(start, kind=QuadraticTr, **options):
    return kind(Search((np.array(start) + 10) / 20), QuadraticTrOptions(radius=1 / 20, **options))


class Recorded(QuadraticTr):
    """Keeps each iteration's trial point."""

    trials = ()

    def _take_step(self, centre, region, model):
        trial, ratio = yield from super()._take_step(centre, region, model)
        self.trials = [*self.trials, (*(20 * trial.point - 10), trial.value)]
        return trial, ratio


@pytest.mark.parametrize("radius", [0.5, 1, 1.5])
@pytest.mark.parametrize("centre", [(2, 3), (4, 5)])
def test_table_4_1_the_model_of_matyas_s_function_is_that_function(centre, radius):
    centre = np.array(centre)
    steps = np.array(
        complete_set(Region((centre + 10) / 20, radius / 20), np.zeros((1, 2)), np.zeros((0, 2)))[1]
    )
    model = interpolate(steps, matyas((centre + radius * steps).T) - matyas(centre))
    origin = -centre / radius
    assert matyas(centre) + model.change(origin) == pytest.approx(0, abs=1e-12)
    assert model.gradient_at(origin) == pytest.approx([0, 0], abs=1e-12)
    assert model.hessian / radius**2 == pytest.approx(np.array([[0.52, -0.48], [-0.48, 0.52]]), abs=1e-12)


@pytest.mark.parametrize(
    ("step", "start", "table"),
    [
        ("cauchy", (2, 3), TABLE_4_3),
        ("cauchy", (4, 5), TABLE_4_4),
        ("dogleg", (2, 3), TABLE_4_5),
        ("dogleg", (4, 5), TABLE_4_6),
    ],
)
def test_tables_4_3_to_4_6_each_iteration_ends_where_the_thesis_s_does(step, start, table):
    """Within the thesis's own count of six evaluations an iteration."""
    optimizer = begin(start, Recorded, step=step)
    drive(optimizer, plain(lambda point: matyas(20 * point - 10)), 1 + 6 * len(table))
    assert np.array(optimizer.trials[: len(table)]) == pytest.approx(np.array(table), abs=1e-3)


@pytest.mark.parametrize("step", [name for name in SOLVERS if name != "cauchy"])
def test_rosenbrock_s_function_goes_below_1e_8_where_the_thesis_stalls(step):
    optimizer = begin((3, 2), step=step, expansion=1.25)
    campaign = drive(optimizer, plain(lambda point: rosen(20 * point - 10)), 600)
    assert optimizer.finished
    assert campaign.best.value < 1e-8
