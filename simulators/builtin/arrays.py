"""A reservoir as the named arrays that kernels read. Quantities are in the deck's units."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simulators.arrays import Flags, Floats

# Unsigned, so that a compiled loop need not test each index for Python's counting from the end.
Indices = NDArray[np.uint32]

# The columns of `WellArrays.limits`.
OIL_RATE, WATER_RATE, LIQUID_RATE, RESERVOIR_RATE = range(4)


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
    """How fluids and rock respond to saturation and pressure."""

    saturation: SaturationTables
    water: PressureTable
    oil: PressureTable
    rock_pressure: float
    """The pressure at which the pore volumes are given."""
    rock_compressibility: float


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
