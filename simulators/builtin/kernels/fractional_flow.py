"""How a face's total flow divides into water and oil.

With the total volume v and the segregating drive G (transmissibility times time times the amount by which
water's potential difference exceeds oil's), the water is  w (v + o G) / (w + o)  for upstream mobilities
w and o. Brenier and Jaffré (1991) showed how to tell each phase's upstream side from v and G alone.
"""

from simulators.builtin.kernels.fluids import Curves
from simulators.builtin.kernels.jit import inline_kernel

_NO_MOBILITY = 1e-300


@inline_kernel
def water_across(
    own: Curves, other_water: float, other_oil: float, volume: float, drive: float
) -> tuple[float, float, float]:
    """The water that leaves a cell through a face, and its slopes in the cell's saturation and in `drive`."""
    water_leaves = volume + (other_oil if drive >= 0 else own.oil) * drive > 0
    oil_leaves = volume - (own.water if drive >= 0 else other_water) * drive > 0
    water = own.water if water_leaves else other_water
    oil = own.oil if oil_leaves else other_oil
    water_slope = own.water_slope if water_leaves else 0.0
    oil_slope = own.oil_slope if oil_leaves else 0.0
    inverse = 1 / (water + oil + _NO_MOBILITY)
    share = water * inverse
    water_push, oil_push = volume + oil * drive, volume - water * drive
    slope = (water_slope * (1 - share) * water_push - oil_slope * share * oil_push) * inverse
    return share * water_push, slope, share * oil


@inline_kernel
def one_way_shares(own: Curves) -> tuple[float, float, float, float]:
    """Where both phases leave the cell, the water per unit of v and per unit of G, each with its slope."""
    inverse = 1 / (own.water + own.oil)
    share = own.water * inverse
    slope = (own.water_slope * (1 - share) - own.oil_slope * share) * inverse
    return share, slope, share * own.oil, slope * own.oil + share * own.oil_slope
