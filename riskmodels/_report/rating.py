"""The relativities of the rating factors, and what they were worth in the back-test."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from riskmodels._report.blocks import Block, Chart, Key, Table, percent
from riskmodels._report.canvas import COLOURS, Canvas, shortened
from riskmodels._report.panel import AREAS, GREY, INK
from riskmodels._report.results import Results
from riskmodels._results.lift import mean_deviance, read_lift
from riskmodels._text import figure, printable

Floats = NDArray[np.float64]

TARGETS = {"frequency": COLOURS["markov"], "severity": COLOURS["renewal"]}
FORECASTS = {True: ("With the factors", COLOURS["markov"]), False: ("Without them", GREY)}
RELATIVITIES = ("relativity", "relativity_low", "relativity_high")
PANELS_PER_CHART, CHARTED_LEVELS, NAMED_PAIRS = 6, 12, 10
LONGEST_LABEL, LETTER_WIDTH = 22, 5.9  # in letters, and in points
TALLEST_BAR = 0.35  # of its panel


def rating_factors(results: Results) -> Iterator[Block]:
    table = results.table("rating_factors")
    if table.is_empty():
        return
    yield (
        "A relativity multiplies a policy's claim frequency or its mean claim, other things being "
        "equal. Where the records say little, it is drawn towards 1. Each policy's factors are "
        "held at their latest values in projection, so a vehicle's age, say, does not advance."
    )
    is_pair = pl.col("factor_kind") == "pair"
    factors = table.filter(~is_pair).sort("factor").partition_by("factor")
    for first in range(0, len(factors), PANELS_PER_CHART):
        yield _relativities(f"rating{first}", factors[first : first + PANELS_PER_CHART])
    yield from _blanks(table.filter(pl.col("factor_value").is_null(), factor_kind="number"))
    for target in TARGETS:
        if pairs := sorted(set(table.filter(is_pair, target=target)["factor"])):
            more = f" and {len(pairs) - NAMED_PAIRS} more" * (len(pairs) > NAMED_PAIRS)
            yield (
                f"Pairs of factors adjust {target} further: {', '.join(pairs[:NAMED_PAIRS])}"
                f"{more}. Their relativities are in the table rating_factors."
            )
    yield from _lift(read_lift(results.folder))


def _relativities(name: str, factors: list[pl.DataFrame]) -> Chart:
    canvas = Canvas(name, len(factors), height=195 if len(factors) <= 4 else 172)
    for rows in factors:
        is_curve = rows["factor_value"].drop_nulls().n_unique() > 1
        (_draw_curve if is_curve else _draw_levels)(canvas, rows)
    shown = {target for rows in factors for target in rows["target"]}
    keys = [Key(t.capitalize(), colour) for t, colour in TARGETS.items() if t in shown]
    return canvas.chart(
        "Relativities, with 95% intervals †",
        [*keys, Key("Exposure, on its own scale", GREY, "band")],
    )


def _exposures(rows: pl.DataFrame, by: str) -> pl.DataFrame:
    """Each level's exposure, once: both targets give it, and need not have the same levels."""
    rows = rows.filter(target=rows["target"].min())
    return rows.group_by(by).agg(pl.col("exposure_years").sum()).sort(by)


def _draw_levels(canvas: Canvas, rows: pl.DataFrame) -> None:
    exposures = dict(_exposures(rows, "level").rows())
    largest = sorted(exposures, key=lambda level: -exposures[level])[:CHARTED_LEVELS]
    levels = sorted(largest, key=_in_natural_order)
    # Counting bytes leaves enough for wide letters.
    room = min(max(len(printable(level).encode()) for level in levels), LONGEST_LABEL)
    label = "Relativity"
    if len(exposures) > len(levels):
        label += f" (largest {len(levels)} of {len(exposures):,} levels)"
    panel = canvas.panel(rows["factor"][0], label, "", left=max(56, 12 + LETTER_WIDTH * room))
    targets = rows.filter(pl.col("level").is_in(levels)).sort("target").partition_by("target")
    for number, part in enumerate(targets):
        colour = TARGETS[part["target"][0]]
        y = np.array([levels.index(level) for level in part["level"]], dtype=float)
        y += 0.3 * (number - (len(targets) - 1) / 2)
        middle, low, high = (part[column].to_numpy() for column in RELATIVITIES)
        breaks = np.full(len(y), np.nan)
        panel.line(np.c_[low, high, breaks].ravel(), np.repeat(y, 3), colour, width=1)
        panel.dots(middle, y, colour, size=4)
    panel.rule(INK, x=1, layer=AREAS)
    places = np.arange(len(levels), dtype=float)
    lengths = _bar_lengths(np.array([exposures[level] for level in levels]))
    panel.boxes(lengths, places + np.array([[-0.4], [0.4]]), GREY, opacity=0.35, in_shares="x")
    panel.y.named([shortened(level, room) for level in levels], is_downward=True)
    panel.x.start = 0


