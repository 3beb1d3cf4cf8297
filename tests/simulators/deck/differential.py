"""Compares what Flow does with a merged schedule against what the deck and the job say.

For each seed there are two checks:

- A job whose plan is the deck's own gives the deck's own result.
- Under a random plan, every well that can meet its target does, and every closed well stays closed.

`python -m tests.simulators.deck.differential FIRST LAST [FLOW]` runs the seeds from FIRST to LAST.
"""

import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import resfo

from simulators.external.flow import Flow, FlowOptions
from simulators.interface import Failure, Site, Task
from simulators.plan import Control, Plan, Timeline
from tests.flow_wheel import with_gas
from tests.simulators.builtin.running import serial_environment
from tests.simulators.deck.random_schedules import CELLS, STEP_COUNT, RandomSchedule

MODES = {"ORAT": "oil-rate", "WRAT": "water-rate", "LRAT": "liquid-rate", "RESV": "reservoir-rate"}
MODES |= {"RATE": "rate", "BHP": "bhp"}
PRODUCED = {"ORAT": "WOPR", "WRAT": "WWPR", "LRAT": "WLPR", "RESV": "WVPR", "BHP": "WBHP"}
INJECTED = {"RATE": "WWIR", "RESV": "WVIR", "BHP": "WBHP"}
# Flow may need a few tiny time steps to settle on a well's new control.
SETTLING_DAYS = 0.1


def read_rows(case):
    """The summary of every time step, as one mapping for each."""
    spec = {name.strip(): array for name, array in resfo.read(case.with_suffix(".SMSPEC"))}
    cells = {i + 4 * (j - 1): well for well, (i, j) in CELLS.items()}
    names = []
    owners = spec["WGNAMES"] if "WGNAMES" in spec else spec["NAMES"]
    for vector, owner, number in zip(spec["KEYWORDS"], owners, spec["NUMS"], strict=True):
        vector, owner = vector.decode().strip(), owner.decode().strip()
        owner = cells.get(number) if vector == "BPR" else owner
        names.append(f"{vector}:{owner}" if vector[0] in "WGB" else vector)
    rows = [array for name, array in resfo.read(case.with_suffix(".UNSMRY")) if name.strip() == "PARAMS"]
    return [dict(zip(names, map(float, row), strict=True)) for row in rows]


class Runs:
    """A Flow, and the folder that holds a subfolder for each seed."""

    def __init__(self, executable, folder):
        self.executable, self.folder = str(executable), folder
        self.flow = Flow(
            FlowOptions(deck="{realization}/CASE.DATA", executable=self.executable), Site(folder)
        )


