"""A distribution as the knots of its survival function, with the moments that it should have."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
from scipy import special

from riskmodels._aggregate.inversion import TAIL_DEPTH, Inverted, LogTransform, Outline, invert
from riskmodels._aggregate.lattice import atoms_apart, lattice_masses
from riskmodels._aggregate.transform import Grid, point_transforms
from riskmodels._numerics.arrays import Complexes, Floats, gauss_points
from riskmodels._numerics.convergence import warn_if_inaccurate
from riskmodels._numerics.moments import cumulants_from

MAX_ATOMS = 200_000


@dataclass(frozen=True)
class Accuracy:
    """How far a distribution can be trusted. The errors are relative, and zero if it is exact.

    Attributes:
        inversion_error: The estimated error in a quantile or in its tail chance, whichever is less.
        mean_error: The distribution's own mean against the model's, or None if there is no mean.
        sd_error: The distribution's own standard deviation against the model's, or None if there is
            none.
        tail_mass: The chance of the far tail, which is extrapolated.
    """

    inversion_error: float = 0.0
    mean_error: float | None = 0.0
    sd_error: float | None = 0.0
    tail_mass: float = 0.0


@dataclass(frozen=True, eq=False)
class Knots:
    """The survival function is linear between these amounts. A repeated amount is an atom.

    `LossDistribution(knots)` gives the measures of risk.
    """

    amounts: Floats
    survival: Floats
    cumulants: Floats  # the model's, as far as they exist, up to the fourth
    tail_index: float
    tolerance: float
    accuracy: Accuracy

    def survival_at(self, amounts: Floats | float) -> Floats:
        # An atom that is a sum of decimal amounts can lie a rounding error too high.
        x = amounts + 1e-13 * (
            np.abs(self.amounts).max() if self.is_discrete else np.abs(amounts).clip(max=1e300)
        )
        return np.asarray(np.interp(x, self.amounts, self.survival, left=1))

    def quantiles(self, tail: Floats) -> Floats:
        """The least amount that is exceeded with at most each of these chances."""
        # A level that falls on a step belongs to it, whatever the rounding.
        after = np.searchsorted(-self.survival, -tail * (1 + 1e-12)).clip(min=1)
        high, low = self.survival[after - 1], self.survival[after]
        share = np.clip((high - tail) / np.maximum(high - low, 1e-300), 0, 1)
        return np.asarray((1 - share) * self.amounts[after - 1] + share * self.amounts[after])

    def own_moments(self, cap: float = inf) -> tuple[float, float]:
        """The mean and standard deviation of the knots, with amounts capped."""
        amounts, masses = np.minimum(self.amounts, cap), -np.diff(self.survival)
        middles = (amounts[:-1] + amounts[1:]) / 2
        mean = masses @ middles
        return float(mean), float(
            np.sqrt(masses @ ((middles - mean) ** 2 + np.diff(amounts) ** 2 / 12))
        )

    @property
    def error(self) -> float:
        """The largest of the relative errors that `accuracy` records."""
        accuracy = self.accuracy
        errors = [accuracy.inversion_error, accuracy.mean_error or 0.0]
        if accuracy.sd_error:
            # A variance that comes largely from the far tail says little about the rest.
            resolved = self.amounts[np.count_nonzero(self.survival >= accuracy.tail_mass) - 1]
            errors.append(
                accuracy.sd_error - (1 - self.own_moments(resolved)[1] / self.own_moments()[1])
            )
        return max(errors)

    @cached_property
    def is_discrete(self) -> bool:
        return not np.any(np.diff(self.amounts) * np.diff(self.survival))

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        masses = -np.diff(self.survival)
        return self.amounts[1:][masses > 0], masses[masses > 0]

    def log_transform(self, grid: Grid) -> Complexes:
        """The log Laplace transform of the excess over the least amount."""
        excess = self.amounts - self.amounts[0]
        cuts = np.arange(1, 4 * grid.count) * (grid.length / (4 * grid.count))
        cuts = cuts[~np.isin(cuts, excess)]
        places = np.searchsorted(excess, cuts)
        survival = np.insert(self.survival, places, np.interp(cuts, excess, self.survival))
        excess = np.insert(excess, places, cuts)
        points = gauss_points(excess[:-1], excess[1:], 2)[0].reshape(1, -1)
        return np.asarray(
            special.log1p(point_transforms(points, np.repeat(-np.diff(survival) / 2, 2), grid)[0])
        )


def from_atoms(amounts: Floats, masses: Floats, tolerance: float = 1e-4) -> Knots:
    """The exact law of a total that takes these amounts, with chances in proportion to masses."""
    amounts, masses = merged(amounts, masses / masses.sum())
    at_least = np.r_[1, masses[:0:-1].cumsum()[::-1], 0]
    cumulants = _cumulants_of(amounts, masses)
    return Knots(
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
) -> Knots:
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
                cumulants=cumulants,
                accuracy=Accuracy(outline.transform_error, tail_mass=TAIL_DEPTH * tolerance),
            )
        )
    floor = TAIL_DEPTH * tolerance * outline.chance_of_loss
    is_near_zero = outline.bulk_mean < 10 * outline.bulk_sd
    atoms = (
        grain.atom_step and is_near_zero and atoms_apart(log_transform, grain.atom_step, top, floor)
    )
    if atoms and atoms[1].sum() < outline.chance_of_loss * (1 - 1e-4):
        inverted = _invert_around(*atoms, log_transform, outline, tolerance)
    else:
        inverted = invert(log_transform, outline, tolerance)
    amounts, survival = (
        least + np.r_[0, 0, inverted.amounts],
        np.r_[1, outline.chance_of_loss, inverted.survival],
    )
    accuracy = Accuracy(inverted.error, tail_mass=inverted.tail_mass)
    return checked(Knots(amounts, survival, cumulants, tail_index, tolerance, accuracy))


def _invert_around(
    places: Floats, masses: Floats, log_transform: LogTransform, outline: Outline, tolerance: float
) -> Inverted:
    """A series would blur these atoms, so they are moved to zero for it, and then put back."""

    def without_atoms(grid: Grid) -> Complexes:
        atoms = sum(
            m * special.expm1(-x * grid.points) for x, m in zip(places, masses, strict=True)
        )
        return np.asarray(special.log1p(special.expm1(log_transform(grid)) - atoms))

    chance = outline.chance_of_loss - masses.sum()
    rest = invert(without_atoms, replace(outline, chance_of_loss=chance), tolerance)
    later = np.r_[masses[::-1].cumsum()[::-1], 0]
    at_atoms = np.interp(places, rest.amounts, rest.survival)
    between = rest.survival + later[np.searchsorted(places, rest.amounts, side="right")]
    amounts = np.r_[rest.amounts, places, places]
    survival = np.r_[between, at_atoms + later[:-1], at_atoms + later[1:]]
    order = np.lexsort((-survival, amounts))
    survival = np.minimum.accumulate(survival[order].clip(max=outline.chance_of_loss))
    return replace(rest, amounts=amounts[order], survival=survival)


def from_survival(amounts: Floats, survival: Floats, tolerance: float = 1e-4) -> Knots:
    """The exact law whose survival function falls from 1 to 0 through these knots."""
    # Three Gauss points give moments up to the fifth exactly on each piece.
    shares, weights = gauss_points(np.zeros(1), np.ones(1), 3)
    points = amounts[:-1, None] + np.diff(amounts)[:, None] * shares
    masses = -np.diff(survival)[:, None] * weights
    cumulants = _cumulants_of(points.ravel(), masses.ravel())
    if amounts[0] == amounts[-1]:
        cumulants = np.array([amounts[0], 0, 0, 0])
    return Knots(amounts, survival, cumulants, inf, tolerance, Accuracy())


def _cumulants_of(amounts: Floats, masses: Floats) -> Floats:
    centred = amounts - masses @ amounts
    square = centred**2
    cumulants = cumulants_from(
        np.array(
            [masses @ centred, masses @ square, masses @ (square * centred), masses @ square**2]
        )
    )
    cumulants[0] = masses @ amounts
    return cumulants


def checked(knots: Knots) -> Knots:
    """The knots, with a record of how well they give the model's moments."""
    (mean, sd), model = knots.own_moments(), knots.cumulants.tolist()
    mean_error = abs(mean - model[0]) / (model[0] - knots.amounts[0]) if model else None
    sd_error = abs(sd / float(np.sqrt(model[1])) - 1) if len(model) > 1 else None
    return replace(
        knots, accuracy=replace(knots.accuracy, mean_error=mean_error, sd_error=sd_error)
    )


def warn_unless_accurate(knots: Knots) -> Knots:
    warn_if_inaccurate("the loss distribution", knots.error, knots.tolerance)
    return knots
