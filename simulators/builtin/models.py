"""The models of the realizations, read again only as far as a task's variables change them."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simulators.builtin.reading.coverage import require_covered
from simulators.builtin.reading.model import ModelGeometry, ReservoirModel, read_frame, read_model
from simulators.deck.deck import Deck
from simulators.deck.keywords import Keyword
from simulators.grid.binary import with_binary_arrays
from simulators.grid.keywords import GEOMETRY, GRID_ARRAYS, OPERATIONS
from simulators.grid.opm_properties import read_properties, simulated_keywords
from simulators.grid.properties import Properties, active_cells
from simulators.interface import Task
from simulators.memory import MemoryCache
from simulators.parameters.variation import Variation, fingerprint
from simulators.plan import Plan
from simulators.source import DeckSource
from simulators.units import UNITS

_KEPT_BINARY_FILES = 8
_WITH_A_SOURCE = {"COPY", "COPYREG", "OPERATE", "OPERATER"}


class Parts(NamedTuple):
    """What `read_model` takes."""

    deck: Deck
    properties: Properties
    frame: ModelGeometry


class Models:
    def __init__(self, source: DeckSource, store: MemoryCache) -> None:
        self._source = source
        self._store = store
        self._arrays = lru_cache(maxsize=_KEPT_BINARY_FILES)(_binary_arrays)

    def get(self, task: Task) -> ReservoirModel:
        read = self._read_from_kept_parts if task.plan.parameters else self.read
        version = self._source.variation(task).version
        return self._store.get(("model", task.realization), lambda: read(task), version)

    def read(self, task: Task) -> ReservoirModel:
        """Without keeping anything."""
        deck = covered(self._source.variation(task).deck)
        return read_model(deck, self._source.generated_properties(task) or _properties(deck))

    def _read_from_kept_parts(self, task: Task) -> ReservoirModel:
        return read_model(*self.parts(task))

    def parts(self, task: Task) -> Parts:
        variation = self._source.variation(task)
        if feeds_on_scaled_arrays(variation):
            deck = covered(variation.deck)
            properties = self._source.generated_properties(task) or _properties(deck)
            return Parts(deck, properties, read_frame(deck, properties))
        deck = covered(self._with_kept_arrays(variation.deck))
        evaluated = simulated_keywords(deck)
        unscaled = self._store.get(
            ("properties", task.realization),
            lambda: (
                self._source.generated_properties(Task(Plan(), task.realization))
                or _properties(with_binary_arrays(variation.unscaled))
            ),
            fingerprint(each for each in variation.filled if each.name in evaluated) + variation.files,
        )
        properties = variation.scaled(unscaled)
        version = (
            fingerprint(filter(_may_shape_cells, variation.filled)) + variation.files,
            np.packbits([properties["PORV"] > 0, active_cells(deck, properties)]).tobytes(),
        )
        frame = self._store.get(("frame", task.realization), lambda: read_frame(deck, properties), version)
        return Parts(deck, properties, frame)

    def _with_kept_arrays(self, deck: Deck) -> Deck:
        keywords: list[Keyword] = []
        for keyword in deck.keywords:
            path = deck.attachments.get(keyword)
            keywords += self._arrays(keyword, path) if path else [keyword]
        return replace(deck, keywords=tuple(keywords))


def _binary_arrays(keyword: Keyword, path: Path) -> tuple[Keyword, ...]:
    return with_binary_arrays(Deck(keyword.file, (keyword,), {}, (), (), {keyword: path})).keywords


def covered(deck: Deck) -> Deck:
    deck = with_binary_arrays(deck)
    require_covered(deck)
    return deck


def _properties(deck: Deck) -> Properties:
    return read_properties(deck, UNITS[deck.units], simulated_keywords(deck))


def _may_shape_cells(keyword: Keyword) -> bool:
    if keyword.name in OPERATIONS:
        return any((item or "").upper() in GEOMETRY for record in keyword.records for item in record.items)
    return keyword.section in ("RUNSPEC", "GRID") and keyword.name not in {
        *GRID_ARRAYS,
        "MULTFLT",
        "MULTREGT",
    }


def feeds_on_scaled_arrays(variation: Variation) -> bool:
    """Whether a later section makes other arrays from scaled ones, which must then come first."""
    scaled = {scaling.array for scaling in variation.scalings}
    later = variation.unscaled.section("EDIT", "PROPS", "REGIONS", "SOLUTION")
    records = (record for keyword in later if keyword.name in _WITH_A_SOURCE for record in keyword.records)
    return any((item or "").upper() in scaled for record in records for item in record.items)
