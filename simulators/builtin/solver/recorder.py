"""Notes the wells and the field after each step."""

from typing import NamedTuple

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.kernels import fluids
from simulators.builtin.reading.operations import Operations
from simulators.builtin.solver.workspace import Workspace
from simulators.builtin.vectors import History, streams


class _Row(NamedTuple):
    time: float
    rates: Floats
    """Of water and oil by well, allowing for downtime; negative where injected."""
    mean_rates: Floats
    """Over the step that ends here."""
    volume_factors: Floats
    uptime: Floats
    well_pressure: Floats
    mean_pressure: float
    water_in_place: float
    oil_in_place: float


class Recorder:
    def __init__(self, space: Workspace, operations: Operations, by_region: bool) -> None:
        self._space, self._operations, names = space, operations, operations.names
        self._regions: list[Floats] | None = [] if by_region else None
        self._rows: list[_Row] = []
        nothing = np.zeros((len(names), 2))
        self._add(0.0, nothing, nothing, np.ones(len(names)), np.zeros(len(names)))

    @property
    def mean_pressure(self) -> float:
        return self._rows[-1].mean_pressure

    def record(self, time: float, duration: float, memory: float, uptime: Floats, is_open: Floats) -> None:
        """Note a step whose flows were solved for `duration`; its share `memory` kept the last flows."""
        bores = self._space.bores
        rates = np.column_stack([bores.water, bores.oil]) / duration
        mean_rates = (1 - memory) * rates + memory * self._rows[-1].mean_rates
        self._add(time, rates, mean_rates, uptime, bores.pressure * is_open)

    def _add(self, time: float, rates: Floats, mean_rates: Floats, uptime: Floats, pressure: Floats) -> None:
        cells, factors = self._space.cells, self._space.bores.volume_factors.copy()
        field = fluids.mean_pressure(cells), float(cells.water.sum()), float(cells.oil.sum())
        self._rows.append(_Row(time, rates, mean_rates, factors, uptime, pressure, *field))
        if self._regions is not None:
            weight = cells.pore_volume * np.maximum(1 - cells.saturation, 1e-12)
            sums = cells.water, cells.oil, 0 * weight, weight, weight * cells.pressure
            self._regions.append(
                np.column_stack([np.bincount(self._space.model.report_region, each) for each in sums])
            )

    def history(self) -> History:
        time, rates, mean_rates, factors, uptime, pressure, mean, water, oil = map(
            np.array, zip(*self._rows, strict=True)
        )
        volumes = _streams(mean_rates, factors) * np.diff(time, prepend=0.0)[:, None, None]
        running = _streams(rates, factors) / uptime[:, :, None]
        in_place = np.column_stack([water, oil, 0 * oil])
        return History(
            self._operations,
            time,
            running,
            uptime,
            np.cumsum(volumes, axis=0),
            pressure,
            mean,
            in_place,
            np.array(self._regions or []),
        )


def _streams(rates: Floats, volume_factors: Floats) -> Floats:
    return streams(np.pad(rates, ((0, 0), (0, 0), (0, 1))), (rates * volume_factors).sum(axis=-1))
