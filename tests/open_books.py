"""Simulated books whose claims are paid over time, written as insurers keep them."""

from datetime import date

import numpy as np
import polars as pl

FIRST_YEAR, LAST_YEAR = 2017, 2024
RATE, INFLATION, LOG_MEAN, LOG_SD = 0.15, 0.04, 7.0, 1.0
START = np.datetime64(f"{FIRST_YEAR}-01-01")
YEARS = LAST_YEAR - FIRST_YEAR + 1


def policies_of(count):
    segments = np.where(np.arange(count) % 4, "car", "van")
    return pl.DataFrame(
        {"policy_id": range(count), "start_date": date(FIRST_YEAR, 1, 1), "segment": segments}
    ).with_columns(end_date=pl.lit(None, pl.Date))


def next_year_cost(policies):
    """The true expected cost of the year after the last, undiscounted."""
    return policies * RATE * np.exp(LOG_MEAN + LOG_SD**2 / 2) * (1 + INFLATION) ** (YEARS + 0.5)


def movements_of(policies, seed):
    """Three payments a claim within three years of its loss; larger claims take longer."""
    generator = np.random.default_rng(seed)
    count = generator.poisson(policies * RATE * YEARS)
    loss = generator.integers(0, int(365.25 * YEARS), count)
    size = generator.standard_normal(count)
    cost = np.exp(LOG_MEAN + LOG_SD * size) * (1 + INFLATION) ** (loss / 365.25)
    lag = generator.exponential(45, count).clip(max=360)
    last = (1095 - lag) / (1 + np.exp(0.5 - size))
    paid = lag[:, None] + last[:, None] * np.sort(generator.random((count, 3)), axis=1)
    return pl.DataFrame(
        {
            "policy_id": generator.integers(0, policies, count).repeat(3),
            "claim_id": np.arange(count).repeat(3),
            "loss_date": (START + loss).repeat(3),
            "report_date": (START + loss + lag.astype(int)).repeat(3),
            "transaction_date": (START + loss[:, None] + paid.astype(int)).ravel(),
            "amount": (cost[:, None] * generator.dirichlet([2] * 3, count)).ravel().round(2),
        }
    )


def snapshots_of(movements, days=None):
    """What had been paid on each claim by each of these days, or by each year end."""
    days = days or [date(year, 12, 31) for year in range(FIRST_YEAR, LAST_YEAR + 2)]
    return pl.concat(
        movements.filter(pl.col("transaction_date") <= day)
        .group_by(pl.exclude("transaction_date", "amount"), maintain_order=True)
        .agg(pl.col("amount").sum().round(2))
        .with_columns(as_at_date=day)
        for day in days
    )
