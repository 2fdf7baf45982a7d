"""Estimation error: the expected cost under parameters that the records would also support.

Parameters are drawn from the normal approximation to each fit: the claim rates and the spread of
risk levels, or the gap law; the mean cost of a claim; and inflation where it is estimated. The tail
of claim sizes is drawn from its posterior.
"""

from collections.abc import Mapping

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import CLOCK, floats, integers
from riskmodels._estimation.frequency.credibility import past_weights
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells
from riskmodels._projection.renewal import merged_cells, processes
from riskmodels._solvers.renewal.horizons import by_horizon
from riskmodels._solvers.renewal.model import Model

DRAWS = 2000
NUDGE, SLOPE_TOLERANCE = 0.01, 1e-4


# By model and segment, each year's claims in each draw over those at the estimate.
Frequencies = Mapping[tuple[str, str], Floats]


def cost_draws(
    estimates: Estimates, projected: list[Cells], basis: Basis, seed: int, frequencies: Frequencies
) -> list[Floats]:
    """For each of `projected`, its cumulative expected cost in each draw: (DRAWS, years)."""
    costs = estimates.costs
    assert costs
    # Each source has its own stream, so that a change to one leaves the others' draws alone.
    of_costs, of_inflation = np.random.default_rng(seed).spawn(4)[2:]
    levels = costs.rewards.by_segment
    mean_costs = levels.draw_coefficients(of_costs, DRAWS) - levels.coefficients
    tails = costs.tail_draws(of_costs, DRAWS)
    prices: Floats = np.ones((DRAWS, basis.horizon))
    if (seen := costs.observed_inflation) and seen.rate() == costs.inflation_rate:
        claims = floats(costs.restated_costs, pl.col("periods") * pl.col("claims_in_year"))
        years = (
            np.average(floats(costs.restated_costs, "years_before"), weights=claims)
            + np.arange(basis.horizon)
            + 0.5
        )
        prices = np.exp(seen.error * of_inflation.standard_normal((DRAWS, 1)) * years)

    draws = []
    for cells in projected:
        frequency = frequencies[cells.model, cells.segment]
        number = estimates.segments.index(cells.segment)
        severity = np.exp(levels.of_segment(mean_costs, number)) * tails[cells.segment][:, None]
        yearly = np.diff(cells.policies @ cells.cumulants[0], prepend=0)
        draws.append((yearly * frequency * prices * severity).cumsum(axis=1))
    return draws


def frequency_draws(
    estimates: Estimates, projected: list[Cells], basis: Basis, seed: int
) -> Frequencies:
    """They serve for the number of claims, and for any part of their cost."""
    of_rates, of_shape, _, _, *of_gaps = np.random.default_rng(seed).spawn(
        4 + len(estimates.segments)
    )
    if fit := estimates.credibility:
        coefficients = fit.rates_by_age.draw_coefficients(of_rates, DRAWS)
        shapes = fit.shape * np.exp(fit.log_shape_error * of_shape.standard_normal(DRAWS))
    return {
        (cells.model, cells.segment): _markov_factors(
            estimates, cells, coefficients, shapes, basis.horizon
        )
        if cells.model == "markov"
        else _renewal_factors(
            estimates, cells, basis, of_gaps[estimates.segments.index(cells.segment)]
        )
        for cells in projected
    }


def _markov_factors(
    estimates: Estimates, cells: Cells, coefficients: Floats, shapes: Floats, years: int
) -> Floats:
    """Each year's claims in each draw, over those at the estimate.

    Empirical matrices take the credibility chain's factors, which rest on the same claims.
    """
    assert estimates.credibility
    graduation, number = estimates.credibility.rates_by_age, estimates.segments.index(cells.segment)
    policies, past = pl.col("policies"), pl.col("past_exposure_years")
    weight, past_weight = pl.col("weight"), pl.col("past_weight")
    table = cells.table.group_by(
        CLOCK, band=(3 * (past * past_weight + 0.1).log()).round(), maintain_order=True
    ).agg(
        (policies * weight).sum(),
        claims=(policies * weight * pl.col("state")).sum(),
        past=(policies * past).sum() / policies.sum(),
        past_weight=(policies * (past + 1e-9) * past_weight).sum()
        / (policies * (past + 1e-9)).sum(),
    )
    rates = np.exp(
        graduation.of_segment(np.vstack([graduation.coefficients, coefficients]), number)
    ).T
    shapes, clock = np.r_[estimates.credibility.shape, shapes], integers(table, "clock")
    seen = past_weights(len(rates), clock - graduation.first_age, floats(table, "past"))
    seen *= floats(table, "past_weight")[:, None]
    counts = np.array([floats(table, "policies"), floats(table, "claims")])
    claims = np.zeros((years, len(shapes)))
    # One age at a time, since all cells by all draws would not fit the processor's cache.
    for start in np.unique(clock):
        sums = counts[:, clock == start] @ (1 / (seen[clock == start] @ rates + shapes))
        claims += (shapes * sums[0] + sums[1]) * rates[graduation.index(start + np.arange(years))]
    claims = claims.T
    return np.asarray(claims[1:] / claims[0])


def _renewal_factors(
    estimates: Estimates, cells: Cells, basis: Basis, generator: np.random.Generator
) -> Floats:
    """The same, with the log of the claims taken as linear in the gap law's parameters."""
    table, covariance = (
        merged_cells(cells.table, bands_per_e=0.75),
        estimates.gaps[cells.segment].selected.maximum.covariance,
    )
    policies = floats(table, "policies")
    # Later years respond alike, so a few horizons stand for all: the same few in every run.
    horizons = 4 ** np.arange(np.ceil(np.log2(basis.horizon) / 2) + 1)

    def log_claims(nudge: Floats) -> Floats:
        parts = processes(estimates, cells.segment, table, basis, nudge)
        claims = sum(
            by_horizon(Model.of(p.process), 0, np.ones(1), horizons, p.elapsed, SLOPE_TOLERANCE)[
                0, 0
            ]
            @ (policies[p.rows] * p.copies)
            for p in parts
        )
        return np.asarray(np.log(claims))

    centre, *moved = map(log_claims, NUDGE * np.eye(len(covariance) + 1, len(covariance), -1))
    years = np.log(np.arange(1, basis.horizon + 1))
    slopes = np.array(
        [np.interp(years, np.log(horizons), (logs - centre) / NUDGE) for logs in moved]
    )
    drawn = generator.multivariate_normal(
        np.zeros(len(covariance)),
        np.nan_to_num(covariance),
        DRAWS,
        method="eigh",
        check_valid="ignore",
    )
    claims = cells.policies @ cells.claims
    return np.asarray(
        np.diff(claims * np.exp(drawn @ slopes), prepend=0)
        / np.maximum(np.diff(claims, prepend=0), 1e-300)
    )
