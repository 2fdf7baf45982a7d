"""The level of a yearly ratio of actual to expected: a random walk, plus a shock for each year.

    log ratio(t) = level(t) + shock(t) + sampling error(t),    level(t) = level(t - 1) + step(t)

Steps and shocks are normal, with standard deviations that are unknown and have half-t priors. A
Kalman filter runs at each point of a grid of the two, and the points are mixed by their posterior
weights. So with a short history the prior speaks, and with a long one the records.
"""

from dataclasses import dataclass

import numpy as np

from riskmodels._numerics.arrays import Floats

PRIOR_FREEDOM = 4
# The grid, in multiples of the prior's scale, and the most that a standard deviation may be.
GRID, LARGEST_SD = np.geomspace(0.02, 12, 40), 0.6
UNKNOWN = 1e4  # the variance of what nothing is known about
# A year's ratio is taken as linear in its claims until it has about this many.
LINEAR_CLAIMS = 25


@dataclass(frozen=True)
class Level:
    """Arrays by year have the latest year first. The last four arrays are by point of the grid."""

    log_ratios: Floats  # as observed, with the variances of their sampling errors
    variances: Floats
    effects: Floats  # each year's level and shock together, given all the years
    effect_errors: Floats
    today: float  # the log of the expected ratio in any year to come
    # The sampling variance of `today`, beyond that of the average of all the years. The rest of its
    # error is from the shocks of the latest years, and so is systemic.
    today_variance: float
    weights: Floats
    step_variances: Floats
    shock_variances: Floats
    today_variances: Floats  # all the error of `today`, beyond that of the average of all the years

    def future_variances(self, shares: Floats) -> Floats:
        """By grid point, the variance of the log factor on a total of the years to come.

        `shares` gives each year's part of the total, from next year on. The error in today's level
        is included.
        """
        from_then_on = shares[::-1].cumsum()
        return np.asarray(
            self.today_variances
            + self.step_variances * (from_then_on @ from_then_on)
            + self.shock_variances * (shares @ shares)
        )

    def trend(self) -> tuple[float, float]:
        """The yearly slope of the observed log ratios, and its standard error."""
        precision = 1 / (self.variances + self.weights @ self.shock_variances)
        ago = np.arange(len(precision))
        time = np.average(ago, weights=precision) - ago
        information = max(float(precision @ time**2), 1 / UNKNOWN)
        return float((precision * time) @ self.log_ratios) / information, information**-0.5


def log_ratios(actual: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """The log of each Poisson count over its expectation, and the variance of that log.

    The log is expanded about a ratio that is drawn towards the average, so that thin years are
    neither infinite nor biased.
    """
    average = max(actual.sum(), 0.5) / expected.sum()
    ratio = average * (actual + LINEAR_CLAIMS) / (average * expected + LINEAR_CLAIMS)
    mean = np.maximum(ratio * expected, 1 / UNKNOWN)
    return np.log(ratio) + np.where(expected > 0, actual / mean - 1, 0), 1 / mean


def fit_level(logs: Floats, variances: Floats, prior_scale: float) -> Level:
    """Fit to log ratios, latest year first. With a `prior_scale` of 0 all years share one level."""
    spreads = np.minimum(prior_scale * GRID, LARGEST_SD) if prior_scale else np.zeros(1)
    # The half-t density, times the width of each point on the geometric grid.
    prior = np.log(GRID) - (PRIOR_FREEDOM + 1) / 2 * np.log1p(GRID**2 / PRIOR_FREEDOM)
    first, second = np.indices((len(spreads),) * 2).reshape(2, -1)
    steps, shocks, scores = spreads[first] ** 2, spreads[second] ** 2, prior[first] + prior[second]

    mean, variance = np.zeros(len(steps)), np.full(len(steps), UNKNOWN)
    filtered, influences = [], np.zeros((0, len(steps)))
    for log, own_variance in zip(logs[::-1], variances[::-1], strict=True):
        before, noise = variance + steps, shocks + own_variance
        scores = scores - (np.log(before + noise) + (log - mean) ** 2 / (before + noise)) / 2
        gain = before / (before + noise)
        mean, variance = mean + gain * (log - mean), gain * noise
        filtered.append((mean, variance))
        influences = np.vstack([gain, influences * (1 - gain)])
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()

    effects, errors = _smoothed(filtered[::-1], logs, variances, steps, shocks, weights)
    today = float(np.log(weights @ np.exp(mean + shocks / 2)))
    of_average = 1 / np.sum(1 / variances)
    sampling = max(float((influences @ weights) ** 2 @ variances - of_average), 0)
    unsure = np.maximum(variance - of_average, 0) + (mean - weights @ mean) ** 2
    return Level(logs, variances, effects, errors, today, sampling, weights, steps, shocks, unsure)


def _smoothed(
    filtered: list[tuple[Floats, Floats]],
    logs: Floats,
    variances: Floats,
    steps: Floats,
    shocks: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """Each year's effect and its standard error, by Rauch, Tung and Striebel's backward pass."""
    level, variance = filtered[0]
    effects, errors = [], []
    for year, (own_level, own_variance) in enumerate(filtered):
        if year:
            gain = own_variance / (own_variance + steps)
            level = own_level + gain * (level - own_level)
            variance = own_variance + gain**2 * (variance - own_variance - steps)
        credibility = shocks / (shocks + variances[year])
        effect = level + credibility * (logs[year] - level)
        effects.append(weights @ effect)
        unsure = (1 - credibility) ** 2 * variance + credibility * variances[year]
        errors.append(np.sqrt(weights @ (unsure + (effect - effects[-1]) ** 2)))
    return np.array(effects), np.array(errors)
