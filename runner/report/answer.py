"""The top of a page: what a campaign gained and why it stopped, or how several campaigns rank."""

from collections import Counter
from collections.abc import Sequence

import htpy as h
from htpy import Element, Node

from runner.job.spelling import dotted, toml_value
from runner.reading.stored import Stored
from runner.report.markup import Section, note, section, table, warning
from runner.report.traces import Trace, campaign_style, start_and_best
from runner.report.wording import UNKNOWN, change, counted, duration, figure, percent, rounded
from runner.watching.status import against_baselines

SPREAD_NOTE = "P10 is the low value: a tenth of the ensemble lies below it, and a tenth above P90."
_LONGEST_VALUE = 200


def answer(stored: Stored) -> Section:
    """The gain of one campaign, why it stopped, and its warnings."""
    result = stored.result
    why = None if result["reason"] is None else h.p[h.b["Why it stopped: "], result["reason"]]
    return section(
        "Answer",
        h.p(".headline")[_headline(stored)],
        why,
        map(warning, warnings_on_ending(stored)),
        h.div(".tiles")[_tiles(stored)],
        _spread(stored),
        _baselines(stored),
        _validation(stored),
        listed_warnings(stored.result["warnings"]),
    )


def measure_of(stored: Stored) -> str:
    """The objective's name with its risk measure, such as `mean NPV`."""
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


def warnings_on_ending(stored: Stored) -> list[str]:
    """What a reader must know before any of the campaign's figures."""
    result = stored.result
    found = {
        None: ["No ending is recorded: the campaign is running, or was killed. This is its state so far."],
        "stopped": ["The campaign stopped early. Run the job again to go on."],
        "failed": ["The campaign failed."],
    }.get(result["status"], [])
    if result["feasible"] is False:
        found.append("This plan breaks a constraint. No plan that keeps them all was found.")
    return found


def listed_warnings(texts: Sequence[str] | None) -> Node:
    """Those that the campaign logged."""
    return h.div(".warning")[h.b["Warnings"], h.ul[(h.li[each] for each in texts)]] if texts else None


def change_style(stored: Stored, best: float | None, start: float | None) -> str:
    """The CSS class that colours a change of the objective as good or bad."""
    if best is None or start is None or best == start:
        return ""
    return "good" if (best > start) == stored.outline.maximized else "bad"


def _headline(stored: Stored) -> str:
    best, start, measure = stored.result["objective"], stored.result["start_objective"], measure_of(stored)
    if best is None:
        return "There is no answer: no plan is known to have succeeded on every realization."
    if start is None or "best" not in stored.plans:
        return f"The {measure} is {rounded(best)}."
    if best == start:
        return f"No plan improved on the start, whose {measure} is {rounded(start)}."
    texts = [rounded(start), rounded(best)]
    texts = texts if texts[0] != texts[1] else [figure(start, 12), figure(best, 12)]
    by = f" by {percent(abs(best / start - 1))}" if start else ""
    return f"The {measure} {'rose' if best > start else 'fell'}{by}, from {texts[0]} to {texts[1]}."


def _tiles(stored: Stored) -> list[Element]:
    def tile(title: str, value: str, below: str, style: str = "") -> Element:
        return h.div[title[0].upper() + title[1:], h.b(class_=style or None)[value], below]

    result, tiles = stored.result, []
    best, start = result["objective"], result["start_objective"]
    if best is not None:
        tiles.append(tile(measure_of(stored), rounded(best), stored.objective.unit))
    if best is not None and start is not None and "best" in stored.plans:
        difference = f"{'+' * (best > start)}{rounded(best - start)}"
        title = "Gain" if stored.outline.maximized else "Change"
        tiles.append(tile(title, change(best, start), difference, change_style(stored, best, start)))
        before, after = (stored.plans[which].scores for which in ("start", "best"))
        if len(after) > 1:
            improved = sum(change_style(stored, after[each], before.get(each)) == "good" for each in after)
            tiles.append(tile("Improved in", f"{improved:,} of {len(after):,}", "realizations"))
    failed = f"{result['failed_simulations']:,} failed"
    failed += f"; {on_proxy:,} on the proxy" if (on_proxy := result.get("proxy_simulations")) else ""
    tiles.append(tile("Simulations", f"{result['simulations']:,}", failed))
    if seconds := stored.case_index.running_time:
        workers = len(set(stored.cases.columns["worker"][stored.case_index.is_own].tolist()))
        tiles.append(tile("Running time", duration(seconds), f"on {counted(workers, 'worker')}"))
    return tiles


def _spread(stored: Stored) -> Node:
    traces = [trace for trace in start_and_best(stored) if trace.plan.objective is not None]
    if len(stored.outline.realizations) == 1 or not traces:
        return None
    values = [[trace.plan.objective, *trace.score_percentiles()] for trace in traces]
    rows: list[list[Node]] = [
        [trace.label, *map(figure, row)] for trace, row in zip(traces, values, strict=True)
    ]
    if len(values) == 2:
        pairs = zip(values[1], values[0], strict=True)
        rows.append(["Change", *(h.b(class_=change_style(stored, *pair))[change(*pair)] for pair in pairs)])
    measure = measure_of(stored)
    heads = [str(stored.objective), measure[0].upper() + measure[1:], "P10", "P50", "P90"]
    return [table(heads, rows, range(1, 5)), note(SPREAD_NOTE)]


def _baselines(stored: Stored) -> Node:
    comparison = against_baselines(stored.result, stored.outline.maximized)
    if comparison is None:
        return None
    rows = [
        [name, "failed", ""]
        if value is None
        else [name, rounded(value), change(stored.result["objective"], value)]
        for name, value in stored.result["baselines"].items()
    ]
    return [
        h.p[h.b["Baselines: "], comparison],
        table(["baseline", measure_of(stored), "this plan against it"], rows, (1, 2)),
    ]


