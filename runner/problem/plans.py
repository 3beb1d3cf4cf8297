"""The plans that a job allows: its variables with their known limits."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from algorithms.domains import Discrete, Features
from algorithms.interface import Vector
from algorithms.limits import SLACK
from runner.problem.blocks import Block, Outlay, filled_plan
from runner.problem.constraints.reduction import reduce
from runner.problem.controls import ControlBlock, SwitchBlock
from runner.problem.drilling.block import DrillingBlock
from runner.problem.drilling.rigs import Drilled
from runner.problem.linear import InputLimit, Margin
from runner.problem.parameters import DiscreteBlock
from runner.problem.space import Point, to_point, to_values
from simulators.errors import InputError
from simulators.plan import Plan, Timeline

_MOVES_SHOWN = 4
# Rounding a point to its stored digits can take it a little farther beyond a plane than an optimizer may go.
_STORED_SLACK = 10 * SLACK


class Plans:
    """The start is moved to where it keeps every limit. Raises `InputError` if that cannot be done."""

    def __init__(
        self, blocks: Sequence[Block], limits: Sequence[InputLimit], timeline: Timeline | None
    ) -> None:
        self.blocks = blocks
        self.limits = [*(limit for block in blocks for limit in block.limits()), *limits]
        self.timeline = timeline
        self.drills = any(isinstance(block, DrillingBlock) for block in blocks)
        variables = [variable for block in blocks for variable in block.variables]
        self._written = to_point([variable.start for variable in variables])
        self.space, self.linear = reduce(variables, self.limits)
        start = self._repaired(self.space.start)
        if start is None or self.violation(start) or not self.space.contains(start):
            violations = " ".join(self._violations(self.space.start))
            raise InputError(
                f"the start breaks a limit, and no plan near it keeps them all. {violations}".strip()
            )
        if start != self.space.start:
            self.space = self.space.starting_at(start)

    def start_repair(self) -> str | None:
        """A sentence on how the start was moved, if it broke a limit."""
        written, start = self.space.named(self._written), self.space.named(self.space.start)
        causes = self.breaches(self._written, relaxable=True)
        moves = [
            f"{name} from {written[name]:g} to {start[name]:g}"
            for name in start
            if start[name] != written[name]
        ]
        if not causes or not moves:
            return None
        more = f", and {len(moves) - _MOVES_SHOWN} more" if len(moves) > _MOVES_SHOWN else ""
        return (
            f"the start was moved to the nearest plan that keeps the limits: "
            f"{', '.join(moves[:_MOVES_SHOWN])}{more}. {causes[0]}"
        )

    def breaches(self, point: Point, relaxable: bool = False) -> list[str]:
        """A sentence for each limit that the point breaks, besides its bounds; `relaxable` ones if asked."""
        values = self.space.named(point)
        limits = (limit for limit in self.limits if relaxable or not limit.relaxable)
        return [
            *self._violations(point),
            *(f"It breaks {each}." for each in limits if each.margin(values).margin < 0),
        ]

    def plan(self, point: Point) -> Plan:
        # The other blocks need to know when the steps begin.
        parts = sorted(self.parts(point), key=lambda part: not isinstance(part[0], SwitchBlock))
        return filled_plan(Plan(self.timeline), parts)

    def outlays(self, point: Point) -> list[Outlay]:
        drilling = (part for part in self.parts(point) if isinstance(part[0], DrillingBlock))
        drilled = filled_plan(Plan(), drilling).drilled if self.drills else {}
        return [outlay for block, values in self.parts(point) for outlay in block.outlays(values, drilled)]

    def drilling(self, point: Point) -> list[Drilled]:
        parts = self.parts(point)
        return [
            each
            for block, values in parts
            if isinstance(block, DrillingBlock)
            for each in block.schedule(values)
        ]

    def discrete_violations(self, point: Point) -> list[str]:
        """Those that leave a point without a plan, such as half a well."""
        parts = (part for part in self.parts(point) if isinstance(part[0], DrillingBlock | DiscreteBlock))
        return [violation for block, values in parts for violation in block.violations(values)]

    def discrete(self) -> Discrete | None:
        domains = {
            id(block): found for block in self.blocks if (found := list(block.domains(self.space.axes)))
        }
        if not domains:
            return None
        steps_move = any(isinstance(block, SwitchBlock) for block in self.blocks)

        def features(unit: Vector) -> Features | None:
            mixed = self.space.encode(self.space.start)
            mixed[discrete.axes] = unit[discrete.axes]
            groups: dict[str, list[float]] = {}
            parts = []
            for block, values in self.parts(self.space.decode(mixed)):
                if id(block) in domains:
                    if (kept := block.repair(values)) is None:
                        return None
                    parts.append((block, kept))
                    for name, group in block.features(kept).items():
                        groups.setdefault(name, []).extend(group)
            effective = np.ones(self.space.dimension, bool)
            if not steps_move:
                unused = self._without_effect(filled_plan(Plan(self.timeline), parts))
                effective[list(self.space.axes(unused))] = False
            return Features(tuple(np.array(group) for group in groups.values() if group), effective)

        discrete = Discrete(tuple(domain for found in domains.values() for domain in found), features)
        return discrete

    def proposal(self, unit: Vector) -> Point | None:
        """What to simulate for an optimizer's point; None if it breaks a limit and cannot be repaired."""
        if self.linear is not None and not self.linear.strict.holds(unit):
            return None
        decoded = self.space.decode(unit)
        point = self._repaired(decoded)
        return point if point in (decoded, None) or (point and self.allows(point)) else None

    def nearest(self, values: Sequence[float]) -> Point | None:
        """The plan nearest to one of another job that keeps this job's limits."""
        point = self.space.clip(values)
        if self.linear is None or self.linear.holds(unit := self.space.encode(point)):
            return self._repaired(point)
        return self.proposal(self.linear.project(unit))

    def allows(self, point: Point) -> bool:
        """Whether the point may be simulated. It may still break a relaxable limit."""
        if not self.space.contains(point):
            return False
        if self.linear is not None:
            strict = self.linear.strict
            if (strict.excess(self.space.encode(point)) > _STORED_SLACK * strict.lengths).any():
                return False
        return not self._violations(point)

    def violation(self, point: Point) -> float:
        """How far the point lies beyond the linear limits, in shares of the variables' ranges."""
        if self.linear is None:
            return 0.0
        distances = self.linear.excess(self.space.encode(point)) / self.linear.lengths
        return float(np.sum(distances[distances > _STORED_SLACK]))

    def margins(self, point: Point) -> Iterator[Margin]:
        values = self.space.named(point)
        return (limit.margin(values) for limit in self.limits)

    def series(self) -> dict[tuple[int, ...], int]:
        """The axes of each well's or group's control steps, to the number of its family."""
        series, families = {}, dict[object, int]()
        for block in self.blocks:
            if isinstance(block, ControlBlock) and (
                axes := self.space.axes(each.name for each in block.variables)
            ):
                series[axes] = families.setdefault(block.family, len(families))
        return series

    @cached_property
    def discrete_variables(self) -> set[str]:
        discrete = self.discrete()
        axes = set(discrete.axes) if discrete else set()
        return {name for name in self.space.names if axes.intersection(self.space.axes([name]))}

    @cached_property
    def changes(self) -> sparse.csr_array:
        """Times the variables, it gives numbers whose squares add up to the penalty of `change_cost`."""
        places, weights, first = list[int](), list[float](), 0
        for block in self.blocks:
            if isinstance(block, ControlBlock) and block.change_cost:
                width = max(each.upper for each in block.variables) - min(
                    each.lower for each in block.variables
                )
                places += range(first, first + len(block.variables) - 1)
                weights += [block.change_cost**0.5 / (width or 1.0)] * (len(block.variables) - 1)
            first += len(block.variables)
        identity, earlier = sparse.eye_array(first, format="csr"), np.array(places, int)
        return sparse.csr_array((identity[earlier + 1] - identity[earlier]) * np.array(weights)[:, None])

    def roughness(self, point: Point) -> float:
        return float(np.square(self.changes @ to_values(point)).sum()) if self.changes.nnz else 0.0

    def parts(self, point: Point) -> Iterator[tuple[Block, list[float]]]:
        """Each block with its own values."""
        values, first = to_values(point).tolist(), 0
        for block in self.blocks:
            yield block, values[first : first + len(block.variables)]
            first += len(block.variables)

    def _violations(self, point: Point) -> list[str]:
        return [violation for block, values in self.parts(point) for violation in block.violations(values)]

    def _repaired(self, point: Point) -> Point | None:
        repaired: list[float] = []
        for block, values in self.parts(point):
            if (kept := block.repair(values)) is None:
                return None
            repaired += kept
        return self._canonical(to_point(repaired)) if self.drills else to_point(repaired)

    def _without_effect(self, plan: Plan) -> set[str]:
        return {name for block in self.blocks for name in block.without_effect(plan)}

    def _canonical(self, point: Point) -> Point:
        """Variables without effect get their start, or else their lower bound, if the limits allow that."""
        names = self._without_effect(self.plan(point))
        unused = np.array([name in names for name in self.space.names])
        for values in (to_values(self._written), self.space.lower) if names else ():
            other = to_point(np.where(unused, values, to_values(point)))
            if self.allows(other) and self.violation(other) <= self.violation(point):
                return other
        return point
