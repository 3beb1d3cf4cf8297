"""ECLIPSE itself is not run: a stand-in for `eclrun` replays files that ECLIPSE 2015.1 wrote."""

import json

import pytest

from simulators.errors import InputError
from simulators.external.eclipse import Eclipse, EclipseOptions
from simulators.interface import FailureKind, Site, Task
from simulators.plan import Plan, Timeline
from tests.simulators.deck.small_field import deck_text
from tests.simulators.external.running import script

TASK = Task(Plan(Timeline((0.0,), (100.0, 200.0))), 0, ("FOPT", "WBHP:prod"))

STAND_IN = """
if "--report-versions" in sys.argv:
    sys.exit(print("2014.2 2015.1 2013.1"))
json.dump(sys.argv[1:], open("arguments.json", "w"))
assert "WBHP" in open("HORZWELL.DATA").read()
if "REPORT" in os.environ:
    open("HORZWELL.PRT", "w").write(os.environ["REPORT"])
else:
    open("HORZWELL.ECLEND", "w").write(os.environ.get("ECLEND", " Errors  0\\n Bugs  0\\n"))
    if "LATE" in os.environ:
        if os.fork():
            sys.exit()
        __import__("time").sleep(0.3)
    for suffix in ("SMSPEC", "UNSMRY"):
        shutil.copyfile(f"{os.environ['RECORDED']}/HORZWELL.{suffix}", f"HORZWELL.{suffix}")
"""


@pytest.fixture
def eclipse(shared, tmp_path, monkeypatch):
    script(tmp_path / "eclrun", STAND_IN)
    monkeypatch.setattr("simulators.external.eclipse._LATE_SUMMARY_SECONDS", 1.5)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("RECORDED", str(shared / "data/horizontal_well/eclipse_output"))

    def create(cores=1, **options):
        site = Site(shared / "data/horizontal_well", cores=cores)
        return Eclipse(EclipseOptions(deck="HORZWELL.DATA", **options), site)

    return create


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ({}, ["-v", "2015.1", "--summary-conversion", "no", "eclipse", "HORZWELL.DATA"]),
        (
            {"version": 2014.2, "arguments": "--summary-conversion=yes"},
            ["-v", "2014.2", "--summary-conversion=yes", "eclipse", "HORZWELL.DATA"],
        ),
        ({"command": "eclrun e300"}, ["e300", "HORZWELL.DATA"]),
        ({"command": "eclrun {case} -n {cores}"}, ["HORZWELL", "-n", "1"]),
    ],
)
def test_output_that_eclipse_wrote_is_read(eclipse, tmp_path, options, arguments):
    simulator = eclipse(**options)
    assert simulator.check(TASK) == []
    outputs = simulator.run(TASK, tmp_path / "run")
    assert outputs["FOPT"][-1] == pytest.approx(187_866, abs=1)
    assert outputs["WOPT:prod"] == pytest.approx(outputs["FOPT"])
    assert json.loads((tmp_path / "run/arguments.json").read_text()) == arguments


@pytest.mark.parametrize(
    ("words", "kind"),
    [
        ("LICENSE FAILURE: ERROR NUMBER IS -4", FailureKind.LICENCE),
        ("LICENSE ERROR -1 FOR MULTI-SEGMENT WELL OPTION", FailureKind.LICENCE),
        ("UNABLE TO OPEN INCLUDED FILE", FailureKind.ERROR),
    ],
)
def test_a_licence_error_is_told_from_other_errors(eclipse, tmp_path, monkeypatch, words, kind):
    monkeypatch.setenv("REPORT", f" @--  ERROR  AT TIME        0.0   DAYS    ( 1-JAN-1990):\n @   {words}\n")
    failure = eclipse().run(TASK, tmp_path / "run")
    assert failure.kind is kind
    assert words in failure.message


def test_an_error_of_eclipse_300_is_shown(eclipse, tmp_path, monkeypatch):
    monkeypatch.setenv("REPORT", " @--Error\n @ Unknown keyword PORV0\n")
    failure = eclipse(command="eclrun e300").run(TASK, tmp_path / "run")
    assert (failure.kind, "PORV0" in failure.message) == (FailureKind.ERROR, True)


@pytest.mark.parametrize("counts", [" Errors   2\n Bugs   0\n", " Errors   0\n Bugs   2\n"])
def test_a_complete_summary_is_refused_if_errors_were_counted(eclipse, tmp_path, monkeypatch, counts):
    monkeypatch.setenv("ECLEND", f" Error summary\n Warnings   7\n{counts}")
    assert "its error summary counts 2 under" in eclipse().run(TASK, tmp_path / "run").message


def test_a_summary_that_comes_after_eclrun_has_ended_is_waited_for(eclipse, tmp_path, monkeypatch):
    monkeypatch.setenv("LATE", "yes")
    assert eclipse().run(TASK, tmp_path / "run")["FOPT"][-1] == pytest.approx(187_866, abs=1)


@pytest.mark.parametrize(
    ("command", "day"), [("eclrun eclipse", 3), ("eclrun e300", 1), ("/ecl/bin/e300.exe", 1)]
)
def test_each_simulator_skips_the_block_with_its_own_number(tmp_path, command, day):
    blocks = "SKIP100\nTSTEP\n 1 /\nENDSKIP\nSKIP300\nTSTEP\n 3 /\nENDSKIP\n"
    (tmp_path / "CASE.DATA").write_text(deck_text(blocks))
    simulator = Eclipse(EclipseOptions(deck="CASE.DATA", command=command), Site(tmp_path))
    assert simulator.describe(0).reservoir.report_times == (day,)


def test_results_that_stop_early_are_a_failure(eclipse, tmp_path):
    failure = eclipse().run(Task(Plan(Timeline((0.0,), (100.0, 300.0))), 0), tmp_path / "run")
    assert failure.kind is FailureKind.SHORT
    assert "ends on day 200 of 300" in failure.message


def test_the_release_identifies_results(eclipse):
    assert eclipse().identity() == {"version": "2015.1"}


def test_cores_must_agree_with_the_deck(eclipse):
    with pytest.raises(InputError, match="PARALLEL"):
        eclipse(cores=4).check(TASK)


def test_a_missing_eclrun_is_bad_input(eclipse, tmp_path):
    (tmp_path / "eclrun").unlink()
    with pytest.raises(InputError, match="'eclrun' was not found"):
        eclipse(version="2015.1").identity()
