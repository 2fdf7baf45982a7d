"""What all policies share: good and bad years, events, and how past forecasts of them held."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Floats
from riskmodels._report.blocks import Block, Key, Table, percent, span
from riskmodels._report.canvas import ALARM, FIT, Canvas
from riskmodels._report.panel import GREY, INK, Panel
from riskmodels._report.results import Results
from riskmodels._results.published import HEADLINE_LEVEL, describe_past_years

LISTED_EVENTS = LISTED_YEARS = 10
FACTOR_TITLES = {"frequency": "Number of claims", "severity": "Size of a claim, after inflation"}


def calendar_effects(results: Results) -> Iterator[Block]:
    table = results.table("calendar_effects").sort("year")
    factors = [name for name in FACTOR_TITLES if table[f"{name}_factor"].count()]
    if not results.has_shared_years:
        yield (
            "Calendar effects are switched off, so policies are independent, and no figure allows "
            "for a bad year or an event that strikes many of them."
        )
    elif factors:
        canvas = Canvas("calendar", len(factors), height=190)
        for name in factors:
            _draw_factor(canvas.panel(FACTOR_TITLES[name], "Year", "Of today's level"), table, name)
        keys = [
            Key("Observed", INK, "dot"),
            Key("Estimated", FIT),
            Key("Projected", FIT, "dashed"),
            Key("95% interval", FIT, "band"),
        ]
        yield canvas.chart("Each year against today's level, without events", keys)
        yield (
            "A good or bad year moves all policies together, so it does not average out in a large "
            "book. The projection starts from today's level, and follows no trend but a stated one."
        )
    yield from _events(results)


def _draw_factor(panel: Panel, table: pl.DataFrame, name: str) -> None:
    for rows in table.partition_by("is_future"):
        x = rows["year"].to_numpy()
        across = x if len(x) > 1 else x + np.array([-0.3, 0.3])
        factor, low, high = (
            np.broadcast_to(rows[f"{name}_factor{end}"].to_numpy(), across.shape)
            for end in ("", "_low", "_high")
        )
        panel.band(across, low, high, FIT)
        panel.line(across, factor, FIT, mark="dashed" if rows["is_future"][0] else "line")
    panel.dots(table["year"], table[f"raw_{name}_factor"], INK, size=4)
    panel.y.as_percent()
    panel.x.as_years()


def _events(results: Results) -> Iterator[Block]:
    events = results.table("claim_events").sort(
        "cost", "claims", "first_day", descending=True, nulls_last=True
    )
    if events.is_empty():
        if results.shape["has_loss_dates"] and results.models:
            yield "The loss dates show no event, in which many claims strike at once."
        return
    headers = ["First day", "Last day", "Claims", *["Recorded cost"] * results.has_costs]
    rows = [
        [str(row["first_day"]), str(row["last_day"]), row["claims"], row["cost"]][: len(headers)]
        for row in events.head(LISTED_EVENTS).rows(named=True)
    ]
    more = f" (the {len(rows)} largest of {len(events):,})" if len(events) > len(rows) else ""
    yield Table(f"Events: days on which many claims struck at once{more}", headers, rows, 2)
    if results.has_shared_years:
        yield "Events are in the expected values. Only figures marked ‡ let them strike as one."


def past_years(results: Results) -> Iterator[Block]:
    table = results.table("backtest_years").sort("year")
    measures = [name for name in ("claims", "cost") if table[f"{name}_percentile"].count()]
    if not measures:
        return
    yield from describe_past_years(results.folder)
    canvas, is_outside = Canvas("past", len(measures), height=200), False
    for measure in measures:
        panel = canvas.panel(
            measure.capitalize(), "Year", "Money" if measure == "cost" else "Claims"
        )
        is_outside |= _draw_forecasts(panel, table, measure)
    keys = [
        Key("Actual", INK, "dot"),
        *[Key("Actual, outside the range", ALARM, "dot")] * is_outside,
        Key("Expected", FIT),
        Key("95% range ‡", FIT, "band"),
        *[Key(f"VaR {percent(HEADLINE_LEVEL)} ‡", GREY)] * ("cost" in measures),
    ]
    yield canvas.chart("Each year against a forecast from the years before it", keys)
    yield _forecast_table(table, measures[-1])
    yield (
        "About one year in 20 should fall outside the range. Each forecast is for the cover that "
        "the year really had, with today's differences between ages and segments."
        + " Costs are not discounted, and claims with a history are developed to ultimate."
        * ("cost" in measures)
    )


def _draw_forecasts(panel: Panel, table: pl.DataFrame, measure: str) -> bool:
    """Returns whether a year is outside its range."""
    x, actual = table["year"].to_numpy(), table[f"actual_{measure}"].to_numpy()
    # Each year is a short piece of one long line.
    across = np.add.outer(x, [-0.35, 0.35, np.nan]).ravel()

    def pieces(column: str) -> Floats:
        return np.repeat(table[column].cast(pl.Float64).to_numpy(), 3)

    low, high = (pieces(f"forecast_{measure}_{end}") for end in ("low", "high"))
    panel.band(across, low, high, FIT, opacity=0.25)
    panel.line(across, pieces(f"expected_{measure}"), FIT, width=1)
    if measure == "cost":
        worst = pieces("value_at_risk_with_systemic_risk")
        panel.line(across, worst, GREY)
    is_outside = (~table[f"{measure}_percentile"].is_between(0.025, 0.975)).fill_null(False)
    for shown, colour in ((~is_outside.to_numpy(), INK), (is_outside.to_numpy(), ALARM)):
        panel.dots(x[shown], actual[shown], colour, size=4.5)
    panel.x.start, panel.x.end = x[0] - 0.9, x[-1] + 0.9
    panel.y.start = 0
    panel.x.as_years()
    return is_outside.any()


def _forecast_table(table: pl.DataFrame, measure: str) -> Table:
    headers = ["Year", "Actual", "Its percentile", "Expected", "95% range ‡"]
    headers += [f"VaR {percent(HEADLINE_LEVEL)} ‡"] * (measure == "cost")
    latest = table.tail(LISTED_YEARS).with_columns(pl.col("^forecast_claims_.*$").cast(pl.Int64))
    rows = [
        [
            str(row["year"]),
            row[f"actual_{measure}"],
            percent(row[f"{measure}_percentile"]),
            row[f"expected_{measure}"],
            span(row[f"forecast_{measure}_low"], row[f"forecast_{measure}_high"]),
            row["value_at_risk_with_systemic_risk"],
        ][: len(headers)]
        for row in latest.rows(named=True)
    ]
    more = f" (the last {len(rows)} years of {len(table)})" if len(table) > len(rows) else ""
    return Table(f"The whole book's {measure}{more}", headers, rows)
