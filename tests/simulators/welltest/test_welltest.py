"""The well test against the formulas of pressure transient analysis, in field units."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.special import exp1

from simulators.errors import InputError
from simulators.interface import FailureKind, Site, Task
from simulators.plan import Plan
from simulators.welltest.options import WellTestOptions
from simulators.welltest.simulator import WellTestSimulator

BASE = {
    "units": "field",
    "rates": 1000,
    "hours": 100,
    "thickness": 50,
    "permeability": 40,
    "porosity": 0.2,
    "pressure": 5000,
    "well_radius": 0.3,
    "outer_radius": 20000,
    "compressibility": 1e-5,
    "viscosity": 2,
    "volume_factor": 1.2,
}
# psi for each unit of dimensionless pressure, and ft2 an hour (Earlougher, 1977).
PER_UNIT = 141.2 * 1000 * 1.2 * 2 / (40 * 50)
DIFFUSIVITY = 0.0002637 * 40 / (0.2 * 2 * 1e-5)
BARREL = 5.614583


def create(**changes):
    keys = {key: value for key, value in (BASE | changes).items() if value is not None}
    return WellTestSimulator(WellTestOptions(**keys), Site(None))


def task(**parameters):
    return Task(Plan(parameters=parameters), 0)


def run(**changes):
    outputs = create(**changes).run(task(), None)
    return 24 * outputs["TIME"], outputs


def line_source(hours, skin=0):
    return PER_UNIT * (exp1(0.3**2 / (4 * DIFFUSIVITY * hours)) / 2 + skin)


@pytest.mark.parametrize(("cells", "error"), [(25, 4e-3), (200, 3e-4)])
@pytest.mark.parametrize("skin", [0, 8, -1.5])
def test_the_drawdown_is_the_line_source_s(skin, cells, error):
    hours, outputs = run(skin=skin, cells=cells)
    late = hours > 5
    assert 5000 - outputs["WBHP:WELL"][late] == pytest.approx(line_source(hours[late], skin), rel=error)


def test_the_buildup_is_horner_s_whatever_the_skin():
    hours, outputs = run(rates=[1000, 0], hours=[100, 50], skin=5, cells=100)
    shut = hours > 101
    horner = 5000 - PER_UNIT / 2 * np.log(hours[shut] / (hours[shut] - 100))
    assert outputs["WBHP:WELL"][shut] == pytest.approx(horner, abs=0.3)
    assert outputs["WOPR:WELL"][[0, 1, -1]].tolist() == [0, 1000, 0]


def test_a_closed_reservoir_reaches_pseudo_steady_state():
    hours, outputs = run(outer_radius=500, cells=100, skin=2)
    volume = np.pi * 500**2 * 50 * 0.2 / BARREL
    mean = 5000 - 1200 * hours[-1] / 24 / (1e-5 * volume)
    assert outputs["WBHP:WELL"][-1] == pytest.approx(
        mean - PER_UNIT * (np.log(500 / 0.3) - 0.75 + 2), abs=0.5
    )


def test_storage_supplies_the_first_oil():
    hours, outputs = run(storage=0.5, skin=10)
    early = (hours > 0) & (hours < 0.01)
    assert 5000 - outputs["WBHP:WELL"][early] == pytest.approx(1200 * hours[early] / (24 * 0.5), rel=5e-3)
    assert outputs["COPR:WELL:1"][early].max() < 10


def test_layers_of_one_diffusivity_share_the_rate_by_their_kh():
    _, outputs = run(thickness=[10, 40], permeability=[80, 30], porosity=[0.4, 0.15])
    assert outputs["COPR:WELL:1"][1:] == pytest.approx(1000 * 800 / 2000)
    assert outputs["WBHP:WELL"] == pytest.approx(run()[1]["WBHP:WELL"])


def test_layers_flow_through_a_shut_well_until_their_pressures_meet():
    _, outputs = run(rates=0, hours=1e4, thickness=[10, 40], pressure=[6000, 5000], outer_radius=500)
    assert outputs["COPR:WELL:1"][1] > 100
    assert outputs["COPR:WELL:2"] == pytest.approx(-outputs["COPR:WELL:1"], abs=1e-6)
    assert outputs["WBHP:WELL"][-1] == pytest.approx(5200)


def test_vertical_flow_evens_out_two_layers_at_darcy_s_rate():
    """The second layer does not reach the well, so the gauge shows the first's pressure."""
    hours, outputs = run(
        rates=0,
        thickness=[50, 50],
        permeability=[40, 1e-9],
        vertical_permeability=0.01,
        pressure=[6000, 5000],
    )
    rate = 2 * DIFFUSIVITY * 0.01 / 40 / 50**2
    assert outputs["WBHP:WELL"] == pytest.approx(5500 + 500 * np.exp(-rate * hours), abs=0.1)