class Trial:
    """One seed's schedule, on one Flow, in a folder of its own."""

    def __init__(self, seed, runs):
        # Flow 2026.04 lets a well flow on after STOP, also in a deck that is run as it is.
        self.schedule = RandomSchedule(seed, stops=runs.executable == "flow")
        self._seed, self._executable, self._flow = seed, runs.executable, runs.flow
        self._folder = runs.folder / str(seed)
        self._folder.mkdir()
        self.counts = Counter()

    def errors(self):
        """One sentence for each thing that is wrong."""
        schedule = self.schedule
        past = self._run_as_it_is("HISTORY", schedule.deck(restarted=False)) if schedule.restart else []
        own = None if past is None else self._run_as_it_is("CASE", schedule.deck(restarted=True))
        if own is None:
            self.counts["decks that Flow cannot run"] += 1
            return []
        past = [row for row in past if row["TIME"] <= schedule.times[schedule.restart] + 2e-5]
        self.counts["schedules"] += 1
        return [*self._check_own_plan(own), *self._check_random_plan(past)]

    def _run_as_it_is(self, name, text):
        if self._executable != "flow":
            text = with_gas(text).replace("SWAT\n", "SGAS\n 32*0 /\nSWAT\n")
        deck = self._folder / f"{name}.DATA"
        deck.write_text(text)
        command = [self._executable, deck.name, "--threads-per-process=1"]
        ended = subprocess.run(
            command, cwd=self._folder, env=serial_environment(self._folder), capture_output=True
        )
        return None if ended.returncode else read_rows(deck)

    def _task(self, controls):
        times = tuple(map(float, self.schedule.times[self.schedule.start :]))
        return Task(Plan(Timeline(times[:-1], times[1:]), tuple(controls)), self._seed)

    def _is_warned_of(self, control):
        """A restart file does not tell a target from a limit that the well was held to."""
        state = self.schedule.states[self.schedule.restart - 1].get(control.name)
        if (
            not self.schedule.restart
            or state is None
            or len(state.values.keys() - {"BHP"} | {state.mode}) < 2
        ):
            return False
        is_warned = any("the restart file has" in each for each in self._flow.check(self._task([control])))
        self.counts["controls left out after a warning"] += is_warned
        return is_warned

    def _run_job(self, name, controls):
        outcome = self._flow.run(self._task(controls), self._folder / name)
        return outcome if isinstance(outcome, Failure) else read_rows(self._folder / name / "CASE")

    def _check_own_plan(self, own):
        controls = [each for each in own_controls(self.schedule) if not self._is_warned_of(each)]
        self.counts["controls that are the deck's own"] += len(controls)
        rows = self._run_job("own", controls)
        if isinstance(rows, Failure):
            return [f"own plan: the run failed: {rows.message}"]
        totals = [f"{vector}:{well}" for vector in ("WOPT", "WWPT", "WWIT") for well in CELLS]
        scale = max(own[-1][name] for name in totals)
        # Flow shortens its time step after a full record, such as the one that ends a well's history.
        has_same_steps = [row["TIME"] for row in rows] == [row["TIME"] for row in own]
        self.counts["own plans with other time steps"] += not has_same_steps
        tolerance = 1e-3 if has_same_steps else 2e-2
        return [
            f"own plan: {name} is {rows[-1][name]:.1f}, but the deck gives {own[-1][name]:.1f}"
            for name in totals
            if abs(rows[-1][name] - own[-1][name]) > tolerance * scale + 1
        ]

    def _check_random_plan(self, past):
        controls = list(random_controls(self.schedule, random.Random(-self._seed)))
        controls = [each for each in controls if not self._is_warned_of(each)]
        rows = self._run_job("random", controls)
        if isinstance(rows, Failure) and rows.kind == "convergence":
            self.counts["random plans that do not converge"] += 1
            return []
        if isinstance(rows, Failure):
            return [f"random plan: the run failed: {rows.message}"]
        watches = [
            (GroupWatch if each.group else WellWatch)(self.schedule, each, self.counts) for each in controls
        ]
        return [f"random plan: {error}" for watch in watches if (error := watch.first_error(past + rows))]


def own_controls(schedule):
    """Of the wells and the group that keep one mode, and whose targets no action changes."""
    for name in CELLS:
        states = [wells[name] for wells in schedule.states[schedule.start :]]
        mode = states[0].mode
        if (
            all((state.mode, state.injects) == (mode, states[0].injects) for state in states)
            and not any(action.well == name and not action.shuts for action in schedule.actions)
            # Flow ignores such a WELTARG of the deck, while the job's target has to take effect.
            and not states[-1].has_ignored_target
            and not any(
                state.on_history and _differs_in_prediction(schedule, name, state) for state in states
            )
            # Flow 2022.10 ignores the deck's WELOPEN for such a well, but the job's target takes effect.
            and not any(state.told_to_open and not state.crossflow for state in states)
        ):
            yield Control(name, MODES[mode], tuple(state.values[mode] for state in states))
    if all(targets := schedule.group_targets[schedule.start :]):
        yield Control("PROD", "oil-rate", tuple(targets), group=True)


def _differs_in_prediction(schedule, name, state):
    """A history's reservoir rate is not in the deck. WECON and group targets apply in prediction mode only,
    and the record that ends a history opens a well that an action has shut."""
    is_shut = any(action.well == name and action.step < schedule.start for action in schedule.actions)
    has_group = any("GCON" in text for text in schedule.texts)
    return state.mode == "RESV" or state.workover or has_group or is_shut


