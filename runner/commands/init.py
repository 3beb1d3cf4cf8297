"""`wellfleet init`: write a job to start from."""

import logging
import os
import shlex
import shutil
from pathlib import Path

from runner.campaign.ending import FINISHED
from runner.commands.run import prepare_search
from runner.examples import description, examples
from runner.fieldopt import convert_driver
from runner.job.draft import draft_job, varies
from runner.job.loading import load_job
from simulators.deck.forecast import read_forecast
from simulators.deck.reader import read_deck
from simulators.deck.schedule import read_schedule
from simulators.errors import InputError, suggestion

log = logging.getLogger(__name__)


def init(source: str | None, folder: Path, deck: Path | None) -> int:
    known = examples()
    if source is None:
        width = max(map(len, known))
        log.info("wellfleet init EXAMPLE|DECK.DATA [DIR] writes DIR/job.toml. The examples:")
        for name, files in known.items():
            log.info("  %s  %s", name.ljust(width), description(files))
        return FINISHED
    is_driver = source.lower().endswith(".json")
    if is_driver != (deck is not None):
        raise InputError("a FieldOpt driver file and --deck go together: init DRIVER.json --deck DECK.DATA.")
    if source.lower() in known:
        _copy(known[source.lower()], folder)
    elif not Path(source).is_file():
        raise InputError(f"'{source}' is neither a file nor an example. {suggestion(source, known)}")
    else:
        _refuse_to_overwrite([folder / "job.toml"])
        if deck is None:
            _from_deck(Path(source), folder)
        else:
            _from_driver(Path(source), deck, folder)
    job = shlex.quote(str(folder / "job.toml"))
    log.info(
        "Wrote %s. Next:\n  wellfleet check %s\n  mpirun -n 4 wellfleet %s", folder / "job.toml", job, job
    )
    return FINISHED


def _refuse_to_overwrite(paths: list[Path]) -> None:
    if taken := [path for path in paths if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} exists already. Move it, or name another folder.")
    if files := [folder for folder in paths[0].parents if folder.is_file()]:
        raise InputError(f"{files[0]} is a file. Name a folder to write the job into.")


def _copy(files: dict[str, Path], folder: Path) -> None:
    _refuse_to_overwrite([folder / name for name in files])
    for name, path in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / name)


def _from_driver(driver: Path, deck: Path, folder: Path) -> None:
    text, left_out = convert_driver(driver, deck, folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "job.toml").write_text(text, "utf-8")
    if left_out:
        log.warning("Not carried over:%s", "".join(f"\n  - {sentence}" for sentence in left_out))


def _from_deck(path: Path, folder: Path) -> None:
    """On the built-in simulator if that can run the job, and else on Flow."""
    deck = read_deck(path, {})
    found = read_forecast(deck, read_schedule(deck))
    if not found.wells and not found.groups:
        raise InputError(
            f"{path} opens no well on a rate or a pressure, so there is no control to start from. "
            "For wells to place, see `wellfleet init placement`."
        )
    folder.mkdir(parents=True, exist_ok=True)
    job, named = (
        folder / "job.toml",
        Path(os.path.relpath(path.parent.resolve(), folder.resolve()), path.name),
    )
    for kind in ("builtin", "flow"):
        job.write_text(draft_job(path.stem, named.as_posix(), kind, deck.units, deck.start, found), "utf-8")
        try:
            prepare_search(load_job(job))
        except InputError as error:
            if kind == "flow":
                log.warning("Warning: %s", error)
        else:
            break
    if changing := [each.name for each in found.wells or found.groups if varies(each)]:
        log.warning(
            "Warning: the deck changes the control of %s over time. The job starts from the mean in each "
            "step, so gains are not measured against the deck's own plan. That has the NPV of: "
            "wellfleet evaluate %s --set 'controls=[]'",
            ", ".join(changing),
            shlex.quote(str(job)),
        )
    controlled = f"{len(found.wells)} wells" if found.wells else f"{len(found.groups)} groups"
    log.info("%s: %s units, %s to control, simulator %s.", path.name, deck.units, controlled, kind)
