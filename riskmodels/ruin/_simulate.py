"""Paths of the surplus, straight from the definitions of the two ruin models."""

from dataclasses import dataclass
from math import inf

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Integers, non_negative, whole_number
from riskmodels._paths import draw_sizes
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.simulate import claim_rounds
from riskmodels.errors import ModelError
from riskmodels.interest import Flat
from riskmodels.loss import Estimate, Simulation
from riskmodels.renewal import FGM, RenewalProcess
from riskmodels.ruin._runs import Runs
from riskmodels.sizes import ClaimSize

# Up to this many claims on a path, each is drawn.
FEW_CLAIMS = 100
# Independent pools, whose results differ by enough to measure their own error.
LEAST_POOLS, PATHS_PER_POOL = 32, 3125


@dataclass(frozen=True, eq=False)
class _PooledSimulation(Simulation):
    """Paths that share pools of claims, which multiplies each standard error by `widening`."""

    widening: float

    def _widened(self, estimate: Estimate) -> Estimate:
        return Estimate(estimate.value, estimate.standard_error * self.widening)

    def mean(self) -> Estimate:
        return self._widened(super().mean())

    def moment(self, order: int) -> Estimate:
        return self._widened(super().moment(order))

    def cdf(self, amount: float) -> Estimate:
        return self._widened(super().cdf(amount))

    def tail_value_at_risk(self, level: float) -> Estimate:
        return self._widened(super().tail_value_at_risk(level))


@dataclass(frozen=True)
class ClaimClass:
    """One class of `DelayedClaims`: its chances in a period, and its main and by-claim sizes."""

    chance: float
    by_chance: float
    same_period_chance: float
    size: ClaimSize
    by_size: ClaimSize


def simulate_delayed(
    classes: list[ClaimClass], premium: int, surplus: int, horizon: int, paths: int, seed: int
) -> tuple[Integers, Integers, Integers]:
    """For each ruined path: the period of ruin, the surplus one period before, and the deficit."""
    generator = np.random.default_rng(seed)
    held, owed = np.full(paths, float(surplus)), np.zeros(paths)
    ruins = [np.zeros((3, 0))]
    for period in range(1, horizon + 1):
        after, owed = held + premium - owed, np.zeros(len(held))
        for kind in classes:
            struck = np.flatnonzero(generator.random(len(held)) < kind.chance)
            after[struck] -= draw_sizes(kind.size, generator, len(struck))
            struck = struck[generator.random(len(struck)) < kind.by_chance]
            by_claims = draw_sizes(kind.by_size, generator, len(struck))
            is_now = generator.random(len(struck)) < kind.same_period_chance
            after[struck] -= by_claims * is_now
            owed[struck] += by_claims * ~is_now
        is_ruined = after < 0
        ruins.append(
            np.array([np.full(is_ruined.sum(), period), held[is_ruined], -after[is_ruined]])
        )
        held, owed = after[~is_ruined], owed[~is_ruined]
    times, before, deficit = np.concatenate(ruins, axis=1).astype(np.int64)
    return times, before, deficit


def simulate_ruin(
    claims: RenewalProcess,
    surplus: float,
    premium_rate: float,
    horizon: float,
    elapsed: float = 0,
    *,
    paths: int = 100_000,
    seed: int = 0,
) -> Simulation:
    """Simulate whether a surplus that earns interest falls below zero within a horizon.

    With over about 100 claims on a path, runs of ordinary claims are drawn whole from random
    pools. The standard error includes the error of those pools. Under a copula other than FGM
    every claim is drawn, which is slow for a large book.

    Args:
        claims: The claims. The surplus earns their interest, which must be flat.
        surplus: The surplus now.
        premium_rate: The premium income per year, received continuously.
        horizon: The years ahead over which ruin is looked for.
        elapsed: The years since the last claim.
        paths: The number of paths, at least 2.
        seed: The seed of the random numbers. The same seed gives the same paths.

    Returns:
        1 for each ruined path and 0 for the others, so its `mean` is the chance of ruin.

    Raises:
        ModelError: If interest is not flat, or a number is negative or infinite.
    """
    interest = claims.interest
    if not isinstance(interest, Flat):
        raise ModelError("the surplus needs flat interest")
    non_negative(
        "surplus, premium_rate, horizon and elapsed", [surplus, premium_rate, horizon, elapsed]
    )
    model, generator = Model.of(claims), np.random.default_rng(seed)
    paths, force = whole_number("paths", paths, 2), interest.force
    each = model.rough_claims(horizon) if horizon else 1
    # Under other copulas a huge claim can come of two ordinary draws, which a pool would miss.
    if each <= FEW_CLAIMS or not isinstance(claims.dependence, FGM | None):
        paid, is_ruined = np.zeros(paths), np.zeros(paths, dtype=bool)
        for which, times, sizes in claim_rounds(model, horizon, elapsed, paths, generator):
            paid[which] += sizes * np.exp(-force * times)
            income = premium_rate * times * special.exprel(-force * times)
            is_ruined[which] |= paid[which] > surplus + income
        return Simulation(is_ruined.astype(float))

    _, waits, sizes = next(claim_rounds(model, inf, elapsed, paths, generator))
    pools = min(paths, max(LEAST_POOLS, paths // PATHS_PER_POOL))
    groups = [
        Runs(model, force, premium_rate, horizon, each, generator).ruined(
            waits[rows], sizes[rows], surplus
        )
        for rows in np.array_split(np.arange(paths), pools)
    ]
    ruins = np.concatenate(groups).astype(float)
    between = sum(len(group) * (group.mean() - ruins.mean()) ** 2 for group in groups) / (pools - 1)
    # Sharing a pool cannot make paths better than independent ones: a ratio below 1 is chance.
    ratio = between / ruins.var(ddof=1) if between else 1
    return _PooledSimulation(ruins, float(np.sqrt(max(ratio, 1))))
