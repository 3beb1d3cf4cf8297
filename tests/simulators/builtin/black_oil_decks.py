"""Variations of the small deck that together use all that the fully implicit solver adds."""

from dataclasses import replace

import numpy as np

from tests.simulators.builtin.decks import (
    CELLS,
    HEADS,
    INJECT,
    PVT,
    WELLS,
    YEAR,
    Deck,
    array,
    corey,
    corner_points,
    table,
)


def gas_corey(connate=0.2, critical=0.04, residual=0.1, entry=0.0):
    """Rows of SGOF."""
    mobile = np.linspace(0, 1, 9)
    gas = critical + mobile * (1 - connate - residual - critical)
    rows = [gas, 0.8 * mobile**2, 0.9 * (1 - mobile) ** 3, entry * gas]
    return np.vstack([[0, 0, 1, 0], np.transpose(rows), [1 - connate, 0.9, 0, entry * (1 - connate)]])


WATER_AND_ROCK = "DENSITY\n 850 1030 0.9 /\nPVTW\n 200 1.02 4e-5 0.5 0 /\nROCK\n 200 5e-5 /\n"
LIVE_OIL = (
    "PVTO\n 10 20 1.08 2.4 /\n 45 90 1.17 1.6 /\n 80 160 1.26 1.2\n 260 1.24 1.35 /\n"
    " 130 260 1.39 0.9\n 330 1.372 0.98\n 450 1.35 1.1 /\n/\n"
)
DRY_GAS = "PVDG\n 20 0.06 0.013\n 60 0.019 0.015\n 120 0.009 0.017\n 200 0.0055 0.021\n 450 0.003 0.033 /\n"
WET_GAS = (
    "PVTG\n 20 2e-5 0.06 0.013 /\n 60 3e-5 0.019 0.015 /\n 120 9e-5 0.0092 0.018\n 0 0.009 0.017 /\n"
    " 200 2.5e-4 0.0058 0.024 /\n 450 6e-4 0.0034 0.04\n 3e-4 0.0032 0.036\n 0 0.003 0.033 /\n/\n"
)
_WET, _GAS = corey(entry=0.4), gas_corey(entry=0.2)
CURVES = "SWOF\n" + table(_WET) + "SGOF\n" + table(_GAS)
_OIL_ROWS = [[0, 0, 0], [0.1, 0, 0], [0.15, 0, 0.002], [0.4, 0.1, 0.08], [0.6, 0.45, 0.35], [0.8, 1, 1]]
_SWFN, _SGFN = "SWFN\n" + table(_WET[:, [0, 1, 3]]), "SGFN\n" + table(_GAS[:, [0, 1, 3]])
RATES = "WCONPROD\n 'P*' OPEN ORAT 60 4* 90 /\n/\n"
GAS_INJECTION = "WCONINJE\n I1 GAS OPEN RATE 20000 1* 380 /\n/\n"
_LITTLE_WATER = INJECT.replace("250", "110")

LIVE = Deck(
    phases="OIL\nWATER\nGAS\nDISGAS\n",
    runspec=Deck.runspec + "EQLDIMS\n 1 /\n",
    geometry=corner_points(),
    pvt=WATER_AND_ROCK + LIVE_OIL + DRY_GAS,
    curves=CURVES,
    solution="EQUIL\n 2000 200 2100 0 1900 0 1 0 0 /\nRSVD\n 1990 85\n 2040 70 /\n",
    controls=_LITTLE_WATER + RATES,
    schedule="TSTEP\n 1 2 4 8 15 23*30 /\n",
)
GAS_CAP = replace(LIVE, solution="EQUIL\n 2008 200 2034 0.05 2008 0.02 2* -5 /\n")
CONDENSATE = replace(
    LIVE,
    phases=LIVE.phases + "VAPOIL\n",
    pvt=WATER_AND_ROCK + LIVE_OIL + WET_GAS,
    solution="EQUIL\n 2020 200 2100 0 2022 0 1 1 0 /\n"
    "PBVD\n 2000 200\n 2040 170 /\nRVVD\n 2000 2e-4\n 2022 2.4e-4 /\n",
    controls=GAS_INJECTION + "WCONPROD\n 'P*' OPEN GRAT 2* 25000 2* 60 /\n/\n",
)
_SCALED = replace(GAS_CAP, runspec=LIVE.runspec + "ENDSCALE\n /\n")
_RANDOM = np.random.RandomState(2)
_END_POINTS = (
    array("SWL", _RANDOM.uniform(0.1, 0.25, CELLS))
    + "COPY\n SWL SWCR /\n SWL SGU /\n/\nMULTIPLY\n SGU -1 /\n/\nADD\n SGU 0.99999 /\n SWCR 0.05 /\n/\n"
    + "EQUALS\n SOWCR 0.25 1 9 1 7 1 2 /\n SGCR 0.08 1 5 1 7 1 4 /\n SOGCR 0.15 1 9 1 7 1 4 /\n/\n"
)
_TWO_REGIONS = "EQUALS\n {0} 1 /\n {0} 2 5 9 1 7 1 4 /\n/\n"
_OIL_WATER = Deck(schedule=LIVE.schedule)
_DEPLETION = replace(_OIL_WATER, runspec=Deck.runspec + "AQUDIMS\n 2* 2 10 2 200 /\n", controls=RATES)
_AQUANCON = "AQUANCON\n 1 1 1 1 7 1 4 I- /\n 1 2 4 1 1 3 4 J- 1* 2 /\n/\n"


