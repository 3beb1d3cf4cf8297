"""The pattern search as an ask/tell optimizer.

Each of the 2n coordinate directions has a step length of its own and goes on without waiting for the
others. A better point, wherever it came from, becomes the centre of all of them at once.
Near linear limits the pattern also has directions that follow them.
"""

import hashlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from algorithms.apps.cone import generators, near_normals
from algorithms.cases import improves, is_complete, ranked, spacing
from algorithms.interface import Candidate, Evaluated, Result, Search, Vector
from algorithms.limits import SLACK
from algorithms.options import Options, option

CONTRACTION = 0.5
EXPANSION = 2.0
# A step that looked better, but lost realizations, is tried again at nearly its length: the same point
# would only bring back the same failures.
RETRY = 0.9
# Random directions are from a quarter to twice as long as the pattern, as powers of two.
SPARE_OCTAVES = (-2.0, 1.0)
# A success that a limit cut to less than this share of its step is no reason to keep the step.
STUNTED = 0.1
# Points that agree to this many decimals are one point, reached by sums that rounded differently.
DECIMALS = 13

Direction: TypeAlias = int | tuple[float, ...]
"""2i raises variable i, and 2i + 1 lowers it. A direction along limits is given by its components."""


@dataclass(frozen=True, kw_only=True)
class AppsOptions(Options):
    """Options of `apps`."""

    step: float = option(0.25, "First step length, as a share of each variable's range.", gt=0, le=1)
    tolerance: float = option(
        1e-6, "Stop when every step is shorter than this share of each range.", ge=1e-12, lt=1
    )


@dataclass(frozen=True)
class Trial:
    """How a candidate was made. Its direction is None if that is not one of the pattern."""

    direction: Direction | None
    step: float
    generation: int
    """How many times the centre had moved."""


