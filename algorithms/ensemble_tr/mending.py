"""The step of least violation, for an incumbent that breaks output limits."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from algorithms.ensemble_tr.outputs import Outputs
from algorithms.ensemble_tr.sides import Indices
from algorithms.ensemble_tr.sqp import Program, Reading
from algorithms.interface import Matrix, Vector
from algorithms.limits import LinearLimits, norms
from algorithms.polytope import Polytope

# Broken limits are mended in at most so many groups, each in proportion.
GROUPS = 20


@dataclass(frozen=True, eq=False)
class _Relieved:
    """Sides that more variables can lower."""

    plain: Reading
    relief: Matrix
    amounts: Vector
    owners: Indices

    @property
    def levels(self) -> Vector:
        return self.plain.levels - (self.relief @ self.amounts)[self.owners]

    def slopes(self, chosen: Indices) -> Matrix:
        return np.hstack([self.plain.slopes(chosen), -self.relief[self.owners[chosen]]])


def least_violation(
    outputs: Outputs, chosen: Indices, polytope: Polytope, evaluations: int
) -> Generator[None, None, tuple[Vector, Indices]]:
    """Each group of broken limits has a variable: the share of its violation that is left."""
    sides, start = outputs.sides, np.zeros_like(polytope.lower)
    levels, size = sides.levels(outputs.at_incumbent), start.size
    broken = np.maximum(sides.worst(levels), 0.0)
    members = np.flatnonzero(broken)
    groups = np.zeros((broken.size, min(members.size, GROUPS)))
    groups[members, np.arange(members.size) % GROUPS] = broken[members]
    # As shares of a long way, or of a tiny one, the variables would be out of scale with the step.
    worst = sides.most_broken(levels)[: members.size]
    ways = groups[sides.owners[worst]] / norms(outputs.at(start).slopes(worst))[:, None]
    units = np.where(ways.any(axis=0), ways.max(axis=0), 1.0)
    relief, costs = groups / units, groups.sum(axis=0) / units
    slope = np.append(start, costs / costs.max())
    wider = Polytope(
        np.append(polytope.lower, np.zeros(units.size)),
        np.append(polytope.upper, 2 * units),
        LinearLimits(np.pad(polytope.rows.matrix, ((0, 0), (0, units.size))), polytope.rows.bound),
    )
    program = Program(
        lambda both: (float(slope @ both), slope),
        wider,
        lambda both: _Relieved(outputs.at(both[:size]), relief, both[size:], sides.owners),
        sides.most_broken,
    )
    found, chosen = yield from program.solve(np.append(start, units), np.union1d(worst, chosen), evaluations)
    return polytope.nearest(found[:size]), chosen
