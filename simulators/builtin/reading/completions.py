"""Where each well is open to the reservoir: WELSPECS, COMPDAT, WPIMULT and WELOPEN on connections."""

import math
from dataclasses import dataclass, field

from simulators.builtin.reading.model import ReservoirModel
from simulators.deck.records import Record
from simulators.errors import unsupported
from simulators.grid.numbers import whole_number

_DEFAULT_DIAMETER = 0.3048  # m


@dataclass
class Completion:
    place: tuple[int, int, int]
    """i, j and k, counted from 1."""
    number: int
    factor: float
    is_open: bool


@dataclass
class WellCompletions:
    """One well's hardware, as the schedule has built it so far."""

    head: tuple[int, int] = (0, 0)
    reference_depth: float | None = None
    ordering: str = "TRACK"
    """COMPORD, which says which completion is the first."""
    crossflow: bool = True
    stops_when_closed: bool = False
    completions: dict[int, Completion] = field(default_factory=dict)
    """By active cell."""

    def specify(self, record: Record, model: ReservoirModel) -> None:
        """WELSPECS."""
        _, ny, nx = model.layout.number.shape
        self.head = (
            whole_number(record, 3, 1, nx, self.head[0] or None),
            whole_number(record, 4, 1, ny, self.head[1] or None),
        )
        if record.number(5, -1.0) >= 0:
            self.reference_depth = record.number(5)
        self.stops_when_closed = record.word(9) == "STOP"
        self.crossflow = record.word(10) != "NO"

    def complete(self, record: Record, model: ReservoirModel) -> list[int]:
        """COMPDAT. Returns the active cells that the record names; inactive ones are passed over."""
        nz, ny, nx = model.layout.number.shape
        i = whole_number(record, 2, 0, nx, 0) or self.head[0]
        j = whole_number(record, 3, 0, ny, 0) or self.head[1]
        top = whole_number(record, 4, 1, nz)
        cells = []
        for k in range(top, whole_number(record, 5, top, nz) + 1):
            if (cell := int(model.layout.number[k - 1, j - 1, i - 1])) < 0:
                continue
            if record.number(7, 0) not in (0, model.rock.saturation_region[cell] + 1):
                raise unsupported(record.place, "a connection with a saturation table other than its cell's")
            number = self.completions[cell].number if cell in self.completions else len(self.completions) + 1
            factor = connection_factor(record, model, cell)
            self.completions[cell] = Completion((i, j, k), number, factor, record.word(6, "OPEN") == "OPEN")
            cells.append(cell)
        return cells

    def settle_reference_depth(self, model: ReservoirModel) -> None:
        """Without one in WELSPECS, it is that of the first completion."""
        if self.reference_depth is not None or not self.completions:
            return

        def rank(cell: int) -> tuple[float, float]:
            completion = self.completions[cell]
            ranks = {"TRACK": math.dist(completion.place[:2], self.head), "INPUT": completion.number}
            return ranks.get(self.ordering, 0.0), model.layout.depth[cell]

        self.reference_depth = float(model.layout.depth[min(self.completions, key=rank)])

    def selected(self, record: Record) -> dict[int, Completion]:
        """The completions that items 3 to 7 of WELOPEN or WPIMULT name: i, j, k, first and last number."""
        *place, first, last = (record.number(item, 0) for item in range(3, 8))
        return {
            cell: completion
            for cell, completion in self.completions.items()
            if all(
                wanted <= 0 or wanted == index for wanted, index in zip(place, completion.place, strict=True)
            )
            and first <= completion.number
            and (last <= 0 or completion.number <= last)
        }


def connection_factor(record: Record, model: ReservoirModel, cell: int) -> float:
    """The factor that COMPDAT gives, or else Peaceman's (1983) for an anisotropic cell."""
    if (given := record.number(8, 0.0)) > 0:
        return given
    along = "XYZ".index(record.word(13, "Z"))
    across = [axis for axis in range(3) if axis != along]
    sizes, permeability = (
        model.layout.net_sizes[:, cell].tolist(),
        model.layout.permeability[:, cell].tolist(),
    )
    (k1, k2), (d1, d2) = (permeability[axis] for axis in across), (sizes[axis] for axis in across)
    if k1 * k2 == 0:
        return 0.0
    anisotropy = math.sqrt(k2 / k1)
    outer = 0.28 * math.sqrt(anisotropy * d1**2 + d2**2 / anisotropy) / (anisotropy**0.5 + anisotropy**-0.5)
    outer = record.number(14) if record.number(14, 0.0) > 0 else outer
    radius = record.number(9, _DEFAULT_DIAMETER / model.units.length) / 2
    resistance = math.log(outer / min(radius, outer)) + record.number(11, 0.0) if radius > 0 else 0.0
    if resistance <= 0:
        raise record.error(
            "the diameter and skin give no positive connection factor: the well is too wide for its cell, "
            "or the skin too negative. Mend them, or give the factor in item 8."
        )
    thickness_product = record.number(10) if record.number(10, 0.0) > 0 else math.sqrt(k1 * k2) * sizes[along]
    return 2 * math.pi * model.units.darcy * thickness_product / resistance
