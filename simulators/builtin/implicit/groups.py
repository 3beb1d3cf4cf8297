"""Group control: a group's limit is shared among its wells in proportion to their guide rates.

A well that cannot reach its share runs on its own limits, and the others make up for it. A subgroup with a
guide rate of its own takes its share as a whole. The adjoint runs this code on arrays of `Traced` numbers.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from simulators.arrays import Flags, Floats
from simulators.builtin.arrays import GAS, OIL, WATER
from simulators.builtin.reading.groups import GroupLimit, Groups, Guide, GuideFormula, Side
from simulators.builtin.reading.operations import WellState

COMPONENTS = {"WATER": WATER, "OIL": OIL, "GAS": GAS}
WEIGHTS = {"WRAT": (1.0, 0.0, 0.0), "ORAT": (0.0, 1.0, 0.0), "GRAT": (0.0, 0.0, 1.0), "LRAT": (1.0, 1.0, 0.0)}
# For each phase of GUIDERAT, what its two ratios divide by its own potential.
_RATIOS = {"ORAT": ("WRAT", "GRAT"), "LRAT": ("WRAT", "GRAT"), "GRAT": ("WRAT", "ORAT")}
_TRACE = 1e-30


class GuideRates:
    """The wells' potentials, which are their rates at their pressure limits, and GUIDERAT's values."""

    def __init__(self, wells: int) -> None:
        self.potentials, self.by_formula = np.zeros((wells, 3)), np.zeros(wells)
        self._due = -math.inf

    def update(self, time: float, potentials: Floats, formula: GuideFormula | None) -> None:
        self.potentials = potentials
        if formula is None:
            return
        a, b, c, d, e, f = formula.constants
        own = np.maximum(potentials @ WEIGHTS[formula.quantity], _TRACE)
        first, second = (
            np.maximum(potentials @ WEIGHTS[name] / own, _TRACE) for name in _RATIOS[formula.quantity]
        )
        new, old = own**a / (b + c * first**d + e * second**f) * (potentials > 0).any(axis=1), self.by_formula
        if time >= self._due:
            self._due = time + formula.interval
            damped = old + formula.damping * ((new if formula.may_rise else np.minimum(new, old)) - old)
            self.by_formula = np.where(old > 0, damped, new)
        else:
            self.by_formula = np.where(old > 0, old, new)


class GroupControl:
    def __init__(self, groups: Groups, states: Sequence[WellState], guide_rates: GuideRates) -> None:
        self._groups, self._states, self._guide_rates = groups, states, guide_rates
        self.formula = groups.formula
        # Injection may follow production, and a group's limit comes after those of its subgroups.
        self._sides = sorted(groups.limits, key=lambda side: (bool(side[1]), -len(self._lineage(side[0]))))
        self._members = {
            (group, phase): np.array(
                [group in each.groups and each.injected == phase for each in states], np.bool_
            )
            for group in groups.parents
            for phase in ("", *COMPONENTS)
        }

    def _lineage(self, group: str) -> list[str]:
        lineage: list[str] = []
        while group and group not in lineage:
            lineage.append(group)
            group = self._groups.parents.get(group, "")
        return lineage

    def share(self, rates: Floats, volume_factors: Floats) -> tuple[Floats, Floats]:
        """Each well's limit, and the weights of its rates in it, given the `rates` on its own limits."""
        limits, weights, rates = np.full_like(rates[:, 0], np.inf), np.zeros_like(rates), rates.copy()
        for side in self._sides:
            measured = [
                self._measure(side, limit, rates, volume_factors) for limit in self._groups.limits[side]
            ]
            # The limit that cuts most goes first, since the others often hold once it does.
            for measure, target in sorted(
                measured, key=lambda each: each[1] / ((rates * each[0])[self._members[side]].sum() + _TRACE)
            ):
                flows = (rates * measure).sum(axis=1)
                allowed = flows.copy()
                self._distribute(side, target, measure, allowed)
                is_cut = allowed < flows
                rates[is_cut] *= (allowed[is_cut] / flows[is_cut])[:, None]
                limits[is_cut], weights[is_cut] = allowed[is_cut], measure[is_cut]
        return limits, weights

    def _measure(
        self, side: Side, limit: GroupLimit, rates: Floats, volume_factors: Floats
    ) -> tuple[Floats, float]:
        """The weights of each well's rates, and the most that their sum may be, after downtime."""
        group, phase = side
        in_reservoir = limit.quantity in ("RESV", "VREP")
        surface = WEIGHTS.get(limit.quantity) or np.eye(3)[COMPONENTS.get(phase, 0)]
        measure = volume_factors if in_reservoir else np.broadcast_to(surface, rates.shape)
        flows = (rates * measure).sum(axis=1)
        if limit.quantity in ("REIN", "VREP"):
            target = limit.value * flows[self._members[limit.source, ""]].sum()
        else:
            target = limit.value * math.prod(
                self._groups.efficiencies.get(each, 1.0) for each in self._lineage(group)
            )
        if phase and in_reservoir:
            # What the group injects of the other phases counts toward it.
            target -= sum(flows[self._members[group, other]].sum() for other in COMPONENTS if other != phase)
        return measure, max(target, 0.0)

    def _distribute(self, side: Side, target: float, measure: Floats, flows: Floats) -> None:
        """Lower the `flows` of a group's available wells until all its wells' add up to `target`."""
        if flows[self._members[side]].sum() <= target:
            return
        parts = self._parts(side)
        wells = [
            self._members[part] if isinstance(part, tuple) else np.arange(flows.size) == part
            for part in parts
        ]
        most = np.array([flows[each].sum() for each in wells])
        guides = np.array(
            [self._guide_rate(part, each, measure) for part, each in zip(parts, wells, strict=True)]
        )
        fixed = flows[self._members[side]].sum() - most.sum()
        for part, share, highest in zip(parts, shares(target - fixed, most, guides), most, strict=True):
            if isinstance(part, tuple):
                self._distribute(part, share if share < highest else math.inf, measure, flows)
            else:
                flows[part] = share

    def _parts(self, side: Side) -> list[int | Side]:
        """The wells and the subgroups with guide rates that share a group's limit."""
        group, phase = side
        parts: dict[int | Side, None] = {}
        for well in np.flatnonzero(self._members[side]).tolist():
            state = self._states[well]
            for below in reversed(state.groups[: state.groups.index(group)]):
                guide = self._groups.guides.get((below, phase), Guide())
                if guide.is_available and guide.rate:
                    parts[below, phase] = None
                if guide.rate or not guide.is_available:
                    break
            else:
                parts |= {well: None} if state.guide.is_available else {}
        return list(parts)

    def _guide_rate(self, part: int | Side, wells: Flags, measure: Floats) -> float:
        """One of another phase is converted by the ratio of the potentials."""
        guide = self._groups.guides[part] if isinstance(part, tuple) else self._states[part].guide
        potentials = self._guide_rates.potentials[wells]
        potential, rate, quantity = (potentials * measure[wells]).sum(), guide.rate, guide.quantity
        if rate is None and self.formula and isinstance(part, int) and not self._states[part].injected:
            rate, quantity = self._guide_rates.by_formula[part], self.formula.quantity
        if rate is None:
            rate = potential
        elif quantity:
            rate *= potential / ((potentials @ WEIGHTS[quantity]).sum() + _TRACE)
        if isinstance(part, int):
            # As in Flow, the downtime of the well's groups lowers its share, but its own does not.
            rate *= self._states[part].group_efficiency
        return cast(float, rate)


def shares(total: float, most: Floats, guides: Floats) -> Floats:
    """min(`most`, λ `guides`), with the λ at which they add up to `total`."""
    guides = np.maximum(guides, _TRACE)
    order = np.argsort(most / guides)
    # With the first k at their most, the others share what is left. The true λ is the largest of these.
    left = total - np.cumsum(most[order]) + most[order]
    factor = np.max(left / np.cumsum(guides[order][::-1])[::-1], initial=0.0)
    result: Floats = np.minimum(most, factor * guides)
    return result
