"""Combining the realizations' values into one. High values are bad, as everywhere in this package."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Risk:
    """A measure of values with shape (..., realizations).

    `level` is the number of standard deviations that `mean-std` adds, the share of worst outcomes that
    `cvar` averages, or the share of outcomes below the `percentile`.
    """

    kind: Literal["mean", "mean-std", "cvar", "percentile", "worst"] = "mean"
    level: float = 0.0
    weights: tuple[float, ...] | None = None
    """Positive, one for each realization; None for equal weights."""

    def __call__(self, values: Array) -> Array:
        measure: Array = (self.gradient(values) * values).sum(axis=-1)
        return measure

    def among(self, positions: Sequence[int]) -> "Risk":
        """The same measure of some of the realizations."""
        weights = self.weights
        return self if weights is None else replace(self, weights=tuple(weights[each] for each in positions))

    def gradient(self, values: Array) -> Array:
        """The derivative of the measure by each value, in the shape of `values`. Each row sums to one.

        Every measure is positively homogeneous, so it equals the sum of the values times these weights.
        """
        weights = np.ones(values.shape[-1]) if self.weights is None else np.array(self.weights)
        weights = np.broadcast_to(weights / weights.sum(), values.shape)
        if self.kind == "mean" or values.shape[-1] == 1:
            return weights
        if self.kind == "mean-std":
            return _mean_std_weights(values, weights, self.level)
        order = np.argsort(values, axis=-1, kind="stable")
        ranked = np.take_along_axis(weights, order, axis=-1)
        if self.kind == "cvar":
            shares = _cvar_weights(ranked, self.level)
        else:
            shares = _percentile_weights(ranked, 1.0 if self.kind == "worst" else self.level)
        gradient = np.empty(values.shape)
        np.put_along_axis(gradient, order, shares, axis=-1)
        return gradient


def _mean_std_weights(values: Array, weights: Array, count: float) -> Array:
    """The gradient of mean + count x std, which is w (1 + count (v - mean) / std)."""
    # The gradient does not depend on the values' scale. Scaling by a power of two is exact, and it keeps
    # the squares below from overflowing or underflowing.
    values = np.ldexp(values, -np.frexp(np.abs(values).max(axis=-1, keepdims=True))[1])
    # From the first value, so that equal values have no deviation at all, and large offsets cost no digits.
    shifted = values - values[..., :1]
    deviations = shifted - (weights * shifted).sum(axis=-1, keepdims=True)
    spread = np.sqrt((weights * deviations**2).sum(axis=-1, keepdims=True))
    shares: Array = weights * (1 + count * deviations / np.where(spread > 0, spread, 1.0))
    return shares


def _cvar_weights(ranked: Array, level: float) -> Array:
    """The gradient of CVaR: the last `level` of the weights, `ranked` in rising order of value."""
    beyond = np.cumsum(ranked[..., ::-1], axis=-1)[..., ::-1] - ranked
    shares: Array = np.clip(level - beyond, 0, ranked) / level
    return shares


def _percentile_weights(ranked: Array, level: float) -> Array:
    """Linear interpolation between ranks, which for equal weights is numpy's default percentile."""
    centres = np.cumsum(ranked, axis=-1) - ranked / 2
    positions = (centres - centres[..., :1]) / (centres[..., -1:] - centres[..., :1])
    # Rounding can put two ranks of tiny weight at one position.
    gaps, beyond = np.diff(positions, axis=-1), level - positions[..., :-1]
    passed = np.divide(beyond, gaps, out=(beyond >= 0).astype(float), where=gaps > 0).clip(0, 1)
    shares: Array = -np.diff(passed, axis=-1, prepend=1.0, append=0.0)
    return shares
