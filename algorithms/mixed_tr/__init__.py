"""Rounds of a discrete search and of a continuous trust region, each on one model of all realizations.

As in `ensemble_tr`, a *sample point* is simulated on one realization to improve the model, and a *trial
point*, the model's minimizer, on all of them, so that it can become the *incumbent*. The alternation, and the
continuous search from other discrete values at its end, follow Lucidi, Piccialli and Sciandrone (2005).

Read `optimizer` first. `continuous` and `discrete` are its two kinds of round. `archive` holds the results,
`model` the Gaussian process of the discrete rounds, and `acquisition` the search on it.
"""

from algorithms.mixed_tr.optimizer import MixedTrOptions, create_adjoint, create_mixed_tr

__all__ = ["MixedTrOptions", "create_adjoint", "create_mixed_tr"]
