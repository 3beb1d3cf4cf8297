import subprocess

import pytest

from runner.campaign.ending import Ending
from runner.slurm.allocation import parse_time_left, write_verdict


def test_a_dry_run_prints_the_request_and_writes_nothing(project):
    slurm = 'slurm={tasks=64, time="2 days", partition="long", account="nn1234k", options=["--qos=high"]}'
    script = project.run(
        slurm, "simulator.cores=2", "simulator.memory=3 GB", verb=["submit"], flags=["--dry-run"]
    )
    directives = {line.removeprefix("#SBATCH ") for line in script.splitlines() if line.startswith("#SBATCH")}
    assert directives >= {
        "--ntasks=64",
        "--time=48:00:00",
        "--partition=long",
        "--account=nn1234k",
        "--cpus-per-task=2",
        "--mem-per-cpu=1536M",
        "--signal=B:USR1@120",
        "--qos=high",
        "--requeue",
    }
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    assert not project.folder.path.exists()


def test_a_line_break_cannot_smuggle_a_command_into_the_script(project):
    output = project.run('slurm.partition="a\\ntouch b"', verb=["submit"], flags=["--dry-run"], expect=2)
    assert "slurm.partition" in output


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0:59\n", 59),
        ("1:02:03", 3723),
        ("2-00:00:01", 172801),
        ("UNLIMITED", None),
        ("INVALID", None),
        ("", None),
    ],
)
def test_time_left_as_squeue_prints_it(text, seconds):
    assert parse_time_left(text) == seconds


def test_an_allocation_that_finished_nothing_does_not_requeue_for_ever(project, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    project.folder.claim()
    write_verdict(project.folder, Ending("stopped", "", requeue=True), progressed=False)
    assert project.folder.verdict.read_text() == "stalled\n"
