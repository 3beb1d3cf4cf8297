"""What a page on several campaigns has of its own: their ranking, and how their jobs differ."""

from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from runner.job.spelling import dotted, toml_value
from runner.reading.stored import Stored
from runner.report.answer import SPREAD_NOTE, cautions, measure_of, verdict
from runner.report.markup import Child, note, section, table, tag, warning
from runner.report.traces import Trace, campaign_style
from runner.report.wording import UNKNOWN, change, duration, figure, rounded

_LONGEST_VALUE = 200


def labels(campaigns: Sequence[Stored]) -> list[str]:
    """As little of each folder's path as tells them apart."""
    paths = [each.folder.path.parts for each in campaigns]
    for count in range(1, max(map(len, paths)) + 1):
        if max(Counter(found := ["/".join(parts[-count:]) for parts in paths]).values()) == 1:
            break
    return found


def answers(campaigns: Sequence[Stored]) -> list[Trace]:
    """Each campaign's last word: its best, or an evaluation's start."""
    return [
        Trace(label, campaign_style(position), stored, list(stored.standings)[-1])
        for position, (label, stored) in enumerate(zip(labels(campaigns), campaigns, strict=True))
        if stored.result["variables"] is not None
    ]


def ranking(campaigns: Sequence[Stored]) -> Element:
    named = dict(zip(labels(campaigns), campaigns, strict=True))
    traces = {trace.label: trace for trace in answers(campaigns)}
    has_spread = any(len(each.outline.realizations) > 1 for each in campaigns)
    rows: list[list[Child]] = []
    for position, (label, stored) in enumerate(named.items()):
        best, start = stored.result["objective"], stored.result["start_objective"]
        spread = traces[label].score_percentiles() if label in traces else [None] * 3
        rows.append(
            [
                tag("span", tag("i", css=f"key {campaign_style(position)}"), label),
                stored.method or "evaluation",
                *map(figure, [start, best]),
                tag("b", change(best, start), css=verdict(stored, best, start)),
                *map(rounded, [*spread] * has_spread),
                *(f"{stored.result[key]:,}" for key in ("simulations", "failed_simulations")),
                duration(stored.tally.running_time),
            ]
        )
    heads = ["Campaign", "Method", "Start", "Best", "Change", *["P10", "P50", "P90"] * has_spread]
    heads += ["Simulations", "Failed", "Time"]
    objectives = "; ".join(dict.fromkeys(str(each.objective) for each in campaigns))
    unlike = _unlike(campaigns)
    warnings = [f"{label}: {text}" for label, stored in named.items() for text in cautions(stored)]
    warnings += [
        f"The campaigns differ in their {' and '.join(unlike)}, so their values are not like for like."
    ] * bool(unlike)
    return section(
        "Answer",
        tag("p", _headline(named), css="headline"),
        *map(warning, warnings),
        table(heads, rows, range(2, len(heads))),
        note(f"Values are {objectives}. {SPREAD_NOTE * has_spread}"),
        tag("h3", "Why each stopped"),
        table([], [[label, stored.result["reason"] or UNKNOWN] for label, stored in named.items()]),
    )


def differences(campaigns: Sequence[Stored]) -> Element:
    jobs = [dict(dotted(each.session.job)) | {"wellfleet": each.session.version} for each in campaigns]
    rows = [
        [
            key,
            *(tag("code", toml_value(job[key])[:_LONGEST_VALUE]) if key in job else UNKNOWN for job in jobs),
        ]
        for key in dict.fromkeys(key for job in jobs for key in job)
        if any(job.get(key) != jobs[0].get(key) for job in jobs)
    ]
    shown = table(["Key", *labels(campaigns)], rows) if rows else tag("p", "The jobs are the same.")
    return section("Differences between the jobs", shown)


def _unlike(campaigns: Sequence[Stored]) -> list[str]:
    aspects: dict[str, list[object]] = {
        "objectives": [each.session.job.get("objective") for each in campaigns],
        "realizations": [(each.outline.realizations, each.outline.risk.weights) for each in campaigns],
        "simulators": [each.result.get("simulator") for each in campaigns],
        "input files": [_digests(each) for each in campaigns],
        "report dates": [
            each.session.setup.settings.get("the schedule's reports (days)") for each in campaigns
        ],
    }
    return [name for name, values in aspects.items() if any(value != values[0] for value in values)]


def _digests(stored: Stored) -> set[str]:
    files = stored.session.setup.files
    return {digest for each in stored.outline.realizations for digest in files.get(str(each), {}).values()}


def _headline(named: dict[str, Stored]) -> str:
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
    verb, extreme = (
        "has" if len(leaders) == 1 else "share",
        "highest" if first.outline.maximized else "lowest",
    )
    return f"{' and '.join(leaders)} {verb} the {extreme} {measure_of(first)}, {rounded(top)}."
