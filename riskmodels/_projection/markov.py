"""The Markov reward model on a segment's policies in force."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Self, TypeVar

import numpy as np
import polars as pl

from riskmodels._aggregate.tails import finite_order, without_tail
from riskmodels._aggregate.transform import Grid
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import CLOCK, floats, integers
from riskmodels._estimation.frequency.credibility import CredibilityFit
from riskmodels._numerics.arrays import Complexes, Floats, Integers
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import (
    ORDER,
    UNIT_SIZE,
    Cells,
    Transforms,
    claim_size,
    level_of,
    own_sizes_of,
    padded,
    per_policy,
    whole_policies,
)
from riskmodels._solvers.markov.credibility import GammaPoisson
from riskmodels._solvers.markov.distribution import Transform
from riskmodels._solvers.markov.model import reward_model
from riskmodels.errors import InputError
from riskmodels.markov import CredibilityChain, RewardProcess, counting_chain, truncate_counts
from riskmodels.sizes import ClaimSize

# For the book's distribution, ages are merged into this many bands of like claim rates.
AGE_BANDS = 8
# A log transform for a year from 0, and the log chance of no cost by year.
Logs = tuple[Callable[[Grid, int], Complexes], Floats]
Built = TypeVar("Built")


@dataclass(frozen=True)
class CredibilityCohorts:
    chain: CredibilityChain
    scales: Floats  # (cohorts, years, claims in the year): a claim's present value over its size
    credibility: Floats | float = 0.0  # of each cell's own record

    def expected_claims(self) -> Floats:
        return self.chain.expected_claims()

    def cumulants(self, size: ClaimSize, order: int) -> Floats:
        chain = self.chain
        return CredibilityChain(
            chain.frequencies,
            chain.shape,
            chain.weight,
            cohort=chain.cohort,
            sizes=size,
            size_scales=self.scales,
        ).cumulants(order)

    def logs(self, size: ClaimSize) -> Logs:
        chain = self.chain
        counts = GammaPoisson(chain.frequencies, chain.cohort, chain.shape, chain.weight)
        solved: dict[Grid, Complexes] = {}

        def log_at(grid: Grid, year: int) -> Complexes:
            """A year needs those before it, so it is quickest to ask for the last first."""
            if grid not in solved or solved[grid].shape[1] <= year:
                so_far = replace(counts, rates=counts.rates[:, : year + 1])
                solved[grid] = so_far.log_at(size, self.scales[:, : year + 1], grid)
            return solved[grid][:, year]

        return log_at, counts.log_chance_of_nothing(size)

    def merged(self, policies: Floats) -> tuple[Self, Integers]:
        """Fewer cohorts and cells that keep each year's expected claims, and each cell's group."""
        chain = self.chain
        level = chain.shape / chain.weight
        mass = np.bincount(chain.cohort, policies * level)
        # By the first year alone, so that the bands are the same for every horizon.
        band = _bands(np.log(chain.frequencies[:, :1]))
        rates = _means(band, chain.frequencies, mass)
        scales = _means(band, self.scales * chain.frequencies[..., None], mass) / rates[..., None]
        cohort, group = _groups(
            band[chain.cohort], *np.round(4 * np.log([chain.shape, chain.weight]))
        )
        shape = _means(group, chain.shape, policies)
        return type(self)(
            CredibilityChain(rates, shape, shape / _means(group, level, policies), cohort=cohort),
            scales,
        ), group


@dataclass(frozen=True)
class EmpiricalCohorts:
    chances: Floats  # (cohorts, years, states, claims in the year)
    cohort: Integers  # (cells,), as is the state
    state: Integers
    scales: Floats
    # Matrices have no place for a weight, so a policy counts as this many of weight 1.
    copies: Floats

    def process(self, cohort: int, size: ClaimSize | None) -> RewardProcess:
        """The cohort's cost or, with no size, its number of claims."""
        return self._built(RewardProcess, cohort, size)

    def _built(self, build: Callable[..., Built], cohort: int, size: ClaimSize | None) -> Built:
        transitions, counts = counting_chain(self.chances[cohort])
        if size is None:
            return build(transitions, transition_rewards=counts)
        scales = self.scales[cohort][:, np.minimum(counts, self.scales.shape[-1] - 1)]
        return build(transitions, sizes=size, claim_counts=counts, size_scales=scales)

    def expected_claims(self) -> Floats:
        return np.asarray(self.cumulants(None, 1)[0])

    def cumulants(self, size: ClaimSize | None, order: int) -> Floats:
        horizons = range(1, self.chances.shape[1] + 1)
        processes = (self.process(cohort, size) for cohort in range(len(self.chances)))
        values = np.array(
            [[process.cumulants(order, h) for h in horizons] for process in processes]
        )
        one = np.moveaxis(values[self.cohort, :, :, self.state], -1, 0)
        return np.asarray(one * self.copies[:, None])

    def logs(self, size: ClaimSize) -> Logs:
        models = [self._built(reward_model, cohort, size) for cohort in range(len(self.chances))]
        by_year = [
            [Transform(model, year + 1, 0) for model in models]
            for year in range(self.chances.shape[1])
        ]

        def log_of(values: list[np.ndarray]) -> np.ndarray:
            logs = np.log(np.array(values)[self.cohort, self.state] + 1e-300)
            return np.asarray((logs.T * self.copies).T)

        nothing = np.column_stack([log_of([t.chance_of_least() for t in year]) for year in by_year])
        return cache(lambda grid, year: log_of([t.at(grid) for t in by_year[year]])), nothing

    def merged(self, policies: Floats) -> tuple[Self, Integers]:
        """A band's chances from a state are those of the policies expected there in that year."""
        band = _bands(np.arange(len(self.chances))[:, None])
        cohort, group = _groups(band[self.cohort], self.state)
        state = _means(group, self.state.astype(float), policies).round().astype(np.int64)
        expected = self._expected_policies(policies * self.copies)[..., None] + 1e-12
        mass = np.ones(len(band))
        chances = _means(band, self.chances * expected, mass) / _means(band, expected, mass)
        scales = _means(band, self.scales, np.bincount(self.cohort, policies))
        copies = whole_policies(np.bincount(group, policies * self.copies).astype(float))
        copies /= np.bincount(group, policies)
        return type(self)(chances, cohort, state, scales, copies), group

    def _expected_policies(self, policies: Floats) -> Floats:
        """Shape (cohorts, years, states)."""
        _, years, states, counts = self.chances.shape
        expected = np.zeros(self.chances.shape[:3])
        np.add.at(expected[:, 0], (self.cohort, self.state), policies)
        following = np.minimum(np.arange(states)[:, None] + np.arange(counts), states - 1)
        for year in range(1, years):
            moving = expected[:, year - 1, :, None] * self.chances[:, year - 1]
            np.add.at(expected[:, year].T, following.T, moving.T)
        return expected


