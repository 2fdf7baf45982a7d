"""The fitted laws of gaps and of claim sizes, against the data."""

from collections.abc import Iterator

import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._report.blocks import Block, Key, Row, Table, in_words
from riskmodels._report.canvas import FIT, Canvas
from riskmodels._report.panel import GREY, INK
from riskmodels._report.results import CHARTED_SEGMENTS, LISTED_SEGMENTS, Results
from riskmodels._text import figure

FAMILY_NAMES = {"weibull": "Weibull", "pareto": "Pareto", "mixture": "two exponentials"}
TAIL = "#7b3294"


def _law(row: Row) -> str:
    name = FAMILY_NAMES.get(row["family"], str(row["family"]))
    return name if row["status"] == "converged" else f"{name} ({in_words(row['status'])})"


def _selected(results: Results, name: str) -> tuple[list[Row], str]:
    parts, left_out = results.largest(results.table(name).filter("is_selected"), LISTED_SEGMENTS)
    return [rows.row(0, named=True) for rows in parts.values()], left_out


def gaps(results: Results) -> Iterator[Block]:
    curves = results.table("interarrival_curves").sort("gap_years")
    parts, left_out = results.largest(curves, CHARTED_SEGMENTS)
    if not parts:
        yield from results.why_empty("renewal")
        return
    fits, unlisted = _selected(results, "interarrival_fits")
    is_busy = all((fit["mean_gap_years"] or 1) < 0.2 for fit in fits)
    unit, scale = ("days", DAYS_PER_YEAR) if is_busy else ("years", 1)
    canvas = Canvas("gaps", len(parts), height=160)
    for segment, rows in parts.items():
        chosen, plain = rows.filter("is_selected"), rows.filter(family="exponential")
        seen = chosen["observed_survival"].to_numpy()
        least = seen[seen > 0].min(initial=1)
        y_label = "Share longer (log)" if least < 0.02 else "Share longer"
        panel = canvas.panel(results.segment_name(segment), f"Gap ({unit})", y_label)
        if least < 0.02:
            panel.y.logarithmic(least / 3, 1.3)
        x = chosen["gap_years"] * scale
        panel.dots(x, seen, INK, opacity=0.7)
        panel.line(
            plain["gap_years"] * scale, plain["fitted_survival"], GREY, width=1, mark="dashed"
        )
        panel.line(x, chosen["fitted_survival"], FIT)
        panel.x.start = 0
        panel.y.as_percent()
    keys = [
        Key("Observed (Kaplan-Meier)", INK, "dot"),
        Key("The law in use", FIT),
        Key("Exponential, for comparison", GREY, "dashed"),
    ]
    yield canvas.chart(f"Time from one claim to the next{left_out}", keys)
    yield Table(
        f"The gap laws in use{unlisted}",
        ["Segment", "Law", "Hazard", "Claims", f"Mean gap ({unit})"],
        [
            [
                results.segment_name(fit["segment"]),
                _law(fit),
                fit["hazard_direction"],
                fit["claims"],
                fit["mean_gap_years"] and fit["mean_gap_years"] * scale,
            ]
            for fit in fits
        ],
        text_columns=3,
    )
    yield (
        "A falling hazard means that a claim is likelier soon after another. It may be mere "
        "difference between policies: those that claim often supply most of the short gaps, even "
        "if no policy's risk ever changes."
        if results.shape["has_policies"]
        else "A falling hazard means that a claim is likelier soon after another. It may come from "
        "one event making several claims, or from a rate that changes with time."
    )


