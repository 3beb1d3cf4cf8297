"""From the derivatives by faces, pore volumes and connection factors, to those by a deck's arrays."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from simulators.arrays import Floats, Integers
from simulators.builtin.adjoint.sweep import Adjoint
from simulators.builtin.models import Parts
from simulators.builtin.reading.model import ReservoirModel
from simulators.builtin.reading.multipliers import are_neighbours, as_the_deck_has_them
from simulators.builtin.reading.operations import Operations
from simulators.builtin.reading.transmissibility import geometric_connections, resistance_shares
from simulators.builtin.vectors import History, period_numbers
from simulators.deck.deck import Deck
from simulators.grid.boxes import slices
from simulators.parameters.variation import Variation

STEP = 1e-6
"""The relative change by which the deck's edits and Peaceman's formula are differentiated."""


class RockArrays:
    def __init__(
        self,
        parts: Parts,
        model: ReservoirModel,
        history: History,
        operate: Callable[[ReservoirModel], Operations],
    ) -> None:
        """`operate` reads the schedule for a model."""
        self._parts, self._model, self._history, self._operate = parts, model, history, operate
        self._shape = model.layout.number.shape
        self._geometric = geometric_connections(parts.frame.openings, parts.properties, model.units.darcy)
        self._connections = as_the_deck_has_them(self._geometric, parts.deck, self._shape, parts.properties)
        self._elasticity = self._change(parts.deck, 1 + STEP)[: self._geometric.first.size]
        """The derivative of each transmissibility by the logarithm of the one that the geometry gives."""
        number, faces, count = model.layout.number.ravel(), model.faces, model.layout.depth.size
        first, second = np.sort(number[[self._connections.first, self._connections.second]], axis=0)
        # The last place is for the connections that have no face.
        keys = np.append(faces.first.astype(np.int64) * count + faces.second, count * count)
        self._face = np.searchsorted(keys, first * count + second)
        self._face[keys[self._face] != first * count + second] = -1

    def _change(self, deck: Deck, factor: float = 1.0) -> Floats:
        geometric = self._geometric.scaled(np.array(factor))
        changed = as_the_deck_has_them(geometric, deck, self._shape, self._parts.properties)
        return (changed.transmissibility - self._connections.transmissibility) / STEP

    def _by_connections(self, adjoint: Adjoint) -> Floats:
        by_connections: Floats = np.append(adjoint.transmissibility, 0.0)[self._face]
        return by_connections

    def by_logarithms(self, adjoint: Adjoint) -> dict[str, Floats]:
        """The derivatives by the logarithms of PORV, and of PERMX, MULTX, TRANX and their like. [k, j, i]."""
        connections, geometric, number = self._connections, self._geometric, self._model.layout.number
        by_connections = self._by_connections(adjoint)
        by_log = by_connections[: geometric.first.size] * self._elasticity
        shares = resistance_shares(self._parts.frame.openings, self._parts.properties)
        by_neighbours = (
            by_connections * connections.transmissibility * are_neighbours(connections, self._shape)
        )
        found = {"PORV": np.append(adjoint.log_pore_volume, 0.0)[number]}

        def summed(cells: Integers, terms: Floats) -> Floats:
            return np.bincount(cells, terms, number.size).reshape(self._shape).astype(np.float64)

        for axis, letter in enumerate("XYZ"):
            along = by_log * (geometric.axis == axis)
            through_faces = summed(geometric.first, along * shares) + summed(
                geometric.second, along * (1 - shares)
            )
            found[f"PERM{letter}"] = through_faces + self._through_wells(adjoint, axis)[number]
            found[f"MULT{letter}"] = summed(geometric.first, along)
            found[f"TRAN{letter}"] = summed(connections.first, by_neighbours * (connections.axis == axis))
        return found

    @cached_property
    def _factor_elasticities(self) -> Floats:
        """Indexed [axis, period, perforation]: of the connection factor, by the cell's permeability."""

        def factors(operations: Operations) -> Floats:
            return np.array(
                [operations.factors(list(period.wells.values())) for period in operations.periods]
            )

        layout, given = self._model.layout, factors(self._history.operations)
        layouts = (
            replace(layout, permeability=layout.permeability * (1 + STEP * axis[:, None]))
            for axis in np.eye(3)
        )
        changed = np.array([factors(self._operate(replace(self._model, layout=each))) for each in layouts])
        elasticities: Floats = (changed - given) / np.where(given > 0, STEP * given, 1.0)
        return elasticities

    def _through_wells(self, adjoint: Adjoint, axis: int) -> Floats:
        """By active cell, with a last 0 for the others."""
        periods, cells = period_numbers(self._history), self._history.operations.perforations.cell
        terms = (
            by.log_factor * self._factor_elasticities[axis, periods[at]]
            for at, by in adjoint.settings.items()
        )
        return np.bincount(cells, sum(terms, np.zeros(cells.size)), self._model.layout.depth.size + 1).astype(
            np.float64
        )

    def by_multipliers(
        self, adjoint: Adjoint, variation: Variation, faults: Mapping[str, tuple[float, Deck]]
    ) -> dict[str, float]:
        """`faults` has each fault multiplier's value, and the deck with that value raised by `STEP`."""
        arrays, found = self.by_logarithms(adjoint), defaultdict[str, float](float)
        for scaling in variation.scalings:
            found[scaling.variable] += (
                sum(arrays[scaling.array][slices(box)].sum() for box in scaling.boxes) / scaling.factor
            )
        for name, (value, deck) in faults.items():
            found[name] = float(self._by_connections(adjoint) @ self._change(deck)) / value
        return found
