"""`adjoint`: sequential quadratic programming with a limited-memory BFGS model, in a trust region.

It needs each realization's gradient. Its time and memory grow in proportion to the number of variables.
"""

from algorithms.adjoint.optimizer import Adjoint, AdjointOptions

__all__ = ["Adjoint", "AdjointOptions"]
