"""The stages of the method: minimize on a cross section, accelerate along its valley, expand."""

import numpy as np

from algorithms.banana.frame import Frame, Stage
from algorithms.banana.leap import leap
from algorithms.banana.options import BananaOptions
from algorithms.banana.terrain import Terrain
from algorithms.interface import Evaluated, Vector
from algorithms.sequential import Steps

# The thesis's tau, 0.01, as a share of the 0.1 of its equation A-1, which is the `step` option.
SETTLED_SHARE = 0.1
# Its beta: two directions with a cosine below this bracket the valley's minimum (equation 14).
OPPOSED = -0.7
# Equation 15: a step along the valley that is this many times the cross section's is cut down to that.
DOMINANT = 100
# Line searches for one return to the valley's floor, as in the thesis's programs.
MOST_SEARCHES = 3
# A valley is left after this many accelerations in a row without a better point. The thesis has no limit.
MOST_FRUITLESS = 2
# That divides the trust in Newton's step by this, and so the first stride by its root.
DISTRUST = 16


class Stages:
    """One pass from the stiffest eigenvectors to the softest."""

    def __init__(self, terrain: Terrain, options: BananaOptions) -> None:
        self._terrain, self._grouping = terrain, options.grouping
        self._trust = 1.0
        """The share of Newton's step along a valley that is believed."""
        self._leaps = options.leap
        self._settled = SETTLED_SHARE * options.step

    def run(self) -> Steps[None]:
        """Expand the cross section until it is the whole space."""
        cross = 0
        while True:
            if self._leaps:
                cross = max(cross, (yield from leap(self._terrain, self._settled)))
            frame = yield from self._terrain.frame(self._terrain.best)
            stage = frame.stage_after(cross, self._grouping, self._settled)
            if not stage.cross:
                stage = frame.stage_after(stage.end, self._grouping, self._settled)
            if stage.cross == stage.end:
                return
            yield from self._follow_valley(stage)
            cross = stage.end

    def _follow_valley(self, stage: Stage) -> Steps[None]:
        """Zigzag along the valley until its minimum is bracketed."""
        terrain, fruitless = self._terrain, 0
        here, frame = yield from self._minimize_cross_section(terrain.best, stage, None)
        while fruitless < MOST_FRUITLESS:
            best, heading = terrain.best, frame.direction(stage.cross, stage.end)
            line = terrain.line(here, frame, self._trust * heading)
            risen = (yield from line.step_out()) if line.newton else None
            if risen is None or self._is_linear((yield from terrain.frame(risen)), stage, heading):
                if line.newton:
                    yield from line.close_in()
                    yield from terrain.fence(line)
                return
            here, frame = yield from self._minimize_cross_section(risen, stage, heading)
            if _is_bracketed(frame, stage, heading):
                return
            fruitless = fruitless + 1 if terrain.best is best else 0
            self._trust = self._trust if fruitless else min(1.0, 2 * self._trust)
        self._trust /= DISTRUST

    def _minimize_cross_section(
        self, here: Evaluated, stage: Stage, heading: Vector | None
    ) -> Steps[tuple[Evaluated, Frame]]:
        """Get down to the valley's floor. After an acceleration there is always one search."""
        frame = yield from self._terrain.frame(here)
        for searches in range(MOST_SEARCHES):
            if frame.longest(stage.cross) < self._settled and (searches or heading is None):
                break
            lowest = yield from self._terrain.search(
                here, frame, _modified(frame, stage, heading, self._trust)
            )
            if lowest is here:
                break
            here, frame = lowest, (yield from self._terrain.frame(lowest))
        return here, frame

    def _is_linear(self, frame: Frame, stage: Stage, heading: Vector) -> bool:
        """Whether a straight step has passed the valley's minimum without leaving its floor."""
        return frame.longest(stage.cross) < self._settled and _is_bracketed(frame, stage, heading)


def _is_bracketed(frame: Frame, stage: Stage, heading: Vector) -> bool:
    along = frame.direction(stage.cross, stage.end)
    return bool(along @ heading < OPPOSED * np.linalg.norm(along) * np.linalg.norm(heading))


def _modified(frame: Frame, stage: Stage, heading: Vector | None, trust: float) -> Vector:
    """The step to the valley's floor, plus that along the valley while it still leads onwards."""
    across, along = frame.direction(0, stage.cross), trust * frame.direction(stage.cross, stage.end)
    if heading is None or along @ heading <= 0:
        return across
    ratio = float(np.linalg.norm(across) / np.linalg.norm(along))
    return across + (ratio * along if DOMINANT * ratio < 1 else along)
