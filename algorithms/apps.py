"""Asynchronous parallel pattern search (Hough, Kolda and Torczon, 2001).

Each of the 2n coordinate directions has a step length of its own and goes on without waiting for the
others. A better point, wherever it came from, becomes the centre of all of them at once.
"""

import hashlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.cases import improves, is_complete, ranked, spacing
from algorithms.interface import Candidate, Evaluated, Result, Search, Vector
from algorithms.options import Options, option

CONTRACTION = 0.5
EXPANSION = 2.0
# A step that looked better, but lost realizations, is tried again at nearly its length: the same point
# would only bring back the same failures.
RETRY = 0.9
# Random directions are from a quarter to twice as long as the pattern, as powers of two.
SPARE_OCTAVES = (-2.0, 1.0)
# Points that agree to this many decimals are one point, reached by sums that rounded differently.
DECIMALS = 13


@dataclass(frozen=True, kw_only=True)
class AppsOptions(Options):
    """Options of `apps`."""

    step: float = option(0.25, "First step length, as a share of each variable's range.", gt=0, le=1)
    tolerance: float = option(
        1e-6, "Stop when every step is shorter than this share of each range.", ge=1e-12, lt=1
    )


@dataclass(frozen=True)
class Trial:
    """How a candidate was made. Direction 2i raises variable i, 2i + 1 lowers it; None is any other."""

    direction: int | None
    step: float
    generation: int
    """How many times the centre had moved."""


class Apps:
    """The pattern search as an ask/tell optimizer."""

    def __init__(self, search: Search, options: AppsOptions) -> None:
        self._search = search
        self._options = options
        self._random = np.random.default_rng(search.seed)
        self._best: Evaluated | None = None
        self._generation = 0
        self._last_direction: int | None = None
        self._steps = np.full(2 * search.start.size, max(options.step, options.tolerance))
        self._queue = deque(range(self._steps.size))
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
        if valued := ranked(cases, self._search):
            self._best = valued[0]
            step = spacing(valued, self._best, self._options.step)
            self._steps[:] = max(step, self._options.tolerance)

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
            self._recentre(result, trial)
        else:
            self._contract(trial, RETRY if self._was_unlucky(result, self._best) else CONTRACTION)

    @property
    def _centre(self) -> Vector:
        return self._search.start if self._best is None else self._best.candidate.point

    def _has_contracted(self) -> bool:
        return bool(self._steps.max() < self._options.tolerance)

    def _next_trial(self) -> tuple[Vector, Trial]:
        """The start; then the queued directions; then random ones, for workers that would stand idle."""
        if not self._proposed and _fingerprint(self._search.start) not in self._visited:
            return self._search.start, Trial(None, self._options.step, self._generation)
        if not self._queue:
            return self._spare_trial()
        direction = self._queue.popleft()
        step = float(self._steps[direction])
        variable, lowers = divmod(direction, 2)
        point = self._centre.copy()
        point[variable] = min(max(point[variable] + (-step if lowers else step), 0.0), 1.0)
        return point, Trial(direction, step, self._generation)

    def _spare_trial(self) -> tuple[Vector, Trial]:
        heading = self._random.standard_normal(self._centre.size)
        step = min(float(self._steps.max() * 2 ** self._random.uniform(*SPARE_OCTAVES)), 1.0)
        point = self._centre + step * heading / np.linalg.norm(heading)
        # Mirrored in the bounds, because clipping would map many of these onto one point.
        return 1 - np.abs(1 - np.abs(point)), Trial(None, step, self._generation)

    def _recentre(self, result: Evaluated, trial: Trial) -> None:
        """Move to a better point, and prune the queue: every direction starts again from there."""
        step = trial.step
        if trial.direction is not None and trial.direction == self._last_direction:
            step = min(EXPANSION * step, 1.0)
        self._best, self._last_direction = result, trial.direction
        self._generation += 1
        self._steps[:] = max(step, self._options.tolerance)
        # The direction that succeeded leads; then those that have waited longest, so that none starves.
        leader = [] if trial.direction is None else [trial.direction]
        self._queue = deque(dict.fromkeys([*leader, *self._queue, *range(self._steps.size)]))

    def _contract(self, trial: Trial, factor: float) -> None:
        """Shorten a direction that brought nothing, unless the centre has moved since it set out."""
        if trial.direction is None or trial.generation != self._generation:
            return
        self._steps[trial.direction] *= factor
        if self._steps[trial.direction] >= self._options.tolerance:
            self._queue.append(trial.direction)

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
