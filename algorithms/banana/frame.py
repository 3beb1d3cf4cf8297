"""Newton's step in the Hessian's eigenvectors, and their groups (equations 5 to 12 of the thesis)."""

from dataclasses import dataclass

import numpy as np

from algorithms.banana.derivatives import Derivatives
from algorithms.interface import Matrix, Vector


@dataclass(frozen=True)
class Stage:
    """The first `cross` eigenvectors span the cross section, C; the rest up to `end` span the valley, V."""

    cross: int
    end: int


@dataclass(frozen=True, eq=False)
class Frame:
    """Eigenvalues from largest to least, among the variables that are not held by a bound."""

    derivatives: Derivatives
    eigenvalues: Vector
    eigenvectors: Matrix
    """A column for each eigenvalue, and a row for each variable, held or not."""
    steps: Vector
    """Equation 6, with the eigenvalues' magnitudes, so that each leads downhill."""

    @classmethod
    def at(cls, point: Vector, derivatives: Derivatives, lower: Vector, upper: Vector) -> "Frame":
        gradient, hessian = derivatives.gradient, derivatives.hessian
        free = ~(((point <= lower) & (gradient >= 0)) | ((point >= upper) & (gradient <= 0)))
        ascending, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
        eigenvalues, eigenvectors = ascending[::-1], np.zeros((point.size, ascending.size))
        eigenvectors[free] = vectors[:, ::-1]
        slopes = gradient @ eigenvectors
        # Where there is hardly any curvature, the step is a whole range.
        curvatures = np.maximum(np.abs(eigenvalues), np.abs(slopes))
        return cls(derivatives, eigenvalues, eigenvectors, -slopes / np.where(curvatures > 0, curvatures, 1))

    def __len__(self) -> int:
        return self.eigenvalues.size

    def direction(self, begin: int, end: int) -> Vector:
        """Equation 7: Newton's step within the span of some eigenvectors."""
        return self.eigenvectors[:, begin:end] @ self.steps[begin:end]

    @property
    def gradient(self) -> Vector:
        return self.derivatives.gradient

    @property
    def promise(self) -> float:
        """What Newton's whole step gains on a quadratic."""
        return float(-self.gradient @ self.direction(0, len(self)) / 2)

    def longest(self, end: int) -> float:
        """The longest of the steps along the first eigenvectors, for the test of equation 8."""
        return float(np.abs(self.steps[:end]).max(initial=0))

    def stage_after(self, cross: int, grouping: float, settled: float) -> Stage:
        """Equations 11 and 12. Eigenvectors with a step below `settled` join the cross section at once."""
        while cross < len(self) and abs(self.steps[cross]) < settled:
            cross += 1
        if cross >= len(self):
            return Stage(self.gradient.size, self.gradient.size)
        first, rest = self.eigenvalues[cross], self.eigenvalues[cross:]
        if not grouping:
            return Stage(cross, len(self))
        # Negative eigenvalues grow in magnitude, and never share a group with positive ones.
        least = first * grouping if first > 0 else first / grouping
        return Stage(cross, cross + int(np.sum(rest >= least)))
