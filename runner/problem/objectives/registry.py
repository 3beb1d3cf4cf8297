"""The objectives, by the name that a job gives them."""

from runner.problem.objectives.co2 import CarbonDioxide
from runner.problem.objectives.interface import Objective
from runner.problem.objectives.misfit import Misfit
from runner.problem.objectives.npv import NetPresentValue
from runner.problem.objectives.values import Value, WeightedSum

OBJECTIVES: dict[str, type[Objective]] = {
    "npv": NetPresentValue,
    "weighted-sum": WeightedSum,
    "co2": CarbonDioxide,
    "misfit": Misfit,
    "value": Value,
}
