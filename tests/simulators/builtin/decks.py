"""Small decks, each a variation of one waterflood, that together use all that the simulator models."""

from dataclasses import dataclass, replace

import numpy as np

NX, NY, NZ = 9, 7, 4
CELLS, COLUMNS = NX * NY * NZ, NX * NY


def array(name, values):
    return f"{name}\n" + "\n".join(f" {value:.8g}" for value in np.ravel(values)) + " /\n"


def corey(connate=0.2, residual=0.15, entry=0.0, exponent=2):
    """Rows of SWOF, up to a water saturation of 1."""
    mobile = np.linspace(0, 1, 11)
    water = connate + mobile * (1 - connate - residual)
    rows = [water, 0.6 * mobile**exponent, (1 - mobile) ** 2, entry * (1 - mobile) ** 3]
    return np.vstack([np.transpose(rows), [1, 1, 0, 0]])


def table(rows):
    return "".join(" " + " ".join(f"{value:.6g}" for value in row) + "\n" for row in rows) + "/\n"


def corner_points(throw=0.0, scissors=0.0, lean=0.0, thickness=None):
    """A dipping, undulating grid with a fault after i = 4; `scissors` turns the throw along the fault."""
    j, i = np.indices((NY + 1, NX + 1))
    x, y = 50.0 * i + 3 * j, 40.0 * j + 0.5 * i * j
    top, bottom = np.full(x.shape, 1950.0), np.full(x.shape, 2100.0)
    pillars = np.stack([x, y, top, x + lean * (1 + 0.1 * i), y + lean / 2, bottom], axis=-1)
    layers = np.full((NZ, NY + 1, NX + 1), 5.0) if thickness is None else thickness
    surfaces = 2000 + 1.2 * i + 2 * np.sin(j) + np.concatenate([0 * layers[:1], np.cumsum(layers, axis=0)])
    k, dk, j, dj, i, di = np.indices((NZ, 2, NY, 2, NX, 2))
    depths = surfaces[k + dk, j + dj, i + di] + (i >= 4) * (throw + scissors * (j + dj - 3.3))
    return array("COORD", pillars) + array("ZCORN", depths)


def pinched_layers(thinnest):
    """The second layer wedges out toward high i."""
    thickness = np.full((NZ, NY + 1, NX + 1), 5.0)
    thickness[1] = np.maximum(5 - 1.25 * np.arange(NX + 1), thinnest)
    return thickness


_RANDOM = np.random.RandomState(1)
_PERMEABILITY = 200 * np.exp(0.7 * _RANDOM.standard_normal(CELLS))
ROCK = (
    array("PORO", _RANDOM.uniform(0.15, 0.25, CELLS))
    + array("PERMX", _PERMEABILITY)
    + "COPY\n PERMX PERMY /\n PERMX PERMZ /\n/\nMULTIPLY\n PERMY 0.7 /\n PERMZ 0.1 /\n/\n"
)
BLOCKS = f"DX\n {CELLS}*50 /\nDY\n {CELLS}*40 /\nDZ\n {CELLS}*5 /\nTOPS\n {COLUMNS}*2000 /\n"
PVT = (
    "DENSITY\n 850 1030 1 /\nPVTW\n 200 1.02 4e-5 0.5 0 /\nPVCDO\n 200 1.2 1.2e-4 2 0 /\nROCK\n 200 5e-5 /\n"
)
HEADS = "WELSPECS\n I1 GI 1 1 1* WATER /\n P1 GP 9 7 1* OIL /\n P2 GP 8 2 1* OIL /\n/\n"
WELLS = HEADS + "COMPDAT\n '*' 2* 1 4 OPEN 2* 0.2 /\n/\n"
INJECT = "WCONINJE\n I1 WATER OPEN RATE 250 1* 400 /\n/\n"
PRODUCE = "WCONPROD\n 'P*' OPEN BHP 5* 190 /\n/\n"
YEAR = "TSTEP\n 12*30 /\n"


