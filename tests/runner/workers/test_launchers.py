"""Launchers, MPI libraries and hosts, in the combinations that users meet."""

import os
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from runner.workers import shared_memory
from runner.workers.launcher import Launch
from tests.runner.project import MPIRUN, wait_for

OPEN_MPI = ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-n", "3"]
ON_THIS_MACHINE = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]

# Three hosts on a bridge, inside a network namespace that reaches nothing else. Each has a name, a
# /dev/shm and a local disk of its own, and `enter` stands in for ssh.
HOSTS = """
set -e
mount -t tmpfs none /run
printf '127.0.0.1 localhost\\n' > hosts
ip link add bridge0 type bridge && ip link set bridge0 up
for n in 1 2 3; do
    echo "10.78.0.$n host$n" >> hosts
    ip netns add host$n
    ip link add link$n type veth peer name eth0 netns host$n
    ip link set link$n master bridge0 up
    ip -n host$n address add 10.78.0.$n/24 dev eth0
    ip -n host$n link set eth0 up && ip -n host$n link set lo up
done
mount --bind hosts /etc/hosts
./enter host1 "$1"
"""
ENTER = """#!/bin/sh
host=$1; shift
exec nsenter --net="/run/netns/$host" unshare --uts --mount sh -c \\
    "hostname $host && mount -t tmpfs none /dev/shm && mount -t tmpfs none $(dirname "$0")/local && $*"
"""


def test_the_nearest_launcher_decides_the_size():
    slurm = {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"}
    assert Launch.read(slurm) == Launch(1, 2)
    assert Launch.read(slurm | {"OMPI_COMM_WORLD_SIZE": "8", "OMPI_COMM_WORLD_RANK": "5"}) == Launch(5, 8)
    assert Launch.read({"SLURM_NTASKS": "64", "SLURM_PROCID": "0"}) == Launch(0, 1)


@pytest.mark.slow
@pytest.mark.openmpi
def test_open_mpis_launcher_is_matched_with_its_library(project):
    project.write_model("time.sleep(0.1)")
    process = project.start([*OPEN_MPI, *ON_THIS_MACHINE, *project.command()])
    wait_for(lambda: len(project.calls) > 4)
    process.send_signal(signal.SIGUSR1)
    project.finish(process, expect=3)
    assert set(project.column("worker")) == {1, 2}


@pytest.mark.openmpi
def test_a_launcher_that_the_library_does_not_know_is_refused_once(project):
    output = project.run(ranks=3, environment={"MPI4PY_MPIABI": "openmpi"}, expect=2)
    assert output.count("the launcher started 3 ranks, but the MPI library (Open MPI) sees 1") == 1
    assert not project.calls


@pytest.mark.slow
@pytest.mark.namespaces
def test_a_campaign_runs_across_hosts_with_node_local_scratch(project):
    project.write_model("with (HERE / 'seen').open('a') as seen: print(os.uname().nodename, file=seen)")
    (project.path / "local").mkdir()
    (enter := project.path / "enter").write_text(ENTER)
    enter.chmod(0o755)
    launcher = [
        MPIRUN,
        "-launcher",
        "rsh",
        "-launcher-exec",
        str(enter),
        "-hosts",
        "host1,host2,host3",
        "-n",
        "4",
    ]
    command = shlex.join([*launcher, *project.command("simulator.scratch=local", "budget.simulations=600")])
    project.finish(project.start(["unshare", "--net", "--mount", "sh", "-c", HOSTS, "sh", command]))
    assert set((project.path / "seen").read_text().split()) == {"host1", "host2", "host3"}
    assert project.result["objective"] == pytest.approx(0.02, abs=1e-3)


def test_a_running_job_has_no_name_in_dev_shm_for_a_kill_to_leave_behind(project):
    project.write_model('while not (HERE / "go").exists(): time.sleep(0.05)')
    process = project.start(project.command("budget.simulations=3", ranks=2))
    wait_for(lambda: project.calls)
    maps = Path(f"/proc/{project.rank(1)}/maps").read_text().splitlines()
    (project.path / "go").touch()
    project.finish(process)
    assert {line.endswith("(deleted)") for line in maps if "/dev/shm/" in line} == {True}


def test_only_abandoned_shared_memory_is_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(shared_memory, "_FOLDER", tmp_path)
    for name in ("mpich_shm_dead", "mpich_shm_used", "mpich_shm_young", "other"):
        (tmp_path / name).write_bytes(bytes(4096))
        if "young" not in name:
            os.utime(tmp_path / name, (0, time.time() - 60))
    mapping = "mmap.mmap((f := open('mpich_shm_used', 'r+b')).fileno(), 0)"
    code = f"import mmap; m = {mapping}; print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdin=-1, stdout=-1) as user:
        user.stdout.readline()
        shared_memory.remove_abandoned()
        user.communicate(b"\n")
    assert {file.name for file in tmp_path.iterdir()} == {"mpich_shm_used", "mpich_shm_young", "other"}
