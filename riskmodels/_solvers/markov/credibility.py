"""The credibility chain, solved without its matrices, so that claim counts can be of any size.

A policy's risk level is gamma(shape, weight), and given that level its claims in year t are
Poisson with mean level * rates[t]. This is a Markov reward process on the claim count: after k
claims, with R expected, shape = a + k and weight = a + R.

Given j claims in all, their split between the years is multinomial, whatever the policy. So the
transform of the cost given j is built once for each cohort of like rates, and each policy mixes it
over its own negative binomial j. The same code gives moments, as a transform's power series.
Transforms are carried less one, which keeps their precision when millions are multiplied.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from riskmodels._aggregate.transform import Grid, size_transforms
from riskmodels._numerics.arrays import Complexes, Floats, Integers, log1p
from riskmodels._numerics.moments import cumulants_from
from riskmodels.sizes import ClaimSize

# From the year by which a policy could have more claims than this, it is costed claim by claim.
MOST_CLAIMS_COSTED_BY_YEAR = 150
NEGLECTED_CHANCE = 1e-10
# Cohorts with few values each, as for moments, are solved together to spare Python's loops.
VALUES_AT_ONCE = 64

Values = NDArray[Any]


@dataclass(frozen=True)
class Algebra:
    """Operations on transforms less one, which lie along the last axis."""

    multiply: Callable[[Values, Values], Values]
    log1p: Callable[[Values], Values]
    # For each j, the sum over n of first[j - n] times the whole transform 1 + second[n], with a
    # weight on each n. All have cohorts along their first axis.
    convolve: Callable[[Values, Values, Floats], Values]

    def combine(self, first: Values, second: Values) -> Values:
        """The transform of a sum of independent costs."""
        return np.asarray(first + second + self.multiply(first, second))


@cache
def _series_products(length: int) -> Floats:
    """What the product of two series' terms adds to each term: (length * length, length)."""
    table = np.zeros((length, length, length))
    for n in range(2, length + 1):
        for k in range(1, n):
            table[k - 1, n - k - 1, n - 1] = comb(n, k)
    return table.reshape(-1, length)


def _multiply_series(first: Values, second: Values) -> Values:
    pairs = first[..., None] * second[..., None, :]
    product = pairs.reshape(-1, first.shape[-1] ** 2) @ _series_products(first.shape[-1])
    return np.reshape(product, pairs.shape[:-1])


def _convolve_series(first: Values, second: Values, weights: Floats) -> Values:
    (cohorts, totals, length), width = first.shape, second.shape[1]
    padded = np.concatenate([first, np.zeros((cohorts, width, length))], axis=1)
    earlier = padded[:, np.arange(totals)[:, None] - np.arange(width)]
    # Multiplying by a series is a linear map, so one product of matrices sums over n.
    products = _series_products(length).reshape(length, -1)
    maps = (second @ products).reshape(cohorts, width, length, length) + np.eye(length)
    maps *= weights[..., None, None]
    return np.asarray(earlier.reshape(cohorts, totals, -1) @ maps.reshape(cohorts, -1, length))


def _convolve_points(first: Values, second: Values, weights: Floats) -> Values:
    factors = (1 + second) * weights[..., None]
    total = first * factors[:, :1]
    term = np.empty_like(total)
    for n in range(1, min(second.shape[1], first.shape[1])):
        total[:, n:] += np.multiply(first[:, :-n], factors[:, n, None], out=term[:, n:])
    return np.asarray(total)


POINTWISE = Algebra(np.multiply, log1p, _convolve_points)
MOMENTS = Algebra(_multiply_series, lambda series: cumulants_from(series.T).T, _convolve_series)


