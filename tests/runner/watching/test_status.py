import json
import os
import shutil
import signal
import threading

import pytest

from runner.commands.status import status
from runner.store import lock
from runner.watching.progress import Throughput
from simulators.errors import InputError
from tests.runner.campaigns import FORMAT_1
from tests.runner.project import wait_for

# The seventh simulation never ends.
HELD = """
while len((HERE / "calls").read_text().splitlines()) > 6:
    time.sleep(0.05)
"""


@pytest.fixture
def ask(capsys):
    def ask(path, watch=False):
        assert status(path, True, watch) == 0
        return json.loads(capsys.readouterr().out.splitlines()[-1])

    return ask


@pytest.mark.slow
def test_a_campaign_is_seen_running_and_then_killed(project, ask, monkeypatch):
    def refuse(*_):
        raise AssertionError("a lock could turn away a run that starts")

    monkeypatch.setattr(lock.fcntl, "flock", refuse)
    project.write_model(HELD)
    process = project.start(project.command("budget.simulations=12"))
    try:
        wait_for(lambda: len(project.calls) == 7)
        seen = wait_for(
            lambda: (now := ask(project.folder.path))["simulations"] == 6 and now["running"] and now
        )
    finally:
        os.kill(process.pid, signal.SIGKILL)
        process.communicate()
    assert (seen["status"], seen["running"], seen["workers"], seen["budget"]) == ("running", 1, 1, 12)
    assert seen["start_objective"] == pytest.approx(5.09 + 0.3 * 1.3**4)
    assert seen["remaining"] > 0
    seen = ask(project.folder.path)
    assert (seen["status"], seen["simulations"], seen["running"]) == ("interrupted", 6, 0)


def test_watching_ends_with_the_campaign_and_its_result(project, ask, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.3)
    project.run_virtually("budget.simulations=12")
    writing = lock.Lock(project.folder.lock)
    assert ask(project.folder.path)["status"] == "running"
    threading.Timer(1.0, writing.release).start()
    seen = ask(project.folder.path, watch=True)
    assert all(seen[key] == project.result[key] for key in ("status", "reason", "objective", "simulations"))


def test_a_campaign_on_another_node_is_alive_while_its_note_changes(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.2)
    held = lock.Lock(path := tmp_path / ".lock")
    names = iter(["login"])
    own = lock.socket.gethostname()
    monkeypatch.setattr(lock.socket, "gethostname", lambda: next(names, own))
    assert lock.is_beating(path)
    held.release()
    path.write_text(f"node17 {os.getpid()} 99")
    assert not lock.is_beating(path)


def test_a_campaign_of_format_1_has_a_status_and_is_left_as_it_is(tmp_path, ask):
    copy = shutil.copytree(FORMAT_1, tmp_path / "copy")
    seen = ask(copy)
    assert (seen["name"], seen["simulations"]) == ("bowl", 30)
    assert seen["gain"] == pytest.approx(seen["objective"] / (5.09 + 0.3 * 1.3**4) - 1)
    assert {each.name for each in copy.iterdir()} == {each.name for each in FORMAT_1.iterdir()}


def test_a_folder_without_a_campaign_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no campaign"):
        status(tmp_path / "nothing", False, False)


def test_the_time_left_follows_a_change_of_speed():
    pace = Throughput()
    pace.note(0, 0, 0)
    assert pace.seconds_until(1000) is None
    for second in range(1, 101):  # One a second, and after 40 seconds five.
        pace.note(second, second + 4 * max(0, second - 40), 0)
    assert pace.seconds_until(1000) == pytest.approx((1000 - 340) / 5)
