"""Two classes of claims, each of which can bring a by-claim, at once or one period later."""

import itertools
from collections.abc import Callable, Sequence
from math import inf
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from riskmodels._numerics.arrays import (
    FloatOrArray,
    Floats,
    Integers,
    Law,
    Many,
    checked_levels,
    non_negative,
    padded_sum,
    shaped_like,
    whole_number,
)
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.errors import ModelError
from riskmodels.loss import Simulation
from riskmodels.ruin._simulate import ClaimClass, simulate_delayed
from riskmodels.ruin._walk import Walk, resized
from riskmodels.sizes import ClaimSize, as_claim_size

MAX_SIZE_UNITS = 20_000
MAX_SURPLUS_UNITS = 5_000_000
NEGLECTED_TAIL = 1e-40
Penalty = Callable[[Any, Any], Any]


class LundbergRoots(NamedTuple):
    """The roots z of Lundberg's equation, discount E[z^claims] = z^premium, for one period.

    Attributes:
        inner: The real root in (0, 1].
        outer: The real root above it. Ruin chances fall like outer^(-surplus). It is infinite if no
            period's claims can exceed the premium.
        in_unit_disc: All the roots in the unit disc, complex ones too: as many as the premium.
    """

    inner: float
    outer: float
    in_unit_disc: np.ndarray


