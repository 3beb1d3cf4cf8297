"""The expected warnings follow from each deck: a limit that cannot be met, or a well that must close."""

import json
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from runner.cli import main
from runner.diagnostics.warnings import PlanWarnings
from runner.job.building import Prepared
from runner.job.loading import load_job
from simulators.interface import Failure
from tests.flow_wheel import with_gas
from tests.runner.campaigns import Page
from tests.runner.project import Project

QUICKSTART = Path(__file__).parents[3] / "jobs" / "quickstart.toml"
DECK = """
RUNSPEC
DIMENS
 6 6 1 /
OIL
WATER
METRIC
START
 1 JAN 2030 /
WELLDIMS
 200 4 4 200 /
UNIFOUT
GRID
DX
 36*50 /
DY
 36*50 /
DZ
 36*10 /
TOPS
 36*2000 /
PORO
 36*0.25 /
PERMX
 36*200 /
PERMY
 36*200 /
PERMZ
 36*20 /
PROPS
SWOF
 0.2 0.0 1.0 0
 0.5 0.15 0.25 0
 0.8 0.6 0.0 0 /
PVTW
 200 1.0 4e-5 0.5 0 /
PVDO
 50 1.115 2
 500 1.07 2 /
ROCK
 200 4e-5 /
DENSITY
 850 1000 1 /
SOLUTION
EQUIL
 2000 200 3000 0 /
SCHEDULE
WELSPECS
 P1 NORTH 6 6 1* OIL /
 P2 NORTH 1 6 1* OIL /
 I1 SOUTH 1 1 1* WATER /
/
COMPDAT
 'P*' 2* 1 1 OPEN 2* 0.2 /
 I1 2* 1 1 OPEN 2* 0.2 /
/
WCONPROD
 'P*' OPEN LRAT 3* 30 1* 150 /
/
WCONINJE
 I1 WATER OPEN BHP 2* 230 /
/
{first}
TSTEP
 2*30 /
{later}
TSTEP
 2*30 /
END
"""
JOB = """
[simulator]
kind = "builtin"
deck = "CASE.DATA"

[schedule]
steps = 2
report = 30

[objective]
kind = "npv"
oil_price = 400
water_production_cost = 10
water_injection_cost = 10
"""
SHUT_BY_WECON = "WECON\n P2 1000 4* WELL /\n/"


def control(name, mode, start, more="", subject="wells"):
    return (
        f'[[controls]]\n{subject} = "{name}"\nmode = "{mode}"\nmin = 0\nmax = 9000\nstart = {start}\n{more}\n'
    )


def prepare(folder, tables="", settings=(), first="", later="", edit=str):
    (folder / "CASE.DATA").write_text(edit(DECK.format(first=first, later=later)))
    (folder / "job.toml").write_text(JOB + tables)
    return Prepared.of(load_job(folder / "job.toml", settings))


def warnings_on(prepared, outputs):
    """Of the start, whose results are given by realization."""
    problem = prepared.problem
    judge = PlanWarnings(problem, prepared.simulator, lambda each: SimpleNamespace(outputs=outputs[each]))
    found = judge.update(problem.space.start, None, lambda _: {each: each for each in outputs}, True)
    return [each.removeprefix("In the start plan, ") for each in found]


def simulated(prepared, folder):
    problem = prepared.problem
    outputs = prepared.simulator.run(problem.task(problem.plan(problem.space.start), 0), folder / "run")
    assert not isinstance(outputs, Failure), outputs
    return outputs


ON_FLOW = [pytest.mark.flow, pytest.mark.slow]
KINDS = ["builtin", pytest.param("flow", marks=ON_FLOW), pytest.param("recent", marks=pytest.mark.slow)]


@pytest.fixture
def warned(request, tmp_path):
    """Simulates a job's start on one kind of simulator, and gives the warnings."""

    def simulate(kind, tables="", settings=(), **deck):
        if kind == "recent":
            executable = request.getfixturevalue("recent_flow")
            kind, deck["edit"], settings = (
                "flow",
                with_gas,
                [*settings, f"simulator.executable='{executable}'"],
            )
        elif kind == "eclipse":
            settings = [*settings, "simulator.command='flow {deck}'"]
        prepared = prepare(tmp_path, tables, [f"simulator.kind={kind}", *settings], **deck)
        return warnings_on(prepared, {0: simulated(prepared, tmp_path)})

    return simulate


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_wells_that_do_as_they_are_told_give_no_warning(warned, kind):
    tables = control("P1", "reservoir-rate", [40, 0]) + control("I1", "bhp", [230, 240])
    tables += control("P2", "oil-rate", [20, 35])
    downtime = "WEFAC\n P2 0.8 /\n/\nGEFAC\n NORTH 0.5 /\n/"
    assert warned(kind, tables, ["schedule.report=25"], first=downtime) == []


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, pytest.param("eclipse", marks=ON_FLOW)])
def test_a_well_on_its_pressure_limit_is_named_with_the_control_that_had_no_effect(warned, kind):
    limit, no_effect = warned(kind, control("P1", "oil-rate", [30, 5000]))
    assert limit.endswith("missed the job's target: P1 (BHP limit of 150, between days 60 and 120).")
    assert no_effect.endswith(": P1.oil-rate[1].")


