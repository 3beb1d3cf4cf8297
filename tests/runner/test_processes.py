"""Campaigns in real processes under the real mpirun: kills, signals, hangs and full disks."""

import json
import os
import random
import shlex
import signal
import subprocess
import sys
import time

import pytest

from algorithms.registry import METHODS
from tests.runner.campaign.test_resume import DETERMINISTIC
from tests.runner.project import Project, processes_in, wait_for

# A simulator behind a wrapper script, and a helper that has left its process group and its parent.
SPAWN_AND_HANG = """
    subprocess.Popen(["sh", "-c", "setsid sleep 500 & exit"])
    subprocess.Popen(["sh", "-c", "sleep 500; true"])
    time.sleep(0.2)
    (HERE / "hanging").touch()
    sum(range(10**15))  # Holds the interpreter's lock and ignores signals.
"""


def assert_no_orphan(project):
    wait_for(lambda: not processes_in(project.path), seconds=20)


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "method"), [(1, "dftr"), (4, "apps"), (64, "dftr")])
def test_the_reference_job_reaches_its_known_minimum(project, shared, ranks, method):
    command = project.command(f"optimizer.method={method}", "budget.simulations=3000", ranks=ranks)
    command[command.index("job.toml")] = str(shared / "jobs" / "function.toml")
    project.finish(project.start(command))
    assert project.result["objective"] == pytest.approx(0.02, abs=1e-3)
    assert (0 in project.column("worker")) == (ranks == 1)
    assert json.loads((project.folder.best / "2" / "arguments.json").read_text())["realization"] == 2
    assert not project.folder.scratch.exists()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["adjoint", "dftr", "ensemble-tr", "pso"])
def test_kill_9_of_any_rank_loses_nothing(project, method, tmp_path):
    """One method for each way to resume. `test_resume` cuts the journal of every method."""
    project.write_model("time.sleep(0.03)")
    settings, rng = (f"optimizer.method={method}", "budget.simulations=75"), random.Random(method)
    if METHODS[method].needs_gradients:
        project.job.write_text(project.job.read_text().replace(":simulate", ":with_gradient"))
        settings += ("optimizer.radius=0.001",)  # Or it would converge before the second kill.
    running = 0
    for ranks, victim in ((4, 0), (3, 2)):
        target = len(project.calls) + rng.randint(8, 16)
        process = project.start(project.command(*settings, ranks=ranks))
        wait_for(lambda target=target: len(project.calls) >= target)
        os.kill(project.rank(victim), signal.SIGKILL)
        project.finish(process, expect=None)
        assert process.returncode != 0
        assert_no_orphan(project)
        running += ranks - 1
    project.run(*settings, ranks=2)
    assert len(project.calls) - len(set(project.calls)) <= running
    assert project.result["simulations"] == len(project.column("number"))
    if method in DETERMINISTIC:
        undisturbed = Project(tmp_path / "undisturbed")
        undisturbed.run_virtually(*settings)
        assert project.result["variables"] == undisturbed.result["variables"]


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_no_simulator_outlives_its_rank(project, ranks):
    project.write_model(SPAWN_AND_HANG)
    process = project.start(project.command(ranks=ranks))
    wait_for((project.path / "hanging").exists)
    os.kill(project.rank(1) if ranks > 1 else process.pid, signal.SIGKILL)
    project.finish(process, expect=None)
    assert_no_orphan(project)
    assert not list(project.folder.scratch.iterdir())


@pytest.mark.slow
def test_a_timeout_ends_the_whole_tree_and_the_campaign_goes_on(project):
    project.write_model(f'if not at_start and not (HERE / "hanging").exists():{SPAWN_AND_HANG}')
    process = project.start(project.command("simulator.timeout=3", "budget.simulations=12"))
    wait_for((project.path / "hanging").exists)
    tree = set(processes_in(project.path)) - {process.pid}
    wait_for(lambda: any(case.status == "timeout" for case in project.cases))
    assert len(tree) >= 5
    assert not tree & set(processes_in(project.path))
    project.finish(process)
    assert (project.result["simulations"], project.result["failed_simulations"]) == (12, 1)


