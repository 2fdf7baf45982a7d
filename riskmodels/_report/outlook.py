"""What the book will cost: projections, the loss distribution, and the two models compared."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from riskmodels._report.blocks import MODEL_NAMES, Block, Key, Table, chance, percent, years
from riskmodels._report.canvas import COLOURS, Canvas
from riskmodels._report.panel import AREAS, GREY, INK, Panel
from riskmodels._report.results import LISTED_SEGMENTS, WITH_ALL, WITH_ERROR, Results
from riskmodels._results.published import HEADLINE_LEVEL

# What each kind of figure includes, by the end of its column's name.
MARKS = {"": "", WITH_ERROR: " †", WITH_ALL: " ‡"}
SOURCES = {"": "Chance alone", WITH_ERROR: "With estimation error †", WITH_ALL: "With everything ‡"}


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
    measure = "expected_cost" if results.has_costs else "expected_claims"
    title, unit = ("Present value", "Money") if results.has_costs else ("Claims", "Claims")
    canvas, x = Canvas("projections", 2, height=200), np.arange(1, results.horizon + 1)
    counts = canvas.panel("Expected claims in each year", "Year", "Claims")
    average = canvas.panel(f"{title} per year of the horizon", "Horizon (years)", f"{unit} a year")
    for rows in totals.partition_by("model"):
        colour = COLOURS[model := rows["model"][0]]
        width = 1.8 if model == results.models[0] else 0.9
        counts.line(x, np.diff(rows["expected_claims"], prepend=0), colour, width=width)
        average.line(x, rows[measure].to_numpy() / x, colour, width=width)
    counts.y.start, counts.y.end = 0, 1.05 * counts.y.ends[1]
    for panel in (counts, average):
        panel.x.is_whole = True
    keys = _model_keys(results) + _draw_bands(average, results)
    yield canvas.chart("The whole book, year by year", keys)
    yield (
        "The bands run from the 0.5% to the 99.5% quantile of the recommended "
        "model's total, divided by the years so that they can be seen. Chance in claims averages "
        "out over time; estimation error and a lasting change of level do not."
        + (
            " Nor does random interest, which counts as chance here."
            if results.has_costs and results.settings["assumptions"]["ho_lee"]
            else ""
        )
    )


def _draw_bands(panel: Panel, results: Results) -> list[Key]:
    risk = results.quantiles.filter("is_recommended").sort("horizon_years")
    low, high = (risk.filter(level=level) for level in (0.005, 0.995))
    x, keys = low["horizon_years"].to_numpy(), []
    for order, (end, grey) in enumerate(zip(SOURCES, (INK, "#6e7681", "#c4c9d0"), strict=True)):
        edges = (edge[f"value_at_risk{end}"].to_numpy() / x for edge in (low, high))
        panel.band(x, next(edges), next(edges), grey, opacity=0.3, layer=AREAS - order / 10)
        keys.append(Key(SOURCES[end], grey, "band"))
    return keys


def loss_distribution(results: Results) -> Iterator[Block]:
    curves = results.book("loss_distributions").sort("present_value")
    if curves.is_empty():
        yield from results.why_empty("costs")
        if results.models:
            yield Table("Quantiles of the number of claims", _cases(results), _count_rows(results))
        return
    lines = {WITH_ALL: "line", WITH_ERROR: "dashed", "": "dotted"}
    leading, *others = results.models
    canvas = Canvas("loss", len(results.horizons), height=210)
    for horizon in results.horizons:
        panel = canvas.panel(
            f"Over {years(horizon)}", "Present value (money)", "Chance of costing more (log)"
        )
        panel.y.logarithmic(0.0004, 1.3)
        panel.y.as_percent()
        for model in results.models:
            rows = curves.filter(model=model, horizon_years=horizon)
            for end in lines if model == leading else [WITH_ALL]:
                width = 1.8 if (model, end) == (leading, WITH_ALL) else 1
                x, y = rows["present_value"], 1 - rows[f"cdf{end}"]
                panel.line(x, y, COLOURS[model], width=width, mark=lines[end])
        panel.rule(GREY, y=1 - HEADLINE_LEVEL)
        # The label goes on the side that the curves leave free.
        first = results.headline.filter(horizon_years=horizon)["value_at_risk"].to_numpy().min()
        is_left = np.interp(first, panel.x.ends, (0, 1)) > 0.27
        panel.text(
            0.02 if is_left else 0.98,
            0.0058,
            f"VaR {percent(HEADLINE_LEVEL)}",
            anchor="start" if is_left else "end",
            x_is_share=True,
        )
    keys = [Key(SOURCES[end], COLOURS[leading], mark) for end, mark in lines.items()]
    keys += [Key(f"{MODEL_NAMES[model]} model ‡", COLOURS[model]) for model in others]
    title = f"How much the whole book could cost, under the {MODEL_NAMES[leading]} model"
    yield canvas.chart(title, keys)
    yield _risk_table(results)
    yield (
        "VaR includes the mean, and so does TVaR, the mean of the outcomes beyond VaR. The "
        "distortion measure is the proportional-hazard transform at index "
        f"{results.settings['risk']['proportional_hazard_index']:g}. {_accuracy(results)}"
    )


def _cases(results: Results) -> list[str]:
    """Headers for a table with a column for each headline row."""
    cases = results.headline.select("model", "horizon_years").rows()
    return ["Measure", *(f"{MODEL_NAMES[model]}, {years(n)}" for model, n in cases)]


def _at_level(results: Results, level: float) -> pl.DataFrame:
    key, quantiles = ["model", "horizon_years"], results.quantiles.filter(level=level)
    return results.headline.select(key).join(quantiles, on=key, how="left", maintain_order="left")


def _levels(results: Results) -> dict[float, str]:
    levels = sorted({0.95, HEADLINE_LEVEL, *results.settings["risk"]["extra_levels"]})
    return {level: f"{100 * level:.6g}%" for level in levels}


def _by_source(label: str, table: pl.DataFrame, column: str) -> list[list[Any]]:
    return [[label + mark, *table[column + end]] for end, mark in MARKS.items()]


def _count_rows(results: Results) -> list[list[Any]]:
    rows: list[list[Any]] = [["Mean", *results.headline["expected_claims"]]]
    for level, name in _levels(results).items():
        rows += _by_source(f"Claims at {name}", _at_level(results, level), "value_at_risk")
    return rows


def _risk_table(results: Results) -> Table:
    cases = results.headline
    rows: list[list[Any]] = [
        ["Mean", *cases["expected_cost"]],
        *_by_source("Standard deviation", cases, "sd_cost"),
        ["Skewness", *cases["skewness"]],
        ["Excess kurtosis", *cases["excess_kurtosis"]],
    ]
    if (cases["no_cost_probability"] > 1e-6).any():
        rows.append(["Chance of no cost", *map(chance, cases["no_cost_probability"])])
    for level, name in _levels(results).items():
        at_level = _at_level(results, level)
        rows += _by_source(f"VaR {name}", at_level, "value_at_risk")
        if level != 0.95:
            rows += _by_source(f"TVaR {name}", at_level, "tail_value_at_risk")
    margin = cases[f"value_at_risk{WITH_ALL}"] - cases["expected_cost"]
    rows.append([f"VaR {percent(HEADLINE_LEVEL)} less the mean ‡", *margin])
    rows.append(["Distortion measure", *cases["proportional_hazard"]])
    return Table("Measures of the present value", _cases(results), rows)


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
        "none of the intervals. The Markov model is recommended unless the renewal model did "
        "clearly better in the back-test."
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
        headers += [" over ".join(MODEL_NAMES[model] for model in results.models[::-1])] * has_both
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
