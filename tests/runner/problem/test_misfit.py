import random
import shutil
from pathlib import Path

import numpy as np
import pytest

from runner.commands.run import prepare_search
from runner.job.loading import load_job
from runner.problem.blocks import JobContext
from runner.problem.objectives.misfit import Misfit
from simulators.errors import InputError
from simulators.external.summary import read_summary
from simulators.interface import Reservoir, Site, Task
from simulators.plan import Plan, Timeline
from tests.runner.project import JOB, Project
from tests.simulators.builtin.decks import YEAR, Deck
from tests.simulators.builtin.running import simulator

EXAMPLE = Path(__file__).parents[3] / "jobs" / "history-match"
START = np.datetime64("2020-01-01T00:00").item()
RESERVOIR = Reservoir("METRIC", START, 0.0, (30.0, 60.0, 90.0), ("P1", "P-2"), ("FIELD", "G"))
LONG = """vector,well,date,value,error
WBHP,P1,2020-01-31,200,2
WBHP,P1,2020-02-15,190,2
WWCT,P-2,2020-02-15,0.5,10%
FOPR,,2020-01-31,1000,50
"""
MEASURED = [
    ("FOPR", [30], [1000], [50]),
    ("WBHP:P1", [30, 45], [200, 190], [2, 2]),
    ("WWCT:P-2", [45], [0.5], [0.05]),
]
ERRORS = {"error": {"W*": 2, "wwct": "10%", "FOPR": "5 %"}}


def bound(folder, text, reservoir=RESERVOIR, **keys):
    if text is not None:
        (folder / "observed.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    timeline = reservoir and Timeline((0.0,), reservoir.report_times)
    misfit = Misfit.model_validate({"observations": "observed.csv"} | keys)
    return misfit.bind(JobContext(Site(folder), None, (0,), reservoir, timeline))


def measured(misfit):
    return [
        (each.name, *(a.tolist() for a in (each.days, each.values, each.errors))) for each in misfit.series
    ]


def test_the_misfit_is_the_sum_of_squared_residuals_in_units_of_their_errors(tmp_path):
    misfit = bound(tmp_path, LONG)
    series = {"TIME": [30, 45, 60], "FOPR": [900, 0, 0], "WBHP:P1": [206, 189, 0], "WWCT:P-2": [0, 0.6, 1]}
    outputs = {name: np.array(values, float) for name, values in series.items()}
    assert misfit.residuals(outputs, None) == pytest.approx([-2, 3, -0.5, 2])
    assert misfit.score(outputs, None) == pytest.approx(4 + 9 + 0.25 + 4)
    assert misfit.details == ["4 measurements in 3 series (FOPR, WBHP, WWCT), day 30 to 45"]
    assert (misfit.times, set(misfit.required)) == ([30, 45], set(series))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (LONG.lower().replace("fopr,,", "fopr,field,"), {}),
        (LONG.replace("WBHP,P1", "WBHPH:P1,").replace(",", ";").replace(".", ","), {}),
        (LONG + "WBHP,P1,2020-03-01,,\nWOPR,P1,2020-03-01,7,1\n", {"vectors": ["WBHP", "*CT:P-2", "FOPR"]}),
        (
            "date,WBHP:P1,WBHP:P1 error,WWCT:P-2,std (%),FOPR,error,comment\n"
            "31 JAN 2020,200,2,,,1000,5%,gauge 2\n15 FEB 2020,190,2,0.5,10,,,\n",
            {},
        ),
        ("Time (h),p1_wbhp [bar],WWCT P-2 (%),FOPR\n720,200,,1000\n1080,190,50,NA\n", ERRORS),
        (
            "DATE,DAYS,WBHP,WWCT,FOPR\n,,BARSA,,SM3/DAY\n,,P1,P-2,\n31-Jan-20,30,200,,1000\n15-Feb-20,45,190,50%\n",
            ERRORS,
        ),
        ("day,well,BHP,Water cut,FOPR\n45,P1,190\n30,P1,200\n45,P-2,,0.5\n30.000002,,,,1000\n", ERRORS),
    ],
)
def test_every_layout_gives_the_same_measurements_and_signature(tmp_path, text, keys):
    misfit = bound(tmp_path, text, **keys)
    assert measured(misfit) == MEASURED
    assert (
        misfit.signature
        == bound(tmp_path, LONG).signature
        != bound(tmp_path, LONG.replace("190", "191")).signature
    )


def test_errors_have_a_floor_and_are_one_where_there_are_none(tmp_path):
    text = "day,WWCT:P1,FOPR\n30,0,10\n60,0.8,1000\n"
    assert [each[3] for each in measured(bound(tmp_path, text))] == [[1, 1], [1, 1]]
    misfit = bound(tmp_path, text, error="10%", min_error={"WWCT": 0.02, "FOPR": "1%"})
    assert [each[3] for each in measured(misfit)] == [[10, 100], pytest.approx([0.02, 0.08])]


