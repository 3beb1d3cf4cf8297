import subprocess

import pytest

from runner.evaluator.stopping import Ending
from runner.slurm.allocation import parse_time_left, write_verdict
from runner.slurm.pmi import commands


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setup", "expected"),
    [
        ("true", "--mpi=pmi2"),
        pytest.param("export MPI4PY_MPIABI=openmpi", "--mpi=pmix", marks=pytest.mark.openmpi),
        ("export SLURM_MPI_TYPE=cray_shasta", "--kill-on-bad-exit=1"),
    ],
)
def test_the_plugin_suits_the_mpi_that_the_set_up_lines_load(project, setup, expected):
    lines = [setup, 'srun() { echo "first: $1"; return 2; }']
    script = project.run(f"slurm.setup={lines!r}", verb=["submit"], flags=["--dry-run"])
    assert (
        subprocess.run(["bash"], input=script, text=True, capture_output=True).stdout
        == f"first: {expected}\n"
    )


def test_intel_mpi_gets_the_pmi_library_of_slurm_or_keeps_the_sites(tmp_path):
    for name in ("bin/srun", "lib64/libpmi2.so"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch(0o755)
    found = commands("Intel MPI", {"PATH": str(tmp_path / "bin")})
    assert found == [f"export I_MPI_PMI_LIBRARY={tmp_path}/lib64/libpmi2.so", "mpi=--mpi=pmi2"]
    found = commands("Intel MPI", {"I_MPI_PMI_LIBRARY": "/site/libpmi.so.0"})
    assert found == ["export I_MPI_PMI_LIBRARY=/site/libpmi.so.0", "mpi=--mpi=none"]
