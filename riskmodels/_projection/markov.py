"""The Markov reward model on a segment's policies in force."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.cells import CLOCK, floats, integers
from riskmodels._estimation.credibility import CredibilityFit
from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import ORDER, Cells, claim_size, padded
from riskmodels.markov import RewardProcess, counting_chain
from riskmodels.markov._credibility import MOMENTS, CredibilityChain
from riskmodels.sizes import ClaimSize


@dataclass(frozen=True)
class CredibilityCohorts:
    chain: CredibilityChain
    scales: Floats  # (cohorts, years, claims in the year): a claim's present value over its size

    def expected_claims(self) -> Floats:
        return self.chain.expected_claims()

    def cumulants(self, size: ClaimSize, order: int) -> Floats:
        powers = np.arange(1, order + 1)
        claims = self.scales[..., None] ** powers * np.array([size.moment(int(n)) for n in powers])
        return np.moveaxis(self.chain.log_transforms(claims, MOMENTS), -1, 0)


@dataclass(frozen=True)
class EmpiricalCohorts:
    chances: Floats  # (cohorts, years, states, claims in the year)
    cohort: Integers  # (cells,), as is the state
    state: Integers
    scales: Floats

    def process(self, cohort: int, size: ClaimSize | None) -> RewardProcess:
        """The cohort's cost or, with no size, its number of claims."""
        transitions, counts = counting_chain(self.chances[cohort])
        if size is None:
            return RewardProcess(transitions, transition_rewards=counts)
        scales = self.scales[cohort][:, np.minimum(counts, self.scales.shape[-1] - 1)]
        return RewardProcess(transitions, sizes=size, claim_counts=counts, size_scales=scales)

    def expected_claims(self) -> Floats:
        return np.asarray(self.cumulants(None, 1)[0])

    def cumulants(self, size: ClaimSize | None, order: int) -> Floats:
        horizons = range(1, self.chances.shape[1] + 1)
        processes = (self.process(cohort, size) for cohort in range(len(self.chances)))
        values = np.array(
            [[process.cumulants(order, h) for h in horizons] for process in processes]
        )
        return np.moveaxis(values[self.cohort, :, :, self.state], -1, 0)


Cohorts = CredibilityCohorts | EmpiricalCohorts


def markov_cohorts(
    estimates: Estimates, segment: str, table: pl.DataFrame, basis: Basis
) -> Cohorts:
    """Cells of one age share their rates and costs in every year to come."""
    number = estimates.segments.index(segment)
    clock, state = integers(table, CLOCK), integers(table, "state")
    starts, cohort = np.unique(clock, return_inverse=True)
    ages = starts[:, None] + np.arange(basis.horizon)
    relative = (
        estimates.costs.rewards.scales(number, ages)
        if estimates.costs and not basis.counts_claims
        else np.ones((*ages.shape, 1))
    )
    scales = relative * basis.yearly_values[:, None]
    if empirical := estimates.empirical:
        chances = empirical.chances[number][empirical.index(ages)]
        return EmpiricalCohorts(chances, cohort, np.minimum(state, chances.shape[2] - 1), scales)
    fit = estimates.credibility
    assert isinstance(fit, CredibilityFit)
    before = fit.past_claims(number, clock, floats(table, "past_exposure_years"))
    chain = CredibilityChain(
        fit.surface.rates(number, ages), cohort, fit.shape + state, fit.shape + before
    )
    return CredibilityCohorts(chain, scales)


def project_markov(
    estimates: Estimates, segment: str, cells: pl.DataFrame, basis: Basis, order: int = ORDER
) -> Cells:
    table = cells.with_columns(pl.col("past_exposure_years") / pl.col("policies"))
    cohorts = markov_cohorts(estimates, segment, table, basis)
    claims = cohorts.expected_claims()
    size = claim_size(estimates, segment, basis)
    cumulants = (
        cohorts.cumulants(size, size._finite_order(order)) if size else np.zeros((0, *claims.shape))
    )
    return Cells("markov", segment, table, claims, padded(cumulants))
