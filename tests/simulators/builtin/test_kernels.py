import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.builtin.kernels.fluids import Curves, curves_at, phase_at
from simulators.builtin.kernels.fractional_flow import one_way_shares, water_across
from simulators.builtin.kernels.routes import Adjacency, Ordering, order_downstream
from simulators.builtin.reading.curves import saturation_tables
from simulators.builtin.reading.densities import polynomial
from simulators.builtin.reading.pvt import read_phases
from simulators.builtin.warming import load_kernels
from simulators.deck.reader import parse_deck
from simulators.units import UNITS
from tests.simulators.builtin.decks import FLUIDS, Deck, corey

MOBILITIES = st.floats(0.01, 5)
POTENTIALS = st.floats(-3, 3)


@pytest.fixture(autouse=True, scope="module")
def _kernels():
    load_kernels()


def oil_of(deck):
    return read_phases(parse_deck(str(deck)), UNITS["METRIC"])[1].branches


@given(st.floats(-0.1, 1.1), st.integers(0, 1))
def test_saturation_functions_are_linear_between_rows_and_level_beyond(saturation, region):
    tables = [corey(entry=2).T, corey(0.3, 0.25, entry=0.5, exponent=3).T]
    found = curves_at(saturation_tables(tables), region, saturation, 2.0, 0.5)
    water, oil, capillary = (np.interp(saturation, tables[region][0], row) for row in tables[region][1:])
    assert (found.water, found.oil, found.capillary) == pytest.approx((2 * water, oil / 2, capillary))


def test_constant_compressibility_is_exponential_in_pressure():
    found = phase_at(oil_of(Deck()), 0, 300.0)
    assert found == pytest.approx((np.exp(1.2e-4 * 100) / 1.2, 1.2e-4, 1 / 2), rel=1e-4)


@pytest.mark.parametrize(
    ("region", "pressure", "factor", "viscosity"),
    [(0, 220.0, 1.205, 2.1), (0, 150.0, 1.22, 1.6 + 0.5 * 100 / 170), (1, 400.0, 1.3, 5)],
)
def test_dead_oil_goes_through_its_rows_with_defaults_filled_in(region, pressure, factor, viscosity):
    oil = oil_of(FLUIDS["regions"])
    found, _, fluidity = phase_at(oil, region, pressure)
    assert (found, fluidity) == pytest.approx((1 / factor, 1 / viscosity))
    assert polynomial(oil, region, np.array([pressure])) == pytest.approx([1 / factor])


@given(st.tuples(*[MOBILITIES] * 4), POTENTIALS, POTENTIALS)
def test_the_split_of_a_total_flow_is_darcys_law_with_each_phase_taken_upstream(
    mobilities, water_fall, oil_fall
):
    own_water, own_oil, other_water, other_oil = mobilities
    water = water_fall * (own_water if water_fall > 0 else other_water)
    oil = oil_fall * (own_oil if oil_fall > 0 else other_oil)
    own = Curves(own_water, 0.0, own_oil, 0.0, 0.0, 0.0)
    found, _, _ = water_across(own, other_water, other_oil, water + oil, water_fall - oil_fall)
    assert found == pytest.approx(water, abs=1e-9)


@pytest.mark.parametrize(("volume", "drive"), [(1.0, 0.1), (0.1, 2.0), (-0.1, -2.0), (-1.0, 0.1)])
def test_slopes_are_those_of_the_flows(volume, drive):
    def curves(saturation):
        return Curves(saturation**2, 2 * saturation, (1 - saturation) ** 2, 2 * saturation - 2, 0.0, 0.0)

    def water(saturation, drive):
        return water_across(curves(saturation), 0.3, 0.2, volume, drive)

    step = 1e-6
    assert water(0.6, drive)[1] == pytest.approx(
        (water(0.6 + step, drive)[0] - water(0.6, drive)[0]) / step, abs=1e-4
    )
    assert water(0.6, drive)[2] == pytest.approx(
        (water(0.6, drive + step)[0] - water(0.6, drive)[0]) / step, abs=1e-4
    )
    before, after = np.array(one_way_shares(curves(0.6))), np.array(one_way_shares(curves(0.6 + step)))
    assert before[1::2] == pytest.approx((after - before)[::2] / step, abs=1e-4)


@given(st.integers(1, 30), st.integers(0, 1000))
def test_flow_down_a_potential_is_ordered_from_upstream_down(size, seed):
    random = np.random.default_rng(seed)
    first, second = np.nonzero(np.triu(random.uniform(size=(size, size)) < 0.2, 1))
    potential = random.uniform(size=size)
    owner = np.concatenate([first, second])
    slots = np.argsort(owner)
    parts = (
        np.searchsorted(owner[slots], np.arange(size + 1)),
        np.concatenate([second, first])[slots],
        slots % max(first.size, 1),
    )
    room = np.zeros((3, size), np.uint32)
    order = Ordering(room[0], np.zeros(size, np.bool_), room[1], room[2])
    volume = potential[first] - potential[second]
    order_downstream(Adjacency(*(part.astype(np.uint32) for part in parts)), volume, order)
    place = np.argsort(order.nodes)
    assert sorted(order.nodes) == list(range(size))
    assert ((place[first] < place[second]) == (volume > 0)).all()
