"""The derivative-free trust-region method of Silva, Bellout, Giuliani, Camponogara and Pavlov (2022)."""

from algorithms.dftr.options import DftrOptions
from algorithms.dftr.trust_region import Dftr

__all__ = ["Dftr", "DftrOptions"]
