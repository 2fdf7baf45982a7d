"""The credibility chain: Poisson claims, a rate smooth in age, and a gamma(a, a) risk level.

After k claims where R were expected, the count over an exposure e is negative binomial with shape
a + k and mean e * rate * (a + k) / (a + R). The product of these over a policy's periods is its
whole likelihood, so the transition counts are all that the fit needs. R is the sum of the rates
over the ages that the policy's past exposure reaches back to.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import optimize, special

from riskmodels._estimation.fitting.columns import CLOCK, floats, integers, segment_numbers
from riskmodels._estimation.fitting.graduation import Graduation, graduate
from riskmodels._numerics.arrays import Floats, Integers

# A faint prior on log(a), which matters only for a handful of claims.
PRIOR_LOG_SHAPE, PRIOR_SPREAD = np.log(2), 3.0
LOG_SHAPE_BOUNDS = (np.log(0.02), np.log(1e6))


@dataclass(frozen=True)
class CredibilityFit:
    rates_by_age: Graduation
    shape: float
    log_shape_error: float

    def past_claims(self, segment: int, clock: Integers, past_years: Floats) -> Floats:
        """R, for policies of one segment."""
        return expected_so_far(
            np.exp(self.rates_by_age.log_rates[segment]),
            clock - self.rates_by_age.first_age,
            past_years,
        )


def expected_so_far(rates: Floats, position: Integers, past_years: Floats) -> Floats:
    """The integral of the yearly `rates` over the `past_years` before `position`."""
    far = 1000.0
    knots = np.r_[-far, np.arange(len(rates) + 1), len(rates) + far]
    totals = np.r_[-far * rates[0], 0, rates.cumsum(), rates.sum() + far * rates[-1]]
    return np.asarray(
        np.interp(position, knots, totals) - np.interp(position - past_years, knots, totals)
    )


def past_weights(ages: int, position: Integers, past_years: Floats) -> Floats:
    """How many of the past years fall on each age: (policies, ages)."""
    edges = np.r_[-np.inf, np.arange(1, ages), np.inf]
    return np.asarray(
        np.diff(np.clip(edges, (position - past_years)[:, None], position[:, None]), axis=1)
    )


class _Cells:
    """One segment's transitions."""

    def __init__(self, table: pl.DataFrame, first_age: int, ages: int) -> None:
        self.periods, self.state = floats(table, "periods"), floats(table, "from_state")
        self.claims = floats(table, "to_state") - self.state
        self.exposure = np.maximum(floats(table, "reported_exposure_years") / self.periods, 1e-9)
        self.past_years = floats(table, "past_exposure_years") / self.periods
        self.position = integers(table, CLOCK) - first_age
        # Derivatives change slowly with the past, so like histories share them.
        codes, self.history = np.unique(
            np.round(2 * self.past_years).astype(int) * ages + self.position, return_inverse=True
        )
        self.history_position = codes % ages
        self.history_past = past_weights(ages, self.history_position, codes // ages / 2)

    def means(self, rates: Floats) -> tuple[Floats, Floats]:
        """Claims expected of an average policy in the period, and before it."""
        return rates[self.position] * self.exposure, expected_so_far(
            rates, self.position, self.past_years
        )

    def derivatives(self, rates: Floats, shape: float) -> tuple[Floats, Floats]:
        now, before = self.means(rates)
        mean = now * (shape + self.state) / (shape + before)
        weight = self.periods / (1 + now / (shape + before))
        past = self.history_past * rates
        slopes = np.eye(len(rates))[self.history_position] - past / (
            shape + past.sum(axis=1, keepdims=True)
        )
        score = np.bincount(self.history, weight * (self.claims - mean)) @ slopes
        return score, slopes.T @ (np.bincount(self.history, weight * mean)[:, None] * slopes)


def fit_credibility(transitions: pl.DataFrame, segments: Sequence[str]) -> CredibilityFit:
    clock, numbers = integers(transitions, CLOCK), segment_numbers(transitions, segments)
    first_age, ages = int(clock.min()), int(np.ptp(clock)) + 1
    cells = [
        _Cells(transitions.filter(numbers == s), first_age, ages) for s in range(len(segments))
    ]
    claims = sum(c.periods @ c.claims for c in cells)
    exposure = sum(c.periods @ c.exposure for c in cells)
    shape, error = 2.0, PRIOR_SPREAD
    last_used = np.full((len(segments), ages), np.inf)

    def derivatives(log_rates: Floats) -> tuple[Floats, Floats]:
        nonlocal shape, error, last_used
        if np.abs(log_rates - last_used).max() > 0.02:
            shape, error, last_used = *_fit_shape(cells, np.exp(log_rates)), log_rates
        parts = [
            c.derivatives(rates, shape) for c, rates in zip(cells, np.exp(log_rates), strict=True)
        ]
        return np.array([score for score, _ in parts]), np.array(
            [information for _, information in parts]
        )

    graduation = graduate(
        derivatives, len(segments), first_age, ages, float(np.log(claims / exposure))
    )
    return CredibilityFit(graduation, *_fit_shape(cells, np.exp(graduation.log_rates)))


def _fit_shape(cells: list[_Cells], rates: Floats) -> tuple[float, float]:
    """The most likely a for these rates, and the standard error of its logarithm."""
    now, before = np.concatenate([c.means(r) for c, r in zip(cells, rates, strict=True)], axis=1)
    periods, state, claims = np.concatenate([(c.periods, c.state, c.claims) for c in cells], axis=1)
    levels, index = np.unique(np.r_[state + claims, state], return_inverse=True)
    net_arrivals = np.bincount(index, np.r_[periods, -periods])

    def loss(log_shape: float) -> float:
        a = np.exp(log_shape)
        ways = net_arrivals @ (special.gammaln(a + levels) - special.gammaln(a))
        rest = (a + state) * np.log1p(now / (a + before)) + claims * np.log(a + before + now)
        return float(
            periods @ rest - ways + ((log_shape - PRIOR_LOG_SHAPE) / PRIOR_SPREAD) ** 2 / 2
        )

    best = optimize.minimize_scalar(
        loss, bounds=LOG_SHAPE_BOUNDS, method="bounded", options={"xatol": 1e-4}
    )
    curvature = (loss(best.x + 0.05) + loss(best.x - 0.05) - 2 * best.fun) / 0.05**2
    return float(np.exp(best.x)), float(max(curvature, PRIOR_SPREAD**-2) ** -0.5)