@pytest.mark.parametrize("kind", KINDS)
def test_a_well_on_its_rate_limit_is_named(warned, kind):
    limit, no_effect = warned(kind, control("P1", "bhp", 120, "rate_limit = 25"))
    assert limit.endswith(": P1 (liquid rate limit of 25, between days 0 and 120).")
    assert no_effect.endswith(": P1.bhp[0-1].")


@pytest.mark.parametrize("kind", KINDS)
def test_a_well_that_the_simulator_shuts_is_named_in_a_job_without_controls(warned, kind):
    (warning,) = warned(kind, later=SHUT_BY_WECON)
    assert re.fullmatch(r"these wells were shut or stopped .*: P2 \(by day (90|120)\)\.", warning)


@pytest.mark.parametrize("kind", KINDS)
def test_a_producer_whose_pressure_is_above_the_reservoirs_never_flows(warned, kind):
    never, no_effect = warned(kind, control("P1", "bhp", 400))
    assert re.fullmatch(r".*never flowed.*: P1\.", never)
    assert no_effect.endswith(": P1.bhp[0-1].")


def test_an_injector_that_stops_between_two_reports_is_not_said_to_be_on_a_limit(tmp_path):
    tables = (
        "{wells='I2', mode='bhp', min=200, max=400, start=209}, {wells='I1', mode='bhp', min=400, max=400}"
    )
    prepared = Prepared.of(load_job(QUICKSTART, [f"controls=[{tables}]"]))
    problem = prepared.problem
    outputs = prepared.simulator.run(problem.task(problem.plan(problem.space.start), 4), tmp_path)
    assert outputs["WWIT:I2"][0] > 0
    assert outputs["WBHP:I2"][0] > 210
    found = " ".join(warnings_on(prepared, {4: outputs}))
    assert "stopped flowing while they should have flowed: I2 (" in found
    assert "a limit, a group" not in found


def test_a_day_by_which_a_well_was_shut_holds_for_each_realization_that_is_named(tmp_path):
    closing = "WELOPEN\n P2 SHUT /\n/"
    early = prepare(tmp_path, edit=lambda deck: deck.replace(" 2*30 /", f" 30 /\n{closing}\nTSTEP\n 30 /", 1))
    shut = {1: simulated(early, tmp_path), 2: simulated(prepare(tmp_path, later=closing), tmp_path)}
    (warning,) = warnings_on(prepare(tmp_path, settings=["ensemble.realizations=1-2"]), shut)
    assert warning.endswith("P2 (by day 90, in realizations 1-2).")


def test_the_controls_of_a_well_that_is_not_drilled_need_no_warning(warned):
    drilling = '[drilling]\nwells = ["P1", "P2"]\nduration = 1\ncount = 1\n'
    assert warned("builtin", drilling + control("P*", "oil-rate", 20)) == []


def test_a_job_whose_wells_are_all_shut_says_so(warned):
    (warning,) = warned("builtin", first="WELOPEN\n '*' SHUT /\n/")
    assert re.fullmatch(r"no well flowed during the schedule\. The deck keeps .*: P1, P2, I1\.", warning)


def test_a_well_that_the_deck_shuts_matters_only_if_the_job_controls_it(warned):
    shut = "WELOPEN\n P2 SHUT /\n/"
    assert warned("builtin", later=shut) == []
    (warning,) = warned("builtin", control("P2", "oil-rate", 20), later=shut)
    assert warning.endswith(": P2.oil-rate[1].")


def test_days_count_from_the_start_of_the_schedule(warned):
    limit, _ = warned("builtin", control("P1", "oil-rate", [30, 5000]), ["schedule.start=60"])
    assert "between days 30 and 60" in limit


def test_a_placed_well_is_judged_from_the_day_on_which_it_is_drilled(warned):
    well = '[[wells]]\nname = "NEW"\ntype = "producer"\nposition = [275, 25]\nstart = 60\n'
    fixed_at_first = '[[controls]]\nwells = "NEW"\nmode = "bhp"\nmin = [190, 0]\nmax = [190, 500]\n'
    assert warned("builtin", well + fixed_at_first + "start = 190") == []
    never, no_effect = warned("builtin", well + fixed_at_first + "start = [190, 400]")
    assert re.fullmatch(r".*never flowed.*: NEW\.", never)
    assert no_effect.endswith(": NEW.bhp[1].")


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("group", ["NORTH", "FIELD"])
def test_a_group_is_named_only_when_its_wells_cannot_give_its_target(warned, kind, group):
    missed, no_effect = warned(kind, control(group, "liquid-rate", [40, 500], subject="groups"))
    assert missed.endswith(f"these groups from the job's target: {group} (between days 60 and 120).")
    assert no_effect.endswith(f": {group}.liquid-rate[1].")


@pytest.mark.parametrize("kind", KINDS[1:])
def test_the_wells_of_a_group_whose_target_is_zero_need_not_flow(warned, kind):
    assert (
        warned(
            kind, control("NORTH", "liquid-rate", [40, 0], subject="groups"), later="WELOPEN\n I1 SHUT /\n/"
        )
        == []
    )


