"""The Matérn 5/2 process, as a variogram: half the variance of the difference between two points.

A correlation of 1 - 1e-12 has four good digits left of what matters. The variogram keeps all sixteen,
which is what lets a search converge to tight tolerances.
"""

import math

import numpy as np

from algorithms.interface import Matrix

# Below this the closed form cancels, and the series is exact to rounding.
_SERIES_BELOW = 0.05
# Of 1 - (1 + s + s²/3) exp(-s), from s² up.
_SERIES = [-((-1) ** k) * (k - 1) * (k - 3) / (3 * math.factorial(k)) for k in range(2, 11)]


def variogram(squares: Matrix, length: float | Matrix) -> tuple[Matrix, Matrix]:
    """The variogram at squared distances, and its derivative by them.

    The process has slopes of unit variance, so with an endless `length` it is linear: squares / 2.
    """
    reach = np.sqrt(np.maximum(squares, 0.0)) * (math.sqrt(5) / length)
    decay = np.exp(-reach)
    first_order = (1 + reach) * decay
    values = 1 - first_order - reach * reach * decay / 3
    if (near := reach < _SERIES_BELOW).any():
        short = reach[near]
        values[near] = short * short * np.polyval(_SERIES[::-1], short)
    return values * (0.6 * length**2), first_order / 2
