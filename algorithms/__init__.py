"""Ask/tell optimizers over the unit box. `create_optimizer` makes any of them by name."""

from algorithms.apps import Apps, AppsOptions
from algorithms.dftr import Dftr, DftrOptions
from algorithms.ensemble_tr import EnsembleTr, EnsembleTrOptions
from algorithms.installed import create_optimizer, method_names
from algorithms.interface import Candidate, Evaluated, Failed, Gradients, Optimizer, Result, Search
from algorithms.limits import LinearLimits, OutputLimit
from algorithms.options import Options, option
from algorithms.pso import Pso, PsoOptions
from algorithms.registry import Method

__all__ = [
    "Apps",
    "AppsOptions",
    "Candidate",
    "Dftr",
    "DftrOptions",
    "EnsembleTr",
    "EnsembleTrOptions",
    "Evaluated",
    "Failed",
    "Gradients",
    "LinearLimits",
    "Method",
    "Optimizer",
    "Options",
    "OutputLimit",
    "Pso",
    "PsoOptions",
    "Result",
    "Search",
    "create_optimizer",
    "method_names",
    "option",
]
