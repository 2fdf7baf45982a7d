"""Premiums, scenarios and the effect of elapsed time, in brief."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._report.blocks import MODEL_NAMES, Block, Table, percent, years
from riskmodels._report.results import LISTED_SEGMENTS, Results
from riskmodels._text import figure


def premiums(results: Results) -> Iterator[Block]:
    table = results.table("segment_premiums").sort("model")
    parts, left_out = results.largest(table, LISTED_SEGMENTS)
    if not parts:
        return
    given, is_priced = results.settings["premiums"], table["annual_premium"].is_not_null().any()
    headers = ["Segment", "Model", "Expected cost"]
    headers += ["Expected-value premium", "Std-deviation premium", "Distortion premium"]
    if is_priced:
        headers += ["Premium charged", "Loss ratio", f"Net value, {years(results.horizon)}"]
    rows = [
        [
            results.segment_name(segment),
            MODEL_NAMES[row["model"]],
            *(row["expected_cost"], row["expected_value_premium"]),
            *(row["standard_deviation_premium"], row["distortion_premium"]),
            *(row["annual_premium"], percent(row["loss_ratio"]), row["net_present_value"]),
        ][: len(headers)]
        for segment, part in parts.items()
        for row in part.rows(named=True)
    ]
    yield Table(f"One year's cover for a segment's policies together{left_out}", headers, rows, 2)
    yield (
        f"The loadings are {100 * given['expected_value_loading']:g}% of the mean, "
        f"{given['standard_deviation_loading']:g} standard deviations, and a proportional-hazard "
        f"index of {given['proportional_hazard_index']:g}. They apply to the segment's total, in "
        "which chance largely cancels, and include no estimation error, shared years or "
        "expenses."
        + (
            " The net value is the present value of premiums less claims. It and the loss ratio "
            "cover the policies that have a premium."
            if is_priced
            else ""
        )
    )


def scenarios(results: Results) -> Iterator[Block]:
    given = results.settings["scenarios"]
    if not given or not results.models:
        return
    measure = "expected_cost" if results.has_costs else "expected_claims"
    table = results.table("scenario_values").filter(horizon_years=results.horizon)
    sums = table.group_by("scenario", "model").agg(pl.col(measure).sum())
    totals = {(scenario, model): total for scenario, model, total in sums.rows()}
    headers, rows = ["Scenario", "Interest", "Inflation", "Frequency"], []
    for model in results.models:
        headers += [MODEL_NAMES[model], "Change"]
    for name, changes in {"base": None, **given}.items():
        row: list[Any] = [name, "", "", ""]
        if changes:
            row[1:] = [
                f"{100 * changes['interest_shift']:+g} pt" if changes["interest_shift"] else "",
                f"{100 * changes['inflation_shift']:+g} pt" * bool(changes["inflation_shift"]),
                f"times {changes['frequency_factor']:g}" * (changes["frequency_factor"] != 1),
            ]
        for model in results.models:
            total, base = totals[name, model], totals["base", model]
            row += [total, percent(total / base - 1, signed=True) if changes and base else ""]
        rows.append(row)
    title = "Expected present value" if results.has_costs else "Expected claims"
    yield Table(f"{title} of the whole book over {years(results.horizon)}", headers, rows)


def elapsed_time(results: Results) -> Iterator[Block]:
    table = results.table("elapsed_effects").sort("elapsed_years", nulls_last=True)
    parts, _ = results.largest(table, 1)
    if not parts:
        return
    ((segment, part),) = parts.items()
    first, last = (part.filter(horizon_years=n).rows(named=True) for n in (1, results.horizon))
    is_busy = (part["elapsed_years"].drop_nulls() < 1).all()
    unit, scale = ("Days", DAYS_PER_YEAR) if is_busy else ("Years", 1)
    level, later = percent(first[0]["level"]), years(results.horizon)
    headers = [f"{unit} since the last claim", "Claims, one year", "Cost, one year"]
    headers += [f"VaR {level}, one year"]
    if results.horizon > 1:
        headers += [f"Cost, {later}", f"VaR {level}, {later}", "Correlation of the two costs"]
    rows: list[list[Any]] = [
        [
            "Unconditional" if (gone := one["elapsed_years"]) is None else f"{gone * scale:.3g}",
            *(one["expected_claims"], one["expected_cost"], one["value_at_risk"]),
            *(whole["expected_cost"], whole["value_at_risk"], whole["first_year_correlation"]),
        ][: len(headers)]
        for one, whole in zip(first, last, strict=True)
    ]
    if len({tuple(map(figure, row[1:])) for row in rows}) == 1:
        yield "Under the fitted gap law, the time since the last claim makes no visible difference."
        rows = rows[-1:]
    subject = "One policy" if results.shape["has_policies"] else "The book"
    if len(results.segments) > 1:
        subject += f" in {segment} (the segment with most claims)"
    yield Table(f"{subject}, under the renewal model", headers, rows)
    yield (
        "Claims and costs are expected values. The unconditional row is for a random moment in a "
        "long history. No figure here includes estimation error or shared years."
    )
