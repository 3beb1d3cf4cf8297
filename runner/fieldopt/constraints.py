"""The driver's constraints, by the well that they are on."""

from dataclasses import dataclass, field

from runner.fieldopt.driver import DriverSection, Tables
from simulators.errors import suggestion


@dataclass
class WellLimits:
    bounds: dict[str, tuple[float, float]] = field(default_factory=dict)
    """On its controls: under `BHP` and `Rate`."""
    placement: Tables = field(default_factory=dict)
    """Keys of `[[wells]]`."""


def read_limits(optimizer: DriverSection, wells: list[str]) -> dict[str, WellLimits]:
    limits = {name: WellLimits() for name in wells}
    for constraint in optimizer.sections("Constraints", required=False):
        kind = constraint.text("Type")
        if kind in ("ICVConstraint", "PackerConstraint"):
            raise constraint.error("Type", f"{kind} is for inflow-control devices, which are not supported.")
        names = [constraint.text("Well")] if "Well" in constraint else constraint.texts("Wells")
        if strangers := [name for name in names if name not in limits]:
            raise constraint.error(
                "Wells", f"there is no well {strangers[0]!r}. {suggestion(strangers[0], wells)}"
            )
        if not names:
            raise constraint.error("Wells", "this is missing. Name the wells that the constraint is on.")
        if kind in ("BHP", "Rate"):
            for name in names:
                limits[name].bounds[kind] = constraint.number("Min"), constraint.number("Max")
        elif keys := _placement(constraint, kind, len(wells) > len(names)):
            for name in names:
                within = limits[name].placement.get("within", {}) | keys.get("within", {})
                limits[name].placement |= keys | ({"within": within} if within else {})
        else:
            constraint.note("", f"a job has no constraint like {kind}, so it is left out.")
            constraint.skip_all()
    return limits


def _placement(constraint: DriverSection, kind: str, has_others: bool) -> Tables:
    """The combined kinds are named by their parts."""

    def number(*keys: str) -> float:
        return constraint.number(next((key for key in keys if key in constraint), keys[0]))

    def cells(form: str, axes: str) -> Tables:
        return {
            axis.lower(): [constraint.number(form.format(axis, end)) + 1 for end in ("min", "max")]
            for axis in axes
        }

    keys: Tables = {}
    if "WellSplineLength" in kind:
        keys["length"] = [number("MinLength", "Min"), number("MaxLength", "Max")]
    if "InterwellDistance" in kind:
        keys["spacing"] = number("MinDistance", "Min")
        if has_others:
            constraint.note("", "the distance is kept from every well, not only from those named here.")
    if kind.endswith("ReservoirBoundary"):
        keys["within"] = cells("Box{}{}", "IJK")
    elif kind == "Boundary2D":
        keys["within"] = cells("{}{}", "IJ")
    elif kind == "ReservoirXYZBoundary":
        keys["within"] = {axis: [number(f"{axis}Min"), number(f"{axis}Max")] for axis in "xyz"}
    return keys
