"""Finds the pairs of factors whose joint effect is not the product of their own."""

from itertools import combinations

import numpy as np
from scipy import linalg

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.coding import compact
from riskmodels._rating.effects import Effect, cross_totals
from riskmodels._rating.factors import Factor
from riskmodels._rating.likelihoods import Likelihood
from riskmodels._rating.smoothing import best_variance, evidence
from riskmodels._rating.solver import Fit, fit

Pair = tuple[Factor, Factor]
MOST_PAIRS, MOST_SHAPES = 8, 80
LEAST_EVIDENCE = 2.0


def with_pairs(
    found: Fit, likelihood: Likelihood, factors: list[Factor], rows: Integers | slice
) -> tuple[Fit, dict[Pair, Effect]]:
    """The fit again, with the pairs that its residuals support. It was made on `rows`."""
    candidates = list(combinations(factors, 2))
    # The more pairs are tried, the more evidence the best of them has by chance.
    needed = max(LEAST_EVIDENCE, 1 + np.log(max(len(candidates), 1)))
    scores = likelihood.evaluate(found.log_mean)[1]
    weights = likelihood.precision(found.log_mean).between
    screened = {}
    for pair in candidates:
        first, second = (factor.group_codes[rows] for factor in pair)
        shape = pair_shape(pair)
        totals = (cross_totals(first, second, shape, by_row) for by_row in (weights, scores))
        gain, basis, variance = _screen(pair, *totals)
        if gain > needed:
            screened[pair] = gain, basis, variance
    pairs = {}
    for pair in sorted(screened, key=lambda pair: -screened[pair][0])[:MOST_PAIRS]:
        _, basis, variance = screened[pair]
        pairs[pair] = Effect.of(pair_codes(pair)[rows], [basis])
        pairs[pair].variances = np.array([variance])
    main = found.effects
    while pairs:
        found = fit([*main, *pairs.values()], likelihood)
        gains = {pair: found.evidence(effect) for pair, effect in pairs.items()}
        # Two pairs may tell the same story, so only those that tell nothing go together.
        weakest = min(gains, key=gains.__getitem__)
        if gains[weakest] > LEAST_EVIDENCE / 2:
            break
        pairs = {p: e for p, e in pairs.items() if p != weakest and gains[p] > 0.1}
        if not pairs:
            found = fit(main, likelihood)
    return found, pairs


def pair_shape(pair: Pair) -> tuple[int, int]:
    """The numbers of groups, counting one for the levels that are in none."""
    return len(pair[0].groups.labels) + 1, len(pair[1].groups.labels) + 1


def pair_codes(pair: Pair) -> np.typing.NDArray[np.integer]:
    height, width = pair_shape(pair)
    return compact(pair[0].group_codes.astype(int) * width + pair[1].group_codes, height * width)


def _screen(pair: Pair, weights: Floats, scores: Floats) -> tuple[float, Floats, float]:
    """A pair's evidence, basis and variance, from the information and scores in its cells."""
    first, second = np.nonzero(weights[:-1, :-1] > 0)
    nothing = 0.0, np.zeros((0, 0)), 0.0
    if len(first) < 4:
        return nothing
    roots = np.sqrt(weights[first, second])
    prior = pair[0].groups.covariance[np.ix_(first, first)]
    prior = prior * pair[1].groups.covariance[np.ix_(second, second)] * roots * roots[:, None]
    # What either factor could do alone is taken out, so that main effects keep their meaning.
    margins = np.c_[np.eye(len(weights))[first], np.eye(weights.shape[1])[second]]
    alone = linalg.orth(margins * roots[:, None])
    whole = np.trace(prior)
    prior -= alone @ (alone.T @ prior)
    prior -= (prior @ alone) @ alone.T
    # One claim in a thin cell is many standard errors, but little evidence.
    limits = np.maximum(3, roots)
    residuals = np.clip(scores[first, second] / roots, -limits, limits)
    # Two lenient tests, of the heavy cells and of all alike, spare most pairs the decomposition.
    freedom = len(residuals) - alone.shape[1]
    in_heavy = residuals @ prior @ residuals > np.trace(prior) + np.linalg.norm(prior)
    in_all = residuals @ residuals > freedom + 2 * np.sqrt(freedom)
    if not (in_heavy or in_all) or np.trace(prior) < 1e-9 * whole:
        return nothing
    sizes, shapes = np.linalg.eigh(prior)
    kept = np.flatnonzero(sizes > 1e-9 * sizes[-1])[-MOST_SHAPES:]
    sizes, shapes = sizes[kept], shapes[:, kept] * np.sqrt(sizes[kept])
    variance = best_variance(sizes, residuals @ shapes)
    basis = np.zeros((*weights.shape, len(kept)))
    basis[first, second] = shapes / roots[:, None]
    return evidence(variance, sizes, residuals @ shapes), basis.reshape(-1, len(kept)), variance
