"""End-point scaling: each cell's curves are its region's, stretched to the cell's own end points."""

from collections.abc import Mapping

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import (
    KRG,
    KROG,
    KROW,
    KRW,
    PCOG,
    PCOW,
    SEGREGATED,
    STONE_1,
    STONE_2,
    WITHOUT_GAS,
    WITHOUT_OIL,
    WITHOUT_WATER,
    Indices,
    SaturationFunctions,
)
from simulators.builtin.reading.curves import IMMOBILE, Curves, saturation_tables
from simulators.deck.deck import Deck
from simulators.errors import InputError, unsupported

EndPoints = Mapping[str, Floats]
"""By keyword."""

# For each relative permeability, the keywords of its highest value and of that where the other phase stops.
_HEIGHTS = {KRW: ("KRW", "KRWR"), KROW: ("KRO", "KRORW"), KRG: ("KRG", "KRGR"), KROG: ("KRO", "KRORG")}
_TWO_PHASES = {"GAS": WITHOUT_GAS, "WATER": WITHOUT_WATER, "OIL": WITHOUT_OIL}
# Between end points that coincide, a curve changes within this much saturation.
_NARROWEST = 1e-6


def saturation_functions(
    deck: Deck, water: list[Curves], gas: list[Curves], region: Indices, given: EndPoints
) -> SaturationFunctions:
    """`given` has the deck's arrays, for the active cells."""
    is_scaled = bool(given or deck.find("ENDSCALE"))
    if given and not deck.find("ENDSCALE") and "SWATINIT" not in given:
        raise InputError(
            f"{deck.name} gives {min(given)}, but has no ENDSCALE. Add it to the RUNSPEC section."
        )
    if given and "OIL" not in deck.phases:
        raise unsupported(deck.name, "end-point scaling in a deck of gas and water")
    names = sorted(given.keys() - {"PCW", "PCG", "SWATINIT"})
    kinds, kind = np.arange(len(water))[:, None], region.astype(np.intp)
    if names:
        kinds, kind = np.unique(
            np.column_stack([region, *(given[name] for name in names)]), axis=0, return_inverse=True
        )
    table = kinds[:, 0].astype(np.uint32)
    own = dict(zip(names, kinds.T[1:], strict=True))
    has_three = bool((option := deck.find("SCALECRS")) and option.record.word(1, "NO").startswith("Y"))

    ends, scaling, connate = (
        np.zeros((table.size, 6, 3)),
        np.zeros((table.size, 6, 2, 5)),
        np.zeros((table.size, 2)),
    )
    for number in np.unique(table):
        here, pair = table == number, (water[number].rows, gas[number].rows)
        tabulated = _end_points(water[number], gas[number], "GAS" in deck.phases)
        scaled = {name: np.full(here.sum(), value) for name, value in tabulated.items()}
        scaled |= {name: values[here] for name, values in own.items()}
        for curve, (old, new) in enumerate(zip(_saturations(tabulated), _saturations(scaled), strict=True)):
            rows = pair[curve // 3][[0, 1 + curve % 3]]
            if own and _is_used(curve, deck.phases) and (new[2] <= new[0]).any():
                raise InputError(
                    f"{deck.name}: the end points of some cells leave no saturation at which a phase flows."
                )
            ends[here, curve], scaling[here, curve] = _scaling(curve, rows, old, new, scaled, has_three)
        connate[here, 0], connate[here, 1] = scaled["SWL"], scaled.get("KRO", pair[0][2, 0])

    highest = np.array([[wet.rows[3, 0], dry.rows[3, -1]] for wet, dry in zip(water, gas, strict=True)])[
        region
    ]
    wanted = np.column_stack([given.get("PCW", highest[:, 0]), given.get("PCG", highest[:, 1])])
    all_rows = [each.rows for each in (*water, *gas)]
    return SaturationFunctions(
        tables=saturation_tables(all_rows),
        regions=len(water),
        oil_model=_oil_model(deck),
        has_capillarity=any(rows[3].any() for rows in all_rows),
        is_scaled=is_scaled,
        kind=kind.astype(np.uint32).ravel(),
        table=table,
        connate=connate,
        ends=ends,
        scaling=scaling,
        capillary_scale=np.divide(wanted, highest, out=np.ones(highest.shape), where=highest != 0),
    )


def _is_used(curve: int, phases: frozenset[str]) -> bool:
    return ("WATER" if curve < KRG else "GAS") in phases


def _oil_model(deck: Deck) -> int:
    for phase, model in _TWO_PHASES.items():
        if phase not in deck.phases:
            return model
    return (
        STONE_2
        if deck.find("STONE2")
        else STONE_1
        if deck.find("STONE1") or deck.find("STONE")
        else SEGREGATED
    )


def _end_points(water: Curves, gas: Curves, has_gas: bool) -> dict[str, float]:
    def critical(rows: Floats) -> float:
        return float(rows[0, np.count_nonzero(rows[1] <= IMMOBILE) - 1])

    def oil_stops(rows: Floats) -> float:
        return float(rows[0, min(np.count_nonzero(rows[2] > IMMOBILE), rows.shape[1] - 1)])

    lowest = water.rows[0, 0]
    points = {
        "SWL": lowest,
        "SWCR": critical(water.rows),
        "SWU": water.highest,
        "SOWCR": 1 - oil_stops(water.rows),
    }
    points |= {"SGL": gas.rows[0, 0], "SGCR": critical(gas.rows) * has_gas, "SGU": gas.highest}
    return points | {"SOGCR": 1 - lowest - oil_stops(gas.rows)}


def _saturations(at: Mapping[str, float | Floats]) -> Floats:
    """Indexed [curve, lowest, middle or highest, ...]. The middle is where the other phase begins or ends."""
    only_residual_oil, most_gas = 1 - at["SOWCR"], 1 - at["SWL"] - at["SOGCR"]
    saturations = {
        KRW: (at["SWCR"], only_residual_oil - at["SGL"], at["SWU"]),
        KROW: (at["SWL"] + at["SGL"], at["SWCR"] + at["SGL"], only_residual_oil),
        PCOW: (at["SWL"], at["SWU"], at["SWU"]),
        KRG: (at["SGCR"], most_gas, at["SGU"]),
        KROG: (at["SGL"], at["SGCR"], most_gas),
        PCOG: (at["SGL"], at["SGU"], at["SGU"]),
    }
    return np.array([saturations[curve] for curve in range(6)])


def _scaling(
    curve: int, rows: Floats, old: Floats, new: Floats, given: EndPoints, has_three: bool
) -> tuple[Floats, Floats]:
    """One curve's `ends` and `scaling`, from the table's three saturations and those of the cells."""
    lowest, highest = new[0], np.maximum(new[2], new[0] + 3 * _NARROWEST)
    middle = new[1].clip(lowest + _NARROWEST, highest - _NARROWEST)
    points, images = np.array([lowest, middle, highest]), np.repeat(old[:, None], lowest.size, axis=1)
    if has_three and curve in _HEIGHTS:
        images[1] = old[1].clip(old[0], old[2])
    else:
        images[1] = old[0] + (middle - lowest) * (old[2] - old[0]) / (highest - lowest)
    lines = np.zeros((5, 2, lowest.size))
    lines[1] = np.diff(images, axis=0) / np.diff(points, axis=0)
    lines[0], lines[3] = images[1] - lines[1] * middle, 1.0
    if curve in _HEIGHTS:
        _scale_heights(lines[2:], curve, np.interp(old, *rows), points, given)
    return points.T, lines.T


def _scale_heights(lines: Floats, curve: int, tabulated: Floats, points: Floats, given: EndPoints) -> None:
    """Fill in c, d and e. `tabulated` are the table's values at its three saturations."""
    top_name, middle_name = _HEIGHTS[curve]
    end = 2 if curve in (KRW, KRG) else 0
    top, upper = given.get(top_name, tabulated[end]), end // 2
    if not tabulated[end]:
        return
    if middle_name not in given or not tabulated[1]:
        lines[1] = top / tabulated[end]
        return
    middle = given[middle_name]
    lines[1, 1 - upper] = middle / tabulated[1]
    if tabulated[end] > tabulated[1]:
        lines[1, upper] = (top - middle) / (tabulated[end] - tabulated[1])
        lines[0, upper] = middle - lines[1, upper] * tabulated[1]
    else:
        lines[1, upper], lines[2, upper] = 0.0, (top - middle) / (points[end] - points[1])
        lines[0, upper] = middle - lines[2, upper] * points[1]
