"""The unit of a sum of money, such as `USD/bbl` or `kEUR/year`, and the units of a deck's vectors."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from runner.job.quantities import YEAR_DAYS
from simulators.units import BARREL, CUBIC_FOOT, UNITS


def _by_name(sizes: dict[str, float]) -> dict[str, float]:
    return {name: size for names, size in sizes.items() for name in names.split()}


_CUBIC_METRES = _by_name(
    {
        "bbl stb rb barrel": BARREL,
        "m3 sm3 rm3 scm cubicmetre cubicmeter": 1.0,
        "1000m3 1000sm3 ksm3 e3m3": 1e3,
        "scf ft3": CUBIC_FOOT,
        "mscf mcf": 1e3 * CUBIC_FOOT,
        "mmscf mmcf": 1e6 * CUBIC_FOOT,
        "cc scc cm3": 1e-6,
    }
)
_DAYS = _by_name({"d day": 1.0, "week": 7.0, "month": YEAR_DAYS / 12, "a y yr year annum": YEAR_DAYS})
# Not M: it is a thousand in some companies and a million in others.
_SCALES = _by_name({"k thousand": 1e3, "mm mln mio mil mill million": 1e6, "bn billion": 1e9})
_SIGNS = {"\u20ac": "EUR", "\u00a3": "GBP", "US$": "USD"}
_SCALE = "|".join(_SCALES)
# By name, since three letters may as well be a volume or a scale.
_CODES = """
    USD EUR GBP NOK DKK SEK CHF PLN RON CAD AUD NZD BRL MXN ARS COP CNY JPY KRW INR PKR IDR MYR THB VND
    RUB KZT AZN TRY SAR AED QAR KWD OMR IQD IRR EGP DZD LYD NGN AOA ZAR
"""
_CURRENCY = "|".join([*map(re.escape, ("$", *_SIGNS)), *_CODES.split()])
_MONEY = re.compile(
    rf"(?P<before>{_SCALE})? ?(?P<currency>{_CURRENCY})? ?(?P<after>{_SCALE})?", re.IGNORECASE
)

_LIQUID = re.compile(r"[FWGCR][OWLV][PIF]T[HSFL]?|[AF]AQT")
_GAS = re.compile(r"[FWGCR]G([PIFSC]|IM|LI)T[HSFL]?")
# Water cuts, saturations, states and counts of wells end in T too. A tracer's name follows the T.
_TOTAL = re.compile(r"(?!.(WCT|MW)|.*(STAT|SAT|SWAT)$|B)(.*TH?|.*[PIF]T[SFL]|.T[PI]T.+)")
_USER_DEFINED = re.compile(r"[FWG]U.*")


@dataclass(frozen=True)
class Unit:
    text: str = ""
    scale: float = 1.0
    currency: str = ""
    cubic_metres: float | None = None
    days: float | None = None
    is_percent: bool = False


def read_unit(text: str) -> Unit:
    """Raises ValueError for anything that could change the amount and is not understood."""
    text = " ".join(text.split())
    money, *divisors = (part.strip() for part in re.split(r"/|\bper\b", text, flags=re.IGNORECASE))
    names = [re.sub(r"[\s^.]", "", part.lower()).replace("\u00b3", "3") for part in divisors]
    volumes = [_CUBIC_METRES[name] for name in names if name in _CUBIC_METRES]
    times = [_DAYS[name] for name in names if name in _DAYS]
    if len(volumes) + len(times) < len(names) or len(volumes) > 1 or len(times) > 1:
        raise ValueError(
            f"'{text}' is not a known unit. Write an amount per bbl, m3, 1000 m3, scf, Mscf or MMscf, "
            "or per day, month or year."
        )
    volume, days = next(iter(volumes), None), next(iter(times), None)
    if money.lower() in ("%", "percent"):
        return Unit(text, 0.01, "", volume, days, is_percent=True)
    if not (match := _MONEY.fullmatch(money)) or (match["before"] and match["after"]):
        raise ValueError(
            f"'{money}' is not a known unit of money. Write it like USD/bbl, $/bbl or just /bbl, "
            "with k for thousands or MM for millions."
        )
    scale = _SCALES.get((match["before"] or match["after"] or "").lower(), 1.0)
    currency = (match["currency"] or "").upper()
    return Unit(text, scale, _SIGNS.get(currency, currency), volume, days)


def currencies(units: Iterable[Unit]) -> list[str]:
    """The different ones. A bare `$` is whichever dollar is named beside it."""
    named = {unit.currency for unit in units} - {""}
    return sorted(named - {"$"} if any(code.endswith("D") for code in named) else named)


def deck_volume(vector: str, deck_units: str) -> float | None:
    """The cubic metres in one unit of a total of oil, water or gas; None for any other vector."""
    mnemonic = vector.partition(":")[0]
    liquid, gas = UNITS[deck_units].volume, UNITS[deck_units].gas_volume
    return liquid if _LIQUID.fullmatch(mnemonic) else gas if _GAS.fullmatch(mnemonic) else None


def may_be_total(vector: str) -> bool:
    """Whether a vector adds up over time. Only its author knows that of a user-defined one."""
    mnemonic = vector.partition(":")[0]
    return any(form.fullmatch(mnemonic) for form in (_TOTAL, _USER_DEFINED))