@pytest.mark.slow
def test_kinds_of_failure_are_told_apart(project):
    project.write_model(
        """
        if realization == 2: os.kill(os.getpid(), signal.SIGSEGV)
        if realization == 3: return float("nan")
        if realization == 4: raise RuntimeError("License checkout failed")
        if realization == 5: return "twelve"
        if realization == 6: sys.exit("outside the licence area")
        if realization == 7: return [1.0, 2.0]
        if realization == 8: return {"other": 1.0}
        """
    )
    output = project.run("ensemble.realizations=1-8", "simulator.retries=0", verb=["evaluate"], expect=1)
    cases = {case.realization: case for case in project.cases}
    expected = ["ok", "crash", "nan", "licence", "error", "crash", "error", "error"]
    assert [cases[number].status for number in range(1, 9)] == expected
    assert "SIGSEGV" in cases[2].message
    assert "ensemble.exclude = [2, 3, 4, 5, 6, 7, 8]" in output


@pytest.mark.slow
@pytest.mark.parametrize(("how", "ranks"), [("SIGUSR1", 3), ("SIGINT", 3), ("SIGINT", 1), ("stop", 3)])
def test_a_stop_keeps_what_was_running_and_exits_3(project, how, ranks):
    project.write_model("time.sleep(0.3)")
    process = project.start(project.command("optimizer.method=pso", "budget.simulations=9000", ranks=ranks))
    wait_for(lambda: len(project.calls) > 4)
    if how == "stop":
        subprocess.run([sys.executable, "-m", "runner", "stop", project.folder.path], check=True)
    else:
        process.send_signal(getattr(signal, how))
    project.finish(process, expect=3)
    assert project.result["status"] == "stopped"
    assert project.result["simulations"] == len(project.calls) == len(project.column("number"))
    assert_no_orphan(project)


@pytest.mark.slow
def test_a_second_writer_is_refused_while_a_reader_is_not(project):
    project.write_model('while not at_start and not (HERE / "go").exists(): time.sleep(0.05)')
    first = project.start(project.command())
    wait_for(lambda: project.folder.cases.exists() and len(project.column("number")) == 3)
    assert f"in use by process {first.pid}" in project.run(expect=2, flags=["--fresh"])
    assert project.result["status"] is None
    (project.path / "go").touch()
    project.finish(first)


def test_bad_input_ends_all_ranks_with_one_message(project):
    output = project.run("budget.simulatons=3", expect=2, ranks=4)
    assert (
        output.strip()
        == "wellfleet: job.toml, with --set: budget.simulatons: unknown key. Did you mean 'simulations'?"
    )
    assert not project.folder.path.exists()


def test_an_error_on_a_worker_ends_all_ranks_with_one_message(project):
    output = project.run("simulator.scratch=$NO_SUCH_FOLDER/runs", expect=1, ranks=4)
    assert output.count("NO_SUCH_FOLDER") == 1
    assert_no_orphan(project)


@pytest.mark.slow
def test_an_error_on_rank_0_ends_busy_workers(project):
    project.write_model("if realization == 3: time.sleep(500)")
    process = project.start(project.command(ranks=4))
    wait_for(lambda: len(project.calls) >= 3)
    (project.folder.path / ".cases.h5.draft").mkdir()
    project.finish(process, expect=1)
    assert_no_orphan(project)


@pytest.mark.slow
def test_the_simulator_has_no_launcher_one_thread_and_scratch_on_its_node(project, tmp_path):
    project.write_model(
        """
        assert not [name for name in os.environ if name.startswith(("PMI_", "HYDRA_", "SLURM_"))]
        assert os.environ["OMP_NUM_THREADS"] == "1"
        assert os.environ["TMPDIR"].startswith(os.environ["NODE_DISK"])
        """
    )
    (disk := tmp_path / "disk").mkdir()
    (disk / "someone else's").touch()
    project.run(
        "simulator.scratch=$NODE_DISK", "budget.simulations=3", ranks=3, environment={"NODE_DISK": str(disk)}
    )
    assert [entry.name for entry in disk.iterdir()] == ["someone else's"]


