"""Drawing with matplotlib, and making the result fit to stand inside a page.

Every run pays for the charts, so layouts are fixed, ticks are few and legends are left to the page.
"""

import io
import math
import re
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

import matplotlib as mpl
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from riskmodels._report.blocks import Chart, Key
from riskmodels._text import printable

# Told apart by the colour-blind, and in grey.
COLOURS = {"markov": "#1f5fa8", "renewal": "#d9730d", "flat": "#8a8f98"}
INK, GREY, FIT, ALARM = "#22272e", "#8a8f98", "#14857a", "#d92d20"
# In points. The margins are those of each panel.
WIDTH, LEFT, RIGHT, TOP, BOTTOM = 620, 56, 14, 22, 38
STYLE: dict[Any, Any] = {
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "grid.color": "#e6e8eb",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.5,
    "lines.markersize": 3,
    "svg.fonttype": "none",
    "svg.hashsalt": "riskmodels",
    "text.parse_math": False,
    "xtick.bottom": False,
    "ytick.left": False,
}
_SETTINGS_IN_USE = threading.Lock()


@contextmanager
def house_style() -> Iterator[None]:
    """Matplotlib's settings are global: borrow them in turn, and ignore the user's own."""
    defaults: dict[Any, Any] = {
        name: value for name, value in mpl.rcParamsDefault.items() if name != "backend"
    }
    with _SETTINGS_IN_USE, mpl.rc_context(defaults | STYLE):
        yield


class Canvas:
    """A grid of panels. `name` is unique in the page, and prefixes the ids."""

    def __init__(self, name: str, panels: int, *, columns: int = 2, height: float = 175) -> None:
        self.name, self.columns = name, min(columns, panels)
        self.rows = math.ceil(panels / self.columns)
        self.height = height if panels > 1 else max(height, 210)
        self.figure = Figure(figsize=(WIDTH / 72, self.rows * self.height / 72), frameon=False)
        self.texts: list[str] = []

    def stand_in(self, text: str, room: int) -> str:
        """What to give matplotlib for text from the records, so that it never looks for glyphs."""
        self.texts.append(_shortened(printable(text), room))
        return f"@{len(self.texts) - 1}@"

    def panel(self, title: str, x_label: str, y_label: str, *, left: float = LEFT) -> Axes:
        row, column = divmod(len(self.figure.axes), self.columns)
        width, whole_height = WIDTH / self.columns, self.rows * self.height
        x, y = column * width + left, (self.rows - 1 - row) * self.height + BOTTOM
        across, up = width - left - RIGHT, self.height - TOP - BOTTOM
        axes = self.figure.add_axes(
            (x / WIDTH, y / whole_height, across / WIDTH, up / whole_height)
        )
        # With y given, matplotlib does not measure every tick to place the title.
        title = self.stand_in(title, int(across / 6))
        axes.set_title(title, loc="left", y=1, size=9.5, weight="bold")
        axes.set_xlabel(x_label)
        axes.set_ylabel(y_label)
        axes.xaxis.set_label_coords(0.5, -19 / up)
        axes.yaxis.set_label_coords((13 - left) / across, 0.5)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(FuncFormatter(_short_number))
        return axes

    def chart(self, title: str, keys: Sequence[Key] = ()) -> Chart:
        text = io.StringIO()
        # Unlike savefig, this draws only once.
        FigureCanvasSVG(self.figure).print_svg(  # type: ignore[no-untyped-call]
            text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
        svg = text.getvalue()
        body = svg[svg.index(">", svg.index("<svg")) + 1 :]
        body = re.sub(r"<style.*?</style>|<!--.*?-->|; font-family: '[^']*'", "", body, flags=re.S)
        body = re.sub(r'<g id="[^"]*"', "<g", body)
        body = re.sub(r'( id="|href="#|url\(#)', rf"\1{self.name}-", body)
        body = re.sub(r"\s+", " ", re.sub(r"(\.\d\d)\d{3,}", r"\1", body))
        # Last of all, so that nothing above rewrites text from the records.
        body = re.sub(r"@(\d+)@", lambda found: escape(self.texts[int(found[1])]), body)
        opening = Markup('<svg viewBox="0 0 {} {}" role="img" aria-label="{}">').format(
            WIDTH, self.rows * self.height, printable(title)
        )
        return Chart(title, opening + Markup(body), keys)


def _short_number(value: float, _position: int | None = None) -> str:
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:z.6g}"


def as_percent(axes: Axes, which: Literal["x", "y"]) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:z.6g}%"))


def whole_numbers(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def whole_years(axes: Axes) -> None:
    whole_numbers(axes)
    axes.xaxis.set_major_formatter("{x:.0f}")


def logarithmic(axes: Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """Call before plotting: with its limits set, the axis does not mind data that are all zero."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}lim": (low, high)})
    axes.set(**{f"{which}scale": "log"})
    steps = (1, 2, 5) if high < 50 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_short_number))


def _shortened(text: str, room: int) -> str:
    for count, letter in enumerate(text):
        room -= 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        if room < 0:
            return text[:count] + "…"
    return text
