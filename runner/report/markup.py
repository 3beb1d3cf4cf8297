"""The page as a tree of elements. Text is escaped when the tree is written, so none can become markup."""

from collections.abc import Iterable, Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

Child = Element | str | None

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_MOST_ROWS = 500


def tag(name: str, /, *children: Child, **attributes: object) -> Element:
    """`css` stands for the attribute `class`, and `_` for `-`."""
    named = {"class" if key == "css" else key.replace("_", "-"): value for key, value in attributes.items()}
    element = Element(name, {key: str(value) for key, value in named.items() if value not in (None, "")})
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + child
        elif child:
            element.text = (element.text or "") + child
    return element


def section(title: str, *children: Child) -> Element:
    return tag("section", tag("h2", title), *children, id=title.lower().replace(" ", "-"))


def note(*children: Child) -> Element:
    return tag("p", *children, css="note")


def warning(text: str) -> Element:
    return tag("p", text, css="warning")


def folded(summary: str, *children: Child) -> Element:
    return tag("details", tag("summary", summary), *children)


def grid(figures: Iterable[Element], columns: int) -> Element:
    return tag("div", *figures, css=f"grid of-{columns}")


def legend(*entries: tuple[str, str]) -> Element:
    """Each entry is a mark's style and its meaning."""
    return tag("p", *(tag("span", tag("i", css=style), text) for style, text in entries), css="legend")


def table(heads: Sequence[str], rows: Sequence[Sequence[Child]], numeric: Iterable[int] = ()) -> Element:
    """Columns that are `numeric` stand to the right. A very long table is cut, and says so."""
    right = set(numeric)

    def row(name: str, cells: Sequence[Child]) -> Element:
        return tag("tr", *(tag(name, cell, css="number" * (at in right)) for at, cell in enumerate(cells)))

    body = tag("tbody", *(row("td", cells) for cells in rows[:_MOST_ROWS]))
    whole = tag("table", tag("thead", row("th", heads)) if heads else None, body)
    return tag("div", whole, left_out(len(rows), _MOST_ROWS), css="table")


def left_out(count: int, shown: int) -> Element | None:
    more = f"{count - shown:,} more are not shown. The output folder has them all."
    return note(more) if count > shown else None


def document(title: str, header: Element, sections: Sequence[Element]) -> bytes:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("link", rel="icon", href="data:,"),
        tag("style", (files(__package__) / "style.css").read_text("utf-8")),
    )
    links = (tag("a", each.findtext("h2"), href=f"#{each.get('id')}") for each in sections)
    body = tag("body", header, tag("nav", *links), tag("main", *sections))
    page = tostring(tag("html", head, body, lang="en"), "unicode", "html")
    return f"<!DOCTYPE html>\n{page}\n".encode(errors="replace")
