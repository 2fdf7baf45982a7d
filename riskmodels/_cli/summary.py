"""What a run found, on one screen."""

import os
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from riskmodels._cli.terminal import say, show_table
from riskmodels._results.manifest import read_manifest
from riskmodels._results.published import (
    book_values,
    describe_assumptions,
    describe_skipped,
    read_table,
)
from riskmodels._results.store import LATEST, find_run
from riskmodels._text import counted, figure

COLUMNS = {
    "model": "Model",
    "horizon_years": "Years",
    "expected_claims": "Claims",
    "expected_cost": "Present value",
    "sd_cost": "Std dev",
    "value_at_risk": "VaR 99.5%",
    "value_at_risk_with_estimation_error": "+ est. error",
}
RUIN_WORDS = {
    "lundberg_bound": ("at most ", "Lundberg bound"),
    "delayed_claims": ("", "delayed claims"),
}


def show_summary(folder: Path, *, is_new: bool) -> None:
    manifest = read_manifest(folder)
    say(f"Valuation at {manifest['valuation_date']}", "bold")
    for line in _records_lines(folder):
        say(line)
    values = book_values(folder)
    if not values.is_empty():
        if manifest["shape"]["has_policies"]:
            say(f"In force: {counted(values['policies'][0], 'policy', 'policies')}.")
        say(describe_assumptions(manifest))
        say()
        show_table(list(COLUMNS.values()), values.select(*COLUMNS).iter_rows())
    say()
    for line in [
        *_backtest_lines(folder),
        *_ruin_lines(folder),
        *manifest["notes"],
        *describe_skipped(manifest),
    ]:
        say(line)
    for warning in manifest["warnings"]:
        say(f"! {warning}", "yellow")
    say()
    if not is_new:
        say(f"Nothing has changed since run {folder.name}, so no new run was made.")
    elif manifest["evidence_from"]:
        say(f"The records are as in run {manifest['evidence_from']}, so its evidence was reused.")
    output = folder.parent.parent
    is_latest = find_run(output) == folder
    say(f"Tables and report.html: {_nearby(output / LATEST if is_latest else folder)}")
    if not is_latest:
        say("latest stays with a later valuation date. --make-latest moves it here.")


def _records_lines(folder: Path) -> Iterator[str]:
    table = read_table(folder, "reconciliation").sort("source", descending=True)
    for (source,), rows in table.partition_by("source", as_dict=True).items():
        counts = dict(rows.group_by("disposition").agg(pl.col("row_count").sum()).iter_rows())
        kinds = [kind for kind in ("accepted", "set_aside", "rejected") if kind in counts]
        parts = ", ".join(f"{counts[kind]:,} {kind.replace('_', ' ')}" for kind in kinds)
        yield f"{source.capitalize()}: {counted(sum(counts.values()), 'row')} read; {parts}."


def _backtest_lines(folder: Path) -> Iterator[str]:
    scores = read_table(folder, "backtest_breakdown").filter(
        pl.col("model") != "flat", dimension="book"
    )
    if ratios := scores.select("model", "claims_ratio").drop_nulls().rows():
        yield (
            "Last year's claims over expected: "
            f"{', '.join(f'{model} {ratio:.0%}' for model, ratio in ratios)}."
        )


def _ruin_lines(folder: Path) -> Iterator[str]:
    for row in read_table(folder, "ruin_capital").iter_rows(named=True):
        bound, name = RUIN_WORDS[row["ruin_model"]]
        yield (
            f"Ruin ({name}): {bound}{100 * row['ruin_probability']:.3g}% from "
            f"{figure(row['surplus'])}; {100 * row['target_probability']:g}% needs "
            f"{bound}{figure(row['capital'])}."
        )


def _nearby(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
