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
    estimation = settings["estimation"] | {"calendar_effects": "none", "large_claims": "none"}
    return settings | {"estimation": estimation}, tables