@dataclass(frozen=True)
class Deck:
    runspec: str = "METRIC\nTABDIMS\n 1 1 30 30 /\n"
    geometry: str = BLOCKS
    grid: str = ""
    edit: str = ""
    pvt: str = PVT
    curves: str = "SWOF\n" + table(corey())
    regions: str = ""
    solution: str = "EQUIL\n 2000 200 2500 0 4* 0 /\n"
    wells: str = WELLS
    controls: str = INJECT + PRODUCE
    schedule: str = 4 * YEAR
    phases: str = "OIL\nWATER\n"

    def __str__(self):
        return (
            f"RUNSPEC\nDIMENS\n {NX} {NY} {NZ} /\n{self.phases}{self.runspec}WELLDIMS\n 6 20 4 6 6* 1 /\n"
            f"FAULTDIM\n 9 /\nSTART\n 1 JAN 2020 /\nUNIFOUT\nGRID\nINIT\n{self.geometry}{ROCK}{self.grid}"
            f"EDIT\n{self.edit}PROPS\n{self.pvt}{self.curves}REGIONS\n{self.regions}"
            f"SOLUTION\n{self.solution}SUMMARY\nSCHEDULE\n{self.wells}{self.controls}{self.schedule}END\n"
        )

    def write(self, folder):
        (folder / "CASE.DATA").write_text(str(self))
        return folder / "CASE.DATA"


FAULTED = Deck(geometry=corner_points(throw=7, scissors=2.5))
_FAULTS = "FAULTS\n F1 4 4 1 7 1 4 X /\n F2 2 7 4 4 1 3 Y- /\n/\n"
_HALVES = "EQUALS\n {0} 1 /\n {0} 2 5 9 1 7 1 4 /\n/\n"

GRIDS = {
    "uneven blocks": Deck(
        geometry="DXV\n 4*30 5*70 /\nDYV\n 20 6*45 /\nDZV\n 3 8 4 6 /\n"
        + array("TOPS", 2000 + 2.0 * (np.arange(COLUMNS) % NX))
    ),
    "depths of corners": Deck(
        geometry="DXV\n 9*50 /\nDYV\n 7*40 /\nDZV\n 4*5 /\n"
        + array("DEPTHZ", 2000 + 3 * np.sin(np.arange((NX + 1) * (NY + 1))))
    ),
    "leaning pillars": Deck(geometry=corner_points(lean=40)),
    "scissor fault": FAULTED,
    "scissor fault on leaning pillars": Deck(geometry=corner_points(throw=2, scissors=6, lean=120)),
    "inactive cells and net-to-gross": replace(
        FAULTED,
        grid=array("NTG", _RANDOM.uniform(0.4, 1, CELLS))
        + "EQUALS\n ACTNUM 0 3 5 2 5 2 3 /\n ACTNUM 0 9 9 7 7 1 1 /\n PORO 0 7 7 3 6 1 4 /\n/\n",
    ),
    "multipliers": replace(
        FAULTED,
        runspec=Deck.runspec + "GRIDOPTS\n YES /\n",
        grid=_FAULTS
        + "MULTFLT\n F1 0.5 /\n F2 0.01 /\n F1 0.1 /\n/\n"
        + "BOX\n 2 6 1 5 1 2 /\nMULTX\n 50*0.3 /\nMULTZ\n 50*0.02 /\nENDBOX\n"
        + "EQUALS\n MULTY- 2 1 9 2 3 1 4 /\n MULTX- 0.5 5 7 1 7 1 4 /\n MULTPV 2 1 3 1 7 1 4 /\n/\n",
    ),
    "region multipliers": replace(
        FAULTED,
        runspec=Deck.runspec + "GRIDOPTS\n NO 3 /\n",
        grid=_HALVES.format("MULTNUM")
        + "EQUALS\n MULTNUM 3 1 9 1 7 4 4 /\n/\nMULTREGT\n 1 2 0.1 XYZ NNC /\n 3 2 0.2 Z /\n 1 3 0.05 /\n/\n",
    ),
    "edits by region": Deck(
        runspec=Deck.runspec + "GRIDOPTS\n NO 2 /\nREGDIMS\n 6* 2 /\n",
        grid=_HALVES.format("MULTNUM")
        + "EQUALS\n OPERNUM 1 /\n OPERNUM 2 1 9 1 3 1 4 /\n/\n"
        + "MULTIREG\n PERMX 2 2 M /\n/\nADDREG\n PERMY 40 1 M /\n/\nEQUALREG\n PORO 0.3 1 M /\n/\n"
        + "COPYREG\n PERMY PERMZ 2 M /\n/\nOPERATE\n PERMY 1 3 4* MULTX PERMX 0.5 /\n/\n"
        + "OPERATER\n PERMX 2 MULTA PERMY 0.5 30 /\n/\nADD\n PERMZ 5 /\n/\nMINVALUE\n PERMY 90 /\n/\n",
    ),
    "edits": replace(
        FAULTED,
        grid=_FAULTS + "NNC\n 2 2 1 8 6 4 3.5 /\n 1 1 1 2 1 1 2 /\n/\n",
        edit="MULTIPLY\n TRANX 0.2 3 6 1 4 1 4 /\n PORV 1.5 /\n/\nEQUALS\n TRANZ 0 1 9 1 7 2 2 /\n/\n"
        "BOX\n 1 2 3 3 1 1 /\nTRANY\n 1.5 2.5 /\nENDBOX\nMAXVALUE\n TRANY 12 /\n/\n"
        "EDITNNC\n 4 4 3 5 4 2 0.1 /\n/\nMULTFLT\n F1 0.4 /\n/\n",
    ),
    "pinch-out": Deck(geometry=corner_points(thickness=pinched_layers(0)), grid="PINCH\n 0.1 /\n"),
    "pinch-out without PINCH": Deck(geometry=corner_points(thickness=pinched_layers(0))),
    "thin inactive cells": Deck(
        geometry=corner_points(thickness=pinched_layers(0.05)),
        grid="EQUALS\n ACTNUM 0 3 9 1 7 2 2 /\n MULTZ 0.5 1 9 1 3 1 1 /\n/\nPINCH\n 0.1 /\n",
    ),
    "small cells bridged": Deck(
        geometry=corner_points(thickness=pinched_layers(0.05)), grid="MINPV\n 500 /\nPINCH\n 0.1 /\n"
    ),
    "small cells with NOGAP": Deck(
        geometry=corner_points(thickness=pinched_layers(0.05)), grid="MINPV\n 500 /\nPINCH\n 0.1 NOGAP /\n"
    ),
    "small cells without PINCH": Deck(
        geometry=corner_points(thickness=pinched_layers(0.05)), grid="MINPV\n 500 /\n"
    ),
}

