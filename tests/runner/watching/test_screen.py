"""What a run prints on a real terminal, and in a file."""

import os
import pty
import re
import shlex
import subprocess
import sys
from contextlib import suppress

import pytest

from simulators.environment import without_launcher
from tests.runner.project import MPIRUN

LAUNCHERS = {
    "alone": [],
    "mpich": [MPIRUN, "-n", "1"],
    "openmpi": ["mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-n", "1"],
}
TAGGING = {"alone": ["env", "TERM=dumb"], "mpich": ["-prepend-rank"], "openmpi": ["--tag-output"]}
OPEN_MPI = pytest.param("openmpi", marks=pytest.mark.openmpi)


def on_terminal(project, command):
    ours, theirs = pty.openpty()
    environment = without_launcher(os.environ) | {"TERM": "xterm"}
    # A session leader that opens a terminal makes it its own.
    script = f"exec 0<>{os.ttyname(theirs)} >&0 2>&0; stty cols 99; {command}"
    process = subprocess.Popen(
        ["bash", "-c", script], cwd=project.path, env=environment, start_new_session=True, pass_fds=[theirs]
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while block := os.read(ours, 1 << 16):
            shown += block
    os.close(ours)
    assert process.wait() == 0, shown
    return shown.decode()


@pytest.mark.slow
def test_a_terminal_gets_a_live_panel_under_mpirun_and_the_log_plain_lines(project):
    project.write_model("time.sleep(0.2)")
    shown = on_terminal(project, shlex.join(project.command("budget.simulations=9", ranks=2)))
    assert shown.count("1 of 1 busy") > 1
    assert "of 9 done, 1 running" in shown
    assert "workers busy" not in shown
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")  # The cursor is back.
    assert "\x1b" not in shown[shown.index("Best objective") :]
    assert "workers busy" in project.folder.log.read_text()


@pytest.mark.parametrize("launcher", ["alone", "mpich", OPEN_MPI])
def test_only_output_that_reaches_the_terminal_as_it_is_counts_as_one(project, launcher):
    ask = [sys.executable, "-c", "import runner.watching.terminal as t; print(f'width {t.terminal_width()}')"]
    plain = shlex.join([*LAUNCHERS[launcher], *ask])
    tagged = shlex.join([*LAUNCHERS[launcher], *TAGGING[launcher], *ask])
    shown = on_terminal(project, f"{plain}; {plain} > file; cat file; {plain} | cat; {tagged}")
    assert re.findall(r"width (\w+)", shown) == ["99", "None", "None", "None"]
