"""Relativities for the mean claim, kept only if they predict other policies' claims."""

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.effects import Effect, predictor
from riskmodels._rating.factors import Factor
from riskmodels._rating.likelihoods import Policies, Sizes
from riskmodels._rating.solver import fit

FOLDS = 4
LEAST_POLICIES = 50  # with a claim that cost something
LEAST_GAIN = 2.0  # in log-likelihood, out of sample


def claim_sizes(
    policy: Integers,
    weight: Floats,
    claims: Floats,
    cost: Floats,
    factors: list[Factor],
) -> tuple[Sizes, Integers] | None:
    """The likelihood of the rows with claims, and which those are; None if they are too few."""
    rows = np.flatnonzero((claims > 0) & np.isfinite(cost))
    if len(np.unique(policy[rows][cost[rows] > 0])) < LEAST_POLICIES:
        return None
    peers = np.full(len(rows), claims[rows].sum())
    for factor in factors:
        groups = factor.group_codes[rows]
        peers = np.minimum(peers, np.bincount(groups, claims[rows])[groups])
    return Sizes(Policies(policy[rows]), weight[rows], claims[rows], cost[rows], peers), rows


def predicts_better(sizes: Sizes, background: list[Effect], effects: list[Effect]) -> bool:
    """Whether the effects add to the background, cross-validated by policy.

    Each fold chooses its own credibility and smoothing.
    """
    shuffled = np.random.default_rng(0).permutation(sizes.policies.count)
    folds, gain = shuffled[sizes.policies.of_row] % FOLDS, 0.0
    for fold in range(FOLDS):
        seen, unseen = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        training, trial = sizes.on(seen), sizes.on(unseen)
        for sign, model in ((1, background + effects), (-1, background)):
            fitted = fit([effect.on(seen) for effect in model], training, adapts=False).effects
            held_out = [effect.on(unseen) for effect in model]
            gain += sign * trial.evaluate(predictor(held_out, [e.coefficients for e in fitted]))[0]
    return gain > LEAST_GAIN
