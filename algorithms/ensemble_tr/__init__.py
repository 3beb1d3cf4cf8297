"""A trust-region method on one Gaussian-process model of all realizations.

A *sample point* is simulated on one realization, to improve the model. A *trial point* is the model's
minimizer in the trust region. It is simulated on every realization, and so can become the *incumbent*.
So can a sample point, in the cases where that covers every realization too.

Read `EnsembleTr._iterate` in `optimizer` first. Its steps are in `models` (which conditions the `kernel` on
`observations` to get a `posterior`), `step` and `sampling`. `control` has the rules for the radius, the
safety margin and the budget. With many variables, `refinement` runs the method in `subspaces` of them.
Throughout, there are n variables and M realizations.
"""

from algorithms.ensemble_tr.optimizer import EnsembleTr, EnsembleTrOptions
from algorithms.ensemble_tr.refinement import create_ensemble_tr

__all__ = ["EnsembleTr", "EnsembleTrOptions", "create_ensemble_tr"]
