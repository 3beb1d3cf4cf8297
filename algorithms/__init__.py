"""Derivative-free ask/tell optimizers over the unit box."""

from algorithms.apps import Apps, AppsOptions
from algorithms.banana import Banana, BananaOptions
from algorithms.dftr import Dftr, DftrOptions
from algorithms.ensemble_tr import EnsembleTr, EnsembleTrOptions
from algorithms.gosgrid import Gosgrid, GosgridOptions
from algorithms.installed import create_optimizer, method_names
from algorithms.interface import Candidate, Evaluated, Failed, Optimizer, Result, Search
from algorithms.kriging import Kriging, KrigingOptions
from algorithms.options import Options, option
from algorithms.pso import Pso, PsoOptions
from algorithms.pso_adaptive import PsoAdaptive, PsoAdaptiveOptions
from algorithms.quadratic_tr import QuadraticTr, QuadraticTrOptions
from algorithms.registry import Method

__all__ = [
    "Apps",
    "AppsOptions",
    "Banana",
    "BananaOptions",
    "Candidate",
    "Dftr",
    "DftrOptions",
    "EnsembleTr",
    "EnsembleTrOptions",
    "Evaluated",
    "Failed",
    "Gosgrid",
    "GosgridOptions",
    "Kriging",
    "KrigingOptions",
    "Method",
    "Optimizer",
    "Options",
    "Pso",
    "PsoAdaptive",
    "PsoAdaptiveOptions",
    "PsoOptions",
    "QuadraticTr",
    "QuadraticTrOptions",
    "Result",
    "Search",
    "create_optimizer",
    "method_names",
    "option",
]
