"""How much the counts of a single stream of claims vary, where its gaps are too short to see.

Counts are laid out in a table, such as weeks by weekdays or years by months. Each row and each
column has its own level, which takes up trend, season and the pattern of the week. Pearson's
statistic over its degrees of freedom is then the variance of a count over its mean. For a renewal
process and cells of many gaps, that is the gaps' squared coefficient of variation.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from riskmodels._estimation import SURPRISING
from riskmodels._estimation.arrivals.resolution import CLAIMS, DAY, PERIOD_DAYS, Resolution
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._numerics.arrays import Floats

_WEEK = DAY.dt.truncate("1w").cast(pl.Int32) // 7
# By the period of a cell, from the finest: its row and its column.
LAYOUTS = {
    "day": (_WEEK, DAY.dt.weekday()),
    "week": (_WEEK // 4, _WEEK % 4),
    "month": (DAY.dt.year(), DAY.dt.month()),
    "quarter": (DAY.dt.year(), DAY.dt.quarter()),
}
LEAST_CLAIMS_PER_CELL = 2
# Public holidays alone can add a quarter.
NOTABLE_RATIO = 1.3
# A row that varies this many times more than the median row holds a holiday or a storm.
ODD_ROW = 6


@dataclass(frozen=True)
class Dispersion:
    ratio: float = 1.0  # of the variance of a count to its mean
    log_variance: float = 0.0  # of the ratio's estimate


POISSON = Dispersion()


def count_dispersion(
    loss_days: pl.DataFrame, resolution: Resolution, reported_shares: Floats
) -> Dispersion:
    """POISSON, unless the counts clearly say otherwise. `reported_shares` is by lag in days."""
    if loss_days.is_empty():
        return POISSON
    as_of = DAY.max() + pl.duration(days=pl.col("days_before").min())
    days = (
        loss_days.select(pl.date_range(DAY.min(), as_of).alias("loss_date"))
        .join(loss_days, on="loss_date", how="left", maintain_order="left")
        .fill_null(0)
    )
    lags = np.minimum(np.arange(len(days))[::-1], len(reported_shares) - 1)
    days = days.with_columns(exposure=reported_shares[lags])
    if resolution.heaped_share > 0.5:
        finest, kept = resolution.days, 1.0
    else:
        finest, kept = 1, 1 - resolution.heaped_share
        days = days.filter(~DAY.is_in(sorted(resolution.heaped_days)))
    for period, (row, column) in LAYOUTS.items():
        length = PERIOD_DAYS[period]
        if length < finest or floats(days, "claims").mean() * length < LEAST_CLAIMS_PER_CELL:
            continue
        cells = days.group_by(row=row, column=column, maintain_order=True).agg(
            pl.col("claims", "exposure").sum()
        )
        # The first and last cells may be cut short.
        if found := _pearson(cells[1:-1]):
            is_clear = abs(np.log(found.ratio)) > max(
                np.log(NOTABLE_RATIO), SURPRISING * np.sqrt(found.log_variance)
            )
            # Leaving claims out at random draws the ratio towards 1.
            ratio = max(1 + (found.ratio - 1) / kept, found.ratio / 2)
            return Dispersion(ratio, found.log_variance) if is_clear else POISSON
    return POISSON


def _pearson(cells: pl.DataFrame) -> Dispersion | None:
    """None if the levels of the rows and columns leave nothing to judge by."""
    cells = cells.filter(
        CLAIMS.sum().over("row") > 0, CLAIMS.sum().over("column") > 0, pl.col("exposure") > 0
    )
    if cells.is_empty():
        return None
    claims, expected = floats(cells, "claims"), floats(cells, "exposure")
    rows, columns = (
        np.unique(integers(cells, name), return_inverse=True)[1] for name in ("row", "column")
    )
    for index in (rows, columns) * 20:
        levels = np.bincount(index, claims) / np.maximum(np.bincount(index, expected), 1e-300)
        expected = expected * levels[index]
    statistics = np.bincount(rows, (claims - expected) ** 2 / np.maximum(expected, 1e-300))
    freedom = np.bincount(rows) - 1.0
    if (left := freedom.sum() - columns.max()) < 1:
        return None
    statistics, freedom = statistics[freedom > 0], freedom[freedom > 0] * left / freedom.sum()
    ratios = statistics / special.chdtri(freedom, 0.5)
    is_usual = ratios <= ODD_ROW * max(np.median(ratios), 1)
    left = freedom[is_usual].sum()
    return Dispersion(max(float(statistics[is_usual].sum() / left), 1e-3), float(2 / left))
