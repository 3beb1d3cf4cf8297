"""The `welltest` simulator: a rate schedule in, the well's pressure and each layer's rate out."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from simulators.errors import InputError, suggestion
from simulators.interface import Description, Failure, FailureKind, Outcome, Outputs, Site, Task
from simulators.registry import Kind
from simulators.units import UNITS
from simulators.welltest.options import WellTestOptions
from simulators.welltest.properties import Array, WellTestProperties, gather_properties
from simulators.welltest.radial import build_network, respond

# Raise it with any change that alters results, so that stored simulations are not reused.
VERSION = "1"
# Results come at this many times in each tenfold of the time since the rate changed, from 10^-3 hours on.
# A line between two of them misses a semilog straight line by 0.07% of its slope per cycle.
PER_DECADE, FIRST_DECADE = 20, -3


class WellTestSimulator:
    has_fallback = False

    def __init__(self, options: WellTestOptions, site: Site) -> None:
        if site.files:
            raise InputError("a well test has no files to replace. Remove the key.", "ensemble.files")
        self._options = options
        self._elapsed = [_report_hours(hours) / 24 for hours in options.hours]

    def identity(self) -> Mapping[str, str]:
        settings = self._options.model_dump(exclude_none=True)
        return {"version": VERSION} | {name: json.dumps(value) for name, value in settings.items()}

    def describe(self, realization: int) -> Description:
        return Description({}, last_day=sum(self._options.hours) / 24)

    def check(self, task: Task) -> list[str]:
        outputs = self._simulate(gather_properties(self._options, task.plan.parameters))
        for name in task.required:
            if name not in outputs:
                raise InputError(f"a well test gives no '{name}'. {suggestion(name, outputs)}", "objective")
        warnings = (
            ["every realization of a well test is the same. Remove [ensemble]."] if task.realization else []
        )
        if (least := outputs["WBHP:WELL"].min()) < 0:
            warnings.append(
                f"at the start point the well's pressure falls to {least:.0f}: it could not give its rates."
            )
        return warnings

    def run(self, task: Task, folder: Path) -> Outcome:
        try:
            return self._simulate(gather_properties(self._options, task.plan.parameters))
        except InputError as error:
            return Failure(FailureKind.ERROR, str(error))

    def write_input(self, task: Task, folder: Path) -> None:
        """A `[simulator]` table with every property filled in, and the series that it gives."""
        properties = gather_properties(self._options, task.plan.parameters)
        keys = {"kind": "welltest"} | self._options.model_dump() | asdict(properties)
        lines = [f"{name} = {json.dumps(np.asarray(value).tolist())}\n" for name, value in keys.items()]
        (folder / "simulator.toml").write_text("".join(["[simulator]\n", *lines]))
        outputs = self._simulate(properties)
        table = np.column_stack(list(outputs.values()))
        np.savetxt(folder / "series.csv", table, "%.10g", ",", header=",".join(outputs), comments="")

    def _simulate(self, properties: WellTestProperties) -> Outputs:
        options, factor = self._options, properties.volume_factor
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                network = build_network(properties, options.cells, UNITS[options.units.upper()])
                series = respond(network, [factor * rate for rate in options.rates], self._elapsed)
        except (np.linalg.LinAlgError, FloatingPointError):
            raise InputError(
                "the cells' volumes and conductances differ too widely to be solved. Check their units.",
                "simulator",
            ) from None
        pressure, *layers = np.column_stack([network.gauges @ network.initial, series])
        starts = np.cumsum([0, *options.hours[:-1]]) / 24
        return {
            "TIME": np.concatenate(
                [[0], *(start + days for start, days in zip(starts, self._elapsed, strict=True))]
            ),
            "WBHP:WELL": pressure,
            "WOPR:WELL": np.append(0.0, np.repeat(options.rates, [days.size for days in self._elapsed])),
        } | {f"COPR:WELL:{number}": flow / factor for number, flow in enumerate(layers, 1)}


def _report_hours(length: float) -> Array:
    """Since the start of a period. The last is its end, and none is a rounding error short of that."""
    last = math.ceil(PER_DECADE * math.log10(length) - 1e-3)
    return np.append(10.0 ** (np.arange(PER_DECADE * FIRST_DECADE, last) / PER_DECADE), length)


KIND = Kind(WellTestOptions, WellTestSimulator)
