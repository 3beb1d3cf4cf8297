"""`schedule.variable`: the times at which control steps begin, as variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from runner.problem.blocks import Block, Variable
from runner.problem.linear import InputLimit
from simulators.errors import InputError
from simulators.plan import Plan, Timeline

# The default of `schedule.shortest`, as a share of an equal step.
_SHORTEST_SHARE = 0.1


@dataclass(frozen=True)
class SwitchBlock(Block):
    """`switch[i]` is the beginning of step i, in days since the schedule's start."""

    variables: Sequence[Variable]
    shortest: float
    length: float

    def fill(self, plan: Plan, values: Sequence[float]) -> Plan:
        assert plan.timeline is not None
        start = plan.timeline.start
        switches = (start, *(start + value for value in values))
        return replace(plan, timeline=replace(plan.timeline, switches=switches))

    def limits(self) -> list[InputLimit]:
        name, names = "schedule.shortest: length of a step", [variable.name for variable in self.variables]
        steps = [{names[0]: 1.0}, *({later: 1.0, earlier: -1.0} for earlier, later in pairwise(names))]
        limits = [
            InputLimit(name, f"step {at}", "min", self.shortest, terms) for at, terms in enumerate(steps)
        ]
        last = "schedule.shortest: beginning of the last step"
        return [*limits, InputLimit(last, "", "max", self.length - self.shortest, {names[-1]: 1.0})]


def switch_block(timeline: Timeline, shortest: float | None) -> SwitchBlock:
    steps, length = len(timeline.switches), timeline.end - timeline.start
    if steps < 2:
        raise InputError("with one control step no time can move. Set schedule.steps.", "schedule.variable")
    shortest = shortest or _SHORTEST_SHARE * length / steps
    if steps * shortest > length:
        raise InputError(
            f"{steps} steps of {shortest:g} days do not fit into {length:g} days. Shorten it, or use fewer.",
            "schedule.shortest",
        )
    variables = []
    for step, time in enumerate(timeline.switches[1:], 1):
        lower = step * shortest
        upper = max(lower, length - (steps - step) * shortest)
        variables.append(Variable(f"switch[{step}]", lower, upper, time - timeline.start))
    return SwitchBlock(variables, shortest, length)