def _validation(stored: Stored) -> Node:
    figures = stored.result["validation"]
    if not figures or figures["objective"] is None:
        return None
    best, start = figures["objective"], figures["start_objective"]
    count = counted(len(figures["realizations"]), "realization")
    words = f"On {count} that the search never saw, it went from {rounded(start)}"
    shown = h.b(class_=change_style(stored, best, start))[change(best, start)]
    return h.p[h.b["Validation: "], f"{words} to {rounded(best)} (", shown, ")."]


def labels(campaigns: Sequence[Stored]) -> list[str]:
    """A name for each campaign: the shortest end of its folder's path that tells it from the others."""
    paths = [each.folder.path.parts for each in campaigns]
    for count in range(1, max(map(len, paths)) + 1):
        if max(Counter(found := ["/".join(parts[-count:]) for parts in paths]).values()) == 1:
            break
    return found


def last_plans(campaigns: Sequence[Stored]) -> list[Trace]:
    """The best plan of each campaign, or the start of an evaluation that has no other."""
    return [
        Trace(label, campaign_style(position), stored, list(stored.plans)[-1])
        for position, (label, stored) in enumerate(zip(labels(campaigns), campaigns, strict=True))
        if stored.result["variables"] is not None
    ]


def ranking(campaigns: Sequence[Stored]) -> Section:
    """The results of several campaigns in one table."""
    named = dict(zip(labels(campaigns), campaigns, strict=True))
    traces = {trace.label: trace for trace in last_plans(campaigns)}
    has_spread = any(len(each.outline.realizations) > 1 for each in campaigns)
    rows: list[list[Node]] = []
    for position, (label, stored) in enumerate(named.items()):
        best, start = stored.result["objective"], stored.result["start_objective"]
        spread = traces[label].score_percentiles() if label in traces else [None] * 3
        rows.append(
            [
                h.span[h.i(class_=f"key {campaign_style(position)}"), label],
                stored.method or "evaluation",
                *map(figure, [start, best]),
                h.b(class_=change_style(stored, best, start))[change(best, start)],
                *map(rounded, [*spread] * has_spread),
                *(f"{stored.result[key]:,}" for key in ("simulations", "failed_simulations")),
                duration(stored.case_index.running_time),
            ]
        )
    heads = ["Campaign", "Method", "Start", "Best", "Change", *["P10", "P50", "P90"] * has_spread]
    heads += ["Simulations", "Failed", "Time"]
    objectives = "; ".join(dict.fromkeys(str(each.objective) for each in campaigns))
    warnings = [f"{label}: {text}" for label, stored in named.items() for text in warnings_on_ending(stored)]
    logged = [f"{label}: {text}" for label, each in named.items() for text in each.result["warnings"] or ()]
    if unlike := ", ".join(_unlike(campaigns)):
        warnings.append(f"The values are not like for like, since these differ: {unlike}.")
    return section(
        "Answer",
        h.p(".headline")[_ranking_headline(named)],
        map(warning, warnings),
        table(heads, rows, range(2, len(heads))),
        note(f"Values are {objectives}. {SPREAD_NOTE * has_spread}"),
        h.h3["Why each stopped"],
        table([], [[label, stored.result["reason"] or UNKNOWN] for label, stored in named.items()]),
        listed_warnings(logged),
    )


def differences(campaigns: Sequence[Stored]) -> Section:
    """The keys in which the campaigns' jobs differ."""
    jobs = [dict(dotted(each.session.job)) | {"wellfleet": each.session.version} for each in campaigns]
    rows = [
        [
            key,
            *(h.code[toml_value(job[key])[:_LONGEST_VALUE]] if key in job else UNKNOWN for job in jobs),
        ]
        for key in dict.fromkeys(key for job in jobs for key in job)
        if any(job.get(key) != jobs[0].get(key) for job in jobs)
    ]
    shown = table(["Key", *labels(campaigns)], rows) if rows else h.p["The jobs are the same."]
    return section("Differences between the jobs", shown)


def _unlike(campaigns: Sequence[Stored]) -> list[str]:
    """What differs between the campaigns that makes their objectives hard to compare."""
    aspects: dict[str, list[object]] = {
        "objectives": [
            each.session.job.get("objective") or each.session.job.get("objectives") for each in campaigns
        ],
        "realizations": [(each.outline.realizations, each.outline.risk.weights) for each in campaigns],
        "simulators": [each.result.get("simulator") for each in campaigns],
        "input files": [_digests(each) for each in campaigns],
        "report dates": [each.session.setup.settings.get("schedule.reports") for each in campaigns],
    }
    return [name for name, values in aspects.items() if any(value != values[0] for value in values)]


def _digests(stored: Stored) -> set[str]:
    files = stored.session.setup.model.files
    return {digest for each in stored.outline.realizations for digest in files.get(str(each), {}).values()}


def _ranking_headline(named: dict[str, Stored]) -> str:
    first = next(iter(named.values()))
    if len({(measure_of(each), each.objective, each.outline.maximized) for each in named.values()}) > 1:
        return "The campaigns have different objectives, so none is ranked first."
    values = {
        label: each.result["objective"]
        for label, each in named.items()
        if each.result["objective"] is not None and each.result["feasible"] is not False
    }
    if not values:
        return "No campaign has a feasible answer."
    top = (max if first.outline.maximized else min)(values.values())
    leaders = [label for label, value in values.items() if value == top]
    verb = "has" if len(leaders) == 1 else "share"
    extreme = "highest" if first.outline.maximized else "lowest"
    return f"{' and '.join(leaders)} {verb} the {extreme} {measure_of(first)}, {rounded(top)}."
