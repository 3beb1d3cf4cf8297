"""Charts as inline SVG.

Every run ends by drawing a few dozen, which takes milliseconds here and seconds in matplotlib. The
size of a chart is bounded by its pixels, however many values it is given.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from runner.report.axes import Axis, Scale, Vector
from runner.report.markup import tag

Size = tuple[int, int]
WIDE: Size = (1040, 300)
HALF: Size = (508, 300)
THIRD: Size = (331, 215)

_TOP, _RIGHT, _BOTTOM = 8, 16, 42
_LETTER = 6.6
"""The width of a digit, in pixels."""
_DOT_PIXELS = 2


@dataclass(frozen=True)
class _Mark:
    x: Vector
    y: Vector
    draw: Callable[[Vector, Vector], Element]
    """From the same in pixels."""
    leads: bool = True
    """Whether the axes stretch to hold it."""


class Chart:
    """A `style` is a list of CSS classes. Marks are drawn in the order of the calls."""

    def __init__(self, title: str, x: Axis, y: Axis, size: Size, is_map: bool = False) -> None:
        """On a map, a unit has the same length on both axes."""
        self._title = title
        self._axes = (x, y)
        self._size = size
        self._is_map = is_map
        self._marks: list[_Mark] = []
        self._named: list[tuple[float, float]] = []

    def include(self, x: ArrayLike = np.nan, y: ArrayLike = np.nan) -> None:
        self._add(x, y, "", lambda x, y: "")

    def line(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        self._add(x, y, f"line {style}", _polyline)

    def steps(self, edges: ArrayLike, values: ArrayLike, style: str) -> None:
        """Each value holds from one edge to the next."""
        self.line(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), style)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, style: str) -> None:
        def outline(x: Vector, y: Vector) -> str:
            half = len(x) // 2
            edges = _polyline(x[:half], y[:half]), _polyline(x[half:][::-1], y[half:][::-1])
            return f"M{' '.join(edges).replace('M', ' ')}Z" if all(edges) else ""

        self._add(np.tile(x, 2), np.concatenate([low, high]), f"band {style}", outline)

    def dots(self, x: ArrayLike, y: ArrayLike, style: str, leads: bool = True) -> None:
        self._add(x, y, f"dots {style}", _dots, leads)

    def segments(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Both have a row for each segment, with its two ends."""
        self._add(x, y, f"line {style}", lambda x, y: _each_pair("M{} {}L{} {}", x, y))

    def boxes(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Both have a row for each box, with its two sides."""
        self._add(x, y, f"box {style}", lambda x, y: _each_pair("M{0} {1}H{2}V{3}H{0}Z", x, y))

    def polygons(self, outlines: Sequence[Vector], style: str) -> None:
        """Each has a row for each corner, with its x and y."""
        ends = np.cumsum([len(each) for each in outlines])[:-1]

        def path(x: Vector, y: Vector) -> str:
            return "".join(map(_through, np.split(x, ends), np.split(y, ends)))

        if outlines:
            x, y = np.concatenate(outlines).T
            self._add(x, y, f"box {style}", path)

    def label(self, x: float, y: float, text: str, style: str) -> None:
        """It is left out where it would cover an earlier one."""

        def draw(x: Vector, y: Vector) -> Element:
            if any(abs(x[0] - a) < _LETTER * (len(text) + 2) and abs(y[0] - b) < 13 for a, b in self._named):
                return tag("text")
            self._named.append((x[0], y[0]))
            across, is_late = round(x[0]), x[0] + 10 + _LETTER * len(text) > self._size[0]
            place = {"x": across - 7 if is_late else across + 7, "y": max(12, round(y[0]) - 7)}
            return tag("text", text, css=f"name {style}", text_anchor="end" * bool(is_late), **place)

        self._marks.append(_Mark(np.array([x]), np.array([y]), draw))

    def figure(self) -> Element:
        width, height = self._size
        xs, ys = (
            np.concatenate([[], *(getattr(mark, name) for mark in self._marks if mark.leads)])
            for name in "xy"
        )
        tall = height - _TOP - _BOTTOM
        y = Scale(self._axes[1], ys, min(tall // 24, 9))
        left = 30 + round(_LETTER * max(map(len, [*y.labels()[0].values(), "000"])))
        wide = width - left - _RIGHT
        x = Scale(self._axes[0], xs, wide // 50)
        if self._is_map:
            _equalize(x, y, wide, tall)

        def across(values: ArrayLike) -> Vector:
            return left + wide * x.share(values)

        def up(values: ArrayLike) -> Vector:
            return _TOP + tall * (1 - y.share(values))

        (x_ticks, x_title), (y_ticks, y_title) = x.labels(), y.labels()
        rules = "".join(f"M{left} {up(tick):.1f}h{wide}" for tick in y_ticks)
        ticks = "".join(f"M{across(tick):.1f} {_TOP + tall}v4" for tick in x_ticks)
        parts = [
            tag("path", d=rules, css="rule"),
            tag("path", d=f"M{left} {_TOP + tall}h{wide}{ticks}", css="axis"),
        ]
        stride = 1 + int(_LETTER * sum(len(text) + 1 for text in x_ticks.values()) / wide)
        for tick, text in list(x_ticks.items())[::stride]:
            middle = min(float(across(tick)), width - _LETTER * len(text) / 2)
            parts.append(tag("text", text, x=f"{middle:.0f}", y=height - 25, css="tick"))
        for tick, text in y_ticks.items():
            parts.append(tag("text", text, x=left - 6, y=f"{up(tick) + 4:.0f}", css="tick side"))
        parts.append(_axis_title(x_title, wide, "x", x=left + wide // 2, y=height - 6))
        parts.append(
            _axis_title(y_title, height, "y", transform=f"translate(12 {height // 2 - 8})rotate(-90)")
        )
        for mark in self._marks:
            inside = mark.leads | ((abs(x.share(mark.x) - 0.5) <= 0.5) & (abs(y.share(mark.y) - 0.5) <= 0.5))
            parts.append(mark.draw(across(mark.x[inside]), up(mark.y[inside])))
        drawn = (part for part in parts if part.text or part.get("d"))
        words = f"{y_title} against {x_title}"
        picture = tag("svg", *drawn, viewBox=f"0 0 {width} {height}", role="img", aria_label=words)
        return tag(
            "figure",
            tag("figcaption", self._title) if self._title else None,
            picture,
            css="wide" * (width == WIDE[0]),
        )

    def _add(
        self,
        x: ArrayLike,
        y: ArrayLike,
        style: str,
        path: Callable[[Vector, Vector], str],
        leads: bool = True,
    ) -> None:
        xs, ys = (each.ravel() for each in np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float)))
        self._marks.append(_Mark(xs, ys, lambda x, y: tag("path", d=path(x, y), css=style), leads))


def _axis_title(text: str, room: int, side: str, **place: object) -> Element:
    """A long one is squeezed, since an SVG cuts off what sticks out."""
    squeezed = {"textLength": room - 18, "lengthAdjust": "spacingAndGlyphs"}
    return tag(
        "text", text, css=f"title {side}", **place, **(squeezed if 5.9 * len(text) > room - 18 else {})
    )


def _equalize(x: Scale, y: Scale, wide: int, tall: int) -> None:
    per_pixel = max((x.high - x.low) / wide, (y.high - y.low) / tall)
    for scale, pixels in ((x, wide), (y, tall)):
        middle, half = (scale.low + scale.high) / 2, per_pixel * pixels / 2
        scale.low, scale.high = middle - half, middle + half


def _polyline(x: Vector, y: Vector) -> str:
    """Of the points in one column of pixels, the first, the last and the two extremes draw the same."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    firsts = np.flatnonzero(np.diff(np.rint(x), prepend=np.inf))
    if len(x) > 4 * len(firsts):
        lasts = np.r_[firsts[1:], len(x)] - 1
        extremes = np.minimum.reduceat(y, firsts), np.maximum.reduceat(y, firsts)
        x, y = np.repeat(x[firsts], 4), np.column_stack([y[firsts], *extremes, y[lasts]]).ravel()
    return _through(x, y)


def _through(x: Vector, y: Vector) -> str:
    points = [f"{a:g} {b:g}" for a, b in zip(x.round(1).tolist(), y.round(1).tolist(), strict=True)]
    return "M" + " ".join(points * 2 if len(points) == 1 else points) if points else ""


def _dots(x: Vector, y: Vector) -> str:
    """One for each few pixels. A line of no length with round ends is the shortest way to write a dot."""
    points = np.column_stack([x, y])[np.isfinite(x) & np.isfinite(y)]
    kept = np.unique(np.rint(points / _DOT_PIXELS) @ [1, 1e4], return_index=True)[1]
    return "".join(f"M{a:g} {b:g}h0" for a, b in points[kept].round(1).tolist())


def _each_pair(form: str, x: Vector, y: Vector) -> str:
    pairs = np.column_stack([x[::2], y[::2], x[1::2], y[1::2]]).round(1)
    rows = pairs[np.isfinite(pairs).all(axis=1)].tolist()
    return "".join(dict.fromkeys(form.format(*(f"{value:g}" for value in row)) for row in rows))
