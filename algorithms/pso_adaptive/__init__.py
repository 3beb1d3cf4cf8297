"""The particle swarm with adaptive constraint handling of Innocente et al. (2015)."""

from algorithms.pso_adaptive.optimizer import PsoAdaptive, PsoAdaptiveOptions

__all__ = ["PsoAdaptive", "PsoAdaptiveOptions"]
