"""What a variable multiplies, and where."""

from dataclasses import dataclass
from typing import Literal

Quantity = Literal["permeability", "pore-volume", "transmissibility"]


@dataclass(frozen=True)
class Multiplier:
    """It reaches the cells that are in its layers, its box and its regions; or else the faces of faults."""

    variable: str
    """Its value's name among the plan's parameters."""
    quantity: Quantity
    directions: str = "XYZ"
    layers: tuple[int, ...] = ()
    box: tuple[int, ...] = ()
    """i1, i2, j1, j2, k1, k2, counted from 1 as in a deck."""
    regions: tuple[int, ...] = ()
    region_array: str = "FIPNUM"
    faults: tuple[str, ...] = ()
    """Names or patterns."""
