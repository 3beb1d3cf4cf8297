"""Optimization on a kriging surrogate, after Innocente et al. (2015), sections 3 and 6."""

from algorithms.kriging.optimizer import Kriging
from algorithms.kriging.options import KrigingOptions

__all__ = ["Kriging", "KrigingOptions"]
