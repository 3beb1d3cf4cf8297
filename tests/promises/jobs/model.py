import numpy as np


def simulate(x, realization):
    if x[0] < 0.6 and x[1] > 1.4 and realization == 2:
        raise ValueError("no solution")
    shifted = x - 0.1 * realization
    return {"value": float(shifted @ shifted + 0.1 * np.sum((x - 0.2) ** 4)), "product": x[0] * x[1]}
