"""What the book will cost: projections, the loss distribution, and the two models compared."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from riskmodels._report.blocks import MODEL_NAMES, Block, Key, Table, chance, percent, years
from riskmodels._report.canvas import (
    COLOURS,
    GREY,
    INK,
    Canvas,
    as_percent,
    logarithmic,
    whole_numbers,
)
from riskmodels._report.results import LISTED_SEGMENTS, Results
from riskmodels._results.published import HEADLINE_LEVEL

WITH_ERROR = "_with_estimation_error"


def _model_keys(results: Results) -> list[Key]:
    return [Key(MODEL_NAMES[model], COLOURS[model]) for model in results.models]


def projections(results: Results) -> Iterator[Block]:
    if not results.models:
        return
    if results.horizon == 1:
        yield "The horizon is one year, so the headline figures are the whole projection."
        return
    totals = (
        results.table("portfolio_values")
        .group_by("model", "horizon_years")
        .agg(pl.col("expected_claims", "expected_cost").sum())
        .sort("model", "horizon_years")
    )
    canvas = Canvas("projections", 2 + 2 * results.has_costs)
    counts = canvas.panel("Expected claims in each year", "Year", "Claims")
    measure = "expected_cost" if results.has_costs else "expected_claims"
    title, unit = ("present value", "Money") if results.has_costs else ("claims", "Claims")
    running = canvas.panel(f"Expected {title}, cumulative", "Horizon (years)", unit)
    x = np.arange(1, results.horizon + 1)
    for rows in totals.partition_by("model"):
        colour = COLOURS[rows["model"][0]]
        counts.plot(x, np.diff(rows["expected_claims"], prepend=0), color=colour)
        running.plot(x, rows[measure], color=colour)
    for axes in (counts, running):
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        whole_numbers(axes)
    keys = _model_keys(results)
    if results.has_costs:
        _draw_bands(canvas, results, totals)
        keys += [
            Key("99% of outcomes, from chance alone", INK, "band"),
            Key("With estimation error †", GREY, "band"),
        ]
    yield canvas.chart("The whole book, year by year", keys)
    if results.has_costs:
        yield (
            "The bands run from the 0.5% to the 99.5% quantile of the cumulative present value, "
            "divided by the years so that they can be seen. Chance in claims averages out over "
            "time; estimation error does not."
            + (
                " Nor does random interest, which counts as chance here."
                if results.settings["assumptions"]["ho_lee"]
                else ""
            )
        )


def _draw_bands(canvas: Canvas, results: Results, totals: pl.DataFrame) -> None:
    risk = results.book("portfolio_risk").sort("horizon_years")
    x, panels = np.arange(1, results.horizon + 1), []
    for model in results.models:
        title = f"{MODEL_NAMES[model]}: present value per year"
        panels.append(axes := canvas.panel(title, "Horizon (years)", "Money a year"))
        low, high = (risk.filter(model=model, level=level) for level in (0.005, 0.995))
        for column, alpha in ((f"value_at_risk{WITH_ERROR}", 0.16), ("value_at_risk", 0.28)):
            edges = (edge[column].to_numpy() / x for edge in (low, high))
            axes.fill_between(x, next(edges), next(edges), color=COLOURS[model], alpha=alpha, lw=0)
        mean = totals.filter(model=model)["expected_cost"].to_numpy()
        axes.plot(x, mean / x, color=COLOURS[model])
        whole_numbers(axes)
    limits = [limit for axes in panels for limit in axes.get_ylim()]
    for axes in panels:
        axes.set_ylim(max(min(limits), 0), max(limits))


def loss_distribution(results: Results) -> Iterator[Block]:
    curves = results.book("loss_distributions").sort("present_value")
    if curves.is_empty():
        yield from results.why_empty("costs")
        return
    canvas = Canvas("loss", len(results.horizons), height=210)
    for horizon in results.horizons:
        axes = canvas.panel(
            f"Over {years(horizon)}", "Present value (money)", "Chance of costing more (log)"
        )
        logarithmic(axes, "y", 4e-4, 1.3)
        as_percent(axes, "y")
        for model in results.models:
            rows = curves.filter(model=model, horizon_years=horizon)
            for column, line in (("cdf", "-"), (f"cdf{WITH_ERROR}", "--")):
                axes.plot(rows["present_value"], 1 - rows[column], line, color=COLOURS[model])
        axes.axhline(1 - HEADLINE_LEVEL, color=GREY, lw=0.8)
        # The label goes on the side that the curves leave free.
        first = results.headline.filter(horizon_years=horizon)["value_at_risk"].to_numpy().min()
        is_left = np.interp(first, axes.get_xlim(), (0, 1)) > 0.27
        axes.text(
            0.02 if is_left else 0.98,
            0.0058,
            f"VaR {percent(HEADLINE_LEVEL)}",
            ha="left" if is_left else "right",
            transform=axes.get_yaxis_transform(),
        )
    keys = [Key("Chance alone", INK), Key("With estimation error †", INK, "dashed")]
    yield canvas.chart("How much the whole book could cost", _model_keys(results) + keys)
    yield _risk_table(results)
    yield (
        "VaR includes the mean, and so does TVaR, the mean of the outcomes beyond VaR. The "
        "distortion measure is the proportional-hazard transform at index "
        f"{results.settings['risk']['proportional_hazard_index']:g}. {_accuracy(results)}"
    )


def _risk_table(results: Results) -> Table:
    cases = results.headline
    risk = results.book("portfolio_risk").filter(pl.col("horizon_years").is_in(results.horizons))
    key = ["horizon_years", "model"]
    rows: list[list[Any]] = [
        ["Mean", *cases["expected_cost"]],
        ["Standard deviation", *cases["sd_cost"]],
        ["Standard deviation †", *cases[f"sd_cost{WITH_ERROR}"]],
        ["Skewness", *cases["skewness"]],
        ["Excess kurtosis", *cases["excess_kurtosis"]],
    ]
    if (cases["no_cost_probability"] > 1e-6).any():
        rows.append(["Chance of no cost", *map(chance, cases["no_cost_probability"])])
    for level in sorted({0.95, HEADLINE_LEVEL, *results.settings["risk"]["extra_levels"]}):
        at_level, name = risk.filter(level=level).sort(key), f"{100 * level:.6g}%"
        for label, column in (("VaR", "value_at_risk"), ("TVaR", "tail_value_at_risk")):
            if label == "VaR" or level != 0.95:
                rows.append([f"{label} {name}", *at_level[column]])
                rows.append([f"{label} {name} †", *at_level[column + WITH_ERROR]])
    margin = cases[f"value_at_risk{WITH_ERROR}"] - cases["expected_cost"]
    rows.append([f"VaR {percent(HEADLINE_LEVEL)} less the mean †", *margin])
    rows.append(["Distortion measure", *cases["proportional_hazard"]])
    names = [f"{MODEL_NAMES[model]}, {years(n)}" for n, model in cases.select(key).rows()]
    return Table("Measures of the present value", ["Measure", *names], rows)


def _accuracy(results: Results) -> str:
    errors = results.book("numerical_accuracy").select("inversion_error", "mean_error", "sd_error")
    worst = np.abs(errors.fill_null(0).to_numpy()).max(initial=0)
    return f"The largest numerical error found in these distributions is {chance(worst)}."


def models_compared(results: Results) -> Iterator[Block]:
    if not results.models:
        return
    has_both = len(results.models) == 2
    yield (
        "The Markov model follows each policy's age and claims so far; the renewal model, the time "
        "since its last claim. The gap between them is a rough guide to model risk, which is in "
        "none of the intervals."
        if has_both
        else f"Only the {MODEL_NAMES[results.models[0]]} model ran, so there is nothing to compare."
    )
    measure = "expected_cost" if results.has_costs else "expected_claims"
    values = results.table("portfolio_values").sort("model")
    parts, left_out = results.largest(values, LISTED_SEGMENTS)
    groups = [*(parts.items() if len(parts) > 1 else ()), ("Whole book", values)]
    if not has_both and len(groups) == 1:
        return
    headers, rows = ["Segment", "Policies"], []
    for horizon in results.horizons:
        headers += [f"{MODEL_NAMES[model]}, {years(horizon)}" for model in results.models]
        headers += ["Renewal over Markov"] * has_both
    for name, part in groups:
        row = [name, part.filter(model=results.models[0], horizon_years=1)["policies"].sum()]
        for horizon in results.horizons:
            sums = [
                float(part.filter(model=model, horizon_years=horizon)[measure].sum())
                for model in results.models
            ]
            row += sums
            if has_both:
                row.append(percent(sums[1] / sums[0] - 1 if sums[0] else None, signed=True))
        rows.append(row)
    title = "Expected present value" if results.has_costs else "Expected claims"
    yield Table(title + left_out, headers, rows)
