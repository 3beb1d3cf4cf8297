"""The subproblem: the most promising point of the trust region, by the model."""

import numpy as np
from scipy.optimize import Bounds, minimize

from algorithms.ensemble_tr.surrogate import Surrogate
from algorithms.interface import Vector
from algorithms.region import Region, length
from algorithms.risk import Risk

# Standard deviations that are added to the prediction, so that steps go where the model knows its way.
CAUTION = 0.35
# Beyond so many realizations the caution falls in proportion. Most of the doubt is then in the realizations'
# own slopes, which is no reason for a shorter step, and a trial is too dear to be spent on a timid one.
FULL_CAUTION_UP_TO = 10
# A step is only as good as its model: more iterations change no result.
ITERATIONS = 25
# Lengths of the steepest step that are tried as a first guess.
FIRST_LENGTHS = (1.0, 0.2, 0.03, 0.003)
# A measure that ranks the realizations has kinks, on which a quasi-Newton method stalls. It is averaged over
# so many blurred copies of the values, the blur being this share of what they change across the region.
COPIES, BLUR = 128, 0.03


class Subproblem:
    """Minimizes the risk measure of the predicted values, plus a share of its standard deviation.

    Steps are in radii, and values in the window's unit.
    """

    def __init__(self, surrogate: Surrogate, region: Region, risk: Risk, levels: Vector) -> None:
        """`levels` are the incumbent's values."""
        self._surrogate, self._region, self._risk = surrogate, region, risk
        self.unit = surrogate.window.unit
        self._levels = (levels - risk(levels)) / self.unit
        self._caution = CAUTION * min(1.0, FULL_CAUTION_UP_TO / levels.size)
        self._blur = np.zeros((1, levels.size))
        if risk.kind not in ("mean", "mean-std"):
            draws = np.random.default_rng(0).standard_normal((COPIES // 2, levels.size))
            spread = np.sqrt(surrogate.regression.variance * surrogate.parts[1].sum())
            self._blur = BLUR * spread * region.radius * np.vstack([draws, -draws])

    def values(self, step: Vector) -> Vector:
        """Of each realization, less the incumbent's measure."""
        return self._levels + self._surrogate.at(self._region.radius * step).changes()

    def shares(self, step: Vector) -> Vector:
        """Of each realization in the measure."""
        shares: Vector = self._risk.gradient(self.values(step) + self._blur).mean(axis=0)
        return shares

    def gain(self, step: Vector) -> float:
        """The decrease that the model expects of a step, with no caution, in the objective's units."""
        return float(self._risk(self._levels) - self._risk(self.values(step))) * self.unit

    def solve(self, guess: Vector) -> Vector:
        """A local minimizer in the box, from `guess` or the steepest step; 0 if nothing is promised."""
        lower, upper = self._region.lower, self._region.upper
        origin = np.zeros_like(guess)
        slope = self.merit(origin)[1]
        heading = np.where(np.where(slope > 0, lower < 0, upper > 0), -slope, 0.0)
        # Variables that a bound holds may have far steeper slopes than those that are left to settle.
        scale = float(np.abs(heading if heading.any() else slope).sum())
        if not scale > 0:
            return origin
        guesses = [guess, *(share * heading / length(heading) for share in FIRST_LENGTHS if heading.any())]
        start = min(
            (each.clip(lower, upper) for each in guesses), key=lambda each: self.merit(each, scale)[0]
        )
        found = minimize(
            self.merit,
            start,
            args=(scale,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower, upper),
            options={"maxiter": ITERATIONS, "ftol": 1e-6},
        )
        step: Vector = np.clip(found.x, lower, upper)
        return step if self.gain(step) > 0 else origin

    def merit(self, step: Vector, scale: float = 1.0) -> tuple[float, Vector]:
        """What is minimized, over `scale`, and its gradient."""
        prediction = self._surrogate.at(self._region.radius * step)
        copies = self._levels + prediction.changes() + self._blur
        each = self._risk.gradient(copies)
        measure, shares = np.vdot(each, copies) / len(copies), each.mean(axis=0)
        deviation, deviation_slope = prediction.deviation(shares)
        slope = prediction.slope(shares) + self._caution * deviation_slope
        return float(measure + self._caution * deviation) / scale, slope * (self._region.radius / scale)
