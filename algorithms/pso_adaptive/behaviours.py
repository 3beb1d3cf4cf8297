"""How the particles of each sub-swarm swing about their attractors (section 5.1)."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Behaviour:
    """The inertia ω, and the range from φ_min to φ_max of the acceleration."""

    inertia: float
    least: float
    most: float


def rrr1(inertia: float) -> Behaviour:
    """Equation 21. On average a particle passes its attractor and then rests for a step."""
    return Behaviour(inertia, (inertia + 1) / 2, 3 * (inertia + 1) / 2)


def rrr2(inertia: float) -> Behaviour:
    """Equation 27. On average a particle meets its attractor after two steps."""
    mean = (2 + inertia + math.sqrt((2 + inertia) ** 2 - 4)) / 2
    most = 2 * (inertia + 1)
    return Behaviour(inertia, 2 * mean - most, most)


def constricted(weight: float, kappa: float) -> Behaviour:
    """Equation 14, for an acceleration weight of at least 4."""
    inertia = 2 * kappa / (weight - 2 + math.sqrt(weight**2 - 4 * weight))
    return Behaviour(inertia, 0.0, inertia * weight)


BEHAVIOURS = (rrr2(0.8167), rrr1(0.8), constricted(4.1, 0.99994))


def sub_swarms(particles: int) -> tuple[int, int, int]:
    """How many particles have each behaviour: 17, 16 and 17 of 50."""
    outer = round(particles / 3)
    return outer, particles - 2 * outer, outer
