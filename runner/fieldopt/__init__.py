"""From a driver file of FieldOpt to a job."""

from runner.fieldopt.job import convert_driver

__all__ = ["convert_driver"]
