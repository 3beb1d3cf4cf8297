"""Options of `banana`."""

from dataclasses import dataclass

from algorithms.options import Options, option


@dataclass(frozen=True, kw_only=True)
class BananaOptions(Options):
    """Options of `banana`."""

    step: float = option(
        0.01, "Longest Newton step that is taken without a line search, as a share of each range.", gt=0, le=1
    )
    grouping: float = option(
        0.5, "Eigenvalues down to this share of a group's largest join that group.", ge=0, le=1
    )
    leap: bool = option(
        True, "Before each stage, try Newton's step in all larger subspaces. The thesis does not."
    )
    difference: float = option(
        1e-4, "Step of the finite differences, as a share of each range.", gt=0, le=0.1
    )
    tolerance: float = option(
        1e-8, "Stop when Newton's step is shorter than this share of each range.", gt=0, lt=1
    )
