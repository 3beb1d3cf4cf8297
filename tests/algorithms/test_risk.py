import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from algorithms.risk import Risk

VALUES = st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=12).map(np.array)


@given(VALUES, st.floats(0, 1))
def test_equal_weights_give_numpys_figures(values, level):
    assert Risk("mean")(values) == pytest.approx(values.mean(), abs=1e-9)
    assert Risk("worst")(values) == pytest.approx(values.max(), abs=1e-9)
    assert Risk("percentile", level)(values) == pytest.approx(np.quantile(values, level), abs=1e-9)
    assert Risk("mean-std", 2)(values) == pytest.approx(values.mean() + 2 * values.std(), abs=1e-8)


@given(VALUES, st.floats(0.01, 1))
def test_cvar_is_the_minimum_of_rockafellar_and_uryasev(values, level):
    least = min(threshold + np.maximum(values - threshold, 0).mean() / level for threshold in values)
    assert Risk("cvar", level)(values) == pytest.approx(least, abs=1e-7)


@pytest.mark.parametrize(("kind", "level"), [("mean", 0), ("mean-std", 1.5), ("cvar", 0.3), ("worst", 0)])
def test_a_weight_counts_as_repeating_the_realization(kind, level):
    values, weights = np.array([4.0, -1.0, 9.0]), (3, 2, 1)
    assert Risk(kind, level, weights)(values) == pytest.approx(Risk(kind, level)(np.repeat(values, weights)))


@pytest.mark.parametrize("kind", ["mean", "mean-std", "cvar", "percentile", "worst"])
def test_the_gradient_is_that_of_finite_differences(kind):
    rng = np.random.default_rng(1)
    risk, values = Risk(kind, 0.35, tuple(rng.uniform(1, 3, 6))), rng.normal(size=6)
    differences = (risk(values + 1e-7 * np.eye(6)) - risk(values)) / 1e-7
    assert risk.gradient(values) == pytest.approx(differences, abs=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        (Risk("mean"), 5),
        (Risk("mean-std", 1.5), 5 + 1.5 * 2),
        (Risk("cvar", 0.25), (7 + 9) / 2),
        (Risk("percentile", 0.5), 4.5),
        (Risk("worst"), 9),
    ],
)
def test_every_measure_is_right_at_scales_from_1e_minus_300_to_1e300(risk, expected):
    values = np.array([9.0, 4, 2, 4, 5, 7, 4, 5])  # mean 5, standard deviation 2
    scales = 10.0 ** np.arange(-300, 301, 10)
    assert risk(np.outer(scales, values)) / scales == pytest.approx(expected, rel=1e-14)
    assert risk(np.outer(scales, values - 20)) / scales == pytest.approx(expected - 20, rel=1e-14)


@pytest.mark.filterwarnings("error")
def test_the_worst_realization_counts_however_small_its_weight():
    assert Risk("worst", weights=(1, 1e-20, 1e-20))(np.array([1.0, 2.0, 3.0])) == 3
