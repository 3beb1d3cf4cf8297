import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from docs.reference import pages
from simulators.environment import without_launcher
from simulators.generated import GeneratedModel
from tests.promises.test_interface import keys_and_choices

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
JOB_KEYS = keys_and_choices(json.loads((ROOT / "docs/job.schema.json").read_text()))


def blocks(page, *languages):
    found = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text())
    return [text for language, text in found if language in languages]


def commands(page):
    lines = (line for text in blocks(page, "sh", "") for line in text.splitlines())
    return [line for line in lines if re.match(r"(mpirun -n \d+ )?(wellfleet|python -m runner) ", line)]


def anchors(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    titles = re.findall(r"(?m)^#+ (.*)", prose)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def unknown_keys(table, path=""):
    """A table for which the schema lists no keys, such as `ensemble.files`, may hold any."""
    if not any(key.startswith(f"{path}.") for key in JOB_KEYS):
        return []
    unknown = [f"{path}.{key}" for key in table if f"{path}.{key}" not in JOB_KEYS]
    for key, value in table.items():
        for each in value if isinstance(value, list) else [value]:
            unknown += unknown_keys(each, f"{path}.{key}") if isinstance(each, dict) else []
    return unknown


def named(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("name", ["job-file.md", "job.schema.json"])
def test_the_reference_and_the_schema_are_those_of_the_models(name):
    assert (ROOT / "docs" / name).read_text() == pages()[name], "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_links_lead_somewhere_and_jobs_have_known_keys(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for text in blocks(page, "toml"):
        if page.name != "python.md":  # It has a package's file, and a job with that package's keys.
            assert unknown_keys(tomllib.loads(text)) == []


def test_the_readme_links_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name}" not in readme] == []


@pytest.mark.slow
@pytest.mark.flow
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=named)
def test_a_pages_commands_run_in_its_order(page, tmp_path):
    """As they are written, but on three ranks and with small budgets, and with nothing sent to a queue."""
    environment = without_launcher(os.environ)
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"

    def run(line):
        line = re.sub(r"mpirun -n \d+", "mpirun -n 3", line)
        words = shlex.split(line, comments=True)
        words += ["--dry-run"] * ("submit" in words)
        ended = subprocess.run(
            words, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=280
        )
        assert ended.returncode == 0, f"{line}\n{ended.stdout}{ended.stderr}"
        for job in tmp_path.rglob("*.toml"):
            text = re.sub(r"(?m)^simulations = \d+", "simulations = 20", job.read_text())
            job.write_text(re.sub(r'(?m)^realizations = "1-\d+"', 'realizations = "1-2"', text))

    (tmp_path / "FIELD.DATA").write_text(
        GeneratedModel(cells=(10, 8, 1), producers=2, injectors=1).deck_text(1)
    )
    lines = commands(page)
    if " init" not in lines[0]:  # The page takes a job for granted, and perhaps its campaign.
        run("wellfleet init FIELD.DATA")
        for folder in dict.fromkeys(re.findall(r"results/[\w-]+", " ".join(lines))):
            run(f"wellfleet job.toml --output {folder}")
    for line in lines:
        run(line)
