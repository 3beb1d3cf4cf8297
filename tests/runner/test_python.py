"""The public Python interface, by the examples in its manual."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import algorithms
import runner
import simulators
from algorithms import installed as installed_methods
from runner.job.loading import load_job
from runner.job.spelling import toml_text
from simulators import InputError
from simulators import registry as installed_kinds
from tests.runner.project import JOB, MPIRUN

MANUAL = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
RUNNING, READING, ASKING, PACKAGE = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
PYPROJECT, TANK_JOB = re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL)
OWN_JOB = JOB.replace('"python"\nfunction = "model.py:simulate"', '"tank"\nvolume = 2').replace(
    '"dftr"', '"random-walk"\nstep = 0.2'
)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays the manual's package out as pip would."""

    def install(source=PACKAGE):
        site = tmp_path / "site"
        (record := site / "tank-1.0.dist-info").mkdir(parents=True)
        (site / "tank.py").write_text(source)
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: tank\nVersion: 1.0\n")
        with (record / "entry_points.txt").open("w") as file:
            for group, entries in tomllib.loads(PYPROJECT)["project"]["entry-points"].items():
                file.writelines([f"[{group}]\n", *(f"{name} = {where}\n" for name, where in entries.items())])
        monkeypatch.syspath_prepend(site)
        monkeypatch.setenv("PYTHONPATH", str(site))
        forget()

    def forget():
        sys.modules.pop("tank", None)
        installed_methods._offered.cache_clear()
        installed_kinds.offers.cache_clear()

    yield install
    forget()


@pytest.mark.slow
def test_a_job_runs_on_all_ranks_with_a_packages_optimizer_and_simulator_and_is_read_back(
    project, install, monkeypatch
):
    install()
    project.job.write_text(OWN_JOB)
    monkeypatch.chdir(project.path)
    monkeypatch.setenv("PATH", str(Path(MPIRUN).parent), prepend=":")
    exec(RUNNING + READING, names := {})
    results, cases = names["results"], names["cases"]
    expected = 2 * cases.realization.to_numpy() * (results.variables**2).sum(axis=1)
    assert len(expected) == results.summary["simulations"] == 30
    assert results.output("value")[:, 0] == pytest.approx(expected)
    assert cases.objective.to_numpy() == pytest.approx(expected)
    assert set(cases.worker) <= {1, 2}
    assert names["series"].groupby("plan").value.mean()["best"] == pytest.approx(results.summary["objective"])
    assert results.summary["objective"] < results.summary["start_objective"] == 4 * 6.75
    assert "random-walk (step = 0.2)" in (results.path / "report.html").read_text()
    with pytest.raises(InputError, match="Did you mean 'value'"):
        results.output("values")
    with pytest.raises(InputError, match=r"optimizer\.step: .* greater than 0"):
        load_job(project.job, ["optimizer.step=-1"])


def test_results_never_mix_with_a_campaign_that_was_started_anew(project):
    project.run_virtually("budget.simulations=6")
    results = runner.read_results(project.folder.path)
    project.run_virtually("budget.simulations=9")
    assert results.output("value").shape == (6, 1)
    project.run_virtually(fresh=True)
    with pytest.raises(InputError, match="Read the campaign again"):
        results.output("value")


@pytest.mark.slow
def test_bad_input_and_a_failed_campaign_raise(project):
    with pytest.raises(InputError, match="Did you mean 'simulations'"):
        runner.run_job(project.job, {"budget.simulation": 5})
    project.write_model("return 'no number'")
    with pytest.raises(RuntimeError, match="The start point failed"):
        runner.run_job(project.job, output=project.folder.path)


def test_an_optimizer_is_driven_by_ask_and_tell():
    exec(ASKING, names := {})
    assert names["best"].candidate.point == pytest.approx(0.3, abs=1e-4)
    with pytest.raises(ValueError, match="Choose from: adjoint, apps"):
        algorithms.create_optimizer("nelder", algorithms.Search(np.zeros(2)))


@pytest.mark.parametrize(
    ("source", "words"),
    [("import missing", "raised ModuleNotFoundError"), ("TANK = RANDOM_WALK = 1", "must")],
)
def test_a_broken_package_is_named_by_the_jobs_that_use_it_only(project, install, source, words):
    install(source)
    load_job(project.job)
    for key, name in (("simulator.kind", "tank"), ("optimizer.method", "random-walk")):
        with pytest.raises(InputError, match=f"{key}: .*{words}"):
            load_job(project.job, [f"{key}={name}"])


def test_public_names_exist_and_cost_a_worker_nothing():
    assert all(getattr(package, name) for package in (runner, simulators) for name in package.__all__)
    code = "import sys, runner.cli, simulators; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "pydantic", "h5py", "rich", "matplotlib", "pandas"} & set(loaded.split())


TEXTS = st.text(st.characters(codec="utf-8"), max_size=4)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXTS | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXTS, inner, max_size=2),
    max_leaves=6,
)


@given(st.dictionaries(TEXTS, VALUES, max_size=3))
def test_settings_and_jobs_are_spelled_as_toml_reads_them(tables):
    assert tomllib.loads(toml_text(tables)) == tables


def test_the_manuals_job_runs_with_its_package_and_names_the_kind_without_it(install, tmp_path):
    (job := tmp_path / "tank.toml").write_text(TANK_JOB.replace('optimizer = { method = "random-walk" }', ""))
    with pytest.raises(InputError, match=r"^[^\n]*simulator\.kind: .*install its package for this Python\.$"):
        runner.run_job(job, output=tmp_path / "out")
    install()
    job.write_text(TANK_JOB)
    summary = runner.run_job(job, output=tmp_path / "out").summary
    assert summary["objective"] < summary["start_objective"] == pytest.approx(2 * 2 * 0.5)
