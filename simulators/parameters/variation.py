"""A realization's deck with the values of a plan's variables in it."""

import hashlib
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
import resfo
from numpy.typing import NDArray

from simulators.deck.deck import Deck
from simulators.deck.files import encode
from simulators.deck.grammar import SECTIONS
from simulators.deck.keywords import Keyword, make_keyword, texts
from simulators.deck.records import Record, format_number
from simulators.errors import InputError, suggestion
from simulators.grid.boxes import Box, slices, whole_grid
from simulators.grid.faults import grid_records, names_fault, short_name
from simulators.grid.keywords import OPERATIONS, target_of
from simulators.grid.properties import Properties
from simulators.parameters.cells import active_cells, boxes_of
from simulators.parameters.template import Template, parameter_values
from simulators.plan import Multiplier, Plan


class Scaling(NamedTuple):
    """A MULTIPLY at the end of a section."""

    section: str
    array: str
    factor: float
    boxes: Sequence[Box]
    variable: str


@dataclass(frozen=True)
class Variation:
    deck: Deck
    unscaled: Deck
    """With its placeholders filled, but without the multipliers."""
    filled: tuple[Keyword, ...] = ()
    """The keywords that had placeholders."""
    added: tuple[Keyword, ...] = ()
    """The keywords that the multipliers became."""
    scalings: tuple[Scaling, ...] = ()
    """What those do to arrays."""
    files: bytes = b""
    """Names the files that the plan's choices put into the deck."""

    @cached_property
    def version(self) -> bytes:
        """Equal for those variations of a deck that differ in nothing but their schedule."""
        changed = (each for each in (*self.filled, *self.added) if each.section != "SCHEDULE")
        return fingerprint(changed) + self.files

    def scaled(self, properties: Properties) -> Properties:
        """The properties of `deck`, from those of `unscaled`."""
        shape, arrays = whole_grid(self.deck)[:0:-2], dict(properties.arrays)
        # Transmissibilities are no property of a cell.
        scalings = [scaling for scaling in self.scalings if not scaling.array.startswith("TRAN")]
        arrays |= {scaling.array: np.array(properties[scaling.array]) for scaling in scalings}
        for scaling in scalings:
            for box in scaling.boxes:
                arrays[scaling.array].reshape(shape)[slices(box)] *= scaling.factor
        return Properties(arrays)


def fingerprint(keywords: Iterable[Keyword]) -> bytes:
    return hashlib.sha256(encode("".join(texts(keywords)))).digest()


