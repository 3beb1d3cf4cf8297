"""The parts that every section of a page is built from. htpy escapes all text, so none can become markup."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from typing import NamedTuple

import htpy as h
from htpy import Element, Node
from markupsafe import Markup

# The page may run no script and load nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MOST_ROWS = 500


class Section(NamedTuple):
    title: str
    anchor: str
    html: Markup


def section(title: str, *children: Node) -> Section:
    """Renders its children at once, so that an error in them is raised here and costs only this section."""
    anchor = title.lower().replace(" ", "-")
    return Section(title, anchor, Markup(h.section(id=anchor)[h.h2[title], children]))


def note(text: str) -> Element:
    return h.p(".note")[text]


def warning(text: str) -> Element:
    return h.p(".warning")[text]


def folded(summary: str, content: Node) -> Element:
    """Content that the reader opens by clicking on the summary."""
    return h.details[h.summary[summary], content]


def grid(figures: Iterable[Element], columns: int) -> Element:
    return h.div(f".grid.of-{columns}")[figures]


def legend(*entries: tuple[str, str]) -> Element:
    """Each entry is the CSS classes of a mark, and what the mark means."""
    return h.p(".legend")[(h.span[h.i(class_=style), text] for style, text in entries)]


def table(heads: Sequence[str], rows: Sequence[Sequence[Node]], numeric: Iterable[int] = ()) -> Element:
    """The `numeric` columns are aligned to the right. A very long table is cut, with a note that says so."""
    right = set(numeric)

    def row(cell: Element, contents: Sequence[Node]) -> Element:
        return h.tr[((cell(".number") if at in right else cell)[each] for at, each in enumerate(contents))]

    body = h.tbody[(row(h.td, each) for each in rows[:_MOST_ROWS])]
    head = h.thead[row(h.th, heads)] if heads else None
    return h.div(".table")[h.table[head, body], left_out(len(rows), _MOST_ROWS)]


def left_out(count: int, shown: int) -> Element | None:
    """A note on how many of `count` items a section leaves out, if it leaves out any."""
    more = f"{count - shown:,} more are not shown. The output folder has them all."
    return note(more) if count > shown else None


def document(title: str, subtitle: str, sections: Sequence[Section]) -> bytes:
    """The whole page, with its style sheet in it."""
    head = h.head[
        h.meta(charset="utf-8"),
        h.meta(name="viewport", content="width=device-width, initial-scale=1"),
        h.meta(http_equiv="Content-Security-Policy", content=_POLICY),
        h.title[f"{title} - wellfleet"],
        h.link(rel="icon", href="data:,"),
        h.style[Markup((files(__package__) / "style.css").read_text("utf-8"))],
    ]
    body = h.body[
        h.header[h.h1[title], h.p[subtitle]],
        h.nav[(h.a(href=f"#{each.anchor}")[each.title] for each in sections)],
        h.main[(each.html for each in sections)],
    ]
    return f"{h.html(lang='en')[head, body]}\n".encode(errors="replace")
