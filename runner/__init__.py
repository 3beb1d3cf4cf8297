"""The wellfleet application: job file, problem, coordinator, workers, case store and command line."""

__version__ = "0.1.0"

__all__: list[str] = []
