"""How quickly claims are reported. The evidence allows for those that are still to come."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from riskmodels._evidence.triangles import link_ratios, to_ultimate, triangle
from riskmodels._numerics.arrays import Floats

# A lag that fewer claims could have shown says more about chance than about reporting.
LEAST_AT_RISK = 10


def reported_shares(report_lags: pl.DataFrame) -> Floats:
    """The share of claims reported within each number of days, from 0 to the longest lag.

    Recent losses can show only short lags. Lynden-Bell's estimator, which is Kaplan-Meier's in
    reverse time, allows for that. It takes the longest lag seen to be the longest that there is.
    """
    days = report_lags["days"].to_numpy()
    lags, losses = (
        np.bincount(days, report_lags[name].to_numpy(), 1) for name in ("lags", "losses")
    )
    at_risk = lags.cumsum() - (losses.cumsum() - losses)
    is_sure = (at_risk >= LEAST_AT_RISK) | (at_risk == lags.cumsum())
    earlier = 1 - lags / np.maximum(at_risk, 1) * is_sure
    shares = np.r_[earlier[:0:-1].cumprod()[::-1], 1]
    return np.asarray(shares[: np.count_nonzero(shares < 1) + 1])


def unreported_days(whole_book: Mapping[str, pl.DataFrame], days_to_year_end: int) -> list[float]:
    """The list that the macro `unreported_at` reads.

    A claim with a history is in the records only from its first row, which may follow its report.
    The triangles of both counts show what share of each year's reported claims are there.
    """
    shares = reported_shares(whole_book["report_lags"])
    reported, recorded = (
        to_ultimate(link_ratios(triangle(whole_book, column))) for column in ("reported", "claims")
    )
    by_year = reported / recorded
    if years := int(np.flatnonzero(by_year != 1).max(initial=-1)) + 1:
        days = np.arange(max(len(shares), years * 366))
        year = np.minimum((days + days_to_year_end) // 365.25, len(by_year) - 1).astype(int)
        shares = np.minimum(shares[np.minimum(days, len(shares) - 1)] * by_year[year], 1)
    return [float(days) for days in (1 - shares)[::-1].cumsum()[::-1]]
