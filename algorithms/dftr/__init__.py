"""The derivative-free trust-region method of Silva, Bellout, Giuliani, Camponogara and Pavlov (2022)."""

from algorithms.dftr.optimizer import Dftr
from algorithms.dftr.options import DftrOptions

__all__ = ["Dftr", "DftrOptions"]
