"""The driver's optimizer, as `[optimizer]` and `[budget]`."""

from collections.abc import Callable

from algorithms.registry import METHODS
from runner.fieldopt.driver import Section, Tables

_SAME = {"APPS": "apps", "PSO": "pso", "TrustRegionOptimization": "dftr"}
_NEAREST = {"Compass": "apps", "GeneticAlgorithm": "pso", "EGO": "kriging"}


def read_optimizer(optimizer: Section, widest: Callable[[], float]) -> tuple[Tables, Tables]:
    """`widest` gives the widest range of any variable: FieldOpt's steps are in the variables' own units."""
    kind, parameters = optimizer.text("Type"), optimizer.section("Parameters", required=False)
    method = _SAME.get(kind) or _NEAREST.get(kind, "auto")
    method = method if method in METHODS else "auto"
    if kind not in _SAME:
        optimizer.note("Type", f"there is no {kind} here, so the method is `{method}`.")
    table: Tables = {"method": method}
    if method == "apps":
        table |= _steps(parameters, widest)
    size = next(
        (parameters.number(key) for key in ("PSO-SwarmSize", "PopulationSize") if key in parameters), 0
    )
    if method == "pso" and size > 1:
        table["swarm"] = int(size)
    limits = [parameters.number("MaxEvaluations", 0.0)]
    if size > 0:
        limits.append(size * parameters.number("MaxGenerations", 0.0))
    simulations = min((int(limit) for limit in limits if limit >= 1), default=None)
    return table, {"simulations": simulations} if simulations else {}


def _steps(parameters: Section, widest: Callable[[], float]) -> Tables:
    if parameters.flag("AutoStepLengths"):
        keys, scale = {"step": "AutoStepInitScale", "tolerance": "AutoStepConvScale"}, 1.0
    else:
        keys, scale = {"step": "InitialStepLength", "tolerance": "MinimumStepLength"}, widest()
    if parameters.text("Pattern", "Compass") != "Compass":
        parameters.note("Pattern", "the steps are along the axes.")
    shares = {name: parameters.number(key, 0.0) / scale for name, key in keys.items() if scale}
    return {name: min(float(f"{share:.4g}"), 0.5) for name, share in shares.items() if share > 0}
