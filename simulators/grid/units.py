"""The constants that the equations need in a deck's units."""

from dataclasses import dataclass

_MILLIDARCY = 9.869232667160130e-16  # m2
_DAY = 86400.0  # s
_CENTIPOISE = 1e-3  # Pa s
_GRAVITY = 9.80665  # m/s2
_FOOT = 0.3048  # m
_POUND = 0.45359237  # kg


@dataclass(frozen=True)
class Units:
    """Each unit in SI. Times are days, permeabilities mD and viscosities cP in both systems."""

    length: float
    pressure: float
    volume: float
    density: float
    permeability: float = _MILLIDARCY

    @property
    def darcy(self) -> float:
        """Turns permeability times length into a transmissibility."""
        return self.permeability * self.length * self.pressure * _DAY / (_CENTIPOISE * self.volume)

    @property
    def gravity(self) -> float:
        """Turns density times depth into a pressure."""
        return _GRAVITY * self.density * self.length / self.pressure

    @property
    def atmosphere(self) -> float:
        return 101325.0 / self.pressure


UNITS = {
    "METRIC": Units(length=1.0, pressure=1e5, volume=1.0, density=1.0),
    "FIELD": Units(
        length=_FOOT,
        pressure=_POUND * _GRAVITY / (_FOOT / 12) ** 2,
        volume=42 * 231 * (_FOOT / 12) ** 3,
        density=_POUND / _FOOT**3,
    ),
}
