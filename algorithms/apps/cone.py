"""Directions that follow the linear limits near a point (Kolda, Lewis and Torczon, 2006).

On a slanting limit every coordinate direction may go uphill or outside. If any allowed direction goes
downhill, so does one of those that generate the cone of allowed directions.
"""

import numpy as np
from numpy.typing import NDArray

from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits

# A direction of unit length lies in a plane if its product with the normal is below this.
FLAT = 1e-10
# A degenerate cone can have exponentially many edges. Beyond this many a variable, a random choice is kept.
EDGES_PER_VARIABLE = 8


def near_normals(limits: LinearLimits, point: Vector, within: float) -> Matrix:
    """Outward unit normals of the bounds and rows this near. None at all if no row is: axes then do."""
    near = -limits.excess(point) <= within * limits.lengths
    if not near.any():
        return np.zeros((0, point.size))
    axes, rows = np.eye(point.size), limits.matrix[near] / limits.lengths[near, None]
    return np.vstack([-axes[point <= within], axes[point >= 1 - within], rows])


def generators(normals: Matrix, random: np.random.Generator) -> Matrix:
    """Unit directions whose positive sums are the d with `normals @ d <= 0`, by double description.

    The cone is held as lines, along which it goes both ways, and edges. It is cut by one plane at a time.
    """
    size = normals.shape[1]
    lines, edges = np.eye(size), np.zeros((0, size))
    for count, normal in enumerate(normals):
        rates = lines @ normal
        if np.abs(rates).max(initial=0.0) > FLAT:
            pivot = int(np.abs(rates).argmax())
            inward = -lines[pivot] / rates[pivot]
            lines = _unit(np.delete(lines + np.outer(rates, inward), pivot, axis=0))
            edges = _unit(np.vstack([edges + np.outer(edges @ normal, inward), inward]))
        else:
            edges = _cut(edges, normal, np.abs(edges @ normals[:count].T) <= FLAT, size - len(lines))
            if len(edges) > EDGES_PER_VARIABLE * size:
                edges = edges[np.sort(random.permutation(len(edges))[: EDGES_PER_VARIABLE * size])]
    return np.vstack([edges, lines, -lines])


def _cut(edges: Matrix, normal: Vector, touching: NDArray[np.bool_], dimension: int) -> Matrix:
    """The edges inside a plane, and those where it crosses a face between two neighbouring edges.

    Two edges are neighbours if no third lies in all the planes that both lie in.
    """
    rates = edges @ normal
    inside, contacts = np.flatnonzero(rates < -FLAT), touching.astype(float)
    kept = [edges[rates <= FLAT]]
    for outer in np.flatnonzero(rates > FLAT):
        near = inside[contacts[inside] @ contacts[outer] >= dimension - 2]
        shared = contacts[near] * contacts[outer]
        neighbours = near[(shared @ (1 - contacts).T == 0).sum(axis=1) == 2]
        kept.append(rates[outer] * edges[neighbours] - np.outer(rates[neighbours], edges[outer]))
    return _unit(np.vstack(kept))


def _unit(directions: Matrix) -> Matrix:
    units: Matrix = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    # Rounding must not lift a direction off a bound that it runs along.
    return np.where(np.abs(units) < 1e-14, 0.0, units)
