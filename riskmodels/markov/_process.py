"""The public face of the Markov reward model."""

from dataclasses import replace
from math import inf
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._discounting import require_deterministic
from riskmodels._numerics.arrays import Floats, Law, checked_tolerance, whole_number
from riskmodels._solvers.markov.distribution import total_distribution
from riskmodels._solvers.markov.model import Model, Schedule, checked_probabilities, reward_model
from riskmodels._solvers.markov.moments import settled_horizon, total_cumulants, total_moments
from riskmodels._solvers.markov.simulate import simulate_totals
from riskmodels.errors import ModelError
from riskmodels.interest import Interest
from riskmodels.loss import LossDistribution, Simulation
from riskmodels.sizes import ClaimSize


class RewardProcess:
    """A Markov chain that earns rewards, discounted to the time at which it starts.

    `transitions[k]` leads from time k to k + 1; an array with no time axis holds for all times.
    `transition_rewards[k][i, j]` is paid at time k + 1. `state_rewards[k][i]` is paid at time k if
    `timing` is "due", and at k + 1 if it is "immediate". Rewards may lack the time axis, or have
    one more in front of it for the starting time. With `hold_last`, last entries hold for ever.

    With `sizes`, a move from i to j also pays `claim_counts[i, j]` random claims (by default
    j - i, for a state that counts claims), times `size_scales`. Both take the axes of a reward.

    In the methods, `horizon` is the number of steps from time `start`. If it is infinite, it is cut
    where the rest is below `tolerance`.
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

    def transition_probabilities(self, horizon: int, start: int = 0) -> Floats:
        """The matrix of chances of being in state j after `horizon` steps from state i."""
        start = whole_number("start", start)
        product = np.eye(self._model.states)
        for time in range(start, start + whole_number("horizon", horizon)):
            product = product @ self._model.transitions.at(start, time, self._model.hold_last)
        return product

    def state_distribution(self, initial: ArrayLike, horizon: int, start: int = 0) -> Floats:
        """The chance of each state after `horizon` steps, from the chances `initial`."""
        chances = Schedule.of("initial", initial, (self._model.states,), most_axes=0).values
        return np.asarray(
            checked_probabilities("initial", chances[None])[0]
            @ self.transition_probabilities(horizon, start)
        )

    def moment(self, order: int, horizon: float, start: int = 0) -> Floats:
        """The raw moment of the total, for each starting state."""
        order = whole_number("order", order)
        return np.asarray(total_moments(self._model, order, *self._span(horizon, start, order))[-1])

    def cumulants(self, order: int, horizon: float, start: int = 0) -> Floats:
        """The mean, the variance and so on, with shape (order, states)."""
        order = whole_number("order", order, 1)
        cumulants = total_cumulants(self._model, order, *self._span(horizon, start, order))
        cumulants[1:2] = np.maximum(cumulants[1:2], 0)
        return cumulants

    def variance(self, horizon: float, start: int = 0) -> Floats:
        return np.asarray(self.cumulants(2, horizon, start)[1])

    def level_premium(self, horizon: float, start: int = 0, *, paying: ArrayLike = 1) -> Floats:
        """The premium, due each period, whose expected present value equals that of the rewards.

        `paying[i]` is the share of it that state i pays: 0 for a lapsed policy, say.
        """
        nothing = Schedule.of("transition_rewards", 0, (self._model.states,) * 2)
        premiums = replace(
            self._model,
            transition_rewards=nothing,
            state_rewards=Schedule.of("paying", paying, (self._model.states,)),
            sizes=None,
            is_due=True,
        )
        annuity = total_moments(premiums, 1, *self._span(horizon, start, 1, premiums))[1]
        value = self.moment(1, horizon, start)
        if np.any((annuity == 0) & (value != 0)):
            raise ModelError("a starting state has rewards but never pays a premium")
        return np.asarray(value / np.where(annuity == 0, 1, annuity))

    def distribution(
        self, horizon: float, start: int = 0, *, state: int = 0, tolerance: float = 1e-4
    ) -> LossDistribution:
        """The law of the total from one starting state. Exact for fixed rewards and few paths."""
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
        steps, start = self._span(horizon, start)
        return Simulation(
            simulate_totals(
                self._model, steps, self._state(state), start, whole_number("paths", paths, 2), seed
            )
        )

    def _state(self, state: int) -> int:
        if whole_number("state", state) >= self._model.states:
            raise ModelError(f"there is no state {state}: the last is {self._model.states - 1}")
        return int(state)

    def _span(
        self, horizon: float, start: int, order: int = 1, model: Model | None = None
    ) -> tuple[int, int]:
        start = whole_number("start", start)
        if horizon == inf:
            return settled_horizon(model or self._model, order, start, self._tolerance), start
        return whole_number("horizon", horizon), start
