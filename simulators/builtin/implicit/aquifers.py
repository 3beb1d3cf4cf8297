"""The influx of analytical aquifers, which is linear in the water pressure at the end of a step."""

import math

import numpy as np

from simulators.arrays import Floats
from simulators.builtin.arrays import WATER
from simulators.builtin.implicit.kernels.assembly import Influx
from simulators.builtin.implicit.kernels.properties import Cells
from simulators.builtin.reading.aquifers import Aquifer
from simulators.builtin.reading.densities import polynomial
from simulators.builtin.reading.model import ReservoirModel


class Source:
    """One aquifer. As in Flow, the volumes that it gives count as surface volumes."""

    def __init__(self, aquifer: Aquifer, model: ReservoirModel, cells: Cells) -> None:
        self.aquifer, self.total = aquifer, 0.0
        water, drop = (
            model.black_oil.water,
            model.units.gravity * (model.layout.depth[aquifer.cells] - aquifer.depth),
        )
        at_depth = cells.pressure[aquifer.cells, WATER, 0] - cells.density[aquifer.cells, WATER, 0] * drop
        pressure = np.array([aquifer.shares @ at_depth if aquifer.pressure is None else aquifer.pressure])
        shrinkage, flow = (polynomial(water, aquifer.pvt_region, pressure, column)[0] for column in (2, 5))
        self._initial = pressure + water.surface_density[aquifer.pvt_region] * shrinkage * drop
        conductance = aquifer.conductance * (1.0 if aquifer.influence is None else flow / shrinkage)
        self._time_constant = aquifer.capacity / conductance

    def line(self, time: float, duration: float, total: float) -> tuple[Floats, Floats]:
        """The intercept and the slope of each connection's influx, after a `total` has flowed."""
        aquifer, constant = self.aquifer, self._time_constant
        if aquifer.influence is None:
            # Fetkovich (1971): q = C (1 - exp(-Δt / T)) / Δt (p0 - W / C - p), of capacity C and total W.
            slope = -aquifer.capacity * math.expm1(-duration / constant) / duration
            intercept = slope * (self._initial - total / aquifer.capacity)
        else:
            # Carter and Tracy (1960): q = (C (p0 - p) - W P') / (T P - t P'), with P taken at (t + Δt) / T.
            (times, pressures), end = aquifer.influence, (time + duration) / constant
            at = np.searchsorted(times[1:-1], end)
            rise = (pressures[at + 1] - pressures[at]) / (times[at + 1] - times[at])
            divisor = constant * (pressures[at] + rise * (end - times[at])) - time * rise
            slope = aquifer.capacity / divisor
            intercept = slope * self._initial - total * rise / divisor
        return aquifer.shares * intercept, aquifer.shares * slope


class Aquifers:
    def __init__(self, model: ReservoirModel, cells: Cells) -> None:
        self.sources = [Source(aquifer, model, cells) for aquifer in model.aquifers]
        joined = np.concatenate([[], *(aquifer.cells for aquifer in model.aquifers)]).astype(np.uint32)
        self.influx = Influx(joined, np.zeros(joined.size), np.zeros(joined.size))
        self.owner = np.repeat(
            np.arange(len(self.sources)), [aquifer.cells.size for aquifer in model.aquifers]
        )

    def begin_step(self, time: float, duration: float) -> None:
        if self.sources:
            lines = [source.line(time, duration, source.total) for source in self.sources]
            self.influx.intercept[:], self.influx.slope[:] = np.concatenate(lines, axis=1)

    def end_step(self, cells: Cells, duration: float) -> Floats:
        """Returns each aquifer's rate."""
        influx = self.influx
        rates = np.bincount(
            self.owner, influx.intercept - influx.slope * cells.pressure[influx.cell, WATER, 0]
        )
        for source, rate in zip(self.sources, rates, strict=True):
            source.total += rate * duration
        return rates.astype(np.float64)