class DelayedClaims:
    """Ruin in discrete time, with two classes of claims whose by-claims may be a period late.

        surplus(t) = surplus(t - 1) + premium - the claims paid in period t

    Ruin is the first time T that the surplus is negative. Money is in whole units. Each argument
    but the premium is a pair, with a value for each class. The defaults are those of Liu and Bao
    (2015).

    Args:
        claim_probabilities: The chance of a main claim in a period, below 1.
        same_period_probabilities: The chance that a by-claim is paid in its main claim's period,
            and not in the next.
        sizes: The size of a main claim: a discrete frozen scipy law or a `ClaimSize`, in whole
            units.
        by_claim_probabilities: The chance that a main claim brings a by-claim.
        by_claim_sizes: The size of a by-claim. By default it is that of the other class's main
            claim.
        premium: The income in each period, in whole units.

    Raises:
        ModelError: If an argument is not a pair, a chance is out of range, or sizes are not whole
            or reach past 20,000 units.

    Example:
        >>> from scipy import stats
        >>> book = DelayedClaims((0.1, 0.2), (0.2, 0.3), (stats.geom(2 / 3), stats.geom(3 / 4)))
        >>> round(book.ruin_probability(4), 5)
        0.46979
        >>> book.capital(target=0.005)
        45
    """

    def __init__(
        self,
        claim_probabilities: Sequence[float],
        same_period_probabilities: Sequence[float],
        sizes: Sequence[Law | ClaimSize],
        *,
        by_claim_probabilities: Sequence[float] = (1, 1),
        by_claim_sizes: Sequence[Law | ClaimSize] | None = None,
        premium: int = 1,
    ) -> None:
        given = (
            claim_probabilities,
            by_claim_probabilities,
            same_period_probabilities,
            sizes,
            by_claim_sizes or sizes[::-1],
        )
        if any(len(pair) != 2 for pair in given):
            raise ModelError("give each argument as a pair: one value for each class")
        chances = np.array(given[:3], dtype=float)
        if not np.all((chances >= 0) & (chances <= 1)) or chances[0].max() == 1:
            raise ModelError("probabilities must be from 0 to 1, and claim_probabilities below 1")
        self._premium = whole_number("premium", premium, 1)
        self._classes = [
            ClaimClass(main, by, same, as_claim_size(size), as_claim_size(by_size))
            for main, by, same, size, by_size in zip(*given, strict=True)
        ]
        laws = [size for kind in self._classes for size in (kind.size, kind.by_size)]
        self._is_cut = any(min(size.law.support()[1], size.limit) == inf for size in laws)
        first, second = map(_outcomes, self._classes)
        pairs = list(itertools.product(first, second))
        self._paid = [np.convolve(one[0], other[0]) for one, other in pairs]
        self._delayed = [np.convolve(one[1], other[1]) for one, other in pairs]
        self._undiscounted = Walk(self._paid, self._delayed, self._premium, 1.0)

    @property
    def largest_payment(self) -> int:
        """A bound on one period's payments, by-claims included, and so on the deficit at ruin.

        Size laws with no end are cut where their tail chance is 1e-40.
        """
        return len(self._undiscounted.next_claims[-1]) - 1

    @overload
    def ruin_probability(self, surplus: float, horizon: float = inf) -> float: ...
    @overload
    def ruin_probability(self, surplus: Many, horizon: float = inf) -> Floats: ...
    @overload
    def ruin_probability(self, surplus: ArrayLike, horizon: float = inf) -> FloatOrArray: ...
    def ruin_probability(self, surplus: ArrayLike, horizon: float = inf) -> FloatOrArray:
        """The chance that the surplus falls below zero within a horizon.

        Args:
            surplus: The surplus at the start, in whole units: a number or an array.
            horizon: The number of periods over which ruin is looked for. It may be infinite.

        Returns:
            The chance: a float, or an array of the shape of `surplus`. It is 1 for an infinite
            horizon if the premium does not cover the claims on average.
        """
        if horizon == inf and not self._undiscounted.is_profitable:
            return shaped_like(np.ones(_units("surplus", surplus).shape), surplus)
        return self.gerber_shiu(surplus, horizon=horizon)

    def gerber_shiu(
        self,
        surplus: ArrayLike,
        penalty: Penalty | None = None,
        discount: float = 1,
        horizon: float = inf,
    ) -> FloatOrArray:
        """The Gerber-Shiu function: the expected discounted penalty at the time of ruin, T.

            E[discount^T penalty(before, deficit); T <= horizon]

        Args:
            surplus: The surplus at the start, in whole units: a number or an array.
            penalty: `penalty(before, deficit)` of the surplus one period before ruin and the
                deficit at ruin. It is quickest if it takes arrays. By default it is 1.
            discount: The value of 1 paid a period later: above 0 and at most 1.
            horizon: The number of periods over which ruin is looked for. It may be infinite.

        Returns:
            The expectation: a float, or an array of the shape of `surplus`.

        Raises:
            ModelError: If the penalty or its expectation is not finite.
        """
        walk = self._walk(discount)
        if penalty and self._is_cut:
            _check_converges(walk.next_claims[0][self._premium + 1 :], penalty)
        expected = [
            _expected_penalty(claims[self._premium + 1 :], penalty) for claims in walk.next_claims
        ]
        return shaped_like(self._solve(walk, expected, surplus, horizon)[..., 0], surplus)

    def joint_probability(
        self, surplus: ArrayLike, before: ArrayLike, deficit: ArrayLike, horizon: float = inf
    ) -> FloatOrArray:
        """The chance of ruin with exactly this surplus before it and exactly this deficit.

        Args:
            surplus: The surplus at the start, in whole units: a number or an array.
            before: The surplus one period before ruin, in whole units.
            deficit: The amount by which the surplus is below zero at ruin, in whole units.
            horizon: The number of periods over which ruin is looked for. It may be infinite.

        Returns:
            The chance: a float, or an array with the axes of `surplus` and then those of `before`
            and `deficit`, broadcast.
        """
        return self._joint(surplus, before, deficit, horizon, is_cumulative=False)

    @overload
    def joint_cdf(
        self, surplus: float, before: float, deficit: float, horizon: float = inf
    ) -> float: ...
    @overload
    def joint_cdf(
        self, surplus: ArrayLike, before: Many, deficit: ArrayLike, horizon: float = inf
    ) -> Floats: ...
    @overload
    def joint_cdf(
        self, surplus: ArrayLike, before: ArrayLike, deficit: ArrayLike, horizon: float = inf
    ) -> FloatOrArray: ...
    def joint_cdf(
        self, surplus: ArrayLike, before: ArrayLike, deficit: ArrayLike, horizon: float = inf
    ) -> FloatOrArray:
        """The chance of ruin with at most this surplus before it and at most this deficit.

        Args:
            surplus: The surplus at the start, in whole units: a number or an array.
            before: The most surplus one period before ruin, in whole units.
            deficit: The most by which the surplus is below zero at ruin, in whole units.
            horizon: The number of periods over which ruin is looked for. It may be infinite.

        Returns:
            The chance: a float, or an array with the axes of `surplus` and then those of `before`
            and `deficit`, broadcast.
        """
        return self._joint(surplus, before, deficit, horizon, is_cumulative=True)

    def capital(self, target: float, horizon: float = inf) -> int:
        """The least surplus whose chance of ruin meets a target.

        Args:
            target: The chance of ruin that is allowed, such as 0.005.
            horizon: The number of periods over which ruin is looked for. It may be infinite.

        Returns:
            The surplus, in whole units.

        Raises:
            ModelError: If the horizon is infinite and the premium does not cover the claims on
                average.
        """
        checked_levels(target)
        if horizon == inf and not self._undiscounted.is_profitable:
            raise ModelError("the premium does not cover the claims on average, so ruin is certain")
        top = 256
        while not (is_enough := self.ruin_probability(np.arange(top), horizon) <= target).any():
            top *= 4
        return int(np.argmax(is_enough))

    def lundberg_roots(self, discount: float = 1) -> LundbergRoots:
        """The roots z of Lundberg's equation, discount E[z^claims] = z^premium, for one period.

        Args:
            discount: The value of 1 paid a period later: above 0 and at most 1.

        Returns:
            The two positive real roots, and all those in the unit disc.
        """
        walk = self._walk(discount)
        low = high = 1e-7 * (discount == 1)
        if not walk.total[self._premium + 1 :].any():
            high = inf
        elif walk.log_lundberg(low) < 0:
            while walk.log_lundberg(high := 2 * high + 1e-3) < 0:
                pass
            high = optimize.brentq(walk.log_lundberg, low, high, xtol=1e-16)
        else:
            high = 0.0
        return LundbergRoots(
            walk.inner_root, float(np.exp(high)), np.roots(np.r_[1, -walk.ladders[0]])
        )

    def simulate(
        self,
        surplus: int,
        horizon: int,
        penalty: Penalty | None = None,
        discount: float = 1,
        *,
        paths: int = 100_000,
        seed: int = 0,
    ) -> Simulation:
        """Simulate the discounted penalty at ruin, period by period.

        Args:
            surplus: The surplus at the start, in whole units.
            horizon: The number of periods, which must be finite.
            penalty: `penalty(before, deficit)` of the surplus one period before ruin and the
                deficit at ruin. It is quickest if it takes arrays. By default it is 1.
            discount: The value of 1 paid a period later: above 0 and at most 1.
            paths: The number of paths, at least 2.
            seed: The seed of the random numbers. The same seed gives the same paths.

        Returns:
            Each path's discounted penalty, which is 0 without ruin. Its `mean` estimates
            `gerber_shiu`.
        """
        self._walk(discount)
        times, before, deficit = simulate_delayed(
            self._classes,
            self._premium,
            whole_number("surplus", surplus),
            whole_number("horizon", horizon),
            whole_number("paths", paths, 2),
            seed,
        )
        totals = np.zeros(paths)
        totals[: len(times)] = discount**times * (
            _apply(penalty, before, deficit) if penalty else 1
        )
        return Simulation(totals)

    def _walk(self, discount: float) -> Walk:
        if not 0 < discount <= 1:
            raise ModelError(f"discount must be above 0 and at most 1, got {discount}")
        return (
            self._undiscounted
            if discount == 1
            else Walk(self._paid, self._delayed, self._premium, discount)
        )

    def _solve(
        self, walk: Walk, penalties: list[Floats], surplus: ArrayLike, horizon: float
    ) -> Floats:
        units = _units("surplus", surplus)
        periods = None if horizon == inf else whole_number("horizon", horizon)
        return np.asarray(walk.solve(penalties, int(units.max(initial=0)), periods)[units])

    def _joint(
        self,
        surplus: ArrayLike,
        before: ArrayLike,
        deficit: ArrayLike,
        horizon: float,
        *,
        is_cumulative: bool,
    ) -> FloatOrArray:
        befores, deficits = np.broadcast_arrays(
            _units("before", before), _units("deficit", deficit)
        )
        x, y, penalties = befores.ravel(), deficits.ravel(), []
        for claims in self._undiscounted.next_claims:
            start = np.arange(min(len(claims), x.max() + 1))[:, None]
            worst = np.minimum(start + self._premium + y, len(claims))
            if is_cumulative:
                above = np.r_[claims[:0:-1].cumsum()[::-1], 0, 0]
                penalties.append(
                    (above[np.minimum(start + self._premium, len(claims))] - above[worst])
                    * (start <= x)
                )
            else:
                penalties.append(np.r_[claims, 0][worst] * (start == x) * (y > 0))
        values = self._solve(self._undiscounted, penalties, surplus, horizon)
        return shaped_like(values, np.empty(np.shape(surplus) + befores.shape))


