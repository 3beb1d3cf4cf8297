"""The adapter that makes an ask/tell optimizer of a method written as a generator."""

from collections.abc import Callable, Generator, Sequence
from typing import TypeAlias, TypeVar

from algorithms.interface import Candidate, Result, Vector

T = TypeVar("T")

Batches: TypeAlias = Generator[Sequence[Vector], Sequence[Result], T]
"""A part of a method, which yields batches of points, receives their results in order, and returns a T."""


class Sequential:
    """Runs `method(earlier cases)`, which returns its reason for ending.

    The method sees neither the number of idle workers nor the order in which results arrive, so its
    points depend on neither.
    """

    def __init__(self, method: Callable[[Sequence[Result]], Batches[str]]) -> None:
        self._method = method
        self._earlier: Sequence[Result] = ()
        self._batches: Batches[str] | None = None
        self._unasked: list[Candidate] = []
        self._batch: dict[int, Result | None] = {}
        self._proposed = 0
        self._finished: str | None = None

    @property
    def finished(self) -> str | None:
        return self._finished

    def warm_start(self, cases: Sequence[Result]) -> None:
        self._earlier = [*self._earlier, *cases]

    def ask(self, idle: int) -> list[Candidate]:
        if self._batches is None:
            self._batches = self._method(self._earlier)
            self._earlier = ()
            self._resume(self._batches, None)
        candidates, self._unasked = self._unasked, []
        return candidates

    def tell(self, result: Result) -> None:
        if self._batches is None or result.candidate.number not in self._batch:
            raise KeyError(f"candidate {result.candidate.number} is not awaited")
        self._batch[result.candidate.number] = result
        results = [told for told in self._batch.values() if told is not None]
        if len(results) == len(self._batch):
            self._resume(self._batches, results)

    def _resume(self, batches: Batches[str], results: Sequence[Result] | None) -> None:
        """Run the method up to its next batch that has a point, or to its end."""
        try:
            points = next(batches) if results is None else batches.send(results)
            while not points:
                points = batches.send([])
        except StopIteration as end:
            points, self._finished = [], end.value
        self._unasked = [Candidate(number, point) for number, point in enumerate(points, self._proposed)]
        self._batch = dict.fromkeys(candidate.number for candidate in self._unasked)
        self._proposed += len(points)
