"""A `flow` command made of the `opm-simulators` wheel, which holds a recent OPM Flow as a library.

Run it as `python flow_wheel.py CASE.DATA [--option=value]...`. The wheel is serial, and its black-oil
simulator needs all three phases, so `with_gas` gives an oil-water deck a gas phase that holds no gas.
"""

import re
import sys
from importlib.metadata import version
from pathlib import Path

GAS_TABLES = """
PVDG
 1 1.0 0.012
 20000 0.002 0.03 /
SGOF
 0 0 {oil} 0
 {most_gas!r} 1 0 0 /
"""


def with_gas(deck):
    """The text of a deck that has one SWOF table, with gas added."""
    if re.search(r"(?m)^GAS\b", deck):
        return deck
    connate_water, _, oil = re.search(r"(?m)^SWOF\s+(\S+)\s+(\S+)\s+(\S+)", deck).groups()
    # Flow refuses end points whose sum exceeds one by a rounding error.
    tables = GAS_TABLES.format(oil=oil, most_gas=1 - float(connate_water) - 1e-9)
    deck = re.sub(r"(?m)^WATER$", "WATER\nGAS", deck, count=1)
    return re.sub(r"(?m)^PROPS$", f"PROPS{tables}", deck, count=1)


def main(words):
    if "--version" in words:
        year, month = version("opm-simulators").split(".")[:2]
        print(f"flow {year}.{int(month):02d}")
        return 0

    from opm.simulators import BlackOilSimulator

    (deck,) = (word for word in words if not word.startswith("--"))
    # `run` would drop the options. Output that is written in the background would be lost in a dry run.
    options = [*(word for word in words if word != deck), "--enable-async-ecl-output=false"]
    simulator = BlackOilSimulator(deck, args=options)
    simulator.step_init()
    if "--enable-dry-run=true" in words:
        # The library gives no status for a deck that it refuses, but it then writes no grid.
        folders = (word.partition("=")[2] for word in words if word.startswith("--output-dir="))
        return int(not any(Path(next(folders, Path(deck).parent)).glob("*.EGRID")))
    # After an EXIT in the deck, `step` returns 0 and the simulation never counts as finished.
    while not simulator.check_simulation_finished() and simulator.step():
        pass
    return simulator.step_cleanup()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