def random_controls(schedule, draw):
    def targets(quantity, injects):
        values = [schedule.target(quantity, injects, draw)]
        while len(values) < STEP_COUNT - schedule.start:
            values.append(values[-1] if draw.random() < 0.3 else schedule.target(quantity, injects, draw))
        return tuple(values)

    for name in CELLS:
        roles = {wells[name].injects for wells in schedule.states[schedule.start :]}
        injects = schedule.states[schedule.start][name].injects
        quantity = "RESV" if len(roles) > 1 else draw.choice(list(INJECTED if injects else PRODUCED))
        limits = {}
        if quantity != "BHP" and len(roles) == 1 and draw.random() < 0.4:
            limits["bhp_limit"] = 300 if injects else 120
        if quantity not in ("RATE", "LRAT") and draw.random() < 0.2:
            limits["rate_limit"] = 120
        if draw.random() < 0.85:
            yield Control(name, MODES[quantity], targets(quantity, injects), **limits)
    if draw.random() < 0.15:
        yield Control("PROD", "oil-rate", tuple(10 + value for value in targets("ORAT", False)), group=True)


def step_of(schedule, row):
    return int(np.searchsorted(schedule.times, row["TIME"] - 2e-5)) - 1


def is_near(value, target, share=0.02):
    return abs(value - target) <= share * abs(target) + 0.5


@dataclass
class GroupWatch:
    schedule: RandomSchedule
    control: Control
    counts: Counter

    def first_error(self, rows):
        for row in rows:
            step = step_of(self.schedule, row)
            on_history = any(well.on_history for well in self.schedule.states[step].values())
            if (
                step < self.schedule.start
                or on_history
                or row["TIME"] - self.schedule.times[step] <= SETTLING_DAYS
            ):
                continue
            rate, target = row["GOPR:PROD"], self.control.targets[step - self.schedule.start]
            is_holding = any(row[f"WMCTL:{name}"] < 0 and row[f"WOPR:{name}"] > 0 for name in CELLS)
            self.counts["group targets checked"] += 1
            if not is_near(rate, target, 0.05) and (rate > target or is_holding):
                return f"group: PROD gives {rate:.1f} on day {row['TIME']:g}, and its target is {target}"
        return None