def _between_regions(second_pressure, thresholds):
    return replace(
        _OIL_WATER,
        runspec=Deck.runspec + "EQLDIMS\n 2 /\nEQLOPTS\n THPRES /\n",
        regions=_TWO_REGIONS.format("EQLNUM"),
        solution=f"EQUIL\n 2000 200 2500 0 4* 0 /\n 2000 {second_pressure} 2500 0 4* 0 /\n"
        f"THPRES\n {thresholds} /\n/\n",
    )


RESERVOIRS = {
    "solution gas": LIVE,
    "gas cap": GAS_CAP,
    "gas injection": replace(LIVE, controls=GAS_INJECTION + RATES),
    "no re-solution": replace(LIVE, controls="DRSDT\n 0 /\n" + GAS_INJECTION + RATES),
    "slow re-solution in free gas": replace(
        LIVE, controls="DRSDT\n 0.02 FREE /\n" + GAS_INJECTION + RATES.replace("60", "25")
    ),
    "water alternating gas": replace(
        LIVE,
        controls=RATES,
        schedule=3 * f"{GAS_INJECTION}TSTEP\n 1 3 6 11*10 /\n{INJECT}TSTEP\n 1 3 6 11*10 /\n",
    ),
    "condensate": CONDENSATE,
    "dew point by depth": replace(
        CONDENSATE,
        solution="EQUIL\n 2020 200 2100 0 2090 0 1 1 0 /\nRSVD\n 2000 80\n 2100 80 /\n"
        "PDVD\n 2000 170\n 2040 190 /\n",
    ),
    "second family": replace(GAS_CAP, curves=_SWFN + _SGFN + "SOF3\n" + table(_OIL_ROWS)),
    "SLGOF": replace(
        GAS_CAP,
        curves="SWOF\n" + table(_WET) + "SLGOF\n" + table((_GAS * [-1, 1, 1, 1] + [1, 0, 0, 0])[::-1]),
    ),
    "STONE1": replace(GAS_CAP, curves=CURVES + "STONE1\n"),
    "STONE2": replace(GAS_CAP, curves=CURVES + "STONE2\n"),
    "gravities and dead oil": replace(
        GAS_CAP,
        phases="OIL\nWATER\nGAS\n",
        pvt=PVT.replace("DENSITY\n 850 1030 1", "GRAVITY\n 32 1.05 0.8") + DRY_GAS,
    ),
    "explicit state": replace(
        LIVE,
        solution=f"PRESSURE\n {CELLS}*200 /\nSWAT\n {CELLS}*0.25 /\nSGAS\n 63*0.3 189*0 /\n"
        "RS\n 63*100 189*80 /\n",
    ),
    "gas and oil": replace(
        GAS_CAP,
        phases="OIL\nGAS\nDISGAS\n",
        curves="SGOF\n" + table(gas_corey(connate=0)),
        solution="EQUIL\n 2008 200 2500 0 2008 0 2* 0 /\n",
        controls=GAS_INJECTION + RATES,
        wells=WELLS.replace("WATER", "GAS"),
    ),
    "gas and water": replace(
        LIVE,
        phases="WATER\nGAS\n",
        pvt=WATER_AND_ROCK + DRY_GAS,
        curves="SWFN\n" + table(corey()[:, [0, 1, 3]]) + "SGFN\n" + table(gas_corey()[:, [0, 1, 3]]),
        solution=f"PRESSURE\n {CELLS}*200 /\nSWAT\n {CELLS}*0.25 /\nSGAS\n {CELLS}*0.75 /\n",
        controls=_LITTLE_WATER + "WCONPROD\n 'P*' OPEN GRAT 2* 25000 2* 60 /\n/\n",
        wells=WELLS.replace("OIL", "GAS"),
    ),
    "two-point scaling": replace(_SCALED, curves=CURVES + _END_POINTS),
    "three-point scaling": replace(_SCALED, curves=CURVES + _END_POINTS + "SCALECRS\n YES /\n"),
    "vertical scaling": replace(
        _SCALED,
        curves=CURVES
        + _END_POINTS
        + "EQUALS\n KRW 0.8 /\n KRWR 0.3 /\n KRO 0.7 /\n KRORW 0.6 /\n KRORG 0.5 /\n "
        "KRG 0.7 /\n KRGR 0.5 /\n/\n" + f"PCW\n {CELLS}*0.9 /\nPCG\n {CELLS}*0.3 /\nSCALECRS\n YES /\n",
    ),
    "SWATINIT": replace(_SCALED, curves=CURVES + array("SWATINIT", _RANDOM.uniform(0.15, 0.5, CELLS))),
    "scaled oil and water": replace(
        _OIL_WATER,
        runspec=Deck.runspec + "ENDSCALE\n /\n",
        curves=Deck.curves + "EQUALS\n SWL 0.1 /\n SWCR 0.3 /\n SOWCR 0.3 /\n/\n",
    ),
    "live oil's table without gas": replace(_OIL_WATER, pvt=WATER_AND_ROCK + LIVE_OIL),
    "rock tables": replace(
        LIVE,
        runspec=LIVE.runspec + "ROCKCOMP\n REVERS 2 /\n",
        pvt=LIVE.pvt.replace(
            "ROCK\n 200 5e-5 /\n",
            "ROCKTAB\n 50 0.9 0.3\n 150 0.98 0.7\n 400 1.05 1.2 /\n 50 0.97 0.8\n 400 1.02 1 /\n",
        ),
        regions=_TWO_REGIONS.format("ROCKNUM"),
    ),
    "rock by region": replace(
        _OIL_WATER,
        runspec="METRIC\nTABDIMS\n 2 1 30 30 /\n",
        pvt="ROCKOPTS\n 2* SATNUM /\n" + PVT + " 200 8e-4 /\n",
        curves=Deck.curves + table(corey()),
        regions=_TWO_REGIONS.format("SATNUM"),
    ),
    "threshold pressure": _between_regions(200, "1 2 15"),
    "default threshold pressure": _between_regions(215, "2 1"),
    "Fetkovich": replace(
        _DEPLETION, solution=Deck.solution + "AQUFETP\n 1 2020 1* 8e6 1e-4 10 /\n/\n" + _AQUANCON
    ),
    "Carter-Tracy": replace(
        _DEPLETION, solution=Deck.solution + "AQUCT\n 1 2020 205 30 0.2 1e-4 400 20 90 /\n/\n" + _AQUANCON
    ),
    "influence table": replace(
        _DEPLETION,
        curves=Deck.curves + "AQUTAB\n 0.1 0.3\n 1 0.8\n 10 2.2\n 100 9 /\n",
        solution=Deck.solution + "AQUCT\n 1 2020 1* 30 0.2 1e-4 400 20 180 1 2 /\n/\n" + _AQUANCON,
    ),
}


