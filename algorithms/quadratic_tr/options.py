"""What a user may set in `quadratic-tr`."""

from dataclasses import dataclass
from typing import Literal

from algorithms.options import Options, option
from algorithms.quadratic_tr.steps import SOLVERS

# Δ_max. Up to half the range, every variable has room for a full step on at least one side.
LARGEST_RADIUS = 0.5


@dataclass(frozen=True, kw_only=True)
class QuadraticTrOptions(Options):
    """Options of `quadratic-tr`. The two factors default to those of (2.6)."""

    step: Literal["cauchy", "dogleg", "double-dogleg", "steihaug", "exact"] = option(
        "dogleg", "How the model is minimized: cauchy, dogleg, double-dogleg, steihaug or exact."
    )
    radius: float = option(
        0.1, "First radius of the trust region, as a share of each variable's range.", gt=0, le=LARGEST_RADIUS
    )
    expansion: float = option(1.5, "Factor for the radius after a very successful step.", ge=1, le=10)
    contraction: float = option(0.5, "Factor for the radius after an unsuccessful step.", gt=0, lt=1)
    tolerance: float = option(1e-6, "Stop when the radius is below this share of each range.", ge=1e-12, lt=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.step not in SOLVERS:
            raise ValueError(f"step must be one of {', '.join(SOLVERS)}, not {self.step!r}")
