"""What a job's control means in a deck's words."""

from dataclasses import replace

from simulators.deck.records import format_number
from simulators.deck.settings import PREDICTION_OF, RATE_OF_PHASE, RATES, Setting
from simulators.errors import InputError
from simulators.plan import Control

_PRODUCED = {
    "bhp": "BHP",
    "rate": "LRAT",
    "oil-rate": "ORAT",
    "water-rate": "WRAT",
    "gas-rate": "GRAT",
    "liquid-rate": "LRAT",
    "reservoir-rate": "RESV",
}


def target_quantity(control: Control, phase: str) -> str | None:
    """The quantity that a control sets where `phase` is injected (none: production), if it has one."""
    produced = _PRODUCED[control.mode]
    if not phase or produced in ("BHP", "RESV"):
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


def require_sense(control: Control, phases: frozenset[str]) -> None:
    """Refuse a control that fits no well or group of a deck with these phases."""
    phase = control.mode.removesuffix("-rate").upper()
    if phase in RATE_OF_PHASE and phase not in phases:
        problem = f"has mode '{control.mode}', but the deck has no {phase.lower()}. Choose another mode."
    elif control.group and (control.mode == "bhp" or control.bhp_limit is not None):
        problem = (
            "is a group, which has no bottom-hole pressure. Use a rate, and limit the wells in the deck."
        )
    elif min(*control.targets, control.bhp_limit or 0, control.rate_limit or 0) < 0:
        problem = "has a negative target or limit. Rates are positive for producers and injectors alike."
    else:
        return
    raise InputError(f"{control.name} {problem}", "controls")
