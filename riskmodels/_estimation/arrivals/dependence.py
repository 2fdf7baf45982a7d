"""The FGM parameter between a gap and the claim that ends it.

With b = 1 - 2 F(gap) and r = 1 - 2 (the size's rank among observed sizes), the copula makes
E[r | b] linear in b, with slope theta Var(r). That holds although only the shorter gaps are seen to
end, so a regression within each segment and year estimates theta.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR, Z_95
from riskmodels._estimation.arrivals.gaps import LEAST_CLAIMS, SegmentGaps
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.severity.costs import Costs
from riskmodels._estimation.severity.sizes import SegmentSizes
from riskmodels._estimation.years.level import fit_level
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.sizes import ClaimSize


@dataclass(frozen=True)
class Dependence:
    theta: float
    error: float
    is_used: bool
    sizes: dict[str, ClaimSize]  # by segment, of a claim after any gap; empty unless it is used

    @property
    def interval(self) -> tuple[float, float]:
        return max(self.theta - Z_95 * self.error, -1), min(self.theta + Z_95 * self.error, 1)


def fit_dependence(
    counts: pl.DataFrame,
    gaps: Mapping[str, SegmentGaps],
    costs: Costs,
    use: str,
    prior_scale: float,
) -> Dependence | None:
    counts = counts.filter(
        pl.col("segment").is_in([name for name, fit in gaps.items() if not fit.is_from_counts])
    )
    if counts["claims"].sum() < LEAST_CLAIMS:
        return None
    table = pl.concat(
        _with_b(part, gaps[segment])
        for (segment,), part in counts.partition_by("segment", as_dict=True).items()
    )
    stratum, claims = ("segment", "years_before"), pl.col("claims")
    ranks = (
        table.group_by(*stratum, "size_band")
        .agg(claims.sum())
        .sort(*stratum, "size_band")
        .select(
            *stratum,
            "size_band",
            r=(1 - (2 * claims.cum_sum() - claims) / claims.sum()).over(stratum),
        )
    )

    def mean(values: pl.Expr) -> pl.Expr:
        return ((values * claims).sum() / claims.sum()).over(stratum)

    b, r = pl.col("b") - mean(pl.col("b")), pl.col("r")
    table = table.join(ranks, on=[*stratum, "size_band"], nulls_equal=True, maintain_order="left")
    score, information = (floats(table, claims * part).sum() for part in (b * r, b**2 * mean(r**2)))
    if not information > 1:
        return None
    theta, error = float(score / information), float(information**-0.5)
    is_used = use == "always" or (use == "auto" and abs(theta) > Z_95 * error)
    theta = float(np.clip(theta, -1, 1))
    sizes = _after_any_gap(table, theta, costs, prior_scale) if is_used else {}
    return Dependence(theta, error, is_used, sizes)


def _after_any_gap(
    table: pl.DataFrame, theta: float, costs: Costs, prior_scale: float
) -> dict[str, ClaimSize]:
    """Each segment's size law, less what the gaps seen did to it.

    Those gaps are short, which moves the mean. They also lengthen as a book matures, which passes
    for a calendar effect, so that effect is fitted again to what they leave unexplained.
    """
    tilts = {
        segment: theta * quadrature_of(seen.size).moment(1, tilted=True) / seen.size.moment(1)
        for segment, seen in costs.sizes.items()
    }
    table = table.with_columns(pull=pl.col("b") * pl.col("segment").replace_strict(tilts))
    level, claims = costs.level, floats(table, "claims")
    years = len(level.effects)
    year = np.minimum(integers(table, "years_before"), years - 1)
    pulls = np.bincount(year, claims * floats(table, "pull"), years)
    explained = np.log1p(pulls / np.maximum(np.bincount(year, claims, years), 1))
    left = fit_level(level.log_ratios - explained, level.variances, prior_scale)
    change = np.exp(left.today - left.effects - level.today + level.effects)[year]

    def moved(segment: str, seen: SegmentSizes) -> ClaimSize:
        weights = claims * (table["segment"] == segment).to_numpy()
        if not weights.any():
            return seen.size
        observed = weights * (1 + floats(table, "pull"))
        restated = observed * np.exp(level.today - level.effects)[year]
        moves = np.average(change, weights=restated) * weights.sum() / observed.sum()
        mean = seen.size.moment(1) * moves
        return seen.selected.size(seen.selected.balance(mean))

    return {segment: moved(segment, seen) for segment, seen in costs.sizes.items()}


def _with_b(table: pl.DataFrame, gaps: SegmentGaps) -> pl.DataFrame:
    """A date fixes a gap only to within a day, so b is averaged over the ends of that day."""
    is_first, law = table["is_first"].to_numpy(), gaps.selected.law
    days = floats(table, pl.col("gap_days") / pl.col("claims")) - is_first / 2
    years = np.maximum([days - 0.5, days + 0.5], 0) / DAYS_PER_YEAR
    b = law.sf(years).sum(axis=0) - 1
    # A stationary wait is only the end of its gap, which is any gap longer than it.
    return table.with_columns(b=np.where(is_first & gaps.has_stationary_wait, (b - 1) / 2, b))
