"""The mode, target and limits of a well or group, and the records that hold them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import isclose

from simulators.deck.records import Item, Record, as_number, format_number
from simulators.errors import InputError
from simulators.plan import EQUIPMENT_MODES, Control

RATES = frozenset({"ORAT", "WRAT", "GRAT", "LRAT", "CRAT", "RESV", "RATE", "REIN", "VREP"})
RATE_OF_PHASE = {"OIL": "ORAT", "WATER": "WRAT", "GAS": "GRAT"}
NO_LIMIT = "1e20"
"""The simulators' own value for a rate that is not limited."""

_USER_QUANTITY = re.compile(r"[FGW]U", re.IGNORECASE)

_PRODUCED = {
    "bhp": "BHP",
    "thp": "THP",
    "rate": "LRAT",
    "oil-rate": "ORAT",
    "water-rate": "WRAT",
    "gas-rate": "GRAT",
    "liquid-rate": "LRAT",
    "reservoir-rate": "RESV",
}


@dataclass(frozen=True)
class RecordLayout:
    """The item numbers of a keyword that sets controls. Item 1 is the name."""

    mode: int
    values: Mapping[str, int]
    status: int = 0
    phase: int = 0


def _numbered(first: int, names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


LAYOUTS = {
    "WCONPROD": RecordLayout(3, _numbered(4, "ORAT WRAT GRAT LRAT RESV BHP THP VFP LIFT"), status=2),
    "WCONINJE": RecordLayout(4, _numbered(5, "RATE RESV BHP THP VFP"), status=3, phase=2),
    "WCONHIST": RecordLayout(3, _numbered(4, "ORAT WRAT GRAT VFP LIFT"), status=2),
    "WCONINJH": RecordLayout(12, {"RATE": 4, "VFP": 7}, status=3, phase=2),
    "GCONPROD": RecordLayout(2, _numbered(3, "ORAT WRAT GRAT LRAT ACTION") | {"RESV": 14}),
    "GCONINJE": RecordLayout(3, _numbered(4, "RATE RESV REIN VREP"), phase=2),
}
PREDICTION_OF = {"WCONHIST": "WCONPROD", "WCONINJH": "WCONINJE"}


@dataclass(frozen=True)
class Setting:
    """What one of the keywords in `LAYOUTS` says, as changed by WELTARG and its like since."""

    keyword: str
    mode: str
    values: Mapping[str, str]
    """By quantity, such as ORAT or BHP; a number, or the name of a user-defined quantity."""
    phase: str = ""
    """The injected phase; empty for production."""
    others: Mapping[int, str] = field(default_factory=dict)
    """The record's remaining items, by number."""

    @property
    def is_history(self) -> bool:
        return self.keyword in PREDICTION_OF

    def quantity(self, word: str) -> str:
        """The key in `values` for a word of WELTARG, which calls an injector's RATE by its phase."""
        return "RATE" if word == RATE_OF_PHASE.get(self.phase) else word

    def means(self, other: "Setting") -> bool:
        """Whether two settings are the same but for how their numbers are written."""
        return (
            replace(self, values=other.values) == other
            and self.values.keys() == other.values.keys()
            and all(self.has_value(quantity, text) for quantity, text in other.values.items())
        )

    def has_value(self, quantity: str, text: str) -> bool:
        """Whether a quantity has this value, but for the rounding in a job's scaled variables."""
        own, other = as_number(self.values.get(quantity)), as_number(text)
        return self.values.get(quantity) == text if own is None or other is None else isclose(own, other)

    def with_value(self, quantity: str, value: Item) -> "Setting":
        values = {name: text for name, text in self.values.items() if name != quantity}
        return replace(self, values=values if value is None else values | {quantity: value})

    def scaled(self, quantity: str, factor: float) -> "Setting":
        value = as_number(self.values.get(quantity))
        return self if value is None else self.with_value(quantity, format_number(value * factor))

    def items(self, name: str, status: str = "") -> list[Item]:
        """The record that says this."""
        layout = LAYOUTS[self.keyword]
        numbered = {**self.others, 1: name, layout.mode: self.mode}
        numbered |= {layout.status: status, layout.phase: self.phase}
        numbered |= {layout.values[key]: text for key, text in self.values.items() if key in layout.values}
        return [numbered.get(number) or None for number in range(1, max(numbered) + 1)]


def read_setting(keyword: str, record: Record) -> Setting:
    layout = LAYOUTS[keyword]
    values = {name: text for name, number in layout.values.items() if (text := record.item(number))}
    for name, text in values.items():
        if name != "ACTION" and as_number(text) is None and not _USER_QUANTITY.match(text):
            raise record.error(
                f"item {layout.values[name]} must be a number, but is {text}. Is a slash missing?"
            )
    known = {1, layout.mode, layout.status, layout.phase, *layout.values.values()}
    others = {number: text for number, text in enumerate(record.items, 1) if text and number not in known}
    phase = record.word(layout.phase) if layout.phase else ""
    if layout.phase and not phase:
        raise record.error(f"item {layout.phase} must name the injected phase.")
    mode = record.word(layout.mode, "RATE" if keyword == "WCONINJH" else "")
    return Setting(keyword, mode, values, "WATER" if phase.startswith("WAT") else phase, others)


def target_quantity(control: Control, phase: str) -> str | None:
    """The quantity that a control sets where `phase` is injected (none: production), if it has one."""
    produced = _PRODUCED[control.mode]
    if not phase or produced in ("BHP", "THP", "RESV"):
        return produced
    return "RATE" if control.mode == "rate" or produced == RATE_OF_PHASE.get(phase) else None


def job_values(control: Control, step: int, phase: str) -> dict[str, str]:
    """The target in one control step, and after it the limits that the job names."""
    if phase and phase not in RATE_OF_PHASE:
        raise InputError(
            f"{control.name} injects {phase}. Only OIL, WATER and GAS can be controlled.", "controls"
        )
    quantity = target_quantity(control, phase)
    if quantity is None:
        raise InputError(
            f"{control.name} injects {phase.lower()}, so mode '{control.mode}' does not apply to it. "
            "Use 'rate', 'reservoir-rate' or 'bhp'.",
            "controls",
        )
    values = {quantity: format_number(control.targets[step])}
    limits = {"bhp_limit": ("BHP", control.bhp_limit)}
    limits["rate_limit"] = ("RATE" if phase else "LRAT", control.rate_limit)
    for key, (limited, limit) in limits.items():
        if limit is not None and limited == quantity:
            raise InputError(
                f"{control.name} has {key} on the quantity that mode '{control.mode}' sets. "
                "Remove it: min and max bound the target.",
                "controls",
            )
        if limit is not None:
            values[limited] = format_number(limit)
    return values


def dropped_quantities(setting: Setting) -> frozenset[str]:
    """What the deck says that is no limit, and so ends when the job takes over.

    A rate target that stayed would cap the job's. A pressure target stays as a limit: without it, the
    well could be drawn to one atmosphere or pumped without bound. Rates in a history are observations.
    """
    return RATES if setting.is_history else RATES & {setting.mode}


def controlled(setting: Setting, control: Control, step: int) -> Setting:
    """The deck's setting with the job's mode, target and limits."""
    values = job_values(control, step, setting.phase)
    dropped = dropped_quantities(setting)
    kept = {quantity: text for quantity, text in setting.values.items() if quantity not in dropped}
    if setting.is_history:
        setting = Setting(PREDICTION_OF[setting.keyword], "", {}, setting.phase)
    return replace(setting, mode=next(iter(values)), values=kept | values)


def require_lift_table(control: Control, setting: Setting) -> None:
    if not as_number(setting.values.get("VFP")):
        raise InputError(
            f"mode '{control.mode}' needs a lift table for {control.name}. Give its number in item "
            f"{LAYOUTS[setting.keyword].values['VFP']} of {setting.keyword}.",
            "controls",
        )


def require_sense(control: Control, phases: frozenset[str]) -> None:
    """Refuse a control that fits no well or group of a deck with these phases."""
    phase = control.mode.removesuffix("-rate").upper()
    if phase in RATE_OF_PHASE and phase not in phases:
        problem = f"has mode '{control.mode}', but the deck has no {phase.lower()}. Choose another mode."
    elif control.group and (control.mode == "bhp" or control.bhp_limit is not None):
        problem = (
            "is a group, which has no bottom-hole pressure. Use a rate, and limit the wells in the deck."
        )
    elif control.group and control.mode in ("thp", *EQUIPMENT_MODES):
        problem = f"is a group, but mode '{control.mode}' is for wells."
    elif min(*control.targets, control.bhp_limit or 0, control.rate_limit or 0) < 0:
        problem = "has a negative target or limit. Rates are positive for producers and injectors alike."
    else:
        return
    raise InputError(f"{control.name} {problem}", "controls")
