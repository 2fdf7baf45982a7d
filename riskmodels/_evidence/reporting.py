"""How quickly claims are reported. The evidence allows for those that are still to come."""

import numpy as np
import polars as pl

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


def unreported_days(report_lags: pl.DataFrame) -> list[float]:
    """The list that the macro `unreported_at` reads."""
    return [float(days) for days in (1 - reported_shares(report_lags))[::-1].cumsum()[::-1]]
