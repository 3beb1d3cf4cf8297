"""Flow between the rings of each layer, between layers, and through the well.

With a constant compressibility the equations are linear: capacity * dp/dt = -conductance @ p - rate. So they
are solved mode by mode, exactly in time, and the results are smooth functions of every property.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from simulators.units import Units
from simulators.welltest.properties import Array, WellTestProperties


@dataclass(frozen=True)
class RadialGrid:
    """The cells layer by layer, from the well outwards, and last the wellbore; in reservoir volumes."""

    capacity: Array
    conductance: Array
    initial: Array
    gauges: Array
    """Times the pressures, this gives the well's pressure and then each layer's flow into the well."""


def build_network(properties: WellTestProperties, cells: int, units: Units) -> RadialGrid:
    """Equations 18 to 24, on rings whose radii grow by a constant factor."""
    layers = properties.thickness.size
    faces = np.geomspace(properties.well_radius, properties.outer_radius, cells + 1)
    areas, numbers = np.pi * np.diff(faces**2), np.arange(layers * cells).reshape(layers, cells)
    volumes = np.outer(properties.porosity * properties.thickness, areas) * units.length**3 / units.volume
    mobility = units.darcy / properties.viscosity
    radial, vertical = (
        mobility * _radial(properties, faces),
        mobility * np.outer(_vertical(properties), areas),
    )

    well = numbers.size
    inner = np.column_stack([np.full(layers, well), numbers[:, :-1]])
    links = np.zeros((well + 1, well + 1))
    links[inner, numbers], links[numbers[:-1], numbers[1:]] = radial, vertical
    links += links.T

    gauges = np.zeros((1 + layers, well + 1))
    gauges[:, well] = [1, *-radial[:, 0]]
    gauges[1 + np.arange(layers), numbers[:, 0]] = radial[:, 0]
    # At first the wellbore neither fills nor empties, though layers at unlike pressures flow through it.
    initial = np.append(
        np.repeat(properties.pressure, cells), np.average(properties.pressure, weights=radial[:, 0])
    )
    capacity = np.append(properties.compressibility * volumes, properties.storage)
    return RadialGrid(capacity, np.diag(links.sum(axis=1)) - links, initial, gauges)


def respond(network: RadialGrid, rates: Sequence[float], elapsed: Sequence[Array]) -> Array:
    """The gauges, a column for each time. `elapsed` has each period's days since its start, up to its end."""
    # Rates of decay span ten orders. In this form the slow modes keep their digits, and the wellbore may
    # have no capacity.
    shift, capacity = 1 / sum(times[-1] for times in elapsed), np.diag(network.capacity)
    shifted = network.conductance + shift * capacity
    inertia, modes = eigh(capacity, shifted)
    inertia = np.maximum(inertia, np.finfo(float).eps ** 2 * inertia[-1])
    # The mean pressure does not decay at all. A rate that is too slow to show spares it a formula of its own.
    decay = np.maximum(1 / inertia - shift, np.finfo(float).eps * shift)

    datum = network.initial[-1]
    amplitudes, seen = modes.T @ (shifted @ (network.initial - datum)), network.gauges @ modes
    readings = []
    for rate, times in zip(rates, elapsed, strict=True):
        steady = -rate * modes[-1] / (inertia * decay)
        changes = (amplitudes - steady)[:, None] * np.expm1(-np.outer(decay, times))
        readings.append((seen @ amplitudes)[:, None] + seen @ changes)
        amplitudes = amplitudes + changes[:, -1]
    series = np.hstack(readings)
    series[0] += datum
    return series


def _radial(properties: WellTestProperties, faces: Array) -> Array:
    """Shape (layers, cells): from each ring's centre to the next one inwards, or to the well."""
    logarithms = np.log(np.append(faces[0], np.sqrt(faces[:-1] * faces[1:])) / faces[0])
    altered = np.minimum(logarithms / np.log(properties.skin_radius / properties.well_radius), 1)
    resistances = np.diff(logarithms + np.outer(properties.skin, altered))
    radial: Array = 2 * np.pi * (properties.permeability * properties.thickness)[:, None] / resistances
    return radial


def _vertical(properties: WellTestProperties) -> Array:
    """Per unit of area, from each layer to the next."""
    halves = 2 * properties.vertical_permeability / properties.thickness
    sums = halves[:-1] + halves[1:]
    return halves[:-1] * halves[1:] / np.where(sums > 0, sums, 1)
