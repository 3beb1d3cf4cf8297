"""The driver's objective, as `[objective]` and the wells' costs."""

from runner.fieldopt.driver import Section, Tables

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


def read_objective(optimizer: Section, schedule: Tables, wells: list[Tables]) -> Tables:
    """An NPV also sets the reports of `schedule` and the costs of `wells`."""
    objective = optimizer.section("Objective")
    sense = optimizer.choice("Mode", {"Maximize": "maximize", "Minimize": "minimize"}, "Maximize")
    if not objective.choice("Type", {"WeightedSum": False, "NPV": True}):
        return {"kind": "weighted-sum", "weights": _weights(objective), "sense": sense}
    if sense != "maximize":
        raise optimizer.error("Mode", "a job maximizes its NPV. Write Maximize.")
    _charge(objective, wells)
    return {"kind": "npv"} | _prices(objective) | _discounting(objective, schedule)


def _weights(objective: Section) -> dict[str, float]:
    weights: dict[str, float] = {}
    for component in objective.sections("WeightedSumComponents"):
        vector = component.choice("Property", _VECTORS)
        if component.flag("IsWellProp") or vector.startswith("W"):
            vector = f"W{vector[1:]}:{component.text('Well')}"
        if component.number("TimeStep", -1.0) >= 0:
            component.note("TimeStep", "the job weighs the value at the end of the run.")
        weights[vector] = weights.get(vector, 0.0) + component.number("Coefficient")
    return weights


def _prices(objective: Section) -> dict[str, float]:
    prices: dict[str, float] = {}
    known = {name: _PRICES[vector] for name, vector in _VECTORS.items() if vector in _PRICES}
    for component in objective.sections("NPVComponents"):
        key, sign = component.choice("Property", known)
        prices[key] = prices.get(key, 0.0) + sign * component.number("Coefficient")
        if prices[key] < 0 and key != "gas_price":
            raise component.error("Coefficient", "oil must bring income, and water and injection cost money.")
        component.skip("TimeStep")
    return prices


def _discounting(objective: Section, schedule: Tables) -> Tables:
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


def _charge(objective: Section, wells: list[Tables]) -> None:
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
