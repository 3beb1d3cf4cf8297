"""The optimizers, by the name that a job gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from algorithms.adjoint import AdjointOptions
from algorithms.adjoint.optimizer import MOST_TRIALS
from algorithms.apps import Apps, AppsOptions
from algorithms.banana import Banana, BananaOptions
from algorithms.dftr import Dftr, DftrOptions
from algorithms.dftr.restarts import Restarts, RestartsOptions
from algorithms.ensemble_tr import EnsembleTrOptions, create_ensemble_tr
from algorithms.gosgrid import Gosgrid, GosgridOptions
from algorithms.interface import Optimizer, Search
from algorithms.kriging import Kriging, KrigingOptions
from algorithms.mixed_tr import MixedTrOptions, create_adjoint, create_mixed_tr
from algorithms.options import Options
from algorithms.pso import Pso, PsoOptions
from algorithms.pso_adaptive import PsoAdaptive, PsoAdaptiveOptions
from algorithms.quadratic_tr import QuadraticTr, QuadraticTrOptions

# With one realization, the two trust-region methods break even here (benchmarks/choice.py).
FEW_VARIABLES = 20
# Beyond these, the adjoint's savings are worth a minute of compiling (docs/methods/adjoint.md).
MANY_VARIABLES, MANY_FITTED = 100, 30
# Their sampling and their subproblems under linear limits take cubic time.
_MOST_LIMITED_VARIABLES = 2000
# Some methods keep up to twenty dense n-by-n matrices. With this many variables those take 2.5 GB.
_MOST_DENSE_VARIABLES = 4000
# Particles times variables. A swarm keeps several arrays of this size, each of 400 MB.
_MOST_SWARM_NUMBERS = 50_000_000
# Kriging picks a batch from four times as many points, whose covariance matrix then takes 3 GB.
_MOST_KRIGING_BATCH = 5000


class SizeError(ValueError):
    """A method cannot hold a search in memory. `option` is the option to change, or "method"."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


def _simplex(search: Search, options: Any) -> int:
    return (search.start.size + 1) * search.realizations


def _stencil(search: Search, options: Any) -> int:
    return 2 * search.start.size * search.realizations


def _quadratic(search: Search, options: Any) -> int:
    return search.start.size * (search.start.size + 3) // 2 * search.realizations


def _swarm(search: Search, options: Any) -> int:
    return int(options.swarm) * search.realizations


