"""The particle swarm with adaptive constraint handling of Innocente et al. (2015).

The numbers of sections and equations in this package are those of the paper. A particle's *memory* is the
best point that it has found.
"""

from algorithms.pso_adaptive.optimizer import PsoAdaptive, PsoAdaptiveOptions

__all__ = ["PsoAdaptive", "PsoAdaptiveOptions"]
