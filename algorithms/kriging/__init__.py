"""Optimization on a kriging surrogate, after Innocente et al. (2015), sections 3 and 6.

The paper fits one `surrogate` to a design, and simulates its minimum. `refinement` goes on from there.
"""

from algorithms.kriging.optimizer import Kriging, KrigingOptions

__all__ = ["Kriging", "KrigingOptions"]
