"""Going on from a store: after a stop, a change of the job, or damage."""

import random
import shutil
import signal
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from algorithms.dftr import Dftr
from algorithms.registry import METHODS
from runner.store.journal import read_frames, write_frames
from runner.store.records import Began, is_kind
from simulators.errors import InputError
from tests.runner.project import Project, bowl

DETERMINISTIC = ["dftr", "pso"]


def points(project):
    return [(tuple(task.plan.parameters.values()), task.realization) for _, task in project.tasks]


def optimizers_made(project):
    """A replay adds none."""
    return sum(is_kind(frame.payload, Began) for frame in read_frames(project.folder.journal))


def jitter(seed):
    rng = random.Random(seed)
    return lambda task: rng.uniform(0.01, 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_journal_cut_anywhere_resumes_and_repeats_nothing_stored(project, method, caplog):
    settings = (f"optimizer.method={method}", "budget.simulations=90")
    project.run_virtually(*settings, seconds=jitter(0))
    whole, journal = project.result, project.folder.journal.read_bytes()
    for cut in random.Random(3).sample(range(len(journal)), 6):
        project.folder.cases.unlink()
        project.folder.journal.write_bytes(journal[:cut])
        stored = {(tuple(np.frombuffer(case.point)), case.realization) for case in project.cases}
        assert project.run_virtually(*settings, workers=cut % 3 + 1, seconds=jitter(cut)) == 0
        assert not stored & set(points(project))
        assert project.result["simulations"] == len(project.column("number")) <= 90
        if method in (*DETERMINISTIC, "pso-adaptive"):
            assert project.result["variables"] == whole["variables"]
        if METHODS[method].replayed:
            assert optimizers_made(project) == 1
    assert "torn record" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("method", DETERMINISTIC)
def test_a_larger_budget_goes_on_as_if_it_had_been_given_at_once(project, method):
    project.run_virtually(f"optimizer.method={method}", "budget.simulations=120")
    at_once = project.result
    project.run_virtually(f"optimizer.method={method}", "budget.simulations=31", fresh=True)
    project.run_virtually(f"optimizer.method={method}", "budget.simulations=120")
    assert len(project.tasks) == at_once["simulations"] - 30
    assert project.result == at_once


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [60, 900])
def test_a_finished_campaign_is_not_run_again(project, method, budget):
    settings = (f"optimizer.method={method}", f"budget.simulations={budget}")
    project.run_virtually(*settings, seconds=jitter(0))
    first = project.result
    assert project.run_virtually(*settings) == 0
    assert (project.tasks, project.result) == ([], first)


def test_a_larger_ensemble_goes_on_from_the_earlier_best(project):
    project.run_virtually()
    before = project.result
    with pytest.raises(InputError, match=r"budget\.simulations: .* the start point now needs 1 more"):
        project.run_virtually("ensemble.realizations=1-4", f"budget.simulations={before['simulations']}")
    assert project.result == before
    project.run_virtually("ensemble.realizations=1-4", f"budget.simulations={before['simulations'] + 2}")
    assert project.result["variables"] == before["variables"]
    assert list(project.result["realizations"]) == ["1", "2", "3", "4"]


@pytest.mark.slow
def test_an_edited_module_of_the_function_is_a_changed_input(project):
    (project.path / "constants.py").write_text("SHIFT = 1")
    (project.path / "model.py").write_text("from constants import SHIFT\ndef simulate(x, r): return SHIFT")
    project.run("budget.simulations=3")
    (project.path / "constants.py").write_text("SHIFT = 22")
    assert "constants.py changed" in project.run(expect=2)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_another_optimizer_starts_warm(project, method, caplog):
    project.run_virtually("optimizer.method=pso", "seed=5")
    before, earlier = project.result, set(points(project))
    project.run_virtually(f"optimizer.method={method}", "budget.simulations=300")
    assert "Warm start from 20 stored points" in caplog.text
    # The best point is simulated again for its gradients.
    assert len(earlier & set(points(project))) == 3 * METHODS[method].needs_gradients
    assert project.result["objective"] < before["objective"]
    assert project.result["history"][: len(before["history"])] == before["history"]
    project.run_virtually(f"optimizer.method={method}", "budget.simulations=330")
    if METHODS[method].replayed and not METHODS[method].paced:
        assert optimizers_made(project) == 2
    assert project.result["simulations"] == len(set(project.column("number"))) <= 330


def test_a_replay_that_goes_another_way_becomes_a_warm_start(project, caplog):
    project.run_virtually("budget.simulations=30")
    payloads = [frame.payload for frame in read_frames(project.folder.journal)]
    last_ask = max(position for position, payload in enumerate(payloads) if payload.startswith(b"A"))
    payloads[last_ask] = b'A{"idle":3,"digest":1}'
    write_frames(project.folder.journal, payloads)
    project.run_virtually("budget.simulations=300")
    assert "could not be replayed" in caplog.text
    assert "Warm start from 10 stored points" in caplog.text
    assert project.result["objective"] == pytest.approx(0.02, abs=1e-3)


