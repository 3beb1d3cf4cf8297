"""The top of the page: what was gained, how surely, and why the campaign stopped."""

from xml.etree.ElementTree import Element

from runner.reading.stored import Stored
from runner.report.markup import Child, note, section, table, tag, warning
from runner.report.traces import start_and_best
from runner.report.wording import change, counted, duration, figure, percent, rounded

SPREAD_NOTE = "P10 is the low value: a tenth of the ensemble lies below it, and a tenth above P90."


def answer(stored: Stored) -> Element:
    result = stored.result
    why = None if result["reason"] is None else tag("p", tag("b", "Why it stopped: "), result["reason"])
    return section(
        "Answer",
        tag("p", _headline(stored), css="headline"),
        why,
        *map(warning, cautions(stored)),
        tag("div", *_tiles(stored), css="tiles"),
        *_spread(stored),
    )


def measure_of(stored: Stored) -> str:
    """The objective's name, with how the realizations make it: the mean NPV."""
    name, risk = stored.objective.name, stored.outline.risk
    name = name if name.isupper() else name.lower()
    if len(stored.outline.realizations) == 1:
        return name
    level = 1 - risk.level if stored.outline.maximized else risk.level
    return {
        "mean": f"mean {name}",
        "worst": f"worst-case {name}",
        "mean-std": f"risk-adjusted {name}",
        "cvar": f"mean {name} of the worst {100 * risk.level:g}%",
        "percentile": f"P{100 * level:.4g} {name}",
    }[risk.kind]


def cautions(stored: Stored) -> list[str]:
    result = stored.result
    found = {
        None: ["No ending is recorded: the campaign is running, or was killed. This is its state so far."],
        "stopped": ["The campaign stopped early. Run the job again to go on."],
        "failed": ["The campaign failed."],
    }.get(result["status"], [])
    if result["feasible"] is False:
        found.append("This plan breaks a constraint. No plan that keeps them all was found.")
    return [*found, *(result["warnings"] or ())]


def verdict(stored: Stored, best: float | None, start: float | None) -> str:
    """The CSS class of a change."""
    if best is None or start is None or best == start:
        return ""
    return "good" if (best > start) == stored.outline.maximized else "bad"


def _headline(stored: Stored) -> str:
    best, start, measure = stored.result["objective"], stored.result["start_objective"], measure_of(stored)
    if best is None:
        return "There is no answer: no plan is known to have succeeded on every realization."
    if start is None or "best" not in stored.standings:
        return f"The {measure} is {rounded(best)}."
    if best == start:
        return f"No plan improved on the start, whose {measure} is {rounded(start)}."
    texts = [rounded(start), rounded(best)]
    texts = texts if texts[0] != texts[1] else [figure(start, 12), figure(best, 12)]
    by = f" by {percent(abs(best / start - 1))}" if start else ""
    return f"The {measure} {'rose' if best > start else 'fell'}{by}, from {texts[0]} to {texts[1]}."


def _tiles(stored: Stored) -> list[Element]:
    def tile(title: str, value: str, below: str, style: str = "") -> Element:
        return tag("div", title[0].upper() + title[1:], tag("b", value, css=style), below)

    result, tiles = stored.result, []
    best, start = result["objective"], result["start_objective"]
    if best is not None:
        tiles.append(tile(measure_of(stored), rounded(best), stored.objective.unit))
    if best is not None and start is not None and "best" in stored.standings:
        difference = f"{'+' * (best > start)}{rounded(best - start)}"
        title = "Gain" if stored.outline.maximized else "Change"
        tiles.append(tile(title, change(best, start), difference, verdict(stored, best, start)))
        before, after = (stored.standings[which].scores for which in ("start", "best"))
        if len(after) > 1:
            improved = sum(verdict(stored, after[each], before.get(each)) == "good" for each in after)
            tiles.append(tile("Improved in", f"{improved:,} of {len(after):,}", "realizations"))
    tiles.append(
        tile("Simulations", f"{result['simulations']:,}", f"{result['failed_simulations']:,} failed")
    )
    if seconds := stored.tally.running_time:
        workers = len(set(stored.cases.columns["worker"][stored.tally.is_own].tolist()))
        tiles.append(tile("Running time", duration(seconds), f"on {counted(workers, 'worker')}"))
    return tiles


def _spread(stored: Stored) -> list[Child]:
    traces = [trace for trace in start_and_best(stored) if trace.standing.objective is not None]
    if len(stored.outline.realizations) == 1 or not traces:
        return _validation(stored)
    values = [[trace.standing.objective, *trace.score_percentiles()] for trace in traces]
    rows: list[list[Child]] = [
        [trace.label, *map(figure, row)] for trace, row in zip(traces, values, strict=True)
    ]
    if len(values) == 2:
        pairs = zip(values[1], values[0], strict=True)
        rows.append(["Change", *(tag("b", change(*pair), css=verdict(stored, *pair)) for pair in pairs)])
    measure = measure_of(stored)
    heads = [str(stored.objective), measure[0].upper() + measure[1:], "P10", "P50", "P90"]
    return [table(heads, rows, range(1, 5)), note(SPREAD_NOTE), *_validation(stored)]


def _validation(stored: Stored) -> list[Child]:
    figures = stored.result["validation"]
    if not figures or figures["objective"] is None:
        return []
    best, start = figures["objective"], figures["start_objective"]
    count = counted(len(figures["realizations"]), "realization")
    words = f"On {count} that the search never saw, it went from {rounded(start)}"
    shown = tag("b", change(best, start), css=verdict(stored, best, start))
    return [tag("p", tag("b", "Validation: "), f"{words} to {rounded(best)} (", shown, ").")]
