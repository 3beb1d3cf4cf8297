"""The well and its reservoir, put together from the job's keys and its variables."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simulators.errors import InputError, suggestion
from simulators.welltest.options import MOST_CELLS, WellTestOptions

Array = NDArray[np.float64]

BY_LAYER = ("thickness", "permeability", "vertical_permeability", "porosity", "skin", "pressure")
SINGLE = (
    "well_radius",
    "outer_radius",
    "skin_radius",
    "compressibility",
    "viscosity",
    "volume_factor",
    "storage",
)
ZERO_UNLESS_GIVEN = ("vertical_permeability", "skin", "storage")
# The altered zone reaches this many well radii unless the job says otherwise: about a metre.
SKIN_RADII = 10.0


@dataclass(frozen=True)
class WellTestProperties:
    """The first six have a value for each layer."""

    thickness: Array
    permeability: Array
    vertical_permeability: Array
    porosity: Array
    skin: Array
    pressure: Array
    well_radius: float
    outer_radius: float
    skin_radius: float
    compressibility: float
    viscosity: float
    volume_factor: float
    storage: float


def gather_properties(options: WellTestOptions, parameters: Mapping[str, float]) -> WellTestProperties:
    """Raises `InputError` if a property is missing, given twice, or impossible."""
    given = {
        name: np.atleast_1d(value)
        for name in (*BY_LAYER, *SINGLE)
        if (value := getattr(options, name)) is not None
    }
    varied = _by_name(parameters)
    if twice := sorted(given.keys() & varied.keys()):
        raise InputError("this is a variable too. Remove one of the two.", f"simulator.{twice[0]}")
    values = dict.fromkeys(ZERO_UNLESS_GIVEN, np.zeros(1)) | given | varied
    if "well_radius" in values:
        values.setdefault("skin_radius", SKIN_RADII * values["well_radius"])
    layers = max(values[name].size for name in BY_LAYER if name in values)
    for name in (*BY_LAYER, *SINGLE):
        if name not in values:
            raise InputError(
                "this key is required, unless [[variables]] has one of this name.", f"simulator.{name}"
            )
        if fault := _fault(name, values, layers):
            raise (
                InputError(f"'{name}': {fault}", "variables")
                if name in varied
                else InputError(fault, f"simulator.{name}")
            )
    if layers * options.cells > MOST_CELLS:
        raise InputError(
            f"{layers} layers of {options.cells} cells are more than {MOST_CELLS:,}. Use fewer.",
            "simulator.cells",
        )
    fields: dict[str, Any] = {name: np.broadcast_to(values[name], layers) for name in BY_LAYER}
    fields |= {name: values[name].item() for name in SINGLE}
    properties = WellTestProperties(**fields)
    _refuse_impossible_skin(properties)
    return properties


def _by_name(parameters: Mapping[str, float]) -> dict[str, Array]:
    lists: dict[str, list[float]] = {}
    for full_name, value in parameters.items():
        name = full_name.partition("[")[0]
        if name not in (*BY_LAYER, *SINGLE):
            raise InputError(
                f"a well test has no '{name}'. {suggestion(name, (*BY_LAYER, *SINGLE))}", "variables"
            )
        lists.setdefault(name, []).append(value)
    return {name: np.array(values) for name, values in lists.items()}


def _fault(name: str, values: Mapping[str, Array], layers: int) -> str | None:
    """What is wrong with one property, if those before it are right."""
    size, least = values[name].size, values[name].min()
    if name in SINGLE and size > 1:
        return f"found {size} values, but all layers share one."
    if size not in (1, layers):
        longest = next(each for each in BY_LAYER if each in values and values[each].size == layers)
        return f"found {size} values, but {longest} has {layers}. Give one for each layer, or one for all."
    if name in ("skin", "pressure"):
        return None
    if least < 0 or (least == 0 and name not in ZERO_UNLESS_GIVEN):
        return f"found {least:g}, but it must be {'at least' if name in ZERO_UNLESS_GIVEN else 'above'} 0."
    if name == "porosity" and values[name].max() > 1:
        return f"found {values[name].max():g}. Give a fraction, not a percentage."
    if name in ("outer_radius", "skin_radius") and least <= values["well_radius"].item():
        return f"found {least:g}, but it must be above well_radius, {values['well_radius'].item():g}."
    if name == "skin_radius" and least > values["outer_radius"].item():
        return f"found {least:g}, but it must be within outer_radius, {values['outer_radius'].item():g}."
    return None


def _refuse_impossible_skin(properties: WellTestProperties) -> None:
    """Equation 24: at this skin, the altered zone would be infinitely permeable."""
    limit, least = -math.log(properties.skin_radius / properties.well_radius), properties.skin.min()
    if least <= limit:
        raise InputError(
            f"an altered zone of radius {properties.skin_radius:g} allows only a skin above {limit:.3g}, "
            f"and one is {least:g}. Make it larger than well_radius times exp(-skin).",
            "simulator.skin_radius",
        )
