"""Following the most probable hyperparameters, one gradient at a time."""

import numpy as np

from algorithms.interface import Vector

# Riedmiller and Braun's (1993) factors for a step, after the gradient has kept its sign or changed it.
_FASTER, _SLOWER = 1.2, 0.5
# In standard deviations of the prior.
_FIRST_STEP, _STEP_LIMITS = 0.25, (0.04, 0.5)
_FARTHEST = 6.0


class Ascent:
    """Resilient gradient ascent on a likelihood times independent normal priors.

    It needs no line search, so it can pause after any gradient and go on when the data have changed.
    """

    def __init__(self, means: Vector, deviations: Vector) -> None:
        self._means, self._deviations = means, deviations
        self._scores = np.zeros_like(means)
        self._steps = np.full_like(means, _FIRST_STEP)
        self._signs = np.zeros_like(means)

    @property
    def position(self) -> Vector:
        return self._means + self._deviations * self._scores

    def advance(self, gradient: Vector) -> None:
        """Take one step, given the log likelihood's gradient at `position`."""
        slopes = gradient * self._deviations - self._scores
        signs = np.sign(slopes)
        turn = signs * self._signs
        self._steps *= np.where(turn > 0, _FASTER, np.where(turn < 0, _SLOWER, 1.0))
        self._steps = self._steps.clip(*_STEP_LIMITS)
        self._signs = np.where(turn < 0, 0.0, signs)
        # The prior alone has unit curvature, so the top is seldom farther off than the slope.
        moves = self._signs * np.minimum(self._steps, np.abs(slopes))
        self._scores = (self._scores + moves).clip(-_FARTHEST, _FARTHEST)
