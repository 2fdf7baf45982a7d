"""What a run found, on one screen."""

import os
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


def show_summary(folder: Path) -> None:
    manifest = read_manifest(folder)
    say(f"Valuation at {manifest['valuation_date']}", "bold")
    for (source,), rows in (
        read_table(folder, "reconciliation")
        .sort("source", descending=True)
        .partition_by("source", as_dict=True)
        .items()
    ):
        counts = dict(rows.group_by("disposition").agg(pl.col("row_count").sum()).iter_rows())
        parts = [
            f"{counts[kind]:,} {kind.replace('_', ' ')}"
            for kind in ("accepted", "set_aside", "rejected")
            if kind in counts
        ]
        say(f"{source.capitalize()}: {sum(counts.values()):,} rows read; {', '.join(parts)}.")
    for note in manifest["notes"]:
        say(note)
    values = book_values(folder)
    if not values.is_empty():
        say(f"In force: {values['policies'][0]:,}. {describe_assumptions(manifest)}")
        say()
        show_table(
            ["Model", "Years", "Claims", "Present value", "Std dev"],
            values.select(
                "model", "horizon_years", "expected_claims", "expected_cost", "sd_cost"
            ).iter_rows(),
        )
    notes = [*describe_skipped(manifest), *manifest["warnings"]]
    if notes:
        say()
        for note in notes:
            say(f"! {note}", "yellow")
    say()
    say(f"Published {_nearby(folder)}")


def _nearby(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
