import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import resfo
from pydantic import ValidationError

from simulators.errors import InputError
from simulators.external.flow import Flow, FlowOptions
from simulators.external.programs import find_launcher
from simulators.external.summary import read_summary
from simulators.interface import FailureKind, Site, Task
from simulators.plan import Control
from tests.simulators.deck.small_field import deck_text, plan
from tests.simulators.external.running import flow_on, outcome_of, outputs_of, script

pytestmark = pytest.mark.flow

CANDIDATE = plan(Control("P1", "oil-rate", (10, 20)))
TASK = Task(CANDIDATE, 0)
# P1 at its targets, and P2 at the deck's 100 a day.
OIL = [5500, 11_000, 17_000, 23_000]


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        deck_text(),
        deck_text().replace("UNIFOUT\n", ""),
        deck_text().replace("UNIFIN", "FMTOUT"),
        deck_text().replace("UNIFOUT", "FMTOUT"),
        deck_text().replace("SUMMARY\n", ""),
        deck_text().replace("SUMMARY\n", "SUMMARY\nSUMTHIN\n 500 /\nWOPT\n P1 /\n"),
        deck_text().replace("UNIFIN", "NOSIM"),
        deck_text().lower().replace("p1", "P1").replace("p2", "P2").replace("'p*'", "'P*'"),
    ],
    ids=["unified", "separate", "formatted", "both", "no summary", "thinned", "NOSIM", "lower case"],
)
def test_results_are_the_same_whatever_output_the_deck_asks_for(tmp_path, text):
    outputs = outputs_of(flow_on(text, tmp_path), CANDIDATE, tmp_path)
    assert list(outputs["TIME"]) == [50, 100, 150, 200]
    assert outputs["FOPT"] == pytest.approx(OIL)
    assert outputs["WOPT:P1"] == pytest.approx([500, 1000, 2000, 3000])
    assert not outputs["FGPT"].any()


def test_times_that_are_no_whole_days_are_met(tmp_path):
    reports = [200 / 21 * step for step in range(1, 6)]
    candidate = plan(Control("P1", "oil-rate", (10, 20)), switches=(0, 100 / 7), reports=reports)
    oil = outputs_of(flow_on(deck_text(), tmp_path), candidate, tmp_path)["WOPT:P1"]
    assert oil == pytest.approx([10 * day + 10 * max(0, day - 100 / 7) for day in reports], rel=1e-5)


