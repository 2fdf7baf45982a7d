"""Policies that may leave: what share of each coming year's cover, and of its claims, remains.

The two shares are equal unless lapses follow claims. Then the force of lapse depends on the time
since the last claim, and a chain on that time is run forward in quarters. Either model drives it,
by its chance of a claim in each quarter. A lapsing policy's cost is then taken as a mixture of its
costs to shorter horizons, with the weights that give each year its share of the claims.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.frequency.lapses import AGE, covered_shares
from riskmodels._estimation.frequency.lapses_after_claims import LapsesAfterClaims
from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._numerics.moments import cumulants_from, moments_from
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells
from riskmodels._projection.markov import credibility_chain
from riskmodels._projection.renewal import processes
from riskmodels._solvers.renewal.gaps import log_survival
from riskmodels._solvers.renewal.model import Model

STEPS = 4  # in a year
MEMORY_YEARS = 2  # after which a claim no longer bears on lapses
RISK_LEVELS = 6  # the points that stand for a gamma risk level


@dataclass(frozen=True)
class Coverage:
    """Shares of what there would be with no lapses, each of shape (cells, years)."""

    time: Floats
    claims: Floats


def coverage(
    estimates: Estimates, model: str, segment: str, table: pl.DataFrame, basis: Basis
) -> Coverage:
    """`table` holds rows like those of the model's `Cells`."""
    number, ages = estimates.segments.index(segment), integers(table, AGE)
    effect = estimates.lapses_after_claims
    if not (basis.has_lapses and effect and effect.base):
        lapses = estimates.lapses if basis.has_lapses else None
        shares = covered_shares(lapses, number, ages, basis.horizon)
        return Coverage(shares, shares)
    forces = effect.base.rates(number, ages[:, None] + np.arange(basis.horizon * STEPS) // STEPS)
    solve = _markov_shares if model == "markov" else _renewal_shares
    time, claims = solve(estimates, segment, table, basis, effect, forces)
    # The weights of a mixture cannot be negative.
    return Coverage(time, np.minimum.accumulate(claims, axis=1))


def while_covered(values: np.ndarray, covered: Floats) -> np.ndarray:
    """Expectations by year, for a policy that may lapse: a mixture over shorter horizons."""
    return np.asarray((covered * np.diff(values, prepend=0)).cumsum(axis=-1))


def with_lapses(cells: Cells, estimates: Estimates, basis: Basis) -> Cells:
    if not basis.has_lapses:
        return cells
    covered = coverage(estimates, cells.model, cells.segment, cells.table, basis).claims
    cumulants = cumulants_from(while_covered(moments_from(cells.common), covered))
    return replace(cells, claims=while_covered(cells.claims, covered), common=cumulants)


def _markov_shares(
    estimates: Estimates,
    segment: str,
    table: pl.DataFrame,
    basis: Basis,
    effect: LapsesAfterClaims,
    forces: Floats,
) -> Floats:
    """Given its risk level a policy's claims are Poisson, so only lapses change their rate."""
    chain = credibility_chain(estimates, segment, table, basis)
    levels, weights = _gamma_points(chain.shape)
    rates = np.repeat(chain.frequencies[chain.cohort], STEPS, axis=1) / chain.weight[:, None]
    elapsed, chances = _last_claims(table, effect, forces[:, 0])
    quiet = sum(
        chance[:, None] * _quiet_staying(effect, forces, np.full(1, years))
        for years, chance in zip(elapsed, chances.T, strict=True)
    )
    shares = np.zeros((2, len(table), basis.horizon))
    for level, weight in zip(levels.T, weights.T, strict=True):
        claiming = -np.expm1(-level[:, None] * rates / STEPS)
        later = np.broadcast_to(claiming[..., None], (*rates.shape, MEMORY_YEARS * STEPS + 1))
        in_force, _ = _forward(effect, forces, np.asarray(quiet), claiming, later)
        by_kind = np.array([weight, weight * level / chain.shape])
        shares += by_kind[..., None] * _by_year(in_force) / STEPS
    return shares


def _gamma_points(shape: Floats) -> tuple[Floats, Floats]:
    """Gauss points and weights for gamma(shape, 1), each (shapes, points).

    This is Golub and Welsch's method. scipy's weights overflow at the shapes of busy policies.
    """
    shapes, index = np.unique(shape, return_inverse=True)
    n = np.arange(RISK_LEVELS)
    jacobi = np.zeros((len(shapes), RISK_LEVELS, RISK_LEVELS))
    jacobi[:, n, n] = shapes[:, None] + 2 * n
    jacobi[:, n[1:], n[:-1]] = np.sqrt(n[1:] * (shapes[:, None] + n[:-1]))
    points, vectors = np.linalg.eigh(jacobi)
    return points[index], vectors[index, 0] ** 2


def _last_claims(
    table: pl.DataFrame, effect: LapsesAfterClaims, force: Floats
) -> tuple[Floats, Floats]:
    """Times since the last claim, and their chances in each Markov cell, which holds only a count.

    Each claim could have come at any time in the past cover, but the longer ago, the more likely
    the policy was to have left since. The last time stands for all longer ones, and for no claim.
    """
    edges = np.arange(MEMORY_YEARS * STEPS + 1) / STEPS
    elapsed = edges + 0.5 / STEPS
    past = np.maximum(floats(table, "past_exposure_years"), 1e-6)[:, None]
    widths = np.diff(np.minimum(np.r_[edges, np.inf], past))
    density = widths * np.exp(-force[:, None] * effect.extra_years(elapsed))
    beyond = density[:, ::-1].cumsum(axis=1)[:, ::-1]
    none_within = (beyond / beyond[:, :1]) ** floats(table, "state")[:, None]
    return elapsed, -np.diff(none_within, append=0)


def _renewal_shares(
    estimates: Estimates,
    segment: str,
    table: pl.DataFrame,
    basis: Basis,
    effect: LapsesAfterClaims,
    forces: Floats,
) -> Floats:
    """The chance of a claim depends on the time since the last, just as the force of lapse does."""
    steps, basis = basis.horizon * STEPS, replace(basis, speed=basis.frequency_factor)
    shares = np.zeros((2, len(table), basis.horizon))
    # By the model's clock: the ends of the steps, and their middles 1, 2, ... steps before each.
    edges = np.r_[0, np.repeat(basis.trend_factors / STEPS, STEPS).cumsum()]
    step = np.arange(steps)
    earlier = ((edges[:-1] + edges[1:]) / 2)[np.maximum(step[:, None] - step - 1, 0)]
    gaps = np.abs(np.column_stack([edges[:-1], edges[1:]])[:, None] - earlier[..., None])
    since = np.where(table["is_first_gap"].to_numpy(), np.inf, floats(table, "elapsed_years"))
    for process, rows, elapsed, _ in processes(estimates, segment, table, basis, spread=0.15):
        # One cell stands for those of its age whose elapsed times are within 5% of it.
        one, kind = _kinds(
            integers(table, AGE)[rows], np.isinf(since[rows]), np.round(20 * np.log(elapsed + 1e-3))
        )
        model, own = Model.of(process), forces[rows[one]]
        times, index = np.unique(elapsed[one], return_inverse=True)
        first = _claim_chances(log_survival(model.first_gap, times[:, None] + edges))[index]
        later = _claim_chances(log_survival(model.gaps, gaps))[None, ..., 0]
        quiet = _quiet_staying(effect, own, np.minimum(since[rows[one]], MEMORY_YEARS))
        in_force, claims = _forward(effect, own, quiet, first, later)
        _, all_claims = _forward(effect, 0 * own, np.ones_like(quiet), first, later)
        time, claims, all_claims = _by_year(in_force) / STEPS, *map(_by_year, (claims, all_claims))
        claims = np.divide(claims, all_claims, out=time.copy(), where=all_claims > 0)
        shares[:, rows] = time[kind], claims[kind]
    return shares


def _kinds(*keys: np.ndarray) -> tuple[Integers, Integers]:
    """A row of each distinct kind, and each row's kind."""
    _, one, kind = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
    return one, kind


def _claim_chances(log_survivals: Floats) -> Floats:
    """The chance that a gap ends between successive times, if it has lasted to the first."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nan_to_num(-np.expm1(np.diff(log_survivals)), nan=1).clip(0, 1))


def _quiet_staying(effect: LapsesAfterClaims, forces: Floats, elapsed: Floats) -> Floats:
    """The chance of staying to the middle of each step, with no new claim: (cells, steps)."""
    times = np.maximum(np.arange(forces.shape[1] + 1) - 0.5, 0) / STEPS
    years = np.diff(times + effect.extra_years(elapsed[:, None] + times))
    return np.asarray(np.exp(-(_on_the_way(forces) * years).cumsum(axis=1)))


def _on_the_way(forces: Floats) -> Floats:
    """The force from the middle of the step before each step to its own middle."""
    return np.asarray((forces + np.column_stack([forces[:, 0], forces[:, :-1]])) / 2)


def _forward(
    effect: LapsesAfterClaims, forces: Floats, quiet: Floats, first: Floats, later: Floats
) -> tuple[Floats, Floats]:
    """The chances of being in force at the middle of each step, and of a claim there.

    They and the arguments have shape (cells, steps). `first` is the chance of a claim with none
    since the valuation date. `later` has a further axis, for the steps since such a claim, from 1;
    its last entry holds for more.
    """
    times = np.arange(later.shape[-1] + 1) / STEPS
    years, forces = np.diff(times + effect.extra_years(times)), _on_the_way(forces)
    in_force, claims = np.zeros((2, *forces.shape))
    waiting, claimed = np.ones(len(forces)), np.zeros((len(forces), later.shape[-1]))
    for step in range(forces.shape[1]):
        claimed *= np.exp(-forces[:, step, None] * years)
        claiming, unclaimed = claimed * later[:, step], waiting * quiet[:, step]
        in_force[:, step] = unclaimed + claimed.sum(axis=1)
        claims[:, step] = unclaimed * first[:, step] + claiming.sum(axis=1)
        waiting, rest = waiting * (1 - first[:, step]), claimed - claiming
        claimed = np.column_stack([claims[:, step], rest[:, :-1]])
        claimed[:, -1] += rest[:, -1]
    return in_force, claims


def _by_year(values: Floats) -> Floats:
    return np.asarray(values.reshape(len(values), -1, STEPS).sum(axis=-1))
