"""How the models, fitted a year ago, did on the year since."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from riskmodels._report.blocks import MODEL_NAMES, Block, Key, Row, Table, percent
from riskmodels._report.canvas import COLOURS, Canvas
from riskmodels._report.panel import AREAS, INK, Panel
from riskmodels._report.results import Results


def backtest(results: Results) -> Iterator[Block]:
    table = results.table("backtest_breakdown").sort("model")
    if table.is_empty():
        yield from results.why_empty("backtest")
        return
    yield (
        "Each model was fitted again on what was known a year before the valuation date, and set "
        "against the year that followed. Above 100%, it expected too little. The flat rate, one "
        "for all policies, is the yardstick. Costs are not discounted."
    )
    book = table.filter(dimension="book").rows(named=True)
    has_costs = table["cost_ratio"].is_not_null().any()
    headers = ["Model", "Actual claims", "Expected claims", "Ratio (95% interval) †"]
    headers += ["Poisson deviance (lower is better)"]
    if has_costs:
        headers += ["Actual cost", "Expected cost", "Ratio (95% interval) †"]
    rows = [
        [
            MODEL_NAMES[row["model"]],
            *(row["actual_claims"], row["expected_claims"], _ratio(row, "claims")),
            *(row["poisson_deviance"], row["actual_cost"], row["expected_cost"]),
            _ratio(row, "cost"),
        ][: len(headers)]
        for row in book
    ]
    yield Table("The whole book, in the last year", headers, rows)
    bands = _bands(table)
    if len(bands) > 1:
        canvas = Canvas("backtest", 1 + has_costs, height=70 + 19 * len(bands))
        for measure in ("claims", "cost")[: 1 + has_costs]:
            panel = canvas.panel(measure.capitalize(), "Actual over expected", "", left=76)
            _draw_ratios(panel, table, bands, measure)
        keys = [Key(MODEL_NAMES[row["model"]], COLOURS[row["model"]], "dot") for row in book]
        yield canvas.chart("By age and by claims so far, a year ago, with 95% intervals †", keys)


def _ratio(row: Row, measure: str) -> str:
    ratio, low, high = (row[f"{measure}_ratio{end}"] for end in ("", "_low", "_high"))
    if low is None or high is None:
        return percent(ratio, 0)
    return f"{percent(ratio, 0)} ({100 * low:,.0f} to {100 * high:,.0f})"


def _bands(table: pl.DataFrame) -> dict[tuple[str, str], str]:
    """Each band's label. A dimension with one band would only repeat the book."""
    bands = {("book", "all"): "Whole book"}
    for dimension, label in (("age", "Age {}"), ("state", "Claims: {}")):
        names = sorted(set(table.filter(dimension=dimension)["band"]))
        if len(names) > 1:
            bands |= {(dimension, name): label.format(name) for name in names}
    return bands


def _draw_ratios(
    panel: Panel, table: pl.DataFrame, bands: dict[tuple[str, str], str], measure: str
) -> None:
    places = {band: place for place, band in enumerate(bands)}
    models, ratios = table.partition_by("model"), table[f"{measure}_ratio"].drop_nulls().to_numpy()
    # One band that is far out must not squeeze the others against 100%.
    if ratios.max(initial=0) > 4 and ratios.min() > 0:
        panel.x.logarithmic(min(ratios.min(), 1) / 1.5, ratios.max() * 1.5)
        panel.x.label = "Actual over expected (log scale)"
    for number, rows in enumerate(models):
        colour = COLOURS[rows["model"][0]]
        y = np.array([places.get(band, np.nan) for band in rows.select("dimension", "band").rows()])
        y = y + 0.24 * (number - (len(models) - 1) / 2)
        ratio, low, high = (rows[f"{measure}_ratio{e}"].to_numpy() for e in ("", "_low", "_high"))
        breaks = np.full(len(y), np.nan)
        panel.line(np.c_[low, high, breaks].ravel(), np.repeat(y, 3), colour, width=1)
        panel.dots(ratio, y, colour, size=4)
    panel.rule(INK, x=1, layer=AREAS)
    panel.y.named(list(bands.values()), is_downward=True)
    panel.x.as_percent()
