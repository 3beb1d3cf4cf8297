"""MacMillan's expanding subspace method (1985), for curved and badly conditioned valleys."""

from algorithms.banana.optimizer import Banana
from algorithms.banana.options import BananaOptions

__all__ = ["Banana", "BananaOptions"]
