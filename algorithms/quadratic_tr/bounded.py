"""A step in the ball that keeps the bounds of (2.7), which the thesis's solvers know nothing of."""

import numpy as np
from scipy.linalg import null_space

from algorithms.dftr.model import Model
from algorithms.interface import Matrix, Vector
from algorithms.polytope import Polytope
from algorithms.quadratic_tr.steps import Solver, along


def bounded_step(solver: Solver, model: Model, polytope: Polytope) -> Vector:
    """The solver's step if that is inside. If not, each plane that it meets is held in turn.

    The Cauchy point along the projected gradient stands by, for a plane that should have been left.
    """
    step = np.zeros_like(model.gradient)
    scale = model.largest_coefficient
    if not 0 < scale < np.inf:
        return step
    model, planes = model.in_units_of(scale), polytope.planes
    if planes.holds(aim := solver(model)):
        return aim
    steps = [step]
    held: list[int] = []
    if model.gradient.any():
        steps.append(along(model, polytope.nearest(-model.gradient / np.linalg.norm(model.gradient))))
    while not planes.holds(aim) and len(held) < step.size:
        room, beyond = np.maximum(-planes.excess(step), 0.0), planes.excess(aim)
        crossed = np.flatnonzero(beyond > 1e-12)
        shares = room[crossed] / (room + beyond)[crossed]
        step = step + shares.min() * (aim - step)
        held.append(int(crossed[shares.argmin()]))
        aim = _on_planes(solver, model, planes.matrix[held], step)
        steps.append(step)
    return min(*steps, polytope.nearest(aim), key=model.change)


def _on_planes(solver: Solver, model: Model, normals: Matrix, through: Vector) -> Vector:
    """The solver's step in the smaller ball that planes through a point cut from the unit ball."""
    axes = null_space(normals)
    middle = through - axes @ (through @ axes)
    axes = axes * np.sqrt(max(1 - float(middle @ middle), 0.0))
    if not axes.any():
        return through
    step: Vector = middle + axes @ solver(Model(model.slope(middle) @ axes, axes.T @ model.hessian @ axes))
    return step
