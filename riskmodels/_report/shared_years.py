"""What all policies share: good and bad years, events, and how past forecasts of them held."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from riskmodels._numerics.arrays import Floats
from riskmodels._report.blocks import Block, Key, Table, percent, span
from riskmodels._report.canvas import ALARM, FIT, GREY, INK, Canvas, as_percent, whole_years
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


def _draw_factor(axes: Axes, table: pl.DataFrame, name: str) -> None:
    for rows in table.partition_by("is_future"):
        x = rows["year"].to_numpy()
        across = x if len(x) > 1 else x + np.array([-0.3, 0.3])
        factor, low, high = (
            np.broadcast_to(rows[f"{name}_factor{end}"].to_numpy(), across.shape)
            for end in ("", "_low", "_high")
        )
        axes.fill_between(across, low, high, color=FIT, alpha=0.2, lw=0)
        axes.plot(across, factor, "--" if rows["is_future"][0] else "-", color=FIT)
    axes.plot(table["year"], table[f"raw_{name}_factor"], "o", color=INK, ms=4, mew=0)
    as_percent(axes, "y")
    whole_years(axes)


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
        axes = canvas.panel(
            measure.capitalize(), "Year", "Money" if measure == "cost" else "Claims"
        )
        is_outside |= _draw_forecasts(axes, table, measure)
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
        + " Costs are as recorded, and not discounted."
        * ("cost" in measures)
    )


def _draw_forecasts(axes: Axes, table: pl.DataFrame, measure: str) -> bool:
    """Returns whether a year is outside its range."""
    x, actual = table["year"].to_numpy(), table[f"actual_{measure}"].to_numpy()
    # Each year is a short piece of one long line, which is far quicker to draw than bars.
    across = np.add.outer(x, [-0.35, 0.35, np.nan]).ravel()

    def pieces(column: str) -> Floats:
        return np.repeat(table[column].cast(pl.Float64).to_numpy(), 3)

    low, high = (pieces(f"forecast_{measure}_{end}") for end in ("low", "high"))
    axes.fill_between(across, low, high, color=FIT, alpha=0.25, lw=0)
    axes.plot(across, pieces(f"expected_{measure}"), color=FIT, lw=1, solid_capstyle="butt")
    if measure == "cost":
        worst = pieces("value_at_risk_with_systemic_risk")
        axes.plot(across, worst, color=GREY, solid_capstyle="butt")
    is_outside = (~table[f"{measure}_percentile"].is_between(0.025, 0.975)).fill_null(False)
    for shown, colour in ((~is_outside.to_numpy(), INK), (is_outside.to_numpy(), ALARM)):
        axes.plot(x[shown], actual[shown], "o", color=colour, ms=4.5, mew=0)
    axes.set_xlim(x[0] - 0.9, x[-1] + 0.9)
    axes.set_ylim(bottom=0)
    whole_years(axes)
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
