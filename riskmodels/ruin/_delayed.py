"""Two classes of claims, each of which can bring a by-claim, at once or one period later."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import (
    Complexes,
    FloatOrArray,
    Floats,
    Law,
    Many,
    checked_levels,
    shaped_like,
    whole_number,
)
from riskmodels.errors import ModelError
from riskmodels.loss import Simulation
from riskmodels.ruin._delayed_penalties import (
    Penalty,
    check_converges,
    expected_penalties,
    joint_penalties,
    penalty_at,
    rests_on_cut_tail,
)
from riskmodels.ruin._delayed_period import walk_of
from riskmodels.ruin._delayed_start import pending_set, periods_of, solve_at, whole_units
from riskmodels.ruin._simulate import ClaimClass, simulate_delayed
from riskmodels.ruin._walk import LundbergRoots, Walk
from riskmodels.sizes import ClaimSize, as_claim_size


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
        self._undiscounted, self._largest = walk_of(self._classes, self._premium)

    @property
    def largest_payment(self) -> int:
        """A bound on one period's payments, by-claims included, and so on the deficit at ruin.

        Size laws with no end are cut where their tail chance is 1e-40.
        """
        return self._largest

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
        if periods_of(horizon) is None and not self._undiscounted.is_profitable:
            return shaped_like(np.ones(whole_units("surplus", surplus).shape), surplus)
        return self.gerber_shiu(surplus, horizon=horizon)

    def gerber_shiu(
        self,
        surplus: ArrayLike,
        penalty: Penalty | None = None,
        discount: float = 1,
        horizon: float = inf,
        *,
        pending: Sequence[bool] = (False, False),
    ) -> FloatOrArray:
        """The Gerber-Shiu function: the expected discounted penalty at the time of ruin, T.

            E[discount^T penalty(before, deficit); T <= horizon]

        Args:
            surplus: The surplus at the start, in whole units: a number or an array.
            penalty: `penalty(before, deficit)` of the surplus one period before ruin and the
                deficit at ruin. It is quickest if it takes arrays. By default it is 1.
            discount: The value of 1 paid a period later: above 0 and at most 1.
            horizon: The number of periods over which ruin is looked for. It may be infinite.
            pending: For each class, whether a main claim of the period before the start has left
                its by-claim to be paid in the first period. The surplus is before that payment.

        Returns:
            The expectation: a float, or an array of the shape of `surplus`.

        Raises:
            ModelError: If the penalty or its expectation is not finite.
        """
        walk = self._walk(discount)
        values = solve_at(walk, self._penalties(walk, penalty), surplus, horizon, pending)
        return shaped_like(values[..., 0], surplus)

    def generating_function(
        self,
        z: ArrayLike,
        penalty: Penalty | None = None,
        discount: float = 1,
        *,
        pending: Sequence[bool] = (False, False),
    ) -> complex | Floats | Complexes:
        """The sum of z^u times the Gerber-Shiu function over all surpluses u, with no horizon.

        Args:
            z: A real or complex number, or an array, smaller in size than the outer Lundberg root.
            penalty: `penalty(before, deficit)` of the surplus one period before ruin and the
                deficit at ruin. It is quickest if it takes arrays. By default it is 1.
            discount: The value of 1 paid a period later: above 0 and at most 1.
            pending: For each class, whether a main claim of the period before the start has left
                its by-claim to be paid in the first period. The surplus is before that payment.

        Returns:
            The sum: a number, or an array of the shape of `z`. It is complex if `z` is.

        Raises:
            ModelError: If the sum diverges, or the penalty or its expectation is not finite.
        """
        walk, points = self._walk(discount), np.asarray(z) * 1.0
        largest = np.abs(points).max(initial=0)
        if not largest < walk.outer_root:
            raise ModelError(f"the generating function needs |z| below {walk.outer_root:.12g}")
        if self._is_cut and largest > 1:
            logs = (np.arange(len(walk.total)) - self._premium) * np.log(largest)
            if rests_on_cut_tail(walk.total, np.exp(np.minimum(logs, 700))):
                raise ModelError(
                    "at this z the sum diverges, or rests on claims too rare to compute"
                )
        penalties = self._penalties(walk, penalty)
        values = walk.generating_function(penalties, pending_set(pending), points)
        return values if values.ndim else values.item()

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
        if periods_of(horizon) is None and not self._undiscounted.is_profitable:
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
        return LundbergRoots(walk.inner_root, walk.outer_root, np.roots(np.r_[1, -walk.ladders[0]]))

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
        self._walk(discount)  # checks the discount
        periods_of(horizon)  # refuses an array
        paths = whole_number("paths", paths, 2)
        times, before, deficit = simulate_delayed(
            self._classes,
            self._premium,
            whole_number("surplus", surplus),
            whole_number("horizon", horizon),
            paths,
            seed,
        )
        totals = np.zeros(paths)
        totals[: len(times)] = discount**times * (
            penalty_at(penalty, before, deficit) if penalty else 1
        )
        return Simulation(totals)

    def _walk(self, discount: float) -> Walk:
        if not 0 < discount <= 1:
            raise ModelError(f"discount must be above 0 and at most 1, got {discount}")
        walk = self._undiscounted
        return walk if discount == 1 else replace(walk, discount=discount)

    def _penalties(self, walk: Walk, penalty: Penalty | None) -> list[Floats]:
        if penalty and self._is_cut:
            check_converges(walk, penalty)
        return expected_penalties(walk, penalty)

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
            whole_units("before", before), whole_units("deficit", deficit)
        )
        walk = self._undiscounted
        penalties = joint_penalties(
            walk, befores.ravel(), deficits.ravel(), is_cumulative=is_cumulative
        )
        values = solve_at(walk, penalties, surplus, horizon)
        return shaped_like(values, np.empty(np.shape(surplus) + befores.shape))
