"""The cases in `../shared/cases`, each after a bug report on another tool, with the values in its README."""

import json
import shutil
import subprocess

import pytest

from runner.cli import main
from tests.flow_wheel import with_gas

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("command_line")]

RIGHT = {
    "edit-multiplier": 12_908,
    "long-fault-names": 6_111,
    "idle-injector": 9_000,
    "defaulted-rate": 32_968,
    "reopened-well": 10,
    "colon-in-name": 62_844,
}


def copy_of(case, shared, folder, flow="flow"):
    for file in (shared / "cases" / case).iterdir():
        is_changed = file.suffix == ".DATA" and flow != "flow"
        (folder / file.name).write_text(with_gas(file.read_text()) if is_changed else file.read_text())


def objective(folder, *settings):
    assert main(["evaluate", "job.toml", "--output=out", *(f"--set={each}" for each in settings)]) == 0
    value = json.loads((folder / "out/result.json").read_text())["objective"]
    shutil.rmtree(folder / "out")
    return value


@pytest.mark.flow
@pytest.mark.parametrize("case", RIGHT)
def test_flow_gives_the_right_value(shared, tmp_path, any_flow, case):
    copy_of(case, shared, tmp_path, any_flow)
    assert objective(tmp_path, f"simulator.executable={any_flow}") == pytest.approx(RIGHT[case], rel=0.02)


@pytest.mark.parametrize("case", sorted(RIGHT.keys() - {"edit-multiplier"}))
def test_the_builtin_simulator_gives_the_right_value(shared, tmp_path, case):
    copy_of(case, shared, tmp_path)
    assert objective(tmp_path, "simulator.kind=builtin") == pytest.approx(RIGHT[case], rel=0.02)


@pytest.mark.flow
def test_a_total_that_a_restart_loses_is_refused_and_one_that_it_keeps_is_right(
    shared, tmp_path, any_flow, capsys
):
    copy_of("restart-totals", shared, tmp_path, any_flow)
    subprocess.run([any_flow, "HISTORY.DATA"], check=True, capture_output=True)
    executable = f"simulator.executable={any_flow}"
    for vector in ["ROPT:1", *["FOE"] * (any_flow == "flow")]:
        weights = f'objective.weights={{ "{vector}" = 1 }}'
        assert main(["check", "job.toml", "--set", executable, "--set", weights]) == 2
        assert f"{vector} would lack its history" in capsys.readouterr().err
    if any_flow != "flow":
        assert objective(tmp_path, executable) == pytest.approx(0.479, rel=0.02)
    oil = executable, "objective.weights={ FOPT = 1 }"
    assert objective(tmp_path, *oil) == pytest.approx(
        objective(tmp_path, *oil, "simulator.deck=RIGHT.DATA"), 0.02
    )
