"""The public face of the Markov reward model."""

from dataclasses import replace
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._discounting import require_deterministic
from riskmodels._numerics.arrays import Floats, Law, checked_tolerance
from riskmodels._solvers.markov.distribution import total_distribution
from riskmodels._solvers.markov.model import Model, Schedule, checked_probabilities, reward_model
from riskmodels._solvers.markov.moments import total_cumulants, total_moments
from riskmodels._solvers.markov.simulate import simulate_totals
from riskmodels._solvers.markov.unbounded import endless_cumulants, endless_moments, settled_horizon
from riskmodels.errors import ModelError
from riskmodels.interest import Interest
from riskmodels.loss import LossDistribution, Simulation
from riskmodels.markov._arguments import for_each_horizon, one_whole_number
from riskmodels.sizes import ClaimSize


class RewardProcess:
    """A Markov chain that earns rewards, discounted to the time at which it starts.

    With J(k) the state at time k, R(k) the reward for the step from k to k + 1 and D the discount
    factor, the total is

        Z = sum over k from start to start + horizon - 1 of D(k + 1) R(k)[J(k), J(k + 1)],

    to which state rewards are added. A reward may lack its time axis, or have one more in front of
    it for the starting time.

    Args:
        transitions: `transitions[k][i, j]` is the chance of a move from i to j between times k and
            k + 1. One matrix holds for all times.
        transition_rewards: `transition_rewards[k][i, j]` is paid for that move, at time k + 1.
        state_rewards: `state_rewards[k][i]` is paid for being in state i at time k.
        interest: The interest for each step of one year. By default nothing is discounted.
        timing: When state rewards are paid: "due" at time k, or "immediate" at k + 1. They need one
            or the other.
        sizes: The severity: a frozen scipy law or a `ClaimSize`. With it, a move also pays random
            claims.
        claim_counts: The number of claims on each move, with the axes of a transition reward. The
            matrices that `counting_chain` returns bring their own. For others the default is
            j - i on a move up, with a warning if the states do not look like counts of claims.
        size_scales: Factors on the sizes of each move's claims, with the axes of a transition
            reward.
        hold_last: Whether an array's last time holds for ever. If not, a horizon beyond it is an
            error.
        tolerance: The share of the total that an infinite horizon may leave out, where it has
            to be cut: in `distribution` and `simulate`, or if interest never becomes constant.

    Raises:
        ModelError: If the shapes do not agree, or a row is not one of probabilities.

    Example:
        >>> from riskmodels.interest import Flat
        >>> from riskmodels.markov import counting_chain
        >>> transitions, claims = counting_chain([[0.9, 0.1], [0.8, 0.2]])
        >>> policy = RewardProcess(
        ...     transitions, transition_rewards=1000 * claims, interest=Flat(rate=0.03)
        ... )
        >>> policy.moment(1, horizon=2)[:2].round(2).tolist()
        [200.77, 382.69]
    """

    def __init__(
        self,
        transitions: ArrayLike,
        *,
        transition_rewards: ArrayLike | None = None,
        state_rewards: ArrayLike | None = None,
        interest: Interest | None = None,
        timing: Literal["due", "immediate"] | None = None,
        sizes: Law | ClaimSize | None = None,
        claim_counts: ArrayLike | None = None,
        size_scales: ArrayLike | None = None,
        hold_last: bool = False,
        tolerance: float = 1e-9,
    ) -> None:
        self._model = reward_model(
            transitions,
            transition_rewards=transition_rewards,
            state_rewards=state_rewards,
            interest=interest,
            timing=timing,
            sizes=sizes,
            claim_counts=claim_counts,
            size_scales=size_scales,
            hold_last=hold_last,
        )
        self._tolerance = checked_tolerance(tolerance)

    def transition_probabilities(self, horizon: ArrayLike, start: int = 0) -> Floats:
        """The chances of moving between states over several steps.

        Args:
            horizon: The number of steps. An array of them puts its axes first in the result.
            start: The time of the first step.

        Returns:
            The matrix whose entry [i, j] is the chance of being in state j after starting in state
            i.
        """
        start = one_whole_number("start", start)

        def over(steps: float) -> Floats:
            product = np.eye(self._model.states)
            for time in range(start, start + one_whole_number("horizon", steps)):
                product = product @ self._model.transitions.at(start, time, self._model.hold_last)
            return product

        return for_each_horizon(over, horizon)

    def state_distribution(self, initial: ArrayLike, horizon: ArrayLike, start: int = 0) -> Floats:
        """The chance of each state after several steps, from an uncertain first state.

        Args:
            initial: The chance of each state at the start.
            horizon: The number of steps. An array of them puts its axes first in the result.
            start: The time of the first step.

        Returns:
            An array of shape (states,).
        """
        chances = Schedule.of("initial", initial, (self._model.states,), most_axes=0).values
        return np.asarray(
            checked_probabilities("initial", chances[None])[0]
            @ self.transition_probabilities(horizon, start)
        )

    def moment(self, order: int, horizon: ArrayLike, start: int = 0) -> Floats:
        """The raw moment E[Z^order] of the discounted total.

        Args:
            order: A whole number: 1 gives the expected present value.
            horizon: The number of steps, which may be infinite. An array of them puts its axes
                before that of the states.
            start: The time at which the chain starts, and to which rewards are discounted.

        Returns:
            An array with a value for each starting state.

        Raises:
            ModelError: If the moment does not exist, or the arrays end before the horizon.
        """
        return self._moment(self._model, one_whole_number("order", order), horizon, start)

    def cumulants(self, order: int, horizon: ArrayLike, start: int = 0) -> Floats:
        """The mean, the variance and the higher cumulants of the discounted total.

        Args:
            order: How many cumulants to give.
            horizon: The number of steps, which may be infinite. An array of them puts its axes
                before that of the states.
            start: The time at which the chain starts, and to which rewards are discounted.

        Returns:
            An array of shape (order, starting states).

        Raises:
            ModelError: If the moment does not exist, or the arrays end before the horizon.
        """
        order = one_whole_number("order", order, 1)
        start = one_whole_number("start", start)

        def over(steps: float) -> Floats:
            if steps == inf:
                return endless_cumulants(self._model, order, start, self._tolerance)
            return total_cumulants(self._model, order, one_whole_number("horizon", steps), start)

        cumulants = np.moveaxis(for_each_horizon(over, horizon), -2, 0)
        cumulants[1:2] = np.maximum(cumulants[1:2], 0)
        return cumulants

    def variance(self, horizon: ArrayLike, start: int = 0) -> Floats:
        """The variance of the discounted total.

        Args:
            horizon: The number of steps, which may be infinite. An array of them puts its axes
                before that of the states.
            start: The time at which the chain starts, and to which rewards are discounted.

        Returns:
            An array with a value for each starting state.

        Raises:
            ModelError: If the moment does not exist, or the arrays end before the horizon.
        """
        return np.asarray(self.cumulants(2, horizon, start)[1])

    def level_premium(self, horizon: ArrayLike, start: int = 0, *, paying: ArrayLike = 1) -> Floats:
        """The net premium, due each period, whose expected present value is that of the rewards.

        Args:
            horizon: The number of steps, which may be infinite. An array of them puts its axes
                before that of the states.
            start: The time at which the chain starts, and to which rewards are discounted.
            paying: `paying[i]` is the share of the premium that state i pays: 0 for a lapsed
                policy, say.

        Returns:
            An array with a premium for each starting state.

        Raises:
            ModelError: If a starting state has rewards but never pays a premium.
        """
        nothing = Schedule.of("transition_rewards", 0, (self._model.states,) * 2)
        premiums = replace(
            self._model,
            transition_rewards=nothing,
            state_rewards=Schedule.of("paying", paying, (self._model.states,)),
            sizes=None,
            is_due=True,
        )
        annuity = self._moment(premiums, 1, horizon, start)
        value = self.moment(1, horizon, start)
        if np.any((annuity == 0) & (value != 0)):
            raise ModelError("a starting state has rewards but never pays a premium")
        return np.asarray(value / np.where(annuity == 0, 1, annuity))

    def distribution(
        self, horizon: float, start: int = 0, *, state: int = 0, tolerance: float = 1e-4
    ) -> LossDistribution:
        """The distribution of the discounted total from one starting state.

        Args:
            horizon: One number of steps. If it is infinite, it is cut where the rest is below the
                process's tolerance.
            start: The time at which the chain starts, and to which rewards are discounted.
            state: The state at the start.
            tolerance: The relative error allowed, above which there is an `AccuracyWarning`.

        Returns:
            The distribution. It is exact for fixed rewards with at most 200,000 distinct totals.

        Raises:
            ModelError: If interest is random, or there is no such state.
        """
        require_deterministic(self._model.interest, "the distribution")
        steps, start = self._span(horizon, start, 4)
        return LossDistribution(
            total_distribution(
                self._model, steps, self._state(state), start, checked_tolerance(tolerance)
            )
        )

    def simulate(
        self, horizon: float, start: int = 0, *, state: int = 0, paths: int = 100_000, seed: int = 0
    ) -> Simulation:
        """Simulate the discounted total from one starting state.

        Args:
            horizon: One number of steps. If it is infinite, it is cut where the rest is below the
                process's tolerance.
            start: The time at which the chain starts, and to which rewards are discounted.
            state: The state at the start.
            paths: The number of paths, at least 2.
            seed: The seed of the random numbers. The same seed gives the same paths.

        Returns:
            The total on each path.
        """
        steps, start = self._span(horizon, start)
        return Simulation(
            simulate_totals(
                self._model,
                steps,
                self._state(state),
                start,
                one_whole_number("paths", paths, 2),
                seed,
            )
        )

    def _state(self, state: int) -> int:
        if one_whole_number("state", state) >= self._model.states:
            raise ModelError(f"there is no state {state}: the last is {self._model.states - 1}")
        return int(state)

    def _moment(self, model: Model, order: int, horizon: ArrayLike, start: int) -> Floats:
        start = one_whole_number("start", start)

        def over(steps: float) -> Floats:
            if steps == inf:
                return endless_moments(model, order, start, self._tolerance)
            return total_moments(model, order, one_whole_number("horizon", steps), start)

        return for_each_horizon(over, horizon)[..., -1, :]

    def _span(self, horizon: float, start: int, order: int = 1) -> tuple[int, int]:
        start = one_whole_number("start", start)
        if np.ndim(horizon) == 0 and horizon == inf:
            return settled_horizon(self._model, order, start, self._tolerance), start
        return one_whole_number("horizon", horizon), start
