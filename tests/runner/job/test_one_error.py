"""A job with one mistake gets one error, which names the key that has the mistake."""

import copy
import random
import tomllib
from pathlib import Path

import pytest
import tomlkit

from runner.commands.run import prepare_search
from runner.job.checking import read_whole
from runner.job.loading import load_job
from simulators.errors import InputError
from simulators.generated import GeneratedModel
from tests.runner.project import JOB

JOBS = Path(__file__).parents[3] / "jobs"
EXAMPLES = ["quickstart.toml", "placement.toml", "history-match/job.toml", "welltest/job.toml"]
EXAMPLES += ["waterflood/nfco-vt.toml"]
REMOVE = object()
VALUES = [REMOVE, "x", "", -1, 0, 0.5, 1e300, float("nan"), True, [], ["a"], [[1]], {"a": 1}]


def errors_of(path, settings=()):
    """Of `check`, each without the file and the line."""
    try:
        read_whole(path, settings, prepare_search)
    except InputError as error:
        return [line.split(": ", 1)[1] for line in str(error).splitlines() if line.startswith(str(path))]
    return []


def tables_in(table, path=()):
    yield path, table
    for name, value in table.items():
        for place, item in enumerate(value) if isinstance(value, list) else [(None, value)]:
            if isinstance(item, dict):
                yield from tables_in(item, (*path, name) if place is None else (*path, name, place))


def mistakes(job):
    """Each is the table's path, a key of it, and what happens to the key."""
    paths = [path for path, _ in tables_in(job) if path[-1:] != ("error",)]
    for path, table in tables_in(job):
        for key in table:
            yield from ((path, key, "set", value) for value in VALUES)
            yield from ((path, key, "rename", name) for name in (key[:-1] or "q", key + "z", "xyzzy"))
            yield from (
                (path, key, "move", other) for other in paths if other[: len(path) + 1] != (*path, key)
            )


def with_mistake(job, path, key, action, argument):
    job = copy.deepcopy(job)
    tables = dict(tables_in(job))
    value = tables[path].pop(key)
    if action == "set" and argument is not REMOVE:
        tables[path][key] = argument
    elif action == "rename":
        tables[path].setdefault(argument, value)
    elif action == "move":
        tables[argument].setdefault(key, value)
    return job


@pytest.fixture
def example(request, tmp_path):
    """An example's tables, and a place beside its files to save them."""
    source = JOBS / request.param
    for file in source.parent.iterdir():
        (tmp_path / file.name).symlink_to(file)
    job = tomllib.loads(source.read_text())
    if "ensemble" in job:
        job["ensemble"] = {"realizations": "1-2"}
    return job, tmp_path / "mistaken.toml"


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, indirect=True)
def test_one_mistake_in_an_example_gives_one_error_at_most(example):
    job, path = example
    refused = 0
    for mistake in random.Random(0).sample(list(mistakes(job)), 60):
        path.write_text(tomlkit.dumps(with_mistake(job, *mistake)))
        errors = errors_of(path)
        assert len(errors) <= 1, (mistake, errors)
        refused += len(errors)
    assert refused > 30


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("[budget]", "[budget]\nmethod = 'dftr'", "budget.method: unknown key. It belongs in [optimizer]."),
        ("[budget]", "[budget]\nseed = 3", "budget.seed: unknown key. It belongs at the top of the file"),
        ("[budget]", "[optimizer]\nswarm = 9\n[budget]", "It is a key of method 'pso' or 'pso-adaptive'."),
        ("[schedule]", "", "unknown key. It belongs in [schedule], and so do"),
        ("[objective]", "", "controls[1].kind: unknown key. It belongs in [objective], and so do"),
        ("[simulator]", "[simulator]\ncells = [9, 9, 1]", "simulator.cells: unknown key for kind 'builtin'."),
        ("oil_price", "oil_prise", "Did you mean 'oil_price'?"),
        ('kind = "builtin"', 'knd = "builtin"', "simulator.knd: unknown key. Did you mean 'kind'?"),
        ("steps =", "step =", "schedule.step: unknown key. Did you mean 'steps'?"),
    ],
)
def test_a_misplaced_or_misspelled_key_gets_one_error_from_check_and_from_a_run(tmp_path, old, new, error):
    path = tmp_path / "job.toml"
    path.write_text((JOBS / "quickstart.toml").read_text().replace(old, new, 1))
    (found,) = errors_of(path)
    assert error in found
    with pytest.raises(InputError) as caught:
        load_job(path)
    assert str(caught.value).endswith(found)
    assert "\n" not in str(caught.value)


def test_a_range_of_realizations_that_is_too_long_gives_one_error(tmp_path):
    job = '[simulator]\nkind = "builtin"\ndeck = "{realization:03d}.DATA"\n[ensemble]\nrealizations = "1-4"\n'
    (tmp_path / "job.toml").write_text(job + '[objective]\nkind = "npv"\noil_price = 1\n')
    (tmp_path / "001.DATA").write_text(GeneratedModel().deck_text(1))
    (error,) = errors_of(tmp_path / "job.toml")
    assert "002.DATA" in error
    assert error.endswith("The same holds for realizations 3, 4.")


def test_an_error_that_outlasts_the_removal_of_its_table_is_not_looked_for_again(tmp_path):
    readings = []

    def read(job):
        readings.append(job)
        raise InputError("the method cannot hold so many variables.", "optimizer.method")

    (path := tmp_path / "job.toml").write_text(JOB)
    with pytest.raises(InputError, match="cannot hold"):
        read_whole(path, [], read)
    assert len(readings) == 2