def test_what_is_left_out_is_warned_of(tmp_path):
    misfit = bound(tmp_path, "vector,day,value,eror\nFPR,0,200,1\nFPR,30,190,1\n")
    assert measured(misfit) == [("FPR", [30], [190], [1])]
    assert "'eror' is not read" in misfit.warnings[0]
    assert "line 2: this value cannot count" in misfit.warnings[1]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LONG + "WBHP,P3,2020-02-15,1,1\n", {}, "line 6: the deck has no well 'P3'"),
        (LONG + "WBHP,,2020-02-15,1,1\n", {}, "line 6: WBHP needs its well"),
        (LONG + "FOPR,P1,2020-02-15,1,1\n", {}, "line 6: FOPR is of the whole field"),
        (LONG + "WBHP,P1,2020-04-01,1,1\n", {}, r"line 6: day 91 \(2020-04-01\) is past the end"),
        (LONG + "WBHP,P1,2019-12-31,1,1\n", {}, "line 6: day -1 .* is before the start"),
        (LONG + "WBHP,P1,02/03/2020,1,1\n", {}, "line 6: .* is ambiguous"),
        (LONG + "WBHP,P1,,1,1\n", {}, "line 6: the value has no date"),
        (LONG + "WBHP,P1,43900,1,1\n", {}, "line 6: '43900' is not a date"),
        (LONG + "WBHP,P1,2020-02-15,1,\n", {}, "line 6: WBHP:P1 has no error, though others have"),
        (LONG + "WBHP,P1,2020-02-15,1,0\n", {}, "line 6: the error is 0"),
        (LONG + "WWCT,P1,2020-02-15,0,4%\n", {}, "line 6: a share of WWCT:P1 = 0"),
        (LONG.replace("error", "weight"), {}, "line 1: give an 'error' in place of the weight"),
        ("title\nday,WBHP:P9\n30,1\n", {}, "line 2: the deck has no well 'P9'"),
        ("day,pressure\n30,1\n", {}, "line 1: 'pressure' is not a summary vector"),
        ("day,WBHP:P1 (psia)\n30,3000\n", {}, "line 1: the values are in psia, but the deck has METRIC"),
        ("day,WBHP:P1,FOPR\n30,1,5 m3\n", {}, "line 2: '5 m3' under 'FOPR' is not a number"),
        ("day,WBHP:P1,FOPR,error\n30,1,2,3\n", {}, "which column has its errors in 'error'"),
        ("date,day,FOPR\n2020-02-15,15,1\n", {}, "line 2: the date is day 45"),
        (LONG, {"vectors": "WBPH"}, "objective.vectors: nothing is measured of 'WBPH'. Did you mean 'WBHP'"),
        (LONG, {"error": {"WOPR": 1}}, "objective.error: nothing is measured of 'WOPR'"),
        (None, {"observations": "NONE.SMSPEC"}, "no such summary"),
        (None, {"observations": []}, "objective.observations: this is required"),
    ],
)
def test_observations_that_do_not_fit_are_refused_with_their_line(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        bound(tmp_path, text, **keys)


def test_damaged_observations_are_read_or_refused_but_never_crash(tmp_path):
    wide = "date,time (h),WBHP:P1,error,WWCT (%)\n,,bar,,P-2\n31/01/2020,720,200,2,5\n"
    pieces = [
        *',;\n"%:()-. /',
        "1e308",
        "1e-320",
        "99999999",
        "P1",
        "error",
        "well",
        "vector",
        "day",
        "0",
        "",
    ]
    generator, outcomes = random.Random(0), set()
    for _ in range(600):
        text = generator.choice([LONG, wide])
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(text))
            text = text[:at] + generator.choice(pieces) + text[at + generator.randint(0, 4) :]
        try:
            series = bound(tmp_path, text, error=1).series
            assert all((each.errors > 0).all() and np.isfinite(each.values).all() for each in series)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_without_a_deck_a_series_is_interpolated_within_its_times(tmp_path):
    misfit = bound(tmp_path, "day,level,wbhp:w\n0,1,\n1.5,2,7\n", reservoir=None)
    outputs = {"TIME": np.array([0.0, 1, 2]), "level": np.array([1.0, 2, 4]), "WBHP:W": np.array([0.0, 4, 8])}
    assert misfit.residuals(outputs, None).tolist() == [-1, 0, 1]
    with pytest.raises(ValueError, match=r"line 3: day 1\.5 is outside the run"):
        misfit.score({name: values[:2] for name, values in outputs.items()}, None)


def test_a_functions_residuals_are_fitted(tmp_path):
    project = Project(tmp_path, job=JOB.replace('"value"', '"misfit"').replace('"1-3"', "1"))
    matrix, target = np.array([[2.0, 1, 0], [0, 3, 1], [1, 0, 2], [1, 1, 1]]), np.array([1.0, -1, 2, 0])
    project.run_virtually(
        "budget.simulations=120",
        simulate=lambda task: {"residuals": matrix @ list(task.plan.parameters.values()) - target},
    )
    best, least, *_ = np.linalg.lstsq(matrix, target)
    assert list(project.result["variables"].values()) == pytest.approx(best, abs=0.01)
    assert project.result["objective"] == pytest.approx(least[0], rel=0.01)


