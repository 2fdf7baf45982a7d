"""Ruin: its chance and the capital for a target, within the horizon and in the papers' models."""

from collections.abc import Iterator

import polars as pl

from riskmodels._projection.year_paths import PATHS
from riskmodels._report.blocks import Block, Cards, Key, Row, Table, chance, percent, span, years
from riskmodels._report.canvas import COLOURS, FIT, Canvas
from riskmodels._report.panel import GREY, INK, Panel
from riskmodels._report.results import Results
from riskmodels._text import figure

MODELS = {
    "delayed_claims": Key("Delayed claims", FIT),
    "lundberg_bound": Key("Lundberg bound", INK, "dashed"),
}
# Outer bands of the surplus-and-deficit law that hold less than this share are left out.
LEAST_SHARE = 5e-4


def ruin(results: Results) -> Iterator[Block]:
    within = results.table("ruin_within_horizon").sort("horizon_years")
    papers = results.table("ruin_capital").sort("ruin_model").rows(named=True)
    if within.is_empty():
        yield from results.why_empty("ruin")
        return
    last = within.row(-1, named=True)
    yield from _within_horizon(within, papers)
    for name in MODELS:
        yield from results.why_empty(name)
    if papers:
        yield (
            "Ruin at any time is from the papers' models. They take policies as independent and "
            "the estimates as true, so they can put the book's risk far too low. The Lundberg "
            "bound is a bound within its own model, and not for the book."
            + (
                " It need not lie above the delayed-claims model, which has no interest, and a "
                "size law for each class."
                if len(papers) > 1
                else ""
            )
        )
    has_path = len(within) > 1 and last["capital"] is not None
    if panels := has_path + bool(papers):
        canvas = Canvas("ruin", panels, height=210)
        keys = [MODELS[row["ruin_model"]] for row in papers]
        if has_path:
            keys.insert(0, Key("Within the horizon ‡", COLOURS[results.models[0]]))
            title = f"Capital for {chance(last['target_probability'])}"
            panel = canvas.panel(title, "Horizon (years)", "Money")
            _draw_capital(panel, within, papers, keys[0].colour)
        if papers:
            title = "The papers' models: ruin at any time"
            panel = canvas.panel(title, "Initial surplus (money)", "Chance (log)", left=66)
            _draw_curves(panel, results, last["surplus"], last["target_probability"])
        yield canvas.chart("Surplus and the chance of ruin", keys)
    yield from _deficits(results)
    yield from _classes(results)


def _within_horizon(within: pl.DataFrame, papers: list[Row]) -> Iterator[Block]:
    shown = within.filter(pl.col("horizon_years").is_in([1, 5, len(within)])).rows(named=True)
    last = shown[-1]
    surplus, target = figure(last["surplus"]), chance(last["target_probability"])
    period = f"within {years(last['horizon_years'])}"
    yield Cards(
        [
            (f"Chance of ruin {period} ‡", _simulated(last), f"from a surplus of {surplus}", ""),
            (
                f"Capital for a {target} chance ‡",
                figure(last["capital"]),
                "The target is too small to simulate." if last["capital"] is None else period,
                "",
            ),
        ]
    )
    yield (
        "The book is taken to go on as it stands next year, in valuation-date money, with premiums "
        f"of {figure(last['premium_rate'])} a year that never respond to its claims. Ruin is very "
        "sensitive to the margin of premiums over claims."
    )
    rows = [
        [f"Within {years(row['horizon_years'])} ‡", _simulated(row), row["capital"]]
        for row in shown
    ]
    for row in papers:
        label = f"At any time: {MODELS[row['ruin_model']].label}"
        rows.append([label, chance(row["ruin_probability"]), row["capital"]])
    headers = ["Ruin", f"Chance from {surplus}", f"Capital for {target}"]
    yield Table("The given surplus, and the capital that meets the target", headers, rows)


def _simulated(row: Row) -> str:
    """A chance is not nil just because no simulated path was ruined."""
    probability = row["horizon_ruin_probability"]
    return chance(probability) if probability else f"under 1 in {PATHS:,}"


def _draw_capital(panel: Panel, within: pl.DataFrame, papers: list[Row], colour: str) -> None:
    panel.line(within["horizon_years"], within["capital"], colour, width=1.8)
    for row in papers:
        if row["capital"] is not None:
            key = MODELS[row["ruin_model"]]
            panel.rule(key.colour, y=row["capital"], width=1, mark=key.mark)
    panel.y.start = 0
    panel.x.is_whole = True


def _draw_curves(panel: Panel, results: Results, surplus: float, target: float) -> None:
    curves = results.table("ruin_probabilities").sort("ruin_model", "surplus")
    least = max(curves["ruin_probability"].to_numpy().min(), target / 1000)
    panel.y.logarithmic(min(least, target / 3), 1.3)
    panel.y.as_percent()
    for rows in curves.partition_by("ruin_model"):
        key = MODELS[rows["ruin_model"][0]]
        panel.line(rows["surplus"], rows["ruin_probability"], key.colour, mark=key.mark)
    panel.rule(GREY, y=target)
    panel.rule(GREY, x=surplus)
    panel.text(0.01, target * 1.2, f"Target {chance(target)}", x_is_share=True)
    panel.text(surplus, 0.7, "Given surplus", shift=(4, 3))
    panel.x.start = 0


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
                *("Class", "Incidents", "Main claim in a period", "It brings a by-claim"),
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
