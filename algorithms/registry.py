"""The optimizers, by the name that a job gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from algorithms.apps import Apps, AppsOptions
from algorithms.banana import Banana, BananaOptions
from algorithms.dftr import Dftr, DftrOptions
from algorithms.ensemble_tr import EnsembleTr, EnsembleTrOptions
from algorithms.gosgrid import Gosgrid, GosgridOptions
from algorithms.interface import Optimizer, Search
from algorithms.kriging import Kriging, KrigingOptions
from algorithms.options import Options
from algorithms.pso import Pso, PsoOptions
from algorithms.pso_adaptive import PsoAdaptive, PsoAdaptiveOptions
from algorithms.quadratic_tr import QuadraticTr, QuadraticTrOptions
from algorithms.restarts import Restarts, RestartsOptions

# With one realization, the two trust-region methods break even here (benchmarks/choice.py).
FEW_VARIABLES = 20


def _simplex(search: Search, options: Any) -> int:
    return (search.start.size + 1) * search.realizations


def _stencil(search: Search, options: Any) -> int:
    return 2 * search.start.size * search.realizations


def _quadratic(search: Search, options: Any) -> int:
    return search.start.size * (search.start.size + 3) // 2 * search.realizations


def _swarm(search: Search, options: Any) -> int:
    return int(options.swarm) * search.realizations


def _trial_and_probes(search: Search, options: Any) -> int:
    return search.realizations + max(search.realizations, 3 * search.start.size // 2)


@dataclass(frozen=True)
class Method:
    """An optimizer's options, its constructor from a search and those options, and what it can do."""

    options: type[Options]
    create: Callable[[Search, Any], Optimizer]
    replayed: bool = True
    """Whether a restart repeats its calls. If not, it gets a warm start, with partial results too."""
    linear: bool = False
    """Whether it honours `Search.linear`."""
    outputs: bool = False
    """Whether it honours `Search.outputs`."""
    derivatives: bool = False
    """Whether it uses `Evaluated.gradient` and `hessian`."""
    workers: Callable[[Search, Any], int] = _simplex
    """How many it can use before more stop paying, from a search and the options."""
    paced: bool = False
    """Whether it plans by the budget though it is replayed. Another budget then gives it a warm start."""


METHODS: dict[str, Method] = {
    "apps": Method(AppsOptions, Apps, linear=True, workers=_stencil),
    "banana": Method(BananaOptions, Banana, derivatives=True),
    "dftr": Method(DftrOptions, Dftr, linear=True, outputs=True),
    "dftr-restarts": Method(RestartsOptions, Restarts, linear=True, outputs=True),
    "ensemble-tr": Method(
        EnsembleTrOptions, EnsembleTr, replayed=False, linear=True, outputs=True, workers=_trial_and_probes
    ),
    "gosgrid": Method(GosgridOptions, Gosgrid, replayed=False, workers=_quadratic),
    "kriging": Method(KrigingOptions, Kriging, linear=True, outputs=True, paced=True),
    "pso": Method(PsoOptions, Pso, linear=True, outputs=True, workers=_swarm),
    "pso-adaptive": Method(
        PsoAdaptiveOptions, PsoAdaptive, linear=True, outputs=True, paced=True, workers=_swarm
    ),
    "quadratic-tr": Method(QuadraticTrOptions, QuadraticTr, workers=_quadratic),
}


def choose_method(
    variables: int, realizations: int, least_squares: bool = False, rough: bool = False
) -> tuple[str, str]:
    """The method for a problem of this size, and the reason. docs/choosing.md has the evidence."""
    if least_squares:
        return "dftr", "it models each residual, so a few simulations for each variable fit them"
    if realizations > 1:
        return (
            "ensemble-tr",
            f"it learns from single simulations, where the others need {realizations} a point",
        )
    if variables > FEW_VARIABLES:
        return "ensemble-tr", f"with {variables} variables its model needs the fewest simulations"
    if rough:
        return "dftr-restarts", "the objective has many small optima, and `dftr` would stop at the first"
    return "dftr", f"with one realization and up to {FEW_VARIABLES} variables it needs the fewest simulations"
