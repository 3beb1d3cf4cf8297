"""A trust region on one model of all realizations, fed by different points on different realizations."""

from algorithms.ensemble_tr.optimizer import EnsembleTr
from algorithms.ensemble_tr.options import EnsembleTrOptions

__all__ = ["EnsembleTr", "EnsembleTrOptions"]
