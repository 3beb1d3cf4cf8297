"""A search of discrete neighbourhoods and a continuous trust region, on one model of all realizations.

As in `ensemble_tr`, a *sample point* is simulated on one realization to improve the model, and a *trial
point*, the model's minimizer, on all of them, so that it can become the *incumbent*. The alternation of local
search and continuous steps on a Gaussian process follows Wan et al. (2021), "Think global and act local".

Read `optimizer` first. `archive` holds the results, `model` the process, and `acquisition` the search on it.
"""

from algorithms.mixed_tr.optimizer import MixedTrOptions, create_mixed_tr

__all__ = ["MixedTrOptions", "create_mixed_tr"]