def _units(name: str, values: ArrayLike) -> Integers:
    array = non_negative(name, values)
    if np.any((array % 1 != 0) | (array > MAX_SURPLUS_UNITS)):
        raise ModelError(f"{name} must be whole units of money, at most {MAX_SURPLUS_UNITS:,}")
    return array.astype(np.int64)


def _chances(size: ClaimSize) -> Floats:
    """The chance that a claim costs each whole number of units, from 0."""
    values, masses = quadrature_of(size).atoms
    if not quadrature_of(size).is_discrete or np.any(values % 1 != 0):
        raise ModelError(
            "the delayed-claims model needs discrete sizes in whole units, such as stats.geom(0.5)"
        )
    is_kept = masses[::-1].cumsum()[::-1] > NEGLECTED_TAIL
    if values[is_kept][-1] > MAX_SIZE_UNITS:
        raise ModelError(
            f"claim sizes reach past {MAX_SIZE_UNITS:,} units; use a coarser unit, or give them a "
            "limit"
        )
    return np.bincount(values[is_kept].astype(int), masses[is_kept]).astype(float)


def _outcomes(kind: ClaimClass) -> list[tuple[Floats, Floats]]:
    """What a class pays now and what it owes next period: with no delay, and with one."""
    main, by = kind.chance * _chances(kind.size), _chances(kind.by_size)
    together = kind.by_chance * kind.same_period_chance * np.convolve(main, by)
    settled = padded_sum(np.array([1 - kind.chance]), (1 - kind.by_chance) * main, together)
    return [(settled, np.ones(1)), (kind.by_chance * (1 - kind.same_period_chance) * main, by)]


