"""What a simulation keeps of each step, so that the adjoint can go back through them."""

import pickle
import tempfile
from dataclasses import dataclass
from typing import Any, NamedTuple

from simulators.arrays import Floats
from simulators.builtin.reading.operations import OperatingPeriod, WellState
from simulators.builtin.timesteps import TimeStep

# Beyond this, the cells' states go to a file in the worker's scratch folder.
MOST_BYTES_IN_MEMORY = 256 * 2**20


@dataclass(frozen=True)
class Checkpoint:
    time_step: TimeStep
    period: OperatingPeriod
    wells: list[WellState]
    memory: float = 0.0
    shift: float = 0.0
    """These two are the sequential solver's: see its `Extrapolation`."""
    carried: Any = None
    """The implicit solver's: what its wells and aquifers took from the step before."""


class SequentialState(NamedTuple):
    """Of the cells, when the sequential solver has found a step's flows."""

    pressure: Floats
    saturation: Floats
    outflow: Floats
    """Indexed [cell, water or oil]: the net rate."""
    shift_slopes: Floats | None
    """The derivatives of the step's `shift` by the last step's increase of each cell's water."""


class Checkpoints:
    def __init__(self) -> None:
        self.steps: list[Checkpoint] = []
        self._file = tempfile.SpooledTemporaryFile(MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        self._offsets: list[int] = []

    def add(self, step: Checkpoint, state: object) -> None:
        """`state` holds the unknowns of the cells at which the step's flows were taken."""
        self.steps.append(step)
        self._offsets.append(self._file.tell())
        pickle.dump(state, self._file, pickle.HIGHEST_PROTOCOL)

    def state(self, step: int) -> Any:
        self._file.seek(self._offsets[step])
        return pickle.load(self._file)

    def close(self) -> None:
        self._file.close()
