"""Each kind of page in Chromium."""

import os
import re
import shutil

import pytest

from runner.commands.report import report
from tests.runner import campaigns

pytestmark = [pytest.mark.browser, pytest.mark.xdist_group("browser")]

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]

# Of each chart: its axis titles, how many marks it shows, and the texts that stick out or run into another.
CHARTS = """() => [...document.querySelectorAll('svg')].map(svg => {
    const frame = svg.getBoundingClientRect(), texts = [...svg.querySelectorAll('text:not(.name)')];
    const boxes = texts.map(text => text.getBoundingClientRect());
    const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1
        && a.top < b.bottom - 2 && b.top < a.bottom - 2;
    const out = a => a.left < frame.left - 2 || a.right > frame.right + 2
        || a.top < frame.top - 2 || a.bottom > frame.bottom + 2;
    const marks = [...svg.querySelectorAll('.line, .dots, .box')].filter(mark => {
        const style = getComputedStyle(mark);
        return style.stroke != 'none' || style.fill != 'none';
    });
    return {
        titles: [...svg.querySelectorAll('.title')].map(title => title.textContent),
        marks: marks.length,
        misplaced: texts.filter((_, i) => out(boxes[i]) || boxes.slice(0, i).some(b => meet(b, boxes[i])))
            .map(t => t.textContent),
    };
})"""


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=FLAGS, chromium_sandbox=os.geteuid() != 0
        )


def comparison(path):
    folders = [campaigns.waterflood(path / name, f"controls.0.max={name}").folder for name in ("200", "300")]
    report([folder.path for folder in folders], path / "both.html")
    return path / "both.html"


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["waterflood", "placement", "history_match", "troubled", "comparison"])
def test_a_page_stands_alone_and_is_legible(browser, kind, tmp_path):
    place = tmp_path / "project"
    written = comparison(place) if kind == "comparison" else getattr(campaigns, kind)(place).folder.report
    address = written.rename(tmp_path / "alone.html").as_uri()
    page, events = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: events.append(happening))
    page.on("request", lambda request: events.append(request.url))
    page.goto(address)
    assert events == [address]
    assert page.title().endswith(" - wellfleet")
    headline = page.locator(".headline").bounding_box()
    assert headline["y"] + headline["height"] < 300
    charts = page.evaluate(CHARTS)
    assert len(charts) >= 4
    for chart in charts:
        assert [bool(re.fullmatch(r".+ \(.+\)", title)) for title in chart["titles"]] == [True, True]
        assert chart["marks"], chart
        assert not chart["misplaced"], chart
    for width in (1280, 390):
        page.set_viewport_size({"width": width, "height": 720})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()