_WET = corey(entry=0.6)
_DEAD_OIL = "PVDO\n 50 1.25 1.6\n 150 1.22 1* \n 220 1.205 2.1\n 400 1.18 2.6 /\n"
_LAYERS = "EQUALS\n MULTZ 0 1 9 1 7 2 2 /\n/\n"
_TWO_PRESSURES = Deck(
    grid=_LAYERS,
    solution=f"PRESSURE\n {CELLS // 2}*190 {CELLS // 2}*240 /\nSWAT\n {CELLS // 2}*0.25 {CELLS // 2}*0.5 /\n",
)

FLUIDS = {
    "field units": Deck(
        runspec="FIELD\nTABDIMS\n 1 1 30 30 /\n",
        geometry=corner_points(throw=7),
        pvt="DENSITY\n 52 64 0.06 /\nPVTW\n 3000 1.02 3e-6 0.5 1e-5 /\n"
        "PVCDO\n 3000 1.2 1e-5 2 5e-5 /\nROCK\n 14.7 4e-6 /\n",
        curves="SWOF\n" + table(corey(entry=2)),
        solution="EQUIL\n 2000 3000 2035 0 4* 0 /\n",
        controls="WCONINJE\n I1 WATER OPEN RATE 40 /\n/\nWCONPROD\n 'P*' OPEN BHP 5* 2800 /\n/\n",
    ),
    "regions": Deck(
        runspec="METRIC\nTABDIMS\n 2 2 30 30 /\nEQLDIMS\n 2 /\n",
        pvt="DENSITY\n 850 1030 1 /\n 780 1000 1 /\nPVTW\n 200 1.02 4e-5 0.5 0 /\n 200 1.0 5e-5 0.8 0 /\n"
        + _DEAD_OIL
        + " 50 1.4 4\n 400 1.3 5 /\nROCK\n 200 5e-5 /\n 100 1e-4 /\n",
        curves="SWOF\n" + table(corey(entry=0.2)) + table(corey(0.3, 0.25, entry=0.5, exponent=3)),
        regions=_HALVES.format("PVTNUM")
        + _HALVES.format("EQLNUM")
        + f"SATNUM\n {CELLS // 2}*1 {CELLS // 2}*2 /\n",
        solution="EQUIL\n 2000 200 2030 0 4* 0 /\n 2050 210 2025 0.1 4* 0 /\n",
    ),
    "SWFN and SOF2": Deck(
        curves="SWFN\n" + table(_WET[:, [0, 1, 3]]) + "SOF2\n 0 0\n 0.15 0\n 0.4 0.1\n 0.6 0.45\n 0.8 1 /\n",
        solution="EQUIL\n 2000 200 2030 0 4* 0 /\n",
    ),
    "transition zone": replace(
        FAULTED, curves="SWOF\n" + table(_WET), solution="EQUIL\n 2000 200 2032 0 4* -5 /\n"
    ),
    "default integration": replace(FAULTED, solution="EQUIL\n 2000 200 2022 /\n"),
    "strong capillarity": Deck(curves="SWOF\n" + table(corey(entry=5))),
    "water leg in good rock": Deck(
        geometry=corner_points(),
        grid="MULTIPLY\n PERMX 15 /\n PERMY 15 /\n PERMZ 100 /\n/\n",
        solution="EQUIL\n 2000 200 2018 0 4* 0 /\n",
        controls="WCONINJE\n I1 WATER OPEN RATE 80 /\n/\nWCONPROD\n 'P*' OPEN BHP 5* 200 /\n/\n",
        schedule="TSTEP\n 20*180 /\n",
    ),
    "viscous oil": Deck(
        pvt=PVT.replace("1.2e-4 2", "1.2e-4 100"),
        controls="WCONINJE\n I1 WATER OPEN BHP 2* 300 /\n/\nWCONPROD\n 'P*' OPEN BHP 5* 120 /\n/\n",
    ),
    "depletion": Deck(
        pvt=PVT.replace("PVCDO\n 200 1.2 1.2e-4 2 0 /\n", _DEAD_OIL),
        controls="WCONPROD\n 'P*' OPEN ORAT 8 4* 60 /\n/\n",
        schedule=2 * YEAR,
    ),
    "explicit state": _TWO_PRESSURES,
}


