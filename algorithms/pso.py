"""Particle swarm with constriction (Clerc and Kennedy, 2002), each particle informed by all."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algorithms.cases import improves, ranked
from algorithms.designs import latin_hypercube
from algorithms.interface import Candidate, Evaluated, Result, Search, Vector
from algorithms.options import Options, option

# The standard pair: each acceleration is phi / 2 with phi = 4.1, and chi follows from phi.
ACCELERATION = 2.05
CONSTRICTION = 1 / (ACCELERATION - 1 + math.sqrt(ACCELERATION**2 - 2 * ACCELERATION))
# A particle that meets a bound stops on it and turns back at half speed, as in Standard PSO 2011.
REBOUND = -0.5
# Our choice: moves per particle without a better point before the search ends. A particle's swing decays by
# about a sixth with each move, so by then the swarm has nothing new to try.
PATIENCE = 100


@dataclass(frozen=True, kw_only=True)
class PsoOptions(Options):
    """Options of `pso`."""

    swarm: int = option(
        20, "Number of particles, and so the most candidates that run at once.", ge=2, le=1_000_000
    )
    asynchronous: bool = option(
        False, "Move each particle as soon as its result is in, without waiting for the others."
    )
    tolerance: float = option(
        1e-6, "Stop when all particles are this near the best point, as a share of each range.", gt=0, lt=1
    )


@dataclass(eq=False)
class Particle:
    """A position, a velocity, and the best result that this particle has had."""

    position: Vector
    velocity: Vector
    best: Evaluated | None = None


class Pso:
    """The swarm as an ask/tell optimizer."""

    def __init__(self, search: Search, options: PsoOptions) -> None:
        self._search = search
        self._options = options
        self._random = np.random.default_rng(search.seed)
        self._particles = [self._new_particle(position) for position in self._first_positions()]
        self._ready = deque(self._particles)
        self._running: dict[int, Particle] = {}
        self._arrived: dict[int, Result] = {}
        self._best: Evaluated | None = None
        self._proposed = 0
        self._stalled = 0
        self._finished: str | None = None

    @property
    def finished(self) -> str | None:
        return self._finished

    def warm_start(self, cases: Sequence[Result]) -> None:
        """Give half of the particles the best cases as memories; the others keep the swarm wide."""
        elite = ranked(cases, self._search)[: len(self._particles) // 2]
        if elite:
            self._best = elite[0]
        for particle, case in zip(reversed(self._particles), elite, strict=False):
            particle.position, particle.best = case.candidate.point, case
            self._move(particle)

    def ask(self, idle: int) -> list[Candidate]:
        candidates: list[Candidate] = []
        while self._ready and not self._finished and len(candidates) < self._search.room(idle):
            particle = self._running[self._proposed] = self._ready.popleft()
            candidates.append(Candidate(self._proposed, particle.position))
            self._proposed += 1
        return candidates

    def tell(self, result: Result) -> None:
        self._arrived[result.candidate.number] = result
        if self._options.asynchronous or len(self._arrived) == len(self._particles):
            self._advance()

    def _first_positions(self) -> list[Vector]:
        """The start, and a Latin hypercube."""
        hypercube = latin_hypercube(self._options.swarm - 1, self._search.start.size, self._random)
        return [self._search.start, *map(self._search.limits.project, hypercube)]

    def _new_particle(self, position: Vector) -> Particle:
        return Particle(position, (self._random.random(position.size) - position) / 2)

    def _advance(self) -> None:
        """Move the particles whose results are in, by number, so that the order of arrival has no say."""
        numbers = sorted(self._arrived)
        particles = [self._running.pop(number) for number in numbers]
        for number, particle in zip(numbers, particles, strict=True):
            self._remember(particle, self._arrived.pop(number))
        for particle in particles:
            self._move(particle)
        self._ready.extend(particles)
        self._finished = self._finished or self._reason_to_stop()

    def _remember(self, particle: Particle, result: Result) -> None:
        self._stalled += 1
        if not isinstance(result, Evaluated):
            return
        if improves(result, particle.best, self._search):
            particle.best = result
        if improves(result, self._best, self._search):
            self._best, self._stalled = result, 0

    def _move(self, particle: Particle) -> None:
        """v ← χ (v + c r₁ (own best - x) + c r₂ (swarm's best - x)) and x ← x + v, with uniform r₁, r₂.

        Failed points attract nothing. Until some point has a value, a particle moves at random.
        """
        size = particle.position.size
        if self._best is None:
            particle.position = self._search.limits.project(self._random.random(size))
            return
        velocity = particle.velocity
        for attractor in (particle.best or self._best, self._best):
            towards = attractor.candidate.point - particle.position
            velocity = velocity + ACCELERATION * self._random.random(size) * towards
        velocity = CONSTRICTION * velocity
        unbounded = particle.position + velocity
        particle.position = np.clip(unbounded, 0.0, 1.0)
        if self._search.limits.holds(particle.position):
            particle.velocity = np.where(particle.position == unbounded, velocity, REBOUND * velocity)
        else:  # It keeps its speed along the limits, and loses what took it beyond them.
            particle.position = self._search.limits.project(unbounded)
            particle.velocity = velocity + particle.position - unbounded

    def _reason_to_stop(self) -> str | None:
        exhausted = self._stalled >= PATIENCE * len(self._particles)
        if self._best is None:
            return "Every candidate failed." if exhausted else None
        if exhausted:
            return f"The swarm found no better point in {PATIENCE} moves of each particle."
        best, tolerance = self._best.candidate.point, self._options.tolerance
        if all(np.abs(particle.position - best).max() < tolerance for particle in self._particles):
            return "The swarm has gathered at its best point."
        return None
