"""Campaigns that a release stored open whole, export the same numbers, and resume."""

import csv
import json

import h5py
import numpy as np
import pytest

from runner import read_results, run_job
from runner.cli import main

JOBS = ["function", "constraints", "builtin", "flow"]
STATES = ["finished", "killed"]
RUN = [
    pytest.param(job, marks=[pytest.mark.slow, *[pytest.mark.flow] * (job == "flow")] * (job != "function"))
    for job in JOBS
]
pytestmark = pytest.mark.usefixtures("command_line")


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return dict(zip(next(rows := csv.reader(file)), zip(*rows, strict=True), strict=True))


def released_result(release, job):
    return json.loads((release / job / "finished/result.json").read_text())


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("job", JOBS)
def test_it_exports_and_reports_without_being_changed(release, job, state):
    folder = release / job / state
    journal = (folder / "journal").read_bytes()
    assert main(["export", str(folder), "--all"]) == main(["report", str(folder)]) == 0
    for name in ("cases.csv", "series.csv"):
        released, now = table(release / job / f"{state}-export" / name), table(folder / "export" / name)
        assert {column: now.get(column) for column in released} == released
    assert "could not be drawn" not in (folder / "report.html").read_text()
    assert (folder / "journal").read_bytes() == journal


@pytest.mark.parametrize("kept", ["journal", "cases.h5"])
@pytest.mark.parametrize("job", JOBS)
def test_either_file_alone_holds_every_simulation(release, job, kept):
    (alone := release / "alone").mkdir()
    (release / job / "finished" / kept).rename(alone / kept)
    released = table(release / job / "finished-export/cases.csv")
    assert read_results(alone).cases()["seconds"].tolist() == list(map(float, released["seconds"]))


@pytest.mark.parametrize("job", RUN)
def test_a_finished_campaign_gives_its_answer_again_without_simulating(release, job):
    folder, released = release / job / "finished", released_result(release, job)
    with h5py.File(folder / "cases.h5") as file:
        started = file["started"][()]
    summary = run_job(release / f"jobs/{job}.toml", output=folder).summary
    # Another processor may add up an NPV in another order.
    for key in ("objective", "start_objective", "variables", "realizations", "simulations"):
        assert summary[key] == pytest.approx(released[key], rel=1e-12), key
    assert np.array(summary["history"]) == pytest.approx(np.array(released["history"]), rel=1e-12)
    with h5py.File(folder / "cases.h5") as file:
        assert np.array_equal(file["started"], started)
        assert (file.attrs["format"], set(file["model"])) == (2, {0})


@pytest.mark.parametrize("job", RUN)
def test_a_killed_campaign_goes_on_and_repeats_no_simulation(release, job):
    folder, released = release / job / "killed", released_result(release, job)
    before = read_results(folder).cases()["seconds"].tolist()
    results = run_job(release / f"jobs/{job}.toml", output=folder)
    cases, summary = results.cases(), results.summary
    assert cases["seconds"].tolist()[: len(before)] == before
    simulated = set(zip(map(bytes, results.variables), cases["realization"], strict=True))
    assert len(before) < len(simulated) == len(cases["number"])
    assert (summary["status"], summary["start_objective"]) == ("budget", released["start_objective"])
    gain = released["objective"] - released["start_objective"]
    assert (summary["objective"] - summary["start_objective"]) / gain > 0.9
    if job in ("builtin", "flow"):
        assert "replayed" not in (folder / "run.log").read_text()
        assert summary["objective"] == pytest.approx(released["objective"], rel=1e-9)
