"""The mix of policies behind a segment's claims, where policies differ in their mean claim.

A segment's law of sizes is fitted to its claims as they came. So the law has the mean of that mix,
and its spread holds the differences between policies as well as those within each.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from riskmodels._estimation.severity.inflation import claims_in


@dataclass(frozen=True)
class Mix:
    mean: float = 1.0  # of the factor on a policy's mean claim, over the segment's claims
    spread: float = 1.0  # the mean square of that factor, over its squared mean


def fit_mixes(costs: pl.DataFrame, sizes: pl.DataFrame, segments: Sequence[str]) -> dict[str, Mix]:
    """From restated evidence on the cost of policy years, and on single claims."""
    severity = pl.col("severity").sum()
    means = dict(costs.group_by("segment").agg(severity / claims_in(costs).sum()).rows())
    squares = (pl.col("severity_squared") * pl.col("mix_index") ** 2).sum()
    spread = squares * pl.col("claims").sum() / severity**2
    spreads = dict(sizes.group_by("segment").agg(spread).rows())
    usual = book_mean(costs)
    return {s: Mix(means.get(s, usual), max(spreads.get(s, 1.0), 1.0)) for s in segments}


def book_mean(costs: pl.DataFrame) -> float:
    return float(costs.select(pl.col("severity").sum() / claims_in(costs).sum()).item())
