"""The rounds of a search: a design, and then either one check of the model's minimum or refining batches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from algorithms.cases import improves, is_complete
from algorithms.designs import farthest, latin_voronoi_design
from algorithms.interface import Candidate, Evaluated, Matrix, Result, Search
from algorithms.kriging.refinement import Refinement
from algorithms.kriging.samples import KrigingSamples
from algorithms.kriging.surrogate import Surrogate, SurrogateProblem
from algorithms.options import Options, option

# Section 7: the design's points for each variable, and how many possible starts multi-start SQP looks at.
_ONE_SHOT_POINTS, _TRIAL_POINTS = 10, 1000
# The rest are our own choices.
# How many starts SQP descends from: half of them the best, and half at random.
_SQP_STARTS = 30
# The search gives up if this many designs leave it with fewer than two values.
_MOST_DESIGNS = 10
# A batch is at least this share of all that went before, so that a long search needs few fits.
_GROWTH = 0.04


@dataclass(frozen=True, kw_only=True)
class KrigingOptions(Options):
    """Options of `kriging`."""

    refine: bool = option(
        True, "Go on learning in batches. If false, check the first model's answer and end."
    )
    samples: int | None = option(
        None, "Points of the first design: for n variables 2n + 2, or 10n without `refine`.", ge=2, le=5000
    )
    solver: Literal["swarm", "sqp"] = option(
        "swarm", "What searches the model: the adaptive `swarm`, or `sqp` from several starts."
    )
    batch: int | None = option(None, "Candidates in each batch; by default they fill the workers.", ge=1)
    tolerance: float = option(
        1e-4, "A minimum is refined until the region is this share of each range.", gt=0, lt=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.solver not in ("swarm", "sqp"):
            raise ValueError(f"solver must be swarm or sqp, not {self.solver}")


class Kriging:
    """The method as an ask/tell optimizer."""

    def __init__(self, search: Search, options: KrigingOptions) -> None:
        self._search, self._options = search, options
        self._random = np.random.default_rng(search.seed)
        self._samples = KrigingSamples(search)
        self._refinement = Refinement(search, options.solver, options.tolerance, self._samples, self._random)
        self._batch: dict[int, Result | None] = {}
        self._proposed = self._designs = 0
        self._room = 1
        """The most candidates that the workers could take at once."""
        self._surrogate: Surrogate | None = None
        """The surrogate that proposed the last batch."""
        self._answer: Evaluated | None = None
        """The best of the points that a model proposed."""
        self.findings: dict[str, Any] = {}
        """What was predicted of that point, and the accuracy of the model that did so."""
        self.finished: str | None = None

    def warm_start(self, cases: Sequence[Result]) -> None:
        for case in cases:
            if case.candidate.realizations is None:
                self._samples.add(case)

    def ask(self, idle: int) -> list[Candidate]:
        self._room = max(self._room, self._search.room(idle))
        while not self._batch and not self.finished:
            candidates = [
                Candidate(number, point) for number, point in enumerate(self._next(), self._proposed)
            ]
            self._batch = dict.fromkeys(candidate.number for candidate in candidates)
            self._proposed += len(candidates)
            if candidates:
                return candidates
            self._review([])
        return []

    def tell(self, result: Result) -> None:
        self._batch[result.candidate.number] = result
        if self._surrogate is not None:
            self._record_prediction(result, self._surrogate)
        results = [told for told in self._batch.values() if told is not None]
        if len(results) == len(self._batch):
            self._batch = {}
            self._review(results)

    @property
    def _left(self) -> float:
        """Candidates that the budget can still pay for."""
        budget = self._search.simulations
        return math.inf if budget is None else budget // self._search.realizations - self._proposed

    def _next(self) -> Matrix:
        if not self._designs or len(self._samples) < 2:
            return self._design()
        if self._options.refine:
            points, self._surrogate = self._refinement.propose(self._batch_size())
        else:
            points, self._surrogate = self._one_shot()
        return points

    def _review(self, results: list[Result]) -> None:
        """Take in the results of a whole batch, and decide whether the search has ended."""
        for result in results:
            self._samples.add(result)
        if self._surrogate is None:
            if len(self._samples) < 2 and self._designs >= _MOST_DESIGNS:
                self.finished = "So many candidates failed that no model could be fitted."
        elif not self._options.refine:
            outcome = "was simulated" if isinstance(results[0], Evaluated) else "failed in the simulator"
            self.finished = f"The model's best point {outcome}."
        else:
            self._refinement.review(results)
            if self._refinement.has_converged and (self._search.simulations is None or not results):
                self.finished = "The model promises nothing better near the best point."

    def _design(self) -> Matrix:
        """The start, and a design less as many points as are known already."""
        search, options, tried = self._search, self._options, self._samples.tried
        wanted = 2 * search.start.size + 2 if options.refine else _ONE_SHOT_POINTS * search.start.size
        if options.refine and options.batch is None:
            wanted = self._filled(wanted)
        # Without refinement one candidate is kept for the check; with it, half of them for the batches.
        share = (
            (len(self._samples) + self._left) / 2 if options.refine else len(self._samples) + self._left - 1
        )
        wanted = max(2, int(min(options.samples or wanted, share if options.samples is None else math.inf)))
        missing = int(min(wanted - len(self._samples), max(self._left - 1, 2)))
        self._designs += 1
        if missing <= 0:
            return tried[:0]
        first = search.start[None] if self._samples.distance(search.start) > 0 else tried[:0]
        limits = search.limits if options.refine else search.limits.strict
        points = latin_voronoi_design(wanted - 1, limits, self._random)
        if self._designs > 1:  # Latin designs of few variables are all alike.
            points = search.limits.sample(10 * wanted, self._random)
        taken = np.vstack([tried, first])
        return np.vstack([first, points[farthest(points, taken, missing - len(first))]])

    def _batch_size(self) -> int:
        least = max(2, math.ceil(self._search.start.size / 4), int(_GROWTH * self._proposed))
        size = self._options.batch or self._filled(least)
        # Past the budget it still proposes: some candidates may have cost nothing, and the caller knows.
        return int(min(size, self._left)) if self._left > 0 else size

    def _filled(self, count: int) -> int:
        """`count`, rounded up so that the batch fills the workers."""
        return -(-count // self._room) * self._room

    def _one_shot(self) -> tuple[Matrix, Surrogate]:
        """Steps 3 and 4 of section 6: fit one surrogate over the whole box, and minimize it."""
        search = self._search
        box = np.zeros(search.start.size), np.ones(search.start.size)
        surrogate = Surrogate(*self._samples.everything(), search.outputs, box, regularized=False)
        problem = SurrogateProblem(surrogate, surrogate.encode_limits(search.limits))
        if self._options.solver == "swarm":
            answer = problem.by_swarm(self._random)
        else:
            trials = search.limits.sample(_TRIAL_POINTS, self._random)
            starts = [problem.ranked(trials)[: _SQP_STARTS // 2], trials[: _SQP_STARTS // 2]]
            answer = problem.by_sqp(np.vstack([search.limits.project(box[1] / 2), *starts]))
        return search.limits.project(surrogate.decode(answer))[None], surrogate

    def _record_prediction(self, result: Result, surrogate: Surrogate) -> None:
        """Keep what the surrogate predicted of the best point, and its leave-one-out error."""
        if isinstance(result, Evaluated) and improves(result, self._answer, self._search):
            self._answer = result
        elif self.findings:
            return
        answer, count, press = self._answer, len(surrogate.objective.points), surrogate.press()
        actual = answer.value if answer is not None and is_complete(answer, self._search) else None
        self.findings = {
            "values": {"predicted": surrogate.value(result.candidate.point), "actual": actual},
            "points": count,
            "rmse": math.sqrt(press / count),
            "press": press,
        }
