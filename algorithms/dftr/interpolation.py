"""The interpolation set, chosen among the cached points by pivot polynomials, in blocks.

This is the pivoting of Conn, Scheinberg and Vicente (2009, chapter 6). The pivot polynomial of a point
vanishes at all points chosen before it, as a Newton fundamental polynomial does, and its value at the
point, the pivot, says how much the point adds. Quadratic polynomials come after all n linear ones.

Each polynomial is the one of unit norm with the largest pivot. The linear block is then a pivoted QR
factorization, and the quadratic one a pivoted Cholesky factorization of inner products, which never
forms the n(n + 1)/2 monomials. All points are steps (see `Region`); the centre, 0, is always in the set.
Where linear constraints leave a thin region, pivots are taken after its `scaling`, or none could be large.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr

from algorithms.interface import Indices, Matrix, Vector
from algorithms.region import Region

# A discounted pivot that certifies a linear model: a well-placed point keeps it up to ten radii away.
# From 0.03 to 0.2, the data profiles move by a few points and 40-variable problems the other way.
POISED_PIVOT = 0.1
# The least pivots with which a point joins a block. Quadratic pivots are found as squares, and the
# square of this one stands well clear of rounding errors.
LINEAR_PIVOT = 1e-4
QUADRATIC_PIVOT = 1e-5
# Our choice, which allows full quadratics up to 10 variables.
POINTS_PER_VARIABLE = 6
# With up to this many points in the quadratic block, an iteration takes a fraction of a second.
MOST_QUADRATIC_POINTS = 400


@dataclass(frozen=True, eq=False)
class LinearBlock:
    """Up to n points, in the order of their pivots."""

    members: Indices
    polynomials: Matrix
    """(n, n), orthonormal. Column i is the gradient of member i's pivot polynomial."""
    poised: int
    """How many of the members are near enough, and apart enough, to certify the model."""
    weights: Matrix
    """(members, n). `weights @ step` are the members' linear Lagrange polynomials at a step."""


@dataclass(frozen=True, eq=False)
class QuadraticBlock:
    """The points beyond the linear block, in the order of their pivots."""

    members: Indices
    factor: Matrix
    """Lower Cholesky factor of the inner products of the members' reduced quadratic terms."""


@dataclass(frozen=True, eq=False)
class InterpolationSet:
    """The set Y: the centre, and the rows of `steps` that the two blocks name."""

    steps: Matrix
    linear: LinearBlock
    quadratic: QuadraticBlock
    scaling: Matrix | None = None
    """If the region has one, `steps` and both blocks are in its coordinates."""

    @property
    def members(self) -> Indices:
        return np.concatenate([self.linear.members, self.quadratic.members])

    @property
    def size(self) -> int:
        return 1 + self.members.size

    @property
    def variables(self) -> int:
        return int(self.steps.shape[1])

    @property
    def directions(self) -> int:
        """The dimension of the space that the points span."""
        return self.linear.members.size

    @property
    def is_sub_basis(self) -> bool:
        """Whether the points span fewer than all directions."""
        return self.directions < self.variables

    @property
    def fully_linear(self) -> bool:
        """Whether a model on this set has the error bounds (8)."""
        return self.linear.poised == self.variables


def largest_set(variables: int) -> int:
    """The most points in a set: those of a full quadratic, or of a set that stays cheap to factorize."""
    full = (variables + 1) * (variables + 2) // 2
    return min(full, POINTS_PER_VARIABLE * (variables + 1), variables + 1 + MOST_QUADRATIC_POINTS)


def choose_set(steps: Matrix, scaling: Matrix | None = None) -> InterpolationSet:
    """Choose a set among the steps, (m, n), of the cached points. Distance discounts a point's pivot."""
    linear, scaled_steps = linear_block(steps, scaling), scaled(steps, scaling)
    return InterpolationSet(
        scaled_steps, linear, _quadratic_block(scaled_steps, _nearness(steps), linear), scaling
    )


def scaled(steps: Matrix, scaling: Matrix | None) -> Matrix:
    return steps if scaling is None else steps @ scaling.T