def _expected_penalty(excess: Floats, penalty: Penalty | None) -> Floats:
    """One period's expected penalty, by the surplus at its start: (surpluses, 1).

    `excess[k]` is the chance that the period's claims pass the premium by k + 1.
    """
    excess = resized(excess, max(len(excess), 1))
    if penalty is None:
        return excess[::-1].cumsum()[::-1, None]
    deficits = np.arange(1, len(excess) + 1)
    return np.array(
        [
            [excess[x:] @ _apply(penalty, np.full(len(excess) - x, x), deficits[: len(excess) - x])]
            for x in range(len(excess))
        ]
    )


def _check_converges(excess: Floats, penalty: Penalty) -> None:
    terms = np.abs(
        excess * _apply(penalty, np.zeros(len(excess), int), np.arange(1, len(excess) + 1))
    )
    if terms[excess[::-1].cumsum()[::-1] < 1e6 * NEGLECTED_TAIL].sum() > 1e-7 * terms.sum():
        raise ModelError("the expected penalty is infinite, or rests on claims too rare to compute")


def _apply(penalty: Penalty, before: Integers, deficit: Integers) -> Floats:
    try:
        values = np.broadcast_to(
            np.asarray(penalty(before * 1.0, deficit * 1.0), dtype=float), before.shape
        )
    except (TypeError, ValueError):
        values = np.array(
            [penalty(int(x), int(y)) for x, y in zip(before, deficit, strict=True)], dtype=float
        )
    if not np.isfinite(values).all():
        raise ModelError("the penalty must be finite for every surplus and deficit")
    return values
