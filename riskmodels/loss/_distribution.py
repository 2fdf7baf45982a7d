"""A loss distribution, and the measures of risk that are read from it."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import inf
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._aggregate.knots import (
    Accuracy,
    Knots,
    from_atoms,
    from_survival,
    warn_unless_accurate,
)
from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Many,
    checked_levels,
    non_negative,
    shaped_like,
)
from riskmodels._numerics.layers import Layers, Treaty
from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.loss._density import density
from riskmodels.loss._integrals import distorted, stop_loss
from riskmodels.loss._layers import through
from riskmodels.loss._mixture import scaled
from riskmodels.loss._sums import add_independent


@dataclass(frozen=True, eq=False, repr=False)
class LossDistribution:
    """The distribution of an aggregate loss Z, and the measures of risk that are read from it.

    Get one from a model's `distribution`, or from `from_atoms` or `from_survival`; the class itself
    is not called. `a + b` is the sum of two independent totals.

    Example:
        >>> loss = LossDistribution.from_atoms([0, 100, 1000], [0.9, 0.08, 0.02])
        >>> loss.value_at_risk(0.95), round(loss.tail_value_at_risk(0.95), 6)
        (100.0, 460.0)
        >>> round((loss + loss).mass_at_zero(), 6)
        0.81
    """

    _polyline: Knots

    @classmethod
    def from_atoms(cls, amounts: ArrayLike, probabilities: ArrayLike | None = None) -> Self:
        """The distribution of a total that takes only the listed amounts.

        Args:
            amounts: The possible totals, in any order. They may repeat.
            probabilities: The chance of each, or weights in proportion to it. Equal by default.

        Returns:
            The exact distribution.

        Raises:
            ModelError: If the lists differ in length, or the probabilities are negative or all 0.

        Example:
            >>> LossDistribution.from_atoms([0, 1000], [0.75, 0.25]).mean()
            250.0
        """
        values = np.asarray(amounts, dtype=float)
        masses = non_negative(
            "probabilities", np.ones(values.shape) if probabilities is None else probabilities
        )
        if values.ndim != 1 or masses.shape != values.shape or not np.isfinite(values).all():
            raise ModelError("amounts and probabilities must be finite lists of one length")
        if not masses.any():
            raise ModelError("at least one amount must have a positive probability")
        return cls(from_atoms(values[masses > 0], masses[masses > 0]))

    @classmethod
    def from_survival(cls, amounts: ArrayLike, survival: ArrayLike) -> Self:
        """The distribution whose survival function is linear between the given points.

        Args:
            amounts: In rising order. An amount that is given twice is an atom.
            survival: The chance of exceeding each amount, falling to 0 at the last. What the first
                lacks of 1 is an atom at the first amount.

        Returns:
            The exact distribution.

        Raises:
            ModelError: If the lists differ in length or are out of order.

        Example:
            >>> loss = LossDistribution.from_survival([0, 100], [0.5, 0])
            >>> loss.mass_at_zero(), round(loss.mean(), 6)
            (0.5, 25.0)
        """
        values, chances = np.asarray(amounts, dtype=float), non_negative("survival", survival)
        if values.ndim != 1 or chances.shape != values.shape or not values.size:
            raise ModelError("amounts and survival must be lists of one length")
        values, chances = np.r_[values[0], values], np.r_[1, chances]
        if not np.isfinite(values).all() or np.any(np.diff(values) < 0):
            raise ModelError("amounts must be finite and in rising order")
        if np.any(np.diff(chances) > 0) or chances[-1] != 0:
            raise ModelError("survival must fall from at most 1, and end at 0")
        return cls(from_survival(values, chances))

    @property
    def accuracy(self) -> Accuracy:
        """The estimated numerical errors, and the chance of the tail that is extrapolated."""
        return self._polyline.accuracy

    @property
    def numerical_error(self) -> float:
        """The largest relative error in `accuracy`: the one that is held against the tolerance.

        The share of the variance that lies in the extrapolated tail is left out.
        """
        return float(self._polyline.error)

    def __repr__(self) -> str:
        return f"LossDistribution(median={self.value_at_risk(0.5):.6g}, {self.accuracy})"

    def __add__(self, other: "LossDistribution") -> "LossDistribution":
        return sum_independent([self, other])

    def __radd__(self, other: int) -> "LossDistribution":
        """So that the built-in `sum`, which starts from 0, works."""
        return self if other == 0 else NotImplemented

    def mean(self) -> float:
        """The expected total.

        Returns:
            E[Z], from the model's own moments.

        Raises:
            ModelError: If the tail index is 1 or less, so that it is infinite.
        """
        return self._cumulant(1)

    def variance(self) -> float:
        """The variance of the total.

        Returns:
            E[(Z - mean)^2], from the model's own moments.

        Raises:
            ModelError: If the tail index is 2 or less, so that it is infinite.
        """
        return self._cumulant(2)

    def sd(self) -> float:
        """The standard deviation of the total.

        Returns:
            The square root of the variance.

        Raises:
            ModelError: If the tail index is 2 or less, so that it is infinite.
        """
        return float(np.sqrt(self._cumulant(2)))

    def skewness(self) -> float:
        """The skewness of the total.

        Returns:
            E[(Z - mean)^3] / sd^3.

        Raises:
            ModelError: If the tail index is 3 or less, so that it is infinite, or the total cannot
                vary.
        """
        return self._standardised(3)

    def excess_kurtosis(self) -> float:
        """The kurtosis of the total, less that of a normal law.

        Returns:
            E[(Z - mean)^4] / sd^4 - 3.

        Raises:
            ModelError: If the tail index is 4 or less, so that it is infinite, or the total cannot
                vary.
        """
        return self._standardised(4)

    def mass_at_zero(self) -> float:
        """The chance that there is no cost at all.

        Returns:
            P(Z = 0).

        Raises:
            ModelError: If the total can be negative and is not discrete, when this atom is unknown.
        """
        if self._polyline.amounts[0] < 0 and not self._polyline.is_discrete:
            raise ModelError("with negative rewards, only the atom at the least total is known")
        at_zero = self._polyline.survival[
            np.abs(self._polyline.amounts) <= 1e-13 * abs(self._polyline.amounts[0])
        ]
        return float(np.ptp(at_zero)) if len(at_zero) else 0.0

    def survival(self, amount: ArrayLike) -> FloatOrArray:
        """The chance P(Z > amount) that the total exceeds an amount.

        Args:
            amount: An amount of money.

        Returns:
            The chance: a float, or an array of the shape of `amount`.
        """
        return shaped_like(self._polyline.survival_at(np.asarray(amount, dtype=float)), amount)

    def pdf(self, amount: ArrayLike) -> FloatOrArray:
        """The density of the continuous part of the total.

        Atoms, such as `mass_at_zero`, are left out, so it integrates to 1 less their chances. It is
        the slope of `cdf`, and is blurred close to an amount above 0 at which it jumps.

        Args:
            amount: An amount of money.

        Returns:
            The density, per unit of money: a float, or an array of the shape of `amount`.
        """
        return shaped_like(density(self._polyline, np.asarray(amount, dtype=float)), amount)

    @overload
    def cdf(self, amount: float) -> float: ...
    @overload
    def cdf(self, amount: Many) -> Floats: ...
    @overload
    def cdf(self, amount: ArrayLike) -> FloatOrArray: ...
    def cdf(self, amount: ArrayLike) -> FloatOrArray:
        """The chance P(Z <= amount) that the total is at most an amount.

        Args:
            amount: An amount of money.

        Returns:
            The chance: a float, or an array of the shape of `amount`.
        """
        return 1 - self.survival(amount)

    @overload
    def value_at_risk(self, level: float) -> float: ...
    @overload
    def value_at_risk(self, level: Many) -> Floats: ...
    @overload
    def value_at_risk(self, level: ArrayLike) -> FloatOrArray: ...
    def value_at_risk(self, level: ArrayLike) -> FloatOrArray:
        """The quantile of the total: the least amount whose cdf reaches a level.

        A level inside the extrapolated tail gives an `AccuracyWarning`.

        Args:
            level: A chance strictly between 0 and 1, such as 0.995.

        Returns:
            The amount: a float, or an array of the shape of `level`.

        Raises:
            ModelError: If a level is out of range.
        """
        tail = 1 - checked_levels(level)
        if np.any(tail < self.accuracy.tail_mass):
            message = (
                f"levels above 1 - {self.accuracy.tail_mass:.1e} are extrapolated; lower the "
                "tolerance"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return shaped_like(self._polyline.quantiles(tail), level)

    @overload
    def inverse_survival(self, chance: float) -> float: ...
    @overload
    def inverse_survival(self, chance: Many) -> Floats: ...
    @overload
    def inverse_survival(self, chance: ArrayLike) -> FloatOrArray: ...
    def inverse_survival(self, chance: ArrayLike) -> FloatOrArray:
        """The least amount that is exceeded with at most this chance.

        It is `value_at_risk(1 - chance)`, but keeps the digits of a tiny chance and never warns.
        Below `accuracy.tail_mass` the amounts are extrapolated.

        Args:
            chance: From 0 to 1. The ends give the greatest and the least amount that are held.

        Returns:
            The amount: a float, or an array of the shape of `chance`.

        Raises:
            ModelError: If a chance is not from 0 to 1.
        """
        tail = np.asarray(chance, dtype=float)
        if not np.all((tail >= 0) & (tail <= 1)):
            raise ModelError(f"a chance must be from 0 to 1, got {chance!s}")
        return shaped_like(self._polyline.quantiles(tail), chance)

    def stop_loss_premium(self, retention: ArrayLike) -> FloatOrArray:
        """The expected part of the total above a retention, E[max(Z - retention, 0)].

        Args:
            retention: The amount of the total that the insurer keeps.

        Returns:
            The net premium: a float, or an array of the shape of `retention`.

        Raises:
            ModelError: If the total has no mean.
        """
        self._cumulant(1)
        return shaped_like(stop_loss(self._polyline, np.asarray(retention, dtype=float)), retention)

    @overload
    def tail_value_at_risk(self, level: float) -> float: ...
    @overload
    def tail_value_at_risk(self, level: Many) -> Floats: ...
    @overload
    def tail_value_at_risk(self, level: ArrayLike) -> FloatOrArray: ...
    def tail_value_at_risk(self, level: ArrayLike) -> FloatOrArray:
        """The mean of the value at risk over all higher levels, or expected shortfall.

            TVaR = VaR + E[max(Z - VaR, 0)] / (1 - level)

        Args:
            level: A chance strictly between 0 and 1, such as 0.995.

        Returns:
            The amount: a float, or an array of the shape of `level`.

        Raises:
            ModelError: If a level is out of range, or the total has no mean.
        """
        quantile = self.value_at_risk(level)
        return shaped_like(
            quantile + self.stop_loss_premium(quantile) / (1 - np.asarray(level, dtype=float)),
            level,
        )

    def proportional_hazard(self, index: float) -> float:
        """The proportional hazard premium: the integral of P(Z > x)^(1 / index).

        Args:
            index: The aversion to risk. An index of 1 gives the mean, and a higher one gives more.

        Returns:
            The premium.

        Raises:
            ModelError: If the index is not positive and below the tail index.
        """
        if not 0 < index < self._polyline.tail_index:
            raise ModelError(
                "the index must be positive and below the tail index, "
                f"{self._polyline.tail_index:.3g}"
            )
        return self.distortion(lambda survival: survival ** (1 / index))

    def distortion(self, function: Callable[[Floats], ArrayLike]) -> float:
        """A distortion measure of risk: the integral of g(P(Z > x)).

        There is an `AccuracyWarning` if much of it comes from the extrapolated tail.

        Args:
            function: g, which rises from g(0) = 0 to g(1) = 1. It is quickest if it takes arrays.

        Returns:
            The measure, in money.

        Raises:
            ModelError: If g is not a distortion, or the measure is infinite.
        """
        return distorted(self._polyline, function)

    def times_lognormal(self, sigma: float) -> "LossDistribution":
        """The total times an independent lognormal factor of mean 1.

        The factor stands for a risk that all policies share, such as an error in the estimates.
        The mean stays, and the second moment grows by exp(sigma^2).

        Args:
            sigma: The standard deviation of the factor's logarithm.

        Returns:
            The distribution of the product. Its `accuracy` is that of this one.

        Raises:
            ModelError: If `sigma` is negative, or the total can be.

        Example:
            >>> loss = LossDistribution.from_atoms([100]).times_lognormal(0.1)
            >>> round(loss.mean(), 2), round(loss.sd(), 2)
            (100.0, 10.03)
        """
        non_negative("sigma", sigma)
        if self._polyline.amounts[0] < 0:
            raise ModelError("a lognormal factor needs a total that is never negative")
        return LossDistribution(scaled(self._polyline, sigma))

    def ceded(self, layers: Layers = (), quota_share: float = 0.0) -> "LossDistribution":
        """What reinsurers pay of the total, as under a stop loss.

        Args:
            layers: Pairs of a retention and a limit. Each pays the part of the total above its
                retention, up to its limit, which is its width and may be infinite.
            quota_share: The share that is ceded of what the layers leave, from 0 to 1.

        Returns:
            The distribution of the ceded part. Its mean and that of `net` add up to this one's.

        Raises:
            ModelError: If layers overlap or are negative, or the share is out of range.
        """
        return LossDistribution(through(self._polyline, Treaty(layers, quota_share).ceded_ramp))

    def net(self, layers: Layers = (), quota_share: float = 0.0) -> "LossDistribution":
        """What the insurer keeps of the total: the total less what is `ceded`.

        Args:
            layers: Pairs of a retention and a limit, which is a width and may be infinite.
            quota_share: The share that is ceded of what the layers leave, from 0 to 1.

        Returns:
            The distribution of the part that is kept.

        Raises:
            ModelError: If layers overlap or are negative, or the share is out of range.
        """
        return LossDistribution(through(self._polyline, Treaty(layers, quota_share).net_ramp))

    def layer(self, retention: float, limit: float = inf) -> "LossDistribution":
        """One layer of the total: min(max(Z - retention, 0), limit).

        Args:
            retention: The amount that is taken off the total.
            limit: The most that is then paid.

        Returns:
            The distribution of the layer, with atoms at 0 and at the limit.

        Raises:
            ModelError: If the retention is negative, or the limit is not positive.

        Example:
            >>> LossDistribution.from_atoms([0, 1000]).layer(200, 500).mean()
            250.0
        """
        return self.ceded([(retention, limit)])

    def _cumulant(self, order: int) -> float:
        if order > len(self._polyline.cumulants):
            raise ModelError(
                f"the total has no moment of order {order}: its tail index is "
                f"{self._polyline.tail_index:.3g}"
            )
        return float(self._polyline.cumulants[order - 1])

    def _standardised(self, order: int) -> float:
        if self._cumulant(2) == 0:
            raise ModelError("a total that cannot vary has no skewness or kurtosis")
        return float(self._cumulant(order) / self._cumulant(2) ** (order / 2))


def sum_independent(losses: Iterable[LossDistribution], *, warn: bool = True) -> LossDistribution:
    """The distribution of the sum of independent totals, such as the segments of a book.

    Args:
        losses: One or more distributions.
        warn: Whether to give an `AccuracyWarning` if the sum misses the loosest tolerance of its
            parts. Without it, read the result's `numerical_error`.

    Returns:
        The distribution of the sum. It is exact if the parts are discrete and have few atoms.

    Raises:
        ModelError: If there are no distributions, or something else is among them.

    Example:
        >>> coin = LossDistribution.from_atoms([0, 100])
        >>> sum_independent([coin, coin, coin]).cdf(100)
        0.5
    """
    parts = list(losses)
    if not parts or not all(isinstance(part, LossDistribution) for part in parts):
        raise ModelError("give at least one loss distribution, and nothing else")
    total = add_independent([part._polyline for part in parts])
    return LossDistribution(warn_unless_accurate(total) if warn else total)
