"""The credibility chain: Poisson claims, a rate smooth in age, and a gamma(a, a) risk level.

After k claims where R were expected, the count over an exposure e is negative binomial with shape
a + k and mean e * rate * (a + k) / (a + R). The product of these over a policy's periods is its
whole likelihood, so the transition counts are all that the fit needs. R is the sum of the rates
over the ages that the policy's past exposure reaches back to.

Calendar year, age and years observed move together, so a factor for each year is fitted with the
rates. It weights exposure, past and present, as do a policy's units and rating factors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import polars as pl
from scipy import optimize, special

from riskmodels._estimation.fitting.columns import CLOCK, floats, integers, segment_numbers
from riskmodels._estimation.fitting.graduation import Graduation, graduate
from riskmodels._estimation.years.exposure import YearSplit
from riskmodels._numerics.arrays import Floats, Integers

# A faint prior on log(a), which matters only for a handful of claims.
PRIOR_LOG_SHAPE, PRIOR_SPREAD = np.log(2), 3.0
LOG_SHAPE_BOUNDS = (np.log(0.02), np.log(1e6))
# A year's factor is drawn towards 1 as if it had this many more claims, just as expected.
YEAR_PRIOR_CLAIMS = 10.0
# Where the calendar explains more than this share of the variance of years observed, the records
# cannot tell the two apart.
LOCKSTEP_SHARE = 0.75
PAST_WEIGHT = (pl.col("past_rated_years") + 1e-12) / (pl.col("past_exposure_years") + 1e-12)


@dataclass(frozen=True)
class CredibilityFit:
    rates_by_age: Graduation
    shape: float
    log_shape_error: float
    year_factors: Floats  # on those rates in each past year, latest first

    def past_claims(self, segment: int, clock: Integers, past_years: Floats) -> Floats:
        """R at a weight of 1, for policies whose past runs up to the valuation date."""
        rates = np.exp(self.rates_by_age.log_rates[segment])
        claims = expected_so_far(rates, clock - self.rates_by_age.first_age, past_years)
        return claims * mean_factor(self.year_factors, 0.0, past_years)

    def at_level(self, factor: float) -> "CredibilityFit":
        """The same fit, with the rates multiplied by `factor` and the past left as it was."""
        return replace(
            self,
            rates_by_age=self.rates_by_age.times(factor),
            year_factors=self.year_factors / factor,
        )


def mean_factor(year_factors: Floats, years_ago: Floats | float, past_years: Floats) -> Floats:
    """The mean of the yearly factors over `past_years` that ended `years_ago`."""
    span = np.maximum(past_years, 1e-6)
    return np.asarray(expected_so_far(year_factors, years_ago + span, span) / span)


def expected_so_far(rates: Floats, position: Integers | Floats, past_years: Floats) -> Floats:
    """The integral of the yearly `rates` over the `past_years` before `position`."""
    return _Spans(len(rates), position, past_years).integrals(rates)


class _Spans:
    """Spans of years, placed once among yearly rates that then change. The end rates go on."""

    def __init__(self, years: int, ends: Integers | Floats, lengths: Floats) -> None:
        times = np.array(np.broadcast_arrays(ends, ends - lengths), dtype=float)
        self._year = np.clip(times, 0, years - 1).astype(np.intp)
        self._part = times - self._year

    def integrals(self, rates: Floats) -> Floats:
        before = np.concatenate([[0], rates.cumsum()])
        to_end, to_start = before.take(self._year) + rates.take(self._year) * self._part
        return np.asarray(to_end - to_start)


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
        self.exposure = np.maximum(floats(table, "rated_years") / self.periods, 1e-9)
        self.by_year = YearSplit(table)
        self.past_years = floats(table, "past_exposure_years") / self.periods
        self.past_weight = floats(table, PAST_WEIGHT)
        self.position = np.minimum(integers(table, CLOCK) - first_age, ages - 1)
        # Derivatives change slowly with the past, so like histories share them.
        kinds, self.history = np.unique(
            (np.round(2 * self.past_years).astype(int) * ages + self.position) * 100
            + np.clip(np.round(2 * np.log(self.past_weight)).astype(int) + 50, 0, 99),
            return_inverse=True,
        )
        codes, weights = kinds // 100, np.exp((kinds % 100 - 50) / 2)
        self.history_position = codes % ages
        years = past_weights(ages, self.history_position, codes // ages / 2)
        self.history_past = years * weights[:, None]
        self._ages_passed = _Spans(ages, self.position, self.past_years)
        self._span = np.maximum(self.past_years, 1e-6)
        self._years_passed = cache(
            partial(_Spans, ends=self.by_year.start_years_ago + self._span, lengths=self._span)
        )
        self.set_years(np.ones(1))

    def set_years(self, factors: Floats) -> None:
        """Weight the exposure by a factor for each year, latest first."""
        self.factor_now = self.by_year.mean_of(factors)
        before = self._years_passed(len(factors)).integrals(factors) / self._span
        self.factor_before = before * self.past_weight

    def means(self, rates: Floats) -> tuple[Floats, Floats]:
        """Claims expected of an average policy in the period, and before it."""
        return (
            rates[self.position] * self.exposure * self.factor_now,
            self._ages_passed.integrals(rates) * self.factor_before,
        )

    def expected_by_year(self, rates: Floats, shape: float, years: int) -> Floats:
        """Each year's claims at a factor of 1, given the policies' histories until then."""
        now, before = self.means(rates)
        level = (shape + self.state) / (shape + before)
        return self.by_year.add_up(self.periods * now / self.factor_now * level, years)

    def derivatives(self, rates: Floats, shape: float) -> tuple[Floats, Floats]:
        now, before = self.means(rates)
        mean = now * (shape + self.state) / (shape + before)
        weight = self.periods / (1 + now / (shape + before))
        past = self.history_past * rates
        slopes = past * (-1 / (shape + self.history_past @ rates))[:, None]
        slopes[np.arange(len(slopes)), self.history_position] += 1
        score = np.bincount(self.history, weight * (self.claims - mean)) @ slopes
        return score, slopes.T @ (np.bincount(self.history, weight * mean)[:, None] * slopes)


def fit_credibility(
    transitions: pl.DataFrame, segments: Sequence[str], claims_by_year: Floats | None = None
) -> CredibilityFit:
    """Given each year's claims, latest first, a factor for each year is fitted too."""
    clock = integers(transitions, CLOCK)
    first_age, ages = int(clock.min()), 1 if _is_lockstep(transitions) else int(np.ptp(clock)) + 1
    cells = _by_segment(transitions, segments, first_age, ages)
    claims = sum(c.periods @ c.claims for c in cells)
    exposure = sum(c.periods @ c.exposure for c in cells)
    shape, factors = 2.0, np.ones(1)
    last_used = np.full((len(segments), ages), np.inf)

    def derivatives(log_rates: Floats) -> tuple[Floats, Floats]:
        nonlocal shape, factors, last_used
        pairs = list(zip(cells, np.exp(log_rates), strict=True))
        if np.abs(log_rates - last_used).max() > 0.02:
            shape, last_used = _fit_shape(cells, np.exp(log_rates))[0], log_rates
        if claims_by_year is not None:
            years = len(claims_by_year)
            expected = np.sum([c.expected_by_year(rates, shape, years) for c, rates in pairs], 0)
            expected *= claims / expected.sum()
            factors = (claims_by_year + YEAR_PRIOR_CLAIMS) / (expected + YEAR_PRIOR_CLAIMS)
            factors /= np.average(factors, weights=expected)
            for c in cells:
                c.set_years(factors)
        scores, informations = zip(
            *(c.derivatives(rates, shape) for c, rates in pairs), strict=True
        )
        return np.array(scores), np.array(informations)

    fitted = graduate(derivatives, len(segments), first_age, ages, float(np.log(claims / exposure)))
    return CredibilityFit(fitted, *_fit_shape(cells, np.exp(fitted.log_rates)), factors)


