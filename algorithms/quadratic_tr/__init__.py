"""The trust-region method of Wang (2017), on fully determined quadratic models.

The numbers of equations and algorithms in this package are those of the thesis.
"""

from algorithms.quadratic_tr.optimizer import QuadraticTr, QuadraticTrOptions

__all__ = ["QuadraticTr", "QuadraticTrOptions"]
