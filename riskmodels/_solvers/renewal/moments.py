"""Joint moments of any order, by one backward recursion.

Let M_m(t) be the joint moment, with orders m, of what follows a claim at time t, in time-0
money. The next claim takes k of the m factors, for each k <= m, so

    M_m(t) = integral over v of sum_k C(m, k) E[X^|k|] D(t + v)^|k| M_(m-k)(t + v) dF(v),

where a factor can take a claim only inside its own window of time. The term k = 0 makes this a
renewal equation for M_m whose source has only lower orders; one convolution solves it. The
wait for the first claim then takes the place of F, once, for each elapsed time.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import comb, prod

import numpy as np
from scipy import fft

from riskmodels._discounting import Discounter
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.convergence import (
    Yardstick,
    extrapolate,
    interpolate_in_log,
)
from riskmodels._numerics.series import renewal_measures
from riskmodels._solvers.renewal.gaps import wait_quadrature
from riskmodels._solvers.renewal.model import Model
from riskmodels.interest import Flat

MAX_STEPS = 1 << 18
Orders = tuple[int, ...]
# From the moments of every order up to the one asked for, each of shape (terms, elapsed),
# to the wanted values, with elapsed along the last axis.
CombineMoments = Callable[[dict[Orders, Floats]], Floats]


@dataclass(frozen=True)
class JointMoment:
    """Which joint moment is wanted: the expected product of several totals' powers.

    Factor i is the total over the times (after, after + horizons[i]], to the power orders[i].
    """

    orders: Orders
    horizons: tuple[float, ...]
    after: float = 0.0
    # The process starts at this time, and money is that of time 0; else of time `after`.
    now: float = 0.0

    @property
    def cuts(self) -> list[float]:
        return [self.after, *(self.after + horizon for horizon in self.horizons)]

    def discounter(self, model: Model) -> Discounter:
        return Discounter(
            model.interest,
            self.after,
            self.now + max(self.horizons),
            sum(self.orders),
            is_local=True,
        )


def orders_up_to(orders: Orders) -> Iterator[Orders]:
    """Every tuple of orders that exceeds these nowhere, with lower orders first."""
    return itertools.product(*(range(order + 1) for order in orders))


def joint_moments(
    model: Model,
    moment: JointMoment,
    elapsed: Floats,
    combine: CombineMoments,
    tolerance: float,
    yardstick: Yardstick = np.abs,
    least_steps: int = 0,
) -> tuple[Floats, float]:
    """Solve for a joint moment and all those of lower order, and `combine` them.

    The lattice is refined until the combined values, which have elapsed times along their last
    axis, meet the tolerance. Their estimated relative error comes with them.
    """
    span = max(moment.cuts)
    if max(moment.horizons) == 0:
        one = moment.discounter(model).one(len(elapsed))
        return combine({m: one * (not any(m)) for m in orders_up_to(moment.orders)}), 0.0
    solved: dict[int, dict[Orders, Floats]] = {}
    errors = []

    def at_three_levels(steps: int, points: Floats) -> list[Floats]:
        if steps not in solved:
            for weights in model.gap_weights(span, steps, 3):
                if weights.shape[-1] - 1 not in solved:
                    solved[weights.shape[-1] - 1] = arrival_values(model, moment, weights)
        return [
            combine(on_first_arrival(solved[weights.shape[-1] - 1], weights))
            for weights in model.first_weights(points, span, steps, 3)
        ]

    least_steps = max(least_steps, 256 if tolerance < 1e-6 else 128)
    first_steps = model.starting_steps(moment.cuts, least_steps, MAX_STEPS)

    def at(points: Floats) -> Floats:
        steps = max([first_steps, *solved])
        value, error = extrapolate(
            lambda n: at_three_levels(n, points), steps, MAX_STEPS, tolerance, yardstick
        )
        errors.append(error)
        return value

    distinct, index = np.unique(elapsed, return_inverse=True)
    values = interpolate_in_log(at, distinct, tolerance, yardstick)[..., index]
    # A step longer than a gap leaves an error of first order, three times the estimate.
    is_coarse = model.rough_claims(span) * model.narrowness > max(solved) / 4
    return values, max(errors) * (4 if is_coarse else 1)


def on_first_arrival(arrivals: dict[Orders, Floats], weights: Floats) -> dict[Orders, Floats]:
    """Each moment now, from its values at the first claim and the weights of the wait for it."""
    moments = {
        orders: np.tensordot(values, weights, axes=([0, 2], [0, 2]))
        for orders, values in arrivals.items()
    }
    nothing = next(iter(moments))
    moments[nothing][0] = 1
    return moments


def arrival_values(model: Model, moment: JointMoment, weights: Floats) -> dict[Orders, Floats]:
    """Each moment on arriving at a claim, that claim included: (kernels, terms, times).

    The terms are as seen from the start of the lattice.
    """
    nodes = weights.shape[-1]
    step = max(moment.cuts) / (nodes - 1)
    years = moment.now + np.maximum(np.arange(nodes) * step - moment.after, -step)
    chances, is_inside = random_windows(moment, step, nodes)
    size_moments = model.size_moments(sum(moment.orders))
    discounter = moment.discounter(model)
    length = fft.next_fast_len(2 * nodes, real=True)
    fading = discounter.fading(np.arange(nodes) * step)
    kernels = fft.rfft(renewal_measures(weights)[:, None] * fading, length)[:, :, None]

    following: dict[Orders, Floats] = {}
    arrivals: dict[Orders, Floats] = {}
    for orders in orders_up_to(moment.orders):
        source = np.zeros((len(weights), discounter.terms, len(chances), nodes))
        if not any(orders):
            following[orders], arrivals[orders] = (
                discounter.one(len(chances), nodes),
                source[:, :, 0],
            )
            continue
        for taken in itertools.islice(orders_up_to(orders), 1, None):
            rest = tuple(m - k for m, k in zip(orders, taken, strict=True))
            paid = discounter.pay(following[rest], sum(rest), years, sum(taken))
            paid = paid * is_inside[np.array(taken) > 0].all(axis=0)
            ways = prod(map(comb, orders, taken))
            source += ways * size_moments[sum(taken)][:, None, None, None] * paid
        spectrum = (kernels * fft.rfft(source[..., ::-1], length)).sum(axis=0)
        following[orders] = fft.irfft(spectrum, length)[..., :nodes][..., ::-1]
        source[0] += following[orders]
        arrivals[orders] = (chances @ source) * fading
    return arrivals


def random_windows(moment: JointMoment, step: float, nodes: int) -> tuple[Floats, Floats]:
    """The lattice points that each factor of a joint moment counts, with ends that are random.

    Gives the chance of each choice of ends, and flags of shape (factors, choices, times). A window
    ends at a random lattice point near its true end, with a mean and variance that do not depend on
    where that falls. The error is then smooth and of second order, however clustered the claims
    are, and can be extrapolated away.
    """
    cuts, which = np.unique(moment.cuts, return_inverse=True)
    choices = []
    for cut in cuts:
        position = round(cut / step - 0.5, 9)
        nearest = round(position)
        off = position - nearest
        spline = ((0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2)
        ends = [(nearest + k - 1, chance) for k, chance in enumerate(spline) if chance]
        choices.append(ends if cut else [(-1, 1.0)])
    last, chances = np.array(list(itertools.product(*choices))).T
    index, last = np.arange(nodes), last[which]
    return chances.prod(axis=0), (index > last[0, :, None]) & (index <= last[1:, :, None])


def limiting_moments(model: Model, interest: Flat, order: int, elapsed: Floats) -> Floats:
    """Moments 1 to `order` at an infinite horizon, from Laplace transforms: (order, elapsed)."""
    forces = interest.force * np.arange(order + 1.0)[:, None]
    edges = model.edges

    def laplace(law: object, time: float) -> tuple[Floats, Floats]:
        """E exp(-n force wait) by kernel and n, and 1 less the first kernel's."""
        waits, widths, cdfs = wait_quadrature(law, time, edges, tilted=model.tilt)
        density = forces * np.exp(-forces * waits) * widths
        return cdfs @ density.T, density @ (1 - cdfs[0])

    size_moments = model.size_moments(order)
    transform, complement = laplace(model.gaps, 0.0)
    following, sources = [1.0], []
    for n in range(1, order + 1):
        source = sum(comb(n, k) * size_moments[k] * following[n - k] for k in range(1, n + 1))
        following.append(float(transform[:, n] @ source / complement[n]))
        sources.append(source + np.eye(len(transform))[0] * following[n])
    first = np.array([laplace(model.first_gap, time)[0][:, 1:] for time in elapsed])
    return np.asarray(np.einsum("ekn,nk->ne", first, np.array(sources)))
