"""The commands and their flags. Each value is named as the parameter of its command's function."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from runner import __version__
from simulators.errors import suggestion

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


def parse(arguments: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and its values by name."""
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
    _add_for_jobs(parsers)
    _add_for_campaigns(parsers)
    if not arguments or arguments[0] in ("-h", "--help", "--version"):
        parser.parse_args(arguments)  # It exits.
    command, *words = arguments
    if command not in _COMMANDS:
        if command.isalpha() and not Path(command).exists():
            parser.error(f"'{command}' is neither a command nor a job file. {suggestion(command, _COMMANDS)}")
        command, words = "run", list(arguments)
    return command, vars(parsers[command].parse_intermixed_args(words))


def _add_for_jobs(parsers: dict[str, argparse.ArgumentParser]) -> None:
    for name in ("run", "evaluate", "check", "submit"):
        add = parsers[name].add_argument
        add("path", type=Path, metavar="JOB.toml")
        add("--set", dest="settings", action="append", default=[], metavar="KEY=VALUE", help="override a key")
        add("--output", type=Path, metavar="DIR", help="the output folder (default: under results/)")
    parsers["run"].add_argument("--fresh", action="store_true", help="move an earlier campaign aside")
    add = parsers["evaluate"].add_argument
    add("--from", dest="source", type=Path, metavar="DIR", help="simulate this campaign's start and best")
    add = parsers["check"].add_argument
    add("--simulate", action="store_true", help="run one simulation, and estimate time and disk")
    parsers["submit"].add_argument("--dry-run", action="store_true", help="print the batch script only")
    add = parsers["init"].add_argument
    add("source", nargs="?", metavar="EXAMPLE|DECK.DATA|DRIVER.json", help="leave out to list the examples")
    add("folder", nargs="?", type=Path, default=Path(), metavar="DIR", help="for job.toml (default: here)")
    add("--deck", type=Path, metavar="DECK.DATA", help="the deck of a FieldOpt driver file")


def _add_for_campaigns(parsers: dict[str, argparse.ArgumentParser]) -> None:
    for name in ("status", "stop", "export"):
        parsers[name].add_argument("path", type=Path, metavar="DIR", help="the campaign's output folder")
    add = parsers["status"].add_argument
    add("--json", dest="as_json", action="store_true", help="as one line of JSON")
    add("--watch", action="store_true", help="go on until the campaign ends")
    add = parsers["report"].add_argument
    add("paths", type=Path, nargs="+", metavar="DIR", help="the output folder of each campaign")
    add("--output", type=Path, metavar="FILE", help="default: DIR/report.html; of several, comparison.html")
    add = parsers["export"].add_argument
    add("--output", type=Path, metavar="DIR", help="default: export/ in the campaign's folder")
    add("--all", dest="everything", action="store_true", help="every series, not only the start's and best's")
