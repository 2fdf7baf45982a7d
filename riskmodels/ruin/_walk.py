"""The first-step equations of the delayed-claims model, as a random walk.

Let W be the surplus less the by-claims still pending. Each period adds the premium c to it, and
takes off the claims A that are paid now and the by-claims Y that are delayed, so W is a random
walk. Ruin comes when W + c - A < 0. With n(w) the expected penalty from the second period on,

    n(w) = v E[ruin_next(w + c - A, pending) + n(w + c - A - Y); A <= w + c],

and n = 0 below -c. On w >= 0 the Wiener-Hopf factors of the walk solve this by two recursions that
only ever add, so tiny probabilities keep their relative precision. For c = 1 the second is the
paper's defective renewal equation (24). The c values below zero come from one small system.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize, signal

from riskmodels._numerics.arrays import Floats, padded_sum
from riskmodels.errors import ModelError

MAX_ITERATIONS = 20_000


def resized(values: Floats, length: int) -> Floats:
    return padded_sum(np.zeros((length, *values.shape[1:])), values[:length])


@dataclass(frozen=True)
class Walk:
    """The random walk of the surplus less its pending by-claims.

    `paid` and `delayed` have an entry for each set of classes whose by-claim is delayed, none
    first.
    """

    paid: list[Floats]  # the chance of paying each amount in the period and of delaying that set
    delayed: list[Floats]  # the law of the amount that the set then costs
    premium: int
    discount: float

    @cached_property
    def total(self) -> Floats:
        """The law of all that one period's main claims cost, now or a period later."""
        return resized(
            total := padded_sum(*map(np.convolve, self.paid, self.delayed)),
            max(len(total), self.premium + 1),
        )

    @cached_property
    def next_claims(self) -> list[Floats]:
        """The law of a period's payments, for each set that is pending at its start."""
        return [np.convolve(padded_sum(*self.paid), pending) for pending in self.delayed]

    @property
    def is_profitable(self) -> bool:
        return bool(self.total @ np.arange(len(self.total)) < self.premium * (1 - 1e-12))

    def log_lundberg(self, log_z: float) -> float:
        """Zero at the real roots of v E[z^(A + Y)] = z^c, and negative between them."""
        amounts = np.flatnonzero(self.total)
        logs = np.log(self.total[amounts]) + (amounts - self.premium) * log_z
        return float(np.log(self.discount) + np.logaddexp.reduce(logs))

    @cached_property
    def inner_root(self) -> float:
        if self.discount == 1 and self.log_lundberg(-1e-7) >= 0:
            return 1.0
        lowest = np.log(self.discount * self.total[0]) / self.premium - 1
        return float(
            np.exp(
                optimize.brentq(self.log_lundberg, lowest, -1e-7 * (self.discount == 1), xtol=1e-16)
            )
        )

    @cached_property
    def ladders(self) -> tuple[Floats, Floats]:
        """The discounted laws of the first rise, from 1 to c, and of the first fall, from 0."""
        c, steps = self.premium, self.discount * self.total
        up, down, powers = steps[:c], steps[c:], self.inner_root ** -np.arange(1.0, c + 1)
        rises = up[::-1] / (up[::-1] @ powers)
        for _ in range(MAX_ITERATIONS):
            falls = signal.lfilter([1], np.r_[1, -rises], down[::-1])[::-1]
            better = signal.lfilter([1], np.r_[1 - falls[0], -falls[1:c]], up)[::-1]
            # The true law has the inner root as its own; imposing that speeds things greatly.
            better, rises = rises, better / (better @ powers)
            if np.abs(better - rises) @ powers < 1e-15 * c:
                return rises, falls
        raise ModelError("the ladder heights did not converge; use a coarser unit of money")

    @cached_property
    def _landings_below_zero(self) -> Floats:
        """Entry [w + c, k]: the discounted chance of going from w to k - c without ruin."""
        columns = [
            padded_sum(
                np.zeros(len(self.total)),
                *(
                    np.convolve(paid, law[depth:])
                    for paid, law in zip(self.paid, self.delayed, strict=True)
                    if len(law) > depth
                ),
            )
            for depth in range(self.premium, 0, -1)
        ]
        return self.discount * np.column_stack(columns)

    def solve(self, penalties: list[Floats], top: int, horizon: int | None) -> Floats:
        """The expected discounted penalty from each surplus up to `top`: (top + 1, columns).

        `penalties[set][x]` is the expected penalty in a period that starts with surplus x.
        """
        first = resized(self.discount * penalties[0], top + 1)
        source = self.discount**2 * padded_sum(*map(_convolve_columns, self.paid, penalties))
        later = (
            self._for_ever(source, top) if horizon is None else self._until(source, top, horizon)
        )
        return first + later if horizon != 0 else 0 * first

    def _for_ever(self, source: Floats, top: int) -> Floats:
        c, (rises, falls) = self.premium, self.ladders
        length = max(len(source), len(self.total), 2 * c)
        inputs = np.hstack([resized(self._landings_below_zero, length), resized(source, length)])
        ahead = signal.lfilter([1], np.r_[1, -rises], inputs[c:][::-1], axis=0)[::-1]
        reach = max(top + 1, c)
        solved = signal.lfilter(
            [1], np.r_[1 - falls[0], -falls[1:reach]], resized(ahead, reach), axis=0
        )
        below = (
            inputs[:c] + self.discount * linalg.toeplitz(self.total[:c], np.zeros(c)) @ solved[:c]
        )
        at_below = np.linalg.solve(np.eye(c) - below[:, :c], below[:, c:])
        return np.asarray((solved[:, c:] + solved[:, :c] @ at_below)[: top + 1])

    def _until(self, source: Floats, top: int, horizon: int) -> Floats:
        c = self.premium
        values: Floats = np.zeros((c + top + 1 + c * horizon, source.shape[1]))
        for _ in range(horizon - 1):
            length = len(values) - c
            stepped = self.discount * _convolve_columns(self.total[:length], values[c:])
            values = resized(
                padded_sum(source, self._landings_below_zero @ values[:c], stepped), length
            )
        return values[c : c + top + 1]


def _convolve_columns(weights: Floats, columns: Floats) -> Floats:
    """Directly, since an FFT would bury small probabilities in rounding."""
    return np.column_stack([np.convolve(weights, column) for column in columns.T])
