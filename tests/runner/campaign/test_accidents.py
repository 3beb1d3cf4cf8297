"""A campaign outlives what happens to its folder, and an upgrade of its simulator."""

import resource
import subprocess

import numpy as np
import pytest

from runner import read_results
from runner.cli import main
from runner.store.disk import FolderMovedError
from runner.store.journal import read_frames, write_frames
from simulators.function import FunctionSimulator
from tests.runner.project import bowl


def at_task(project, number, accident):
    def simulate(task):
        if len(project.tasks) == number:
            accident()
        return bowl(task)

    return simulate


def test_a_journal_that_is_deleted_in_a_run_is_restored(project, caplog):
    assert project.run_virtually(simulate=at_task(project, 20, project.folder.journal.unlink)) == 0
    assert "has been restored" in caplog.text
    project.folder.cases.unlink()
    assert len(project.cases) == len(project.tasks) == 60


def test_a_campaign_whose_folder_is_moved_stops_and_leaves_the_old_path_alone(project):
    moved, others = project.path / "moved", [project.folder.path / name for name in (".stop", ".reserve")]

    def move():
        project.folder.path.rename(moved)
        project.folder.claim()
        for path in others:
            path.touch()

    with pytest.raises(FolderMovedError, match="was moved or deleted"):
        project.run_virtually(simulate=at_task(project, 20, move), workers=1)
    assert set(project.folder.path.iterdir()) == {project.folder.lock, *others}
    project.folder = type(project.folder)(moved)
    assert project.run_virtually() == 0
    assert (len(project.tasks), project.result["simulations"]) == (60 - 19, 60)


@pytest.mark.slow
def test_a_moved_folder_exits_as_stopped(project):
    project.write_model("if not at_start: (HERE / 'out').rename(HERE / 'moved')")
    assert "was moved or deleted" in project.run(expect=3)
    assert not (project.folder.path / "result.json").exists()


def test_damage_to_the_first_record_loses_nothing(project):
    project.run_virtually("budget.simulations=30")
    project.folder.cases.unlink()
    project.folder.journal.write_bytes(bytes(100) + project.folder.journal.read_bytes()[100:])
    assert project.run_virtually() == 0
    assert (len(project.tasks), project.result["simulations"], project.result["warnings"]) == (30, 60, [])


def test_cases_whose_job_is_unknown_guide_the_search_but_are_not_reported(project):
    project.run_virtually("budget.simulations=30")
    before = project.result
    project.folder.cases.unlink()
    payloads = [frame.payload for frame in read_frames(project.folder.journal)]
    write_frames(project.folder.journal, [each for each in payloads if each[:1] not in b"SR"])
    assert project.run_virtually("budget.simulations=30") == 0
    assert (len(project.tasks), project.result["objective"]) == (6, before["objective"])
    assert "is damaged" in project.result["warnings"][0]


@pytest.mark.slow
def test_a_limit_on_file_size_stops_like_a_full_disk(project):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    command = project.command("optimizer.method=pso", "budget.simulations=600")
    ended = subprocess.run(command, cwd=project.path, preexec_fn=limit, capture_output=True, text=True)
    assert (ended.returncode, "Traceback" in ended.stderr) == (3, False), ended.stderr
    project.run("optimizer.method=pso", "budget.simulations=600")
    assert project.result["simulations"] == len(project.cases) == 600


class TestANewVersionOfTheSimulator:
    @pytest.fixture
    def run(self, project, monkeypatch):
        """Version 2 adds 0.5 to every value, so that the stored cases all look better than they are."""

        def run(version, *settings):
            monkeypatch.setattr(FunctionSimulator, "identity", lambda _: {"version": str(version)})
            offset = 0.5 * (version - 1)
            assert (
                project.run_virtually(
                    *settings, simulate=lambda task: {"value": bowl(task)["value"] + offset}
                )
                == 0
            )
            return project.result

        return run

    def test_the_start_and_the_best_are_simulated_again_for_free(self, project, run):
        before, after = run(1, "budget.simulations=30"), run(2, "budget.simulations=30")
        assert (len(project.tasks), after["simulations"], after["variables"]) == (6, 30, before["variables"])
        for key in ("objective", "start_objective"):
            assert after[key] == pytest.approx(before[key] + 0.5)
        assert "the simulator version was 1 and is now 2" in after["warnings"][0]
        assert project.column("model").tolist() == [0] * 30 + [1] * 6
        assert read_results(project.folder.path).cases()["model"].tolist() == [0] * 30 + [1] * 6
        assert main(["report", str(project.folder.path)]) == 0
        assert "Earlier simulators" in project.folder.report.read_text()

    @pytest.mark.slow
    @pytest.mark.parametrize("method", ["dftr", "ensemble-tr", "apps", "kriging"])
    def test_the_old_cases_guide_the_search(self, project, run, method, caplog):
        before = run(1, f"optimizer.method={method}", "budget.simulations=24")
        after = run(2, f"optimizer.method={method}", "budget.simulations=120")
        assert "Warm start from" in caplog.text
        assert 0.5 < after["objective"] < before["objective"] + 0.5
        assert np.all(np.diff([value for _, value in after["history"]]) < 0)
        assert after["simulations"] == len(project.cases) - 6 <= 120
        assert (
            run(2, f"optimizer.method={method}", "budget.simulations=120")["objective"] == after["objective"]
        )
        assert project.tasks == []

    def test_going_back_finds_the_first_version_again(self, project, run):
        first = run(1, "budget.simulations=30")
        run(2, "budget.simulations=30")
        assert run(1, "budget.simulations=30")["objective"] == first["objective"]
        assert project.tasks == []
