"""What the deck's arrays give each active cell: its regions, its fluids and its initial state."""

import math
from dataclasses import dataclass

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin.arrays import BlackOil, Fluids, Indices, Rock
from simulators.builtin.reading.curves import Curves, saturation_tables
from simulators.builtin.reading.end_points import saturation_functions
from simulators.builtin.reading.equilibrium import Column, InitialState, equilibrium
from simulators.builtin.reading.pvt import read_phases, read_rock
from simulators.deck.deck import Deck
from simulators.errors import InputError
from simulators.grid.keywords import END_POINTS
from simulators.grid.numbers import Shape
from simulators.grid.properties import Properties
from simulators.units import UNITS

_ROUNDING = 1e-5


@dataclass(frozen=True)
class CellArrays:
    """The deck's arrays in the active cells."""

    deck: Deck
    properties: Properties
    cells: Integers
    shape: Shape

    def within(self, name: str, low: float, high: float) -> Floats:
        values = self.properties[name][self.cells]
        wrong = np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))
        if wrong.size:
            k, j, i = (int(index) + 1 for index in np.unravel_index(self.cells[wrong[0]], self.shape))
            allowed = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
            raise InputError(
                f"{self.deck.name}: {name} is {values[wrong[0]]:g} in cell {i},{j},{k}, "
                f"but must be {allowed}."
            )
        return values

    def regions(self, name: str, count: int) -> Indices:
        return (self.within(name, 1, count) - 1).astype(np.uint32)


def rock_and_fluids(
    deck: Deck, arrays: CellArrays, curves: tuple[list[Curves], list[Curves]]
) -> tuple[Rock, BlackOil]:
    water, oil, gas = read_phases(deck, UNITS[deck.units])
    pvt_region = arrays.regions("PVTNUM", water.surface_density.size)
    rock = Rock(arrays.properties["PORV"][arrays.cells], arrays.regions("SATNUM", len(curves[0])), pvt_region)
    given = {
        name: arrays.within(name, 0, math.inf if name.startswith("PC") else 1)
        for name in END_POINTS & arrays.properties.arrays.keys()
    }
    compaction, numbering = read_rock(deck, UNITS[deck.units])
    mixes = {"OIL", "GAS"} <= deck.phases
    return rock, BlackOil(
        saturation=saturation_functions(deck, *curves, rock.saturation_region, given),
        water=water,
        oil=oil,
        gas=gas,
        dissolves=mixes and deck.find("DISGAS") is not None,
        vaporizes=mixes and deck.find("VAPOIL") is not None,
        rock=compaction,
        rock_region=arrays.regions(numbering, compaction.first_segment.size) if numbering else pvt_region * 0,
    )


def oil_and_water(fluids: BlackOil, curves: list[Curves]) -> Fluids:
    _, pressure, _, compressibility = fluids.rock.segments[0, :4].tolist()
    tables = saturation_tables([each.rows for each in curves])
    return Fluids(tables, fluids.water, fluids.oil.branches, pressure, compressibility)


def initial_state(column: Column, arrays: CellArrays) -> InitialState:
    deck, fluids = column.deck, column.fluids
    if contacts := deck.find("EQUIL"):
        records = tuple(record for record in contacts.records if record.items)
        return equilibrium(column, records, arrays.regions("EQLNUM", len(records)))
    needs = {"PRESSURE": True, "SWAT": "WATER" in deck.phases, "SGAS": {"OIL", "GAS"} <= deck.phases}
    needs |= {"RS": fluids.dissolves, "RV": fluids.vaporizes}
    names = [name for name in needs if needs[name]]
    if not arrays.properties.arrays.keys() >= set(names):
        listed = f"{', '.join(names[:-1])} and {names[-1]}"
        raise InputError(f"{deck.name} has no initial state. Add EQUIL, or {listed} for every cell.")
    state = InitialState(
        *(
            arrays.within(name, 0, 1 if name[0] == "S" else math.inf)
            if is_needed
            else np.zeros(arrays.cells.size)
            for name, is_needed in needs.items()
        )
    )
    if (state.water + state.gas > 1 + _ROUNDING).any():
        raise InputError(f"{deck.name}: SWAT and SGAS add up to more than 1 in some cells.")
    return state