def test_an_exception_in_a_replay_becomes_a_warm_start(project, monkeypatch, caplog):
    project.run_virtually("budget.simulations=30")
    tell, told = Dftr.tell, count()

    def tell_or_raise(self, result):
        if next(told) == 4:
            raise np.linalg.LinAlgError("Singular matrix")
        tell(self, result)

    monkeypatch.setattr(Dftr, "tell", tell_or_raise)
    assert project.run_virtually("budget.simulations=300") == 0
    assert "Warm start from 10 stored points" in caplog.text
    assert project.result["objective"] == pytest.approx(0.02, abs=1e-3)


class TestAConvergedCampaign:
    SETTINGS = ("budget.simulations=3000",)

    @pytest.fixture
    def converged(self, project):
        project.run_virtually(*self.SETTINGS)
        assert project.result["status"] == "converged"
        return project.result

    @pytest.mark.parametrize("noted_in", ["the journal", "the result"])
    def test_it_stays_closed_when_the_optimizer_drifts(self, project, converged, monkeypatch, noted_in):
        if noted_in == "the journal":
            project.folder.result.unlink()
        else:
            payloads = [frame.payload for frame in read_frames(project.folder.journal)]
            write_frames(project.folder.journal, [each for each in payloads if not each.startswith(b"E")])
        ask = Dftr.ask
        monkeypatch.setattr(
            Dftr, "ask", lambda *call: [replace(each, point=each.point + 1e-12) for each in ask(*call)]
        )
        for _ in range(2):
            assert project.run_virtually(*self.SETTINGS) == 0
            assert (project.tasks, project.result) == ([], converged)

    @pytest.mark.parametrize("drift", ["variables.0.start=1.500000000001", "variables.0.max=2.000000000001"])
    def test_it_stays_closed_when_the_problem_drifts(self, project, converged, drift):
        assert project.run_virtually(*self.SETTINGS, drift) == 0
        assert (project.tasks, project.result) == ([], converged)

    def test_it_opens_for_a_real_change(self, project, converged):
        project.run_virtually(*self.SETTINGS, "variables.0.start=1.5001")
        assert points(project)[0] == ((1.5001,) * 3, 1)


def test_new_weights_rescore_the_stored_simulations(project):
    def simulate(task):
        return bowl(task) | {"cost": np.array([1.0, 7.0])}

    kind = 'objective={kind="weighted-sum", sense="minimize", weights={%s}}'
    project.run_virtually(kind % "value=1", simulate=simulate)
    before = project.result["objective"]
    project.run_virtually(kind % "value=2, cost=10", simulate=simulate)
    assert project.tasks == []
    assert project.result["objective"] == pytest.approx(2 * before + 70)
    assert project.column("objective") == pytest.approx(2 * project.column("outputs/value")[:, 0] + 70)


def test_a_stored_simulation_that_lacks_a_needed_output_is_a_miss(project):
    project.run_virtually("budget.simulations=3")
    settings = ('objective={kind="weighted-sum", weights={cost=1}}', "budget.simulations=6")
    project.run_virtually(*settings, simulate=lambda task: {"cost": np.array([4.0])})
    assert (len(project.tasks), project.result["objective"]) == (3, 4.0)


def test_narrower_bounds_keep_the_answer_inside_them(project):
    project.run_virtually()
    project.run_virtually("variables.0.min=1", "budget.simulations=300")
    assert list(project.result["variables"].values()) == pytest.approx([1, 1, 1], abs=1e-3)


def test_a_changed_input_is_refused_by_name_and_nothing_is_lost(project):
    project.run_virtually()
    journal = project.folder.journal.read_bytes()
    with pytest.raises(InputError, match=r"there were 3 and are 4, with x\[3\]"):
        project.run_virtually("variables.0.size=4")
    project.write_model("x = x + 1")
    with pytest.raises(InputError, match=r"(?s)model\.py changed.*--fresh"):
        project.run_virtually()
    assert project.folder.journal.read_bytes() == journal
    project.run_virtually(fresh=True)
    assert (project.path / "out.1" / "journal").read_bytes() == journal


def test_no_result_is_stored_after_an_input_was_edited_under_a_running_campaign(project):
    def simulate(task):
        if len(project.tasks) == 7:
            project.write_model("x = x + 1")
        return bowl(task)

    assert project.run_virtually(simulate=simulate) == 3
    assert "model.py changed while" in project.result["reason"]
    assert project.result["simulations"] == 6
    project.write_model("")
    assert project.run_virtually() == 0


def test_a_project_can_be_moved(project, tmp_path):
    project.run_virtually("budget.simulations=30")
    moved = Project(shutil.move(project.path, tmp_path / "elsewhere"))
    moved.run_virtually("budget.simulations=36")
    assert len(moved.tasks) == 6


