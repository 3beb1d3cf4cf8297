import json
import sys

import numpy as np
import pytest
from pydantic import ValidationError

from simulators.errors import InputError
from simulators.external.command import Command, CommandOptions
from simulators.interface import FailureKind, Site, Task
from simulators.parameters.template import fill
from simulators.plan import Plan
from tests.simulators.external.running import script

TASK = Task(Plan(parameters={"depth": 0.1 + 0.2, "x[0]": 1.0, "x[1]": -2.5}), 3)


def command(folder, code, words="./model", files=None, **options):
    script(folder / "model", code)
    return Command(CommandOptions(command=words, **options), Site(folder, files or {}))


def test_templates_files_and_arguments_reach_the_program(tmp_path):
    (tmp_path / "in.tmpl").write_text('{"depth":{depth}, "more": {"x": {x[1]}}}', encoding="utf-8-sig")
    (tmp_path / "rock3.txt").write_text("7")
    code = """
given = json.load(open("sub/in.json")) | json.load(open("parameters.json"))
json.dump(given | {"rock": float(open("rock").read()), "argument": float(sys.argv[1]), "note": "ok"},
          open("result.json", "w"))"""
    simulator = command(
        tmp_path,
        code,
        "./model {x[0]}",
        {"rock": "rock{realization}.txt"},
        templates={"sub/in.json": "in.tmpl"},
    )
    assert simulator.check(TASK) == []
    outputs = {name: list(values) for name, values in simulator.run(TASK, tmp_path / "run").items()}
    assert outputs == {
        "depth": [0.1 + 0.2],
        "more.x": [-2.5],
        "x": [1, -2.5],
        "realization": [3],
        "cores": [1],
        "rock": [7],
        "argument": [1],
    }
    assert set(simulator.describe(3).files) == {"sub/in.json", "rock", "./model"}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{a:8.3f}|{a:d}|{n:03d}|{x}", "   2.600|3|007|1.0 2.0"),
        ("${HOME} {{a}} { a } {1} {}", "${HOME} {a} { a } {1} {}"),
        ('{"b":{"c":{a}}}', '{"b":{"c":2.6}}'),
    ],
)
def test_placeholders_are_filled_and_other_braces_stay(text, filled):
    assert fill(text, {"a": 2.6, "n": 7, "x": (1.0, 2.0)}, "key") == filled


def test_an_unknown_placeholder_is_named_with_its_line(tmp_path):
    (tmp_path / "t").write_text("a\nb = {dept}\n")
    with pytest.raises(InputError, match=r"line 2: unknown placeholder \{dept\}. Did you mean 'depth'"):
        command(tmp_path, "", templates={"in": "t"}).check(TASK)


def test_words_reach_the_program_as_text(tmp_path):
    words = ["$(touch x); `id` *", "a b", "caf\u00e9"]
    command(tmp_path, "json.dump(sys.argv[1:], open('seen', 'w'))", ["./model", *words]).run(
        TASK, tmp_path / "run"
    )
    assert json.loads((tmp_path / "run/seen").read_text()) == words


def test_a_script_behind_its_interpreter_is_input_and_found_beside_the_job(tmp_path):
    def create(value):
        return command(tmp_path, f"open('result.json', 'w').write('{value}')", [sys.executable, "model"])

    first = create(1).describe(3).files
    assert create(1.5).run(TASK, tmp_path / "run")["value"] == [1.5]
    assert first.keys() == {"model"}
    assert create(1.5).describe(3).files != first


def test_the_preparing_command_runs_first_and_its_failure_is_the_runs(tmp_path):
    script(tmp_path / "prepare", "open('result.json', 'w').write(sys.argv[1]); sys.exit(sys.argv[1] != '3')")
    simulator = command(tmp_path, "", prepare="./prepare {realization}")
    assert simulator.run(TASK, tmp_path / "a")["value"] == [3]
    assert "prepare ended with status 1" in simulator.run(Task(TASK.plan, 4), tmp_path / "b").message


@pytest.mark.parametrize(
    ("code", "kind", "message"),
    [
        ("sys.exit('bad luck')", FailureKind.CRASH, "bad luck"),
        ("sys.exit('Could not check out a license')", FailureKind.LICENCE, "license"),
        ("", FailureKind.SHORT, "wrote no result.json"),
        ("open('result.json', 'w').write('{\"value\": ')", FailureKind.SHORT, "not valid JSON"),
    ],
)
def test_failures_are_told_apart(tmp_path, code, kind, message):
    failure = command(tmp_path, code).run(TASK, tmp_path / "run")
    assert failure.kind is kind
    assert message in failure.message


def test_null_is_not_a_number(tmp_path):
    simulator = command(tmp_path, "json.dump({'value': None}, open('result.json', 'w'))")
    assert np.isnan(simulator.run(TASK, tmp_path / "run")["value"]).all()


def test_a_summary_is_read_at_its_report_steps(shared, tmp_path):
    recorded = shared / "data/horizontal_well/eclipse_output"
    files = {f"A.{suffix}": str(recorded / f"HORZWELL.{suffix}") for suffix in ("SMSPEC", "UNSMRY")}
    simulator = command(tmp_path, "", files=files, output="A.SMSPEC")
    outputs = simulator.run(Task(Plan(), 0, ("WOPT:PROD",)), tmp_path / "run")
    assert list(outputs["TIME"]) == list(range(10, 201, 10))
    assert [outputs["FOPT"][-1], outputs["WOPT:PROD"][-1]] == pytest.approx([187_866] * 2, abs=1)


def test_no_file_is_written_outside_the_run_folder(tmp_path):
    with pytest.raises(ValidationError, match="inside the run folder"):
        CommandOptions(command="a", templates={"../in": "t"})
    with pytest.raises(InputError, match="inside the run folder"):
        command(tmp_path, "", files={"../rock": "model"}).check(TASK)


def test_a_script_that_is_not_executable_is_bad_input(tmp_path):
    simulator = command(tmp_path, "")
    (tmp_path / "model").chmod(0o644)
    with pytest.raises(InputError, match="chmod"):
        simulator.check(TASK)


def test_an_array_becomes_one_argument_for_each_element(tmp_path):
    simulator = command(tmp_path, "json.dump(sys.argv[1:], open('seen', 'w'))", "./model {x} --x={x:d}")
    simulator.run(TASK, tmp_path / "run")
    assert json.loads((tmp_path / "run/seen").read_text()) == ["1.0", "-2.5", "--x=1 -2"]


def test_a_bare_name_is_in_the_run_folder_and_a_path_is_beside_the_job(tmp_path):
    (tmp_path / "out.txt").write_text("mine")
    (tmp_path / "data.txt").write_text("data")
    command(tmp_path, "shutil.copyfile(*sys.argv[1:])", "./model ./data.txt out.txt").run(
        TASK, tmp_path / "run"
    )
    assert [(tmp_path / name).read_text() for name in ("out.txt", "run/out.txt")] == ["mine", "data"]
