"""Risk that does not diversify, laid over a total whose policies are independent.

    total with everything = (1 - events' share) * total * factor + events + unforeseen large claims

The factor has mean 1. It holds estimation error and the years to come, which all
policies and segments share. Events are a compound Poisson sum that brings their share of the mean.
Unforeseen claims are those that a heavier tail, which the records would also support, would add.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from riskmodels._aggregate.polyline import Polyline
from riskmodels._estimation.years.events import Events
from riskmodels._estimation.years.level import Level
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.plain_laws import Exponential, Lognormal
from riskmodels.loss import LossDistribution
from riskmodels.renewal import RenewalProcess

VARIANCE_BANDS_PER_E = 4
NEGLIGIBLE = 1e-9
# Unforeseen claims that are more frequent than this move the mean, which the factor allows for.
MOST_UNFORESEEN_CLAIMS = 0.25


@dataclass(frozen=True)
class SharedRisk:
    """What one total is exposed to, besides the chance of its own policies."""

    log_variance: float = 0.0  # of estimation error
    levels: Sequence[Level] = ()  # of frequency and, for a cost, of severity
    shares: Floats | None = None  # each coming year's part of the total; by default, one year
    events: Events | None = None
    event_share: float = 0.0
    unforeseen: Polyline | None = None

    @property
    def estimation_sd(self) -> float:
        """Of the log of the total, with the sampling error in today's levels."""
        return float(np.sqrt(self.log_variance + sum(v.today_variance for v in self.levels)))

    @property
    def _shares(self) -> Floats:
        return np.ones(1) if self.shares is None else self.shares

    def with_estimation_error(self, loss: LossDistribution) -> LossDistribution:
        spread = loss.times_lognormal(self.estimation_sd)
        if not self.unforeseen or not loss.survival(0):
            return spread
        return _as_loss(_sampled(spread).plus(self.unforeseen))

    @property
    def has_systemic_risk(self) -> bool:
        return bool(self.event_share) or any(len(level.weights) > 1 for level in self.levels)

    def with_systemic_risk(self, loss: LossDistribution) -> LossDistribution:
        if not self.has_systemic_risk or not loss.survival(0):
            return self.with_estimation_error(loss)
        total = _sampled(loss).times_lognormals(*self._variances)
        total = total.scaled(max(1 - self.event_share, NEGLIGIBLE))
        if self.events and self.event_share:
            events = _event_total(self.events.rate * len(self._shares), self.events.sigma)
            total = total.plus(events.scaled(self.event_share * loss.mean()))
        return _as_loss(total.plus(self.unforeseen) if self.unforeseen else total)

    def sd_with_estimation_error(self, mean: float, sd: float) -> float:
        """Like the next, this leaves out unforeseen claims, whose variance need not exist."""
        return float(np.sqrt(sd**2 + (sd**2 + mean**2) * np.expm1(self.estimation_sd**2)))

    def sd_with_systemic_risk(self, mean: float, sd: float) -> float:
        """From the mean and standard deviation of the total under chance alone."""
        if not self.has_systemic_risk:
            return self.sd_with_estimation_error(mean, sd)
        variances, weights = self._variances
        variance = sd**2 + (sd**2 + mean**2) * (weights @ np.expm1(variances))
        variance *= (1 - self.event_share) ** 2
        if self.events:
            count = self.events.rate * len(self._shares)
            variance += (self.event_share * mean) ** 2 * np.exp(self.events.sigma**2) / count
        return float(np.sqrt(variance))

    @cached_property
    def _variances(self) -> tuple[Floats, Floats]:
        """The variances that the log of the factor may have, in bands, and the chance of each."""
        variances: Floats = np.array([self.log_variance + NEGLIGIBLE**2])
        weights: Floats = np.ones(1)
        for level in self.levels:
            variances, weights = _banded(
                np.add.outer(variances, level.future_variances(self._shares)).ravel(),
                np.outer(weights, level.weights).ravel(),
            )
        return variances, weights


def unforeseen_claims(amounts: Floats, expected_above: Floats) -> Polyline | None:
    """The largest extra claim, from how many more than usual are expected above each amount."""
    most = np.maximum.accumulate(expected_above[::-1])[::-1].clip(max=MOST_UNFORESEEN_CLAIMS)
    if most[0] < NEGLIGIBLE:
        return None
    used = slice(np.count_nonzero(most == most[0]) - 1, np.count_nonzero(most) + 1)
    chances = -np.expm1(-most[used])
    return Polyline(np.r_[0, amounts[used], amounts[used][-1]], np.r_[chances[0], chances, 0])


def _banded(variances: Floats, weights: Floats) -> tuple[Floats, Floats]:
    band = np.floor(VARIANCE_BANDS_PER_E * np.log(variances / variances.min())).astype(int)
    mass, total = np.bincount(band, weights), np.bincount(band, weights * variances)
    is_kept = mass > NEGLIGIBLE
    return total[is_kept] / mass[is_kept], mass[is_kept].astype(float)


@lru_cache(maxsize=128)
def _event_total(count: float, sigma: float) -> Polyline:
    """The sum of a Poisson number of lognormal events, with mean 1."""
    size = Lognormal(sigma, scale=np.exp(-(sigma**2) / 2) / count)
    process = RenewalProcess(Exponential(scale=1 / count), size)
    return _sampled(process.distribution(1, tolerance=1e-3))


def _sampled(loss: LossDistribution) -> Polyline:
    return Polyline.sampled(loss.inverse_survival, float(loss.survival(0)))


def _as_loss(total: Polyline) -> LossDistribution:
    return LossDistribution.from_survival(total.amounts, total.survival)
