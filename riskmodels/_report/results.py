"""One run's tables and manifest, and the choice of segments to show."""

from functools import cached_property
from pathlib import Path

import polars as pl

from riskmodels._results.manifest import Manifest
from riskmodels._results.published import book_values, describe_skipped, read_table

CHARTED_SEGMENTS, LISTED_SEGMENTS = 4, 10
# The ends of the columns that add estimation error to chance, and then shared years and events.
WITH_ERROR, WITH_ALL = "_with_estimation_error", "_with_systemic_risk"


class Results:
    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.settings, self.shape = manifest["settings"], manifest["shape"]
        self.horizon: int = self.settings["assumptions"]["horizon_years"]
        self.horizons = sorted({1, self.horizon})
        self.has_shared_years: bool = self.settings["estimation"]["calendar_effects"] != "none"

    def table(self, name: str) -> pl.DataFrame:
        return read_table(self.folder, name)

    def rows_of(self, name: str, segment: str | None) -> pl.DataFrame:
        """Reads no more than it must: with many segments, a table has millions of rows."""
        rows = pl.scan_parquet(self.folder / f"{name}.parquet", glob=False)
        return rows.filter(pl.col("segment").eq_missing(segment)).collect()

    def book(self, name: str) -> pl.DataFrame:
        return self.rows_of(name, None)

    @cached_property
    def headline(self) -> pl.DataFrame:
        """The recommended model comes first."""
        return book_values(self.folder).sort(~pl.col("is_recommended"), "horizon_years")

    @cached_property
    def models(self) -> list[str]:
        """Those that projected something, the recommended one first."""
        return self.headline["model"].unique(maintain_order=True).to_list()

    @cached_property
    def has_costs(self) -> bool:
        return self.headline["expected_cost"].is_not_null().any()

    @cached_property
    def quantiles(self) -> pl.DataFrame:
        """The book's VaRs by level. Without amounts, those of its number of claims stand in."""
        if self.has_costs:
            return self.book("portfolio_risk")
        names = {
            f"claims_quantile{end}": f"value_at_risk{end}" for end in ("", WITH_ERROR, WITH_ALL)
        }
        return self.book("claim_count_risk").cast(dict.fromkeys(names, pl.Int64)).rename(names)

    @cached_property
    def segments(self) -> list[str]:
        """Largest first, by claims observed and then by exposure."""
        claims = (pl.col("to_state") - pl.col("from_state")).cast(pl.Int64) * pl.col("periods")
        sizes = (
            self.table("transition_counts")
            .group_by("segment")
            .agg(pl.col("exposure_years").sum().round(6), claims=claims.sum())
            .sort("claims", "exposure_years", "segment", descending=[True, True, False])
        )
        return sizes["segment"].to_list()

    def largest(self, table: pl.DataFrame, most: int) -> tuple[dict[str, pl.DataFrame], str]:
        """The rows of the largest segments, and words for a title if others are left out."""
        present = set(table["segment"].drop_nulls().unique())
        names = [name for name in self.segments if name in present]
        names += sorted(present.difference(names))
        words = f" (the {most} with most claims, of {len(names)} segments)"
        return (
            {name: table.filter(segment=name) for name in names[:most]},
            words if len(names) > most else "",
        )

    def segment_name(self, segment: str) -> str:
        return segment if self.shape["has_segments"] else "Whole book"

    def why_empty(self, name: str) -> list[str]:
        """The line that stands for an empty section, if the run gave a reason."""
        skipped = self.manifest["skipped"]
        return describe_skipped({"skipped": {name: skipped[name]}}) if name in skipped else []
