"""The chance of ruin with interest: choosing panels, and inverting the transform in time."""

import warnings
from contextlib import suppress
from math import inf
from typing import overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Many,
    checked_tolerance,
    non_negative,
    shaped_like,
)
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._solvers.renewal.model import Model
from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Flat
from riskmodels.renewal import FGM, RenewalProcess
from riskmodels.ruin._equation import Growth, from_surplus, solve
from riskmodels.ruin._lundberg import lundberg_bound
from riskmodels.ruin._measures import size_measure, wait_measure
from riskmodels.sizes import ClaimSize

MAX_PANELS = 96
MAX_ROUNDS = 24
MAX_RATES = 128
# Later times leak into the inverse transform with weight exp(-DAMPING).
DAMPING = 18.4
# An estimated error above this leaves no figure worth giving.
USELESS = 0.01


@overload
def ruin_probability(
    claims: RenewalProcess,
    surplus: float,
    premium_rate: float,
    elapsed: float = 0,
    horizon: float = inf,
    *,
    tolerance: float = 1e-6,
) -> float: ...
@overload
def ruin_probability(
    claims: RenewalProcess,
    surplus: Many,
    premium_rate: float,
    elapsed: ArrayLike = 0,
    horizon: ArrayLike = inf,
    *,
    tolerance: float = 1e-6,
) -> Floats: ...
@overload
def ruin_probability(
    claims: RenewalProcess,
    surplus: ArrayLike,
    premium_rate: float,
    elapsed: ArrayLike = 0,
    horizon: ArrayLike = inf,
    *,
    tolerance: float = 1e-6,
) -> FloatOrArray: ...
def ruin_probability(
    claims: RenewalProcess,
    surplus: ArrayLike,
    premium_rate: float,
    elapsed: ArrayLike = 0,
    horizon: ArrayLike = inf,
    *,
    tolerance: float = 1e-6,
) -> FloatOrArray:
    """The chance that a surplus that earns interest falls below zero within a horizon.

    It solves the integral equation of ruin, for any laws of gaps and sizes, heavy tails included.

    Args:
        claims: The claims. The surplus earns their interest, which must be flat and not negative.
            Their sizes must be independent of the gaps, or joined to them by `FGM`.
        surplus: The surplus now: a number or an array.
        premium_rate: The premium income per year, received continuously.
        elapsed: The years since the last claim: a number or an array.
        horizon: The years ahead over which ruin is looked for: a number or an array. It may be
            infinite.
        tolerance: The absolute error allowed, above which there is an `AccuracyWarning`. A chance
            that is smaller than this may have no correct digits.

    Returns:
        The chance: a float, or an array of the shape to which `surplus`, `elapsed` and `horizon`
        broadcast. It is 1 for an infinite horizon without interest, if the premium does not exceed
        the claims on average.

    Raises:
        ModelError: If the interest or dependence is not allowed, a number is negative, or the
            estimated error is above 0.01.

    Example:
        >>> from scipy import stats
        >>> from riskmodels.interest import Flat
        >>> from riskmodels.renewal import RenewalProcess
        >>> claims = RenewalProcess(stats.expon(), stats.expon(), interest=Flat(force=0.05))
        >>> round(ruin_probability(claims, surplus=5, premium_rate=1.1), 5)
        0.17761
    """
    if not np.all(np.asarray(horizon, dtype=float) >= 0):
        raise ModelError(f"horizon must be a number that is not negative, got {horizon!s}")
    amounts, times, horizons = np.broadcast_arrays(
        non_negative("surplus", surplus),
        non_negative("elapsed", elapsed),
        np.asarray(horizon, float),
    )
    problem = _Problem(claims, premium_rate, checked_tolerance(tolerance))
    chances, error = np.zeros(amounts.shape), 0.0
    for years in np.unique(horizons[horizons > 0]):
        chosen = horizons == years
        chances[chosen], missed = problem.chances(amounts[chosen], times[chosen], float(years))
        error = float(np.maximum(error, missed))
    ceiling: FloatOrArray = 1.0
    with suppress(ModelError):  # There is no bound, as for a heavy tail.
        ceiling = lundberg_bound(claims, amounts, premium_rate, times)
    held = chances.clip(0, ceiling)
    error = float(np.max(np.abs(held - chances), initial=error))
    if not error <= max(USELESS, tolerance):
        raise ModelError(
            f"the equation of ruin did not converge: its estimated error is {error:.1e}. Use "
            "simulate_ruin"
        )
    if error > tolerance:
        message = (
            f"ruin probability: estimated error {error:.1e}, above the tolerance {tolerance:.1e}"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return shaped_like(held, amounts)


def _inversion(horizon: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Rates q, and two rows of weights that turn E exp(-q T) into P(T <= horizon).

    This is the Fourier series with Euler's summation. The second row uses fewer of the rates.
    """
    if horizon == inf:
        return np.zeros(1), np.ones((2, 1))
    k = np.arange(count)
    rates = (DAMPING / 2 + 1j * np.pi * k) / horizon
    weights = np.exp(DAMPING / 2) / horizon * (-1.0) ** k / rates / (1 + (k == 0))
    tapers = [
        special.bdtrc((k - n // 3).clip(-1, n - n // 3 - 1), n - n // 3 - 1, 0.5)
        for n in (count, count * 7 // 8)
    ]
    return rates, weights * np.array(tapers)


class _Problem:
    """Claims and a premium, for which the equation is solved on ever better panels."""

    def __init__(self, claims: RenewalProcess, premium_rate: float, tolerance: float) -> None:
        if not isinstance(claims.interest, Flat) or claims.interest.force < 0:
            raise ModelError("the ruin probability needs flat interest that is not negative")
        if not isinstance(claims.dependence, FGM | None):
            raise ModelError("the ruin probability allows no copula but FGM. Use simulate_ruin")
        if np.ndim(premium_rate):
            raise ModelError("premium_rate must be a single number")
        self._growth = Growth(
            float(non_negative("premium_rate", premium_rate)), claims.interest.force
        )
        self._theta = claims.dependence.theta if claims.dependence else 0.0
        self._model, self._sizes, self._tolerance = Model.of(claims), claims.sizes, tolerance
        self._paid = float(claims.sizes.survival(0))
        ladder = 2.0 ** np.arange(-100, 100)
        self._scale = float(ladder[np.argmax(claims.sizes.survival(ladder) <= self._paid / 2)])
        self._size = size_measure(claims.sizes, self._theta, self._scale)
        self._gap = wait_measure(claims.gaps, 0, self._model.edges, self._theta)

    def chances(self, surplus: Floats, elapsed: Floats, horizon: float) -> tuple[Floats, float]:
        """The chance for each surplus and elapsed time, and the largest estimated error."""
        waits = {
            time: wait_measure(self._model.first_gap, time, self._model.edges, self._theta)
            for time in np.unique(elapsed)
        }
        if not self._paid:
            return np.zeros(len(surplus)), 0.0
        margin = self._margin() if horizon == inf and not self._growth.force else inf
        if margin <= 0:
            return np.ones(len(surplus)), 0.0
        edges, count = self._first_edges(surplus.max()), 32
        best, least = np.zeros(len(surplus)), inf
        for _ in range(MAX_ROUNDS):
            rates, weights = _inversion(horizon, count)
            stops = self._stops(self._gap.cuts[-1], horizon, count)
            after, before = solve(edges, self._growth, self._gap, self._size, rates, stops)
            # By the rates used, the terms used, and the surplus.
            found = np.zeros((2, 2, len(surplus)))
            for time, wait in waits.items():
                stops = self._stops(wait.cuts[-1], horizon, count)
                rows = np.flatnonzero(elapsed == time)
                for part in np.array_split(rows, len(rows) // 200 + 1):
                    values = from_surplus(
                        surplus[part], edges, self._growth, wait, before, rates, stops
                    )
                    found[..., part] = np.tensordot(weights, values, 1).real
            psi, g = (np.tensordot(weights[0], series[:, 0], 1).real for series in (after, before))
            # Ruin may still come past the last edge. How well that is known shows lower down.
            probe = int(np.searchsorted(edges, edges[-1] / 4, side="right")) - 1
            near, far = (self._far_chance(edges[i], margin) for i in (probe, -1))
            at_probe = np.polynomial.legendre.legval(-1, psi[:, probe])
            of_reach = abs(at_probe + (1 - at_probe) * far - near)
            if far:  # That is the difference of two errors, which a very heavy tail makes alike.
                of_reach /= min((self._sizes.tail_index - 1) / 4, 1)
            of_panels, of_rates = (
                np.abs(found[0, 0] - v).max() for v in (found[0, 1], found[1, 0])
            )
            error = of_reach + of_panels + of_rates + (horizon < inf) * np.exp(-DAMPING)
            if error < least:
                best, least = found[0, 0] + (1 - found[0, 0]) * far, float(error)
            # An error that grows so much comes from rounding, which more panels only add to.
            if error <= self._tolerance or error > 100 * least:
                break
            enough, old = max(self._tolerance / 4, error / 100), (len(edges), count)
            if of_panels > enough:
                edges = self._refined(edges, psi, g)
            # More rates slow every later round, so they wait until the panels are no worse.
            is_next = of_rates > of_panels or len(edges) == old[0]
            if of_rates > enough and is_next and count < MAX_RATES:
                count *= 2
            if of_reach > enough and len(edges) < MAX_PANELS + 32:
                edges = np.r_[edges, edges[-1] * 2.0 ** np.arange(1, 5)]
            if (len(edges), count) == old:
                break
        return best, least

    def _margin(self) -> float:
        """The mean gain from one claim to the next without interest: 0 if within rounding of it."""
        gap, size = (
            law.moment(1) if law.has_moment(1) else inf
            for law in (ClaimSize(self._model.gaps), self._sizes)
        )
        income = self._growth.premium_rate * gap if self._growth.premium_rate else 0.0
        if income == size == inf:
            raise ModelError(
                "gaps and sizes both have infinite means, so ruin without interest needs a horizon"
            )
        return income - size if income > size * (1 + 1e-10) else 0.0

    def _far_chance(self, surplus: float, margin: float) -> float:
        """The chance of ruin from a large surplus, which a heavy tail makes slow to vanish.

        Without interest it tends to the mean excess of a claim over the surplus, over the margin.
        """
        if margin == inf or not self._sizes.is_heavy_tailed:
            return 0.0
        ends = surplus * np.array([1.0, 2.0**60])
        less = np.zeros((1 + bool(self._theta), 1))
        excess = self._size.tail_series(ends[:1], ends[1:], 1, less)[0, 0, 0] * (ends[1] - ends[0])
        excess += ends[1] * self._sizes.survival(ends[1]) / (self._sizes.tail_index - 1)
        return float(excess / (margin + excess))

    def _first_edges(self, surplus: float) -> Floats:
        """A doubling ladder, and the amounts at which the largest atoms leave jumps and kinks."""
        doublings = np.ceil(np.log2(max(64, 4 * surplus / self._scale)))
        if doublings > 60:
            raise ModelError(f"a surplus of {surplus:g} is too large beside these claim sizes")
        ladder = self._scale * 2.0 ** np.arange(-2, doublings + 1)
        values, masses = quadrature_of(self._sizes).atoms
        largest = np.argsort(-masses)[:16]
        sums = np.add.outer(*[np.r_[0, values[largest]]] * 2).ravel()
        chances = np.outer(*[np.r_[1, masses[largest]]] * 2).ravel()
        chances[1 : len(largest) + 1] += 1  # A jump comes before any kink.
        ends = np.r_[sums[np.argsort(-chances)[:24]], quadrature_of(self._sizes).panels.edges[0]]
        edges = np.unique(np.r_[0, ladder, ends[ends < ladder[-1]]])
        return np.asarray(edges[np.diff(edges, prepend=-1) > 1e-12 * edges])

    def _refined(self, edges: Floats, psi: Floats, g: Floats) -> Floats:
        """Halve the panels whose series have the largest last terms."""
        widths = np.diff(edges)
        # The wait smooths a rough g, unless the surplus stands still.
        share = np.minimum(widths / self._scale, 1) if self._growth.premium_rate else 1
        roughness = np.abs(psi[-2:]).sum(axis=0) + np.abs(g[:, -2:]).sum(axis=(0, 1)) * share
        roughness *= widths > 1e-9 * edges[1:]
        worst = np.argsort(-roughness)[: max(MAX_PANELS - len(widths), 0)]
        worst = worst[roughness[worst] > roughness.max() / 30]
        return np.union1d(edges, edges[worst] + widths[worst] / np.where(worst, 2, 4))

    def _stops(self, longest: float, horizon: float, count: int) -> Floats:
        """Waits between which growth and exp(-q wait) are smooth, up to the last that matters."""
        force = self._growth.force
        last = min(longest, 2 * horizon, 200 / force if force else inf)
        even = np.arange(0, last, 2.5 * horizon / count) if horizon < inf else np.zeros(0)
        ladder = 2.0 ** np.arange(-12, 8, 2) / force if force else np.zeros(0)
        return np.unique(np.minimum(np.r_[even, ladder, last], last))
