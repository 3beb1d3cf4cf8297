"""Seeded schedules for a tiny field, with a record of what each says that owes nothing to our reader."""

import random
from copy import deepcopy
from dataclasses import dataclass, field

CELLS = {"P1": (4, 4), "P2": (1, 4), "P3": (4, 1), "I1": (1, 1), "I2": (2, 3)}
PRODUCED = ("ORAT", "WRAT", "GRAT", "LRAT", "RESV", "BHP")
INJECTED = ("RATE", "RESV", "BHP")
STEP_COUNT = 6

STATIC = """\
RUNSPEC
DIMENS
 4 4 2 /
OIL
WATER
METRIC
START
 1 JAN 2030 /
WELLDIMS
 5 2 4 5 6* 2 /
ACTDIMS
 20 /
UNIFIN
UNIFOUT
GRID
DX
 32*200 /
DY
 32*200 /
DZ
 32*10 /
TOPS
 16*2000 /
PORO
 32*0.25 /
PERMX
 32*100 /
PERMY
 32*100 /
PERMZ
 32*10 /
PROPS
DENSITY
 850 1000 1 /
PVDO
 1 1.05 2
 900 0.9 2 /
PVTW
 200 1 4e-5 0.5 0 /
ROCK
 200 2e-4 /
SWOF
 0.2 0 1 0
 0.5 0.2 0.3 0
 0.8 0.7 0 0
 1.0 1 0 0 /
SOLUTION
{solution}
SUMMARY
{vectors}
SCHEDULE
"""
INITIAL = "PRESSURE\n 16*200 16*201 /\nSWAT\n 16*0.3 16*0.5 /"
WELL_VECTORS = ("WOPR", "WWPR", "WLPR", "WVPR", "WWIR", "WVIR", "WBHP", "WMCTL", "WOPT", "WWPT", "WWIT")
VECTORS = "\n".join(
    [
        "FOPT\nGOPR\n/",
        *(f"{name}\n/" for name in WELL_VECTORS),
        "BPR",
        *(f" {i} {j} 1 /" for i, j in CELLS.values()),
        "/",
    ]
)


@dataclass
class WellState:
    """What the deck has said of a well, by the end of one step's keywords."""

    injects: bool
    crossflow: bool
    status: str = "SHUT"
    on_history: bool = False
    mode: str = ""
    values: dict = field(default_factory=dict)
    open_layers: set = field(default_factory=lambda: {1, 2})
    least_oil: float = 0
    highest_water_cut: float = 0
    workover: str = ""
    limits_given: int = 0
    """The step of its WECON."""
    test_interval: float = 0
    test_reasons: str = ""
    fixed_rates: set = field(default_factory=set)
    """The rates that its WCONINJE defaulted or set to zero, for which Flow may ignore WELTARG."""
    has_ignored_target: bool = False
    status_given: bool = False
    """Whether this step sets its status."""
    told_to_open: bool = False
    adjusted: set = field(default_factory=set)
    """The quantities that this step sets by WELTARG or WTMULT."""


@dataclass(frozen=True)
class Action:
    """Acts once on a well, when the field's oil passes a total."""

    step: int
    oil: float
    well: str
    shuts: bool
    """If not, it gives the well a new pressure limit."""