class Editor:
    """Finds once where the variables go in a deck, and then makes its variations."""

    def __init__(self, deck: Deck) -> None:
        self._deck = deck
        self._template = Template(deck)
        self._boxes = cache(partial(boxes_of, deck=deck))

    def variation(self, plan: Plan) -> Variation:
        deck, parameters, multipliers = self._deck, plan.parameters, plan.multipliers
        if filled := self._template.filled(parameter_values(plan)):
            deck = replace(deck, keywords=tuple(filled.get(keyword, keyword) for keyword in deck.keywords))
        scalings = tuple(
            Scaling(
                section, array, parameters[multiplier.variable], self._boxes(multiplier), multiplier.variable
            )
            for multiplier in multipliers
            for section, array in self._targets(multiplier)
        )
        added = (*self._keywords(scalings), *fault_keywords(deck, multipliers, parameters))
        return Variation(_extended(deck, added), deck, tuple(filled.values()), added, scalings)

    @property
    def placeholders(self) -> Collection[str]:
        """The variables, or arrays of them, that have a place in the deck's text."""
        return self._template.names

    def check(self, plan: Plan, used_elsewhere: Collection[str]) -> list[str]:
        """Refuse a variable that changes nothing, and warn of a multiplier that the deck undoes."""
        used = {*self._template.names, *used_elsewhere, *(each.variable for each in plan.multipliers)}
        for name in plan.parameters:
            if name not in used and name.partition("[")[0] not in used:
                raise InputError(
                    f"{self._deck.name} has no place for '{name}'. Write {{{name}}} where its value belongs, "
                    "in the deck or an include, or say what it `multiplies`.",
                    "variables",
                )
        for multiplier in plan.multipliers:
            if multiplier.quantity == "transmissibility" and not multiplier.faults:
                self._require_next_cells(multiplier)
        return [warning for multiplier in plan.multipliers for warning in self._overrides(multiplier)]

    def _overrides(self, multiplier: Multiplier) -> Iterator[str]:
        for axis in multiplier.directions:
            if ("EDIT", f"TRAN{axis}") not in self._given or multiplier.quantity == "pore-volume":
                continue
            edited = f"the TRAN{axis} that the deck's EDIT section sets"
            if multiplier.faults:
                yield f"'{multiplier.variable}' multiplies a fault, which does not change {edited}."
            elif multiplier.quantity == "permeability":
                yield (
                    f"'{multiplier.variable}' multiplies PERM{axis}, which does not change {edited}. "
                    "Multiply the transmissibility instead."
                )
            elif self._deck.find("ZCORN") or self._deck.find("GDFILE"):
                yield (
                    f"'{multiplier.variable}' multiplies {edited}, and so leaves out the connections "
                    "across the throw of a fault. Give the fault a multiplier of its own."
                )

    def is_active(self, multiplier: Multiplier) -> bool:
        """Whether it reaches a cell that ACTNUM, PORO and NTG leave active."""
        if not (multiplier.box or multiplier.layers or multiplier.regions):
            return True
        return any(self._active[slices(box)].any() for box in self._boxes(multiplier))

    @cached_property
    def _active(self) -> NDArray[np.bool_]:
        return active_cells(self._deck)

    def _require_next_cells(self, multiplier: Multiplier) -> None:
        grid, lows = whole_grid(self._deck), [2 * "XYZ".index(axis) for axis in multiplier.directions]
        if all(box[low] == grid[low + 1] for box in self._boxes(multiplier) for low in lows):
            raise InputError(
                f"'{multiplier.variable}' changes nothing: a transmissibility leads from a cell to the next, "
                "and its cells are the grid's last. Name those before them.",
                "variables",
            )

    def _targets(self, multiplier: Multiplier) -> Iterator[tuple[str, str]]:
        """The section and the name of each array that it scales."""
        if multiplier.quantity == "pore-volume":
            yield "EDIT", "PORV"
            return
        for axis in "" if multiplier.faults else multiplier.directions:
            if multiplier.quantity == "transmissibility":
                # MULTX also reaches across the throw of a fault, but TRANX, where it is set, overrides it.
                # And in Flow 2022.10, what EDIT does with MULTX overrides what GRID did.
                edited = [("EDIT", f"{array}{axis}") for array in ("TRAN", "MULT")]
                yield next((each for each in edited if each in self._given), ("GRID", f"MULT{axis}"))
            elif ("GRID", f"PERM{axis}") in self._given:
                yield "GRID", f"PERM{axis}"
            else:
                raise InputError(
                    f"'{multiplier.variable}' multiplies PERM{axis}, which {self._deck.name} does not give. "
                    "Add it, or leave it out of `directions`.",
                    "variables",
                )

    def _keywords(self, scalings: Sequence[Scaling]) -> Iterator[Keyword]:
        for section in ("GRID", "EDIT"):
            own = [scaling for scaling in scalings if scaling.section == section]
            if not own:
                continue
            yield make_keyword("ENDBOX", section)
            arrays = sorted({scaling.array for scaling in own if scaling.array.startswith("MULT")})
            if new := [array for array in arrays if (section, array) not in self._given]:
                yield make_keyword("EQUALS", section, [[array, "1"] for array in new])
            records = (
                [scaling.array, format_number(scaling.factor), *map(str, box)]
                for scaling in own
                for box in scaling.boxes
            )
            yield make_keyword("MULTIPLY", section, records)

    @cached_property
    def _given(self) -> set[tuple[str, str]]:
        """The section and the name of each array that the deck sets, if only in some cells.

        In EDIT these are the arrays for which the order matters, which it does not for a multiplication.
        """
        return {
            (keyword.section, name)
            for keyword in self._deck.section("GRID", "EDIT")
            for name in self._arrays_set_by(keyword)
        }

    def _arrays_set_by(self, keyword: Keyword) -> list[str]:
        if keyword.name == "IMPORT":
            try:
                return [
                    entry.read_keyword().strip() for entry in resfo.lazy_read(self._deck.attachments[keyword])
                ]
            except (ValueError, OSError) as error:
                raise InputError(f"{keyword.place}: its file cannot be read as arrays: {error}") from None
        if keyword.section == "EDIT" and keyword.name in ("MULTIPLY", "MULTIREG"):
            return []
        if keyword.name in OPERATIONS:
            sources = [record.word(1) for record in keyword.records if keyword.section == "EDIT"]
            return [*(target_of(keyword, record) for record in keyword.records), *sources]
        return [keyword.name]


