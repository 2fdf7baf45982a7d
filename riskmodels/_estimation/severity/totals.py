"""What the total of several claims reveals of the largest.

Under a heavy tail, a total far beyond what its claims usually cost is one large claim and some
usual ones. Smaller totals can arise in many ways, so such a claim is seen only above an entry
level, which grows with the number of claims. The tail's likelihood is conditional on that.
"""

from math import inf

import polars as pl

from riskmodels._estimation.severity.sizes import BANDS_PER_DOUBLING

# The largest of n claims is seen above (n + ENTRY_SPREADS * sqrt(n)) usual claims.
ENTRY_SPREADS = 5
# A usual claim is the mean, with claims capped at this multiple of their geometric mean.
USUAL_CAP = 20


def costed_rows(sizes: pl.DataFrame, totals: pl.DataFrame | None, limit: float) -> pl.DataFrame:
    """Single sizes, from `with_limit`, and restated totals, as one table.

    `size_band` is that of a row's largest claim, which is known only from `entry_band` up, and
    `other_cost` is what the others are taken to cost. Totals that could hide a claim at the limit
    are left out.
    """
    singles = sizes.select(
        *("segment", "is_censored", "cost", "cost_squared", "uncapped_cost"),
        size_band=pl.col("size_band").cast(pl.Float64),
        periods="claims",
        claim_count=pl.lit(1),
        entry_band=-inf,
        other_cost=0.0,
    )
    if totals is None or totals.is_empty():
        return singles
    count, periods = pl.col("claim_count"), pl.col("periods")
    claims, each = count * periods, pl.col("cost") / periods / count
    paid = claims.filter(each > 0)
    cap = USUAL_CAP * ((paid * each.filter(each > 0).log()).sum() / paid.sum()).exp()
    usual = (
        pl.concat([singles, totals], how="diagonal_relaxed")
        .group_by("segment")
        .agg(usual=(claims * each.clip(upper_bound=cap)).sum() / paid.sum())
    )
    largest = pl.col("cost") / periods - pl.col("other_cost")
    several = (
        totals.join(usual.filter(pl.col("usual").is_finite()), on="segment", maintain_order="left")
        .with_columns(
            other_cost=(count - 1) * pl.col("usual"),
            entry_band=_band((count + ENTRY_SPREADS * count.sqrt()) * pl.col("usual")) + 1,
            uncapped_cost="cost",
        )
        .with_columns(size_band=_band(largest.clip(1e-300, limit)), is_censored=largest >= limit)
        .filter(pl.col("entry_band") < _band(pl.lit(limit)))
    )
    return pl.concat([singles, several.select(singles.columns)], how="vertical_relaxed")


def _band(amount: pl.Expr) -> pl.Expr:
    return (amount.log(2) * BANDS_PER_DOUBLING).floor()
