"""Reading a published run, and putting it into words."""

from pathlib import Path

import polars as pl

from riskmodels._results.manifest import Manifest
from riskmodels._results.registry import STAMP

HEADLINE_LEVEL = 0.995
SKIPPED_NAMES = {
    "markov": "The Markov model is",
    "renewal": "The renewal model is",
    "costs": "Costs are",
    "backtest": "The back-test is",
    "ruin": "Ruin is",
    "lundberg_bound": "The Lundberg bound is",
    "delayed_claims": "The delayed-claims ruin model is",
}


def read_table(folder: Path, name: str) -> pl.DataFrame:
    return pl.read_parquet(folder / f"{name}.parquet", glob=False)


def book_values(folder: Path) -> pl.DataFrame:
    """The whole book under each model, at one year and at the full horizon."""
    key, horizon, is_book = (
        ["horizon_years", "model"],
        pl.col("horizon_years"),
        pl.col("segment").is_null(),
    )
    values = read_table(folder, "portfolio_values").filter(
        (horizon == 1) | (horizon == horizon.max())
    )
    moments = (
        read_table(folder, "portfolio_moments").filter(is_book).drop("policies", "expected_claims")
    )
    risk = read_table(folder, "portfolio_risk").filter(is_book, level=HEADLINE_LEVEL)
    return (
        values.group_by(key)
        .agg(pl.col("policies", "expected_claims").sum())
        .join(moments.drop(*STAMP, "segment"), on=key, how="left")
        .join(risk.drop(*STAMP, "segment"), on=key, how="left")
        .sort(key)
    )


def describe_assumptions(manifest: Manifest) -> str:
    given = manifest["settings"]["assumptions"]
    interest = (
        f"from {given['yield_curve']}" if given["yield_curve"] else f"{given['interest_rate']:.2%}"
    )
    parts = [f"Interest {interest}{' and random' if given['ho_lee'] else ''}"]
    inflation = given["claim_inflation"]
    parts.append("inflation estimated" if inflation == "estimate" else f"inflation {inflation:.2%}")
    if manifest["shape"]["has_policies"]:
        parts.append("with lapses" if given["lapses"] else "no lapses")
        parts.append(
            "Markov claims paid "
            f"{'mid-year' if given['claim_timing'] == 'mid_year' else 'at year end'}"
        )
    return ", ".join(parts) + "."


def describe_skipped(manifest: Manifest) -> list[str]:
    return [
        f"{SKIPPED_NAMES.get(name, name)} skipped. {reason}"
        for name, reason in manifest["skipped"].items()
    ]
