"""The public black-oil decks, and random plans for them."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.builtin_cases import simulator
from simulators.arrays import Floats
from simulators.interface import Outputs, Simulator
from simulators.plan import Control, Mode, Plan, Timeline

CONTROL_STEPS, REPORTS = 5, 20
_RECENT_FLOW = Path(__file__).parents[2] / "tests" / "flow_wheel.py"


@dataclass(frozen=True)
class Range:
    """Of the targets of the wells whose names begin alike, or of a group."""

    mode: Mode
    low: float
    high: float
    bhp_limit: float | None = None


@dataclass(frozen=True)
class Case:
    path: str
    days: float
    """The length of a random plan."""
    ranges: Mapping[str, Range]
    short_step: float
    """In days: short enough that little of either simulator's error comes from its time steps."""
    needs_recent_flow: bool = False
    flow_solver: str = "ilu0"
    """The faster of Flow's linear solvers. With CPR, Flow 2022.10 fails on SPE1."""

    def builtin(self, data: Path) -> Simulator:
        return simulator("builtin", deck=str(data / self.path))

    def flow(self, data: Path, solver: str | None = None) -> Simulator:
        if self.needs_recent_flow:
            program = {"executable": str(_RECENT_FLOW), "prefix": [sys.executable]}
            return simulator("flow", None, deck=str(data / self.path), **program)
        return simulator(
            "flow", deck=str(data / self.path), arguments=[f"--linear-solver={solver or self.flow_solver}"]
        )

    def plan(self, builtin: Simulator, seed: int) -> Plan:
        """Each target is drawn anew in each control step, evenly within its range."""
        reservoir, random = builtin.describe(0).reservoir, np.random.default_rng(seed)
        assert reservoir is not None
        controls = []
        for prefix, bounds in self.ranges.items():
            wells = [
                well for well in reservoir.wells if well.startswith(prefix) and prefix not in reservoir.groups
            ]
            for name in wells or [prefix]:
                targets = tuple(random.uniform(bounds.low, bounds.high, CONTROL_STEPS).tolist())
                controls.append(Control(name, bounds.mode, targets, not wells, bounds.bhp_limit))
        switches = tuple(self.days * step / CONTROL_STEPS for step in range(CONTROL_STEPS))
        return Plan(
            Timeline(switches, tuple(self.days * (n + 1) / REPORTS for n in range(REPORTS))), tuple(controls)
        )


_SPE9_INJECTOR = {"INJE": Range("rate", 0, 8000, 4500)}
_RANGES = {
    "SPE1": {"PROD": Range("oil-rate", 0, 30e3, 1000), "INJ": Range("rate", 0, 150e3, 9014)},
    "SPE3": {"PROD": Range("gas-rate", 0, 9000, 500), "INJ": Range("rate", 0, 7000, 4000)},
    "SPE9": {"PRODU": Range("oil-rate", 0, 1500, 1000)} | _SPE9_INJECTOR,
    "groups": {"P": Range("oil-rate", 1000, 30e3)} | _SPE9_INJECTOR,
    "horizontal": {"prod": Range("bhp", 1500, 3900)},
    "aquifer": {"PROD": Range("bhp", 150, 265), "INJE": Range("rate", 0, 1000, 550)},
    "PUNQ": {"PRO": Range("oil-rate", 0, 300, 120)},
    "Reek": {"OP_": Range("liquid-rate", 0, 5000, 100), "WI_": Range("rate", 0, 8000, 500)},
}
CASES = {
    "SPE1": Case("spe/SPE1CASE1.DATA", 3600, _RANGES["SPE1"], 2),
    "SPE3": Case("spe/SPE3CASE1.DATA", 5400, _RANGES["SPE3"], 5),
    "SPE9": Case("spe/SPE9_CP.DATA", 900, _RANGES["SPE9"], 2),
    "SPE9 with groups": Case("spe/SPE9_CP_GROUP.DATA", 900, _RANGES["groups"], 2, needs_recent_flow=True),
    "horizontal_well": Case("horizontal_well/HORZWELL.DATA", 1000, _RANGES["horizontal"], 2),
    "aquifer": Case("aquifer/2D_OILWATER_AQ_ECLIPSE_MOD.DATA", 20_000, _RANGES["aquifer"], 100),
    "PUNQ-S3": Case("punq_s3/PUNQ_S3.DATA", 6000, _RANGES["PUNQ"], 5, flow_solver="cpr"),
    "Reek": Case("reek/model/2_R001_REEK-0.DATA", 1100, _RANGES["Reek"], 4, flow_solver="cpr"),
}


def npv(outputs: Outputs, is_metric: bool) -> float:
    return float(sum(each @ outputs[name] for name, each in npv_weights(outputs["TIME"], is_metric).items()))


def npv_weights(days: Floats, is_metric: bool) -> dict[str, Floats]:
    """Oil is worth 60 a barrel and gas 2 an Mscf, and water costs 5 a barrel. The rate is 10% a year."""
    barrels, gas_units = (6.29, 0.0353) if is_metric else (1.0, 1.0)
    prices = {
        "FOPT": 60 * barrels,
        "FWPT": -5 * barrels,
        "FWIT": -5 * barrels,
        "FGPT": 2 * gas_units,
        "FGIT": -2 * gas_units,
    }
    discounts = -np.diff(1.1 ** (-days / 365), append=0.0)
    return {name: price * discounts for name, price in prices.items()}
