"""From the values that a chart holds to its ranges, ticks and axis titles."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from runner.reading.units import Quantity
from runner.report.wording import MAGNITUDES, minus

Vector = NDArray[np.float64]

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MARGIN = 0.05
# Values that differ by less than this share of their size differ by rounding.
_SAME = 1e-12


@dataclass(frozen=True)
class Axis:
    quantity: Quantity
    logarithmic: bool = False
    whole: bool = False
    """Whether it has ticks at whole numbers only, written plainly: years, ranks."""
    tight: bool = False
    """Whether it ends at the values, with no margin."""
    downward: bool = False
    names: Mapping[float, str] = field(default_factory=dict)
    """Ticks of its own, in place of numbers."""


class Scale:
    def __init__(self, axis: Axis, values: Vector, ticks: int) -> None:
        """`ticks` is about how many there is room for."""
        self.axis = axis
        self._ticks = ticks
        finite = (known := self._stretched(values))[np.isfinite(known)]
        self.low, self.high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
        if self.high - self.low <= max(_SAME * abs(self.high), 1e-300):
            half = 1.0 if axis.whole or abs(self.high) < 1e-300 else abs(self.high) / 10
            self.low, self.high = self.low - half * bool(self.low), self.high + half
        elif not axis.tight:
            margin = _MARGIN * (self.high - self.low)
            self.low, self.high = self.low - margin * bool(self.low), self.high + margin

    def share(self, values: ArrayLike) -> Vector:
        """0 at the axis's left or lower end, and 1 at the other."""
        share = (self._stretched(values) - self.low) / (self.high - self.low)
        return 1 - share if self.axis.downward else share

    def labels(self) -> tuple[dict[float, str], str]:
        """The ticks, and the axis's title, which takes up a factor such as a million."""
        name, unit = self.axis.quantity
        if self.axis.names:
            return dict(self.axis.names), str(self.axis.quantity)
        if self.axis.logarithmic:
            powers = _round_values(self.low, self.high, self._ticks, whole=True)[0]
            powers = [power for power in powers if abs(power) <= sys.float_info.max_10_exp]
            is_plain = all(-4 < power < 6 for power in powers)
            texts = (f"{10.0**p:,g}" if is_plain else "10" + f"{p:.0f}".translate(_RAISED) for p in powers)
            return dict(
                zip(np.power(10.0, powers).tolist(), texts, strict=True)
            ), f"{name} ({unit}, log scale)"
        values, step = _round_values(self.low, self.high, self._ticks, self.axis.whole)
        if self.axis.whole:
            return {value: f"{value:{',' * (self.high >= 1e4)}.0f}" for value in values}, str(
                self.axis.quantity
            )
        size = max(abs(self.low), abs(self.high))
        if not 1e-3 <= size < 1e15:
            digits = max(0, math.floor(math.log10(size)) - math.floor(math.log10(step)))
            return {each: minus(f"{each:.{digits}e}") if each else "0" for each in values}, f"{name} ({unit})"
        factor, word = next(((f, w + " ") for f, w in MAGNITUDES if size >= f and step >= f / 100), (1.0, ""))
        decimals = max(0, -math.floor(math.log10(step / factor) + 1e-9))
        word = word.replace(" ", "s, ") if " " in unit else word
        return {each: minus(f"{each / factor:,.{decimals}f}") for each in values}, f"{name} ({word}{unit})"

    def _stretched(self, values: ArrayLike) -> Vector:
        array = np.asarray(values, float)
        if self.axis.logarithmic:
            return np.log10(np.where(array > 0, array, np.nan))
        return np.where(abs(array) < 1e300, array, np.nan)


def spans_decades(values: ArrayLike) -> bool:
    """Whether a logarithmic axis would show them better."""
    array = np.asarray(values, float)
    return bool(array.size and array.min() > 0 and array.max() > 200 * array.min())


def _round_values(low: float, high: float, count: int, whole: bool) -> tuple[list[float], float]:
    """Multiples of 1, 2 or 5 times a power of ten, and that step."""
    least = max((high - low) / count, float(whole))
    power = 10.0 ** math.floor(math.log10(least))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least)
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [number * step for number in range(first, last + 1)], step
