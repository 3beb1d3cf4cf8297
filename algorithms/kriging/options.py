"""What a job can set."""

from dataclasses import dataclass
from typing import Literal

from algorithms.options import Options, option


@dataclass(frozen=True, kw_only=True)
class KrigingOptions(Options):
    """Options of `kriging`."""

    refine: bool = option(
        True, "Go on learning in batches. If false, check the first model's answer and end."
    )
    samples: int | None = option(
        None, "Points of the first design: for n variables 2n + 2, or 10n without `refine`.", ge=2, le=5000
    )
    solver: Literal["swarm", "sqp"] = option(
        "swarm", "What searches the model: the adaptive `swarm`, or `sqp` from several starts."
    )
    batch: int | None = option(None, "Candidates in each batch; by default they fill the workers.", ge=1)
    tolerance: float = option(
        1e-4, "A minimum is refined until the region is this share of each range.", gt=0, lt=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.solver not in ("swarm", "sqp"):
            raise ValueError(f"solver must be swarm or sqp, not {self.solver}")
