"""The numbers behind a candidate's value, which are smoother than the value and so better to model."""

import numpy as np

from algorithms.interface import Evaluated, Matrix, Result, Search, Vector


class Responses:
    """A result's residuals in a least-squares search, and otherwise the value of each realization."""

    def __init__(self, search: Search, example: Evaluated) -> None:
        """On `example`, every realization has succeeded."""
        self._search = search
        residuals = example.residuals if search.least_squares else None
        self.are_residuals = residuals is not None
        self.size = search.realizations if residuals is None else residuals.size

    def of(self, result: Result | None) -> Vector:
        """NaN stands for what is not known."""
        responses = np.full(self.size, np.nan)
        if not isinstance(result, Evaluated):
            return responses
        if self.are_residuals:
            return responses if result.residuals is None else result.residuals
        if self.size == 1 or not result.values:
            return np.full(self.size, result.value)
        responses[list(result.values)] = list(result.values.values())
        return responses

    def combine(self, responses: Matrix) -> tuple[Vector, Matrix]:
        """The value of each row of responses, and its derivative by each response."""
        if self.are_residuals:
            return (responses**2).sum(axis=-1), 2 * responses
        shares = self._search.risk.gradient(responses)
        return (shares * responses).sum(axis=-1), shares
