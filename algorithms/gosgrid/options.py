"""Options of `gosgrid`."""

from dataclasses import dataclass

from algorithms.options import Options, option


@dataclass(frozen=True, kw_only=True)
class GosgridOptions(Options):
    """Options of `gosgrid`."""

    levels: int = option(10, "Stop after this level of the global grid.", ge=2, le=12)
    refinement: float = option(
        0.1, "Edge of the box in which the model is refined, as a share of each range.", gt=0, le=1
    )
    stall: bool = option(False, "Refine until the gains stall, not up to the level of the global grid.")
    polish: bool = option(True, "Follow each refinement down to a local minimum. The paper does not.")
    tolerance: float = option(
        1e-6, "Stop polishing when the box reaches less far than this share of each range.", gt=0, lt=1
    )
