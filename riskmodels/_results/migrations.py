"""Reading what earlier formats stored, as today's code needs it. Stored runs are never changed."""

from typing import Any

import polars as pl

from riskmodels._evidence.counting import Evidence
from riskmodels._results.manifest import Manifest

Settings = dict[str, Any]


def upgraded(manifest: Manifest, evidence: Evidence) -> tuple[Settings, Evidence]:
    """A run's settings and evidence, such that a refit does what the run did."""
    if manifest["format_version"] == 1:
        return _from_format_1(manifest["settings"], evidence)
    return manifest["settings"], evidence


def _from_format_1(settings: Settings, evidence: Evidence) -> tuple[Settings, Evidence]:
    """It knew no calendar, so all its evidence is of one year."""
    one_year = {"years_ago": 0, "is_event": False, "next_year_exposure_years": 0.0}
    tables = {name: table.with_columns(**one_year) for name, table in evidence.items()}
    tables["year_claims"] = pl.DataFrame(schema={"years_ago": pl.Int32})
    tables["lapse_counts"] = pl.DataFrame(schema={"periods": pl.Int64})
    tables["total_counts"] = tables["size_counts"].clear().with_columns(claim_count=2, periods=0)
    tables["loss_days"] = pl.DataFrame(
        schema={"loss_date": pl.Date, "days_before": pl.Int64, "claims": pl.Int64}
    )
    tables["snapshot_ages"] = pl.DataFrame(
        schema=dict.fromkeys(("years_ago", "days_old"), pl.Int32)
    )
    tables["claim_development"] = pl.DataFrame(
        schema=dict.fromkeys(("years_ago", "years_since", "claims", "amount"), pl.Int32)
    )
    tables |= _unweighted(tables)
    estimation = settings["estimation"] | {"calendar_effects": "none", "large_claims": "none"}
    return settings | {"estimation": estimation}, tables


def _unweighted(tables: Evidence) -> dict[str, pl.DataFrame]:
    """Nor did it know units, rating factors or a policy's own sizes, so every weight is 1."""
    policies, exposure = pl.col("policies").cast(pl.Float64), pl.col("reported_exposure_years")
    sums = ["weight", *(f"{w}severity{s}" for w in ("", "weighted_") for s in ("", "_squared"))]
    past = ("past_weight", "past_weighted_severity", "past_weighted_severity_squared")
    cell = dict.fromkeys(sums, policies) | {"weighted_severity_variance": pl.lit(0.0)}
    added: dict[str, dict[str, Any]] = {
        "transitions": {
            "reported_years": exposure,
            "rated_years": exposure,
            "past_rated_years": pl.col("past_exposure_years"),
        },
        "state_cells": cell | dict.fromkeys(past, policies),
        "elapsed_cells": cell | {"speed_band": 0},
        "claim_costs": {"severity": pl.col("periods") * pl.col("claims_in_year")},
        "size_counts": {"severity": pl.col("claims"), "severity_squared": pl.col("claims")},
        "total_counts": {"severity": 0.0},
    }
    no_units = pl.DataFrame(schema={"days": pl.Float64, "unit_days": pl.Float64})
    return {name: tables[name].with_columns(**new) for name, new in added.items()} | {
        "unit_days": no_units
    }
