"""The adjoint against central differences of whole simulations."""

from dataclasses import replace

import numpy as np
import pytest

from simulators.builtin import checkpoints
from simulators.functionals import CELL_SENSITIVITIES
from simulators.plan import Control, Multiplier, Plan, Timeline
from tests.simulators.builtin.adjoint.differences import Comparison
from tests.simulators.builtin.black_oil_decks import CASES
from tests.simulators.builtin.decks import Deck
from tests.simulators.builtin.running import simulator

pytestmark = pytest.mark.slow

TIMELINE = Timeline((0.0, 130.0), (70.0, 200.0, 300.0))
VECTORS = ("FOPT", "FWIT", "FGPT", "FPR", "WBHP:P1", "WOPR:P2")
ROCK = {
    "layer": Multiplier("layer", "permeability", layers=(2,)),
    "volume": Multiplier("volume", "pore-volume", box=(3, 9, 1, 7, 1, 4)),
    "barrier": Multiplier("barrier", "transmissibility", "X", box=(4, 4, 1, 7, 1, 4)),
}
PRODUCER = Control("P1", "oil-rate", (45.0, 70.0), bhp_limit=90)
INJECTOR = Control("I1", "rate", (150.0, 220.0), bhp_limit=400)
GROUP = Control("GP", "oil-rate", (100.0, 140.0), group=True)
CONTROLS = {
    "gas cap": (PRODUCER, INJECTOR),
    "slow re-solution in free gas": (PRODUCER,),
    "condensate": (Control("P1", "gas-rate", (20e3, 27e3), bhp_limit=60),),
    "STONE1": (Control("P2", "bhp", (180.0, 150.0)),),
    "three-point scaling": (Control("P2", "liquid-rate", (50.0, 80.0), bhp_limit=90),),
    "rock tables": (PRODUCER,),
    "threshold pressure": (INJECTOR,),
    "Fetkovich": (PRODUCER,),
    "Carter-Tracy": (PRODUCER,),
    "reservoir rates": (Control("P1", "reservoir-rate", (70.0, 100.0), bhp_limit=60),),
    "head pressures": (Control("P1", "thp", (44.0, 52.0)),),
    "group targets": (GROUP,),
    "voidage replacement": (GROUP,),
    "guide rate formula": (GROUP,),
}


def compare(folder, deck, controls, by_cell=False, rock=ROCK, tolerances="tight"):
    plan = Plan(TIMELINE, controls, dict.fromkeys(rock, 1.2), multipliers=tuple(rock.values()))
    vectors = [name for name in VECTORS if name != "FGPT" or "GAS" in deck.phases]
    return Comparison(simulator(deck=str(deck.write(folder)), tolerances=tolerances), plan, vectors, by_cell)


@pytest.mark.parametrize("name", CONTROLS)
def test_the_derivatives_by_targets_rock_and_switches_are_those_of_the_simulation(tmp_path, name):
    comparison = compare(tmp_path, CASES[name], CONTROLS[name])
    targets = [each for control in CONTROLS[name] for each in control.variables(2)]
    for names in (targets, list(ROCK), comparison.values.keys() - {*targets, *ROCK}):
        adjoint, differences, size = comparison.along(names, 1e-5)
        assert size > 0
        assert adjoint == pytest.approx(differences, abs=2e-4 * size)


@pytest.mark.parametrize(
    "equipment", [Control("P1", "gas-lift", (9e3, 22e3)), Control("I1", "valve", (0.3, 0.7), layers=(1, 2))]
)
def test_so_are_those_by_lift_gas_valves_and_faults(tmp_path, equipment):
    deck = replace(CASES["gas lift and downtime"], grid="FAULTS\n F1 4 4 1 7 1 4 X /\n/\n")
    fault = Multiplier("fault", "transmissibility", faults=("F1",))
    plan = Plan(TIMELINE, parameters={"fault": 0.2}, multipliers=(fault,), equipment=(equipment,))
    comparison = Comparison(simulator(deck=str(deck.write(tmp_path)), tolerances="tight"), plan, VECTORS)
    for names in (equipment.variables(2), ["fault"]):
        adjoint, differences, size = comparison.along(names, 1e-5)
        assert size > 0
        assert adjoint == pytest.approx(differences, abs=2e-4 * size)


def test_the_sequential_solver_s_gradient_is_within_a_few_percent(tmp_path):
    comparison = compare(tmp_path, Deck(), (INJECTOR,), tolerances="usual")
    adjoint, differences, size = comparison.along([*INJECTOR.variables(2), *ROCK], 1e-2)
    assert adjoint == pytest.approx(differences, abs=0.03 * size)


def test_a_rate_beyond_the_pressure_limit_has_no_effect_and_names_a_rate_that_has(tmp_path):
    control = replace(INJECTOR, targets=(150.0, 5000.0), bhp_limit=300)
    comparison = compare(tmp_path, Deck(), (control,))
    assert abs(comparison.gradient["I1.rate[1]"]) < 1e-4 * abs(comparison.gradient["I1.rate[0]"])
    assert comparison.binding["I1.rate[0]"] < 0
    rate, unchanged = comparison.binding["I1.rate[1]"], comparison.value({})
    assert comparison.value({"I1.rate[1]": 2 * rate}) == pytest.approx(unchanged, rel=1e-5)
    assert comparison.value({"I1.rate[1]": 0.9 * rate}) != pytest.approx(unchanged, rel=1e-4)


def test_the_cells_sensitivities_add_up_to_those_of_a_layer(tmp_path):
    rock = {
        "k": Multiplier("k", "permeability", layers=(2,)),
        "v": Multiplier("v", "pore-volume", layers=(2,)),
    }
    comparison = compare(tmp_path, Deck(), (INJECTOR,), by_cell=True, rock=rock)
    for name, output in zip(rock, CELL_SENSITIVITIES, strict=True):
        differences = (
            comparison.value({name: 1.2 * 1.00001}) - comparison.value({name: 1.2 * 0.99999})
        ) / 2e-5
        assert comparison.answer[output].reshape(4, -1)[1].sum() == pytest.approx(differences, rel=1e-3)


def test_states_on_disk_give_the_same_gradient(tmp_path, monkeypatch):
    in_memory = compare(tmp_path, CASES["gas cap"], (PRODUCER,)).gradient
    monkeypatch.setattr(checkpoints, "MOST_BYTES_IN_MEMORY", 1)
    on_disk = compare(tmp_path, CASES["gas cap"], (PRODUCER,)).gradient
    assert np.array_equal(list(on_disk.values()), list(in_memory.values()))
