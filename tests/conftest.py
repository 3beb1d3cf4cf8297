"""What tests need from outside the project. Without it they skip, except in CI, where a skip fails."""

import logging
import os
import shlex
import shutil
import sys
from importlib.metadata import distributions
from pathlib import Path

import pytest
from hypothesis import settings

# Before numpy loads: several test processes with spinning BLAS threads each slow one another tenfold.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"

PROGRAMS = {
    "browser": ["chromium"],
    "flow": ["flow"],
    "slurm": ["slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter", "ip"],
    "openmpi": ["mpirun.openmpi"],
    "namespaces": ["ip", "unshare", "nsenter"],
}
NEEDS_ROOT = {"slurm", "namespaces"}


def pytest_runtest_setup(item):
    for marker in item.iter_markers():
        for program in PROGRAMS.get(marker.name, []):
            if shutil.which(program) is None:
                pytest.skip(f"{program} is not installed")
        if marker.name in NEEDS_ROOT and os.geteuid() != 0:
            pytest.skip("network namespaces need root")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skipped test: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of public decks and reference jobs beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the public decks are not at ../shared")
    return SHARED


@pytest.fixture(scope="session")
def recent_flow(tmp_path_factory):
    """The path of a `flow` command that runs the release in the `opm-simulators` wheel."""
    if not any(distributions(name="opm-simulators")):
        pytest.skip("the opm-simulators wheel is not installed")
    command = tmp_path_factory.mktemp("recent-flow") / "flow"
    script = Path(__file__).with_name("flow_wheel.py")
    command.write_text(f'#!/bin/sh\nexec {shlex.join([sys.executable, str(script)])} "$@"\n')
    command.chmod(0o755)
    return command


@pytest.fixture(params=["installed", "recent"])
def any_flow(request):
    """The `flow` on PATH, and then the recent one."""
    return "flow" if request.param == "installed" else str(request.getfixturevalue("recent_flow"))


@pytest.fixture
def command_line(tmp_path, monkeypatch):
    """For calling `main` in this process, from an empty folder. It takes over the log, which is put back."""
    log = logging.getLogger("runner")
    monkeypatch.chdir(tmp_path)
    for name in ("handlers", "level", "propagate"):
        monkeypatch.setattr(log, name, getattr(log, name))
    monkeypatch.setattr(logging, "raiseExceptions", True)
