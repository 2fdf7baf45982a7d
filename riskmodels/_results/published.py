"""Reading a published run, and putting it into words."""

from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._results.manifest import Manifest
from riskmodels._results.registry import STAMP
from riskmodels._text import counted

HEADLINE_LEVEL = 0.995
SYSTEMIC_COLUMNS = tuple(
    f"{name}_with_systemic_risk" for name in ("sd_cost", "value_at_risk", "tail_value_at_risk")
)
HEADLINE_COLUMNS = (
    "model",
    "horizon_years",
    "is_recommended",
    "policies",
    "expected_claims",
    "expected_cost",
    "sd_cost",
    "value_at_risk",
    "tail_value_at_risk",
    *SYSTEMIC_COLUMNS,
)
SKIPPED_NAMES = {
    "markov": "The Markov model is",
    "renewal": "The renewal model is",
    "costs": "Costs are",
    "backtest": "The back-test is",
    "ruin": "Ruin is",
    "ruin_within_horizon": "Ruin within the horizon is",
    "lundberg_bound": "The Lundberg bound is",
    "delayed_claims": "The delayed-claims ruin model is",
}


def read_table(folder: Path, name: str) -> pl.DataFrame:
    return pl.read_parquet(folder / f"{name}.parquet", glob=False)


def book_reserve(folder: Path) -> dict[str, Any] | None:
    """The row of claim_reserves for the whole book and all years, if the run has one."""
    if not (folder / "claim_reserves.parquet").exists():  # older runs lack the table
        return None
    totals = read_table(folder, "claim_reserves").filter(
        pl.col("segment").is_null(), pl.col("accident_year").is_null()
    )
    return next(totals.iter_rows(named=True), None)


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
    table = (
        values.group_by(key)
        .agg(pl.col("policies", "expected_claims").sum())
        .join(moments.drop(*STAMP, "segment", "is_recommended", strict=False), on=key, how="left")
        .join(risk.drop(*STAMP, "segment", "is_recommended", strict=False), on=key, how="left")
        .sort(key)
    )
    # Format 1 had no systemic figures, and led with the Markov model.
    missing = {name: pl.lit(None, pl.Float64) for name in SYSTEMIC_COLUMNS if name not in table}
    is_recommended = pl.col("model").eq_missing(leading_model(folder))
    return table.with_columns(**missing, is_recommended=is_recommended)


def headline_rows(folder: Path) -> list[dict[str, Any]]:
    """The rows of `book_values`, with the same keys for a run of any format."""
    return book_values(folder).select(HEADLINE_COLUMNS).to_dicts()


def leading_model(folder: Path) -> str | None:
    """The model that a run recommends, or None if it projected nothing."""
    if (folder / "claim_count_risk.parquet").exists():
        models = read_table(folder, "claim_count_risk").filter("is_recommended")["model"]
    else:
        models = read_table(folder, "portfolio_values")["model"].sort()
    return next(iter(models), None)


def describe_assumptions(manifest: Manifest) -> str:
    given = manifest["settings"]["assumptions"]
    interest = (
        f"from {given['yield_curve']}" if given["yield_curve"] else f"{given['interest_rate']:.2%}"
    )
    parts = [f"Interest {interest}{' and random' if given['ho_lee'] else ''}"]
    inflation = given["claim_inflation"]
    parts.append("inflation estimated" if inflation == "estimate" else f"inflation {inflation:.2%}")
    if trend := given.get("frequency_trend"):
        parts.append(f"frequency trend {trend:+.2%}")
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


def with_margins(values: pl.DataFrame) -> pl.DataFrame:
    """Rows of `book_values`, with the VaR's margin over the mean split by its three sources."""
    chance, estimation, everything = (
        pl.col(f"value_at_risk{suffix}")
        for suffix in ("", "_with_estimation_error", "_with_systemic_risk")
    )
    return values.with_columns(
        from_chance=chance - pl.col("expected_cost"),
        from_estimation=estimation - chance,
        from_shared_years=everything - estimation,
    )


def describe_past_years(folder: Path) -> list[str]:
    """How often the past fell outside what the years before it forecast."""
    years = read_table(folder, "backtest_years")
    measure = "cost" if years["cost_percentile"].count() else "claims"
    if (percentiles := years[f"{measure}_percentile"].drop_nulls()).is_empty():
        return []
    outside = (~percentiles.is_between(0.025, 0.975)).sum()
    return [
        f"Of {counted(len(percentiles), 'past year')}, {outside} had {measure} outside the 95% "
        f"range forecast from the years before, and {(percentiles > HEADLINE_LEVEL).sum()} beyond "
        f"its {HEADLINE_LEVEL:.1%} point."
    ]
