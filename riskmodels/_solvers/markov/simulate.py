"""Paths of a Markov reward process, one step at a time."""

import numpy as np

from riskmodels._numerics.arrays import Floats
from riskmodels._paths import InterestPaths, draw_sizes
from riskmodels._solvers.markov.model import Model


def simulate_totals(
    model: Model, horizon: int, state: int, start: int, paths: int, seed: int
) -> Floats:
    generator = np.random.default_rng(seed)
    interest = InterestPaths(model.interest, start, paths, generator)
    everyone, states = np.arange(paths), np.full(paths, state)
    totals: Floats = np.zeros(paths)
    discount: Floats = np.ones(paths)
    for number in range(horizon):
        step, targets = model.step(start, number), np.empty_like(states)
        for origin in np.unique(states):
            here = np.flatnonzero(states == origin)
            targets[here] = generator.choice(model.states, len(here), p=step.probabilities[origin])
        paid = step.fixed[states, targets]
        if model.sizes:
            owner = np.repeat(everyone, step.counts[states, targets].astype(int))
            claims = np.bincount(owner, draw_sizes(model.sizes, generator, len(owner)), paths)
            paid = paid + claims * step.scales[states, targets]
        totals = totals + discount * step.due[states]
        discount = interest.discount(everyone, np.full(paths, number + 1.0))
        totals, states = totals + discount * paid, targets
    return totals
