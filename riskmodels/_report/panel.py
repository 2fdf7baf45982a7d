"""One panel of a chart: lines, dots, bands and bars on two axes, written as SVG."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from markupsafe import escape
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats
from riskmodels._report.axis import Axis
from riskmodels._text import printable

INK, GREY, GRID = "#22272e", "#8a8f98", "#e6e8eb"
# The lengths of a dash and of a gap, in widths of the line.
DASHES = {"line": (), "dashed": (3.7, 1.6), "dotted": (1, 1.65)}
# Marks are drawn from the lowest layer up.
AREAS, LINES, TOP = 1, 2, 3


class Box(NamedTuple):
    """In points, from the top left corner of the chart."""

    left: float
    top: float
    width: float
    height: float


class _Mark(NamedTuple):
    layer: float
    is_clipped: bool
    svg: Callable[[], str]  # to be called when the axes have seen all the data


@dataclass
class Panel:
    title: str
    x: Axis
    y: Axis
    box: Box
    margin: float  # on the left, which holds the ticks and label of y
    _marks: list[_Mark] = field(default_factory=list)

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        *,
        width: float = 1.5,
        mark: str = "line",
        layer: float = LINES,
    ) -> None:
        """A missing value breaks the line."""
        xs, ys = self._pairs(x, y)
        style = _stroke(colour, width, mark)
        self._add(layer, lambda: _path(_pieces(self._across(xs), self._down(ys)), style))

    def rule(
        self,
        colour: str,
        *,
        x: float | None = None,
        y: float | None = None,
        width: float = 0.8,
        mark: str = "line",
        layer: float = LINES,
    ) -> None:
        """A line over the whole panel, at one value of x or of y."""
        xs = None if x is None else self.x.include([x, x])
        ys = None if y is None else self.y.include([y, y])
        style = _stroke(colour, width, mark)
        self._add(layer, lambda: _path(_pieces(self._across(xs), self._down(ys)), style))

    def dots(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        *,
        size: float = 3,
        opacity: float = 1,
        is_arrow: bool = False,
        layer: float = LINES,
    ) -> None:
        """A dot on the panel's edge is shown whole, and one beyond it not at all."""
        xs, ys = self._pairs(x, y)
        half = size / 2
        shape = f"m0 -{half}l{half} {size}h-{size}z" if is_arrow else "h0"
        style = f'{_stroke(colour, size)} stroke-linecap="round"'

        def svg() -> str:
            is_in = np.abs([self.x.shares(xs) - 0.5, self.y.shares(ys) - 0.5]).max(axis=0) < 0.501
            places = _points(self._across(xs[is_in]), self._down(ys[is_in]))
            steps = "".join(f"M{place}{shape}" for place in places)
            return _path(steps, _fill(colour, 1) if is_arrow else f'{style} opacity="{opacity}"')

        self._add(layer, svg, is_clipped=False)

    def band(
        self,
        x: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        colour: str,
        *,
        opacity: float = 0.2,
        layer: float = AREAS,
    ) -> None:
        (xs, lows), (_, highs) = self._pairs(x, low), self._pairs(x, high)

        def svg() -> str:
            outlines = (
                _pieces(
                    self._across(np.append(xs[run], xs[run][::-1])),
                    self._down(np.append(lows[run], highs[run][::-1])),
                )
                for run in _runs(xs + lows + highs)
            )
            return _path("".join(outlines), _fill(colour, opacity))

        self._add(layer, svg)

    def bars(self, x: ArrayLike, heights: ArrayLike, colour: str, *, base: ArrayLike = 0) -> None:
        """Upright, and 0.8 wide."""
        middles, bases = np.asarray(x, dtype=float), np.asarray(base, dtype=float)
        sides = self.x.include([middles - 0.4, middles + 0.4])
        ends = self.y.include(np.broadcast_arrays(bases, bases + np.asarray(heights, dtype=float)))
        self.y.start = 0 if min(self.y.seen, default=0) >= 0 else None
        self.boxes(sides, ends, colour)

    def boxes(
        self, sides: Floats, ends: Floats, colour: str, *, opacity: float = 1, in_shares: str = ""
    ) -> None:
        """Each argument has two rows. The axis `in_shares` takes shares of the panel as values."""

        def svg() -> str:
            across = self._across(sides, is_share=in_shares == "x")[[0, 0, 1, 1, 1]]
            down = self._down(ends, is_share=in_shares == "y")[[0, 1, 1, 0, 0]]
            across[-1] = np.nan
            return _path(_pieces(across.T.ravel(), down.T.ravel()), _fill(colour, opacity))

        self._add(AREAS, svg)

    def text(
        self,
        x: float,
        y: float,
        words: str,
        *,
        anchor: str = "start",
        colour: str = INK,
        shift: tuple[float, float] = (0, 0),
        x_is_share: bool = False,
    ) -> None:
        """`shift` is in points, to the right and down."""

        def svg() -> str:
            across = self._across(np.array([x]), is_share=x_is_share)[0] + shift[0]
            down = self._down(np.array([y]))[0] + shift[1]
            return _text(across, down, words, anchor, f' fill="{colour}"')

        self._add(TOP, svg, is_clipped=False)

    def svg(self, name: str) -> str:
        """`name` is unique in the page."""
        left, top, width, height = self.box
        clip = f'<clipPath id="{name}"><path d="M{left:g} {top:g}h{width:g}v{height:g}H{left:g}z"/>'
        marks = (
            f'<g clip-path="url(#{name})">{mark.svg()}</g>' if mark.is_clipped else mark.svg()
            for mark in sorted(self._marks, key=lambda mark: mark.layer)
        )
        frame = _path(f"M{left:g} {top:g}v{height:g}h{width:g}", _stroke(GREY, 0.6))
        return "".join([clip, "</clipPath>", *self._guides(), frame, *marks])

    def _guides(self) -> Iterator[str]:
        """The grid, the ticks and the labels."""
        left, top, width, height = self.box
        bottom, grid = top + height, ""
        for share, words in self.x.ticks():
            yield _text(left + share * width, bottom + 10, words, "middle")
            grid += f"M{left + share * width:.1f} {top:g}v{height:g}" * (self.x.names is None)
        for share, words in self.y.ticks():
            yield _text(left - 3.5, bottom - share * height + 3, words, "end")
            grid += f"M{left:g} {bottom - share * height:.1f}h{width:g}" * (self.y.names is None)
        yield _path(grid, _stroke(GRID, 0.6))
        yield _text(left, top - 6, self.title, "start", ' font-size="9.5" font-weight="700"')
        yield _text(left + width / 2, bottom + 25.5, self.x.label, "middle")
        turned = ' transform="rotate(-90)"'
        yield _text(-top - height / 2, left - self.margin + 11, self.y.label, "middle", turned)

    def _add(self, layer: float, svg: Callable[[], str], *, is_clipped: bool = True) -> None:
        self._marks.append(_Mark(layer, is_clipped, svg))

    def _pairs(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        xs, ys = np.broadcast_arrays(np.asarray(x, dtype=float), np.asarray(y, dtype=float))
        is_known = np.isfinite(xs) & np.isfinite(ys)
        return (
            self.x.include(np.where(is_known, xs, np.nan)),
            self.y.include(np.where(is_known, ys, np.nan)),
        )

    def _across(self, values: Floats | None, *, is_share: bool = False) -> Floats:
        """None stands for the two ends."""
        return self.box.left + self.box.width * _shares(self.x, values, is_share)

    def _down(self, values: Floats | None, *, is_share: bool = False) -> Floats:
        return self.box.top + self.box.height * (1 - _shares(self.y, values, is_share))


def _shares(axis: Axis, values: Floats | None, is_share: bool) -> Floats:
    if values is None:
        return np.array([0.0, 1.0])
    return values if is_share else axis.shares(values)


def _runs(values: Floats) -> list[slice]:
    """Each stretch that has no missing value."""
    edges = np.flatnonzero(np.diff(np.isfinite(values), prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2)]


def _points(across: Floats, down: Floats) -> list[str]:
    return [f"{x:.1f} {y:.1f}" for x, y in zip(across.tolist(), down.tolist(), strict=True)]


def _pieces(across: Floats, down: Floats) -> str:
    points = _points(across, down)
    return "".join(f"M{' '.join(points[run])}" for run in _runs(across + down))


def _stroke(colour: str, width: float, mark: str = "line") -> str:
    dashes = " ".join(f"{width * length:.3g}" for length in DASHES[mark])
    style = f'fill="none" stroke="{colour}" stroke-width="{width:g}"'
    return f'{style} stroke-dasharray="{dashes}"' if dashes else style


def _fill(colour: str, opacity: float) -> str:
    return f'fill="{colour}" fill-opacity="{opacity:.3g}"'


def _path(steps: str, style: str) -> str:
    return f'<path d="{steps}" {style}/>' if steps else ""


def _text(x: float, y: float, words: str, anchor: str, style: str = "") -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f"<text {place}{style}>{escape(printable(words))}</text>" if words else ""
