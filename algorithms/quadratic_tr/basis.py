"""The natural basis (2.12) of quadratics, less its constant, and Algorithm 2.

All points are steps (see `Region`), and the centre is always in the set, so the constant is its value.
"""

import numpy as np

from algorithms.dftr.model import Model
from algorithms.interface import Matrix, Vector


def monomials(steps: Matrix) -> Matrix:
    """The rows of M in (2.14): each variable, then x1²/2, x1 x2, x2²/2, x1 x3, and so on."""
    rows, columns = np.tril_indices(steps.shape[1])
    return np.hstack([steps, steps[:, rows] * steps[:, columns] / np.where(rows == columns, 2, 1)])


def polynomial(coefficients: Vector, variables: int) -> Model:
    hessian = np.zeros((variables, variables))
    rows, columns = np.tril_indices(variables)
    hessian[rows, columns] = hessian[columns, rows] = coefficients[variables:]
    return Model(coefficients[:variables], hessian)


def interpolate(steps: Matrix, changes: Vector) -> Model:
    """(2.13). `changes` are the objective at each step less that at the centre."""
    return polynomial(np.asarray(np.linalg.solve(monomials(steps), changes), dtype=float), steps.shape[1])
