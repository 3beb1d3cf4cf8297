"""Asynchronous parallel pattern search (Hough, Kolda and Torczon, 2001).

Each of the 2n coordinate directions has a step length of its own and goes on without waiting for the
others. A better point, wherever it came from, becomes the centre of all of them at once.

On a slanting linear constraint, every coordinate direction may go uphill or outside. So near constraints the
pattern also has the generators of the cone of feasible directions (Kolda, Lewis and Torczon, 2006).
"""

import hashlib
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from algorithms.cases import improves, is_complete, ranked, spacing
from algorithms.interface import Candidate, Evaluated, Matrix, Result, Search, Vector
from algorithms.limits import SLACK, LinearLimits
from algorithms.options import Options, option

# The usual factors of pattern search for a step length.
CONTRACTION, EXPANSION = 0.5, 2.0
# The rest are our own choices.
# A step that looked better, but lost realizations, is tried again at this share of its length. The same point
# would only bring back the same failures.
RETRY = 0.9
# Random directions are from a quarter to twice as long as the pattern's. These are the powers of two.
RANDOM_LENGTH_POWERS = (-2.0, 1.0)
# A success that a constraint cut to less than this share of its step is no reason to keep the step length.
TRUNCATED_SHARE = 0.1
# Points that agree to this many decimals are one point, reached by sums that rounded differently.
DECIMALS = 13
# A direction of unit length lies in a plane if its product with the normal is below this.
FLAT = 1e-10
# A degenerate cone can have exponentially many edges. Beyond this many a variable, a random choice is kept.
EDGES_PER_VARIABLE = 8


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
class PollStep:
    """How a candidate was made. Its direction is None if that is not one of the pattern."""

    direction: Direction | None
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
        self._last_direction: Direction | None = None
        self._steps: dict[Direction, float] = {}
        self._queue: deque[Direction] = deque()
        self._cone_step = np.inf
        """The step length for which the pattern last got the directions along the limits."""
        self._reset_pattern(options.step)
        self._running: dict[int, PollStep] = {}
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
            points = [case.candidate.point for case in valued]
            self._reset_pattern(spacing(points, points[0], self._options.step))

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
            (self._move_without_reset if self._was_truncated(result, trial) else self._recentre)(
                result, trial
            )
        else:
            self._contract(trial, RETRY if self._lost_by_failures(result, self._best) else CONTRACTION)

    @property
    def _centre(self) -> Vector:
        return self._search.start if self._best is None else self._best.candidate.point

    @property
    def _longest(self) -> float:
        return max(self._steps.values())

    def _has_contracted(self) -> bool:
        return self._longest < self._options.tolerance

    def _next_trial(self) -> tuple[Vector, PollStep]:
        """The start; then the queued directions; then random ones, for workers that would stand idle."""
        if not self._proposed and _fingerprint(self._search.start) not in self._visited:
            return self._search.start, PollStep(None, self._options.step, self._generation)
        if not self._queue:
            return self._random_trial()
        direction = self._queue.popleft()
        step = self._steps[direction]
        return self._poll_point(direction, step), PollStep(direction, step, self._generation)

    def _poll_point(self, direction: Direction, step: float) -> Vector:
        """Where a step from the centre ends: on the first bound or limit that it would cross."""
        vector = np.zeros_like(self._centre)
        if isinstance(direction, int):
            vector[direction // 2] = -1.0 if direction % 2 else 1.0
        else:
            vector[:] = direction
        if len(limits := self._search.limits):
            step = min(step, float(limits.reach(self._centre, vector)))
            if step < min(SLACK, self._options.tolerance):
                return self._centre
        return limits.project(self._centre + step * vector)

    def _random_trial(self) -> tuple[Vector, PollStep]:
        vector = self._random.standard_normal(self._centre.size)
        step = min(float(self._longest * 2 ** self._random.uniform(*RANDOM_LENGTH_POWERS)), 1.0)
        point = self._centre + step * vector / np.linalg.norm(vector)
        # Mirrored in the bounds, because clipping would map many of these onto one point.
        return self._search.limits.project(1 - np.abs(1 - np.abs(point))), PollStep(
            None, step, self._generation
        )

    def _recentre(self, result: Evaluated, trial: PollStep) -> None:
        """Move to a better point, and prune the queue: every direction starts again from there."""
        step = trial.step
        if trial.direction is not None and trial.direction == self._last_direction:
            step = min(EXPANSION * step, 1.0)
        self._best, self._last_direction = result, trial.direction
        self._generation += 1
        self._reset_pattern(step)

    def _was_truncated(self, result: Evaluated, trial: PollStep) -> bool:
        moved = np.linalg.norm(result.candidate.point - self._centre)
        return bool(
            len(self._search.limits) and self._best is not None and moved < TRUNCATED_SHARE * trial.step
        )

    def _move_without_reset(self, result: Evaluated, trial: PollStep) -> None:
        """Move, but go on contracting: steps from side to side of a thin slab could succeed for ever."""
        moved = float(np.linalg.norm(result.candidate.point - self._centre))
        self._best = result
        for direction, step in self._steps.items():
            if step < self._options.tolerance <= moved:
                self._queue.append(direction)
            self._steps[direction] = max(step, moved)
        self._contract(trial, CONTRACTION)

    def _reset_pattern(self, step: float) -> None:
        """Lay the pattern around the centre, with one step length."""
        step = max(step, self._options.tolerance)
        self._steps = dict.fromkeys([*self._cone_directions(step), *range(2 * self._centre.size)], step)
        # The direction that succeeded leads; then those that have waited longest, so that none starves.
        order = dict.fromkeys([self._last_direction, *self._queue, *self._steps])
        self._queue = deque(each for each in order if each is not None and each in self._steps)

    def _cone_directions(self, step: float) -> list[Direction]:
        """The generators of the cone that the constraints within a step leave, but for the axes."""
        self._cone_step = step
        normals = near_normals(self._search.limits, self._centre, step)
        if not len(normals):
            return []
        vectors = cone_generators(normals, self._random).round(DECIMALS + 1)
        return [tuple(vector.tolist()) for vector in vectors if np.count_nonzero(vector) > 1]

    def _contract(self, trial: PollStep, factor: float) -> None:
        """Shorten a direction that brought no decrease, unless the centre has moved since it was polled."""
        if trial.direction is None or trial.generation != self._generation:
            return
        self._steps[trial.direction] *= factor
        if self._steps[trial.direction] >= self._options.tolerance:
            self._queue.append(trial.direction)
        # Shorter steps have fewer limits within reach, and so a wider cone.
        if self._options.tolerance <= (longest := self._longest) < self._cone_step:
            new = [direction for direction in self._cone_directions(longest) if direction not in self._steps]
            self._steps |= dict.fromkeys(new, longest)
            self._queue.extend(new)

    def _lost_by_failures(self, result: Evaluated, best: Evaluated) -> bool:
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


def near_normals(limits: LinearLimits, point: Vector, within: float) -> Matrix:
    """The outward unit normals, (k, n), of the bounds and rows this near. Empty if no row is near."""
    near = -limits.excess(point) <= within * limits.lengths
    if not near.any():
        return np.zeros((0, point.size))
    axes, rows = np.eye(point.size), limits.matrix[near] / limits.lengths[near, None]
    return np.vstack([-axes[point <= within], axes[point >= 1 - within], rows])


def cone_generators(normals: Matrix, random: np.random.Generator) -> Matrix:
    """Unit directions whose positive sums are the d with `normals @ d <= 0`, by double description.

    The cone is held as lines, along which it goes both ways, and edges. It is cut by one plane at a time.
    """
    size = normals.shape[1]
    lines, edges = np.eye(size), np.zeros((0, size))
    for count, normal in enumerate(normals):
        rates = lines @ normal
        if np.abs(rates).max(initial=0.0) > FLAT:
            pivot = int(np.abs(rates).argmax())
            inward = -lines[pivot] / rates[pivot]
            lines = _unit(np.delete(lines + np.outer(rates, inward), pivot, axis=0))
            edges = _unit(np.vstack([edges + np.outer(edges @ normal, inward), inward]))
        else:
            edges = _cut(edges, normal, np.abs(edges @ normals[:count].T) <= FLAT, size - len(lines))
            if len(edges) > EDGES_PER_VARIABLE * size:
                edges = edges[np.sort(random.permutation(len(edges))[: EDGES_PER_VARIABLE * size])]
    return np.vstack([edges, lines, -lines])


def _cut(edges: Matrix, normal: Vector, touching: NDArray[np.bool_], dimension: int) -> Matrix:
    """The edges inside a plane, and those where it crosses a face between two neighbouring edges.

    Two edges are neighbours if no third lies in all the planes that both lie in.
    """
    rates = edges @ normal
    inside, contacts = np.flatnonzero(rates < -FLAT), touching.astype(float)
    kept = [edges[rates <= FLAT]]
    for outer in np.flatnonzero(rates > FLAT):
        near = inside[contacts[inside] @ contacts[outer] >= dimension - 2]
        shared = contacts[near] * contacts[outer]
        neighbours = near[(shared @ (1 - contacts).T == 0).sum(axis=1) == 2]
        kept.append(rates[outer] * edges[neighbours] - np.outer(rates[neighbours], edges[outer]))
    return _unit(np.vstack(kept))


def _unit(directions: Matrix) -> Matrix:
    units: Matrix = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    # Rounding must not lift a direction off a bound that it runs along.
    return np.where(np.abs(units) < 1e-14, 0.0, units)
