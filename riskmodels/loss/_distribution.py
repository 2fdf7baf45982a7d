"""A loss distribution, and the measures of risk that are read from it."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels._numerics.arrays import Complexes, Floats, checked_levels, gauss_points, shaped_like
from riskmodels._numerics.convergence import warn_if_inaccurate
from riskmodels._numerics.moments import cumulants_from
from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.loss._inversion import TAIL_DEPTH, LogTransform, Outline, invert
from riskmodels.loss._lattice import lattice_masses
from riskmodels.loss._transform import Grid, point_transforms

MAX_ATOMS = 200_000


@dataclass(frozen=True)
class Accuracy:
    """How far a distribution can be trusted. The errors are relative, and zero if it is exact.

    `inversion_error` is the estimated error in a quantile or in its tail chance, whichever is less.
    The next two compare the distribution's own moments with the model's, and are None where those
    do not exist. `tail_mass` is the chance of the far tail, which is extrapolated.
    """

    inversion_error: float = 0.0
    mean_error: float | None = 0.0
    sd_error: float | None = 0.0
    tail_mass: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class LossDistribution:
    """The law of a total, from a model's `distribution`. `a + b` adds independent ones."""

    # The survival function is linear between these knots. A repeated amount is an atom.
    _amounts: Floats
    _survival: Floats
    _cumulants: Floats  # the model's, as far as they exist, up to the fourth
    _tail_index: float
    _tolerance: float
    accuracy: Accuracy

    def __repr__(self) -> str:
        return f"LossDistribution(median={self.value_at_risk(0.5):.6g}, {self.accuracy})"

    def __add__(self, other: "LossDistribution") -> "LossDistribution":
        return sum_independent([self, other])

    def __radd__(self, other: int) -> "LossDistribution":
        """So that the built-in `sum`, which starts from 0, works."""
        return self if other == 0 else NotImplemented

    def mean(self) -> float:
        return self._cumulant(1)

    def variance(self) -> float:
        return self._cumulant(2)

    def sd(self) -> float:
        return float(np.sqrt(self._cumulant(2)))

    def skewness(self) -> float:
        return self._standardised(3)

    def excess_kurtosis(self) -> float:
        return self._standardised(4)

    def mass_at_zero(self) -> float:
        if self._amounts[0] < 0 and not self._is_discrete:
            raise ModelError("with negative rewards, only the atom at the least total is known")
        at_zero = self._survival[np.abs(self._amounts) <= 1e-13 * abs(self._amounts[0])]
        return float(np.ptp(at_zero)) if len(at_zero) else 0.0

    def survival(self, amount: ArrayLike) -> Any:
        """P(Z > amount)."""
        x = np.asarray(amount, dtype=float)
        # An atom that is a sum of decimal amounts can lie a rounding error too high.
        x = x + 1e-13 * (
            np.abs(self._amounts).max() if self._is_discrete else np.abs(x).clip(max=1e300)
        )
        return shaped_like(np.interp(x, self._amounts, self._survival, left=1), amount)

    def cdf(self, amount: ArrayLike) -> Any:
        return 1 - self.survival(amount)

    def value_at_risk(self, level: ArrayLike) -> Any:
        """The least amount whose cdf reaches `level`."""
        tail = 1 - checked_levels(level)
        if np.any(tail < self.accuracy.tail_mass):
            message = (
                f"levels above 1 - {self.accuracy.tail_mass:.1e} are extrapolated; lower the "
                "tolerance"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return shaped_like(self._quantiles(tail), level)

    def _quantiles(self, tail: Floats) -> Floats:
        # A level that falls on a step belongs to it, whatever the rounding.
        after = np.searchsorted(-self._survival, -tail * (1 + 1e-12)).clip(min=1)
        high, low = self._survival[after - 1], self._survival[after]
        share = np.clip((high - tail) / np.maximum(high - low, 1e-300), 0, 1)
        return np.asarray((1 - share) * self._amounts[after - 1] + share * self._amounts[after])

    def stop_loss_premium(self, retention: ArrayLike) -> Any:
        """E[max(Z - retention, 0)]."""
        self._cumulant(1)
        x = np.asarray(retention, dtype=float)
        beyond = np.r_[self._areas(self._survival)[::-1].cumsum()[::-1], 0]
        after = np.searchsorted(self._amounts, x, side="right").clip(max=len(beyond) - 1)
        first = np.where(after == 0, 1, (self.survival(x) + self._survival[after]) / 2)
        return shaped_like(
            beyond[after] + first * np.maximum(self._amounts[after] - x, 0), retention
        )

    def tail_value_at_risk(self, level: ArrayLike) -> Any:
        """The mean of the value at risk over all levels above `level`."""
        quantile = self.value_at_risk(level)
        return shaped_like(
            quantile + self.stop_loss_premium(quantile) / (1 - np.asarray(level, dtype=float)),
            level,
        )

    def proportional_hazard(self, index: float) -> float:
        """The distortion measure with g(s) = s ** (1 / index). An index of 1 gives the mean."""
        if not 0 < index < self._tail_index:
            raise ModelError(
                f"the index must be positive and below the tail index, {self._tail_index:.3g}"
            )
        return self.distortion(lambda survival: survival ** (1 / index))

    def distortion(self, function: Callable[[Floats], ArrayLike]) -> float:
        """The integral of g(P(Z > x)), for a g that rises from g(0) = 0 to g(1) = 1."""
        try:
            function(np.array([0.25, 0.5]))
        except (TypeError, ValueError):
            function = np.vectorize(function, otypes=[float])
        probe = np.asarray(
            function(np.r_[0, 1e-24, 1e-20, np.linspace(0, 1, 101)[1:]]), dtype=float
        )
        if (
            abs(probe[0]) > 1e-12
            or abs(probe[-1] - 1) > 1e-12
            or not np.all(np.diff(probe) >= -1e-12)
        ):
            raise ModelError("a distortion must rise from g(0) = 0 to g(1) = 1")
        if (
            probe[1] > 0
            and self._tail_index < inf
            and np.log10(probe[2] / probe[1]) / 4 * self._tail_index <= 1 + 1e-9
        ):
            raise ModelError(f"this measure is infinite for a tail index of {self._tail_index:.3g}")
        middles = (self._survival[:-1] + self._survival[1:]) / 2
        areas = self._areas(np.asarray(function(self._survival), dtype=float)) / 3
        areas += 2 / 3 * np.diff(self._amounts) * np.asarray(function(middles), dtype=float)
        guessed = areas[self._survival[1:] < self.accuracy.tail_mass].sum()
        if guessed > np.sqrt(self._tolerance) * areas.sum():
            message = (
                f"{guessed / areas.sum():.1%} of this measure comes from the extrapolated tail"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return float(self._amounts[0] + areas.sum())

    def _areas(self, heights: Floats) -> Floats:
        return np.asarray(np.diff(self._amounts) * (heights[:-1] + heights[1:]) / 2)

    def _cumulant(self, order: int) -> float:
        if order > len(self._cumulants):
            raise ModelError(
                f"the total has no moment of order {order}: its tail index is "
                f"{self._tail_index:.3g}"
            )
        return float(self._cumulants[order - 1])

    def _standardised(self, order: int) -> float:
        if self._cumulant(2) == 0:
            raise ModelError("a total that cannot vary has no skewness or kurtosis")
        return float(self._cumulant(order) / self._cumulant(2) ** (order / 2))

    def _own_moments(self, cap: float = inf) -> tuple[float, float]:
        """The mean and standard deviation of the knots, with amounts capped."""
        amounts, masses = np.minimum(self._amounts, cap), -np.diff(self._survival)
        middles = (amounts[:-1] + amounts[1:]) / 2
        mean = masses @ middles
        return float(mean), float(
            np.sqrt(masses @ ((middles - mean) ** 2 + np.diff(amounts) ** 2 / 12))
        )

    @property
    def _error(self) -> float:
        accuracy = self.accuracy
        errors = [accuracy.inversion_error, accuracy.mean_error or 0.0]
        if accuracy.sd_error:
            # A variance that comes largely from the far tail says little about the rest.
            resolved = self._amounts[np.count_nonzero(self._survival >= accuracy.tail_mass) - 1]
            errors.append(
                accuracy.sd_error - (1 - self._own_moments(resolved)[1] / self._own_moments()[1])
            )
        return max(errors)

    @property
    def _is_discrete(self) -> bool:
        return not np.any(np.diff(self._amounts) * np.diff(self._survival))

    @property
    def _atoms(self) -> tuple[Floats, Floats]:
        masses = -np.diff(self._survival)
        return self._amounts[1:][masses > 0], masses[masses > 0]

    def _log_transform(self, grid: Grid) -> Complexes:
        """Of the excess over the least amount."""
        excess = self._amounts - self._amounts[0]
        cuts = np.arange(1, 4 * grid.count) * (grid.length / (4 * grid.count))
        cuts = cuts[~np.isin(cuts, excess)]
        places = np.searchsorted(excess, cuts)
        survival = np.insert(self._survival, places, np.interp(cuts, excess, self._survival))
        excess = np.insert(excess, places, cuts)
        points = gauss_points(excess[:-1], excess[1:], 2)[0].reshape(1, -1)
        return np.asarray(
            special.log1p(point_transforms(points, np.repeat(-np.diff(survival) / 2, 2), grid)[0])
        )


def from_atoms(amounts: Floats, masses: Floats, tolerance: float = 1e-4) -> LossDistribution:
    amounts, masses = merged(amounts, masses / masses.sum())
    at_least = np.r_[1, masses[:0:-1].cumsum()[::-1], 0]
    centred = amounts - masses @ amounts
    cumulants = cumulants_from(np.array([masses @ centred**n for n in range(1, 5)]))
    cumulants[0] = masses @ amounts
    return LossDistribution(
        np.repeat(amounts, 2), np.repeat(at_least, 2)[1:-1], cumulants, inf, tolerance, Accuracy()
    )


def merged(amounts: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """Sorted atoms, with those that differ only by rounding joined."""
    order = np.argsort(amounts)
    amounts, masses = amounts[order], masses[order]
    starts = np.flatnonzero(np.r_[True, np.diff(amounts) > 1e-13 * np.abs(amounts).max()])
    return amounts[starts], np.add.reduceat(masses, starts)


def from_transform(
    log_transform: LogTransform,
    outline: Outline,
    cumulants: Floats,
    tail_index: float,
    tolerance: float,
    least: float = 0,
) -> LossDistribution:
    """The law of `least` plus a total that is never negative, checked against `cumulants`."""
    if outline.chance_of_loss <= 0 or outline.bulk_mean <= 0:
        return from_atoms(np.array([least]), np.ones(1), tolerance)
    grain, top = outline.graininess, outline.bulk_mean + 8 * outline.bulk_sd
    if (
        grain.is_exact
        and (masses := lattice_masses(log_transform, grain.step, top, TAIL_DEPTH * tolerance))
        is not None
    ):
        masses[0] = 1 - outline.chance_of_loss
        exact = from_atoms(least + grain.step * np.arange(len(masses)), masses, tolerance)
        return checked(
            replace(
                exact,
                _cumulants=cumulants,
                accuracy=Accuracy(outline.transform_error, tail_mass=TAIL_DEPTH * tolerance),
            )
        )
    inverted = invert(log_transform, outline, tolerance)
    amounts, survival = (
        least + np.r_[0, 0, inverted.amounts],
        np.r_[1, outline.chance_of_loss, inverted.survival],
    )
    accuracy = Accuracy(inverted.error, tail_mass=inverted.tail_mass)
    return checked(LossDistribution(amounts, survival, cumulants, tail_index, tolerance, accuracy))


def checked(loss: LossDistribution) -> LossDistribution:
    """Record how well the knots give the model's moments."""
    mean, sd = loss._own_moments()
    known = len(loss._cumulants)
    mean_error = abs(mean - loss.mean()) / (loss.mean() - loss._amounts[0]) if known else None
    sd_error = abs(sd / loss.sd() - 1) if known > 1 else None
    return replace(loss, accuracy=replace(loss.accuracy, mean_error=mean_error, sd_error=sd_error))


def warn_unless_accurate(loss: LossDistribution) -> LossDistribution:
    warn_if_inaccurate("the loss distribution", loss._error, loss._tolerance)
    return loss


def sum_independent(losses: Iterable[LossDistribution]) -> LossDistribution:
    """The distribution of the sum of independent totals."""
    parts = list(losses)
    if not parts or not all(isinstance(part, LossDistribution) for part in parts):
        raise ModelError("give at least one loss distribution, and nothing else")
    return warn_unless_accurate(add_independent(parts))


def add_independent(parts: Sequence[LossDistribution]) -> LossDistribution:
    if len(parts) == 1:
        return parts[0]
    tolerance = max(part._tolerance for part in parts)
    if all(part._is_discrete for part in parts) and (exact := _discrete_sum(parts)):
        return from_atoms(*exact, tolerance)
    known = min(len(part._cumulants) for part in parts)
    # Each part is shifted to start at zero, so that no transform underflows.
    trimmed = [_without_empty_start(part) for part in parts]
    least = sum(float(part._amounts[0]) for part in trimmed)
    chances = [float(part.survival(part._amounts[0])) for part in trimmed]
    bulk = np.array(
        [
            p._own_moments(float(p._quantiles(np.array(c / 1000))))
            for p, c in zip(trimmed, chances, strict=True)
        ]
    )
    total = from_transform(
        lambda grid: np.sum([part._log_transform(grid) for part in trimmed], axis=0),
        Outline(
            1 - float(np.prod(1 - np.array(chances))),
            bulk[:, 0].sum() - least,
            float(np.linalg.norm(bulk[:, 1])),
        ),
        np.sum([part._cumulants[:known] for part in parts], axis=0),
        min(part._tail_index for part in parts),
        tolerance,
        least,
    )
    accuracy = replace(
        total.accuracy,
        inversion_error=max(part.accuracy.inversion_error for part in [total, *parts]),
        tail_mass=sum(part.accuracy.tail_mass for part in [total, *parts]),
    )
    return replace(total, accuracy=accuracy)


def _without_empty_start(loss: LossDistribution) -> LossDistribution:
    first = max(int(np.count_nonzero(loss._survival >= 1 - 1e-13)) - 1, 0)
    return replace(loss, _amounts=loss._amounts[first:], _survival=loss._survival[first:])


def _discrete_sum(parts: Sequence[LossDistribution]) -> tuple[Floats, Floats] | None:
    amounts, masses = parts[0]._atoms
    for more_amounts, more_masses in (part._atoms for part in parts[1:]):
        if len(amounts) * len(more_amounts) > 20 * MAX_ATOMS:
            return None
        amounts, masses = merged(
            np.add.outer(amounts, more_amounts).ravel(), np.outer(masses, more_masses).ravel()
        )
    return amounts, masses