def _lift_table():
    rates, rows = np.array([1, 50, 150, 600]), []
    for at in np.ndindex(2, 2, 3, 2):
        head, water, gas, lift = (
            axis[index] for axis, index in zip(((10, 60), (0, 1), (40, 150, 900), (0, 3e4)), at, strict=True)
        )
        column = (110 + 60 * water) / (1 + gas / 400 + lift / 8e4)
        rows.append(
            " ".join(
                map(str, [*np.add(at, 1), *np.round(1.3 * head + column + 0.05 * rates + 1e-4 * rates**2, 2)])
            )
        )
    axes = " 1 50 150 600 /\n 10 60 /\n 0 1 /\n 40 150 900 /\n 0 30000 /\n"
    return (
        "VFPPROD\n 1 1980 LIQ WCT GOR THP GRAT METRIC BHP /\n" + axes + "".join(f" {row} /\n" for row in rows)
    )


LIFT_TABLES = (
    _lift_table()
    + "VFPINJ\n 2 1990 WAT THP METRIC BHP /\n 1 100 500 /\n 5 80 /\n 1 205 202 180 /\n 2 281 278 255 /\n"
)
_THIRD_PRODUCER = (
    HEADS.replace("P2 GP", "P2 GQ")
    .replace("P1 GP", "P1 GR")
    .replace("/\n/\n", "/\n P3 GQ 5 6 1* OIL /\n I2 GI 2 6 1* WATER /\n/\n")
    + "COMPDAT\n '*' 2* 1 4 OPEN 2* 0.2 /\n/\nGRUPTREE\n GQ GP /\n GR GP /\n/\n"
)
_IN_GROUPS = "WCONPROD\n 'P*' OPEN GRUP 5* 120 /\n/\nWCONINJE\n 'I*' WATER OPEN GRUP 300 1* 300 /\n/\n"
_WATER_TARGET = "GCONINJE\n GI WATER RATE 170 /\n/\n"


