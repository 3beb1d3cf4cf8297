"""The trust-region method of Wang (2017), on fully determined quadratic models."""

from algorithms.quadratic_tr.optimizer import QuadraticTr
from algorithms.quadratic_tr.options import QuadraticTrOptions

__all__ = ["QuadraticTr", "QuadraticTrOptions"]
