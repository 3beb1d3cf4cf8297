"""The method as an ask/tell optimizer: what each free worker simulates, and what each result changes."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from algorithms.ensemble_tr.archive import Archive, Site, excesses_of
from algorithms.ensemble_tr.errands import Errand, Probe, Trial
from algorithms.ensemble_tr.hazards import Hazards
from algorithms.ensemble_tr.merit import Margin
from algorithms.ensemble_tr.options import EnsembleTrOptions
from algorithms.ensemble_tr.outlook import Forecaster, Outlook
from algorithms.ensemble_tr.pace import Pace
from algorithms.ensemble_tr.probes import Dealer, Design, prior_doubt
from algorithms.ensemble_tr.radius import SUCCESS, Radius, recover
from algorithms.ensemble_tr.rota import Rota
from algorithms.interface import Candidate, Result, Search, Vector
from algorithms.region import Region, length

# A probe's move in each variable, in radii. Waterfloods do about as well at 0.9, and worse at 0.35.
PROBE_SIZE = 0.6
# In radii. A shorter step is not worth a trial.
SHORTEST_STEP = 1e-3
# Trials that may fail before a point has succeeded on all realizations. The later half range over the box.
ATTEMPTS = 100
# A fit waits for one new result for each so many running, and three unless a trial has ended. That bounds
# the fits in one simulation's time, however many workers there are.
WORKERS_PER_RESULT = 12


class EnsembleTr:
    """Nothing waits for anything: `ask` answers from the last fit, and `ponder` works on the next."""

    def __init__(self, search: Search, options: EnsembleTrOptions) -> None:
        self._search, self._options = search, options
        self._everyone = range(search.realizations)
        self._random = np.random.default_rng(search.seed)
        self._archive = Archive(search)
        self._hazards = Hazards(search.realizations)
        self._forecaster = Forecaster(search, self._archive, self._hazards)
        self._dealer = Dealer(search.realizations)
        self._radius = Radius(max(options.radius, options.tolerance))
        self._rota = Rota(search, self._pace.quota)
        self._margin = Margin()
        first_doubt = prior_doubt(search.start, self._forecaster.kernel(options.radius))
        self._design = Design(first_doubt, [], search.linear)
        self._shares = np.ones(search.realizations)
        self._untried: Outlook | None = None
        """The last fit's outlook, until its step has had a trial."""
        self._had_step = True
        self._fit: Iterator[None] | None = None
        self._news = 0
        """Results that no fit has begun on."""
        self._is_outdated = False
        """Whether a trial has ended since the last fit began."""
        self._numbers = count()
        self._running: dict[int, Errand] = {}
        self._errand: Errand | None = None
        """The latest."""

    @property
    def finished(self) -> str | None:
        if self._has_answer:
            converged = self._radius.value < self._options.tolerance
            return "The trust region has shrunk below the tolerance." if converged else None
        if self._rota.failed_trials >= ATTEMPTS:
            return f"Every candidate failed{' on some realization' if self._archive.incumbent else ''}."
        return None

    def warm_start(self, cases: Sequence[Result]) -> None:
        self._archive.add_all(cases)
        # Another stream, or the first probes would repeat those of the search that is resumed.
        self._random = np.random.default_rng([self._search.seed, len(cases)])
        if (incumbent := self._archive.incumbent) is not None:
            radius = recover(self._archive.sites, incumbent, self._options.radius)
            self._radius = Radius(max(radius, self._options.tolerance))
            self._news, self._is_outdated = sum(site.known for site in self._archive.sites), True
            self._rota.probes_due -= self._news - incumbent.known

    def ask(self, idle: int) -> list[Candidate]:
        if self._errand is None:
            self._errand = Trial(self._search.start, deque())
            if missing := self._archive.unknown(self._search.start):
                return [self._launch(self._errand, missing)]
        self._catch_up()
        candidates: list[Candidate] = []
        while len(candidates) < idle and not self.finished and (errand := self._next_errand()):
            self._errand = errand
            candidates.append(self._launch(errand, [errand.waiting.popleft()]))
        if not self._running and not self.finished:
            # The budget is spent. Asking for more than it has left lets the caller say so.
            return [self._launch(Trial(self._flight(), deque()), self._everyone)]
        return candidates

    def tell(self, result: Result) -> None:
        # The next ask would end this fit anyway. Ending it first keeps one worker's path free of timing.
        while self._fit is not None and len(self._running) == 1:
            self.ponder()
        errand, site = self._running.pop(result.candidate.number), self._archive.add(result)
        realizations = result.candidate.realizations or self._everyone
        self._news += len(realizations)
        self._rota.note_result(len(realizations), isinstance(errand, Probe))
        if isinstance(errand, Probe):
            self._radius.evidence += errand.radius <= self._radius.value
        else:
            self._note_hazards(errand, site, realizations)
            self._follow(errand, site)

    def ponder(self) -> bool:
        if self._fit is None:
            if (incumbent := self._archive.incumbent) is None or self.finished or not self._wants_fit():
                return False
            self._fit = self._refit(incumbent)
        try:
            next(self._fit)
        except StopIteration:
            self._fit = None
        return True

    @property
    def _pace(self) -> Pace:
        return Pace.of(self._search.start.size, self._search.realizations, self._radius.value)

    @property
    def _has_answer(self) -> bool:
        """Whether any point has succeeded on every realization."""
        return self._archive.incumbent is not None and self._archive.incumbent.is_complete

    @property
    def _is_trial_due(self) -> bool:
        return self._rota.is_trial_due and not (self._errand and self._errand.waiting)

    def _catch_up(self) -> None:
        """Fit now if no work goes on meanwhile, or if pondering is a whole round of results behind."""
        if not self._running or self._news > len(self._running) + self._pace.batch:
            while self.ponder():
                pass

    def _wants_fit(self) -> bool:
        if not self._has_answer and not self._rota.ended_trials and self._archive.unknown(self._search.start):
            return False
        crowd = len(self._running) // WORKERS_PER_RESULT
        if self._is_outdated:
            return self._news >= crowd
        is_urgent = self._is_trial_due and self._had_step
        return self._news >= max(1 if is_urgent else self._pace.batch, 3 * crowd)

    def _refit(self, incumbent: Site) -> Iterator[None]:
        news, self._news, self._is_outdated = self._news, 0, False
        self._archive.trim()
        moves = [errand.move for errand in self._running.values() if isinstance(errand, Probe)]
        margin = self._margin.deviations(is_last=self._rota.spare <= 0)
        outlook = yield from self._forecaster.forecast(incumbent, self._radius.value, news, margin)
        yield
        # More running probes than variables would hide which directions are least known.
        self._design = Design(outlook.doubt, moves[-incumbent.point.size :], self._search.linear)
        self._design.prepare(PROBE_SIZE * self._radius.value)
        self._shares, self._archive.price = outlook.shares, outlook.price
        self._had_step = length(outlook.step) >= SHORTEST_STEP
        self._untried = outlook if self._had_step else None
        if not self._has_answer:
            return
        if not self._had_step and outlook.models and self._archive.retreat():
            self._is_outdated = True
        if not self._had_step:
            self._radius.judge(outlook.region.radius, 0.0, 0.0, self._pace.patience)
        if isinstance(trial := self._errand, Trial) and trial.waiting and outlook.gain(trial.point) < 0:
            self._close(trial, ratio=0.0)

    def _next_errand(self) -> Errand | None:
        if self._errand and self._errand.waiting and self._rota.left > 0:
            return self._errand
        if self._is_trial_due and (trial := self._trial()):
            self._rota.begin_trial(self._pace.quota)
            return trial
        return self._probe() if self._rota.may_probe else None

    def _trial(self) -> Trial | None:
        outlook, self._untried = self._untried, None
        order = deque(self._hazards.order())
        if not self._has_answer and (outlook is None or self._hazards.is_struck):
            is_lost = self._rota.failed_trials or not self._archive.unknown(self._search.start)
            return Trial(self._flight(), order) if is_lost else None
        if outlook is None:
            return None
        if self._archive.find(outlook.lead):
            self._radius.judge(outlook.region.radius, length(outlook.step), 0.0, self._pace.patience)
            return None
        is_running = any(np.array_equal(outlook.lead, errand.point) for errand in self._running.values())
        return None if is_running else Trial(outlook.lead, order, outlook)

    def _flight(self) -> Vector:
        """A random point, ever farther from the start as trials fail."""
        start, reach = self._search.start, self._options.radius + 2 * self._rota.failed_trials / ATTEMPTS
        region = Region(start, reach, self._search.linear)
        return region.point(region.polytope().random_step(self._random))

    def _probe(self) -> Probe:
        point, move = self._design.probe(PROBE_SIZE * self._radius.value, self._random)
        whole = self._pace.whole_probes and self._rota.spare >= len(self._everyone)
        realizations = self._everyone if whole else [self._dealer.deal(self._shares)]
        return Probe(point, deque(realizations), move, self._radius.value)

    def _launch(self, errand: Errand, realizations: Sequence[int]) -> Candidate:
        subset = None if len(realizations) == len(self._everyone) else tuple(realizations)
        candidate = Candidate(next(self._numbers), errand.point, subset)
        self._running[candidate.number] = errand
        self._rota.note_launch(len(realizations), isinstance(errand, Probe))
        return candidate

    def _note_hazards(self, trial: Trial, site: Site, realizations: Sequence[int]) -> None:
        outlook = trial.outlook
        through_wall = outlook is not None and outlook.through_wall
        for realization in realizations:
            if realization not in site.failed:
                self._hazards.note_passage(realization, through_wall)
            elif self._hazards.note_failure(realization, through_wall) and outlook and self._has_answer:
                self._radius.shrink(outlook.region.radius)

    def _follow(self, trial: Trial, site: Site) -> None:
        """End a trial at its first failure, since it cannot be the answer, or else at its last result."""
        if trial.is_open and site.failed:
            self._close(trial, ratio=None)
            self._rota.failed_trials += 1
            if trial.point is not self._search.start or self._archive.incumbent is None:
                self._rota.probes_due = 0
        elif trial.is_open and site.is_complete:
            if trial.outlook and trial.outlook.tests_margin:
                self._margin.note_trial(self._archive.sides.breaks_inequality(excesses_of(site)))
            self._close(trial, self._ratio(trial, site))

    def _ratio(self, trial: Trial, site: Site) -> float | None:
        """The share of its promise that a complete trial kept."""
        if (outlook := trial.outlook) is None or not outlook.incumbent.is_complete:
            return None
        promise, score = outlook.gain(trial.point), self._archive.score(site)
        gain = self._archive.score(outlook.incumbent).gain(score, outlook.price)
        return gain / promise if promise > 0 else 0.0

    def _close(self, trial: Trial, ratio: float | None) -> None:
        trial.waiting.clear()
        trial.is_open, self._is_outdated = False, True
        self._rota.ended_trials += 1
        if ratio is not None and (outlook := trial.outlook) is not None:
            self._radius.evidence += 1
            self._radius.judge(outlook.region.radius, length(outlook.step), ratio, self._pace.patience)
            if ratio < SUCCESS:
                self._rota.probes_due += self._pace.quota