def _wells(controls, deck=LIVE):
    return replace(deck, controls=controls)


def _groups(controls, deck=LIVE):
    return replace(deck, wells=_THIRD_PRODUCER, controls=_IN_GROUPS + controls)


def _history(mode):
    halves = [
        f"WCONHIST\n 'P*' OPEN {mode} {oil} {water} {gas} /\n/\nWCONINJH\n I1 GAS OPEN 15000 /\n/\n{YEAR}"
        for oil, water, gas in ((50, 0, 4000), (40, 2, 7000))
    ]
    return replace(LIVE, controls="", schedule="".join(halves))


_OIL_TARGET = "GCONPROD\n GP ORAT 130 /\n/\n"
OPERATIONS = {
    "reservoir rates": _wells(
        "WCONINJE\n I1 GAS OPEN RESV 1* 130 /\n/\nWCONPROD\n 'P*' OPEN RESV 4* 90 60 /\n/\n", GAS_CAP
    ),
    "oil injection": _wells(INJECT.replace("WATER", "OIL") + Deck.controls.removeprefix(INJECT), _OIL_WATER),
    "gas limit": _wells(GAS_INJECTION + "WCONPROD\n 'P*' OPEN ORAT 60 1* 8000 2* 90 /\n/\n"),
    "history by gas rate": _history("GRAT"),
    "history by voidage": _history("RESV"),
    "stopped well with crossflow": _wells(INJECT + RATES + "WELOPEN\n P2 STOP /\n/\n", GAS_CAP),
    "gas-oil ratio shuts a well": _wells(GAS_INJECTION + RATES + "WECON\n P2 3* 150 1* WELL /\n/\n"),
    "gas-oil ratio shuts connections": _wells(GAS_INJECTION + RATES + "WECON\n P2 3* 150 1* CON /\n/\n"),
    "head pressures": _wells(
        LIFT_TABLES
        + "WCONPROD\n 'P*' OPEN THP 150 4* 50 45 1 /\n/\nWCONINJE\n I1 WATER OPEN THP 400 2* 10 2 /\n/\n"
    ),
    "gas lift and downtime": _wells(
        LIFT_TABLES + INJECT + "WCONPROD\n 'P*' OPEN THP 5* 50 55 1 20000 /\n/\nWEFAC\n P1 0.7 /\n/\n"
    ),
    "group targets": _groups(_OIL_TARGET + _WATER_TARGET),
    "groups of oil and water": _groups(
        _OIL_TARGET.replace("ORAT 130", "LRAT 3* 168") + _WATER_TARGET, _OIL_WATER
    ),
    "nested limits": _groups(
        "GCONPROD\n GP ORAT 150 25 2* RATE /\n GQ LRAT 3* 70 RATE /\n/\n" + _WATER_TARGET
    ),
    "voidage replacement": _groups(_OIL_TARGET + "GCONINJE\n FIELD WATER VREP 3* 0.9 /\n/\n"),
    "gas reinjection": _groups(
        _OIL_TARGET
        + "WCONINJE\n 'I*' GAS OPEN GRUP 1e5 1* 350 /\n/\nGCONINJE\n GI GAS REIN 2* 0.8 4* GP /\n/\n"
    ),
    "guide rates of wells": _groups(
        _OIL_TARGET
        + _WATER_TARGET
        + "WGRUPCON\n P1 YES 3 OIL /\n P2 YES 1 OIL /\n P3 NO /\n/\nWCONPROD\n P3 OPEN ORAT 30 4* 120 /\n/\n"
    ),
    "guide rates of groups": _groups(
        "GCONPROD\n GP ORAT 130 /\n GR FLD 6* 1 OIL /\n GQ FLD 6* 3 OIL /\n/\n" + _WATER_TARGET
    ),
    "guide rate formula": _groups(_OIL_TARGET + _WATER_TARGET + "GUIDERAT\n 0 OIL 1 0.5 4 1 /\n"),
    "groups with downtime": _groups(
        _OIL_TARGET + _WATER_TARGET + "WEFAC\n P1 0.6 /\n/\nGEFAC\n GQ 0.8 /\n/\n"
    ),
}
CASES = RESERVOIRS | OPERATIONS
