"""Paths of the surplus, straight from the definitions of the two ruin models."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers, non_negative, whole_number
from riskmodels._paths import draw_sizes
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.simulate import claim_rounds
from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Flat
from riskmodels.loss import Simulation
from riskmodels.renewal import RenewalProcess
from riskmodels.sizes import ClaimSize

MOST_PATHS, LEAST_PATHS = 100_000, 500
# By default, the claims drawn on all the paths together.
CLAIMS_BUDGET = 12_000_000
BATCH = 1 << 16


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
    paths: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate whether a surplus that earns interest falls below zero within a horizon.

    Args:
        claims: The claims. The surplus earns their interest, which must be flat.
        surplus: The surplus now.
        premium_rate: The premium income per year, received continuously.
        horizon: The years ahead over which ruin is looked for.
        elapsed: The years since the last claim.
        paths: The number of paths, at least 2. By default it is 100,000. If those would hold over
            12 million claims it is fewer, down to 500, and an `AccuracyWarning` says how many.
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
    if paths is None:
        each = model.rough_claims(horizon) if horizon else 1
        paths = int(np.clip(round(CLAIMS_BUDGET / each, -2), LEAST_PATHS, MOST_PATHS))
        if paths < MOST_PATHS:
            message = (
                f"simulate_ruin: with about {each:,.0f} claims a path it draws {paths:,} paths, so "
                f"its standard error is {np.sqrt(MOST_PATHS / paths):.1f} times that of "
                f"{MOST_PATHS:,}. Give paths, or use ruin_probability"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
    paths = whole_number("paths", paths, 2)
    _, times, sizes = next(claim_rounds(model, inf, elapsed, paths, generator))
    later = _later_claims(model, max(paths, BATCH), horizon, generator)
    is_ruined, which, paid = np.zeros(paths, dtype=bool), np.arange(paths), np.zeros(paths)
    # A row for each path that is still going, with as many of its next claims as a batch allows.
    times, sizes, force = times[:, None], sizes[:, None], interest.force
    while True:
        within = np.minimum(times, horizon)
        fall = np.expm1(-force * within) if force else 0.0
        totals = paid[:, None] + (sizes * (1 + fall)).cumsum(axis=1)
        income = fall * (-premium_rate / force) if force else premium_rate * within
        is_ruined[which] = ((totals > surplus + income) & (times <= horizon)).any(axis=1)
        is_going = ~is_ruined[which] & (times[:, -1] <= horizon)
        which, paid, now = which[is_going], totals[is_going, -1], times[is_going, -1:]
        if not len(which):
            return Simulation(is_ruined.astype(float))
        gaps, sizes = (
            part[: len(part) - len(part) % len(which)].reshape(len(which), -1)
            for part in next(later)
        )
        times = now + gaps.cumsum(axis=1)


def _later_claims(
    model: Model, count: int, horizon: float, generator: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """Batches without end of whole gaps, and the sizes of the claims that end them."""
    while True:
        before: Floats = np.zeros(count)
        for _, times, sizes in claim_rounds(
            replace(model, first_gap=model.gaps), inf, 0, count, generator
        ):
            yield times - before, sizes
            before = times
            if times.max() > 1e4 * horizon:  # Differences of later times would lose digits.
                break
