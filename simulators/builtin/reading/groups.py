"""Groups' limits and guide rates: GCONPROD, GCONINJE, WGRUPCON and GUIDERAT."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from simulators.deck.field import Field
from simulators.deck.records import Record, as_number
from simulators.deck.settings import Setting
from simulators.errors import InputError

Side = tuple[str, str]
"""A group, and the phase that it injects or nothing for its production."""

# The items of GCONPROD that give a rate an action of its own.
_OWN_ACTION = {"WRAT": 11, "GRAT": 12, "LRAT": 13}
_GUIDED = {"OIL": "ORAT", "WAT": "WRAT", "GAS": "GRAT", "LIQ": "LRAT", "RES": "RESV"}


@dataclass(frozen=True)
class GroupLimit:
    quantity: str
    """ORAT, WRAT, GRAT, LRAT or RESV; for injection RATE, RESV, REIN or VREP."""
    value: float
    source: str
    """The group whose production REIN and VREP are a share of."""


@dataclass(frozen=True)
class Guide:
    """How a well or a group takes part in the limits of the groups above it."""

    is_available: bool = True
    rate: float | None = None
    """None leaves it to the wells' potentials."""
    quantity: str | None = None
    """What `rate` is of. None stands for whatever is limited."""


@dataclass(frozen=True)
class GuideFormula:
    """GUIDERAT: a well's guide rate is P^A / (B + C R1^D + E R2^F), of its potentials."""

    interval: float
    quantity: str
    constants: tuple[float, ...]
    may_rise: bool
    damping: float


@dataclass(frozen=True)
class Groups:
    """During one period."""

    parents: Mapping[str, str]
    efficiencies: Mapping[str, float]
    limits: Mapping[Side, tuple[GroupLimit, ...]]
    guides: Mapping[Side, Guide]
    formula: GuideFormula | None


def read_groups(
    field: Field, efficiencies: Mapping[str, float], formula: GuideFormula | None, place: str
) -> Groups:
    settings = field.group_settings
    limits = {
        side: found for side in settings if (found := tuple(_limits(side[0], settings[side], field, place)))
    }
    guides = {side: _guide(setting) for side, setting in settings.items()}
    return Groups(dict(field.parents), dict(efficiencies), limits, guides, formula)


def _limits(group: str, setting: Setting, field: Field, place: str) -> Iterator[GroupLimit]:
    """A rate of production is a limit if it is the group's target, or if its action is RATE."""
    if setting.mode not in ("", "NONE", "FLD", *setting.values):
        raise InputError(
            f"{place}: group {group} is on {setting.mode} control, but has no such target. Give one."
        )
    for quantity, text in setting.values.items():
        if quantity == "ACTION":
            continue
        if (value := as_number(text)) is None or value < 0:
            raise InputError(f"{place}: {quantity} of group {group} must be a number that is not negative.")
        action = setting.others.get(_OWN_ACTION.get(quantity, 0), setting.values.get("ACTION", "")).upper()
        source = setting.others.get({"REIN": 11, "VREP": 12}.get(quantity, 0), group)
        if source not in field.parents:
            raise InputError(f"{place}: there is no group '{source}' yet.")
        if setting.phase or quantity in (setting.mode, "RESV") or action == "RATE":
            yield GroupLimit(quantity, value, source)


def _guide(setting: Setting) -> Guide:
    record = Record(tuple(setting.items("")))
    is_given = record.word(10) and record.number(9, 0.0) > 0
    return Guide(record.word(8) != "NO", record.number(9) if is_given else None, _GUIDED.get(record.word(10)))


def read_well_guide(record: Record) -> Guide:
    """WGRUPCON."""
    rate = record.number(3) * record.number(5, 1.0) if record.number(3, -1.0) > 0 else None
    return Guide(record.word(2, "YES").startswith("Y"), rate, _GUIDED.get(record.word(4)))


def read_formula(record: Record) -> GuideFormula | None:
    if record.word(2, "NONE") == "NONE":
        return None
    constants = tuple(record.number(item, 0.0) for item in range(3, 9))
    if not (constants[1] or constants[2] or constants[4]):
        raise record.error("B, C and E cannot all be 0.")
    may_rise = record.word(9, "YES").startswith("Y")
    return GuideFormula(
        record.number(1, 0.0), _GUIDED[record.word(2)], constants, may_rise, record.number(10, 1.0)
    )
