"""From weights on summary vectors at the report times, to derivatives by what each step recorded."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from simulators.arrays import Floats
from simulators.builtin import vectors
from simulators.builtin.adjoint.tracing import central_differences
from simulators.builtin.arrays import OIL
from simulators.builtin.vectors import History


class ByHistory:
    """The reverse of `vectors.summary`. Arrays are indexed like those of `History`."""

    def __init__(self, history: History, weights: Mapping[str, Floats], times: Floats) -> None:
        self._history, self._durations = history, np.diff(history.time, prepend=0.0)
        self.rates, self.volumes = np.zeros((2, *history.rates.shape))
        """`volumes` are the increases of the totals."""
        self.well_pressure, self.top_gradient, self.lift_quantity = np.zeros((3, *history.uptime.shape))
        self.mean_pressure, self.time, self.duration = np.zeros((3, history.time.size))
        self.in_place = np.zeros(history.in_place.shape)
        self.regions: dict[int, Floats] = defaultdict(lambda: np.zeros((history.time.size, 5)))
        self.influx = {number: np.zeros(history.time.size) for number in history.influx}
        # A report at the end of a step counts as inside it, and stays where it is if that end moves.
        ends = np.searchsorted(history.time, times).clip(1, history.time.size - 1)
        shares = ((history.time[ends] - times) / self._durations[ends]).clip(0, 1)
        self.last_step = 0
        """The last that the functional depends on, counted from 1."""
        for name, weight in weights.items():
            series = vectors.series(history, name)
            slopes = (series[ends] - series[ends - 1]) / self._durations[ends]
            by_series = np.zeros(series.size)
            for nodes, parts in ((ends - 1, weight * shares), (ends, weight * (1 - shares))):
                np.add.at(by_series, nodes, parts)
                np.add.at(self.time, nodes, -parts * slopes)
            self._add(name, by_series)
            self.last_step = max(self.last_step, int(ends[weight != 0].max(initial=0)))

    def _add(self, name: str, by_series: Floats) -> None:
        history, (mnemonic, _, owner) = self._history, name.partition(":")
        kind, quantity = mnemonic[0], mnemonic[1:]
        if quantity in vectors.STATES:
            self._add_state(quantity, int(owner) if kind == "R" else None, by_series)
        elif mnemonic == "AAQR":
            self.influx[int(owner)] += by_series
        elif mnemonic == "AAQT":
            self.influx[int(owner)] += self._by_rate(by_series, history.influx[int(owner)])
        elif quantity in vectors.RATIOS:
            above, below = (name.replace(quantity, rate, 1) for rate in vectors.RATIOS[quantity])
            by_above = vectors.ratio(by_series, vectors.series(history, below))
            self._add(above, by_above)
            self._add(below, -by_above * vectors.series(history, name))
        elif mnemonic == "WBHP":
            self.well_pressure[:, history.operations.names.index(owner)] += by_series
        elif mnemonic == "WTHP":
            self._add_head_pressure(owner, by_series)
        else:
            self._add_flow(quantity, kind, owner, by_series)

    def _by_rate(self, by_total: Floats, rate: Floats) -> Floats:
        """For a total that adds up rates times durations."""
        by_increase = _onward(by_total)
        self.duration += by_increase * rate
        return by_increase * self._durations

    def _add_state(self, quantity: str, region: int | None, by_series: Floats) -> None:
        history = self._history
        if region is not None and region >= history.regions.shape[1]:
            return
        held, by_held = (
            (history.in_place, self.in_place)
            if region is None
            else (history.regions[:, region], self.regions[region])
        )
        if quantity == "OE":
            by_share = vectors.ratio(by_series, np.full(by_series.size, held[0, OIL]))
            by_held[:, OIL] -= by_share
            by_held[0, OIL] += by_share @ held[:, OIL] / (held[0, OIL] or 1.0)
        elif quantity != "PR":
            by_held[:, vectors.IN_PLACE[quantity]] += by_series
        elif region is None:
            self.mean_pressure += by_series
        else:
            by_held[:, 4] += (by_sum := vectors.ratio(by_series, held[:, 3]))
            by_held[:, 3] -= by_sum * vectors.ratio(held[:, 4], held[:, 3])

    def _add_flow(self, quantity: str, kind: str, owner: str, by_series: Floats) -> None:
        history, is_rate = self._history, quantity.endswith("R")
        shares = vectors.well_shares(history, kind, owner)
        by_wells = by_series[:, None] * shares if is_rate else _onward(by_series)[:, None] * (shares > 0)
        if quantity not in vectors.LIFT_GAS:
            (self.rates if is_rate else self.volumes)[:, :, vectors.STREAMS[quantity[:2]]] += by_wells[
                :, :, None
            ]
            return
        if not is_rate:
            self.duration += (by_wells * history.uptime * vectors.lift_gas(history)).sum(axis=1)
            by_wells *= history.uptime * self._durations[:, None]
        self.lift_quantity += by_wells * vectors.is_lifted_by_gas(history)

    def _add_head_pressure(self, name: str, by_series: Floats) -> None:
        history, well = self._history, self._history.operations.names.index(name)
        assert history.top_gradient is not None
        for at, number in enumerate(vectors.period_numbers(history)):
            state, flows = history.operations.periods[number].wells[name], history.rates[at, well]
            if by_series[at] and (table := state.lift) and flows.any():
                height = table.depth - state.reference_depth
                at_table = history.well_pressure[at, well] + history.top_gradient[at, well] * height
                *by_rates, by_lift, by_pressure = (
                    by_series[at]
                    * central_differences(
                        lambda x, table=table: table.head_pressure(x[:3], x[3], x[4]),  # type: ignore[misc]
                        np.array([*(flows[:3] + flows[4:7]), state.limits.lift_quantity, at_table]),
                    )
                )
                self.rates[at, well, [0, 1, 2, 4, 5, 6]] += np.tile(by_rates, 2)
                self.lift_quantity[at, well] += by_lift
                self.well_pressure[at, well] += by_pressure
                self.top_gradient[at, well] += by_pressure * height


def _onward(by_total: Floats) -> Floats:
    """An increase counts in the total from then on."""
    return np.cumsum(by_total[::-1])[::-1]
