"""Global optimization on sparse grids (Delbos, Dumas and Echagüe)."""

from algorithms.gosgrid.optimizer import Gosgrid
from algorithms.gosgrid.options import GosgridOptions

__all__ = ["Gosgrid", "GosgridOptions"]
