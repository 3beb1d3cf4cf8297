"""The interpolation set, chosen among the cached points by pivot polynomials, in blocks.

This is the pivoting of Conn, Scheinberg and Vicente (2009, chapter 6). The pivot polynomial of a point
vanishes at all points chosen before it, as a Newton fundamental polynomial does, and its value at the
point, the pivot, says how much the point adds. Quadratic polynomials come after all n linear ones.

Each polynomial is the one of unit norm with the largest pivot. The linear block is then a pivoted QR
factorization, and the quadratic one a pivoted Cholesky factorization of inner products, which never
forms the n(n + 1)/2 monomials. All points are steps (see `Region`); the centre, 0, is always in the set.
Where linear limits leave a thin region, pivots are taken in its `frame`, or none could be good.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr

from algorithms.interface import Matrix, Vector
from algorithms.region import Region

Indices = NDArray[np.intp]

# A discounted pivot that certifies a linear model: a well-placed point keeps it up to ten radii away.
# From 0.03 to 0.2, the data profiles move by a few points and 40-variable problems the other way.
GOOD_PIVOT = 0.1
# The least pivots with which a point joins a block. Quadratic pivots are found as squares, and the
# square of this one stands well clear of rounding errors.
LINEAR_PIVOT = 1e-4
QUADRATIC_PIVOT = 1e-5
# Allows full quadratics up to 10 variables.
POINTS_PER_VARIABLE = 6
# Up to this many, an iteration takes a fraction of a second.
MOST_QUADRATIC_POINTS = 400


@dataclass(frozen=True, eq=False)
class LinearBlock:
    """Up to n points, in the order of their pivots."""

    members: Indices
    polynomials: Matrix
    """(n, n), orthonormal. Column i is the gradient of member i's pivot polynomial."""
    good: int
    """How many of the members are near enough, and apart enough, to certify the model."""
    weights: Matrix
    """(members, n). `weights @ step` combines the members into the part of a step that they span."""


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
    frame: Matrix | None = None
    """If there is one, `steps` and both blocks are in its coordinates."""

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
        return self.directions < self.variables

    @property
    def fully_linear(self) -> bool:
        """Whether a model on this set has the error bounds (8)."""
        return self.linear.good == self.variables


def capacity(variables: int) -> int:
    """The most points in a set: those of a full quadratic, or of a set that stays cheap to factorize."""
    full = (variables + 1) * (variables + 2) // 2
    return min(full, POINTS_PER_VARIABLE * (variables + 1), variables + 1 + MOST_QUADRATIC_POINTS)


def choose(steps: Matrix, frame: Matrix | None = None) -> InterpolationSet:
    """Choose among cached points, (m, n). Old points give way, since distance discounts a pivot."""
    linear, framed = linear_block(steps, frame), in_frame(steps, frame)
    return InterpolationSet(framed, linear, _quadratic_block(framed, _nearness(steps), linear), frame)


def in_frame(steps: Matrix, frame: Matrix | None) -> Matrix:
    return steps if frame is None else steps @ frame.T


def _nearness(steps: Matrix) -> Vector:
    nearness: Vector = 1 / np.maximum(np.abs(steps).max(axis=1), 1.0)
    return nearness


def linear_block(steps: Matrix, frame: Matrix | None = None) -> LinearBlock:
    """The error that a point brings to a linear model grows as its distance squared."""
    discount = _nearness(steps) ** 2
    polynomials, triangle, order = qr(in_frame(steps, frame).T * discount, pivoting=True, check_finite=False)
    pivots = np.abs(np.diag(triangle))
    count = int((pivots >= LINEAR_PIVOT).sum())
    members = order[:count].astype(np.intp)
    weights = discount[members, None] * np.linalg.solve(triangle[:count, :count], polynomials[:, :count].T)
    return LinearBlock(members, polynomials, int((pivots >= GOOD_PIVOT).sum()), weights)


def _quadratic_block(steps: Matrix, nearness: Vector, linear: LinearBlock) -> QuadraticBlock:
    """The error that a point brings to a quadratic model grows as its distance cubed."""
    count, variables = steps.shape
    others = np.delete(np.arange(count), linear.members)
    if linear.members.size < variables or not others.size:
        return QuadraticBlock(others[:0], np.zeros((0, 0)))
    discount = nearness[others] ** 3
    products = _reduced_products(steps[others], steps[linear.members], linear.weights)
    products *= np.outer(discount, discount)
    factor, order, rank, _ = lapack.dpstrf(products, tol=QUADRATIC_PIVOT**2, lower=True)
    pivots = np.diag(factor)[: min(rank, capacity(variables) - variables - 1)]
    kept = order[: int((pivots >= QUADRATIC_PIVOT).sum())] - 1
    return QuadraticBlock(others[kept], np.tril(factor[: kept.size, : kept.size]) / discount[kept, None])


def _reduced_products(steps: Matrix, basis: Matrix, weights: Matrix) -> Matrix:
    """Inner products of the matrices s sᵀ, each less its linear interpolant on `basis`.

    The Frobenius inner product of s sᵀ and t tᵀ is (s · t)².
    """
    shares = steps @ weights.T
    cross = (steps @ basis.T) ** 2 @ shares.T
    products: Matrix = (steps @ steps.T) ** 2 - cross - cross.T + shares @ (basis @ basis.T) ** 2 @ shares.T
    return products


def improving_steps(linear: LinearBlock, lower: Vector, upper: Vector) -> list[Vector]:
    """One or two opposite steps, each of which would give a good pivot where one is missing.

    The pivot polynomial is the least known variable, less its interpolant on the good points. The steps
    follow its gradient to the edge of the region, so a first simplex moves one variable at a time.
    """
    missing, gradient = _missing_pivot(linear)
    heading = gradient / np.abs(gradient).max()
    heading[np.abs(heading) < 1e-9] = 0.0
    return _better_sides([np.clip(sign * heading, lower, upper) for sign in (1.0, -1.0)], missing)


def improving_steps_inside(linear: LinearBlock, region: Region) -> list[Vector]:
    """The same within the region's linear limits: the steps bend along them, or go to a far vertex."""
    polytope, frame = region.polytope(), region.frame
    if not len(polytope.rows):
        return improving_steps(linear, region.lower, region.upper)
    missing, gradient = _missing_pivot(linear)
    if frame is not None:
        missing, gradient = frame.T @ missing, frame.T @ gradient
    heading = gradient / np.abs(gradient).max()
    sides = [polytope.nearest(sign * heading) for sign in (1.0, -1.0)]
    if max(np.linalg.norm(side @ missing) for side in sides) < 3 * GOOD_PIVOT:
        sides = [polytope.farthest(sign * heading) for sign in (1.0, -1.0)]
    return _better_sides(sides, missing)


def _missing_pivot(linear: LinearBlock) -> tuple[Matrix, Vector]:
    """The directions that no good point spans, and the gradient of the next pivot polynomial."""
    missing = linear.polynomials[:, linear.good :]
    # Rounded, so that rounding errors do not decide between variables that are equally unknown.
    return missing, missing @ missing[(missing**2).sum(axis=1).round(6).argmax()]


def _better_sides(sides: list[Vector], missing: Matrix) -> list[Vector]:
    """A bound may cut one side short."""
    pivots = [float(np.linalg.norm(side @ missing)) for side in sides]
    return [side for side, pivot in zip(sides, pivots, strict=True) if pivot >= 0.4 * max(pivots)]
