"""One linear limit on named variables, in physical units."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

Side = Literal["min", "max", "equals"]
SIDE_WORDS = {"min": "at least", "max": "at most", "equals": "equal to"}


@dataclass(frozen=True)
class Margin:
    """How a point stands to one limit, for `result.json`."""

    name: str
    where: str
    """The step, report or element; empty if there is only one."""
    kind: Side
    value: float | None
    bound: float
    margin: float
    """How far the value could move before it broke the limit; negative if it does."""

    def __str__(self) -> str:
        found = "" if self.value is None else f", with {self.value:g}"
        return stated(self.name, self.kind, self.bound, self.where) + found


def stated(name: str, kind: str, bound: float, where: str) -> str:
    return f"{name} {SIDE_WORDS[kind]} {bound:g}{f' ({where})' if where else ''}"


@dataclass(frozen=True)
class InputLimit:
    """A bound on the sum of `terms`, or on its ratio to the sum of `per`, which is never negative."""

    name: str
    where: str
    kind: Side
    bound: float
    terms: Mapping[str, float]
    """A factor for each variable's name."""
    per: Mapping[str, float] | None = None
    relaxable: bool = False

    def __str__(self) -> str:
        return stated(self.name, self.kind, self.bound, self.where)

    def row(self) -> tuple[dict[str, float], float]:
        """Factors, and what their sum must not exceed, or must equal."""
        factors, sign = dict(self.terms), -1.0 if self.kind == "min" else 1.0
        for name, factor in (self.per or {}).items():
            factors[name] = factors.get(name, 0.0) - self.bound * factor
        return {
            name: sign * factor for name, factor in factors.items()
        }, 0.0 if self.per else sign * self.bound

    def margin(self, values: Mapping[str, float]) -> Margin:
        def total(terms: Mapping[str, float]) -> float:
            return sum(factor * values[name] for name, factor in terms.items())

        divisor = total(self.per) if self.per else 1.0
        if divisor <= 0:  # There is no ratio, and the total itself must keep a bound of 0.
            return replace(replace(self, per=None, bound=0.0).margin(values), value=None, bound=self.bound)
        # A limit that is kept but for rounding shows no negative margin.
        size = sum(abs(factor * values[name]) for name, factor in self.terms.items()) / divisor
        value = total(self.terms) / divisor
        value = self.bound if abs(value - self.bound) <= 1e-8 * size else value
        margin = {
            "max": self.bound - value,
            "min": value - self.bound,
            "equals": 0.0 - abs(value - self.bound),
        }
        return Margin(self.name, self.where, self.kind, value, self.bound, margin[self.kind])
