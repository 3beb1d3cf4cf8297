"""The models of the realizations, read again only as far as a task's variables change them."""

from simulators.builtin.reading.binary import with_binary_arrays
from simulators.builtin.reading.coverage import require_covered
from simulators.builtin.reading.model import Model, read_model
from simulators.builtin.reading.opm_properties import is_evaluated, read_properties
from simulators.builtin.reading.properties import Properties
from simulators.builtin.reading.units import UNITS
from simulators.builtin.store import Store
from simulators.deck.deck import Deck
from simulators.interface import Task
from simulators.parameters.variation import Variation, fingerprint
from simulators.source import DeckSource

_WITH_A_SOURCE = {"COPY", "COPYREG", "OPERATE", "OPERATER"}


class Models:
    def __init__(self, source: DeckSource, store: Store) -> None:
        self._source = source
        self._store = store

    def get(self, task: Task) -> Model:
        version = self._source.variation(task).version
        return self._store.get(("model", task.realization), lambda: self._read(task, keep=True), version)

    def read(self, task: Task) -> Model:
        """Without keeping anything."""
        return self._read(task, keep=False)

    def _read(self, task: Task, *, keep: bool) -> Model:
        variation = self._source.variation(task)
        deck = covered(variation.deck)
        if (properties := self._source.generated_properties(task)) is not None:
            return read_model(deck, properties)
        if not (keep and task.plan.parameters) or _feeds_on_scaled_arrays(variation):
            return read_model(deck, _properties(deck))
        unscaled = self._store.get(
            ("properties", task.realization),
            lambda: _properties(with_binary_arrays(variation.unscaled)),
            fingerprint(filter(is_evaluated, variation.filled)),
        )
        return read_model(deck, variation.scaled(unscaled))


def covered(deck: Deck) -> Deck:
    deck = with_binary_arrays(deck)
    require_covered(deck)
    return deck


def _properties(deck: Deck) -> Properties:
    return read_properties(deck, UNITS[deck.units])


def _feeds_on_scaled_arrays(variation: Variation) -> bool:
    """Whether a later section makes other arrays from scaled ones, which must then come first."""
    scaled = {scaling.array for scaling in variation.scalings}
    later = variation.unscaled.section("EDIT", "PROPS", "REGIONS", "SOLUTION")
    records = (record for keyword in later if keyword.name in _WITH_A_SOURCE for record in keyword.records)
    return any((item or "").upper() in scaled for record in records for item in record.items)