class Apps:
    def __init__(self, search: Search, options: AppsOptions) -> None:
        self._search = search
        self._options = options
        self._random = np.random.default_rng(search.seed)
        self._best: Evaluated | None = None
        self._generation = 0
        self._last_direction: Direction | None = None
        self._steps: dict[Direction, float] = {}
        self._queue: deque[Direction] = deque()
        self._followed = np.inf
        """The step length for which the pattern last got the directions along the limits."""
        self._restart(options.step)
        self._running: dict[int, Trial] = {}
        self._visited: set[bytes] = set()
        self._proposed = 0

    @property
    def finished(self) -> str | None:
        if self._running or not self._has_contracted():
            return None
        if self._best is None:
            return "Every candidate failed."
        return "Every step length has fallen below the tolerance."

    def warm_start(self, cases: Sequence[Result]) -> None:
        """Go on from the best case, at the step that its neighbours suggest, and repeat no case."""
        self._visited.update(_fingerprint(case.candidate.point) for case in cases)
        allowed = [case for case in cases if self._search.limits.holds(case.candidate.point)]
        if valued := ranked(allowed, self._search):
            self._best = valued[0]
            self._restart(spacing(valued, self._best, self._options.step))

    def ask(self, idle: int) -> list[Candidate]:
        candidates: list[Candidate] = []
        while len(candidates) < self._search.room(idle) and not self._has_contracted():
            point, trial = self._next_trial()
            if (fingerprint := _fingerprint(point)) in self._visited:
                self._contract(trial, CONTRACTION)
                if trial.direction is None:
                    break
                continue
            self._visited.add(fingerprint)
            self._running[self._proposed] = trial
            candidates.append(Candidate(self._proposed, point))
            self._proposed += 1
        return candidates

    def tell(self, result: Result) -> None:
        trial = self._running.pop(result.candidate.number)
        if not isinstance(result, Evaluated):
            self._contract(trial, CONTRACTION)
        elif self._best is None or improves(result, self._best, self._search):
            (self._nudge if self._was_stunted(result, trial) else self._recentre)(result, trial)
        else:
            self._contract(trial, RETRY if self._was_unlucky(result, self._best) else CONTRACTION)

    @property
    def _centre(self) -> Vector:
        return self._search.start if self._best is None else self._best.candidate.point

    @property
    def _longest(self) -> float:
        return max(self._steps.values())

    def _has_contracted(self) -> bool:
        return self._longest < self._options.tolerance

    def _next_trial(self) -> tuple[Vector, Trial]:
        """The start; then the queued directions; then random ones, for workers that would stand idle."""
        if not self._proposed and _fingerprint(self._search.start) not in self._visited:
            return self._search.start, Trial(None, self._options.step, self._generation)
        if not self._queue:
            return self._spare_trial()
        direction = self._queue.popleft()
        step = self._steps[direction]
        return self._along(direction, step), Trial(direction, step, self._generation)

    def _along(self, direction: Direction, step: float) -> Vector:
        """Where a step from the centre ends: on the first bound or limit that it would cross."""
        heading = np.zeros_like(self._centre)
        if isinstance(direction, int):
            heading[direction // 2] = -1.0 if direction % 2 else 1.0
        else:
            heading[:] = direction
        if len(limits := self._search.limits):
            step = min(step, float(limits.reach(self._centre, heading)))
            if step < min(SLACK, self._options.tolerance):
                return self._centre
        return limits.project(self._centre + step * heading)

    def _spare_trial(self) -> tuple[Vector, Trial]:
        heading = self._random.standard_normal(self._centre.size)
        step = min(float(self._longest * 2 ** self._random.uniform(*SPARE_OCTAVES)), 1.0)
        point = self._centre + step * heading / np.linalg.norm(heading)
        # Mirrored in the bounds, because clipping would map many of these onto one point.
        return self._search.limits.project(1 - np.abs(1 - np.abs(point))), Trial(None, step, self._generation)

    def _recentre(self, result: Evaluated, trial: Trial) -> None:
        """Move to a better point, and prune the queue: every direction starts again from there."""
        step = trial.step
        if trial.direction is not None and trial.direction == self._last_direction:
            step = min(EXPANSION * step, 1.0)
        self._best, self._last_direction = result, trial.direction
        self._generation += 1
        self._restart(step)

    def _was_stunted(self, result: Evaluated, trial: Trial) -> bool:
        moved = np.linalg.norm(result.candidate.point - self._centre)
        return bool(len(self._search.limits) and self._best is not None and moved < STUNTED * trial.step)

    def _nudge(self, result: Evaluated, trial: Trial) -> None:
        """Move, but go on contracting: steps from side to side of a thin slab could succeed for ever."""
        moved = float(np.linalg.norm(result.candidate.point - self._centre))
        self._best = result
        for direction, step in self._steps.items():
            if step < self._options.tolerance <= moved:
                self._queue.append(direction)
            self._steps[direction] = max(step, moved)
        self._contract(trial, CONTRACTION)

    def _restart(self, step: float) -> None:
        """Lay the pattern around the centre, with one step length."""
        step = max(step, self._options.tolerance)
        self._steps = dict.fromkeys([*self._follow_limits(step), *range(2 * self._centre.size)], step)
        # The direction that succeeded leads; then those that have waited longest, so that none starves.
        order = dict.fromkeys([self._last_direction, *self._queue, *self._steps])
        self._queue = deque(way for way in order if way is not None and way in self._steps)

    def _follow_limits(self, step: float) -> list[Direction]:
        """The directions along the limits within a step of the centre, but for the coordinate ones."""
        self._followed = step
        normals = near_normals(self._search.limits, self._centre, step)
        if not len(normals):
            return []
        headings = generators(normals, self._random).round(DECIMALS + 1)
        return [tuple(heading.tolist()) for heading in headings if np.count_nonzero(heading) > 1]

    def _contract(self, trial: Trial, factor: float) -> None:
        """Shorten a direction that brought nothing, unless the centre has moved since it set out."""
        if trial.direction is None or trial.generation != self._generation:
            return
        self._steps[trial.direction] *= factor
        if self._steps[trial.direction] >= self._options.tolerance:
            self._queue.append(trial.direction)
        # Shorter steps have fewer limits within reach, and so a wider cone.
        if self._options.tolerance <= (longest := self._longest) < self._followed:
            new = [direction for direction in self._follow_limits(longest) if direction not in self._steps]
            self._steps |= dict.fromkeys(new, longest)
            self._queue.extend(new)

    def _was_unlucky(self, result: Evaluated, best: Evaluated) -> bool:
        """Whether a candidate would have won, had its failed realizations changed as the others did."""
        if is_complete(result, self._search):
            return False
        shared = sorted(result.values.keys() & best.values.keys())
        if not shared or not is_complete(best, self._search):
            return False
        before = np.array([best.values[position] for position in range(self._search.realizations)])
        changes = [result.values[position] - before[position] for position in shared]
        after = before + np.mean(changes)
        after[shared] = before[shared] + changes
        return bool(self._search.risk(after) < self._search.risk(before))


def _fingerprint(point: Vector) -> bytes:
    return hashlib.blake2b((point.round(DECIMALS) + 0.0).tobytes(), digest_size=12).digest()
