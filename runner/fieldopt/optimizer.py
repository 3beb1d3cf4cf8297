"""A FieldOpt driver's Optimizer section: the method and the objective."""

from collections.abc import Callable

from algorithms.registry import METHODS
from runner.fieldopt.driver import DriverSection, Tables

_TOTALS = {
    "OilProduction": "OPT",
    "GasProduction": "GPT",
    "WaterProduction": "WPT",
    "WaterInjection": "WIT",
    "GasInjection": "GIT",
}
_VECTORS = {f"Cumulative{name}": f"F{total}" for name, total in _TOTALS.items()}
_VECTORS |= {f"CumulativeWell{name}": f"W{total}" for name, total in _TOTALS.items()}
# Each vector's key in an NPV, and the sign of the coefficient that the key stands for.
_PRICES = {
    "FOPT": ("oil_price", 1),
    "FGPT": ("gas_price", 1),
    "FWPT": ("water_production_cost", -1),
    "FWIT": ("water_injection_cost", -1),
    "FGIT": ("gas_injection_cost", -1),
}
_INTERVAL_DAYS = {"Yearly": 365.0, "Monthly": 30.0}

_SAME = {"APPS": "apps", "PSO": "pso", "TrustRegionOptimization": "dftr"}
_NEAREST = {"Compass": "apps", "GeneticAlgorithm": "pso", "EGO": "kriging"}


def read_objective(optimizer: DriverSection, schedule: Tables, wells: list[Tables]) -> Tables:
    """An NPV also sets the reports of `schedule` and the costs of `wells`."""
    objective = optimizer.section("Objective")
    sense = optimizer.choice("Mode", {"Maximize": "maximize", "Minimize": "minimize"}, "Maximize")
    if not objective.choice("Type", {"WeightedSum": False, "NPV": True}):
        return {"kind": "weighted-sum", "weights": _weights(objective), "sense": sense}
    if sense != "maximize":
        raise optimizer.error("Mode", "a job maximizes its NPV. Write Maximize.")
    _charge(objective, wells)
    return {"kind": "npv"} | _prices(objective) | _discounting(objective, schedule)


def _weights(objective: DriverSection) -> dict[str, float]:
    weights: dict[str, float] = {}
    for component in objective.sections("WeightedSumComponents"):
        vector = component.choice("Property", _VECTORS)
        if component.flag("IsWellProp") or vector.startswith("W"):
            vector = f"W{vector[1:]}:{component.text('Well')}"
        if component.number("TimeStep", -1.0) >= 0:
            component.note("TimeStep", "the job weighs the value at the end of the run.")
        weights[vector] = weights.get(vector, 0.0) + component.number("Coefficient")
    return weights


def _prices(objective: DriverSection) -> dict[str, float]:
    prices: dict[str, float] = {}
    known = {name: _PRICES[vector] for name, vector in _VECTORS.items() if vector in _PRICES}
    for component in objective.sections("NPVComponents"):
        key, sign = component.choice("Property", known)
        prices[key] = prices.get(key, 0.0) + sign * component.number("Coefficient")
        if prices[key] < 0 and key != "gas_price":
            raise component.error("Coefficient", "oil must bring income, and water and injection cost money.")
        component.skip("TimeStep")
    return prices


def _discounting(objective: DriverSection, schedule: Tables) -> Tables:
    rates = []
    for component in objective.sections("NPVComponents"):
        if component.flag("UseDiscountFactor"):
            rates.append(component.number("DiscountFactor"))
            schedule["report"] = component.choice("Interval", _INTERVAL_DAYS)
        else:
            rates.append(0.0)
            component.skip("DiscountFactor", "Interval")
    if len(set(rates)) > 1:
        objective.note("NPVComponents", f"a job has one discount rate: it is the first, {rates[0]:g}.")
    if any(rates):
        objective.note(
            "", "each interval's cash is discounted from its end, so NPVs may differ from FieldOpt's."
        )
    return {"discount_rate": rates[0]}


def _charge(objective: DriverSection, wells: list[Tables]) -> None:
    if objective.flag("UseWellCost"):
        is_split = objective.flag("SeparateHorizontalAndVertical")
        if is_split:
            words = (
                "a well has one cost for each unit of length: WellCostZ if it is vertical, else WellCostXY."
            )
            objective.note("SeparateHorizontalAndVertical", words)
        for well in wells:
            is_vertical = "position" in well or well["heel"][:2] == well["toe"][:2]
            key = "WellCost" if not is_split else "WellCostZ" if is_vertical else "WellCostXY"
            well["cost"] = {"length": objective.number(key)}
    objective.skip("SeparateHorizontalAndVertical", "WellCost", "WellCostXY", "WellCostZ")


def read_optimizer(optimizer: DriverSection, widest: Callable[[], float]) -> tuple[Tables, Tables]:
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


def _steps(parameters: DriverSection, widest: Callable[[], float]) -> Tables:
    if parameters.flag("AutoStepLengths"):
        keys, scale = {"step": "AutoStepInitScale", "tolerance": "AutoStepConvScale"}, 1.0
    else:
        keys, scale = {"step": "InitialStepLength", "tolerance": "MinimumStepLength"}, widest()
    if parameters.text("Pattern", "Compass") != "Compass":
        parameters.note("Pattern", "the steps are along the axes.")
    shares = {name: parameters.number(key, 0.0) / scale for name, key in keys.items() if scale}
    return {name: min(float(f"{share:.4g}"), 0.5) for name, share in shares.items() if share > 0}