def _bands(features: np.ndarray) -> Integers:
    """Runs of neighbouring cohorts over which the features change by like amounts."""
    if len(features) <= AGE_BANDS:
        return np.arange(len(features))
    distance = np.r_[0, (np.abs(np.diff(features, axis=0)).sum(axis=1) + 0.01).cumsum()]
    return np.unique(
        (distance / distance[-1] * (AGE_BANDS - 1e-9)).astype(int), return_inverse=True
    )[1]


def _groups(band: Integers, *keys: np.ndarray) -> tuple[Integers, Integers]:
    """Each group's band, and each cell's group."""
    groups, group = np.unique(np.column_stack([band, *keys]), axis=0, return_inverse=True)
    return groups[:, 0].astype(np.int64), group


def _means(group: Integers, values: Floats, weights: np.ndarray) -> Floats:
    totals = np.zeros((group.max() + 1, *values.shape[1:]))
    np.add.at(totals, group, (values.T * weights).T)
    return np.asarray((totals.T / np.bincount(group, weights)).T)


def _typical_cells(table: pl.DataFrame, group: Integers) -> pl.DataFrame:
    """The mean policy of each group, to the nearest year and claim."""
    names = ("age", "years_observed", "state", "past_exposure_years", "weight", "past_weight")
    policies = pl.col("policies")
    weights = policies / policies.sum().over("group")
    return (
        table.with_columns(group=group)
        .with_columns(pl.col(names) * weights)
        .group_by("group")
        .agg(pl.col(names).mean() * pl.len())
        .with_columns(pl.col(names[:3]).round())
        .sort("group")
    )