def _nearness(steps: Matrix) -> Vector:
    """1 / max(|s|, 1) in the infinity norm, for each step s."""
    nearness: Vector = 1 / np.maximum(np.abs(steps).max(axis=1), 1.0)
    return nearness


def linear_block(steps: Matrix, scaling: Matrix | None = None) -> LinearBlock:
    """Pivoted QR of the steps, each discounted by its squared distance, as its error in a linear model is."""
    discount = _nearness(steps) ** 2
    polynomials, triangle, order = qr(scaled(steps, scaling).T * discount, pivoting=True, check_finite=False)
    pivots = np.abs(np.diag(triangle))
    count = int((pivots >= LINEAR_PIVOT).sum())
    members = order[:count].astype(np.intp)
    weights = discount[members, None] * np.linalg.solve(triangle[:count, :count], polynomials[:, :count].T)
    return LinearBlock(members, polynomials, int((pivots >= POISED_PIVOT).sum()), weights)


def _quadratic_block(steps: Matrix, nearness: Vector, linear: LinearBlock) -> QuadraticBlock:
    """Pivoted Cholesky of the other steps' quadratic terms, each discounted by its cubed distance."""
    count, variables = steps.shape
    others = np.delete(np.arange(count), linear.members)
    if linear.members.size < variables or not others.size:
        return QuadraticBlock(others[:0], np.zeros((0, 0)))
    discount = nearness[others] ** 3
    products = _reduced_products(steps[others], steps[linear.members], linear.weights)
    products *= np.outer(discount, discount)
    factor, order, rank, _ = lapack.dpstrf(products, tol=QUADRATIC_PIVOT**2, lower=True)
    pivots = np.diag(factor)[: min(rank, largest_set(variables) - variables - 1)]
    kept = order[: int((pivots >= QUADRATIC_PIVOT).sum())] - 1
    return QuadraticBlock(others[kept], np.tril(factor[: kept.size, : kept.size]) / discount[kept, None])


def _reduced_products(steps: Matrix, basis: Matrix, weights: Matrix) -> Matrix:
    """Inner products of the matrices s sᵀ, each less its linear interpolant on `basis`.

    The Frobenius inner product of s sᵀ and t tᵀ is (s · t)².
    """
    lagrange = steps @ weights.T
    cross = (steps @ basis.T) ** 2 @ lagrange.T
    products: Matrix = (
        (steps @ steps.T) ** 2 - cross - cross.T + lagrange @ (basis @ basis.T) ** 2 @ lagrange.T
    )
    return products


def improving_steps(linear: LinearBlock, region: Region) -> list[Vector]:
    """One or two opposite feasible steps, each of which would give a good pivot where one is missing.

    The next pivot polynomial is the least known variable, less its interpolant on the poised points. The
    steps follow its gradient to the edge of the region, so a first simplex moves one variable at a time.
    Under linear constraints they are projected, or go to a far vertex if that leaves the pivot small.
    """
    missing = linear.polynomials[:, linear.poised :]
    # Rounded, so that rounding errors do not decide between variables that are equally unknown.
    gradient = missing @ missing[(missing**2).sum(axis=1).round(6).argmax()]
    if region.scaling is not None:
        missing, gradient = region.scaling.T @ missing, region.scaling.T @ gradient
    polytope, direction = region.polytope(), gradient / np.abs(gradient).max()
    if len(polytope.rows):
        steps = [polytope.nearest(sign * direction) for sign in (1.0, -1.0)]
        if max(np.linalg.norm(step @ missing) for step in steps) < 3 * POISED_PIVOT:
            steps = [polytope.farthest(sign * direction) for sign in (1.0, -1.0)]
    else:
        direction[np.abs(direction) < 1e-9] = 0.0
        steps = [np.clip(sign * direction, region.lower, region.upper) for sign in (1.0, -1.0)]
    # A bound may have cut one of the two short.
    pivots = [float(np.linalg.norm(step @ missing)) for step in steps]
    return [step for step, pivot in zip(steps, pivots, strict=True) if pivot >= 0.4 * max(pivots)]
