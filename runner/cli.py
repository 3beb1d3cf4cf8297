"""The command line. Every rank comes through here; only rank 0 reads the job, and only it speaks."""

import argparse
import contextlib
import io
import logging
import os
import signal
import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from runner import __version__
from runner.campaign.ending import BAD_INPUT, FAILED, FINISHED, STOPPED, disk_full
from runner.store.disk import is_full
from runner.workers import launcher, ranks
from simulators.environment import THREAD_VARIABLES
from simulators.errors import InputError, suggestion

if TYPE_CHECKING:
    from runner.commands.context import Context

log = logging.getLogger("runner")

_COMMANDS = {
    "run": "run a campaign, or resume it (the word `run` may be left out)",
    "evaluate": "simulate the start point, or a campaign's best, on every realization",
    "check": "find every fault of a job, and say what would run",
    "init": "write a job to start from: an example, or one for your deck",
    "submit": "send a campaign to SLURM",
    "schema": "print the job file's JSON Schema, for editors",
    "status": "say how a campaign is going, or how it went",
    "stop": "ask a running campaign to stop",
    "report": "write a campaign's report.html, or one page that compares several",
    "export": "write the cases and time series as CSV, and the best schedule as an include file",
}


def main(arguments: Sequence[str] | None = None) -> int:
    launch = launcher.Launch.read(os.environ)
    if launch.rank != 0:
        return _assist(launch, arguments)
    options = _parse(arguments)
    _log_to_terminal()
    # One thread: rank 0 has one core, and the optimizer's arithmetic must repeat at a restart.
    for name in THREAD_VARIABLES:
        os.environ.setdefault(name, "1")
    try:
        return _lead(launch, options)
    except InputError as error:
        log.error("%s", error)
        return BAD_INPUT
    except KeyboardInterrupt:
        log.error("Stopped by Ctrl-C.")
        return STOPPED
    except OSError as error:
        log.error("%s", disk_full("the output folder").reason if is_full(error) else error)
        return STOPPED if is_full(error) else FAILED


def _assist(launch: launcher.Launch, arguments: Sequence[str] | None) -> int:
    """A rank other than 0. What goes wrong here goes wrong on rank 0 too, which reports it."""
    for number in (signal.SIGINT, signal.SIGUSR1):  # Launchers pass these to all ranks.
        signal.signal(number, signal.SIG_IGN)
    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            options = _parse(arguments)
        world = launcher.join(launch) if options.command in ("run", "evaluate") else None
    except (SystemExit, InputError):
        return FINISHED
    if world is not None:
        ranks.serve(world)
    return FINISHED


def _lead(launch: launcher.Launch, options: argparse.Namespace) -> int:
    if options.command == "stop":
        from runner.commands.stop import stop

        return stop(options.folder)
    if options.command == "schema":
        from runner.job.schema import schema_text

        sys.stdout.write(schema_text())
        return FINISHED
    if options.command == "init":
        from runner.commands.init import init

        return init(options.source, options.folder, options.deck)
    if options.command == "check":
        from runner.commands.check import check

        return check(options.job, options.set, options.output, options.simulate)
    if options.command == "status":
        from runner.commands.status import status

        return status(options.folder, options.json, options.watch)
    if options.command == "report":
        from runner.commands.report import report

        return report(options.folders, options.output)
    if options.command == "export":
        from runner.commands.export import export

        return export(options.folder, options.output, options.all)
    if options.command == "submit":
        from runner.commands.submit import submit
        from runner.job.loading import load_job

        return submit(load_job(options.job, options.set), options.output, options.set, options.dry_run)
    from runner.campaign.stopping import Requests

    requests, began = Requests(), time.monotonic()
    signal.signal(signal.SIGUSR1, requests.hear)  # Already now: reading the decks can take minutes.
    world = launcher.join(launch)
    others = None if world is None else ranks.Ranks(world)
    try:
        from runner.commands.context import Context
        from runner.workers.pool import LocalPool, MpiPool

        make_pool = LocalPool if others is None else partial(MpiPool, others)
        return _simulate(options, Context(make_pool, requests, lambda: time.monotonic() - began))
    finally:
        if others is not None:
            others.dismiss()


