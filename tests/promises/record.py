"""Record what a release wrote and offered, for the tests in this folder.

Run it with the Python of that release, from any folder: `python record.py ARCHIVE.tar.xz`.
The archive holds each job of `jobs/` finished and killed midway, with the exports of both, the
release's public names, its flags, the schema of its job file, its example jobs and its manual.
"""

import dataclasses
import inspect
import json
import re
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import algorithms
import runner
import simulators

JOBS = Path(__file__).parent / "jobs"
WELLFLEET = [sys.executable, "-m", "runner"]
COMMANDS = ["run", "evaluate", "check", "init", "submit", "schema", "status", "stop", "report", "export"]


def parameters(function):
    """Each parameter's name and kind, and whether it may be left out."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[each.name, each.kind.name, each.default is not each.empty] for each in found]


def public_names():
    """Every public name, and every member of a public class, with its parameters."""
    names = {}
    for package in (runner, algorithms, simulators):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            names[path] = parameters(thing)
            if inspect.isclass(thing):
                ours = [each for each in thing.__mro__ if each.__module__.startswith(package.__name__)]
                members = {member for each in ours for member in vars(each)}
                if dataclasses.is_dataclass(thing):
                    members |= {field.name for field in dataclasses.fields(thing)}
                for member in sorted(each for each in members if not each.startswith("_")):
                    value = getattr(thing, member, None)
                    names[f"{path}.{member}"] = parameters(value) if inspect.isroutine(value) else []
    return names


def output_of(*words):
    return subprocess.run([*WELLFLEET, *words], check=True, capture_output=True, text=True).stdout


def kill_midway(job, output, size):
    """Kill a run when its journal has grown to that size."""
    process = subprocess.Popen([*WELLFLEET, job, "--output", output], stdout=subprocess.DEVNULL)
    while not (output / "journal").exists() or (output / "journal").stat().st_size < size:
        time.sleep(0.0005)
    process.kill()
    assert process.wait() == -signal.SIGKILL


def record(folder):
    release = Path(runner.__file__).parents[1]
    shutil.copytree(release / "jobs", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(release / "docs/python.md", folder)
    (folder / "names.json").write_text(json.dumps(public_names()))
    (folder / "schema.json").write_text(output_of("schema"))
    flags = {name: sorted(set(re.findall(r"--[a-z-]+", output_of(name, "--help")))) for name in COMMANDS}
    (folder / "flags.json").write_text(json.dumps(flags))
    shutil.copytree(JOBS, folder / "jobs")
    for job in sorted((folder / "jobs").glob("*.toml")):
        finished, killed = (folder / job.stem / state for state in ("finished", "killed"))
        output_of(job, "--output", finished)
        kill_midway(job, killed, 0.55 * (finished / "journal").stat().st_size)
        for output in (finished, killed):
            output_of("export", output, "--all", "--output", f"{output}-export")
            shutil.rmtree(output / "scratch", ignore_errors=True)
            for name in ("run.log", "report.html", ".reserve"):
                (output / name).unlink(missing_ok=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary, tarfile.open(sys.argv[1], "w:xz") as archive:
        record(Path(temporary))
        for entry in sorted(Path(temporary).iterdir()):
            archive.add(entry, entry.name)
