"""What the last steps say about the next one."""

import math
from dataclasses import replace

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.solver.step import Guess, State
from simulators.builtin.timesteps import TimeStep

# A cell's saturation rises fast while the front passes and ever more slowly after. So a predicted change
# levels off at this size, and slows as much as the last one did, down to this share. Together they spare
# about a quarter of the passes on the public decks.
_LARGEST_PREDICTED_CHANGE = 0.2
_SHARPEST_SLOWING = 0.3
# Flow halves a step in which saturations change much, since its Newton iterations then struggle. On the
# public decks it does so seldom below the first of these changes, and mostly above the second.
_GENTLE_CHANGE, _SHARP_CHANGE = 0.1, 0.16
# A shift of 1/4 would match two halves. The passes' loose tolerance on flows already acts as a small one.
_LARGEST_FLUX_SHIFT = 0.2
# On a grid with fewer cells, the same change takes a front across fewer of them, which Flow solves with ease.
_FINE_CELLS = 5000
# A step says little of one that is over this many times as long. In the first days, when steps triple, a
# flux shift overshot beside the wells and made the NPV jump.
_LONGEST_FORECAST = 2.2


class Extrapolation:
    def __init__(self, state: State) -> None:
        self.state = self._before = state
        self.steady_steps = 0
        """Since the wells last changed."""
        self._last_step = TimeStep(-1.0, 0.0)
        self._saturation_rate: Floats = np.zeros(state.saturation.size)
        self._slowing: Floats | float = 1.0

    def record(self, state: State, time_step: TimeStep) -> None:
        rate, earlier = (state.saturation - self.state.saturation) / time_step.duration, self._saturation_rate
        if self.steady_steps > 0:
            self._slowing = np.clip(rate * earlier / (earlier**2 + 1e-20), _SHARPEST_SLOWING, 1.0)
        self._before, self.state, self._last_step, self._saturation_rate = self.state, state, time_step, rate
        self.steady_steps += 1

    def interrupt(self) -> None:
        """The wells have changed."""
        self.steady_steps, self._slowing = 0, 1.0

    def guess(self, duration: float) -> Guess:
        change = duration * self._slowing * self._saturation_rate
        saturation = self.state.saturation + change / (1 + np.abs(change) / _LARGEST_PREDICTED_CHANGE)
        pressure = self.state.pressure
        # The first step after a change holds the jump in pressure, which does not go on.
        if self.steady_steps > 1:
            pressure = pressure + duration / self._last_step.duration * (pressure - self._before.pressure)
        return Guess(pressure, saturation)

    def flux_shift(self, time_step: TimeStep) -> float:
        """The share of a step by which its flows are taken before its end, and over which they then go on.

        This brings the lag of backward Euler down as shorter steps would, but at no cost, and smoothly in
        the controls. The change is measured by its fourth-power mean, which is mostly that at the fronts.
        """
        if time_step.reports > 1 or time_step.duration > _LONGEST_FORECAST * self._last_step.duration:
            return 0.0
        share = self._sharpness(time_step)
        return _LARGEST_FLUX_SHIFT * share**2 * (3 - 2 * share)

    def _sharpness(self, time_step: TimeStep) -> float:
        change = time_step.duration * float(np.mean(np.square(np.square(self._saturation_rate)))) ** 0.25
        change *= math.sqrt(min(self._saturation_rate.size / _FINE_CELLS, 1.0))
        return min(max((change - _GENTLE_CHANGE) / (_SHARP_CHANGE - _GENTLE_CHANGE), 0.0), 1.0)

    def shift_slopes(self, time_step: TimeStep) -> Floats:
        """The derivatives of a `flux_shift` above 0, by each cell's change of saturation in the last step."""
        share, cubes = self._sharpness(time_step), self._saturation_rate * np.square(self._saturation_rate)
        change = share + _GENTLE_CHANGE / (_SHARP_CHANGE - _GENTLE_CHANGE)
        by_log_change = _LARGEST_FLUX_SHIFT * 6 * share * (1 - share) * change
        slopes: Floats = cubes * (by_log_change / (cubes @ self._saturation_rate) / self._last_step.duration)
        return slopes

    def memory(self, time_step: TimeStep) -> float:
        """The share of a step over which the last step's mean flows go on, before the implicit ones.

        Backward Euler takes its flows half a step later than the step's middle. This share brings that
        lag down to half a report interval, as in a run that stopped at each report. It is 0 for a step
        within one interval and tends to 1/3, which is the second-order backward difference.
        """
        surplus = time_step.duration * (1 - 1 / time_step.reports)
        return surplus / (
            2 * time_step.duration + self._last_step.duration * (1 - 1 / self._last_step.reports)
        )

    def carried_on(self, duration: float) -> State:
        """The state with the amounts that the last step's flows would give after `duration` more."""
        state, share = self.state, duration / self._last_step.duration
        if duration == 0:
            return state
        water = state.water + share * (state.water - self._before.water)
        return replace(state, water=water, oil=state.oil + share * (state.oil - self._before.oil))
