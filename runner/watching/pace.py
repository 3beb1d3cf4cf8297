"""How long the rest of a budget will take."""

from collections import deque


class Pace:
    """Goes by the later half of the session, which leaves out its start-up and follows a change of speed."""

    def __init__(self) -> None:
        self._began: float | None = None
        self._samples: deque[tuple[float, int, int]] = deque()

    def note(self, now: float, done: int, running: int) -> None:
        self._began = now if self._began is None else self._began
        samples = self._samples
        samples.append((now, done, running))
        # The oldest stays until another has seen a simulation end since, however long those take.
        while len(samples) > 2 and samples[1][0] <= (self._began + now) / 2 and samples[1][1] < done:
            samples.popleft()

    def seconds_until(self, total: int) -> float | None:
        """None until a simulation has ended."""
        (then, earlier, _), (now, done, running) = self._samples[0], self._samples[-1]
        if done <= earlier or now <= then:
            return None
        return max(0.0, total - done - running / 2) * (now - then) / (done - earlier)