def test_vectors_of_groups_regions_blocks_and_connections_are_given(tmp_path):
    flow = flow_on(deck_text(), tmp_path)
    names = ("GOPT:PROD", "RPR:1", "BPR:1,9,1", "BPR:9,1,1", "COPR:P1:9,9,1")
    assert flow.check(Task(CANDIDATE, 0, names)) == []
    outputs = outputs_of(flow, CANDIDATE, tmp_path, *names)
    assert outputs["GOPT:PROD"] == pytest.approx(OIL)
    assert outputs["RPR:1"] == pytest.approx(outputs["FPR"])
    assert outputs["COPR:P1:9,9,1"] == pytest.approx([10, 10, 20, 20], rel=1e-3)
    assert (outputs["BPR:1,9,1"] < outputs["BPR:9,1,1"]).all()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("WOPT:P11", "Did you mean 'P1'"),
        ("GOPT:NORTH", "no group 'NORTH'"),
        ("WOPT", "like WBHP:PROD1"),
        ("BPR:1,10,1", "outside the grid"),
        ("RPR:2", "room for 1 region"),
        ("npv", "not a summary vector"),
        ("FOPX", "no summary vector FOPX"),
    ],
)
def test_a_vector_that_cannot_exist_is_found_before_the_run(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        flow_on(deck_text(), tmp_path).check(Task(CANDIDATE, 0, (name,)))


def test_wells_whose_names_flow_cuts_alike_are_not_mixed_up(tmp_path):
    text = deck_text().replace("P1", "PRODUCER_A").replace("P2", "PRODUCER_B").replace("I1", "INJECTOR_A")
    outputs = outputs_of(flow_on(text, tmp_path), plan(Control("PRODUCER_B", "oil-rate", (1, 1))), tmp_path)
    assert outputs["WWIT:INJECTOR_A"][0] == pytest.approx(200 * 50)
    assert outputs.get("WOPT:PRODUCER_B", [50])[0] == pytest.approx(50)


@pytest.fixture
def project(tmp_path):
    """A deck with a large include and a binary file, in a folder with an awkward name."""
    folder = tmp_path / 'l\'\u00e9tude $2 "b"'
    (folder / "my grid").mkdir(parents=True)
    (folder / "my grid/poro \u00e9.inc").write_text("PORO\n" + f"0.2 -- {'.' * 300}\n" * 81 + "/\n")
    resfo.write(folder / "my grid/perm.bin", [("PERMX   ", np.full(81, 200, dtype=np.float32))])
    text = deck_text("RPTRST\n BASIC=2 /\nTSTEP\n 200 /\n")
    text = text.replace("PORO\n 81*0.2 /", "INCLUDE\n 'my grid\\poro \u00e9.inc' /")
    (folder / "my d\u00e9ck.data").write_text(
        text.replace("PERMX\n 81*200 /", "IMPORT\n 'my grid/perm.bin' /")
    )
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_copies_no_large_file_writes_no_restart_and_leaves_the_deck_alone(project, tmp_path):
    before = contents(project)
    folder = tmp_path / "run \u00e9 'x'"
    outputs = Flow(FlowOptions(deck="my d\u00e9ck.data"), Site(project)).run(TASK, folder)
    assert outputs["FOPT"] == pytest.approx(OIL)
    assert [path.is_symlink() for path in (folder / "include").iterdir()] == [True, True]
    assert not list(folder.glob("*.UNRST"))
    assert contents(project) == before


def test_written_input_runs_as_it_is_after_a_move(project, tmp_path):
    (tmp_path / "best").mkdir()
    Flow(FlowOptions(deck="my d\u00e9ck.data"), Site(project)).write_input(TASK, tmp_path / "best")
    shutil.rmtree(project)
    moved = (tmp_path / "best").rename(tmp_path / "moved")
    (deck,) = moved.glob("*.DATA")
    subprocess.run(["flow", deck, "--threads-per-process=1"], check=True, capture_output=True)
    summary = read_summary(deck.with_suffix(""))
    assert summary.values(["FOPT"], summary.reports)["FOPT"] == pytest.approx(OIL)
    assert deck.with_suffix(".UNRST").exists()


def test_the_grid_may_come_from_a_binary_file(tmp_path):
    flow_on(deck_text(), tmp_path).run(TASK, tmp_path / "first")
    text = deck_text()
    text = text[: text.index("DX\n")] + "GDFILE\n first/FIELD /\n" + text[text.index("PORO\n") :]
    assert outputs_of(flow_on(text, tmp_path), CANDIDATE, tmp_path)["FOPT"] == pytest.approx(OIL)


def test_a_preparing_command_works_on_copies_and_counts_as_input(project, tmp_path):
    code = "import glob\nfor name in glob.glob('include/*.inc'): open(name, 'w').write('PORO\\n 81*0.4 /\\n')"
    script(project / "edit.py", f"assert sys.argv[1:] == ['0', 'MY_D_CK.DATA']\n{code}")
    before = contents(project)
    plain = Flow(FlowOptions(deck="my d\u00e9ck.data"), Site(project))
    flow = Flow(
        FlowOptions(deck="my d\u00e9ck.data", prepare="./edit.py {realization} {deck}"), Site(project)
    )
    pressures = [outputs_of(each, CANDIDATE, tmp_path)["FPR"][0] - 200 for each in (plain, flow)]
    assert pressures[1] == pytest.approx(pressures[0] / 2, rel=0.05)
    assert contents(project) == before
    assert "./edit.py" in flow.describe(0).files


def test_a_prefix_wraps_the_command_and_is_no_part_of_the_identity(tmp_path):
    code = "open('seen', 'w').write(os.environ['TMPDIR']) if '--version' not in sys.argv else 0"
    script(tmp_path / "wrap it", f"{code}\nos.execvp(sys.argv[1], sys.argv[1:])")
    flow = flow_on(deck_text(), tmp_path, prefix=["wrap it"], arguments="--tolerance-mb=1e-7")
    assert flow.run(TASK, tmp_path / "run")["FOPT"] == pytest.approx(OIL)
    assert (tmp_path / "run/seen").read_text() == str(tmp_path / "run/tmp")
    version = subprocess.check_output(["flow", "--version"], text=True).split()[-1]
    assert flow.identity() == {"version": version, "arguments": "--tolerance-mb=1e-7"}


def test_a_failure_to_converge_is_told_as_such_and_the_fallback_can_mend_it(tmp_path):
    arguments = "--newton-max-iterations=1 --solver-max-restarts=1"
    flow = flow_on(deck_text(), tmp_path, arguments=arguments, fallback="--newton-max-iterations=20")
    failure = outcome_of(flow, TASK, tmp_path)
    assert failure.kind is FailureKind.CONVERGENCE
    assert "failed to converge" in failure.message
    assert outcome_of(flow, Task(CANDIDATE, 0, fallback=True), tmp_path)["FOPT"] == pytest.approx(OIL)


def test_a_rejected_deck_shows_flows_own_error(tmp_path):
    failure = outcome_of(flow_on(deck_text("FOOBAR\n 1 /\n"), tmp_path), TASK, tmp_path)
    assert failure.kind is FailureKind.ERROR
    assert "Unknown keyword: FOOBAR" in failure.message


@pytest.mark.parametrize(
    ("afterwards", "kind", "message"),
    [
        ("os.abort()", None, ""),
        ("cut()", FailureKind.SHORT, "its summary ends on day"),
        ("cut(); os.kill(os.getpid(), 11)", FailureKind.CRASH, "killed by signal 11"),
        ("cut(); sys.exit('write: No space left on device')", FailureKind.DISK, "No space"),
        ("os.truncate('FIELD.SMSPEC', 30)", FailureKind.SHORT, "FIELD.SMSPEC cannot be read"),
    ],
)
def test_the_results_decide_and_not_the_exit_status(tmp_path, afterwards, kind, message):
    code = "import resource, subprocess\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
    code += "cut = lambda: os.truncate('FIELD.UNSMRY', os.path.getsize('FIELD.UNSMRY') - 9)\n"
    wrapper = script(tmp_path / "wrap", f"{code}subprocess.run(sys.argv[1:])\n{afterwards}")
    outcome = outcome_of(flow_on(deck_text(), tmp_path, prefix=[wrapper]), TASK, tmp_path)
    if kind is None:
        assert outcome["FOPT"] == pytest.approx(OIL)
    else:
        assert outcome.kind is kind
        assert message in outcome.message


@pytest.mark.parametrize(
    ("options", "key", "message"),
    [
        ({"executable": "no-such-flow"}, "simulator.executable", "apt install libopm-simulators-bin"),
        ({"executable": "true"}, "simulator.executable", "asked for Flow's version"),
        ({"prefix": "no-such-wrapper"}, "simulator.prefix", "was not found"),
        ({"prepare": "true {dek}"}, "simulator.prepare", "Did you mean 'deck'"),
        ({"fallback": "--tolerance-nothing=1"}, "simulator.fallback", "ToleranceNothing"),
        ({"cores": 2, "prefix": "env"}, "simulator.launcher", "has to be named"),
    ],
)
def test_a_command_that_cannot_work_is_found_before_the_run(tmp_path, options, key, message):
    with pytest.raises(InputError, match=message) as error:
        flow_on(deck_text(), tmp_path, **options).check(TASK)
    assert error.value.key == key


@pytest.mark.parametrize("options", [{}, {"deck": "A", "model": {}}, {"deck": "A", "prepare": "a | b"}])
def test_options_need_one_source_and_no_shell(options):
    with pytest.raises(ValidationError, match=r"either `deck` or `model`|needs a shell"):
        FlowOptions(**options)


@pytest.mark.openmpi
def test_two_cores_run_one_parallel_flow_though_another_mpi_is_first_on_path(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    flow = flow_on(deck_text(), tmp_path, cores=2)
    folder = tmp_path / ("longer than a socket's name " * 5)
    assert flow.check(TASK) == []
    assert flow.run(TASK, folder)["FOPT"] == pytest.approx(OIL)
    assert "Using 2 MPI processes" in (folder / "flow.log").read_text()


def test_a_launcher_that_starts_separate_copies_is_refused(tmp_path):
    code = "import subprocess\nfor _ in range(int(sys.argv[2])): subprocess.run(sys.argv[3:])"
    flow = flow_on(deck_text(), tmp_path, cores=2, launcher=[script(tmp_path / "launch", code)])
    with pytest.raises(InputError, match="separate copies"):
        flow.check(TASK)


@pytest.mark.openmpi
def test_a_parallel_flow_stays_on_the_cores_that_the_worker_was_given(tmp_path):
    core = max(os.sched_getaffinity(0))
    code = "if 'FIELD.DATA' in sys.argv: print(os.sched_getaffinity(0), file=open('cores', 'a'))"
    code += "\nprint('flow 2022.10\\n' + 'Usage:' * (os.getenv('OMPI_COMM_WORLD_RANK') == '0'))"
    probe = script(tmp_path / "probe", code)
    launcher = ["taskset", "-c", str(core), *find_launcher(shutil.which("flow"))]
    flow_on(deck_text(), tmp_path, cores=2, executable=probe, launcher=launcher).run(TASK, tmp_path / "run")
    assert (tmp_path / "run/cores").read_text().split() == [str({core})] * 2


def test_a_generated_model_runs_like_a_deck(tmp_path):
    flow = Flow(FlowOptions(model={}), Site(tmp_path))
    outputs = outputs_of(flow, plan(Control("I1", "rate", (20,)), switches=[0], reports=[2]), tmp_path)
    assert outputs["WWIT:I1"] == pytest.approx([40], rel=1e-3)