def _cohorts(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis
) -> CredibilityCohorts | EmpiricalCohorts:
    """Cells of one age share their rates and costs in every year to come."""
    number = estimates.segments.index(segment)
    clock, state = integers(table, CLOCK), integers(table, "state")
    weight = floats(table, "weight")
    starts, cohort = np.unique(clock, return_inverse=True)
    ages = starts[:, None] + np.arange(basis.horizon)
    costs = None if basis.counts_claims else estimates.costs
    scales = (
        costs.rewards.scales(number, ages) if costs else np.ones((*ages.shape, 1))
    ) * basis.yearly_values[:, None]
    if empirical := estimates.empirical:
        chances = empirical.chances[number][empirical.index(ages)]
        level = level_of(estimates, segment, has_events=True) * basis.trend_factors[:, None]
        claiming = np.maximum(chances[..., 1:].sum(axis=-1), 1e-300)
        chances = chances * np.minimum(level, 1 / claiming)[..., None] * basis.frequency_factor
        chances[..., 0] = 1 - chances[..., 1:].sum(axis=-1)
        if chances.min() < -1e-9:
            raise InputError(
                f"scenarios: a frequency_factor of {basis.frequency_factor:g} takes an empirical "
                "chance of "
                'claiming above 1. Lower it, or use transitions = "credibility".'
            )
        state = np.minimum(state, chances.shape[2] - 1)
        return EmpiricalCohorts(chances, cohort, state, scales, weight)
    fit = estimates.credibility
    assert isinstance(fit, CredibilityFit)
    before = fit.past_claims(number, clock, floats(table, "past_exposure_years"))
    before = before * floats(table, "past_weight")
    rates = fit.rates_by_age.rates(number, ages) * basis.frequency_factor * basis.trend_factors
    chain = CredibilityChain(rates, fit.shape + state, (fit.shape + before) / weight, cohort=cohort)
    return CredibilityCohorts(chain, scales, before / (fit.shape + before))


def credibility_chain(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis
) -> CredibilityChain:
    """The claims of these rows of a `Cells` by credibility, even where matrices are empirical."""
    cohorts = _cohorts(replace(estimates, empirical=None), segment, table, basis)
    assert isinstance(cohorts, CredibilityCohorts)
    return cohorts.chain


def project_markov(
    estimates: Estimates, segment: str, cells: pl.DataFrame, basis: Basis, order: int = ORDER
) -> Cells:
    return solve_markov(estimates, segment, per_policy(cells), basis, order)


def solve_markov(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, order: int
) -> Cells:
    """`table` is that of a `Cells`."""
    cohorts, size = (
        _cohorts(estimates, segment, table, basis),
        claim_size(estimates, segment, basis),
    )
    claims = cohorts.expected_claims()
    cumulants = (
        cohorts.cumulants(size, finite_order(size, order)) if size else np.zeros((0, *claims.shape))
    )
    damping = np.zeros_like(claims)
    if isinstance(cohorts, CredibilityCohorts):
        damping += np.reshape(cohorts.credibility, (-1, 1))
    own = own_sizes_of(estimates, segment, table, damping, basis)
    return Cells("markov", segment, table, claims, padded(cumulants), damping, own)


def new_policy_process(estimates: Estimates, segment: str, age: int, basis: Basis) -> RewardProcess:
    """The chain of a policy with no past, as matrices. Without ages, `age` is 0."""
    new = pl.DataFrame({"age": age, "years_observed": 0, "state": 0, "past_exposure_years": 0.0})
    cohorts = _cohorts(estimates, segment, new.with_columns(weight=1.0, past_weight=1.0), basis)
    if isinstance(cohorts, EmpiricalCohorts):
        chances = cohorts.chances[0]
    else:
        from scipy import stats  # slow to import, and no run comes here

        (rates,), (shape,) = cohorts.chain.frequencies, cohorts.chain.shape
        weights = shape + np.r_[0, rates.cumsum()]
        chances = truncate_counts(
            lambda year, states: stats.nbinom(shape + states, weights[year] / weights[year + 1]),
            basis.horizon,
        )
    transitions, counts = counting_chain(chances)
    # The scales hold present values at time 0, and the process discounts from each year's end.
    interest = basis.interest.expected()
    scales = cohorts.scales[0] / interest.discount(np.arange(1.0, basis.horizon + 1))[:, None]
    return RewardProcess(
        transitions,
        sizes=claim_size(estimates, segment, basis) or UNIT_SIZE,
        claim_counts=counts,
        size_scales=scales[:, np.minimum(counts, scales.shape[-1] - 1)],
        interest=interest,
    )


def markov_transforms(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis, *, merge: bool
) -> Transforms:
    """`table` holds rows of a `Cells`. With `merge`, like cells form one group."""
    cohorts, size = (
        _cohorts(estimates, segment, table, basis),
        claim_size(estimates, segment, basis),
    )
    assert size
    policies = floats(table, "policies")
    if merge:
        cohorts, group = cohorts.merged(policies)
        table = _typical_cells(table, group)
        policies = np.bincount(group, policies).astype(float)
    bulk = cohorts.cumulants(
        without_tail(size, float(policies @ cohorts.expected_claims()[:, 0])), 2
    )
    return Transforms(policies, table, *cohorts.logs(size), bulk)
