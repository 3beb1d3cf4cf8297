"""A deck's grid as a well meets it. Any deck will do, whatever its fluids."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from simulators.arrays import Floats
from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword, make_keyword
from simulators.errors import InputError, NotInstalledError
from simulators.grid.binary import with_binary_arrays
from simulators.grid.boxes import whole_grid, with_boxes
from simulators.grid.geometry import read_geometry
from simulators.grid.keywords import GEOMETRY, GRID_ARRAYS, OPERATIONS, target_of
from simulators.grid.opm_properties import read_properties
from simulators.grid.properties import PERMEABILITIES, Properties, active_cells
from simulators.placement.solid import Solid
from simulators.units import UNITS

_UNSUPPORTED = {
    "RADIAL": "a radial grid",
    "SPIDER": "a radial grid",
    "DUALPORO": "dual porosity",
    "DUALPERM": "dual porosity",
    "CARFIN": "local grid refinements",
    "RADFIN": "local grid refinements",
    "RADFIN4": "local grid refinements",
    "COARSEN": "coarsened cells",
    "ADDZCORN": "corners that ADDZCORN moves",
    "EQLZCORN": "corners that EQLZCORN moves",
}


@dataclass(frozen=True, eq=False)
class Grid:
    """In the deck's units."""

    active: Solid
    permeability: Floats
    """Indexed [axis, k, j, i]."""
    net_to_gross: Floats
    darcy: float
    """Turns permeability times length into a transmissibility."""
    metre: float
    """In the deck's unit of length."""


def read_grid(deck: Deck, properties: Properties | None = None) -> Grid:
    """`properties` are the deck's, if they are known already."""
    try:
        deck = with_binary_arrays(replace(deck, keywords=deck.section("RUNSPEC", "GRID", "EDIT")))
        _require_supported(deck)
        geometry = read_geometry(deck)
        # In the other unit systems, `opm` takes the arrays for metric ones, and gives them back as they are.
        units = UNITS["FIELD" if deck.units == "FIELD" else "METRIC"]
        properties = properties or read_properties(replace(deck, keywords=tuple(_on_rock(deck))), units)
    except NotInstalledError:
        raise NotInstalledError(
            "placing a well needs the Python package `opm` to read the deck's grid, and it is not installed "
            "(it exists for x86-64 Linux only). Install it, or use `simulator.model`.",
            "wells",
        ) from None
    except InputError as error:
        # Those readers advise another simulator, which is of no help here.
        problem = error.message.replace("the builtin simulator does not model", "wells cannot be placed in")
        raise InputError(problem.partition(" Use simulator.kind")[0], error.key) from None
    active = active_cells(deck, properties).reshape(geometry.shape)
    darcy, length = UNITS[deck.units].darcy, UNITS[deck.units].length
    permeability = np.array([properties[name].reshape(geometry.shape) for name in PERMEABILITIES])
    return Grid(
        Solid(geometry, active), permeability, properties["NTG"].reshape(geometry.shape), darcy, 1 / length
    )


def _require_supported(deck: Deck) -> None:
    """Refuse what would put a well in other cells than the simulator has there."""
    seen: set[str] = set()
    for keyword, box in with_boxes(deck.keywords, whole_grid(deck)):
        name, what = keyword.name, _UNSUPPORTED.get(keyword.name)
        if name in GEOMETRY and (name in seen or box[::2] != (1, 1, 1)):
            what = f"a grid whose {name} is given in parts"
        elif name in OPERATIONS and (edited := GEOMETRY.intersection(_targets(keyword))):
            what = f"a grid whose {min(edited)} is set by {name}, and not as an array"
        elif name == "GRIDUNIT" and keyword.record.word(1, "METRES") != UNITS[deck.units].names.grid:
            what = "a grid in other units than the deck's"
        if what:
            raise InputError(f"{keyword.place}: wells cannot be placed in a deck with {what}.", "wells")
        seen.add(name)


def _on_rock(deck: Deck) -> Iterator[Keyword]:
    """The keywords, without the operations on arrays that have no bearing on a connection."""
    for keyword in deck.keywords:
        if keyword.name not in OPERATIONS or GRID_ARRAYS.issuperset(_targets(keyword)):
            yield keyword
        elif kept := list(_rock_records(keyword)):
            yield replace(keyword, source=make_keyword(keyword.name, keyword.section, kept).source)


def _rock_records(keyword: Keyword) -> Iterator[list[str | None]]:
    """A record with no box has that of the record before it, which may be one that is left out."""
    first = 2 if keyword.name == "OPERATE" else 3
    has_boxes = not keyword.name.endswith(("REG", "RATER"))
    box: list[str | None] = [None] * 6
    for record, target in zip(keyword.records, _targets(keyword), strict=True):
        items = list(record.items)
        if has_boxes and items:
            own = [record.item(number) for number in range(first, first + 6)]
            box = own if any(own) else box
            items[first - 1 : first + 5] = box
        if target in GRID_ARRAYS or not items:
            yield items


def _targets(keyword: Keyword) -> list[str]:
    return [target_of(keyword, record) for record in keyword.records]
