"""The rating model's solver, against plain dense arithmetic."""

import numpy as np
import pytest
from scipy import optimize, stats

from riskmodels._rating.effects import Effect
from riskmodels._rating.information import Information
from riskmodels._rating.likelihoods import Counts, Policies
from riskmodels._rating.smoothing import prior_variances
from riskmodels._rating.solver import fit


def small_book(policies=1_500):
    generator = np.random.default_rng(3)
    policy = np.repeat(np.arange(policies), 3)
    codes = [generator.integers(0, 4, len(policy)), generator.integers(0, 40, policies)[policy]]
    mean = np.exp(0.2 * codes[0] + generator.normal(0, 0.5, 40)[codes[1]] - 1)
    claims = generator.poisson(mean * generator.gamma(2, 0.5, policies)[policy]).astype(float)
    counts = Counts(Policies(policy), np.ones(len(policy)), np.ones(len(policy)), claims)
    return counts, codes, np.hstack([np.eye(4)[codes[0]], np.eye(40)[codes[1]]])


def test_the_fit_is_the_mode_of_the_negative_multinomial_posterior():
    counts, codes, design = small_book()
    effects = [Effect.of(codes[0], [np.eye(4)]).unshrunk(), Effect.wide(codes[1], 40)]
    fit(effects, counts)
    claims, variances = counts.claims.reshape(-1, 3), prior_variances(effects)

    def loss(point):
        mean, shape = (counts.base * np.exp(design @ point[1:])).reshape(-1, 3), np.exp(point[0])
        whole = mean.sum(axis=1)
        totals = stats.nbinom.logpmf(claims.sum(axis=1), shape, shape / (shape + whole)).sum()
        return (
            point[1:] ** 2 @ (0.5 / variances)
            - totals
            - np.sum(claims * np.log(mean / whole[:, None]))
        )

    found = np.r_[np.log(counts.shape), effects[0].coefficients, effects[1].coefficients]
    best = optimize.minimize(loss, found, method="L-BFGS-B").x
    np.testing.assert_allclose(found[1:], best[1:], atol=0.02)
    # The fitted levels take up some spread, which plain maximum likelihood does not give back.
    assert 0.85 * np.exp(best[0]) < counts.shape < np.exp(best[0])


def test_the_information_allows_for_risk_levels_and_changing_factors():
    counts, codes, design = small_book()
    log_mean = 0.1 * codes[0]
    mean = counts.base * np.exp(log_mean)
    sums = (design * mean[:, None]).reshape(-1, 3, 44).sum(axis=1)
    damped = sums / (counts.shape + mean.reshape(-1, 3).sum(axis=1))[:, None]
    expected = design.T @ (design * mean[:, None]) - sums.T @ damped
    first, precision = Effect.of(codes[0], [np.eye(4)]), counts.precision(log_mean)
    narrow = Information([first, Effect.of(codes[1], [np.eye(40)])], precision, counts.policies)
    np.testing.assert_allclose(narrow.matrix, expected, atol=1e-8)

    second = Effect.wide(codes[1], 40)
    inverse = np.linalg.inv(expected[4:, 4:] + np.eye(40) / second.variances)
    reduced = expected[:4, :4] - expected[:4, 4:] @ inverse @ expected[4:, :4]
    wide = Information([first, second], precision, counts.policies)
    assert wide.reduced() == pytest.approx(reduced)
