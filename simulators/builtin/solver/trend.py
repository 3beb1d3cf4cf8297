"""What the last steps say about the next one."""

from dataclasses import replace

import numpy as np

from simulators.builtin.arrays import Floats
from simulators.builtin.solver.step import Guess, State
from simulators.builtin.solver.timesteps import Stride

# A cell's saturation rises fast while the front passes and ever more slowly after. So a predicted change
# levels off at this size, and slows as much as the last one did, down to this share. Together they spare
# about a quarter of the passes on the public decks.
_LARGEST_PREDICTED_CHANGE = 0.2
_SHARPEST_SLOWING = 0.3


class Trend:
    def __init__(self, state: State) -> None:
        self.state = self._before = state
        self.steady_steps = 0
        """Since the wells last changed."""
        self._stride = Stride(-1.0, 0.0)
        self._saturation_rate: Floats = np.zeros(state.saturation.size)
        self._slowing: Floats | float = 1.0

    def record(self, state: State, stride: Stride) -> None:
        rate, earlier = (state.saturation - self.state.saturation) / stride.duration, self._saturation_rate
        if self.steady_steps > 0:
            self._slowing = np.clip(rate * earlier / (earlier**2 + 1e-20), _SHARPEST_SLOWING, 1.0)
        self._before, self.state, self._stride, self._saturation_rate = self.state, state, stride, rate
        self.steady_steps += 1

    def interrupt(self) -> None:
        """The wells have changed."""
        self.steady_steps, self._slowing = 0, 1.0

    def guess(self, stride: Stride) -> Guess:
        change = stride.duration * self._slowing * self._saturation_rate
        saturation = self.state.saturation + change / (1 + np.abs(change) / _LARGEST_PREDICTED_CHANGE)
        pressure = self.state.pressure
        # The first step after a change holds the jump in pressure, which does not go on.
        if self.steady_steps > 1:
            pressure = pressure + stride.duration / self._stride.duration * (pressure - self._before.pressure)
        return Guess(pressure, saturation)

    def memory(self, stride: Stride) -> float:
        """The share of a step over which the last step's mean flows go on, before the implicit ones.

        Backward Euler takes its flows half a step later than the step's middle. This share brings that
        lag down to half a report interval, as in a run that stopped at each report. It is 0 for a step
        within one interval and tends to 1/3, which is the second-order backward difference.
        """
        surplus = stride.duration * (1 - 1 / stride.reports)
        return surplus / (2 * stride.duration + self._stride.duration * (1 - 1 / self._stride.reports))

    def carried_on(self, duration: float) -> State:
        """The state with the amounts that the last step's flows would give after `duration` more."""
        state, share = self.state, duration / self._stride.duration
        if duration == 0:
            return state
        water = state.water + share * (state.water - self._before.water)
        return replace(state, water=water, oil=state.oil + share * (state.oil - self._before.oil))
