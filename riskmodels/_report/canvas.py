"""A chart: a grid of panels, as SVG that is fit to stand inside a page.

Every run pays for its charts, and a plotting library takes longer to load and to draw them than the
models take to fit. So layouts are fixed, and legends are left to the page.
"""

import math
import unicodedata
from collections.abc import Sequence

from markupsafe import Markup

from riskmodels._report.axis import Axis
from riskmodels._report.blocks import Chart, Key
from riskmodels._report.panel import Box, Panel
from riskmodels._text import printable

# Told apart by the colour-blind, and in grey.
COLOURS = {"markov": "#1f5fa8", "renewal": "#d9730d", "flat": "#8a8f98"}
FIT, ALARM = "#14857a", "#d92d20"
# In points. The margins are those of each panel.
WIDTH, LEFT, RIGHT, TOP, BOTTOM = 620, 56, 14, 22, 38


class Canvas:
    """A grid of panels. `name` is unique in the page, and prefixes the ids."""

    def __init__(self, name: str, panels: int, *, columns: int = 2, height: float = 175) -> None:
        self.name, self.columns = name, min(columns, panels)
        self.rows = math.ceil(panels / self.columns)
        self.height = height if panels > 1 else max(height, 210)
        self.panels: list[Panel] = []

    def panel(self, title: str, x_label: str, y_label: str, *, left: float = LEFT) -> Panel:
        row, column = divmod(len(self.panels), self.columns)
        width = WIDTH / self.columns
        box = Box(
            column * width + left,
            row * self.height + TOP,
            width - left - RIGHT,
            self.height - TOP - BOTTOM,
        )
        title = shortened(title, int(box.width / 6))
        self.panels.append(Panel(title, Axis(x_label), Axis(y_label), box, left))
        return self.panels[-1]

    def chart(self, title: str, keys: Sequence[Key] = ()) -> Chart:
        body = "".join(panel.svg(f"{self.name}-{n}") for n, panel in enumerate(self.panels))
        svg = Markup('<svg viewBox="0 0 {} {}" font-size="8.5" role="img" aria-label="{}">{}</svg>')
        return Chart(
            title, svg.format(WIDTH, self.rows * self.height, printable(title), Markup(body)), keys
        )


def shortened(text: str, room: int) -> str:
    """Text from the records, cut to the room of so many narrow letters."""
    text = printable(text)
    for count, letter in enumerate(text):
        room -= 2 if unicodedata.east_asian_width(letter) in "WF" else 1
        if room < 0:
            return text[:count] + "…"
    return text
