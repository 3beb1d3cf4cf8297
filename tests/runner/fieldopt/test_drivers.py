import json
import tomllib

import pytest

from runner.fieldopt import convert_driver
from runner.job.building import Prepared
from runner.job.loading import load_job
from simulators.errors import InputError
from tests.simulators.deck.small_field import STATIC

TWO_WELLS = "two_wells/2D2WMODEL.DATA"
FIVE_SPOT = "five_spot/ECL_5SPOT.DATA"


def point(x, y, variable=True):
    return {"x": x, "y": y, "z": 2005, "IsVariable": variable}


def small_driver():
    producer = {
        "Name": "P",
        "Type": "Producer",
        "DefinitionType": "WellSpline",
        "WellboreRadius": 0.1,
        "SplinePoints": {"Heel": point(100, 300, False), "Toe": point(300, 300)},
        "Controls": [{"TimeStep": 0, "Mode": "BHP", "BHP": 150}],
    }
    injector = {
        "Name": "I",
        "Type": "Injector",
        "DefinitionType": "WellBlocks",
        "WellBlocks": [{"i": i, "j": 1, "k": 1} for i in (3, 4, 5)],
        "Controls": [
            {"TimeStep": 0, "Mode": "Rate", "Rate": 1, "State": "Shut"},
            {"TimeStep": 50, "Mode": "Rate", "Rate": 80, "BHP": 400, "IsVariable": True},
            {"TimeStep": 150, "Mode": "Rate", "Rate": 80, "State": "Shut"},
        ],
    }
    limits = {"MinLength": 100, "MaxLength": 300, "MinDistance": 60}
    box = {"BoxImin": 0, "BoxImax": 7, "BoxJmin": 2, "BoxJmax": 8, "BoxKmin": 0, "BoxKmax": 0}
    combined = "CombinedWellSplineLengthInterwellDistanceReservoirBoundary"
    weight = {"Coefficient": -2, "Property": "CumulativeWellWaterProduction", "IsWellProp": True, "Well": "P"}
    return {
        "Global": {"Name": 'a "b"/c', "BookkeeperTolerance": 2},
        "Model": {"ControlTimes": [0, 50, 100, 150, 200], "Wells": [producer, injector]},
        "Optimizer": {
            "Type": "SPSA",
            "Mode": "Minimize",
            "Parameters": {"MaxEvaluations": 30, "SPSA-a": 1},
            "Objective": {"Type": "WeightedSum", "WeightedSumComponents": [weight]},
            "Constraints": [
                {"Type": combined, "Wells": ["P", "I"], **limits, **box},
                {"Type": "Rate", "Well": "I", "Min": 10, "Max": 120},
                {"Type": "PolarAzimuth", "Well": "P", "Min": 0, "Max": 1},
            ],
        },
        "Simulator": {"Type": "Flow"},
    }


def converted(folder, driver, deck):
    text, notes = convert_driver(driver, deck, folder)
    (folder / "job.toml").write_text(text)
    return tomllib.loads(text), "\n".join(notes)


def converted_small(folder, driver, encoding="utf-8"):
    (folder / "CASE.DATA").write_text(STATIC)
    (folder / "driver.json").write_text(json.dumps(driver, indent=1), encoding, newline="\r\n")
    return converted(folder, folder / "driver.json", folder / "CASE.DATA")