@pytest.mark.flow
@pytest.mark.slow
def test_a_target_that_an_action_overrides_is_named(warned):
    action = "ACTIONX\n A 1 /\n FOPT > 1 /\n/\nWELTARG\n P1 ORAT 60 /\n/\nENDACTIO"
    found = warned("flow", control("P1", "oil-rate", 20), ["schedule.steps=1"], first=action)
    assert "kept these wells from the job's target: P1 (" in found[0]


@pytest.mark.parametrize(
    ("objective", "unpriced"),
    [
        ("oil_price=1", ["water_injection_cost"]),
        ("oil_price=1, water_injection_cost=0", []),
        ("oil_price=1, vector_prices={'WWIT:I1'=-1}", []),
        ("water_injection_cost=1", ["oil_price"]),
    ],
)
def test_a_phase_that_flows_needs_a_price_even_if_that_is_zero(warned, objective, unpriced):
    """No water reaches the producers in 120 days, and the deck has no gas."""
    found = warned("builtin", settings=[f"objective={{kind='npv', {objective}}}"])
    assert re.findall(r"objective\.(\w+)", " ".join(found)) == unpriced


@pytest.mark.flow
@pytest.mark.slow
def test_gas_wells_are_judged_by_their_gas_and_an_older_result_without_it_is_no_alarm(shared, tmp_path):
    deck = f"simulator.deck='{shared}/data/spe/SPE3CASE1.DATA'"
    tables = control("PROD", "gas-rate", 6200) + control("INJ", "rate", 4700)
    prepared = prepare(tmp_path, tables, ["simulator.kind=flow", deck, "schedule.length=120"])
    outputs = simulated(prepared, tmp_path)
    older = {name: each for name, each in outputs.items() if not name.startswith("WG")}
    assert prepared.problem.totals[3:] == ("FGPT", "FGIT")
    assert not any(name.startswith("WG") for name in prepared.problem.required)
    for each in (outputs, older):
        found = warnings_on(prepared, {0: each})
        assert [re.search(r"objective\.(\w+)", each)[1] for each in found] == [
            "gas_price",
            "gas_injection_cost",
        ]
    halved = outputs | {"WGIT:INJ": outputs["WGIT:INJ"] / 2}
    assert ": INJ (between days 0 and 120)" in warnings_on(prepared, {0: halved})[0]


@pytest.mark.slow
def test_a_hundred_wells_in_a_hundred_realizations_give_a_few_short_sentences(tmp_path):
    names = [f"W{number}" for number in range(100)]
    declared = "".join(f" {name} NORTH 3 3 1* OIL /\n" for name in names)
    first = (
        f"WELSPECS\n{declared}/\nCOMPDAT\n 'W*' 2* 1 1 OPEN 2* 0.2 /\n/\nWCONPROD\n 'W*' OPEN BHP 5* 150 /\n/"
    )
    prepared = prepare(tmp_path, control("W*", "oil-rate", 10), first=first)
    random, outputs = np.random.default_rng(0), {}
    for realization in range(100):
        outputs[realization] = vectors = {"FOPT": np.ones(4)}
        for name in names:
            rates = random.choice([0, 3, 10], 4)
            vectors |= {f"WOPT:{name}": np.cumsum(30.0 * rates), f"WWPT:{name}": np.zeros(4)}
            vectors[f"WBHP:{name}"] = np.where(rates < 10, 150.0, 180.0)
    found = warnings_on(prepared, outputs)
    assert len(found) == 3
    assert all(len(each) < 1000 and re.search(r"realizations? \d", each) for each in found)
    assert "and 70 more" in found[-1]


@pytest.mark.slow
def test_warnings_reach_the_log_the_result_the_status_and_the_report_and_survive_a_resume(
    tmp_path, command_line, capsys
):
    tables = control("P1", "oil-rate", 20) + "[ensemble]\nrealizations = [1, 2]\n[budget]\nsimulations = 8\n"
    project = Project(tmp_path / "project", job=JOB + tables)
    (project.path / "CASE.DATA").write_text(DECK.format(first="", later=SHUT_BY_WECON))
    project.run()
    result, warnings = project.result, project.result["warnings"]
    assert any("every realization has the same input" in each.lower() for each in warnings)
    assert any("start plan" in each and "P2 (by day 90, in realizations 1-2)" in each for each in warnings)
    assert list(result["totals"]) == ["FOPT", "FWPT", "FWIT"]
    for flags in ([], ["--json"]):
        assert main(["status", str(project.folder.path), *flags]) == 0
    *lines, as_json = capsys.readouterr().out.splitlines()
    assert json.loads(as_json)["warnings"] == warnings
    for text in (project.folder.log.read_text(), "\n".join(lines), Page(project.folder.report).text()):
        assert all(each in text for each in warnings)
    project.run()
    assert (project.result["warnings"], project.result["simulations"]) == (warnings, result["simulations"])


def test_a_function_job_has_an_empty_list_of_warnings(project):
    assert project.run_virtually("budget.simulations=6") == 0
    assert project.result["warnings"] == []