def _producers(record, schedule=Deck.schedule):
    return Deck(
        controls=f"{INJECT}WCONPROD\n P1 OPEN {record} /\n P2 OPEN BHP 5* 190 /\n/\n", schedule=schedule
    )


def _history(mode):
    years = [
        f"WCONHIST\n P1 OPEN {mode} {oil} {water} /\n P2 OPEN {mode} 40 {water / 2} /\n/\n"
        f"WCONINJH\n I1 WATER OPEN {injected} /\n/\n{YEAR}"
        for oil, water, injected in ((100, 0, 165), (90, 20, 185), (60, 50, 190))
    ]
    return Deck(controls="", schedule="".join(years) + INJECT + PRODUCE + YEAR)


def _economics(limits, then=YEAR):
    return Deck(controls=f"{INJECT}{PRODUCE}WECON\n P2 {limits} /\n/\n", schedule=4 * YEAR + then)


WELL_CONTROLS = {
    "given factors and skin": Deck(
        wells=HEADS.replace("1* OIL", "1980 OIL")
        + "COMPDAT\n I1 2* 1 4 OPEN 1* 12 /\n P1 2* 1 2 OPEN 2* 0.3 1* 4 /\n P1 2* 3 4 OPEN 2* 0.2 900 -1 /\n"
        " P2 2* 1 3 OPEN /\n P2 2* 4 4 OPEN 2* 0.2 4* 20 /\n/\n",
        controls="WCONINJE\n I1 WATER OPEN BHP 2* 230 /\n/\n" + PRODUCE,
    ),
    "horizontal wells": Deck(
        geometry=corner_points(),
        grid=f"NTG\n {CELLS}*0.8 /\n",
        wells=HEADS
        + "COMPDAT\n"
        + "".join(f" I1 1 {j} 4 4 OPEN 2* 0.2 3* Y /\n" for j in range(1, 6))
        + "".join(f" P1 {i} 7 1 1 OPEN 2* 0.2 3* X /\n" for i in range(9, 4, -1))
        + " P2 2* 1 2 OPEN 2* 0.2 /\n/\n",
    ),
    "oil rate": _producers("ORAT 110 4* 150"),
    "water rate": _producers(
        "BHP 5* 185", f"{2 * YEAR}WCONPROD\n P1 OPEN WRAT 1* 15 3* 185 /\n/\n{2 * YEAR}"
    ),
    "liquid rate": _producers("LRAT 3* 150 1* 100"),
    "reservoir rate": Deck(
        controls="WCONINJE\n I1 WATER OPEN RESV 1* 250 400 /\n/\nWCONPROD\n 'P*' OPEN RESV 4* 127 100 /\n/\n"
    ),
    "several limits": _producers("BHP 100 60 1* 130 1* 170"),
    "injection pressure limit": Deck(controls="WCONINJE\n I1 WATER OPEN RATE 400 1* 222 /\n/\n" + PRODUCE),
    "crossflow": replace(
        _TWO_PRESSURES,
        controls="WCONINJE\n I1 WATER OPEN RATE 20 /\n/\n"
        "WCONPROD\n P1 OPEN LRAT 3* 20 1* 100 /\n P2 STOP BHP 5* 100 /\n/\n",
        schedule="TSTEP\n 30*2 /\n" + YEAR,
    ),
    "crossflow banned": replace(
        _TWO_PRESSURES,
        wells=WELLS.replace("OIL /", "OIL 3* NO /").replace("WATER /", "WATER 3* NO /"),
        controls="WCONINJE\n I1 WATER OPEN RATE 20 /\n/\nWCONPROD\n 'P*' OPEN LRAT 3* 10 1* 100 /\n/\n",
        schedule="TSTEP\n 30*2 /\n" + YEAR,
    ),
    "producer that cannot flow at first": Deck(
        controls="WCONINJE\n I1 WATER OPEN RATE 50 1* 300 /\n/\nWCONPROD\n 'P*' OPEN BHP 5* 204 /\n/\n",
        schedule=f"{YEAR}WELTARG\n P1 BHP 195 /\n/\n{YEAR}",
    ),
    "producer that is tried again": Deck(
        controls=f"{INJECT}WCONPROD\n 'P*' OPEN BHP 5* 204 /\n/\nWTEST\n 'P*' 1 P /\n/\n"
    ),
    "completions in order of input": Deck(
        geometry=corner_points(),
        wells=HEADS
        + "COMPORD\n 'P*' INPUT /\n/\nCOMPDAT\n '*' 2* 4 4 OPEN 2* 0.2 /\n '*' 2* 3 3 OPEN 2* 0.2 /\n/\n",
        controls="WCONINJE\n I1 WATER OPEN BHP 2* 210 /\n/\nWCONPROD\n 'P*' OPEN BHP 5* 200 /\n/\n",
    ),
    "injector that cannot flow at first": Deck(
        controls="WCONINJE\n I1 WATER OPEN BHP 2* 160 /\n/\nWCONPROD\n 'P*' OPEN LRAT 3* 2 1* 100 /\n/\n"
    ),
    "events": Deck(
        schedule=f"{YEAR}WELOPEN\n P2 SHUT /\n P1 SHUT 0 0 4 /\n/\nWELTARG\n I1 WRAT 150 /\n/\n{YEAR}"
        "WELSPECS\n P3 GP 3 6 1* OIL /\n/\nCOMPDAT\n P3 2* 1 2 OPEN 2* 0.2 /\n/\n"
        f"WCONPROD\n P3 OPEN LRAT 3* 60 1* 150 /\n/\nWPIMULT\n P1 0.5 /\n P1 3 2* 1 /\n/\n{YEAR}"
        "WCONINJE\n P2 WATER OPEN RATE 100 1* 400 /\n/\nWELOPEN\n P1 OPEN 3* 4 4 /\n/\n"
        f"WTMULT\n P3 LRAT 1.5 /\n/\n{YEAR}"
    ),
    "all completions shut": Deck(
        schedule=f"{YEAR}WELOPEN\n P2 SHUT 0 0 0 /\n/\n{YEAR}WELOPEN\n P2 OPEN 0 0 0 /\n/\n{YEAR}"
        f"WELOPEN\n P2 OPEN /\n/\n{YEAR}"
    ),
    "shut-in and restart": Deck(
        schedule=f"{YEAR}WELOPEN\n '*' SHUT /\n/\n{YEAR}WELOPEN\n '*' OPEN /\n/\n{YEAR}"
        f"WELTARG\n I1 WRAT 0 /\n/\n{YEAR}"
    ),
    "liquid history": _history("LRAT"),
    "oil history": _history("ORAT"),
    "voidage history": _history("RESV"),
    "history mode": replace(_history("ORAT"), controls="WHISTCTL\n LRAT /\n"),
    "efficiency factors": replace(
        _producers("LRAT 3* 150 1* 100"),
        schedule=f"WEFAC\n I1 0.8 /\n P1 0.6 /\n/\n{2 * YEAR}GEFAC\n GP 0.7 /\n/\n{2 * YEAR}",
    ),
    "well lists and a tree of groups": Deck(
        wells=f"GRUPTREE\n GP NORTH /\n/\n{WELLS}WLIST\n '*BOTH' NEW P1 P2 /\n/\n",
        controls=f"{INJECT}WCONPROD\n '*BOTH' OPEN LRAT 3* 140 1* 150 /\n/\n",
        schedule=f"{2 * YEAR}GEFAC\n NORTH 0.8 /\n/\nWELTARG\n '*BOTH' LRAT 155 /\n/\n{2 * YEAR}",
    ),
    "water cut shuts a well": _economics("2* 0.5 2* WELL"),
    "water cut shuts completions": _economics("2* 0.5 2* CON"),
    "least oil rate": _economics("50"),
    "reopened after its limit": _economics("2* 0.5 2* WELL", f"WECON\n P2 /\n/\n{PRODUCE}{YEAR}"),
}

FEATURES = GRIDS | FLUIDS | WELL_CONTROLS
