"""Programs, commands and job files that were written against a release keep working."""

import dataclasses
import inspect
import json
import pkgutil
import re
import subprocess
import sys

import pytest

from runner.cli import main
from runner.job.loading import load_job
from tests.promises.record import parameters


def test_every_public_name_exists_and_takes_the_arguments_that_it_took(release):
    for path, released in json.loads((release / "names.json").read_text()).items():
        parent, _, name = path.rpartition(".")
        owner = pkgutil.resolve_name(parent)
        if dataclasses.is_dataclass(owner) and name in {field.name for field in dataclasses.fields(owner)}:
            continue
        thing = getattr(owner, name)
        if released and (inspect.isclass(thing) or inspect.isroutine(thing)):
            now = {name: (kind, optional) for name, kind, optional in parameters(thing)}
            positional = [name for name, kind, _ in released if kind.startswith("POSITIONAL")]
            assert list(now)[: len(positional)] == positional, path
            for name, kind, optional in released:
                assert now.pop(name) in {(kind, optional), (kind, True)}, f"{path}: {name}"
            assert all(optional or kind.startswith("VAR") for kind, optional in now.values()), path


def test_every_command_takes_the_flags_that_it_took(release, capsys):
    for command, flags in json.loads((release / "flags.json").read_text()).items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out)), command


def keys_and_choices(schema, node=None, path=""):
    """The dotted keys of a JSON Schema, and `key=choice` for each of a key's listed values."""
    node = schema if node is None else node
    if isinstance(node, bool):
        return set()
    if "$ref" in node:
        node = schema["$defs"][node["$ref"].rpartition("/")[2]]
    found = {path} | {f"{path}={choice}" for choice in node.get("enum", [node.get("const")]) if choice}
    for name, child in node.get("properties", {}).items():
        found |= keys_and_choices(schema, child, f"{path}.{name}")
    alike = [child for word in ("anyOf", "oneOf", "allOf") for child in node.get(word, [])]
    for child in [*alike, *(node[word] for word in ("items", "then") if isinstance(node.get(word), dict))]:
        found |= keys_and_choices(schema, child, path)
    return found


def test_the_job_file_has_every_key_and_choice_that_it_had(release, capsys):
    released = keys_and_choices(json.loads((release / "schema.json").read_text()))
    main(["schema"])
    assert {".controls.mode=bhp", ".optimizer.method=banana", ".budget.walltime"} <= released
    assert released - keys_and_choices(json.loads(capsys.readouterr().out)) == set()


def test_the_example_jobs_load(release):
    paths = sorted((release / "examples").rglob("*.toml"))
    assert {load_job(path, []).execution.kind for path in paths} == {"builtin", "welltest"}


@pytest.mark.slow
def test_the_programs_of_the_manual_run(release):
    """They run a job, read its results, drive an optimizer, and add an optimizer and a simulator."""
    page, folder = (release / "python.md").read_text(), release / "jobs"
    *programs, plugin = re.findall(r"(?ms)^```python\n(.*?)^```", page)
    (folder / "tank.py").write_text(plugin)
    (metadata := folder / "tank-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: tank\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(
        "[wellfleet.optimizers]\nrandom-walk = tank:RANDOM_WALK\n[wellfleet.simulators]\ntank = tank:TANK\n"
    )
    job = (folder / "function.toml").read_text().replace("ensemble-tr", "random-walk")
    (folder / "job.toml").write_text(re.sub(r'"python"\nfunction = .*', '"tank"', job))
    script = "\n".join(programs).replace(', launcher="mpirun -n 3"', "")
    script += "\nprint(results.summary['start_objective'], results.summary['simulations'], best.value < 1e-8)"
    ended = subprocess.run(
        [sys.executable, "-c", script],
        cwd=folder,
        env={"PYTHONPATH": str(folder)},
        capture_output=True,
        text=True,
    )
    assert ended.stdout.split()[-3:] == [str(2 * 3 * 1.5**2), "30", "True"], ended.stderr
