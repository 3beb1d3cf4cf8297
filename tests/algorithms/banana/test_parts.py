"""Derivatives, groups of eigenvalues and the line search, each against a formula."""

import numpy as np
import pytest

from algorithms.banana.derivatives import Derivatives, differentiate
from algorithms.banana.line import LineSearch
from algorithms.banana.state import Eigensystem, Stage
from algorithms.cases import Responses
from algorithms.interface import Candidate, Evaluated, Search
from tests.algorithms.driving import ensemble, plain

MATRIX = np.array([[3.0, 1.0, 0.0], [1.0, 2.0, -1.0], [0.5, 0.0, 1.0], [0.0, 1.0, 4.0]])
HESSIAN = 2 * MATRIX.T @ MATRIX


def finish(steps, score):
    """Run part of a method, and return its batches and what it returns."""
    batches, results = [], None
    try:
        while True:
            batch = steps.send(results)
            batches += [np.array(batch)] if len(batch) else []
            results = [score(Candidate(0, point)) for point in batch]
    except StopIteration as end:
        return batches, end.value


def quadratic(*given):
    def score(candidate):
        residuals = MATRIX @ (candidate.point - 0.3)
        known = {"residuals": residuals, "gradient": 2 * residuals @ MATRIX, "hessian": HESSIAN}
        return Evaluated(candidate, float(residuals @ residuals), **{name: known[name] for name in given})

    return score


def derivatives_at(point, score, **search):
    centre = score(Candidate(0, np.array(point)))
    responses = Responses(Search(centre.candidate.point, **search), centre)
    return finish(differentiate(centre, responses, 1e-4), score)


@pytest.mark.parametrize("point", [[0.6, 0.5, 0.1], [0.0, 1.0, 0.99995]])
@pytest.mark.parametrize(
    ("given", "sizes"),
    [((), [12]), (("residuals",), [3]), (("gradient",), [3]), (("gradient", "hessian"), [])],
)
def test_derivatives_take_one_batch_within_the_bounds(point, given, sizes):
    batches, found = derivatives_at(point, quadratic(*given), least_squares="residuals" in given)
    assert [len(batch) for batch in batches] == sizes
    assert all(batch.min() >= 0 and batch.max() <= 1 for batch in batches)
    assert found.gradient == pytest.approx(HESSIAN @ (np.array(point) - 0.3), abs=1e-6)
    assert found.hessian == pytest.approx(HESSIAN, abs=1e-5)


def test_a_failed_probe_is_repeated_on_the_other_side():
    score = plain(lambda point: None if point[1] > 0.5 else np.sum((point - 0.3) ** 2))
    batches, found = derivatives_at([0.6, 0.5, 0.1], score)
    assert [len(batch) for batch in batches] == [12, 1]
    assert found.gradient == pytest.approx([0.6, 0.4, -0.4])
    assert found.hessian == pytest.approx(2 * np.eye(3), abs=1e-6)


def test_a_realization_that_fails_at_a_probe_does_not_spoil_the_derivatives():
    def levels(point):
        lost = (np.arange(10) == 9) & (point[0] > 0.6)
        return np.where(lost, np.nan, 100 * np.arange(10) + (point[0] - np.arange(10) / 10) ** 2)

    found = derivatives_at([0.6], ensemble(levels, 10), realizations=10)[1]
    assert (found.gradient[0], found.hessian[0, 0]) == pytest.approx((2 * (0.6 - 0.45), 2), abs=1e-4)


def frame_of(eigenvalues, steps, point=0.5):
    derivatives = Derivatives(-np.abs(eigenvalues) * steps, np.diag(eigenvalues).astype(float))
    return Eigensystem.at(
        np.full(len(steps), 1.0) * point, derivatives, np.zeros(len(steps)), np.ones(len(steps))
    )


@pytest.mark.parametrize(
    ("cross", "grouping", "stage"),
    [(0, 0.5, (0, 2)), (2, 0.5, (2, 4)), (4, 0.5, (4, 6)), (6, 0.5, (6, 7)), (0, 1, (0, 1)), (0, 0, (0, 7))],
)
def test_eigenvalues_are_grouped_by_magnitude_and_sign(cross, grouping, stage):
    frame = frame_of([100, 50, 40, 21, -1, -2, -5], np.full(7, 0.1))
    assert frame.stage_after(cross, grouping, 1e-3) == Stage(*stage)


def test_settled_eigenvectors_join_the_cross_section_at_once():
    assert frame_of([100, 10, 1, 0.1], np.array([0, 1e-4, 0.1, 0])).stage_after(0, 0.5, 1e-3) == Stage(2, 3)


def test_steps_lead_downhill_and_spare_a_variable_that_its_bound_holds():
    frame = frame_of([4, -2, 1], np.array([0.1, 0.2, 0.3]), point=np.array([0.5, 0.5, 1]))
    assert frame.direction(0, 3) == pytest.approx([0.1, 0.2, 0])


def search(function, newton, slope=-1.0):
    score = plain(lambda point: function(point[0]))

    def simulate(point):
        (result,) = yield [point]
        return result if isinstance(result, Evaluated) else None

    bounds, origin = (np.zeros(1), np.ones(1)), score(Candidate(0, np.zeros(1)))
    line = LineSearch(origin, np.array([newton]), np.array([slope]), bounds, 0.01, simulate)
    batches, lowest = finish(line.search(), score)
    return [batch[0, 0] for batch in batches], lowest.candidate.point[0], line


def test_a_long_step_starts_at_its_root_doubles_and_interpolates():
    trials, lowest, _ = search(lambda x: (x - 0.24) ** 2, newton=0.25)
    assert trials == pytest.approx([0.05, 0.15, 0.35, 0.24])
    assert lowest == pytest.approx(0.24)


def test_a_short_step_that_leads_down_is_taken_without_a_search():
    assert search(lambda x: (x - 0.25) ** 2, newton=0.008)[0] == pytest.approx([0.008])


def test_a_step_that_is_too_long_is_cut_back_by_the_slope():
    assert search(lambda x: (x - 0.002) ** 2, newton=0.009, slope=-0.004)[0] == pytest.approx([0.009, 0.002])


def test_a_search_ends_on_the_bound_or_just_short_of_a_failure():
    assert search(lambda x: -x, newton=0.5)[1] == 1
    _, lowest, line = search(lambda x: None if x > 0.3 else -x, newton=0.5)
    assert 0.295 < lowest <= 0.3 < line.failed_point[0] < 0.305
