"""Whether policies leave sooner after a claim.

    force of lapse = base(segment, age) * share(month of the policy year) * ratio(recent claims)

The ratio has one value after a claim in the same policy year, another after one only in the year
before, and is otherwise 1. A policy year is 13 trials: its 12 months, and then its renewal. Each
compares the policies in force at its start, by the claims that they had made by then. So the ratios
are 1 when lapses ignore claims, whenever in the year they fall and however claims cluster.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from riskmodels._estimation import Z_95
from riskmodels._estimation.fitting.columns import add_up, floats, integers, segment_numbers
from riskmodels._estimation.fitting.graduation import Graduation, graduate, independent
from riskmodels._estimation.frequency.lapses import AGE
from riskmodels._numerics.arrays import Floats, Integers

RENEWAL = 12  # the trial that follows the months 0 to 11
RATIOS = ("lapse_ratio_claim_this_year", "lapse_ratio_claim_year_before")
SIGNIFICANCE = 0.001
# A faint prior on each log ratio, which keeps it finite when few policies have claimed.
PRIOR_SPREAD = 1.5
MAX_ITERATIONS = 50


@dataclass(frozen=True)
class LapsesAfterClaims:
    log_ratios: Floats  # in the order of RATIOS, as are their standard errors
    errors: Floats
    shares: Floats  # of a year's force, by trial
    has_loss_dates: bool
    base: Graduation | None  # the yearly force with no recent claim; None if the ratios are unused

    def parameters(self) -> list[tuple[str, None, float, float, float, bool]]:
        """The rows of the table `parameters`."""
        ratios, margins = np.exp(self.log_ratios), np.exp(Z_95 * self.errors)
        return [
            (name, None, ratio, ratio / margin, ratio * margin, self.base is not None)
            for name, ratio, margin in zip(RATIOS, ratios.tolist(), margins.tolist(), strict=True)
        ]

    def extra_years(self, elapsed: Floats) -> Floats:
        """The integral of the ratio less 1, from a claim to `elapsed` years after it.

        This is for a policy with no later claim, whose anniversary could fall on any day.
        """
        this_year, year_before = np.expm1(self.log_ratios)
        position = np.r_[np.arange(RENEWAL) + 0.5, RENEWAL] / RENEWAL
        is_seen = self.has_loss_dates | (position == 1)
        since = elapsed[..., None]
        extra = this_year * is_seen * np.minimum(since, position)
        return np.asarray((extra + year_before * np.clip(since - position, 0, 1)) @ self.shares)


@dataclass(frozen=True)
class _Trials:
    """Each array has an entry for each kind of trial."""

    segment: Integers
    age: Integers
    month: Integers
    stratum: Integers  # trials are compared only within a segment, tenure and month
    claimed: Floats  # (kinds, ratios): 1 under the ratio that applies
    policies: Floats
    lapses: Floats

    def derivatives(self, log_forces: Floats) -> tuple[Floats, Floats]:
        """The binomial score and information, for chances of 1 - exp(-force)."""
        force = np.exp(np.clip(log_forces, -30, 3))
        chance = -np.expm1(-force)
        score = (self.lapses - self.policies * chance) * force / chance
        return score, self.policies * force**2 * np.exp(-force) / chance

    def log_rates(self, rates: Graduation) -> Floats:
        return np.asarray(rates.log_rates[self.segment, rates.index(self.age)])


def fit_lapses_after_claims(
    counts: pl.DataFrame, segments: Sequence[str], overall: Graduation, *, has_loss_dates: bool
) -> LapsesAfterClaims | None:
    """`overall` holds the lapse rates of all policies. None if no trial followed a claim."""
    trials = _trials(counts, segments)
    if not trials.claimed.any():
        return None
    log_ratios, covariance = _fit_ratios(trials, trials.log_rates(overall))
    shares, base = _shares(trials, log_ratios), None
    if special.chdtrc(2, log_ratios @ np.linalg.solve(covariance, log_ratios)) < SIGNIFICANCE:
        # The overall rates are higher at ages that claim more, which hides part of the effect.
        base = _fit_base(trials, shares, log_ratios, overall)
        log_ratios, covariance = _fit_ratios(trials, trials.log_rates(base))
        base = _fit_base(trials, shares, log_ratios, overall)
    return LapsesAfterClaims(log_ratios, np.sqrt(np.diag(covariance)), shares, has_loss_dates, base)


def _trials(counts: pl.DataFrame, segments: Sequence[str]) -> _Trials:
    """Months in which no policy of the book ever lapsed have no force, and are left out."""
    month, lapse_month = pl.col("month"), pl.col("lapse_month")
    stratum = ("segment", "tenure", "month")
    ratio = (
        pl.when(pl.col("first_claim_month") < month)
        .then(0)
        .when("has_claimed_year_before")
        .then(1)
        .otherwise(len(RATIOS))
    )
    table = (
        counts.join(counts.select(month=lapse_month.drop_nulls().unique()), how="cross")
        .filter(month <= lapse_month.fill_null(RENEWAL))
        .group_by(*stratum, AGE, ratio=ratio)
        .agg(pl.col("periods").sum(), lapses=pl.col("periods").filter(lapse_month == month).sum())
        .sort(*stratum, "age", "ratio")
    )
    return _Trials(
        segment_numbers(table, segments),
        integers(table, "age"),
        integers(table, "month"),
        integers(table, pl.struct(stratum).rle_id()),
        np.eye(len(RATIOS) + 1)[integers(table, "ratio"), :-1],
        floats(table, "periods"),
        floats(table, "lapses"),
    )


def _fit_ratios(trials: _Trials, offset: Floats) -> tuple[Floats, Floats]:
    """The log ratios and their covariance, by Fisher scoring with a level for each stratum."""

    def by_stratum(values: Floats) -> Floats:
        return np.bincount(trials.stratum, values).astype(float)

    lapses, claimed = by_stratum(trials.lapses), trials.claimed
    # A stratum in which all left, or none did, compares nothing.
    is_mixed = ((lapses > 0) & (lapses < by_stratum(trials.policies)))[trials.stratum]
    levels = np.log(np.maximum(lapses, 1) / by_stratum(trials.policies * np.exp(offset)))
    log_ratios, prior = np.zeros(len(RATIOS)), np.eye(len(RATIOS)) / PRIOR_SPREAD**2
    for _ in range(MAX_ITERATIONS):
        logs = offset + levels[trials.stratum] + claimed @ log_ratios
        score, information = np.array(trials.derivatives(logs)) * is_mixed
        weights = by_stratum(information) + 1e-9
        means = np.array([by_stratum(information * column) / weights for column in claimed.T]).T
        centred = claimed - means[trials.stratum]
        covariance = np.linalg.inv((centred.T * information) @ centred + prior)
        step = covariance @ (score @ centred - prior @ log_ratios)
        step = step / max(np.abs(step).max(), 1)
        moves = np.clip(by_stratum(score) / weights - means @ step, -1, 1)
        log_ratios, levels = log_ratios + step, levels + moves
        if np.abs(step).max() < 1e-6:
            break
    return log_ratios, covariance


def _shares(trials: _Trials, log_ratios: Floats) -> Floats:
    """How a year's force is spread over its trials, roughly: the base makes up the level."""
    exposed = (trials.policies - trials.lapses / 2) * np.exp(trials.claimed @ log_ratios)
    month, shape = (trials.month,), (RENEWAL + 1,)
    forces = add_up(month, trials.lapses, shape) / np.maximum(add_up(month, exposed, shape), 1e-9)
    return np.asarray(forces / forces.sum())


def _fit_base(
    trials: _Trials, shares: Floats, log_ratios: Floats, overall: Graduation
) -> Graduation:
    index, (segments, ages) = (trials.segment, overall.index(trials.age)), overall.log_rates.shape
    offset = np.log(shares[trials.month]) + trials.claimed @ log_ratios

    def derivatives(logs: Floats) -> tuple[Floats, Floats]:
        parts = trials.derivatives(logs[index] + offset)
        return independent(*(add_up(index, part, (segments, ages)) for part in parts))

    level = np.log(trials.lapses.sum() / (trials.policies @ np.exp(offset)))
    return graduate(derivatives, segments, overall.first_age, ages, float(level))
