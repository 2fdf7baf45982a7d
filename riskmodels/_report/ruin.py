"""Ruin: its chance by surplus, the capital for a target, and the surplus-and-deficit law."""

from collections.abc import Iterator

import polars as pl

from riskmodels._report.blocks import Block, Chart, Key, Table, chance, percent, span
from riskmodels._report.canvas import FIT, GREY, INK, Canvas, as_percent, logarithmic
from riskmodels._report.results import Results
from riskmodels._text import figure

MODELS = {
    "delayed_claims": Key("Delayed claims", FIT),
    "lundberg_bound": Key("Lundberg bound", INK, "dashed"),
}
# Outer bands of the surplus-and-deficit law that hold less than this share are left out.
LEAST_SHARE = 5e-4


def ruin(results: Results) -> Iterator[Block]:
    capital = results.table("ruin_capital").sort("ruin_model").rows(named=True)
    for name in ("ruin", *MODELS):
        yield from results.why_empty(name)
    if not capital:
        return
    surplus, target = capital[0]["surplus"], capital[0]["target_probability"]
    yield (
        "The book is taken to go on for ever as it stands next year, in valuation-date money, "
        f"with premiums of {figure(capital[0]['premium_rate'])} a year. No figure here includes "
        "estimation error, and ruin is very sensitive to the margin of premiums over claims."
    )
    yield _curves(results, surplus, target)
    rows = []
    for row in capital:
        bound = "at most " if row["ruin_model"] == "lundberg_bound" else ""
        rows.append(
            [
                MODELS[row["ruin_model"]].label,
                bound + chance(row["ruin_probability"]),
                bound + figure(row["capital"]),
            ]
        )
    headers = ["Model", f"Chance of ruin from {figure(surplus)}", f"Capital for {chance(target)}"]
    yield Table("The given surplus, and the capital that meets the target", headers, rows)
    if len(capital) > 1:
        yield (
            "The bound need not lie above the other curve. It allows for interest and uses the "
            "size laws above; the delayed-claims model has no interest, and a size law for each "
            "class."
        )
    yield from _deficits(results)
    yield from _classes(results)


def _curves(results: Results, surplus: float, target: float) -> Chart:
    curves = results.table("ruin_probabilities").sort("ruin_model", "surplus")
    canvas = Canvas("ruin", 1)
    axes = canvas.panel("Ruin at any time", "Initial surplus (money)", "Chance (log)", left=66)
    least = max(curves["ruin_probability"].to_numpy().min(), target / 1000)
    logarithmic(axes, "y", min(least, target / 3), 1.3)
    as_percent(axes, "y")
    keys = []
    for rows in curves.partition_by("ruin_model"):
        keys.append(key := MODELS[rows["ruin_model"][0]])
        line = "--" if key.mark == "dashed" else "-"
        axes.plot(rows["surplus"], rows["ruin_probability"], line, color=key.colour)
    axes.axhline(target, color=GREY, lw=0.8)
    axes.axvline(surplus, color=GREY, lw=0.8)
    axes.text(0.01, target * 1.2, f"Target {chance(target)}", transform=axes.get_yaxis_transform())
    axes.annotate("Given surplus", (surplus, 0.7), (4, 0), textcoords="offset points", va="center")
    axes.set_xlim(left=0)
    return canvas.chart("The chance of ruin, by surplus", keys)


def _deficits(results: Results) -> Iterator[Block]:
    table = results.table("ruin_deficits")
    total = float(table["ruin_probability"].sum())
    if total <= 0:
        return
    share = pl.col("share")
    table = table.with_columns(share=pl.col("ruin_probability") / total)
    held = table.filter(share >= LEAST_SHARE)
    bands = table.filter(
        *(pl.col(edge) <= held[edge].max() for edge in ("surplus_before_from", "deficit_from"))
    ).sort("surplus_before_from", "deficit_from")
    rows = bands.partition_by("surplus_before_from")
    yield Table(
        "Surplus before ruin, and the deficit, as shares of all ruins",
        [
            "Surplus before ruin",
            *(
                f"Deficit {span(*edges)}"
                for edges in rows[0].select("deficit_from", "deficit_to").rows()
            ),
        ],
        [
            [
                span(*row.select("surplus_before_from", "surplus_before_to").row(0)),
                *map(percent, row["share"]),
            ]
            for row in rows
        ],
        shades=[[0, *row["share"] / held["share"].to_numpy().max()] for row in rows],
    )
    yield (
        f"This splits the delayed-claims model's {chance(total)} chance of ruin. The bands widen "
        "as they go, and outer ones that hold almost nothing are left out."
    )


def _classes(results: Results) -> Iterator[Block]:
    if classes := results.table("ruin_classes").sort("claim_class").rows(named=True):
        yield Table(
            f"The two classes, in periods of {classes[0]['period_days']:.3g} days",
            [
                *("Class", "Events", "Main claim in a period", "It brings a by-claim"),
                *("By-claim in the same period", "Mean main claim", "Mean by-claim"),
            ],
            [
                [
                    *(row["claim_class"], row["events"]),
                    *(chance(row["claim_probability"]), chance(row["by_claim_probability"])),
                    chance(row["same_period_probability"] if row["by_claim_probability"] else None),
                    *(row["mean_main_claim"], row["mean_by_claim"]),
                ]
                for row in classes
            ],
        )
