"""The four unit systems of Eclipse-format decks: each unit's size in SI, and its name."""

from dataclasses import dataclass

FOOT = 0.3048  # m
BARREL = 42 * 231 * 0.0254**3  # m3
CUBIC_FOOT = FOOT**3  # m3

_DAY = 86400.0  # s
_POUND = 0.45359237  # kg
_ATMOSPHERE = 101325.0  # Pa
_MILLIDARCY = 9.869232667160130e-16  # m2
_CENTIPOISE = 1e-3  # Pa s
_GRAVITY = 9.80665  # m/s2


@dataclass(frozen=True)
class UnitNames:
    liquid: str
    gas: str
    reservoir: str
    pressure: str
    length: str
    grid: str
    """The length unit as GRIDUNIT spells it."""
    time: str = "day"


@dataclass(frozen=True)
class Units:
    """Each unit in SI. Permeabilities are in mD and viscosities in cP in all systems."""

    names: UnitNames
    length: float = 1.0
    pressure: float = _ATMOSPHERE
    volume: float = 1.0
    """Of liquids, and of anything in the reservoir."""
    gas_volume: float = 1.0
    """Of gas at the surface."""
    density: float = 1.0
    time: float = _DAY
    permeability: float = _MILLIDARCY

    @property
    def days(self) -> float:
        """The unit of time, in days."""
        return self.time / _DAY

    @property
    def darcy(self) -> float:
        """Darcy's constant, which turns permeability times length into a transmissibility."""
        return self.permeability * self.length * self.pressure * self.time / (_CENTIPOISE * self.volume)

    @property
    def gravity(self) -> float:
        """The factor that turns density times depth into a pressure."""
        return _GRAVITY * self.density * self.length / self.pressure

    @property
    def atmosphere(self) -> float:
        """One standard atmosphere, in the unit of pressure."""
        return _ATMOSPHERE / self.pressure


# By their keywords in RUNSPEC, and in the order in which binary output files number them from 1.
UNITS = {
    "METRIC": Units(UnitNames("Sm³", "Sm³", "Rm³", "bar", "m", "METRES"), pressure=1e5),
    "FIELD": Units(
        UnitNames("STB", "Mscf", "RB", "psi", "ft", "FEET"),
        length=FOOT,
        pressure=_POUND * _GRAVITY / (FOOT / 12) ** 2,
        volume=BARREL,
        gas_volume=1e3 * CUBIC_FOOT,
        density=_POUND / CUBIC_FOOT,
    ),
    "LAB": Units(
        UnitNames("scc", "scc", "rcc", "atm", "cm", "CM", "hour"),
        length=0.01,
        volume=1e-6,
        gas_volume=1e-6,
        density=1e3,
        time=3600.0,
    ),
    "PVT-M": Units(UnitNames("Sm³", "Sm³", "Rm³", "atm", "m", "METRES")),
}
