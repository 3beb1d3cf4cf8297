"""An optimizer whose questions and answers are journalled, so that a restart can rebuild it."""

import json
import logging
import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from algorithms.installed import find_method
from algorithms.interface import Candidate, Optimizer, Pondering, Result
from runner.campaign.answers import Answers, Trial
from runner.campaign.ledger import Ledger
from runner.campaign.strategy import Strategy
from runner.problem.problem import Problem
from runner.problem.space import to_values
from runner.store.records import Asked, Began, Converged, Event, Told
from runner.store.store import Store

log = logging.getLogger(__name__)

# Stored beside a search's signature, since a replay must be told the same.
_LEFT = "simulations left"
# Another processor or library changes numbers by about 1e-12 of their size. That is no change of the job.
_ROUNDING = 1e-10


def keep_stored_start(problem: Problem, began: Began | None) -> None:
    """A start that was moved inside the limits may round differently now. It must stay the stored point."""
    space = problem.space
    stored = b"" if began is None else bytes.fromhex(began.search.get("the start", ""))
    if len(stored) == len(space.start) and space.contains(stored):
        distance = np.abs(to_values(stored) - to_values(space.start))
        if (distance <= _ROUNDING * (space.upper - space.lower)).all():
            problem.plans.space = space.starting_at(stored)


def _agree(stored: object, current: object) -> bool:
    """Whether two JSON values are equal but for rounding."""
    if isinstance(stored, float) and isinstance(current, float):
        return math.isclose(stored, current, rel_tol=_ROUNDING)
    if isinstance(stored, list) and isinstance(current, list):
        return len(stored) == len(current) and all(map(_agree, stored, current))
    if isinstance(stored, dict) and isinstance(current, dict):
        return stored.keys() == current.keys() and all(_agree(stored[key], current[key]) for key in stored)
    return stored == current