@dataclass
class WellWatch:
    """Follows one well through the time steps, with what is known of whether Flow has closed it."""

    schedule: RandomSchedule
    control: Control
    counts: Counter
    closed_since: float | None = None
    """When an economic limit closed it for certain."""
    may_be_closed: bool = False
    stalled: bool = False
    """Whether it could not flow, since it last got a target."""
    shut_by_action: bool = False
    may_be_open: bool = False
    """The record that ends a history also opens a well that Flow had closed. `check` warns of this."""
    was_idle: bool = False
    fired: set = field(default_factory=set)

    def first_error(self, rows):
        step, previous = -1, None
        for row in rows:
            is_first = step_of(self.schedule, row) != step
            step = step_of(self.schedule, row)
            state = self.schedule.states[step][self.control.name]
            if is_first:
                self._begin(step, state)
            is_judged = (
                step >= self.schedule.start and row["TIME"] - self.schedule.times[step] > SETTLING_DAYS
            )
            if is_judged and (error := self._error(step, state, row, previous or row)):
                return f"{error[0]}: {self.control.name} on day {row['TIME']:g} {error[1]}"
            self._review(step, state, row, previous["TIME"] if previous else 0)
            previous = row
        return None

    def _begin(self, step, state):
        index = step - self.schedule.start
        if index == 0 and state.on_history:
            self.may_be_open = True
        if state.told_to_open:
            self.closed_since, self.shut_by_action = None, False
        if state.status_given:
            self.closed_since, self.may_be_closed, self.stalled, self.shut_by_action = (
                None,
                False,
                False,
                False,
            )
        if (index > 0 and self.control.targets[index] != self.control.targets[index - 1]) or index == 0:
            self.stalled = False
        own = self._job_values(step, state) if index >= 0 else {}
        overridden = {key for key in own if own[key] != state.values.get(key)}
        if state.adjusted - overridden - ({state.mode} - {"BHP"} - own.keys() if own else set()):
            # The deck's own WELTARG reopens a well in some releases.
            self.closed_since = None
        if step == self.schedule.restart > 0:
            # A restart file holds a closed well as shut, whatever closed it.
            self.closed_since = None
            self.may_be_closed |= self.was_idle

    def _job_values(self, step, state):
        quantity = next(key for key, mode in MODES.items() if mode == self.control.mode)
        values = {"BHP": self.control.bhp_limit, "RATE" if state.injects else "LRAT": self.control.rate_limit}
        values[quantity] = self.control.targets[step - self.schedule.start]
        return {key: value for key, value in values.items() if value is not None}

    def _flows(self, row):
        return row[f"WLPR:{self.control.name}"] + row[f"WWIR:{self.control.name}"] > 0.01

    def _error(self, step, state, row, previous):
        name = self.control.name
        is_retested = self.closed_since is not None and "E" in state.test_reasons
        if is_retested and row["TIME"] - self.closed_since >= state.test_interval:
            self.closed_since = None
        if state.status != "OPEN" or self.shut_by_action or self.closed_since is not None:
            if self.may_be_open and not (state.status_given and state.open_layers):
                return None
            self.counts["closed wells checked"] += 1
            return ("reopened", "flows, though it is closed") if self._flows(row) else None
        if any(action.well == name and not action.shuts for action in self.fired):
            return None
        kept = {key: value for key, value in state.values.items() if key == "BHP" or key != state.mode}
        limits = {"BHP": 6895 if state.injects else 1.01325} | ({} if state.on_history else kept)
        limits |= self._job_values(step, state)
        found = {key: row[f"{(INJECTED if state.injects else PRODUCED)[key]}:{name}"] for key in limits}
        self.counts["open wells checked"] += 1
        if not self._flows(row):
            sign = 1 if state.injects else -1
            drawdown = min(sign * (limits["BHP"] - each[f"BPR:{name}"]) for each in (row, previous))
            self.stalled |= drawdown < 5
            self.may_be_closed |= self.stalled and state.workover is not None
            if self.may_be_closed or self.stalled or 0 in limits.values() or row[f"WMCTL:{name}"] < 0:
                return None
            return "idle", f"does not flow, with {limits}"
        # Flow converts a reservoir rate with the pressure at the start of the time step.
        met = [key for key in limits if is_near(found[key], limits[key], 1e-3 if key == "BHP" else 0.03)]
        for key in limits.keys() - met:
            if (found[key] > limits[key]) == (key != "BHP" or state.injects):
                return "beyond", f"has {found}, with {limits}"
        return None if met or row[f"WMCTL:{name}"] < 0 else ("short", f"has {found}, with {limits}")

    def _review(self, step, state, row, began):
        name = self.control.name
        self.was_idle = not self._flows(row)
        for action in set(self.schedule.actions) - self.fired:
            if action.step <= step and row["FOPT"] > action.oil:
                self.fired.add(action)
                self.shut_by_action |= action.shuts and action.well == name
        if state.injects or state.status != "OPEN":
            return
        oil, liquid = row[f"WOPR:{name}"], row[f"WLPR:{name}"]
        too_little = oil < state.least_oil
        too_wet = liquid - oil > state.highest_water_cut * liquid > 0
        self.may_be_closed |= too_little or too_wet
        is_certain = state.limits_given >= self.schedule.restart and self._flows(row)
        if is_certain and (too_little or (too_wet and state.workover == "WELL")):
            self.closed_since = began


def main(first, last, executable="flow"):
    counts = Counter()
    with tempfile.TemporaryDirectory() as folder:
        runs = Runs(executable, Path(folder))
        for seed in range(int(first), int(last) + 1):
            trial = Trial(seed, runs)
            errors = trial.errors()
            shutil.rmtree(runs.folder / str(seed))
            counts += trial.counts + Counter({"schedules with errors": int(bool(errors))})
            verdict = "right" if trial.counts["schedules"] else "Flow cannot run the deck itself"
            print(f"seed {seed}: {'; '.join(errors) or verdict}", flush=True)
    print(dict(counts))
    return counts


if __name__ == "__main__":
    sys.exit(bool(main(*sys.argv[1:])["schedules with errors"]))
