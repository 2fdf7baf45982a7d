"""Reading a published run, and putting it into words."""

from pathlib import Path

import polars as pl

from riskmodels._results.manifest import Manifest

SKIPPED_NAMES = {
    "markov": "The Markov model is",
    "renewal": "The renewal model is",
    "costs": "Costs are",
    "backtest": "The back-test is",
}


def read_table(folder: Path, name: str) -> pl.DataFrame:
    return pl.read_parquet(folder / f"{name}.parquet", glob=False)


def book_values(folder: Path) -> pl.DataFrame:
    """The whole book under each model, at one year and at the full horizon."""

    def total(values: pl.Expr) -> pl.Expr:
        return pl.when(values.null_count() == 0).then(values.sum())

    horizon = pl.col("horizon_years")
    return (
        read_table(folder, "portfolio_values")
        .filter((horizon == 1) | (horizon == horizon.max()))
        .group_by("horizon_years", "model")
        .agg(
            pl.col("policies", "expected_claims").sum(),
            expected_cost=total(pl.col("expected_cost")),
            sd_cost=total(pl.col("sd_cost") ** 2).sqrt(),
        )
        .sort("horizon_years", "model")
    )


def describe_assumptions(manifest: Manifest) -> str:
    given = manifest["settings"]["assumptions"]
    inflation = given["claim_inflation"]
    inflation = "estimated" if inflation == "estimate" else f"{inflation:.2%}"
    timing = "mid-year" if given["claim_timing"] == "mid_year" else "at year end"
    return (
        f"Interest {given['interest_rate']:.2%}, inflation {inflation}, Markov claims paid "
        f"{timing}."
    )


def describe_skipped(manifest: Manifest) -> list[str]:
    return [
        f"{SKIPPED_NAMES.get(name, name)} skipped. {reason}"
        for name, reason in manifest["skipped"].items()
    ]
