import codecs
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from runner.commands.run import prepare_search
from runner.job import tables
from runner.job.loading import load_job
from simulators.errors import InputError
from tests.runner.project import JOB

ROOT = Path(__file__).parents[3]
QUICK_START = ROOT / "jobs" / "quickstart.toml"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("simulatr.kind=flow", "simulatr: unknown key. Did you mean 'simulator'?"),
        ("simulator.kind=flwo", "simulator.kind: found 'flwo'. Did you mean 'flow'?"),
        ("simulator.timeot=3", "simulator.timeot: unknown key for kind 'builtin'. Did you mean 'timeout'?"),
        (
            "simulator.timeout=3 fortnights",
            "simulator.timeout: found '3 fortnights', which is not a duration",
        ),
        ("simulator.memory=4", "simulator.memory: found '4'. Write a number and one of MB"),
        ("budget.walltime=12", "budget.walltime: found 12, with no unit"),
        ("budget.simulations=true", "budget.simulations: found true"),
        ("budget.simulations=9", "budget.simulations: 9 cannot pay for one candidate, which takes 10"),
        (
            "optimizer={method='dftr', radius=-1}",
            "optimizer.radius: found -1, but it should be greater than 0",
        ),
        ("optimizer={method='dftr', radius=true}", "optimizer.radius: found true"),
        ("optimizer={method='dftr', swarm=20}", "optimizer.swarm: unknown key for method 'dftr'"),
        ("controls.0.min=300", "controls[0].min: min (300) is above max (210)"),
        ("controls.0.min=nan", "controls[0].min: found nan"),
        ("controls.1.start=100", "controls[1].start: 100 lies outside min and max (200 to 400)"),
        ("controls.0.start=[100, 110]", "controls[0].start: found 2 numbers. Give one, or 5"),
        ("controls.0.wells=P11", "controls[0].wells: the deck has no well 'P11'. Did you mean 'P1'?"),
        ("controls.0.wells=*", "controls[1]: I1 is already controlled by controls[0]"),
        ("controls.0.mode=pressure", "controls[0].mode: found 'pressure', but it should be 'bhp'"),
        ("controls={wells='P1'}", "controls: write [[controls]], with double brackets"),
        ("ensemble.realizations=10-1", "ensemble.realizations: found '10-1'"),
        ("ensemble.realizations=1-3,2", "ensemble.realizations: realization 2 is named twice"),
        ("ensemble.realizations=1-999999999", "ensemble.realizations: more than 100,000"),
        ("ensemble.exclude=[11]", "ensemble.exclude: 11 is not one of"),
        ("objective.discount_rate=10", "objective.discount_rate: found 10. For 10%, write 0.1"),
        ("objective.water_injection_cost=-6", "objective.water_injection_cost: found -6"),
        ("objective={kind='value'}", "objective.kind: a deck gives no"),
        ("schedule.times=[100]", "schedule.times: give either steps or times"),
        ("schedule.start=1900-01-01", "schedule.start: it lies before"),
        ("schedule.start=01/02/2030", "schedule.start: found '01/02/2030'. Write a date like 2030-01-31"),
        ("schedule.start=2030", "schedule.start: is 2030 a year or days?"),
        ("schedule.report=1e-320", "schedule.report: it gives more than"),
        ("simulator.memory=1e999 GB", "simulator.memory: found '1e999 GB'"),
        ("slurm.launcher=srun 'a", "slurm.launcher: No closing quotation"),
        ("ensemble.weights=[true]", "ensemble.weights: found true"),
        ("name=../up", "name: found '../up'"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(setting, message):
    with pytest.raises(InputError) as caught:
        prepare_search(load_job(QUICK_START, [setting]))
    place = r"(, with --set|, line \d+)?"
    assert re.match(f"{re.escape(str(QUICK_START))}{place}: {re.escape(message)}", str(caught.value))


def test_faults_in_several_tables_are_reported_together(project):
    with pytest.raises(InputError, match=r"(?s)budget\.simulations.*optimizer\.method"):
        load_job(project.job, ["budget.simulations=many", "optimizer.method=newton"])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("def simulat(x, r): pass", "has no function 'simulate'. Did you mean 'simulat'?"),
        ("\nimport nothing_here", "line 2, raised ModuleNotFoundError"),
        ("def simulate(x): pass", "must take two arguments"),
        ("raise SystemExit(0)", "raised SystemExit"),
    ],
)
def test_an_unusable_function_is_found_before_the_run(project, model, message):
    (project.path / "model.py").write_text(model)
    with pytest.raises(InputError, match=re.escape(message)):
        prepare_search(load_job(project.job))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("= -2", '= "-2"').replace('"1-3"', '"1 \u2013 3,"').encode(),
    ],
)
def test_a_job_reads_the_same_however_it_was_saved(project, save):
    text = JOB.replace('"bowl"', '"Sn\u00f8hvit"')
    project.job.write_bytes(text.encode())
    clean = load_job(project.job).document
    project.job.write_bytes(save(text))
    assert load_job(project.job).document == clean


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ('name = "data\\egg"', "write / for"),
        ('name = "data\\runs"', "write / for"),
        ("name = \u201cegg\u201d", "straight quotes"),
        ("seed = 0,5", "decimal point"),
        ("name = 20 min", "need quotes"),
    ],
)
def test_broken_toml_gets_its_usual_cause(project, line, hint):
    project.job.write_text(line + "\n")
    with pytest.raises(InputError, match=hint):
        load_job(project.job)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("90", 90),
        ("20 min", 1200),
        ("1.5h", 5400),
        ("1 h 30 min", 5400),
        ("2 Days", 172800),
        ("1-00:01:00", 86460),
    ],
)
def test_durations(project, text, seconds):
    assert load_job(project.job, [f"simulator.timeout={text}"]).execution.timeout == seconds


def test_set_reaches_into_lists_and_file_names():
    job = load_job(QUICK_START, ["controls[1].max=380", "ensemble.files.PERM.INC={realization}/PERM.INC"])
    assert job.document.controls[1].max == (380,)
    assert job.document.ensemble.files == {"PERM.INC": "{realization}/PERM.INC"}


KEYS = [
    *(f"{table}.{key}" for table in ("controls.0",) for key in tables.Controls.model_fields),
    *(f"schedule.{key}" for key in tables.ScheduleTable.model_fields),
    *(f"ensemble.{key}" for key in tables.Ensemble.model_fields),
    *(f"simulator.{key}" for key in tables.Execution.model_fields),
    *tables.Document.model_fields,
    *("objective.kind", "optimizer.method", "optimizer.radius", "simulator.model", "simulator.deck"),
]
VALUES = [
    "0",
    "-1",
    "1e300",
    "1e-300",
    "inf",
    "''",
    "[]",
    "[[]]",
    "{}",
    "[{}]",
    "x",
    "2030-01-01",
    "12:00:00",
    "[1,'a']",
]


@given(st.lists(st.tuples(st.sampled_from(KEYS), st.sampled_from(VALUES)), min_size=1, max_size=2))
def test_any_value_for_any_key_is_taken_or_refused_in_words(pairs):
    try:
        job = load_job(QUICK_START, ["ensemble.realizations=1", *(f"{key}={value}" for key, value in pairs)])
        outcome = prepare_search(job).problem.space.names
    except InputError as error:
        outcome = str(error)
    assert outcome
