"""The plans that were asked for, with their results."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from algorithms.domains import Discrete, Features
from algorithms.interface import Evaluated, Indices, Result, Search, Vector

_KEPT_FEATURES = 20_000


@dataclass(eq=False)
class Record:
    point: Vector
    features: Vector
    """Of the discrete variables."""
    free: Indices
    """The continuous axes that have an effect."""
    round: int
    """The records of a round have the same continuous values."""
    is_modelled: bool = False
    asked: set[int] = field(default_factory=set)
    """Realizations."""
    results: dict[int, Vector] = field(default_factory=dict)
    """For each realization that succeeded, the value and then the excesses."""
    merit: tuple[float, float] = (np.inf, np.inf)
    """The violation and the value, once every realization has succeeded."""

    @property
    def key(self) -> bytes:
        return self.features.tobytes() + self.point[self.free].tobytes()


class Archive:
    """Points that give the same plan share one record."""

    def __init__(self, search: Search, discrete: Discrete) -> None:
        self.search, self.discrete = search, discrete
        self.continuous = np.setdiff1d(np.arange(search.start.size), discrete.axes)
        self.moves = discrete.in_their_order() if self.continuous.size else discrete
        """The best order depends on the controls, so it stays as it is until they have been searched."""
        self._features = lru_cache(maxsize=_KEPT_FEATURES)(self._read_features)
        features = discrete.features(search.start)
        assert features is not None
        self.group_sizes = [group.size for group in features.groups]
        self.records: dict[bytes, Record] = {}
        self.incumbent: Record | None = None
        self.round = 0

    def _read_features(self, values: bytes) -> Features | None:
        point = self.search.start.copy()
        point[self.discrete.axes] = np.frombuffer(values)
        return self.discrete.features(point)

    def record(self, point: Vector) -> Record | None:
        """The point's record, or a new one that is not kept yet. None if the point is no plan."""
        if (features := self._features(point[self.discrete.axes].tobytes())) is None:
            return None
        free = self.continuous[features.effective[self.continuous]]
        new = Record(point, np.concatenate(features.groups), free, self.round)
        return self.records.get(new.key, new)

    def keep(self, record: Record) -> Record:
        return self.records.setdefault(record.key, record)

    def add(self, result: Result) -> bool:
        """Returns whether the point has become the incumbent."""
        search, candidate = self.search, result.candidate
        if (record := self.record(candidate.point)) is None:
            return False
        record, asked = self.keep(record), candidate.realizations or range(search.realizations)
        record.asked.update(asked)
        if not isinstance(result, Evaluated):
            return False
        for realization, value in (result.values or dict.fromkeys(asked, result.value)).items():
            record.results[realization] = np.r_[value, result.excesses.get(realization, result.excess)]
        if len(record.results) < search.realizations:
            return False
        table = np.array([record.results[each] for each in range(search.realizations)]).T
        excess = np.array([limit.combine(row) for limit, row in zip(search.outputs, table[1:], strict=True)])
        record.merit = (
            search.violation(Evaluated(candidate, 0.0, excess=excess)),
            float(search.risk(table[0])),
        )
        if is_better := self.incumbent is None or record.merit < self.incumbent.merit:
            self.incumbent = record
        return is_better
