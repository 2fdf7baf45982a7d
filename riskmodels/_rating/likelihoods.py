"""What claim numbers and claim sizes say about each row's log mean."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import optimize, special

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.coding import sums

LEAST_SHAPE, MOST_SHAPE = 0.02, 1e6
LEAST_CAP = 3.0


class Policies:
    """Which rows belong together, given their policy keys in order."""

    def __init__(self, keys: Integers) -> None:
        self.is_first = np.r_[True, keys[1:] != keys[:-1]]
        self.of_row = np.cumsum(self.is_first) - 1
        self.count = int(self.of_row[-1]) + 1

    def totals(self, by_row: Floats) -> Floats:
        return by_row if self.count == len(by_row) else sums(self.of_row, by_row)

    def spread(self, by_policy: Floats) -> Floats:
        return by_policy if self.count == len(self.of_row) else by_policy.take(self.of_row)


@dataclass(frozen=True)
class Precision:
    """Each row's expected information on a log mean.

    An effect that is the same in all of a policy's rows competes with its risk level, and gets
    only `between`. Differences among those rows get `within` as well.
    """

    between: Floats
    within: Floats | None = None


class Likelihood(Protocol):
    policies: Policies

    def adapt(self, log_mean: Floats, uncertainty: Floats | None) -> None:
        """Re-estimates dispersion. `uncertainty` is the variance of the fitted log means."""

    def evaluate(self, log_mean: Floats) -> tuple[float, Floats]:
        """The log-likelihood, and its slope in each row's log mean."""

    def precision(self, log_mean: Floats) -> Precision: ...


class Counts:
    """Poisson claims, with a gamma(shape, shape) risk level for each policy integrated out."""

    def __init__(self, policies: Policies, weight: Floats, exposure: Floats, claims: Floats):
        self.policies, self.claims = policies, claims
        self.base = exposure * (weight @ claims / (weight @ exposure))
        self.totals = policies.totals(claims)
        self.sampling = self.weight = weight[policies.is_first]
        self.shape = 1.0
        self._counts = np.unique(self.totals[self.totals > 0], return_inverse=True)

    def adapt(self, log_mean: Floats, uncertainty: Floats | None) -> None:
        mean = self.base * np.exp(log_mean)
        expected = self.policies.totals(mean)
        logs = np.log(expected)
        bins = ((logs - logs.min()) * 50).astype(np.intp)  # 2% wide
        damping = self.shape / (self.shape + expected)
        if self.sampling.max() > 1:
            squares = self.sampling * ((self.totals - expected) * damping) ** 2
            self.weight = self.sampling / self._sampling_loss(bins, squares)
        leverage = np.zeros(len(expected))
        if uncertainty is not None:
            leverage = self.weight * damping * self.policies.totals(mean * uncertainty)
        self.shape = self._best_shape(bins, expected, np.minimum(leverage, 1))

    def _sampling_loss(self, bins: Integers, squares: Floats) -> Floats:
        """How many times sampling multiplies the variance of a policy's score.

        It is taken by fifths of expected claims. Since it does not depend on the policy's own
        claims, dividing the weights by it biases nothing, and lets them count as real records.
        """
        plain, sampled = np.bincount(bins, squares), np.bincount(bins, squares * self.sampling)
        if not plain.any():
            return np.ones(len(bins))
        fifth = np.minimum(5 * (np.cumsum(plain) - plain / 2) / plain.sum(), 4).astype(int)
        totals = np.bincount(fifth, plain)
        held, at = totals > 0, np.arange(len(plain))
        centres = np.bincount(fifth, plain * at)[held] / totals[held]
        loss = np.interp(at, centres, np.bincount(fifth, sampled)[held] / totals[held])
        return np.asarray(loss.take(bins))

    def _best_shape(self, bins: Integers, expected: Floats, leverage: Floats) -> float:
        """Restricted maximum likelihood: `leverage` gives back the spread that the fit took up."""

        def binned(weight: Floats) -> tuple[Floats, Floats]:
            totals = sums(bins, weight)
            held = totals > 0
            return totals[held], np.bincount(bins, weight * expected)[held] / totals[held]

        policies, claims, fitted = map(binned, (self.weight, self.weight * self.totals, leverage))
        counts, which = self._counts
        holders = np.bincount(which, self.weight[self.totals > 0])

        def loss(log_shape: float) -> float:
            shape = np.exp(log_shape)
            own, claimed, taken = (w @ np.log1p(m / shape) for w, m in (policies, claims, fitted))
            rising = -special.betaln(shape, counts) - counts * log_shape
            return float(shape * own + claimed - taken / 2 - holders @ rising)

        bounds = np.log([LEAST_SHAPE, MOST_SHAPE])
        return float(np.exp(optimize.minimize_scalar(loss, bounds=bounds, method="bounded").x))

    def evaluate(self, log_mean: Floats) -> tuple[float, Floats]:
        mean = self.base * np.exp(log_mean)
        expected, seen = self.policies.totals(mean), self.shape + self.totals
        claims = self.policies.spread(self.weight) * self.claims
        value = claims @ log_mean - (self.weight * seen) @ np.log1p(expected / self.shape)
        mean *= self.policies.spread(self.weight * seen / (self.shape + expected))
        return float(value), claims - mean

    def precision(self, log_mean: Floats) -> Precision:
        mean = self.base * np.exp(log_mean)
        damping = self.policies.spread(self.shape / (self.shape + self.policies.totals(mean)))
        mean *= self.policies.spread(self.weight)
        has_histories = self.policies.count < len(mean)
        return Precision(mean * damping, mean * (1 - damping) if has_histories else None)


