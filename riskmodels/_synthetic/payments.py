"""Spreading each claim's final amount over dated payments."""

import numpy as np
import polars as pl

from riskmodels._synthetic.laws import INSTALMENTS, LONGEST_SETTLEMENT_DAYS


def as_payments(claims: pl.DataFrame, threshold: float, rng: np.random.Generator) -> pl.DataFrame:
    """One row per payment, with its `transaction_date`. A claim's payments add up to its amount.

    The first is on the report date. Only claims above the threshold have more, at even intervals.
    """
    amount = claims["amount"].to_numpy()
    is_large = amount > threshold
    slowness = 1 - 0.75 * threshold / np.maximum(amount, threshold)
    settlement_days = LONGEST_SETTLEMENT_DAYS * slowness * rng.uniform(0.2, 1, len(amount))
    days = np.outer(settlement_days, np.linspace(0, 1, INSTALMENTS)).astype("timedelta64[D]")

    paid_shares = rng.dirichlet(np.full(INSTALMENTS, 8), len(amount)).cumsum(axis=1)
    paid_shares[~is_large] = 1
    # Rounding the running total loses no cent.
    payments = np.diff((amount[:, None] * paid_shares).round(2), prepend=0).round(2)

    claim, number = np.nonzero(is_large[:, None] | (np.arange(INSTALMENTS) == 0))
    return claims[claim].with_columns(
        amount=pl.Series(payments[claim, number]),
        transaction_date=pl.Series(claims["report_date"].to_numpy()[claim] + days[claim, number]),
    )