def sizes(results: Results) -> Iterator[Block]:
    fits, unlisted = _selected(results, "severity_fits")
    if not fits:
        yield from results.why_empty("costs")
        return
    size, seen = pl.col("claim_size"), pl.col("observed_survival")
    curves = results.table("severity_curves").filter(size > 0, seen > 0).sort(size, "family")
    parts, left_out = results.largest(curves, CHARTED_SEGMENTS)
    tails = {row["segment"]: row for row in results.table("large_claim_tails").to_dicts()}
    if parts:
        canvas = Canvas("sizes", len(parts), height=160)
        for segment, rows in parts.items():
            _draw_sizes(canvas, results.segment_name(segment), rows, tails.get(segment))
        keys = [
            Key("Observed", INK, "dot"),
            Key("The law in use", FIT),
            Key("Other laws tried", GREY, "dashed"),
            *([Key("Its Pareto tail", TAIL)] if tails else []),
        ]
        yield canvas.chart(f"Cost of one claim, in valuation-date money{left_out}", keys)
    columns = ("claims", "observed_mean", "fitted_mean", "observed_sd", "fitted_sd")
    yield Table(
        f"The size laws in use{unlisted}",
        [
            *("Segment", "Law", "Claims", "Observed mean", "Fitted mean", "Observed std dev"),
            *("Fitted std dev", "Large claims: seen / fitted", "Balance factor"),
        ],
        [
            [
                results.segment_name(fit["segment"]),
                _law(fit) + ", Pareto tail" * (fit["segment"] in tails),
                *(
                    None if column.startswith("observed") and not fit["claims"] else fit[column]
                    for column in columns
                ),
                f"{figure(fit['observed_tail_claims'])} / {fit['fitted_tail_claims'] or 0:,.1f}",
                fit["balance_factor"],
            ]
            for fit in fits
        ],
        text_columns=2,
    )
    yield (
        "Large claims are those above about the law's 99% point. Laws are shown as fitted; the "
        "models multiply the scale by the balance factor, to match the mean cost. Where far "
        "more large claims, or far more spread, were seen than fitted, VaR is probably too low."
    )
    yield from _large_claims(results)


def _large_claims(results: Results) -> Iterator[Block]:
    parts, unlisted = results.largest(results.table("large_claim_tails"), LISTED_SEGMENTS)
    if parts:
        yield Table(
            f"The Pareto tails{unlisted}",
            ["Segment", "Starts at", "Claims above", "Shape (95% interval)", "Mean charged"],
            [
                [
                    results.segment_name(tail["segment"]),
                    tail["tail_threshold"],
                    f"{tail['tail_probability']:.1%}",
                    "{tail_shape:.2f} ({tail_shape_low:.2f} to {tail_shape_high:.2f})".format(
                        **tail
                    ),
                    tail["charged_mean"],
                ]
                for tail in (rows.row(0, named=True) for rows in parts.values())
            ],
        )
    counts = results.book("large_claim_counts").sort("claim_size")
    if not counts.is_empty():
        yield Table(
            "Large claims in the whole book",
            ["Larger than", "Seen", "Fitted"],
            [
                [
                    figure(row["claim_size"]),
                    row["observed_larger_claims"],
                    f"{row['fitted_larger_claims']:,.1f}",
                ]
                for row in counts.to_dicts()
            ],
        )


def _draw_sizes(canvas: Canvas, title: str, rows: pl.DataFrame, tail: Row | None) -> None:
    panel = canvas.panel(title, "Claim size (money, log scale)", "Share larger (log)")
    x, seen = (rows[name].to_numpy() for name in ("claim_size", "observed_survival"))
    # The smallest claims would take half of the axis and show nothing.
    start = x[seen >= 0.9 * seen.max()].max()
    panel.x.logarithmic(start / 2, x.max() * 1.5)
    panel.y.logarithmic(seen.min() / 3, 1.4)
    panel.y.as_percent()
    for law in rows.filter(~pl.col("is_selected")).partition_by("family"):
        panel.line(law["claim_size"], law["fitted_survival"], GREY, width=0.8, mark="dashed")
    chosen = rows.filter("is_selected")
    panel.dots(chosen["claim_size"], chosen["observed_survival"], INK, opacity=0.7)
    panel.line(chosen["claim_size"], chosen["fitted_survival"], FIT)
    if tail:
        far = chosen.filter(pl.col("claim_size") >= tail["tail_threshold"])
        panel.line(far["claim_size"], far["fitted_survival"], TAIL)