def _trial_and_samples(search: Search, options: Any) -> int:
    return search.realizations + max(search.realizations, 3 * search.start.size // 2)


def _trials(search: Search, options: Any) -> int:
    return MOST_TRIALS * search.realizations


def _check_swarm(search: Search, options: Any) -> None:
    if options.swarm * search.start.size > _MOST_SWARM_NUMBERS:
        raise SizeError(
            f"found {options.swarm:,}, but with {search.start.size:,} variables a swarm can have at most "
            f"{_MOST_SWARM_NUMBERS // search.start.size:,} particles. Use fewer.",
            "swarm",
        )


def _check_batch(search: Search, options: Any) -> None:
    """The budget cuts a batch short, so a large one does no harm under a small budget."""
    batch = options.batch or 1
    affordable = batch if search.simulations is None else search.simulations // search.realizations
    if min(batch, affordable) > _MOST_KRIGING_BATCH:
        raise SizeError(
            f"found {batch:,}, but a batch can have at most {_MOST_KRIGING_BATCH:,} candidates. Use fewer.",
            "batch",
        )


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
    """How many workers it can use well, as a function of the search and the options."""
    paced: bool = False
    """Whether it is replayed and also plans by the budget. A changed budget then gives it a warm start."""
    most_variables: int | None = None
    """The most variables that it can search, if it has a limit of its own."""
    check_options: Callable[[Search, Any], None] | None = None
    """Raises `SizeError` if the options ask for too much memory in this search."""
    needs_gradients: bool = False
    """Whether it cannot do without `Evaluated.gradients`."""

    def takes(self, variables: int) -> bool:
        return self.most_variables is None or variables <= self.most_variables

    def check_size(self, name: str, search: Search, options: Options) -> None:
        """Raise `SizeError` if the search is too large, before any memory is spent on it."""
        if not self.takes(size := search.start.size):
            able = [
                other
                for other, method in METHODS.items()
                if method.takes(size)
                and not method.needs_gradients
                and (method.linear or search.linear is None)
                and (method.outputs or not search.outputs)
            ]
            raise SizeError(
                f"{name} takes at most {self.most_variables:,} variables, and this job has {size:,}. "
                f"Use fewer variables, or choose from: {', '.join(able)}. With gradients, use adjoint.",
                "method",
            )
        if search.linear is not None and size > _MOST_LIMITED_VARIABLES and not self.needs_gradients:
            raise SizeError(
                f"with linear limits, {name} takes at most {_MOST_LIMITED_VARIABLES:,} variables, "
                f"and this job has {size:,}. Use fewer steps, or the method adjoint.",
                "method",
            )
        if self.check_options is not None:
            self.check_options(search, options)


METHODS: dict[str, Method] = {
    "adjoint": Method(
        AdjointOptions, create_adjoint, linear=True, outputs=True, workers=_trials, needs_gradients=True
    ),
    "apps": Method(AppsOptions, Apps, linear=True, workers=_stencil),
    "banana": Method(BananaOptions, Banana, derivatives=True, most_variables=_MOST_DENSE_VARIABLES),
    "dftr": Method(DftrOptions, Dftr, linear=True, outputs=True, most_variables=_MOST_DENSE_VARIABLES),
    "dftr-restarts": Method(
        RestartsOptions, Restarts, linear=True, outputs=True, most_variables=_MOST_DENSE_VARIABLES
    ),
    "ensemble-tr": Method(
        EnsembleTrOptions,
        create_ensemble_tr,
        replayed=False,
        linear=True,
        outputs=True,
        workers=_trial_and_samples,
        most_variables=_MOST_DENSE_VARIABLES,
    ),
    # It evaluates 2n basis functions at 10n points at once, which at the limit takes over 3 GB.
    "gosgrid": Method(GosgridOptions, Gosgrid, replayed=False, workers=_quadratic, most_variables=2000),
    # Beyond the limit, a fit can afford too few points to find a slope and a length for each variable.
    "kriging": Method(
        KrigingOptions,
        Kriging,
        linear=True,
        outputs=True,
        paced=True,
        most_variables=200,
        check_options=_check_batch,
    ),
    "mixed-tr": Method(
        MixedTrOptions,
        create_mixed_tr,
        replayed=False,
        linear=True,
        outputs=True,
        workers=_trial_and_samples,
        most_variables=_MOST_DENSE_VARIABLES,
    ),
    "pso": Method(PsoOptions, Pso, linear=True, outputs=True, workers=_swarm, check_options=_check_swarm),
    "pso-adaptive": Method(
        PsoAdaptiveOptions,
        PsoAdaptive,
        linear=True,
        outputs=True,
        paced=True,
        workers=_swarm,
        check_options=_check_swarm,
    ),
    # The limit allows five wells placed by heel and toe. One model then takes 496 simulations.
    "quadratic-tr": Method(QuadraticTrOptions, QuadraticTr, workers=_quadratic, most_variables=30),
}


def choose_method(
    variables: int,
    realizations: int,
    least_squares: bool = False,
    rough: bool = False,
    discrete: bool = False,
    has_adjoint: bool = False,
) -> tuple[str, str]:
    """The method for a problem of this size, and the reason. docs/choosing.md has the evidence."""
    if has_adjoint and not discrete and variables > (MANY_FITTED if least_squares else MANY_VARIABLES):
        return "adjoint", f"one backward run gives the derivatives by all {variables} variables"
    if discrete:
        return (
            "mixed-tr",
            "it moves between orders, selections and whole numbers, which the others only round",
        )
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
