"""The published tables on large claims: each segment's tail, and a check of its counts."""

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.costs import Costs
from riskmodels._numerics.arrays import Floats


def tail_tables(costs: Costs) -> dict[str, pl.DataFrame]:
    tables = {}
    if tails := _tails(costs):
        tables["large_claim_tails"] = pl.DataFrame(tails)
    if len(levels := _levels(costs)):
        tables["large_claim_counts"] = _counts(costs, levels)
    return tables


def _tails(costs: Costs) -> list[dict[str, object]]:
    return [
        {
            "segment": segment,
            "tail_threshold": sizes.size.law.threshold,
            "tail_probability": splice.share,
            "tail_claims": int(splice.tail.claims),
            "tail_shape": splice.tail.fitted_shape,
            "tail_shape_low": splice.tail.shape_interval[0],
            "tail_shape_high": splice.tail.shape_interval[1],
            "tail_shape_used": splice.tail.shape,
            "tail_scale": sizes.size.law.scale,
            "charged_mean": sizes.size.moment(1),
        }
        for segment, sizes in costs.sizes.items()
        if (splice := sizes.selected.splice)
    ]


def _levels(costs: Costs) -> Floats:
    """Round amounts, from about the book's 90% point to the first above its largest claim."""
    paid = costs.restated_sizes.filter(pl.col("cost") > 0)
    if paid.is_empty():
        return np.zeros(0)
    each = floats(paid, pl.col("cost") / pl.col("claims"))
    start = np.quantile(each, 0.9, weights=floats(paid, "claims"), method="inverted_cdf")
    levels = np.outer(10.0 ** np.arange(-6, 20), [1, 2, 5]).ravel()
    first, last = np.searchsorted(levels, [start, each.max()])
    levels = levels[first : last + 1]
    return np.asarray(levels[levels < next(iter(costs.sizes.values())).size.limit])


def _counts(costs: Costs, levels: Floats) -> pl.DataFrame:
    parts = []
    for segment, sizes in costs.sizes.items():
        rows = costs.restated_sizes.filter(segment=segment)
        claims, each = floats(rows, "claims"), floats(rows, pl.col("cost") / pl.col("claims"))
        columns = {
            "segment": segment,
            "claim_size": levels,
            "observed_larger_claims": ((each > levels[:, None]) @ claims).round().astype(int),
            "fitted_larger_claims": claims.sum() * sizes.size.survival(levels),
        }
        parts.append(pl.DataFrame(columns))
    table = pl.concat(parts)
    book = table.drop("segment").group_by("claim_size", maintain_order=True).sum()
    return pl.concat([table, book], how="diagonal")
