"""Writing a first job for a deck."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from glob import escape

from runner.job.quantities import YEAR_DAYS
from runner.job.spelling import toml_value
from simulators.deck.forecast import Forecast, Present

_FORECAST_YEARS = 10
_STEPS = 4
# Fewer steps for many wells, so that a first search is short.
_MOST_VARIABLES = 100
# The unit of volume, that of pressure, an atmosphere, and barrels in that volume.
_UNITS = {
    "METRIC": ("Sm3", "bar", 1.01325, 6.28981),
    "FIELD": ("stb", "psi", 14.696, 1.0),
    "LAB": ("scc", "atm", 1.0, 6.28981e-6),
    "PVT-M": ("Sm3", "atm", 1.0, 6.28981),
}
# For each barrel.
_PRICES = {"oil_price": 70.0, "water_production_cost": 5.0, "water_injection_cost": 3.0}


def draft_job(name: str, deck: str, kind: str, units: str, start: datetime, found: Forecast) -> str:
    """`deck` is its path as the job should name it."""
    volume, pressure, atmosphere, barrels = _UNITS[units]
    controlled = found.wells or found.groups
    steps = max(1, min(_STEPS, _MOST_VARIABLES // len(controlled)))
    why = "it is much faster than Flow, and models this deck" if kind == "builtin" else "or eclipse"
    lines = [
        *_comment(
            f"A first job for {deck}. It runs as it is; the bounds and the prices are guesses to replace. "
            f"Quantities are in the deck's {units} units: {volume}, {volume}/day and {pressure}."
        ),
        "# Check it with `wellfleet check job.toml`, and run it with `mpirun -n 4 wellfleet job.toml`.",
        f"name = {toml_value(name)}",
        "",
        "[simulator]",
        f'kind = "{kind}"    # {why}',
        f"deck = {toml_value(deck)}",
        '# timeout = "2 h"',
        "",
        "# To optimize over an ensemble, name the files in which its realizations differ:",
        "# [ensemble]",
        '# realizations = "1-10"',
        '# files = { "PERM.INC" = "realizations/{realization}/PERM.INC" }',
        "",
        "[schedule]",
        *_schedule(start, found),
        f"steps = {steps}    # each control takes a new value in each step",
        "",
        *_controls(found, steps, atmosphere),
        *_left_alone(found.others if found.wells else {}),
        "# A limit of the facilities:",
        "# [[constraints]]",
        '# output = "FWPR"',
        "# max = 5000",
        "",
        "[objective]",
        f'kind = "npv"    # prices are for each {volume}',
        *(f"{key} = {_rounded(price * barrels)}" for key, price in _PRICES.items()),
        "# gas_price = ...",
        "discount_rate = 0.08",
        "",
        "[budget]",
        f"simulations = {min(1000, max(100, 10 * steps * len(controlled)))}",
        '# walltime = "12 h"',
    ]
    return "\n".join(lines) + "\n"


def _schedule(start: datetime, found: Forecast) -> Iterator[str]:
    if found.start > 0:
        date = start + timedelta(days=found.start)
        written = date.date() if date.time() == datetime.min.time() else f'"{found.start:.12g} days"'
        yield f"start = {written}    # where the deck's history ends; it runs unchanged until then"
    if found.end > found.start:
        end = start + timedelta(days=found.end)
        yield f'length = "{found.end - found.start:.12g} days"    # to {end.date()}, where the deck ends'
    else:
        yield f'length = "{_FORECAST_YEARS * YEAR_DAYS:g} days"    # the deck has no forecast'


def _controls(found: Forecast, steps: int, atmosphere: float) -> Iterator[str]:
    key, alike = "wells" if found.wells else "groups", defaultdict(list)
    for each in found.wells or found.groups:
        alike[each.injects, each.mode, _starts(each, found, steps)].append(each)
    for (injects, mode, starts), members in alike.items():
        ranges = [_bounds(replace(members[0], target=start), found.pressure, atmosphere) for start in starts]
        low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
        yield f"[[controls]]    # {'injection' if injects else 'production'}"
        yield f"{key} = [{', '.join(toml_value(escape(each.name)) for each in members)}]"
        yield f'mode = "{mode}"'
        yield f"min = {min(_rounded(low), *starts):.12g}"
        yield f"max = {max(_rounded(high), *starts):.12g}"
        listed = ", ".join(f"{start:.12g}" for start in starts)
        source = "the deck's mean in each step" if any(map(varies, members)) else "as in the deck"
        yield f"start = {listed if len(starts) == 1 else f'[{listed}]'}    # {source}"
        if mode != "bhp" and key == "wells":
            yield "# bhp_limit = ...    # in place of the deck's; a well on history has none that binds"
        yield ""


def varies(present: Present) -> bool:
    return len(present.course) > 1


def _starts(present: Present, found: Forecast, steps: int) -> tuple[float, ...]:
    """One for each step, or one for all."""
    if not varies(present):
        return (present.target,)
    length = (found.end - found.start) / steps
    means = (present.mean(found.start + at * length, found.start + (at + 1) * length) for at in range(steps))
    starts = tuple(present.target if mean is None else float(f"{mean:.6g}") for mean in means)
    return starts if len(set(starts)) > 1 else starts[:1]


def _bounds(present: Present, pressure: float | None, atmosphere: float) -> tuple[float, float]:
    """A pressure moves by half its distance from the reservoir's, so that the well keeps flowing."""
    target = present.target
    if present.mode != "bhp":
        return 0.1 * target, 1.5 * target
    drive = 0.0 if pressure is None else (target - pressure) * (1 if present.injects else -1)
    room = drive / 2 if drive > 0 else 0.1 * target
    return max(target - room, atmosphere), target + room


def _left_alone(others: dict[str, str]) -> Iterator[str]:
    if others:
        yield from _comment(f"Left as in the deck: {', '.join(f'{n} ({why})' for n, why in others.items())}.")
        yield ""


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _comment(text: str) -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return [f"# {line}" for line in textwrap.wrap(printable, 108, break_long_words=False)]
