"""The wellfleet application: job file, problem, coordinator, workers, case store and command line."""

__all__: list[str] = []
