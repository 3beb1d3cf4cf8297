"""The derivative-free trust-region method of Silva, Bellout, Giuliani, Camponogara and Pavlov (2022).

`trust_region` has the paper's algorithms, whose equation numbers this package cites. Each `iterate` chooses
an `interpolation` set from the `cache`, fits a `model` to it and solves the `subproblem`. `optimizer` runs
the iterations by ask and tell, and `restarts` runs the whole method repeatedly.
"""

from algorithms.dftr.optimizer import Dftr, DftrOptions

__all__ = ["Dftr", "DftrOptions"]