def _simulate(options: argparse.Namespace, context: "Context") -> int:
    from runner.commands.evaluate import evaluate
    from runner.commands.run import run
    from runner.job.loading import load_job

    job = load_job(options.job, options.set)
    if options.command == "evaluate":
        return evaluate(job, options.output, options.source, context)
    return run(job, options.output, options.fresh, context)


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = _parser()
    if words and words[0] not in (*_COMMANDS, "-h", "--help", "--version"):
        if words[0].isalpha() and not Path(words[0]).exists():
            parser.error(
                f"'{words[0]}' is neither a command nor a job file. {suggestion(words[0], _COMMANDS)}"
            )
        words.insert(0, "run")
    return parser.parse_args(words)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wellfleet",
        description="Optimize over an ensemble of simulations: mpirun -n 64 python -m runner JOB.toml",
        epilog="Exit status: 0 finished, 1 failed, 2 bad input, 3 stopped early and resumable.",
    )
    parser.add_argument("--version", action="version", version=f"wellfleet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: commands.add_parser(name, help=text, description=text) for name, text in _COMMANDS.items()
    }
    for name in ("run", "evaluate", "check", "submit"):
        add = parsers[name].add_argument
        add("job", type=Path, metavar="JOB.toml")
        add("--set", action="append", default=[], metavar="KEY=VALUE", help="override a key of the job")
        add("--output", type=Path, metavar="DIR", help="the output folder (default: under results/)")
    parsers["run"].add_argument("--fresh", action="store_true", help="move an earlier campaign aside")
    parsers["evaluate"].add_argument(
        "--from",
        dest="source",
        type=Path,
        metavar="DIR",
        help="the campaign whose start and best to simulate",
    )
    parsers["check"].add_argument(
        "--simulate", action="store_true", help="run one simulation, and estimate time and disk"
    )
    add = parsers["init"].add_argument
    add("source", nargs="?", metavar="EXAMPLE|DECK.DATA|DRIVER.json", help="leave out to list the examples")
    add("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="for job.toml (default: here)")
    add("--deck", type=Path, metavar="DECK.DATA", help="the deck of a FieldOpt driver file")
    parsers["submit"].add_argument("--dry-run", action="store_true", help="print the batch script only")
    for name in ("status", "stop", "export"):
        parsers[name].add_argument("folder", type=Path, metavar="DIR", help="the campaign's output folder")
    add = parsers["status"].add_argument
    add("--json", action="store_true", help="as one line of JSON")
    add("--watch", action="store_true", help="go on until the campaign ends")
    add = parsers["report"].add_argument
    add("folders", type=Path, nargs="+", metavar="DIR", help="the output folder of each campaign")
    add(
        "--output", type=Path, metavar="FILE", help="default: DIR/report.html, or comparison.html for several"
    )
    add = parsers["export"].add_argument
    add("--output", type=Path, metavar="DIR", help="default: export/ in the campaign's folder")
    add(
        "--all",
        action="store_true",
        help="the series of every simulation, not only the start's and the best's",
    )
    return parser


def _log_to_terminal() -> None:
    """Progress to standard output, errors to standard error; run.log also gets the details."""
    from runner.watching.screen import Screen

    errors = logging.StreamHandler(sys.stderr)
    errors.setLevel(logging.ERROR)
    errors.setFormatter(logging.Formatter("wellfleet: %(message)s"))
    log.handlers = [Screen(), errors]
    log.setLevel(logging.DEBUG)
    log.propagate = False
    logging.raiseExceptions = False  # A full disk or a closed pipe must not end a campaign.
