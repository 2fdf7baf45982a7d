"""Recent claims that look unfinished, in records that hold no history to develop them from."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation import SURPRISING
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.inflation import LEAST_CLAIMS, estimate_inflation, restated

# The latest year must fall this far short, which a merely good year seldom does.
LATEST_SHARE = 0.8
# Once it does, each year before it that falls this far short is taken as unfinished too.
EARLIER_SHARE, EARLIER_ERRORS = 0.97, 1.0
CLAIMS = pl.col("periods") * pl.col("claims_in_year")


@dataclass(frozen=True)
class Unfinished:
    years: int
    share: float  # the latest year's mean cost, over that which the years before would give

    @property
    def warning(self) -> str:
        years = "year is" if self.years == 1 else f"{self.years} years are"
        return (
            f"Recent claims look unfinished: those of the latest year cost {self.share:.0%} of "
            "what earlier ones would suggest, and the records hold no history to develop them "
            f"from. The latest {years} left out of claim sizes and inflation. Under [claims], map "
            "transaction_date, as_at_date or outstanding."
        )


def find_unfinished(claim_costs: pl.DataFrame, given_rate: float | None) -> Unfinished | None:
    """`given_rate` is the claim inflation that the user assumes, if any."""
    costs = claim_costs.filter(~pl.col("is_event"))

    def trend_before(year: int) -> float:
        seen = estimate_inflation(costs.filter(pl.col("years_ago") > year))
        return seen.rate() if seen else 0.0

    # Costs that were falling already give no sign, and nor does inflation that was never there.
    share, errors = _shortfall(costs, 0, min(trend_before(0), given_rate or 0.0))
    if share > LATEST_SHARE or errors < SURPRISING:
        return None
    years = 1
    while True:
        rate = max(trend_before(years) if given_rate is None else given_rate, 0)
        earlier, errors = _shortfall(costs, years, rate)
        if earlier > EARLIER_SHARE or errors < EARLIER_ERRORS:
            return Unfinished(years, share)
        years += 1


def _shortfall(costs: pl.DataFrame, year: int, rate: float) -> tuple[float, float]:
    """A year's cost over that at the means of the years before, and the standard errors short."""
    is_before = pl.col("years_ago") > year
    mean = (pl.col("cost").filter(is_before).sum() / CLAIMS.filter(is_before).sum()).over("segment")
    table = (
        restated(costs.filter(pl.col("years_ago") >= year), "periods", rate)
        .with_columns(mean=mean)
        .filter(pl.col("mean").is_finite(), pl.col("mean") > 0)
    )
    parts = table.filter(~is_before), table.filter(is_before)
    claims = np.array([floats(part, CLAIMS).sum() for part in parts])
    if claims.min() < LEAST_CLAIMS:
        return 1.0, 0.0
    cost, count = pl.col("cost") / pl.col("mean"), pl.col("claims_in_year")
    squares = pl.col("cost_squared") / pl.col("mean") ** 2 / count - 2 * cost + CLAIMS
    dispersion = floats(parts[1], squares).sum() / floats(parts[1], "periods").sum()
    share = float(floats(parts[0], cost).sum() / claims[0])
    return share, (1 - share) / float(np.sqrt(max(dispersion, 1e-12) * (1 / claims).sum()))
