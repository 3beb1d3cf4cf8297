"""Reservoir jobs from the command line to the numbers that OPM Flow gives."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import resfo

from tests.runner.project import Project

QUICK_START = (Path(__file__).parents[2] / "jobs" / "quickstart.toml").read_text()
# The start point of egg.toml in OPM Flow 2022.10, by realization.
EGG_NPV = {"1": 34_196_068, "2": 34_212_945, "3": 34_202_127}
EGG_OIL = {"1": 464_631, "2": 468_581, "3": 464_726}


@pytest.fixture
def egg(shared, tmp_path):
    text = (shared / "jobs" / "egg.toml").read_text()
    return Project(tmp_path / "egg", job=text.replace("../data", str(shared / "data")))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "realizations", "tolerance"),
    [("builtin", "123", 0.01), pytest.param("flow", "2", 0.003, marks=pytest.mark.flow)],
)
def test_egg_has_its_known_npv_under_mpirun(egg, kind, realizations, tolerance):
    solver = ["simulator.arguments=--linear-solver=cpr"] if kind == "flow" else []  # Its fastest.
    egg.run(
        *solver,
        f"simulator.kind={kind}",
        f"ensemble.realizations={','.join(realizations)}",
        verb=["evaluate"],
        ranks=2,
    )
    assert egg.result["realizations"] == pytest.approx({r: EGG_NPV[r] for r in realizations}, rel=tolerance)
    # The NPVs are too close to tell the realizations apart, but the oil of the second is 0.8% higher.
    oil = dict(zip(map(str, egg.column("realization")), egg.column("outputs/FOPT")[:, -1], strict=True))
    if kind == "flow":
        assert oil["2"] == pytest.approx(EGG_OIL["2"], rel=0.002)
    else:
        assert [oil["2"] / oil[r] for r in "13"] == pytest.approx(
            [EGG_OIL["2"] / EGG_OIL[r] for r in "13"], abs=0.002
        )
    assert egg.result["totals"]["FWIT"] == pytest.approx(1_159_200, rel=1e-4)
    assert egg.result["units"] == "METRIC"
    assert list(egg.result["variables"])[4:6] == ["INJECT1.rate[4]", "INJECT2.rate[0]"]


@pytest.mark.slow
def test_a_missing_realization_is_named_before_any_simulation(egg):
    output = egg.run("ensemble.realizations=[1, 21]", expect=2)
    assert "job.toml, line 12: ensemble.files" in output
    assert "realizations/21/PERM.INC" in output
    assert not egg.folder.path.exists()


@pytest.mark.slow
def test_without_flow_the_message_says_how_to_get_it(egg):
    output = egg.run("simulator.kind=flow", environment={"PATH": str(Path(sys.executable).parent)}, expect=2)
    assert "libopm-simulators-bin" in output


@pytest.mark.slow
def test_a_changed_include_schedule_or_limit_is_refused_and_new_prices_are_not(shared, tmp_path):
    shutil.copytree(shared / "data/two_wells", tmp_path / "deck", copy_function=shutil.copyfile)
    job = QUICK_START.replace('model = { kind = "channels" }', 'deck = "../deck/2D2WMODEL.DATA"')
    project = Project(tmp_path / "job", job=job.replace('"1-10"', "[1]").replace("= 1000", "= 4"))
    project.run()
    assert "schedule.steps was 0, 1460" in project.run("schedule.length=10 years", expect=2)
    assert "controls.PROD1.rate_limit was not set and is now 50" in project.run(
        "controls.0.rate_limit=50", expect=2
    )
    project.run("objective={kind='npv', oil_price=1}")
    assert project.result["simulations"] == 4
    assert project.result["objective"] == pytest.approx(project.column("outputs/FOPT")[:, -1].max())
    porosity = tmp_path / "deck/include/PORO.INC"
    porosity.write_text(porosity.read_text().replace("0.", "0.0", 1))
    assert "PORO.INC changed" in project.run(expect=2)


@pytest.mark.slow
@pytest.mark.flow
def test_a_campaign_runs_wholly_on_flow_and_its_best_deck_gives_its_result(tmp_path):
    project = Project(tmp_path / "project", job=QUICK_START)
    small = (
        "simulator.model.cells=[12, 12, 1]",
        "ensemble.realizations=1-2",
        "schedule.steps=1",
        "schedule.length=730",
    )
    project.run(*small, "simulator.kind=flow", "budget.simulations=8", ranks=3)
    assert project.result["objective"] > project.result["start_objective"]
    oil = []
    for realization in ("1", "2"):
        moved = Path(shutil.move(project.folder.best / realization, tmp_path / realization))
        (deck,) = moved.glob("*.DATA")
        subprocess.run(
            ["flow", deck.name, "--threads-per-process=1"], cwd=moved, check=True, capture_output=True
        )
        names = dict(resfo.read(deck.with_suffix(".SMSPEC")))["KEYWORDS"]
        oil.append(resfo.read(deck.with_suffix(".UNSMRY"))[-1][1][list(names).index(b"FOPT    ")])
    assert sum(oil) / 2 == pytest.approx(project.result["totals"]["FOPT"], rel=1e-4)


@pytest.mark.slow
@pytest.mark.flow
def test_flow_confirms_a_gain_found_on_the_builtin_simulator(tmp_path):
    project = Project(tmp_path / "project", job=QUICK_START)
    project.run("ensemble.realizations=[1]", "budget.simulations=60")
    settings = ["--set=simulator.kind=flow", "--set=ensemble.realizations=[1]"]
    # The best plan drops injectors below the reservoir's pressure, where Flow needs very short steps.
    settings.append("--set=simulator.fallback=--solver-max-restarts=20")
    output = project.finish(
        project.start([sys.executable, "-m", "runner", "evaluate", "job.toml", "--from", "out", *settings])
    )
    on_flow = json.loads((project.path / "results/quickstart-evaluate/result.json").read_text())
    assert "builtin start builtin best flow start flow best" in " ".join(output.split())
    assert on_flow["objective"] > 1.02 * on_flow["start_objective"]
    assert on_flow["objective"] == pytest.approx(project.result["objective"], rel=0.02)