def _in_natural_order(level: str) -> str:
    """So that class 2 comes before class 10."""
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), level.casefold())


def _draw_curve(canvas: Canvas, rows: pl.DataFrame) -> None:
    rows = rows.drop_nulls("factor_value").sort("target", "factor_value")
    values, exposures = _exposures(rows, "factor_value").to_numpy().T
    panel = canvas.panel(rows["factor"][0], "Value", "Relativity")
    if is_skewed := values[0] > 0 and values[-1] > 10 * np.median(values):
        panel.x.logarithmic(values[0] / 1.2, values[-1] * 1.2)
        panel.x.label = "Value (log scale)"
    elif values[0] >= 1000 and values[-1] < 2200:  # years are not counted in thousands
        panel.x.wording = "{:g}".format
    for part in rows.partition_by("target"):
        colour, x = TARGETS[part["target"][0]], part["factor_value"].to_numpy()
        middle, low, high = (part[column].to_numpy() for column in RELATIVITIES)
        panel.band(x, low, high, colour)
        panel.line(x, middle, colour)
    panel.rule(INK, y=1, layer=AREAS)
    places = np.log(values) if is_skewed else values
    gaps = np.diff(places, prepend=-np.inf, append=np.inf)
    half = np.minimum(0.4 * np.minimum(gaps[:-1], gaps[1:]), np.ptp(places) / 25)
    edges = np.array([places - half, places + half])
    sides = np.exp(edges) if is_skewed else edges
    panel.boxes(sides, _bar_lengths(exposures), GREY, opacity=0.35, in_shares="y")
    panel.y.start = 0


def _bar_lengths(exposures: Floats) -> Floats:
    """Where each bar starts and ends, in shares of the panel."""
    return np.outer([0, TALLEST_BAR], exposures / (exposures.max() or 1))


def _blanks(rows: pl.DataFrame) -> Iterator[Table]:
    if rows.is_empty():
        return
    cells = [
        [
            *(row["factor"], row["target"], row["exposure_years"], f"{row['relativity']:.2f}"),
            " to ".join("-" if row[end] is None else f"{row[end]:.2f}" for end in RELATIVITIES[1:]),
        ]
        for row in rows.sort("factor", "target").to_dicts()
    ]
    headers = ["Factor", "Bears on", "Policy years", "Relativity", "95% interval †"]
    yield Table("Where a number is blank", headers, cells, text_columns=2)


def _lift(lift: pl.DataFrame) -> Iterator[Block]:
    if lift.is_empty():
        return
    yield (
        "To test the factors, the Markov model was fitted with and without them on what was known "
        "a year before the valuation date. Each forecast ranks the next year's exposure in tenths. "
        "The steeper the actual claims rise, the better it tells policies apart."
    )
    canvas, rows = Canvas("lift", 2), []
    across = "Exposure, from the lowest forecast to the highest"
    rates = canvas.panel("Lift", across, "Claims a policy year")
    ratios = canvas.panel("Actual over expected", across, "Claims")
    for has_factors, (name, colour) in FORECASTS.items():
        deciles = lift.filter(pl.col("exposure_years") > 0, has_factors=has_factors)
        columns = ("exposure_years", "actual_claims", "expected_claims")
        exposure, actual, expected = (deciles[column].to_numpy() for column in columns)
        # Policies with one forecast stay together, so the tenths can be far from equal.
        middles = (exposure.cumsum() - exposure / 2) / exposure.sum()
        layer = 2 + has_factors
        across = middles if len(deciles) > 1 else middles + np.array([-0.02, 0.02])
        rates.line(across, expected / exposure, colour, layer=layer)
        rates.dots(middles, actual / exposure, colour, size=4.5, layer=layer)
        ratio = actual / np.where(expected > 0, expected, np.nan)
        ratios.line(middles, ratio, colour, width=0.8, mark="dotted", layer=layer)
        ratios.dots(middles, ratio, colour, size=4.5, layer=layer)
        deviance = mean_deviance(lift.filter(has_factors=has_factors))
        rows.append(
            [
                *(name, int(actual.sum()), figure(float(expected.sum()))),
                percent(actual.sum() / expected.sum() if expected.sum() else None, 0),
                "-" if deviance is None else f"{deviance:.4f}",
            ]
        )
    ratios.rule(INK, y=1, layer=AREAS)
    ratios.y.as_percent()
    rates.y.start = 0
    for panel in (rates, ratios):
        panel.x.start, panel.x.end = 0, 1.02
        panel.x.as_percent()
    headers = ["Forecast", "Actual claims", "Expected claims", "Ratio"]
    yield Table("The last year", [*headers, "Poisson deviance (lower is better)"], rows)
    keys = [Key(name, colour, "dot") for name, colour in FORECASTS.values()]
    yield canvas.chart("Actual claims by tenth of exposure", [*keys, Key("Expected", INK)])