def test_metric_units_give_the_same_well():
    feet, psi, barrel = 0.3048, 0.06894757293, 0.1589872949
    lengths = {key: BASE[key] * feet for key in ("thickness", "well_radius", "outer_radius")}
    others = {"rates": 1000 * barrel, "pressure": 5000 * psi, "compressibility": 1e-5 / psi}
    metric = run(units="metric", storage=0.1 * barrel / psi, **lengths, **others)[1]
    assert metric["WBHP:WELL"] / psi == pytest.approx(run(storage=0.1)[1]["WBHP:WELL"], rel=1e-8)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999), layers=st.integers(1, 5))
def test_without_storage_the_layers_rates_sum_to_the_well_s(seed, layers):
    random = np.random.default_rng(seed)
    ranges = {"thickness": (1, 300), "permeability": (0.01, 5000), "vertical_permeability": (1e-3, 100)}
    drawn = {key: np.exp(random.uniform(*np.log(span), layers)).tolist() for key, span in ranges.items()}
    periods = {
        "rates": random.normal(0, 1000, 3).tolist(),
        "hours": (10 ** random.uniform(-4, 4, 3)).tolist(),
    }
    hours, outputs = run(pressure=random.uniform(3000, 6000, layers).tolist(), **drawn, **periods)
    total = sum(outputs[f"COPR:WELL:{layer + 1}"] for layer in range(layers))
    assert total == pytest.approx(outputs["WOPR:WELL"], abs=0.01)
    assert np.diff(hours).min() > 0


def test_variables_stand_in_for_keys_and_the_written_input_runs_as_it_is(tmp_path):
    simulator = create(thickness=[10, 40], permeability=None)
    varied = task(**{"permeability[0]": 70, "permeability[1]": 20, "skin": 3, "storage": 0.01})
    expected = run(thickness=[10, 40], permeability=[70, 20], skin=3, storage=0.01)[1]["WBHP:WELL"]
    assert np.array_equal(simulator.run(varied, None)["WBHP:WELL"], expected)
    simulator.write_input(varied, tmp_path)
    written = tomllib.loads((tmp_path / "simulator.toml").read_text())["simulator"]
    assert written.pop("kind") == "welltest"
    assert np.array_equal(run(**written)[1]["WBHP:WELL"], expected)
    assert np.loadtxt(tmp_path / "series.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(expected)


def test_every_key_is_part_of_the_identity():
    assert create().identity() != create(hours=101).identity() != create(hours=101, skin=1).identity()


@pytest.mark.parametrize(
    ("changes", "variables", "message"),
    [
        ({"viscosity": None}, {}, "simulator.viscosity: this key is required"),
        ({}, {"permeability": 3}, "simulator.permeability: this is a variable too"),
        ({}, {"skn": 3}, "variables: a well test has no 'skn'. Did you mean 'skin'"),
        (
            {},
            {"storage[0]": 1, "storage[1]": 1},
            "variables: 'storage': found 2 values, but all layers share",
        ),
        ({"thickness": [1, 2, 3], "skin": [1, 2]}, {}, "simulator.skin: found 2 values, but thickness has 3"),
        ({"porosity": 20}, {}, "simulator.porosity: found 20. Give a fraction"),
        ({"permeability": [3, 0]}, {}, "simulator.permeability: found 0, but it must be above 0"),
        ({"outer_radius": 0.1}, {}, "simulator.outer_radius: found 0.1, but it must be above well_radius"),
        ({"skin": -3}, {}, "simulator.skin_radius: .* only a skin above -2.3"),
        ({"cells": 1500, "skin": [0, 0]}, {}, "simulator.cells: 2 layers of 1500"),
        ({"hours": [1, 2]}, {}, "hours: found 2. Give one for each of the 1 rates"),
        ({"outer_radius": 1e200}, {}, "simulator: .* Check their units"),
        ({"hours": 0}, {}, "hours: found 0"),
        ({"skin": [1, True]}, {}, "not a switch"),
    ],
)
def test_bad_input_is_named(changes, variables, message):
    with pytest.raises((InputError, ValidationError), match=message):
        create(**changes).check(task(**variables))


def test_a_series_that_it_does_not_give_is_refused():
    with pytest.raises(InputError, match="gives no 'COPR:WELL:2'"):
        create().check(Task(Plan(), 0, required=("WBHP:WELL", "COPR:WELL:2")))


def test_an_impossible_candidate_is_a_failure_that_is_not_retried():
    assert create().run(task(skin=-5), None).kind == FailureKind.ERROR
