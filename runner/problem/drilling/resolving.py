"""Reading `[drilling]` against the deck's wells and dates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from runner.problem.blocks import Block, JobContext, Variable
from runner.problem.drilling.block import DrillingBlock
from runner.problem.drilling.rigs import Resource, Rigs
from runner.problem.drilling.table import MOST_WELLS, Drilling, Rig, Slot
from runner.problem.names import named
from simulators.errors import InputError

_NOT_DRILLED = "drilling.wells has no"


def drilling_blocks(table: Drilling | None, context: JobContext) -> Iterator[Block]:
    if table is None:
        return
    if context.reservoir is None or context.timeline is None:
        raise InputError("this simulator has no wells. Use [[variables]].", "drilling")
    wells, existing = (
        named(getattr(table, key), context.reservoir.wells, "there is no well", f"drilling.{key}")
        for key in ("wells", "existing")
    )
    _require_drillable(wells, existing, context)
    first = named(table.order, wells, _NOT_DRILLED, "drilling.order") or wells
    optional = named(table.optional, wells, _NOT_DRILLED, "drilling.optional")
    if table.count and "optional" not in table.model_fields_set:
        optional = wells
    least, most = _count(table, len(wells), len(optional))
    rigs, order = _rigs(table, wells, context), tuple(dict.fromkeys([*first, *wells]))
    is_timed = any(rigs.durations.values()) or table.delay or rigs.slots
    variables = []
    for well in wells:
        if is_timed and len(wells) > 1 and not table.fixed_order:
            variables.append(Variable(f"{well}.order", 1, len(wells), order.index(well) + 1))
        if well in optional:
            lower, upper = int(least == len(wells)), int(most > len(wells) - len(optional))
            variables.append(Variable(f"{well}.drilled", lower, upper, float(well in first)))
        if table.delay:
            variables.append(Variable(f"{well}.delay", 0, table.delay, 0))
    for well in (*existing, *wells) if table.most_open else ():
        variables += [
            Variable(f"{well}.open[{step}]", 0, 1, 1) for step in range(len(context.timeline.switches))
        ]
    costs = _by_well(table.cost, wells, "drilling.cost")
    block = DrillingBlock(
        variables,
        order,
        rigs,
        context.timeline,
        costs,
        tuple(optional),
        least,
        most,
        table.most_open,
        tuple(existing),
    )
    written = [each.start for each in variables]
    if (start := block.repair(written)) is None:
        raise InputError(f"the start is not possible. {' '.join(block.violations(written)[:1])}", "drilling")
    yield replace(
        block, variables=[replace(each, start=value) for each, value in zip(variables, start, strict=True)]
    )


def _require_drillable(wells: Sequence[str], existing: Sequence[str], context: JobContext) -> None:
    if len(wells) > MOST_WELLS:
        raise InputError(f"found {len(wells):,} wells; the most is {MOST_WELLS}.", "drilling.wells")
    if both := [well for well in existing if well in wells]:
        raise InputError(f"{both[0]} is in drilling.wells too. Name it in one of them.", "drilling.existing")
    for position, placed in enumerate(context.start.wells):
        if placed.name in wells and placed.start is not None:
            raise InputError(
                f"[drilling] decides when {placed.name} is drilled. Remove this.", f"wells[{position}].start"
            )


def _count(table: Drilling, wells: int, optional: int) -> tuple[int, int]:
    needed = wells - optional
    least, most = (int(table.count[0]), int(table.count[-1])) if table.count else (0, wells)
    if least > wells:
        raise InputError(f"it asks for {least} wells, but drilling.wells has {wells}.", "drilling.count")
    if most < needed:
        raise InputError(f"it allows {most} wells, but {needed} are not optional.", "drilling.count")
    least, most = max(least, needed), min(most, wells)
    slots = len(table.slots) if isinstance(table.slots, tuple) else table.slots or wells
    if slots < least:
        raise InputError(
            f"there are {slots}, but {least} wells must be drilled. Make some optional.", "drilling.slots"
        )
    return least, min(most, slots)


def _by_well(written: float | Mapping[str, float], wells: Sequence[str], key: str) -> dict[str, float]:
    """A well's own name goes before a pattern that matches it."""
    if not isinstance(written, Mapping):
        return dict.fromkeys(wells, written)
    found: dict[str, float] = {}
    for pattern, value in written.items():
        for well in named([pattern], wells, _NOT_DRILLED, key):
            if found.setdefault(well, written.get(well, value)) != written.get(well, value):
                raise InputError(f"two patterns give {well} different values. Name the well itself.", key)
    if missing := [well for well in wells if well not in found]:
        raise InputError(f"{missing[0]} has none. Give one for each well.", key)
    return found


def _rigs(table: Drilling, wells: Sequence[str], context: JobContext) -> Rigs:
    assert context.timeline is not None
    slots = table.slots if isinstance(table.slots, tuple) else ()
    rigs = (
        table.rigs
        if isinstance(table.rigs, tuple)
        else [Rig(name=f"rig {at + 1}") for at in range(table.rigs)]
    )

    def resource(written: Slot, key: str) -> Resource:
        periods = tuple((context.day(first), context.day(last)) for first, last in written.unavailable)
        if any(first >= last for first, last in periods):
            raise InputError("a period must end after it begins. Write [from, to].", f"{key}.unavailable")
        reached: Sequence[str] = ()
        if isinstance(written, Rig) and (slots or "slots" in written.model_fields_set):
            reached = named(written.slots, [each.name for each in slots], "there is no slot", f"{key}.slots")
        taken = named(written.wells, wells, _NOT_DRILLED, f"{key}.wells") if wells else ()
        return Resource(written.name, tuple(taken), periods, tuple(reached))

    found = Rigs(
        context.timeline.start,
        _by_well(table.duration, wells, "drilling.duration"),
        tuple(resource(each, f"drilling.rigs[{at}]") for at, each in enumerate(rigs)),
        tuple(resource(each, f"drilling.slots[{at}]") for at, each in enumerate(slots)),
    )
    if lacking := [well for well in wells if not found.options(well)]:
        raise InputError(f"no rig can drill {lacking[0]}{' from any slot' * bool(slots)}.", "drilling.rigs")
    return found
