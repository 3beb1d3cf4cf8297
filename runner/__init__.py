"""The wellfleet application: job file, problem, coordinator, workers, case store and command line.

The public names are imported when first used, since every rank imports this package.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from runner.python import Results, read_results, run_job

__version__ = "0.2.0"

__all__ = ["Results", "read_results", "run_job"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(import_module("runner.python"), name)