def start_outputs(folder, kind):
    prepared = Prepared.of(load_job(folder / "job.toml", [f"simulator.kind={kind}"]))
    problem = prepared.problem
    return problem, prepared.simulator.run(problem.task(problem.plan(problem.space.start), 0), folder / "run")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_driver_becomes_the_job_that_says_the_same(tmp_path, encoding):
    job, notes = converted_small(tmp_path, small_driver(), encoding)
    assert job["name"] == 'a "b"-c'
    assert job["schedule"] == {"times": [0, 50, 150, 200], "report": 50}
    assert job["wells"] == [
        {
            "name": "P",
            "type": "producer",
            "heel": [100, 300, 2005],
            "toe": [300, 300, 2005],
            "fixed": ["heel"],
        }
        | {"length": [100, 300], "spacing": 60, "within": {"i": [1, 8], "j": [3, 9], "k": [1, 1]}}
        | {"diameter": 0.2, "tolerance": 2},
        {"name": "I", "type": "injector", "heel": [100, 25, 2005], "toe": [250, 25, 2005]}
        | {"fixed": ["heel", "toe"], "diameter": 0.381, "start": 50},
    ]
    assert job["controls"][1] == {"wells": "I", "mode": "rate", "bhp_limit": 400} | {
        "min": [80, 10, 0],
        "max": [80, 120, 0],
        "start": [80, 80, 0],
    }
    assert job["objective"] == {"kind": "weighted-sum", "weights": {"WWPT:P": -2}, "sense": "minimize"}
    assert (job["optimizer"], job["budget"]) == ({"method": "auto"}, {"simulations": 30})
    assert all(word in notes for word in ("no SPSA", "SPSA-a", "PolarAzimuth", "BookkeeperTolerance"))
    assert start_outputs(tmp_path, "builtin")[1]["FWIT"] == pytest.approx([0, 4000, 8000, 8000], rel=1e-3)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("Model.Wells", [], r"driver.json: Model.Wells: found \[\], but it must be a list of objects"),
        ("Model.Wells.0.SplinePoints.Toe.x", "300", r'Wells\[0\].SplinePoints.Toe.x: found "300"'),
        ("Model.Wells.0.SplinePoints.Toe.x", float("nan"), "must be a number"),
        ("Model.Wells.0.DefinitionType", "PolarSpline", "found 'PolarSpline', which a job cannot express"),
        ("Model.Wells.0.Name", "P\n[slurm]", "one line of printable text"),
        ("Model.Wells.0.Controls.0.TimeStep", 7, "day 7 is not one of Model.ControlTimes"),
        ("Model.Wells.1.WellBlocks.0.i", 0, "the grid has cells 1 to 9"),
        ("Model.Wells.1.Controls.2", {"TimeStep": 150, "Mode": "BHP", "BHP": 300}, "keeps one mode"),
        ("Model.Wells.1.ICVs", [], "I has inflow-control devices"),
        ("Optimizer.Constraints.1.Well", "J", "there is no well 'J'"),
    ],
)
def test_a_driver_that_cannot_be_carried_over_is_refused_by_its_key(tmp_path, path, value, words):
    driver = section = small_driver()
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        section = section[key]
    section[last] = value
    with pytest.raises(InputError, match=words):
        converted_small(tmp_path, driver)


@pytest.mark.parametrize(
    ("name", "method", "budget"), [("CS", "apps", 1000), ("GA", "pso", 720), ("PSO", "pso", 720)]
)
def test_the_public_control_drivers_run(shared, tmp_path, name, method, budget):
    data = shared / "data"
    job, _ = converted(tmp_path, data / f"two_wells/fo_driver.CntrlOpt.{name}.json", data / TWO_WELLS)
    assert (job["optimizer"]["method"], job["budget"]["simulations"]) == (method, budget)
    problem, outputs = start_outputs(tmp_path, "builtin")
    assert problem.space.dimension == 12
    assert outputs["WBHP:PROD1"] == pytest.approx([120] * 12)
    assert problem.charge(problem.space.start) == pytest.approx(-7500 * (12 + 15))


@pytest.mark.slow
@pytest.mark.flow
def test_the_public_placement_driver_runs_in_flow_without_the_decks_own_well(shared, tmp_path):
    data = shared / "data"
    converted(tmp_path, data / "five_spot/fo_driver_1_horz_apps.json", data / FIVE_SPOT)
    problem, outputs = start_outputs(tmp_path, "flow")
    assert problem.space.dimension == 4
    assert "WBHP:INJ1" not in outputs
    assert outputs["FWIT"][-1] == pytest.approx(5000 * 600, rel=1e-3)


def test_the_public_drivers_with_inflow_control_devices_are_refused_by_name(shared, tmp_path):
    """Two that have `icds` in their names have none in their wells."""
    drivers = [path for path in (shared / "data/five_spot").glob("*.json") if "ICD" in path.read_text()]
    assert len(drivers) == 9
    for driver in drivers:
        with pytest.raises(InputError, match=r"Segmentation: \w+ has inflow-control devices"):
            convert_driver(driver, shared / "data" / FIVE_SPOT, tmp_path / "job")
    assert not (tmp_path / "job").exists()


def test_a_vertical_well_is_in_the_first_layer_and_the_last_control_time_ends_the_run(tmp_path):
    """As in FieldOpt's pseudo_cont_vert.cpp and wellcontrols.cpp."""
    driver = small_driver()
    well = driver["Model"]["Wells"][0]
    del well["SplinePoints"]
    well |= {"DefinitionType": "PseudoContVertical2D", "Position": {"i": 2, "j": 4, "IsVariable": True}}
    (tmp_path / "driver.json").write_text(json.dumps(driver))
    layered = STATIC.replace("9 9 1", "9 9 3").replace("81*", "243*").replace("243*2000", "81*2000")
    (tmp_path / "CASE.DATA").write_text(layered + "TSTEP\n 999 /\n")
    job = tomllib.loads(convert_driver(tmp_path / "driver.json", tmp_path / "CASE.DATA", tmp_path)[0])
    assert (job["wells"][0]["position"], job["wells"][0]["within"]["k"]) == ([125, 225], [1, 1])
    assert job["schedule"]["times"][-1] == 200