@pytest.mark.slow
def test_only_the_last_failed_run_folders_are_kept(project):
    (project.path / "fail.sh").write_text("echo why > evidence; exit 1\n")
    table = 'simulator={kind="command", command=["sh", "%s"], retries=0, keep_failed=2}' % (
        project.path / "fail.sh"
    )
    project.folder.claim()
    (project.folder.failed / "run-of-my-own").mkdir(parents=True)
    project.run(table, "ensemble.realizations=1-5", verb=["evaluate"], expect=1)
    kept = sorted(entry.parent.name[-1] for entry in project.folder.failed.glob("*/evidence"))
    assert kept == ["4", "5"]
    assert (project.folder.failed / "run-of-my-own").exists()


@pytest.mark.slow
@pytest.mark.namespaces
@pytest.mark.parametrize("filler", ["return {'value': x @ x, 'bulk': np.ones(20_000)}", "pass"])
def test_a_full_disk_stops_the_campaign_resumably(project, filler):
    """The disk is filled by the campaign's own results, or by something else while it runs."""
    fill = "if len((HERE / 'calls').read_text().split('\\n')) == 9: os.system('cat /dev/zero > out/other')"
    project.write_model(f"time.sleep(0.02)\n{fill if filler == 'pass' else filler}")
    project.folder.path.mkdir()
    run = shlex.join(project.command("optimizer.method=pso"))
    script = f"""mount -t tmpfs -o size=4m none out; {run}; echo status $?; cp out/result.json stopped.json
        mount -o remount,size=80m out; {run}; echo status $?; cp out/result.json resumed.json"""
    output = project.finish(project.start(["unshare", "--mount", "sh", "-c", script]))
    assert "The disk is full" in output
    assert [line for line in output.splitlines() if line.startswith("status")] == ["status 3", "status 0"]
    stopped, resumed = (json.loads((project.path / f"{n}.json").read_text()) for n in ("stopped", "resumed"))
    assert (stopped["status"], resumed["status"]) == ("stopped", "budget")
    assert len(project.calls) == resumed["simulations"] == 60
    assert resumed["failed_simulations"] == 0


class TestEvaluate:
    def test_it_gives_the_start_point_on_every_realization(self, project):
        project.run(verb=["evaluate"], ranks=3)
        expected = {str(r): 3 * ((1.5 - 0.1 * r) ** 2 + 0.1 * 1.3**4) for r in (1, 2, 3)}
        assert project.result["realizations"] == pytest.approx(expected)
        assert project.result["simulations"] == 3

    @pytest.mark.slow
    def test_it_never_changes_a_campaign_and_shows_one_beside_its_own_figures(self, project):
        project.run_virtually()
        campaign, journal = project.result, project.folder.journal.read_bytes()
        assert "never changes" in project.run(verb=["evaluate"], expect=2)
        project.write_model("return 1 + x @ x")
        command = [sys.executable, "-m", "runner", "evaluate", "job.toml", "--from", "out"]
        output = project.finish(project.start(command))
        result = json.loads((project.path / "results/bowl-evaluate/result.json").read_text())
        assert result["variables"] == campaign["variables"]
        assert result["start_objective"] == pytest.approx(1 + 3 * 1.5**2)
        mean = next(line.split()[1:] for line in output.splitlines() if line.split()[:1] == ["objective"])
        figures = [each[key] for each in (campaign, result) for key in ("start_objective", "objective")]
        assert [float(word) for word in mean] == pytest.approx(figures)
        assert project.folder.journal.read_bytes() == journal


def test_help_and_version_speak_once_under_mpirun(project):
    command = project.command(ranks=3)
    output = project.finish(project.start([*command[: command.index("job.toml")], "--version"]))
    assert output.split() == ["wellfleet", "0.2.0"]


@pytest.mark.slow
def test_a_second_ctrl_c_stops_at_once(project):
    project.write_model("time.sleep(500)")
    process = project.start(project.command("budget.drain=1 h"))
    wait_for(lambda: project.calls)
    for _ in range(2):
        time.sleep(1)
        process.send_signal(signal.SIGINT)
    project.finish(process, expect=3)
    assert_no_orphan(project)