class TestWarmStartFromAnotherCampaign:
    @pytest.fixture
    def second(self, project, tmp_path):
        project.run_virtually()
        return Project(tmp_path / "second")

    @pytest.mark.parametrize("removed", ["journal", "cases.h5"])
    def test_its_simulations_are_free(self, project, second, removed):
        (project.folder.path / removed).unlink()
        second.run_virtually(
            "optimizer.warm_start=../project/out", "optimizer.method=apps", "budget.simulations=9"
        )
        assert not set(points(project)) & set(points(second))
        assert second.result["simulations"] == 9
        assert second.result["objective"] <= project.result["objective"]
        assert (second.column("origin") == 1).sum() == project.result["simulations"]

    def test_with_another_model_only_its_best_point_carries_over(self, project, second):
        second.write_model("x = x + 0.01")
        second.run_virtually("optimizer.warm_start=../project/out", "budget.simulations=9")
        assert (second.column("origin") == 1).sum() == 0
        assert (tuple(project.result["variables"].values()), 1) in points(second)

    def test_fresh_can_start_from_the_campaign_that_it_sets_aside(self, project, second):
        best = project.result["variables"]
        project.write_model("x = x + 0.01")
        project.run_virtually("optimizer.warm_start=out", "budget.simulations=6", fresh=True)
        assert project.result["variables"] == best

    def test_a_folder_with_no_campaign_is_refused(self, second):
        with pytest.raises(InputError, match=r"optimizer\.warm_start: .*holds no campaign"):
            second.run_virtually("optimizer.warm_start=nowhere")


class TestRepair:
    @pytest.fixture
    def finished(self, project):
        project.run_virtually("optimizer.method=pso")
        return project.result

    def assert_whole(self, project, finished):
        assert project.run_virtually("optimizer.method=pso", "budget.simulations=60") == 0
        assert (project.tasks, project.result["variables"]) == ([], finished["variables"])
        assert sorted(project.column("number")) == list(range(60))

    @pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:5000], lambda data: data[::-1]])
    def test_cases_h5_is_rebuilt(self, project, finished, damage, caplog):
        project.folder.cases.write_bytes(damage(project.folder.cases.read_bytes()))
        self.assert_whole(project, finished)
        assert "cases.h5 was damaged" in caplog.text

    def test_one_flipped_bit_in_a_result_is_noticed(self, project, finished, caplog):
        data = bytearray(project.folder.cases.read_bytes())
        data[data.index(project.column("variables")[7].tobytes())] ^= 1
        project.folder.cases.write_bytes(data)
        self.assert_whole(project, finished)
        assert "cases.h5 was damaged" in caplog.text

    def test_a_hole_in_the_journal_is_filled_from_cases_h5(self, project, finished, caplog):
        data = bytearray(project.folder.journal.read_bytes())
        data[3000:4000] = bytes(1000)
        project.folder.journal.write_bytes(data)
        self.assert_whole(project, finished)
        assert "The journal was damaged" in caplog.text
        assert (project.folder.path / "journal.damaged.1").read_bytes() == data

    def test_cases_h5_alone_is_a_whole_campaign(self, project, finished):
        project.folder.journal.unlink()
        self.assert_whole(project, finished)

    def test_a_store_from_a_later_release_is_left_alone(self, project, finished):
        payloads = [
            f.payload.replace(b'"format":2', b'"format":99') for f in read_frames(project.folder.journal)
        ]
        write_frames(project.folder.journal, payloads)
        with pytest.raises(InputError, match=r"format 99.*Upgrade"):
            project.run_virtually()

    @pytest.mark.parametrize("payload", [b'Z{"new":1}', b'K{"elapsed":1,"new":2}', b"B[]", b"M12"])
    def test_an_unknown_record_is_named_and_left_alone(self, project, finished, payload):
        write_frames(
            project.folder.journal, [*(f.payload for f in list(read_frames(project.folder.journal))), payload]
        )
        journal = project.folder.journal.read_bytes()
        with pytest.raises(InputError, match=rf"records of kind '{chr(payload[0])}'.*Upgrade"):
            project.run_virtually()
        assert project.folder.journal.read_bytes() == journal


@pytest.mark.parametrize(("drain", "stored"), [("5 s", 9), ("0.1 s", 6)])
def test_a_stop_lets_running_simulations_finish_for_a_bounded_time(project, drain, stored):
    def simulate(task):
        if len(project.tasks) == 9:
            project.context.requests.handle(signal.SIGUSR1, None)
        return bowl(task)

    assert project.run_virtually(f"budget.drain={drain}", simulate=simulate) == 3
    assert (len(project.tasks), project.result["simulations"]) == (9, stored)
    assert project.result["status"] == "stopped"


def test_someone_elses_journal_is_not_repaired(project):
    project.folder.path.mkdir()
    project.folder.journal.write_text("Dear diary")
    with pytest.raises(InputError, match="holds no campaign, but has a 'journal'"):
        project.run_virtually()
    assert project.folder.journal.read_text() == "Dear diary"


def test_a_folder_with_someone_elses_files_is_not_taken(project):
    (project.folder.best / "notes").mkdir(parents=True)
    with pytest.raises(InputError, match="holds no campaign, but has a 'best'"):
        project.run_virtually()
    assert (project.folder.best / "notes").exists()