def _extended(deck: Deck, added: Sequence[Keyword]) -> Deck:
    """With each keyword at the end of its section."""
    if not added:
        return deck
    sections = {name: list(found) for name in ("", *SECTIONS) if (found := deck.section(name))}
    for keyword in added:
        sections.setdefault(keyword.section, [make_keyword(keyword.section, keyword.section)]).append(keyword)
    return replace(deck, keywords=tuple(each for name in ("", *SECTIONS) for each in sections.get(name, ())))


def fault_keywords(
    deck: Deck, multipliers: Sequence[Multiplier], values: Mapping[str, float]
) -> Iterator[Keyword]:
    """A fault's last MULTFLT in a section stands, so ours follows the deck's last and includes its value."""
    if not any(multiplier.faults for multiplier in multipliers):
        return
    known = list(dict.fromkeys(record.item(1) or "" for _, record in grid_records(deck, "FAULTS")))
    factors: dict[str, list[float]] = {}
    for multiplier in multipliers:
        named = [fault for pattern in multiplier.faults for fault in _matching(pattern, known)]
        for fault in dict.fromkeys(map(short_name, named)):
            if others := [each for each in known if short_name(each) == fault and each not in named]:
                raise InputError(
                    f"'{multiplier.variable}' would also multiply the fault {others[0]}, because simulators "
                    f"read only eight characters of a name ({fault}). Rename the faults, or name both.",
                    "variables",
                )
            factors.setdefault(fault, []).append(values[multiplier.variable])
    # Where a pattern is allowed in EDIT, its value multiplies the others and does not replace them.
    records = grid_records(deck, "MULTFLT")
    given = [each for each in records if each[0] == "GRID" or "*" not in (each[1].item(1) or "")]
    for fault, own in factors.items():
        earlier = (each for each in reversed(given) if names_fault(each[1], fault))
        section, record = next(earlier, ("GRID", Record(())))
        factor = format_number(record.number(2, 1.0) * math.prod(own))
        # In EDIT, Flow 2026.04 multiplies the values of two spellings of one fault, so the deck's is kept.
        name = (
            written if short_name(written := record.item(1) or "") == fault and "*" not in written else fault
        )
        yield make_keyword("MULTFLT", section, [[name, factor, *record.items[2:]]])


def _matching(pattern: str, known: Sequence[str]) -> list[str]:
    found = [name for name in known if fnmatchcase(name, pattern)] or [
        name for name in known if fnmatchcase(name.upper(), pattern.upper()) or short_name(name) == pattern
    ]
    if not found:
        raise InputError(f"the deck has no fault '{pattern}'. {suggestion(pattern, known)}", "variables")
    return found
