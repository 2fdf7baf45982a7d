"""The first-step equations of the delayed-claims model, as a random walk.

Let W be the surplus less the by-claims still pending. Each period adds the premium c to it, and
takes off the claims A that are paid now and the by-claims Y that are delayed, so W is a random
walk. Ruin comes when W + c - A < 0. With n(w) the expected penalty from the second period on,

    n(w) = v E[ruin_next(w + c - A, pending) + n(w + c - A - Y); A <= w + c],

and n = 0 below -c. On w >= 0 the Wiener-Hopf factors of the walk solve this by two recursions that
only ever add, so tiny probabilities keep their relative precision. For c = 1 the second is the
paper's defective renewal equation (24). The c values below zero come from one small system.
A start with surplus u and by-claims Y pending is a start of the walk from u - Y.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import linalg, optimize

from riskmodels._numerics.arrays import Floats, padded_sum
from riskmodels.errors import ModelError
from riskmodels.ruin._walk_sums import convolve, convolve_columns, renew, resized

MAX_ITERATIONS = 20_000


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


@dataclass(frozen=True)
class Walk:
    """The random walk of the surplus less its pending by-claims.

    `paid` and `delayed` have an entry for each set of classes whose by-claim is delayed, none
    first.
    """

    paid: list[Floats]  # the chance of paying each amount in the period and of delaying that set
    delayed: list[Floats]  # the law of the amount that the set then costs
    premium: int
    reach: int  # sums of claims are kept to this many units
    discount: float = 1.0

    @cached_property
    def total(self) -> Floats:
        """The law of all that one period's main claims cost, now or a period later."""
        pairs = zip(self.paid, self.delayed, strict=True)
        total = padded_sum(*(convolve(paid, law, self.reach) for paid, law in pairs))
        return resized(total, max(len(total), self.premium + 1))

    @cached_property
    def next_claims(self) -> list[Floats]:
        """The law of a period's payments, for each set that is pending at its start."""
        return [convolve(padded_sum(*self.paid), pending, self.reach) for pending in self.delayed]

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
    def outer_root(self) -> float:
        low = high = 1e-7 * (self.discount == 1)
        if not self.total[self.premium + 1 :].any():
            return inf
        if self.log_lundberg(low) >= 0:
            return 1.0
        while self.log_lundberg(high := 2 * high + 1e-3) < 0:
            pass
        return float(np.exp(optimize.brentq(self.log_lundberg, low, high, xtol=1e-16)))

    @cached_property
    def ladders(self) -> tuple[Floats, Floats]:
        """The discounted laws of the first rise, from 1 to c, and of the first fall, from 0."""
        c, steps = self.premium, self.discount * self.total
        up, down, powers = steps[:c], steps[c:], self.inner_root ** -np.arange(1.0, c + 1)
        rises = up[::-1] / (up[::-1] @ powers)
        for _ in range(MAX_ITERATIONS):
            falls = renew(np.r_[0, rises], down[::-1])[::-1]
            better = renew(falls[:c], up)[::-1]
            # The true law has the inner root as its own; imposing that speeds things greatly.
            better, rises = rises, better / (better @ powers)
            if np.abs(better - rises) @ powers < 1e-15 * c:
                return rises, falls
        raise ModelError("the ladder heights did not converge; use a coarser unit of money")

    @cached_property
    def _landings_below_zero(self) -> Floats:
        """Entry [w + c, k]: the discounted chance of going from w to k - c without ruin."""
        c, length = self.premium, len(self.total)
        pairs = list(zip(self.paid, self.delayed, strict=True))
        columns = np.zeros((c, length))
        columns[0] = padded_sum(
            columns[0], *(convolve(paid, law[c:], length) for paid, law in pairs if len(law) > c)
        )
        # Each column is the last one moved down, and the by-claims that cost exactly its depth.
        for k in range(1, c):
            columns[k, 1:] = columns[k - 1, :-1]
            for paid, law in pairs:
                if len(law) > c - k:
                    columns[k, : len(paid)] += law[c - k] * paid
        return self.discount * columns.T

    def solve(self, penalties: list[Floats], pending: int, top: int, horizon: int | None) -> Floats:
        """The expected discounted penalty from each surplus up to `top`: (top + 1, columns).

        `penalties[set][x]` is the expected penalty in a period that starts with surplus x, and
        `pending` is the set at the start.
        """
        c, first = self.premium, resized(self.discount * penalties[pending], top + 1)
        if horizon == 0:
            return 0 * first
        if horizon is None:
            below, ahead = self._for_ever(penalties)
            later = np.vstack([below, renew(self.ladders[1], resized(ahead, top + 1))])
        else:
            later = self._until(penalties, top, horizon)
        return first + convolve_columns(self.delayed[pending], later, c + top + 1)[c:]

    def generating_function(
        self, penalties: list[Floats], pending: int, z: np.ndarray
    ) -> np.ndarray:
        """The sum over u of z^u times the first column of `solve`, for an infinite horizon.

        Unlike the paper's quotient (13), this one is not 0 / 0 at the inner root.
        """
        c, owed = self.premium, self.delayed[pending]
        below, ahead = self._for_ever(penalties)
        start = padded_sum(
            self.discount * penalties[pending][:, 0], np.convolve(owed, below[:, 0])[c:]
        )
        renewed = polyval(z, ahead[:, 0]) / (1 - polyval(z, self.ladders[1]))
        return np.asarray(polyval(z, start) + polyval(z, owed) * renewed)

    def _source(self, penalties: list[Floats], most: int) -> Floats:
        """Row w + c: the discounted penalty that is expected in the second period, from w."""
        pairs = zip(self.paid, penalties, strict=True)
        parts = (convolve_columns(paid, penalty, most) for paid, penalty in pairs)
        return self.discount**2 * padded_sum(*parts)

    def _for_ever(self, penalties: list[Floats]) -> tuple[Floats, Floats]:
        """n below zero, and the source of the renewal equation that n obeys from zero up."""
        c, landings = self.premium, self._landings_below_zero
        source = self._source(penalties, self.reach)
        source = resized(source, max(len(source), len(landings), 2 * c))
        rising = np.r_[0, self.ladders[0]]
        # The small system needs only the first c values of each column's recursions.
        inputs = np.hstack([resized(landings, len(source)), source])
        visits = renew(rising, resized(np.ones((1, 1)), len(source) - c))[:, 0]
        first_ahead = linalg.toeplitz(resized(visits[:1], c), visits) @ inputs[c:]
        stepping = self.discount * linalg.toeplitz(self.total[:c], np.zeros(c))
        system = inputs[:c] + stepping @ renew(self.ladders[1], first_ahead)
        below = np.linalg.solve(np.eye(c) - system[:, :c], system[:, c:])
        return below, renew(rising, padded_sum(source, landings @ below)[c:][::-1])[::-1]

    def _until(self, penalties: list[Floats], top: int, horizon: int) -> Floats:
        """n from -c up to `top`, for ruin within the horizon."""
        c = self.premium
        values: Floats = np.zeros((c + top + 1 + c * horizon, penalties[0].shape[1]))
        source = self._source(penalties, min(len(values), self.reach))
        for _ in range(horizon - 1):
            length = len(values) - c
            stepped = self.discount * convolve_columns(self.total, values[c:], length)
            landed = self._landings_below_zero[:length] @ values[:c]
            values = resized(padded_sum(source, landed, stepped), length)
        return values[: c + top + 1]
