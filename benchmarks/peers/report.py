"""The tables and the verdict on each target."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from benchmarks.peers.problems import Case
from benchmarks.peers.runs import BUDGET, FEW_WORKERS, MANY_WORKERS, Run
from benchmarks.peers.solvers import PEERS
from benchmarks.peers.traces import Trace

MARKS = (200, 500, 1000)
OURS = "ensemble-tr"


@dataclass(frozen=True)
class Comparison:
    """The runs of one job. A trace of None is of a run that has not been made."""

    case: Case
    runs: dict[Run, Trace | None]

    @cached_property
    def _ends(self) -> tuple[float, float]:
        traces = [trace for trace in self.runs.values() if trace]
        return traces[0].objectives[0], max(trace.objectives[-1] for trace in traces)

    def objective(self, share: float) -> float:
        """At this share of the gain: the way from the start to the best that any run found."""
        start, best = self._ends
        return start + share * (best - start)

    def share(self, objective: float) -> float:
        start, best = self._ends
        return (objective - start) / (best - start)

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(run.method for run in self.runs if not run.horizon))

    def traces(self, method: str, workers: int = FEW_WORKERS, timed: bool = False) -> list[Trace]:
        return [trace for run, trace in self._of(method, workers, timed) if trace]

    def count(self, method: str, workers: int = FEW_WORKERS, timed: bool = False) -> str:
        made, wanted = len(self.traces(method, workers, timed)), len(self._of(method, workers, timed))
        return str(made) if made == wanted else f"**{made} of {wanted}**"

    def share_after(self, method: str, simulations: float) -> float:
        return self.share(_median(self.traces(method), lambda trace: trace.after(simulations)))

    def simulations_to(self, method: str, share: float) -> float:
        return _median(self.traces(method), lambda trace: trace.simulations_to(self.objective(share)))

    @property
    def peers(self) -> list[str]:
        return [method for method in PEERS if self.traces(method)]

    def _of(self, method: str, workers: int, timed: bool) -> list[tuple[Run, Trace | None]]:
        wanted = method, workers, timed
        return [
            (run, trace)
            for run, trace in self.runs.items()
            if (run.method, run.workers, bool(run.horizon)) == wanted
        ]


def table(comparison: Comparison) -> Iterator[str]:
    start, best = (comparison.objective(share) / 1e6 for share in (0, 1))
    marks = " | ".join(f"{mark:,}" for mark in MARKS)
    yield f"{comparison.case.title}. The gain is from {start:,.2f} to {best:,.2f} million."
    yield ""
    yield f"| method | runs | gain at {marks} | simulations to 90% | to 99% |"
    yield "|---" * (len(MARKS) + 4) + "|"
    for method in comparison.methods:
        shares = [_shown(comparison.share_after(method, mark), ".1%") for mark in MARKS]
        counts = [_shown(comparison.simulations_to(method, share), ",.0f") for share in (0.9, 0.99)]
        name = method if method in PEERS else f"`{method}`"
        yield f"| {' | '.join([name, comparison.count(method), *shares, *counts])} |"


def targets(comparisons: list[Comparison]) -> Iterator[str]:
    yield "| job | target | measured | met |"
    yield "|---|---|---|---|"
    for comparison in comparisons:
        if comparison.traces(OURS):
            found = _egg_targets(comparison) if comparison.case.name == "egg" else _leads(comparison, MARKS)
            for target, measured, met in (*found, *_clock_targets(comparison)):
                verdict = "not known" if met is None else "yes" if met else "**no**"
                yield f"| {comparison.case.name} | {target} | {measured} | {verdict} |"


Verdict = tuple[str, str, bool | None]


def _egg_targets(comparison: Comparison) -> Iterator[Verdict]:
    target, ours = "90% in a fifth of the best peer's simulations", comparison.simulations_to(OURS, 0.9)
    if comparison.peers:
        theirs, peer = min((comparison.simulations_to(method, 0.9), method) for method in comparison.peers)
        against = f"{theirs:.0f} ({peer})" if theirs <= BUDGET else f"over {BUDGET:,}"
        yield target, f"{ours:.0f} against {against}", 5 * ours <= min(theirs, BUDGET)
    else:
        yield target, f"{ours:.0f}; no peer has run", None
    nearly_all = comparison.simulations_to(OURS, 0.99)
    yield "99% within 500 simulations", _shown(nearly_all, ".0f"), nearly_all <= 500
    yield from _leads(comparison, [BUDGET])


def _leads(comparison: Comparison, marks: tuple[int, ...] | list[int]) -> Iterator[Verdict]:
    for mark in marks if comparison.peers else ():
        peer = max(comparison.peers, key=lambda method: comparison.share_after(method, mark))
        ours, theirs = comparison.share_after(OURS, mark), comparison.share_after(peer, mark)
        yield f"ahead of every peer at {mark:,}", f"{ours:.1%} against {theirs:.1%} ({peer})", ours > theirs


def _clock_targets(comparison: Comparison) -> Iterator[Verdict]:
    if timed := comparison.traces(OURS, MANY_WORKERS, timed=True):
        runs = f"runs: {comparison.count(OURS, MANY_WORKERS, timed=True)}"
        time = _median(timed, lambda trace: trace.time_to(comparison.objective(0.95)))
        yield (
            f"{MANY_WORKERS} workers: 95% within 6 simulation times",
            f"{_shown(time, '.1f')}; {runs}",
            time <= 6,
        )
        busy = _median(timed, lambda trace: trace.busy or 0.0)
        yield f"{MANY_WORKERS} workers: at least 90% busy", f"{busy:.1%}; {runs}", busy >= 0.9
    elif any(run.horizon and run.method == OURS for run in comparison.runs):
        yield f"{MANY_WORKERS} workers: 95% within 6 simulation times, 90% busy", "not run", None
    target = f"`dftr`: a third of the time on {MANY_WORKERS} workers that it needs on {FEW_WORKERS}"
    few, many = comparison.traces("dftr"), comparison.traces("dftr", MANY_WORKERS, timed=True)
    if few and many:
        reached = few[0].objectives[-1]
        slow, fast = few[0].time_to(reached), _median(many, lambda trace: trace.time_to(reached))
        yield (
            target,
            f"{_shown(fast, '.1f')} against {slow:.1f} simulation times, to {comparison.share(reached):.0%}; "
            f"runs: {comparison.count('dftr', MANY_WORKERS, timed=True)}",
            3 * fast <= slow,
        )
    elif any(run.horizon and run.method == "dftr" for run in comparison.runs):
        yield target, "not run", None


def _median(traces: list[Trace], measure: Callable[[Trace], float]) -> float:
    return median(map(measure, traces)) if traces else math.nan


def _shown(number: float, form: str) -> str:
    return "not run" if math.isnan(number) else "not reached" if math.isinf(number) else format(number, form)