@dataclass(frozen=True)
class GammaPoisson:
    """The claim counts of a `CredibilityChain`.

    The methods' `scales`, of shape (cohorts, years, counts), are the present value of a claim of
    size 1 in a year with each number of claims.
    """

    rates: Floats  # (cohorts, years)
    cohort: Integers  # (policies,), as are the two below
    shape: Floats
    weight: Floats

    def expected_claims(self) -> Floats:
        """Each policy's expected claims up to the end of each year: (policies, years)."""
        return np.asarray(
            (self.shape / self.weight)[:, None] * self.rates.cumsum(axis=1)[self.cohort]
        )

    def cumulants(self, size: ClaimSize, scales: Floats, order: int) -> Floats:
        """The cumulants of each policy's cumulative cost: (order, policies, years)."""
        powers = np.arange(1, order + 1)
        claims = scales[..., None] ** powers * np.array([size.moment(int(n)) for n in powers])
        return np.moveaxis(self.log_transforms(claims, MOMENTS), -1, 0)

    def log_at(self, size: ClaimSize, scales: Floats, grid: Grid) -> Complexes:
        """The log Laplace transform of the cumulative cost: (policies, years, grid.count)."""
        claims = size_transforms(size, scales.ravel(), grid)
        return self.log_transforms(claims.reshape(*scales.shape, -1), POINTWISE)

    def log_chance_of_nothing(self, size: ClaimSize, scales: Floats | None = None) -> Floats:
        """The log chance that no claim so far has cost anything: (policies, years)."""
        paid = np.full((*self.rates.shape, 1, 1), -size.survival(0))
        if scales is not None and not scales.all():
            paid = paid * (scales[..., None] > 0)
        return self.log_transforms(paid, POINTWISE)[..., 0]

    def log_transforms(self, claims: Values, algebra: Algebra) -> Values:
        """The log transform of each policy's cumulative cost: (policies, years, values).

        `claims[cohort, year, n]` is the transform, less one, of a claim in a year with n of them.
        The last n holds for more. No year's result depends on the years after it.
        """
        needed = self._most_claims(self.rates.cumsum(axis=1))
        is_by_year = (needed <= MOST_CLAIMS_COSTED_BY_YEAR) & (claims.shape[2] > 1)
        logs = np.empty((*needed.shape, claims.shape[-1]), dtype=claims.dtype)
        busy = np.flatnonzero(~is_by_year[:, -1])
        flow = self.rates[self.cohort[busy], :, None] * self._typical_claims(busy, claims)
        logs[busy] = -self.shape[busy, None, None] * algebra.log1p(
            -flow.cumsum(axis=1) / self.weight[busy, None, None]
        )
        needed, in_year = needed * is_by_year, self._most_claims(self.rates) * is_by_year
        cohorts = np.unique(self.cohort[is_by_year[:, 0]])
        step = -(-VALUES_AT_ONCE // claims.shape[-1])
        for batch in (cohorts[first : first + step] for first in range(0, len(cohorts), step)):
            rows = np.isin(self.cohort, batch)
            givens = _given_total(
                self.rates[batch],
                claims[batch],
                np.maximum.accumulate(needed[rows].max(axis=0)),
                in_year[rows].max(axis=0),
                algebra,
            )
            for cohort, given in zip(batch, givens, strict=True):
                members = np.flatnonzero(is_by_year[:, 0] & (self.cohort == cohort))
                outcomes = needed[members].max() + 1
                chances = self.count_chances(members, outcomes)
                chances *= np.arange(outcomes) <= needed[members, :, None]
                mixed = _mix(chances.swapaxes(0, 1), given[:, :outcomes])
                member, year = np.nonzero(is_by_year[members])
                logs[members[member], year] = algebra.log1p(mixed[year, member])
        return logs

    def _typical_claims(self, members: Integers, claims: Values) -> Values:
        """The transform of a claim picked at random from each year: (members, years, values).

        The other claims of its year are negative binomial, with one added to the shape. Costing
        every claim like this one keeps the mean exact.
        """
        cohort = self.cohort[members]
        odds = self.rates[cohort] / self.weight[members, None]
        typical = claims[cohort, :, min(1, claims.shape[2] - 1)]
        for n in range(2, claims.shape[2]):
            at_least = special.betainc(n - 1, self.shape[members, None] + 1, odds / (1 + odds))
            typical += at_least[..., None] * (claims[:, :, n] - claims[:, :, n - 1])[cohort]
        return np.asarray(typical)

    def count_chances(self, members: Integers, outcomes: int) -> Floats:
        """The chance of each total number of claims: (members, years, outcomes)."""
        shape = self.shape[members, None, None]
        odds = (
            self.rates.cumsum(axis=1)[self.cohort[members], :, None]
            / self.weight[members, None, None]
        )
        count = np.arange(outcomes)
        ways = special.gammaln(shape + count) - special.gammaln(shape) - special.gammaln(count + 1)
        logs = count * np.log(odds / (1 + odds))
        logs += ways
        logs -= shape * np.log1p(odds)
        return np.asarray(np.exp(logs, out=logs))

    def _most_claims(self, rates: Floats) -> Integers:
        """Counts that are all but never passed at these cohorts' rates, from Chernoff's bound."""
        odds = rates[self.cohort] / self.weight[:, None]
        bounds = [
            (-np.log(NEGLECTED_CHANCE) - self.shape[:, None] * np.log1p(-share))
            / np.log1p(share / odds)
            for share in (0.02, 0.2, 0.6, 0.9)
        ]
        return np.asarray(np.ceil(np.min(bounds, axis=0)).astype(np.int64))


def _given_total(
    rates: Floats, claims: Values, most: Integers, most_in_year: Integers, algebra: Algebra
) -> Values:
    """The transform of the cost so far, given the claims: (cohorts, years, totals, values).

    It covers up to `most` claims by the end of each year, and `most_in_year` within it. Years in
    which that is 0 are left out.
    """
    whole_year = _whole_years(claims, int(most_in_year.max()), algebra)
    given = np.zeros((*rates.shape, most[-1] + 1, claims.shape[-1]), dtype=claims.dtype)
    given[:, 0, : most[0] + 1] = whole_year[:, 0, : most[0] + 1]
    # A binomial chance is a product of Poisson weights over a third, which makes the sum a
    # convolution. Their mean is arbitrary, and this one keeps them all within floating point.
    totals, mean = np.arange(most[-1] + 1), MOST_CLAIMS_COSTED_BY_YEAR / np.exp(1)
    poisson = np.exp(totals * np.log(mean) - special.gammaln(totals + 1))
    shares = (rates / rates.cumsum(axis=1))[..., None]
    now, before = shares**totals * poisson, (1 - shares) ** totals * poisson
    lags = totals[:, None] - totals[: whole_year.shape[2]]
    for year in np.flatnonzero(most_in_year)[1:]:
        top, width = most[year] + 1, most_in_year[year] + 1
        latest, weights = whole_year[:, year, :width], now[:, year, :width]
        chances = before[:, year, lags[:top, :width]] * (lags[:top, :width] >= 0) * weights[:, None]
        earlier = given[:, year - 1, :top] * before[:, year, :top, None]
        mixed = _mix(chances, latest) + algebra.convolve(earlier, latest, weights)
        given[:, year, :top] = mixed * (1 / poisson[:top, None])
    return given


def _whole_years(claims: Values, most: int, algebra: Algebra) -> Values:
    """The transform of a year with each number of claims up to `most`."""
    last = claims.shape[2] - 1
    whole = np.zeros((*claims.shape[:2], most + 1, claims.shape[-1]), dtype=claims.dtype)
    # First as if all cost what the last does, doubling the number of claims each time.
    whole[:, :, 1:2], known = claims[:, :, last:], 1
    while known < most:
        more = min(known, most - known)
        whole[:, :, known + 1 : known + 1 + more] = algebra.combine(
            whole[:, :, 1 : 1 + more], whole[:, :, known, None]
        )
        known += more
    few = slice(min(last, most + 1))
    own, ones = whole[:, :, few], claims[:, :, few]
    own[:, :, 1:] = ones[:, :, 1:]
    for n in range(2, own.shape[2]):
        own[:, :, n:] = algebra.combine(own[:, :, n:], ones[:, :, n:])
    return whole


def _mix(chances: Floats, values: Values) -> Values:
    """A product of matrices, which numpy would otherwise make all complex."""
    return np.asarray(chances @ values.view(float)).view(values.dtype)
