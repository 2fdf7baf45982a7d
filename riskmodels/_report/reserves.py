"""The reserve for claims that have already happened, and the development that it rests on."""

from collections.abc import Iterator

import polars as pl

from riskmodels._report.blocks import Block, Cards, Chart, Key, Row, Table, percent
from riskmodels._report.canvas import FIT, Canvas
from riskmodels._report.panel import GREY, INK
from riskmodels._report.results import LISTED_SEGMENTS, Results
from riskmodels._results.published import book_reserve
from riskmodels._text import figure

RESERVE_COLUMNS = {
    "amount_to_date": "Recorded so far",
    "outstanding": "Of which case reserves",
    "ultimate_cost": "Ultimate cost",
    "reserve": "Reserve",
    "reserve_standard_error": "Standard error †",
}


def past_claims(results: Results) -> Iterator[Block]:
    if not (total := book_reserve(results.folder)):
        return
    yield (
        "This section is about losses up to the valuation date, reported or not. The value of "
        "future claims, its VaR and the chance of ruin include none of this reserve. It comes "
        "from the chain ladder, with no discounting and no claim limit. Mack's standard error "
        "covers chance and the error of the factors, but not a change in how claims are settled."
    )
    yield _cards(total)
    reserves, year = results.table("claim_reserves"), pl.col("accident_year")
    by_year = results.book("claim_reserves").filter(year.is_not_null()).sort(year)
    columns = dict(RESERVE_COLUMNS)
    if not reserves["outstanding"].abs().sum():
        del columns["outstanding"]
    rows = [[str(row["accident_year"]), *map(row.get, columns)] for row in by_year.to_dicts()]
    yield Table(
        "By accident year: the twelve months of losses that end in it",
        ["Accident year", *columns.values()],
        [*rows, ["All years", *map(total.get, columns)]],
    )
    segments, which = results.largest(reserves.filter(year.is_null()), LISTED_SEGMENTS)
    if len(segments) > 1:
        rows = [[name, *part.select(*columns).row(0)] for name, part in segments.items()]
        yield Table(f"By segment{which}", ["Segment", *columns.values()], rows)
    factors = results.book("development_factors").sort("development_year")
    yield _chart(results.table("development_triangles"), by_year, factors)
    yield _factors(factors)
    if len(segments) > 1 and results.table("development_factors")["is_pooled"].any():
        yield "Where a segment has too few claims for a factor of its own, it takes the book's."


def _cards(total: Row) -> Cards:
    reserve, error, cases = (total[c] for c in ("reserve", "reserve_standard_error", "outstanding"))
    spread = "too few years to tell" if error is None else "by Mack's method"
    cards = [
        ("Reserve for past claims", figure(reserve), "ultimate cost less", "what is recorded"),
        ("Its standard error †", figure(error), spread, ""),
    ]
    if cases:
        cards.append(
            ("Still to be paid", figure(reserve + cases), "with case reserves of", figure(cases))
        )
    return Cards(cards)


def _factors(factors: pl.DataFrame) -> Table:
    columns = ("development_factor", "factor_standard_error", "factor_to_ultimate")
    rows = [
        [
            f"{year} to {year + 1 if year < len(factors) else 'ultimate (tail)'}",
            *("-" if value is None else f"{value:.4f}" for value in values),
            percent(1 / values[-1]),
        ]
        for year, *values in factors.select("development_year", *columns).rows()
    ]
    headers = ["Development year", "Factor", "Standard error †", "To ultimate", "Share recorded"]
    return Table("The whole book's factors", headers, rows)


def _chart(triangles: pl.DataFrame, by_year: pl.DataFrame, factors: pl.DataFrame) -> Chart:
    canvas = Canvas("reserves", 2)
    panel = canvas.panel("Development", "Development year", "Share of ultimate cost")
    shares = (
        triangles.group_by("accident_year", "development_year")
        .agg(pl.col("amount_to_date").sum())
        .join(by_year.select("accident_year", "ultimate_cost"), on="accident_year")
        .filter(pl.col("ultimate_cost") > 0)
        .with_columns(share=pl.col("amount_to_date") / pl.col("ultimate_cost"))
        .sort("accident_year", "development_year")
    )
    for rows in shares.partition_by("accident_year"):
        panel.line(rows["development_year"], rows["share"], GREY, width=0.7)
        panel.dots(rows["development_year"], rows["share"], GREY)
    panel.line(factors["development_year"], 1 / factors["factor_to_ultimate"], INK)
    panel.x.is_whole = True
    panel.y.as_percent()

    panel = canvas.panel("Ultimate cost", "Accident year", "Amount")
    years, recorded = by_year["accident_year"], by_year["amount_to_date"]
    panel.bars(years, recorded, GREY)
    panel.bars(years, by_year["reserve"], FIT, base=recorded)
    panel.x.as_years()
    keys = [
        Key("Recorded, by accident year", GREY, "dot"),
        Key("Chain ladder", INK),
        Key("Reserve", FIT, "dot"),
    ]
    return canvas.chart("How the whole book's claims develop", keys)
