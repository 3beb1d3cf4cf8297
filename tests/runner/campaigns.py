"""Campaigns of each kind with results that are known by formula, and a page read back as text."""

import shutil
from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import TreeBuilder

import numpy as np

from simulators.interface import Failure, FailureKind
from tests.runner.project import Project

JOBS = Path(__file__).parents[2] / "jobs"
FORMAT_1 = Path(__file__).parent / "store" / "format_1"
HOSTILE = "<script>document.title='x'</script><img src=x onerror=alert(1)> & \"more\""

WATERFLOOD = """
name = "flood"
seed = 7

[simulator]
kind = "builtin"
model = { kind = "channels", cells = [8, 8, 1], producers = 1, injectors = 1 }

[ensemble]
realizations = "1-5"
validation = [6, 7]

[schedule]
length = "1460 days"
steps = 2
report = "365 days"

[[controls]]
wells = "I1"
mode = "rate"
min = 100
max = 300
start = 150

[[constraints]]
output = "FWIR"
max = 400

[objective]
kind = "npv"
oil_price = "10 EUR/Sm3"

[optimizer]
method = "dftr"

[budget]
simulations = 60
"""


def flood(task):
    """Each unit injected gives as many units of oil as the realization's number."""
    days = np.array(task.plan.timeline.reports)
    rates = np.repeat(task.plan.controls[0].targets, 2)
    injected = np.cumsum(365 * rates)
    oil = {"FOPR": task.realization * rates, "FOPT": task.realization * injected}
    return {"TIME": days, "FWIR": rates, "FWIT": injected, "FWPT": 0 * days, **oil}


def waterflood(path, *settings):
    project = Project(path, job=WATERFLOOD)
    assert project.run_virtually(*settings, simulate=flood) == 0
    return project


def placement(path):
    def simulate(task):
        days = np.array(task.plan.timeline.reports)
        heel = next(well for well in task.plan.wells if well.name == "P1").heel
        return {"TIME": days, "FOPT": days * (2000 - abs(heel[0] - 700)), "FWPT": days, "FWIT": days}

    project = Project(path, job=(JOBS / "placement.toml").read_text())
    assert project.run_virtually("budget.simulations=15", simulate=simulate, workers=1) == 0
    return project


def history_match(path):
    def simulate(task):
        days = np.array(task.plan.timeline.output_times)
        level = 200 + task.plan.parameters["skin"]
        names = [*task.required, "FOPT", "FWPT", "FWIT"]
        return {name: np.full(days.size, level if "BHP" in name else 0.5) for name in names} | {"TIME": days}

    shutil.copytree(JOBS / "history-match", path)
    project = Project(path, job=(path / "job.toml").read_text())
    assert project.run_virtually("budget.simulations=12", simulate=simulate, workers=1) == 0
    return project


def troubled(path, message=HOSTILE, name="value"):
    """One of its simulations fails with that message, and all give an array of that name."""

    def simulate(task):
        x = np.array(list(task.plan.parameters.values()))
        if len(project.tasks) == 5:
            return Failure(FailureKind.ERROR, message)
        return {name: x, "value": np.array([x @ x + task.realization])}

    project = Project(path)
    assert project.run_virtually("budget.simulations=30", "name='a <b>&amp;'", simulate=simulate) == 0
    return project


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()
        self.handle_endtag = self.tree.end
        self.handle_data = self.tree.data

    def handle_starttag(self, name, attributes):
        self.tree.start(name, dict(attributes))
        if name in ("meta", "link"):
            self.tree.end(name)


class Page:
    def __init__(self, path):
        parser = _Parser()
        parser.feed(path.read_text("utf-8"))
        self.root = parser.tree.close()
        self.sections = {each.findtext("h2"): each for each in self.root.iter("section")}
        assert "could not be drawn" not in self.text()

    def text(self, section=None):
        element = self.root.find("body") if section is None else self.sections[section]
        return " ".join(" ".join(element.itertext()).split())

    def rows(self, section):
        return [["".join(cell.itertext()) for cell in row] for row in self.sections[section].iter("tr")]

    def axes(self, section):
        return [each.text for each in self.sections[section].iter("text") if "title" in each.get("class")]
