"""The ways in which a campaign ends."""

from dataclasses import dataclass
from typing import Literal

FINISHED, FAILED, BAD_INPUT, STOPPED = range(4)


@dataclass(frozen=True)
class Ending:
    status: Literal["converged", "budget", "stopped", "failed"]
    reason: str
    """One sentence."""
    details: str = ""
    requeue: bool = False
    """Whether a batch job should go on by itself in a new allocation."""

    @property
    def exit_status(self) -> int:
        return {"stopped": STOPPED, "failed": FAILED}.get(self.status, FINISHED)


def disk_full(where: str) -> Ending:
    return Ending("stopped", f"The disk is full ({where}); make room and run the same command again.")
