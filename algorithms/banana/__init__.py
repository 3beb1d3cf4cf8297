"""MacMillan's expanding subspace method (1985), for curved and badly conditioned valleys.

The Hessian's stiff eigenvectors span a valley's *cross section*, and the next group spans the *valley*.
Each of the `stages` minimizes along one valley, and then adds it to the cross section. The numbers of
equations in this package are those of the thesis.
"""

from algorithms.banana.optimizer import Banana, BananaOptions

__all__ = ["Banana", "BananaOptions"]
