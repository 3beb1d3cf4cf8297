"""What it takes to repeat a campaign: its job, versions, seeds and input."""

from collections import defaultdict
from xml.etree.ElementTree import Element

from runner.job.spelling import dotted, toml_text, toml_value
from runner.reading.stored import Stored
from runner.report.markup import Child, folded, section, table, tag
from runner.report.wording import counted, figure, listed

_LONGEST_JOB = 500_000
_LONGEST_FINDING = 300
_DIGEST_SHOWN = 12


def provenance(stored: Stored) -> Element:
    session, began = stored.session, stored.cases.began
    job = dict(dotted(session.job))
    options = began.search.get("its options", {}) if began else {}
    seeds = {"seed": 0} | {key: value for key, value in job.items() if key.rpartition(".")[2] == "seed"}
    simulator = {
        name.removeprefix("the simulator's "): value
        for name, value in session.setup.settings.items()
        if name.startswith("the simulator's ") and value
    }
    versions = {"wellfleet": session.version} | stored.outline.versions
    facts = {
        "Method": stored.method
        and _with(stored.method, {k: toml_value(v) for k, v in options.items() if v is not None}),
        "Simulator": _with(session.setup.settings.get("simulator.kind", ""), simulator),
        "Units": session.units,
        "Seeds": ", ".join(f"{key} = {value}" for key, value in seeds.items()),
        "Versions": ", ".join(f"{name} {version}" for name, version in versions.items()),
        "Sessions": str(len(stored.cases.restarts)) if len(stored.cases.restarts) > 1 else None,
    }
    return section(
        "Job",
        table([], [[tag("b", name), value] for name, value in facts.items() if value]),
        _findings(stored),
        tag("pre", toml_text(session.job)[:_LONGEST_JOB]),
        _inputs(stored),
    )


def _with(name: str, details: dict[str, str]) -> str:
    return name + (f" ({', '.join(f'{key} = {value}' for key, value in details.items())})" if details else "")


def _findings(stored: Stored) -> Element | None:
    """Those that a method has of its own, such as its surrogate's error."""
    found = dotted(stored.result.get("optimizer") or {})
    rows = [
        [key, figure(value) if isinstance(value, float) else str(value)[:_LONGEST_FINDING]]
        for key, value in found
        if value is not None
    ]
    return table(["What the method found", ""], rows) if rows else None


def _inputs(stored: Stored) -> Element | None:
    files = defaultdict(list)
    for realization, digests in stored.session.setup.files.items():
        for name, digest in digests.items():
            files[name, digest].append(realization)
    rows: list[list[Child]] = [
        [name, tag("code", digest[:_DIGEST_SHOWN]), listed(where)] for (name, digest), where in files.items()
    ]
    heads = ["File", "Digest of its content", "Realizations"]
    return folded(counted(len(rows), "input file"), table(heads, rows)) if rows else None