class Sizes:
    """Quasi-gamma mean claims, in which no row counts for more than a multiple of its own mean.

    The multiple is the square root of `peers`, the claims in the row's thinnest group, so large
    claims count in full only where there are enough to judge them. What the cap takes from an
    average row is given back to all, so that it biases no relativity.
    """

    def __init__(
        self, policies: Policies, weight: Floats, claims: Floats, cost: Floats, peers: Floats
    ) -> None:
        self.policies, self.sampling, self.claims, self.peers = policies, weight, claims, peers
        self.sizes = cost / claims
        self.weight, self.cap, self.centre, self.slope = np.ones((4, len(cost)))
        classes = np.ceil(np.log2(claims))  # a mean of more claims has a shorter tail
        self._classes = [np.flatnonzero(classes == each) for each in np.unique(classes)]

    def on(self, rows: Integers) -> "Sizes":
        """Some of the rows, with the caps and dispersion of the whole."""
        policies = Policies(self.policies.of_row[rows])
        claims = self.claims[rows]
        cost = self.sizes[rows] * claims
        part = Sizes(policies, self.sampling[rows], claims, cost, self.peers[rows])
        part.weight, part.cap = self.weight[rows], self.cap[rows]
        part.centre, part.slope = self.centre[rows], self.slope[rows]
        return part

    def adapt(self, log_mean: Floats, uncertainty: Floats | None) -> None:
        ratios = self.sizes * np.exp(-log_mean)
        paid = ratios[ratios > 0]
        usual, top = np.quantile(paid, [0.9, 1 - 0.5 / np.sqrt(len(paid))], method="lower")
        scale = np.average(np.minimum(ratios, top), weights=self.sampling)
        ratios = np.minimum(ratios, top) / scale
        if uncertainty is None:  # nothing is fitted yet; later the mean effect keeps the scale
            self.sizes = self.sizes / scale
        cap = np.maximum(np.minimum(np.sqrt(self.peers), top / scale), usual / scale)
        self.cap = 1 + (np.maximum(cap, LEAST_CAP) - 1) / np.sqrt(self.claims)
        for rows in self._classes:
            ordered, caps = np.sort(ratios[rows]), self.cap[rows]
            under = np.searchsorted(ordered, caps)
            above = np.r_[np.cumsum(ordered[::-1])[::-1], 0][under] / len(rows)
            excess = above - caps * (1 - under / len(rows))
            self.centre[rows], self.slope[rows] = np.maximum([1 - excess, 1 - above], 0.2)
        residuals = np.minimum(self.sizes * np.exp(-log_mean), self.cap) - self.centre
        weight = self.sampling * self._independent_claims(residuals)
        scores = self.policies.totals(weight * residuals)
        fitted = 0 if uncertainty is None else (self.weight * self.slope) @ uncertainty
        free = max(1 - float(fitted) / len(scores), 0.2)
        self.weight = weight / max(float(scores @ scores / (weight @ self.slope)) / free, 1e-4)

    def _independent_claims(self, residuals: Floats) -> Floats:
        """What each row's claims are worth, given that one policy's claims tend to be alike."""
        claims = self.policies.totals(self.claims)
        squares = (self.policies.totals(self.claims * residuals) / claims) ** 2
        counts, which, policies = np.unique(claims, return_inverse=True, return_counts=True)
        alike = np.r_[0, np.geomspace(1e-4, 1, 40)][:, None]
        variances = alike + (1 - alike) / counts
        spread = np.maximum((np.bincount(which, squares) / variances).sum(axis=1), 1e-300)
        best = np.argmin(len(claims) * np.log(spread) + np.log(variances) @ policies)
        return np.asarray(self.claims / self.policies.spread(1 + alike[best] * (claims - 1)))

    def evaluate(self, log_mean: Floats) -> tuple[float, Floats]:
        ratios = self.sizes * np.exp(-log_mean)
        capped = np.minimum(ratios, self.cap)
        losses = capped * (1 + np.log(np.maximum(ratios / self.cap, 1))) + self.centre * log_mean
        return -float(self.weight @ losses), self.weight * (capped - self.centre)

    def precision(self, log_mean: Floats) -> Precision:
        return Precision(self.weight * self.slope)
