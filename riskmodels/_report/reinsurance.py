"""The book gross, ceded and net, and each cover against what it would have paid."""

from collections.abc import Iterator

import polars as pl

from riskmodels._report.blocks import Block, Chart, Key, Table, years
from riskmodels._report.canvas import FIT, Canvas
from riskmodels._report.panel import GREY
from riskmodels._report.results import Results
from riskmodels._text import figure

VALUES = {
    "expected_cost": "Present value",
    "sd_cost_with_systemic_risk": "Standard deviation ‡",
    "value_at_risk_with_systemic_risk": "VaR 99.5% ‡",
    "tail_value_at_risk_with_systemic_risk": "Tail value ‡",
}
CHARTED_COVERS = 6


def reinsurance(results: Results) -> Iterator[Block]:
    values = results.book("reinsurance_values").filter("is_recommended")
    if values.is_empty():
        return
    yield (
        "Layers apply to each claim, the quota share to what they leave, and the stop loss to what "
        "is then left of the first year's total. Ceded and net means add up to the gross, but "
        "their VaRs do not. No reinsurance premium is counted, and all other sections are gross."
    )
    rows = [
        [
            years(horizon).capitalize(),
            basis.capitalize(),
            *values.filter(horizon_years=horizon, basis=basis).select(*VALUES).row(0),
        ]
        for horizon in results.horizons
        for basis in ("gross", "ceded", "net")
    ]
    yield Table("The whole book", ["Horizon", "Basis", *VALUES.values()], rows, text_columns=2)
    covers = results.table("reinsurance_covers").sort("cover_order")
    past = results.table("reinsurance_years").sort("year")
    yield _covers(covers, past, results.manifest["settings"]["reinsurance"]["quota_share"])
    yield _chart(covers.head(CHARTED_COVERS), past)
    yield (
        "Past claims are inflated to valuation-date money, and their mean is weighted by exposure. "
        "Open claims are developed by their year's mean factor, which is too little for large ones "
        "that are paid slowly. A high layer is seldom "
        "hit, so its expected cost rests on the fitted tail and can be far from what it has paid."
    )


def _covers(covers: pl.DataFrame, past: pl.DataFrame, quota_share: float) -> Table:
    rows = []
    for cover in covers.to_dicts():
        paid, terms = past.filter(cover=cover["cover"]), f"{100 * quota_share:g}% of the rest"
        if cover["retention"] is not None:
            limit = "Unlimited" if cover["limit"] is None else figure(cover["limit"])
            terms = f"{limit} above {figure(cover['retention'])}"
        amount, weight = pl.col("as_if_recovery"), pl.col("relative_exposure")
        as_if = paid.select(mean=(amount * weight).sum() / weight.sum(), most=amount.max()).row(0)
        hit = f"{(paid['recovery'] > 0).sum()} of {len(paid)}"
        expected = cover["expected_claims"], cover["expected_cost"]
        rows.append([cover["cover"].capitalize(), terms, *expected, *as_if, hit])
    headers = [
        "Cover",
        "Terms",
        "Claims a year",
        "Expected cost",
        "Past mean",
        "Worst year",
        "Years hit",
    ]
    return Table("Next year, and past years at next year's exposure", headers, rows, text_columns=2)


def _chart(covers: pl.DataFrame, past: pl.DataFrame) -> Chart:
    canvas = Canvas("reinsurance", len(covers))
    for name, expected in covers.select("cover", "expected_cost").rows():
        panel, paid = canvas.panel(name.capitalize(), "Year", "Recovery"), past.filter(cover=name)
        panel.bars(paid["year"], paid["as_if_recovery"], GREY)
        panel.rule(FIT, y=expected, width=1.5)
        panel.x.as_years()
    keys = [Key("Would have paid, at next year's exposure", GREY, "dot"), Key("Expected", FIT)]
    return canvas.chart("Each cover in past years", keys)