def expected_by_year(
    fit: CredibilityFit, transitions: pl.DataFrame, segments: Sequence[str], years: int
) -> Floats:
    """The claims at the fitted rates, given each policy's past: (segments, years ago)."""
    rates = np.exp(fit.rates_by_age.log_rates)
    cells = _by_segment(transitions, segments, fit.rates_by_age.first_age, rates.shape[1])
    for part in cells:
        part.set_years(fit.year_factors)
    return np.array(
        [
            part.expected_by_year(own, fit.shape, years)
            for part, own in zip(cells, rates, strict=True)
        ]
    )


def _by_segment(
    transitions: pl.DataFrame, segments: Sequence[str], first_age: int, ages: int
) -> list[_Cells]:
    numbers = segment_numbers(transitions, segments)
    return [_Cells(transitions.filter(numbers == s), first_age, ages) for s in range(len(segments))]


def _is_lockstep(transitions: pl.DataFrame) -> bool:
    """Whether the clock is years observed and all but follows the calendar, as with one intake."""
    if transitions["age"].null_count() == 0:
        return False
    clock, weight = pl.col("years_observed"), pl.col("rated_years") + 1e-9
    mean = (clock * weight).sum() / weight.sum()
    within, total = (
        floats(transitions, weight * (clock - centre) ** 2).sum()
        for centre in (mean.over("years_ago"), mean)
    )
    return bool(within < (1 - LOCKSTEP_SHARE) * total)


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
