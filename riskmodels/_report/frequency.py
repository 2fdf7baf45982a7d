"""How often claims come: rates by age, and the one-year transition matrix."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Floats
from riskmodels._report.blocks import Block, Key
from riskmodels._report.canvas import FIT, Canvas
from riskmodels._report.panel import INK, TOP, Panel
from riskmodels._report.results import CHARTED_SEGMENTS, Results

STATES_SHOWN, LEAST_SHOWN = 6, 5e-4
HEAT = "#084a91"


def _clock(table: pl.DataFrame) -> str:
    return "years_observed" if table["age"].has_nulls() else "age"


def frequency(results: Results) -> Iterator[Block]:
    table = results.table("claim_rates")
    if table.is_empty():
        yield from results.why_empty("markov")
        return
    clock = _clock(table)
    parts, left_out = results.largest(table.sort(clock), CHARTED_SEGMENTS)
    canvas, is_clipped = Canvas("frequency", len(parts)), False
    x_label = "Age (years)" if clock == "age" else "Years observed"
    for segment, rows in parts.items():
        panel = canvas.panel(results.segment_name(segment), x_label, "Claims per policy-year")
        is_clipped |= _draw_rates(panel, rows, clock)
    if clock != "age":
        yield "The records have no ages, so the years for which a policy was observed stand in."
    keys = [
        Key("Raw rate (larger with more exposure)", INK, "dot"),
        Key("Fitted rate", FIT),
        Key("Its 95% interval †", FIT, "band"),
    ]
    yield canvas.chart(f"Claim rate of an average policy{left_out}", keys)
    yield (
        "The band is for the fitted rate; raw rates scatter beyond it by chance."
        + (" A triangle marks one above the scale." if is_clipped else "")
    )
    if results.settings["estimation"]["transitions"] == "empirical":
        yield "This run projects with empirical matrices, so the fitted rate is only a guide."


def _draw_rates(panel: Panel, rows: pl.DataFrame, clock: str) -> bool:
    """Returns whether a raw rate is off the scale."""
    x, raw, fitted, low, high, exposure = (
        rows.select(
            clock,
            "raw_claim_rate",
            "claim_rate",
            "claim_rate_low",
            "claim_rate_high",
            "exposure_years",
        )
        .cast(pl.Float64)
        .to_numpy()
        .T
    )
    weight = exposure / (exposure.max() or 1)
    # One claim in a few days of exposure must not flatten the rest.
    solid = np.nan_to_num(raw[weight >= 0.05]).max(initial=0)
    top = 1.15 * max(solid, np.minimum(high, 3 * fitted).max()) or 1
    if len(x) == 1:
        panel.x.start, panel.x.end = x[0] - 0.9, x[0] + 0.9
    across = x if len(x) > 1 else x + np.array([-0.3, 0.3])
    panel.band(across, low, np.minimum(high, top), FIT)
    panel.line(across, np.broadcast_to(fitted, across.shape), FIT, layer=TOP)
    # Three sizes of marker make a far smaller file than a size for each.
    sizes = np.digitize(weight, [0.1, 0.5])
    for size in np.unique(sizes):
        shown = (sizes == size) & (raw <= top)
        panel.dots(x[shown], raw[shown], INK, size=2 + size, opacity=0.7)
    if (is_above := raw > top).any():
        panel.dots(x[is_above], np.full(is_above.sum(), top), INK, is_arrow=True)
    panel.y.start, panel.y.end = 0, top
    panel.x.is_whole = True
    return bool(is_above.any())


def transitions(results: Results) -> Iterator[Block]:
    segment = next(iter(results.segments), None)
    table = results.rows_of("transition_matrices", segment)
    if table.is_empty():
        return
    clock, periods = _clock(table), pl.col("periods")
    # Rows beyond the first are seen only where policies have had time to claim.
    age = (
        table.group_by(clock)
        .agg(periods.sum(), later=periods.filter(pl.col("from_state") > 0).sum())
        .sort("later", "periods", clock)[clock][-1]
    )
    rows = table.filter(pl.col(clock) == age)
    width = rows["state_width"][0]
    first = rows.filter(periods > 0)["from_state"].sort().first() or 0
    cells = rows.filter(pl.col("from_state").is_between(first, first + width * (STATES_SHOWN - 1)))
    # In a busy book, a year leads far from where it began.
    likely = cells.filter((pl.col("probability") >= LEAST_SHOWN) | (periods > 0))
    nearest = likely["to_state"].sort()[0]
    cells = cells.with_columns(
        i=(pl.col("from_state") - first) // width,
        j=((pl.col("to_state") - nearest) // width).clip(0, STATES_SHOWN),
    )
    index = (cells["i"].to_numpy(), cells["j"].to_numpy())
    fitted, counts = np.zeros((2, index[0].max() + 1, index[1].max() + 1))
    np.add.at(fitted, index, cells["probability"].to_numpy())
    np.add.at(counts, index, cells["periods"].to_numpy())
    totals = counts.sum(axis=1)

    starts = [f"{nearest + width * n}" for n in range(fitted.shape[1])]
    starts[-1] += "+"
    canvas, x_label = Canvas("transitions", 2, height=200), "Claims so far, a year later"
    labels = [f"{first + width * n}" for n in range(len(totals))]
    _heat_map(canvas.panel("Fitted", x_label, "Claims so far"), fitted, labels, starts)
    _heat_map(
        canvas.panel("Observed", x_label, "Claims so far (policy years)", left=82),
        counts / np.maximum(totals, 1)[:, None],
        [f"{label} ({total:,.0f})" for label, total in zip(labels, totals, strict=True)],
        starts,
    )
    place = f"age {age}" if clock == "age" else f"{age} years observed"
    if len(results.segments) > 1:
        place += f", in {segment} (the segment with most claims)"
    yield canvas.chart(f"Chance of each move in one year, in %, at {place}")
    yield (
        "Each row adds up to 100%, and chances below 0.05% are blank. Observed shares include "
        "part-years, which have fewer claims; fitted chances are for a whole year. "
        + (f"Each state stands for a band of {width}, upwards. " if width > 1 else "")
        + "The table transition_matrices has every segment, age and state."
    )


def _heat_map(panel: Panel, chances: Floats, row_names: list[str], column_names: list[str]) -> None:
    panel.x.named(column_names)
    panel.y.named(row_names, is_downward=True)
    halves = np.array([[-0.5], [0.5]])
    for i, j in np.argwhere(chances >= LEAST_SHOWN):
        # The root keeps small chances visible beside the diagonal.
        panel.boxes(j + halves, i + halves, HEAT, opacity=np.sqrt(chances[i, j]))
        colour, text = "white" if chances[i, j] > 0.42 else INK, f"{100 * chances[i, j]:.1f}"
        panel.text(j, i, text, anchor="middle", colour=colour, shift=(0, 3))