def test_a_summary_by_eclipse_gives_measurements_by_date(tmp_path, shared):
    path = next((shared / "data/horizontal_well/eclipse_output").glob("*.SMSPEC"))
    summary = read_summary(path.with_suffix(""))
    wells = tuple({name.partition(":")[2] for name in summary.columns if name.startswith("W")})
    earlier = summary.start - np.timedelta64(10, "D").item()
    reservoir = Reservoir("FIELD", earlier, 0.0, (1e5,), wells, ("FIELD",))
    (series,) = bound(tmp_path, None, reservoir, observations=str(path), vectors="FOPT").series
    assert (series.days[-1], series.values[-1]) == pytest.approx((summary.times[-1] + 10, 187_866), abs=1)
    with pytest.raises(InputError, match="has FIELD units, but the deck has METRIC"):
        bound(tmp_path, None, observations=str(path))


@pytest.mark.flow
def test_a_run_matches_its_own_summary(tmp_path):
    flow = simulator("flow", deck=str(Deck(schedule="TSTEP\n 0.01 999.99 0.07 /\n" + YEAR).write(tmp_path)))
    outputs = flow.run(Task(Plan(), 0), tmp_path / "truth")
    misfit = bound(tmp_path, None, flow.describe(0).reservoir, observations="truth/CASE.SMSPEC")
    assert {"FOPT", "FPR", "WBHP:P1"} < set(misfit.required)
    assert misfit.times == outputs["TIME"].tolist()
    assert misfit.score(outputs, None) == 0


def example(folder, *settings):
    shutil.copytree(EXAMPLE, folder, dirs_exist_ok=True)
    return prepare_search(load_job(folder / "job.toml", settings))


def test_the_example_matches_flows_results_at_its_true_values(tmp_path):
    truth = ([0.7, 1.6], 2.5, 0.02, 1.4, 3)
    problem = example(tmp_path, *(f"variables.{n}.start={value}" for n, value in enumerate(truth))).problem
    task = problem.task(problem.plan(problem.space.start), 0)
    outputs = simulator(deck=str(tmp_path / "FIELD.DATA")).run(task, tmp_path)
    assert 91 in outputs["TIME"]
    assert 0.5 < problem.score(outputs) / (5 * 23) < 1.5


def test_multipliers_start_at_one_and_their_places_are_part_of_the_campaign(tmp_path):
    checked = example(tmp_path)
    assert list(checked.problem.space.named(checked.problem.space.start).values()) == [1, 1, 1, 1, 1, 0]
    assert checked.setup.settings["variables.permeability[1].multiplies"] == "permeability, FIPNUM 2"
    assert checked.setup.settings["variables.top_layer.multiplies"] == "permeability along XY, layers 1"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("variables.0.size=3", r"variables\[0\].size: each element multiplies one"),
        ("variables.1.directions=horizontal", "Write letters of x, y and z"),
        ("variables.1.box=[3,2,1,1,1,1]", "each pair rising"),
        ("variables.1.layers=0", "counted from 1"),
        ("variables.1.layers=[1,1]", "1 is named twice"),
        ("variables.2.layers=1", "a fault is multiplied as a whole"),
        ("variables.2.multiplies=permeability", "a fault has no volume"),
        ("variables.3.min=0", "is above 0"),
        ("variables.4.layers=1", "Say what the variable `multiplies`"),
        ("variables.4.scale=log", "needs bounds above 0"),
        ("objective.error=-1", "Write a number above 0"),
    ],
)
def test_keys_that_make_no_sense_are_refused(tmp_path, setting, message):
    with pytest.raises(InputError, match=message):
        example(tmp_path, setting)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("day,FOPT (1000 Sm3)\n30,5\n", "the values are in 1000 Sm3"),
        ("day,WBHP:P1\n,Bottom-hole pressure\n,psia\n30,3000\n", "the values are in psia"),
        ("day,WBHP:P1,WBHP:P1 error (psi)\n30,200,15\n", "under 'WBHP:P1 error', the values are in psi"),
        ("day;FOPT\n30;950\n60;1,900\n", "may have decimals or thousands"),
        ("date\tFOPT\n31.01.2020\t1.925\n", "may have decimals or thousands"),
    ],
)
def test_a_value_that_may_be_in_another_unit_or_a_thousand_times_larger_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        bound(tmp_path, text, error=1)


def test_markers_for_no_value_and_unknown_units_get_a_warning(tmp_path):
    text = "day,WBHP:P1 (gauge),WWCT:P1 (percent)\n30,0,-999.25\n60,200,30\n"
    misfit = bound(tmp_path, text, error=1)
    assert measured(misfit) == [("WBHP:P1", [60], [200], [1]), ("WWCT:P1", [60], [0.3], [1])]
    assert [warning.partition(": ")[2][:22] for warning in misfit.warnings] == [
        "'gauge' is no known un",
        "0 is no measurement of",
        "-999.25 is no measurem",
    ]
