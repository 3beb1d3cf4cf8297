"""Derivative-free ask/tell optimizers over the unit box."""

from algorithms.apps import Apps, AppsOptions
from algorithms.dftr import Dftr, DftrOptions
from algorithms.ensemble_tr import EnsembleTr, EnsembleTrOptions
from algorithms.gosgrid import Gosgrid, GosgridOptions
from algorithms.interface import Candidate, Evaluated, Failed, Optimizer, Result, Search
from algorithms.pso import Pso, PsoOptions
from algorithms.quadratic_tr import QuadraticTr, QuadraticTrOptions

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
    "Gosgrid",
    "GosgridOptions",
    "Optimizer",
    "Pso",
    "PsoOptions",
    "QuadraticTr",
    "QuadraticTrOptions",
    "Result",
    "Search",
]
