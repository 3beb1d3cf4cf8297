"""A reservoir as the named arrays that kernels read. Quantities are in the deck's units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Flags, Floats

# Unsigned, so that a compiled loop need not test each index for Python's counting from the end.
Indices = NDArray[np.uint32]

# Phases and components.
WATER, OIL, GAS = range(3)
# A well's rate limits. `WellArrays.limits` has the first four.
OIL_RATE, WATER_RATE, LIQUID_RATE, RESERVOIR_RATE, GAS_RATE, GROUP_RATE = range(6)
# The saturation functions: three of the water saturation, and three of the gas saturation.
KRW, KROW, PCOW, KRG, KROG, PCOG = range(6)
# How the relative permeability of oil follows from them.
SEGREGATED, STONE_1, STONE_2, WITHOUT_GAS, WITHOUT_WATER, WITHOUT_OIL = range(6)


class Faces(NamedTuple):
    """The connections between cells, neighbours or not. Flow is positive from `first` to `second`."""

    first: Indices
    second: Indices
    transmissibility: Floats
    drop: Floats
    """Gravity times the depth of `second` below `first`: times a density, it is a pressure."""


class Rock(NamedTuple):
    """What never changes in each active cell. Regions count from 0."""

    pore_volume: Floats
    """At the rock's reference pressure."""
    saturation_region: Indices
    pvt_region: Indices


class SaturationTables(NamedTuple):
    """Relative permeabilities and capillary pressure, linear in water saturation on each segment."""

    first_segment: Indices
    """By region and equal bin of saturation, the segment that holds the bin's lower end."""
    segments: Floats
    """Rows of: the upper end; then intercept and slope of krw, of kro and of capillary pressure."""
    highest: Floats
    """By region, the largest krw and kro."""
    capillary: bool
    """Whether any capillary pressure varies with saturation."""


class PressureTable(NamedTuple):
    """One phase's shrinkage b = 1/B and b/viscosity, quadratic in pressure on each segment."""

    first_segment: Indices
    """By region."""
    segments: Floats
    """Rows of: the upper end; a reference pressure; three coefficients of b; three of b/viscosity."""
    surface_density: Floats
    """By region."""


class Fluids(NamedTuple):
    """How oil, water and rock respond to saturation and pressure, in the sequential solver."""

    saturation: SaturationTables
    water: PressureTable
    oil: PressureTable
    rock_pressure: float
    """The pressure at which the pore volumes are given."""
    rock_compressibility: float


class PhaseTable(NamedTuple):
    """Oil or gas, which may hold some of the other component. That ratio is Rs for oil, and Rv for gas."""

    branches: PressureTable
    """One for each region if there are no `nodes`. Otherwise one for each node, along which live oil has a
    constant Rs, and wet gas a constant pressure."""
    first_node: Indices
    """Region `r` has the nodes from `first_node[r]` up to `first_node[r + 1]`."""
    nodes: Floats
    """Rows of the pressure and the ratio at saturation."""


class SaturationFunctions(NamedTuple):
    """Cells with the same table and end points are of one kind."""

    tables: SaturationTables
    """The water's for each region, and then the gas's."""
    regions: int
    oil_model: int
    has_capillarity: bool
    is_scaled: bool
    kind: Indices
    """By cell."""
    table: Indices
    """By kind, the saturation region."""
    connate: Floats
    """By kind, the connate water saturation and the kro there."""
    ends: Floats
    """Indexed [kind, curve]: the lowest, a middle and the highest saturation S of the scaled curve."""
    scaling: Floats
    """Indexed [kind, curve, below or above the middle]: a to e of the curve c + d table(a + b S) + e S."""
    capillary_scale: Floats
    """Indexed [cell, water or gas]."""


class BlackOil(NamedTuple):
    """How fluids and rock respond to saturation, pressure and composition, in the implicit solver."""

    saturation: SaturationFunctions
    water: PressureTable
    oil: PhaseTable
    gas: PhaseTable
    dissolves: bool
    vaporizes: bool
    rock: PressureTable
    """It holds the multipliers of pore volume and of transmissibility in place of b and b/viscosity."""
    rock_region: Indices


class Perforations(NamedTuple):
    """Every connection that a well ever has with a cell, by well and then from the top down."""

    start: Indices
    """Well `w` has the perforations from `start[w]` up to `start[w + 1]`."""
    cell: Indices
    drop: Floats
    """Gravity times the cell's depth."""


class WellArrays(NamedTuple):
    """How the wells are run over a stretch of time. Factors and rates include the efficiency factor."""

    factor: Floats
    """The connection factor of each perforation: 0 if it, or its well, is shut."""
    injector: Flags
    crossflow: Flags
    reference_drop: Floats
    """Gravity times the depth at which the bottom-hole pressure is taken."""
    pressure_limit: Floats
    limits: Floats
    """By well, the highest oil, water, liquid and reservoir rate; infinite where there is no limit."""
