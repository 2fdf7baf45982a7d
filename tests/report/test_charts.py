"""Marks lie where the ticks say that they should."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest

from riskmodels._report.axis import Axis
from riskmodels._report.canvas import Canvas


def drawn(canvas):
    """Where each text stands, and the pieces of the red paths."""
    svg = ElementTree.fromstring(str(canvas.chart("Title").svg))
    texts = {t.text: (float(t.get("x")), float(t.get("y"))) for t in svg.iter("text")}
    red = (p.get("d") for p in svg.iter("path") if "red" in (p.get("stroke"), p.get("fill")))
    pieces = "".join(red).replace("h0", "").split("M")[1:]
    return texts, [np.array(piece.split(), dtype=float).reshape(-1, 2) for piece in pieces]


def test_a_line_passes_its_ticks_and_breaks_at_a_missing_value():
    canvas = Canvas("chart", 1)
    panel = canvas.panel("A & <b>", "Across", "Up")
    panel.y.logarithmic(0.005, 1.3)
    panel.y.as_percent()
    panel.line([0, 2000, 2500, 3000, 4000], [1, 0.1, np.inf, 0.1, 0.01], "red")
    texts, (first, second) = drawn(canvas)
    assert "A & <b>" in texts
    points = np.vstack([first, second])
    assert points[:, 0] == pytest.approx([texts[t][0] for t in ("0", "2k", "3k", "4k")], abs=0.11)
    heights = [texts[t][1] - 3 for t in ("100%", "10%", "10%", "1%")]
    assert points[:, 1] == pytest.approx(heights, abs=0.11)
    assert heights[0] < heights[-1]


def test_bars_stack_from_zero_and_dots_outside_are_left_out():
    canvas = Canvas("chart", 1)
    panel = canvas.panel("", "", "")
    panel.x.as_years()
    panel.bars([2020], [20], "red")
    panel.bars([2020], [20], "red", base=[20])
    panel.dots([2020, 2020], [10, -10], "red")
    texts, (lower, upper, dot) = drawn(canvas)
    assert [text for text in texts if re.match(r"20\d\d", text)] == ["2020"]
    for shape, ends in ((lower, ("20", "0")), (upper, ("40", "20")), (dot, ("10",))):
        assert shape[:, 0].mean() == pytest.approx(texts["2020"][0], abs=0.11)
        assert np.unique(shape[:, 1]) == pytest.approx([texts[e][1] - 3 for e in ends], abs=0.11)


@pytest.mark.parametrize("values", [[], [0], [5, 5], [-3e-9, 1e-9], [1e15, 3e15], [np.nan]])
def test_any_range_has_distinct_ticks(values):
    axis = Axis("")
    axis.include(values)
    shares, texts = zip(*axis.ticks(), strict=True)
    assert 2 <= len(set(texts)) == len(shares) <= 6
