import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms.interface import Search
from algorithms.quadratic_tr import QuadraticTr, QuadraticTrOptions
from algorithms.quadratic_tr.interpolation import complete_set, monomials
from algorithms.region import Region
from tests.algorithms.driving import drive, plain


def begin(start, **options):
    return QuadraticTr(Search(np.array(start)), QuadraticTrOptions(**options))


@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.integers(0, 12))
def test_any_points_are_completed_to_a_well_poised_set_even_in_a_corner(seed, size, count):
    random = np.random.default_rng(seed)
    region = Region(random.choice([0, 0.01, 0.5, 1], size), 0.2)
    known = np.vstack([np.zeros(size), random.uniform(region.lower, region.upper, (count, size)) / size**0.5])
    reused, new = complete_set(region, known, known[:0])
    steps = np.vstack([known[reused], *new])
    assert len(steps) + 1 == (size + 1) * (size + 2) // 2
    assert np.linalg.norm(steps, axis=1).max() <= 1 + 1e-9
    assert np.array_equal(steps, np.clip(steps, region.lower, region.upper))
    assert np.linalg.cond(monomials(steps)) < 1e3


def test_a_well_poised_set_is_used_again_whole():
    known = np.array([[0.0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [0.6, 0.8]])
    reused, new = complete_set(Region(np.full(2, 0.5), 0.1), known, known[:0])
    assert (sorted(reused), new) == ([1, 2, 3, 4, 5], [])


def test_the_whole_set_of_one_well_s_six_variables_is_asked_for_at_once():
    optimizer = begin([0.5] * 6)
    optimizer.tell(plain(np.sum)(*optimizer.ask(1)))
    assert len(optimizer.ask(1)) == 27


def test_plateaus_and_holes_do_not_keep_it_from_the_minimum():
    """As when proposals for a well are repaired below one coordinate, and rejected near another well."""
    aim = np.array([0.2, 0.7, 0.4, 0.6, 0.3, 0.8])

    def objective(point):
        return (
            None if np.linalg.norm(point[:2] - 0.5) < 0.15 else np.sum((np.maximum(point, 0.35) - aim) ** 2)
        )

    campaign = drive(begin([0.8, 0.35, 0.9, 0.9, 0.9, 0.5], radius=0.3), plain(objective), 1500, workers=28)
    assert campaign.best.value == pytest.approx(0.15**2 + 0.05**2, abs=1e-4)
    assert len(np.unique(campaign.points, axis=0)) == len(campaign.points)


def test_an_unknown_step_is_refused():
    with pytest.raises(ValueError, match=r"step must be one of cauchy, dogleg.*not 'newton'"):
        QuadraticTrOptions(step="newton")