class RandomSchedule:
    def __init__(self, seed, stops=True):
        self._stop = "STOP" if stops else "SHUT"
        self._random = draw = random.Random(seed)
        self.times = [0]
        for _ in range(STEP_COUNT):
            self.times.append(self.times[-1] + draw.choice([5, 10, 20, 30]))
        self.start = draw.choice([0, 1, 2, 2, 3])
        """The step in which a job takes over."""
        self.restart = draw.randint(1, self.start) if self.start and draw.random() < 0.2 else 0
        self.skips = draw.random() < 0.5
        self._history_end = draw.choice([0, 0, 0, self.start, self.start, self.start + 2])
        self._features = {
            name
            for name in (
                "WECON",
                "WTEST",
                "WEFAC",
                "WELOPEN",
                "COMPDAT",
                "groups",
                "lists",
                "ACTIONX",
                "swap",
            )
            if draw.random() < (0.6 if name == "WECON" else 0.35)
        }
        self._wells = {name: WellState(name[0] == "I", draw.random() < 0.6) for name in CELLS}
        self._list = []
        self._group_target = None
        self.actions, self.texts, self.states, self.group_targets = [], [], [], []
        for step in range(STEP_COUNT):
            self._add_step(step)

    def deck(self, *, restarted):
        """The whole history, or the deck that continues from the restart file of `HISTORY`."""
        steps = [
            f"{text}TSTEP\n {end - time} /\n"
            for text, time, end in zip(self.texts, self.times, self.times[1:], strict=False)
        ]
        if not (restarted and self.restart):
            output = "RPTRST\n BASIC=2 /\n" if self.restart else ""
            return STATIC.format(solution=INITIAL, vectors=VECTORS) + output + "".join(steps)
        if self.restart == self.start:
            # A job that starts at the restart asks for a report after ten seconds, which shortens the steps.
            days, soon = self.times[self.start + 1] - self.times[self.start], 10 / 86_400
            steps[self.start] = f"{self.texts[self.start]}TSTEP\n {soon} {days - soon} /\n"
        static = STATIC.format(solution=f"RESTART\n HISTORY {self.restart} /", vectors=VECTORS)
        return static + "".join(["SKIPREST\n", *steps] if self.skips else steps[self.restart :])

    def _add_step(self, step):
        self._text = ""
        for well in self._wells.values():
            well.status_given, well.told_to_open, well.adjusted = False, False, set()
        if step == 0:
            self._declare()
        for name, well in self._wells.items():
            if step < self._history_end and (well.on_history or (step == 0 and self._chance(0.7))):
                self._give_history(name, well)
            elif step == 0 or self._chance(0.6 if well.on_history else 0.12):
                self._give_controls(name, well, step)
            self._give_events(name, well, step)
            if not well.open_layers:
                self._set_status(well, "SHUT")
        self._give_field_events(step)
        self.texts.append(self._text)
        self.states.append(deepcopy(self._wells))
        self.group_targets.append(self._group_target)

    def _chance(self, share, feature=None):
        return self._random.random() < share and (feature is None or feature in self._features)

    def _write(self, keyword, *items):
        self._text += f"{keyword}\n {' '.join('1*' if item is None else str(item) for item in items)} /\n/\n"

    def _declare(self):
        for name, well in self._wells.items():
            closing = self._random.choice(["SHUT", "SHUT", self._stop])
            group, phase = ("INJ", "WATER") if well.injects else ("PROD", "OIL")
            crossflow = "YES" if well.crossflow else "NO"
            self._write("WELSPECS", name, group, *CELLS[name], None, phase, None, None, closing, crossflow)
            self._write("COMPDAT", name, None, None, 1, 2, "OPEN", None, None, 0.2)

    def target(self, quantity, injects, draw):
        """Mostly within reach, but also a rate of zero and a pressure at which the well cannot flow."""
        if quantity == "BHP":
            flowing, stalled = ((215, 260), (100, 140)) if injects else ((130, 180), (280, 320))
            return round(draw.uniform(*(stalled if draw.random() < 0.2 else flowing)), 1)
        return 0 if draw.random() < 0.15 else round(draw.uniform(20, 150), 1)

    def _set_status(self, well, status):
        well.status, well.status_given = status, True

    def _give_history(self, name, well):
        oil, water = (round(self._random.uniform(20, 100), 1) for _ in range(2))
        status = self._random.choice(["OPEN"] * 8 + ["SHUT", self._stop])
        well.on_history = True
        self._set_status(well, status)
        if well.injects:
            well.mode, well.values = "RATE", {"RATE": 0 if self._chance(0.1) else water}
            self._write("WCONINJH", name, "WATER", status, well.values["RATE"])
        else:
            well.mode = well.mode or self._random.choice(["ORAT", "LRAT", "RESV"])
            well.values = {"ORAT": oil, "LRAT": oil + water}
            self._write("WCONHIST", name, status, well.mode, oil, water, 0)

    def _give_controls(self, name, well, step):
        draw = self._random
        if step and name in ("P3", "I2") and self._chance(0.5, "swap"):
            well.injects, well.mode = not well.injects, ""
        rates = ["RATE", "RESV"] if well.injects else ["ORAT", "WRAT", "LRAT", "RESV"]
        if not well.mode or self._chance(0.25):
            well.mode = draw.choice([*rates, rates[0], "BHP", "BHP"])
        well.values = {rate: round(draw.uniform(80, 400)) for rate in rates if self._chance(0.15)}
        if self._chance(0.85):
            well.values["BHP"] = draw.choice([250, 400] if well.injects else [50, 150])
        well.values[well.mode] = self.target(well.mode, well.injects, draw)
        status = draw.choice(["OPEN"] * 10 + ["SHUT", self._stop])
        well.on_history = False
        well.fixed_rates = {rate for rate in rates if well.injects and not well.values.get(rate)}
        if well.injects and 0 in well.values.values():
            well.fixed_rates = set(INJECTED)
        self._set_status(well, status)
        if well.injects:
            self._write("WCONINJE", name, "WATER", status, well.mode, *map(well.values.get, INJECTED))
        else:
            self._write("WCONPROD", name, status, well.mode, *map(well.values.get, PRODUCED))

    def _adjust(self, name, quantity, value):
        well = self._wells[name]
        well.values[quantity] = value
        well.adjusted.add(quantity)
        well.has_ignored_target |= quantity in well.fixed_rates

    def _give_events(self, name, well, step):
        draw = self._random
        if step and not well.on_history and self._chance(0.2):
            quantity = draw.choice([well.mode, *well.values])
            word = "WRAT" if quantity == "RATE" else quantity
            if quantity != "BHP" and self._chance(0.25):
                self._write("WTMULT", name, word, 0.5)
                self._adjust(name, quantity, well.values[quantity] * 0.5)
            else:
                self._adjust(name, quantity, self.target(quantity, well.injects, draw))
                self._write("WELTARG", name, word, well.values[quantity])
        if step and self._chance(0.15, "COMPDAT"):
            self._change_connections(name, well)
        elif self._chance(0.15, "WELOPEN"):
            status = draw.choice(["OPEN", "OPEN", "SHUT", self._stop])
            well.told_to_open = status == "OPEN"
            # In Flow 2022.10, WELOPEN reopens a well only if the deck had shut or stopped it.
            if status != (self.states[-1][name].status if step else ""):
                well.status_given = True
            well.status = status
            self._write("WELOPEN", name, status)
        if not (well.injects or well.on_history) and self._chance(0.5 if step == 0 else 0.1, "WECON"):
            well.least_oil, well.highest_water_cut = draw.choice([(35, 0), (35, 0), (0, 0.5), (0, 0.95)])
            well.workover, well.limits_given = draw.choice(["WELL", "WELL", "CON"]), step
            self._write("WECON", name, well.least_oil, None, well.highest_water_cut, "2*", well.workover)
        if self._chance(0.4 if step == 0 else 0.05, "WTEST"):
            well.test_interval, well.test_reasons = draw.choice([15, 40, 1000]), draw.choice(["P", "E", "PE"])
            self._write("WTEST", name, well.test_interval, well.test_reasons)
        if self._chance(0.2, "WEFAC"):
            self._write("WEFAC", name, draw.choice([0.5, 0.9, 1]))

    def _change_connections(self, name, well):
        first, last = self._random.choice([(1, 1), (2, 2), (1, 2)])
        status = "SHUT" if well.open_layers == {1, 2} else "OPEN"
        layers = set(range(first, last + 1))
        well.open_layers = well.open_layers - layers if status == "SHUT" else well.open_layers | layers
        if first == last and self._chance(0.5):
            self._write("WELOPEN", name, status, 0, 0, first)
        else:
            self._write("COMPDAT", name, None, None, first, last, status, None, None, 0.2)

    def _give_field_events(self, step):
        draw = self._random
        if self._chance(0.4, "groups"):
            self._group_target = draw.choice([60, 150, 1000])
            self._write("GCONPROD", "PROD", "ORAT", self._group_target, "3*", "RATE")
        if self._chance(0.15, "groups"):
            self._write("GCONINJE", "INJ", "WATER", "RATE", draw.choice([100, 1000]))
        if step < self.restart:
            return
        if self._chance(0.4, "lists"):
            self._list = draw.sample(["P1", "P2"], draw.randint(1, 2))
            self._write("WLIST", "'*SOME'", "NEW", *self._list)
        if self._list and self._chance(0.5) and not any(self._wells[name].on_history for name in self._list):
            limit = draw.choice([60, 140])
            self._write("WELTARG", "'*SOME'", "BHP", limit)
            for name in self._list:
                self._adjust(name, "BHP", limit)
        if self._chance(0.35, "ACTIONX"):
            self._add_action(step)

    def _add_action(self, step):
        name = self._random.choice(list(CELLS))
        oil = round(self._random.uniform(0, 120) * (self.times[step] + 30))
        action = Action(step, oil, name, name in ("P3", "I2") or self._chance(0.7))
        self.actions.append(action)
        self._text += f"ACTIONX\n A{step} 1 /\n FOPT > {oil} /\n/\n"
        if action.shuts:
            self._write("WELOPEN", name, "SHUT")
        else:
            self._write("WELTARG", name, "BHP", 300 if name[0] == "I" else 100)
        self._text += "ENDACTIO\n"
