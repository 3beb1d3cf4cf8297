"""Ranks and simulators that are stopped by SIGSTOP, under the real mpirun."""

import contextlib
import os
import signal
import subprocess
import sys

import pytest

from tests.runner.project import processes_in, wait_for
from tests.runner.workers.test_launchers import ON_THIS_MACHINE, OPEN_MPI

pytestmark = pytest.mark.slow

# The command itself, with heartbeats that are quick enough for a test: a hang shows within 2 s.
QUICK = (
    "import sys; from runner.workers import worker; worker.HEARTBEAT_SECONDS = 0.25;"
    "from runner.cli import main; sys.exit(main())"
)
# The first simulation of realization 2 does this. Its grandparent is the rank.
ONCE = """
if realization == 2 and not (HERE / "hung").exists():
    (HERE / "hung").touch()
    guard = os.getppid()
    rank = int(pathlib.Path(f"/proc/{guard}/stat").read_text().rpartition(")")[2].split()[1])
    %s
"""


@pytest.fixture
def start(project):
    def start(*settings, ranks, launcher=()):
        command = project.command(*settings, ranks=ranks)
        at = command.index("-m")
        return project.start([*launcher, *command[:at], "-c", QUICK, *command[at + 2 :]])

    yield start
    for process in processes_in(project.path):  # Only after a failure is any left.
        with contextlib.suppress(ProcessLookupError):
            os.kill(process, signal.SIGKILL)


def test_a_stopped_ranks_task_goes_to_another_and_the_job_exits(project, start):
    project.write_model(ONCE % "os.kill(rank, signal.SIGSTOP)")
    output = project.finish(start("budget.simulations=12", ranks=3))
    assert "does not respond" in output
    assert "The results are in" in output
    assert (project.result["simulations"], project.result["failed_simulations"]) == (12, 0)
    assert len(project.calls) == 13
    wait_for(lambda: not processes_in(project.path), seconds=20)


def test_stop_ends_a_job_whose_only_worker_is_stopped(project, start):
    project.write_model(ONCE % "os.kill(rank, signal.SIGSTOP); time.sleep(500)")
    process = start("budget.drain=1 h", ranks=2)
    wait_for((project.path / "hung").exists)
    subprocess.run([sys.executable, "-m", "runner", "stop", project.folder.path], check=True)
    project.finish(process, expect=3)
    assert project.result["reason"] == "Stopped by `wellfleet stop`."
    wait_for(lambda: not processes_in(project.path), seconds=20)


@pytest.mark.parametrize(
    "hang",
    [
        "os.kill(guard, signal.SIGSTOP); os.kill(os.getpid(), signal.SIGSTOP)",
        "subprocess.run(['sh', '-c', 'kill -STOP $$'])",
    ],
)
def test_a_stopped_simulator_is_killed_and_run_again(project, start, hang):
    project.write_model(ONCE % hang)
    project.finish(start("budget.simulations=3", ranks=1))
    assert {(case.realization, case.status, case.attempts) for case in project.cases} == {
        (1, "ok", 1),
        (2, "ok", 2),
        (3, "ok", 1),
    }


def test_a_long_simulation_is_not_taken_for_a_hang(project, start):
    project.write_model(ONCE % "time.sleep(4)")
    output = project.finish(start("budget.simulations=3", ranks=3))
    assert "does not respond" not in output
    assert len(project.calls) == 3


@pytest.mark.openmpi
def test_open_mpi_exits_with_a_stopped_rank_too(project, start):
    project.write_model(ONCE % "os.kill(rank, signal.SIGSTOP)")
    project.finish(start("budget.simulations=3", ranks=1, launcher=[*OPEN_MPI, *ON_THIS_MACHINE]))
    assert (project.result["simulations"], len(project.calls)) == (3, 4)
