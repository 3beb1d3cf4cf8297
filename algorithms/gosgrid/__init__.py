"""Global optimization on sparse grids (Delbos, Dumas and Echagüe).

The `optimizer` adds one level of the `grid` after another to a polynomial `model`. After each, it runs a
`minimization` of the model and a local `refinement`. Sections and steps are numbered as in the paper.
"""

from algorithms.gosgrid.optimizer import Gosgrid, GosgridOptions

__all__ = ["Gosgrid", "GosgridOptions"]
