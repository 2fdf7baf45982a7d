"""The level of claim sizes in each year, after inflation, from sizes with the largest capped."""

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.years.level import LINEAR_CLAIMS, UNKNOWN, Level, fit_level
from riskmodels._numerics.arrays import Floats

# Sizes are capped at this quantile, so that one large claim does not pass for a dear year.
CAP_LEVEL = 0.95
LEAST_DISPERSION, LEAST_RESPONSE = 0.01, 0.3
ROUNDS = 6


def fit_severity_level(
    sizes: pl.DataFrame, years: int, prior_scale: float, open_variances: Floats
) -> Level:
    """From size evidence that has been restated for inflation, for the last `years` years.

    Each year's effect is the factor by which its sizes must be divided to give the capped mean of
    all years, within segments. Claims of events are left out.

    `open_variances` holds the error of developing each of the latest years, if any are open. Only
    their means have been developed, so no size is then capped.
    """
    cap_level = 1 if len(open_variances) else CAP_LEVEL
    sizes = sizes.filter(~pl.col("is_event")).filter(pl.col("cost").sum().over("segment") > 0)
    logs, variances = np.zeros(years), np.full(years, UNKNOWN)
    if sizes.is_empty():
        return fit_level(logs, variances, prior_scale)
    year, claims = integers(sizes, "years_ago"), floats(sizes, "claims")
    segment = integers(sizes, pl.col("segment").rank("dense") - 1)
    recorded, counts = floats(sizes, "cost") / claims, np.bincount(year, claims, years)

    def over_segment_mean(values: np.ndarray) -> np.ndarray:
        means = np.bincount(segment, claims * values) / np.bincount(segment, claims)
        return np.asarray(values / means[segment])

    guess = np.zeros(years)
    for _ in range(ROUNDS):
        size = over_segment_mean(recorded * np.exp(-guess[year]))
        is_paid = size > 0
        cap = np.quantile(size[is_paid], cap_level, weights=claims[is_paid], method="inverted_cdf")
        capped = over_segment_mean(np.minimum(size, cap))
        dispersion = max(np.average((capped - 1) ** 2, weights=claims), LEAST_DISPERSION)
        # Sizes at the cap do not move with the level, so the capped mean moves less than it does.
        response = max(np.average(capped * (size <= cap), weights=claims), LEAST_RESPONSE)
        excess = np.bincount(year, claims * (capped - 1), years) / np.maximum(counts, 1)
        logs = guess + excess / response
        variances = 1 / np.maximum(counts * response**2 / dispersion, 1 / UNKNOWN)
        guess += np.clip(logs / (1 + LINEAR_CLAIMS * variances) - guess, -1, 1)
    variances[: len(open_variances)] += open_variances
    return fit_level(logs, variances, prior_scale)
