"""What the tests of external simulators share."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from simulators.external.flow import Flow, FlowOptions
from simulators.interface import Failure, Site, Task


def flow_on(text, folder, *, files=None, cores=1, **options):
    (folder / "FIELD.DATA").write_text(text)
    return Flow(FlowOptions(deck="FIELD.DATA", **options), Site(folder, files or {}, cores))


def outcome_of(simulator, task, folder):
    return simulator.run(task, Path(tempfile.mkdtemp(dir=folder)) / "run")


def outputs_of(simulator, plan, folder, *required, realization=0):
    outcome = outcome_of(simulator, Task(plan, realization, required), folder)
    assert not isinstance(outcome, Failure), outcome.message
    return outcome


def npv(outputs, start=0):
    """By the design's rule, with the prices of the Egg job."""
    cash = 126 * outputs["FOPT"] - 19 * outputs["FWPT"] - 6 * outputs["FWIT"]
    days = outputs["TIME"] - start
    return (np.diff(cash, prepend=0) / 1.1 ** (days / 365))[days > 0].sum()


def script(path, code):
    """An executable Python program."""
    path.write_text(f"#!{sys.executable}\nimport json, os, shutil, sys\n{code}\n")
    path.chmod(0o755)
    return str(path)