class JournalledSearch:
    def __init__(self, strategy: Strategy, ledger: Ledger, store: Store) -> None:
        """It is of use after `resume` has succeeded, or after `begin`."""
        self._problem = ledger.problem
        self._method = find_method(strategy.method)
        self._strategy = strategy
        self._ledger = ledger
        self._note = store.note
        self._answers = Answers(ledger, store.read, self._method.derivatives)
        self._optimizer: Optimizer
        self._converged: str | None = None
        self._earlier_findings: dict[str, Any] | None = None
        self.is_ready = False
        self._ponders: Pondering | None = None
        self._open: dict[int, Trial] = {}

    @property
    def finished(self) -> str | None:
        return self._converged or self._optimizer.finished

    @property
    def findings(self) -> dict[str, Any] | None:
        """What the method has to say besides its points. Its `values` get the user's sign."""
        if self._converged:
            return self._earlier_findings
        found = getattr(getattr(self, "_optimizer", None), "findings", None)
        if not found or "values" not in found:
            return dict(found) if found else None
        values = {name: value and self._problem.sign * value for name, value in found["values"].items()}
        return {**found, "values": values}

    @property
    def open_trials(self) -> list[Trial]:
        """Those that the optimizer has asked for and not been told of."""
        return list(self._open.values())

    def resume(self, began: Began | None, events: Sequence[Event], result: dict[str, Any]) -> None:
        """Take up the last optimizer where it was, if that is possible. `result` is the last session's."""
        if began is None:
            return
        signature = self._signature()
        if changed := [name for name in signature if not _agree(began.search.get(name), signature[name])]:
            log.info("Changed since the last run: %s. Stored simulations are reused.", ", ".join(changed))
            return
        reason = events[-1].reason if events and isinstance(events[-1], Converged) else None
        if self._method.replayed:
            # Release 0.1 noted the convergence of a replayed method only in the result.
            reason = reason or (result["reason"] if result.get("status") == "converged" else None)
            try:
                self.is_ready = self._replay(began, events)
                reason = None
            except Exception:
                log.debug("The replay ended here:", exc_info=True)
            if not self.is_ready and reason is None:
                log.info("The optimizer's steps could not be replayed exactly; it gets a warm start instead.")
        if reason is not None:
            self._converged, self.is_ready, self._open = reason, True, {}
            self._earlier_findings = result.get("optimizer")

    def begin(self) -> None:
        """Make a new optimizer, warm-started from all that the ledger knows."""
        budget = self._strategy.budget
        left = None if budget is None else max(0, budget - self._ledger.simulations)
        began = Began(self._signature() | {_LEFT: left}, self._ledger.cases)
        # One point is the start, which even a new campaign runs first to size its limits.
        if (known := self._begin(began)) > 1:
            log.info("Warm start from %d stored points.", known)
        self._note(began)
        self.is_ready = True

    def note_convergence(self, reason: str) -> None:
        if self._converged is None:
            self._note(Converged(reason))

    def ponder(self) -> bool:
        return self._ponders is not None and not self._converged and self._ponders.ponder()

    def ask(self, idle: int) -> list[Trial]:
        trials, asked = self._ask(idle)
        if self._method.replayed:
            self._note(asked)
        return trials

    def tell(self, trial: Trial) -> None:
        assert trial.candidate is not None
        told = Told(trial.candidate.number, self._ledger.pessimistic(trial.point, trial.realizations))
        if self._method.replayed:
            self._note(told)
        self._tell(told)

    def _signature(self) -> dict[str, Any]:
        problem, strategy = self._problem, self._strategy
        signature = {
            "the method": strategy.method,
            "its options": asdict(strategy.options),
            "the seed": strategy.seed,
            "the bounds": [problem.space.lower.tolist(), problem.space.upper.tolist()],
            "the start": problem.space.start.hex(),
            "the objective": problem.objective.signature,
            "the risk": asdict(problem.risk),
            "the realizations": problem.realizations,
            "the scales": problem.space.logarithmic.tolist() if problem.space.logarithmic.any() else None,
            "the constraints": problem.limits_signature(),
            "the costs": problem.charge(problem.space.start) or None,
            "max_failures": problem.tolerated_failures,
        }
        if self._method.paced:
            signature["the budget"] = strategy.budget
        as_stored: dict[str, Any] = json.loads(json.dumps(signature))
        return as_stored

    def _begin(self, began: Began) -> int:
        problem, strategy = self._problem, self._strategy
        replayed = self._method.replayed
        left = began.search[_LEFT] if self._method.paced or not replayed else None
        search = problem.search(strategy.seed, left, self._ledger.gauge.limits)
        self._optimizer = self._method.create(search, strategy.options)
        self._ponders = self._optimizer if isinstance(self._optimizer, Pondering) else None
        self._open = {}
        known: list[Result] = []
        for point, realizations in self._ledger.known_points(began.known):
            whole = len(realizations) == len(problem.realizations)
            if whole or not replayed:
                subset = None if whole else tuple(problem.positions[each] for each in realizations)
                trial = Trial(
                    point, realizations, Candidate(-1 - len(known), problem.space.encode(point), subset)
                )
                known.append(self._answers.result(trial, self._ledger.pessimistic(point, realizations)))
        if known:
            self._optimizer.warm_start(known)
        return len(known)

    def _replay(self, began: Began, events: Sequence[Event]) -> bool:
        """False if a result that was told is no longer known. Raises if the optimizer takes other steps."""
        self._begin(began)
        for event in events:
            if isinstance(event, Asked) and self._ask(event.idle)[1] != event:
                raise ValueError("the optimizer proposes other candidates than it did before")
            if isinstance(event, Told):
                trial = self._open[event.candidate]
                if not self._ledger.knows(trial.point, trial.realizations):
                    return False
                self._tell(event)
        return True

    def _ask(self, idle: int) -> tuple[list[Trial], Asked]:
        trials, digest, everyone = [], 0, self._problem.realizations
        for candidate in self._optimizer.ask(idle):
            subset = candidate.realizations
            realizations = everyone if subset is None else tuple(everyone[position] for position in subset)
            point = self._problem.plans.proposal(candidate.point)
            trial = Trial(point or b"", realizations if point else (), candidate)
            digest = zlib.crc32(trial.point + repr((candidate.number, subset)).encode(), digest)
            self._open[candidate.number] = trial
            trials.append(trial)
        return trials, Asked(idle, digest)

    def _tell(self, told: Told) -> None:
        self._optimizer.tell(self._answers.result(self._open.pop(told.candidate), told.value))
