"""What a user may set in `ensemble-tr`."""

from dataclasses import dataclass

from algorithms.options import Options, option


@dataclass(frozen=True, kw_only=True)
class EnsembleTrOptions(Options):
    """Options of `ensemble-tr`."""

    radius: float = option(
        0.35, "First radius of the trust region, as a share of each variable's range.", gt=0, le=1
    )
    tolerance: float = option(1e-6, "Stop when the radius is below this share of each range.", ge=1e-12, lt=1)
