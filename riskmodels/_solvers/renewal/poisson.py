"""Poisson claims under deterministic interest, which need no lattice of times.

With rate r, the cumulant of order n is r E[X^n] times the integral of D^n, and the log transform
is r times the integral of a discounted claim's transform less one.
"""

from math import comb, prod

import numpy as np

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import Knots, from_transform
from riskmodels._aggregate.lattice import graininess
from riskmodels._aggregate.tails import finite_order, without_tail
from riskmodels._aggregate.transform import Grid, size_transforms
from riskmodels._numerics.arrays import Complexes, Floats, Law, gauss_points
from riskmodels._numerics.piecewise import RunningIntegral
from riskmodels._numerics.plain_laws import Exponential, Gamma, PlainLaw, Weibull
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.moments import JointMoment, Orders, orders_up_to
from riskmodels.errors import ModelError
from riskmodels.interest import Flat

SCALES_AT_ONCE = 256


def is_poisson(model: Model) -> bool:
    """Whether the gaps are all exponential and leave sizes alone, and interest is not random."""
    return bool(
        _is_exponential(model.gaps)
        and model.gaps.support()[0] == 0
        and model.own_first_gap is None
        and not model.is_tilted
        and not model.interest.volatility
    )


def _is_exponential(law: Law) -> bool:
    if isinstance(law, PlainLaw):
        return isinstance(law, Exponential | Gamma | Weibull) and law.shapes in ((), (1,))
    from scipy import stats

    family = getattr(law, "dist", None)
    if type(family) in (type(stats.gamma), type(stats.erlang), type(stats.weibull_min)):
        return bool((law.args[0] if law.args else law.kwds[law.dist.shapes]) == 1)
    return type(family) is type(stats.expon)


def _discounts(model: Model, years: Floats, start: float, power: int = 1) -> Floats:
    logs = power * model.interest.mean_log_discount(years, start)
    if np.max(logs) > 600:
        raise ModelError("discount factors overflow; shorten the horizon")
    return np.asarray(np.exp(np.maximum(logs, -600)))


def _annuities(model: Model, power: int, horizons: Floats, start: float) -> Floats:
    """The integral of D^power to each horizon. Only flat interest may have an infinite one."""
    if isinstance(model.interest, Flat):
        force = power * model.interest.force
        if force < 0:
            _discounts(model, horizons, start, power)
        return np.asarray(-np.expm1(-force * horizons) / force if force else horizons)
    edges = np.unique(np.r_[horizons, np.linspace(0, horizons.max(), 33)])
    if len(edges) == 1:
        return np.zeros(len(horizons))
    integral = RunningIntegral("discounting", lambda t: _discounts(model, t, start, power), edges)
    return integral(horizons)


def poisson_cumulants(model: Model, order: int, horizons: Floats, start: float = 0) -> Floats:
    """The cumulants of the total to each horizon: (order, horizons)."""
    rates = model.size_moments(order)[:, 0] / model.gaps.mean()
    found = [rates[n] * _annuities(model, n, horizons, start) for n in range(1, order + 1)]
    return np.reshape(found, (order, len(horizons)))


def poisson_moments(model: Model, moment: JointMoment) -> dict[Orders, float]:
    """Every joint moment up to this one. Factors share a claim only within all their horizons."""
    horizons = np.array(moment.horizons)
    cumulants = poisson_cumulants(model, sum(moment.orders), horizons, moment.after)
    moments: dict[Orders, float] = {}
    for orders in orders_up_to(moment.orders):
        if not any(orders):
            moments[orders] = 1.0
            continue
        # Sum over the other factors that share a claim with the first.
        first = np.eye(len(orders), dtype=int)[np.flatnonzero(orders)[0]]
        others = tuple(orders - first)
        moments[orders] = sum(
            prod(map(comb, others, taken))
            * cumulants[sum(taken), taken + first > 0].min()
            * moments[tuple(np.subtract(others, taken))]
            for taken in orders_up_to(others)
        )
    return moments


def poisson_distribution(model: Model, horizon: float, tolerance: float) -> Knots:
    size = model.sizes
    assert size
    claims = horizon / model.gaps.mean()
    scales, shares = _claim_discounts(model, horizon, quadrature_of(size).log_resolution)
    capped = without_tail(size, claims + 1)
    outline = Outline(
        -np.expm1(-claims * size.survival(0)),
        claims * capped.moment(1) * float(shares @ scales),
        np.sqrt(claims * capped.moment(2) * float(shares @ scales**2)),
        graininess=graininess(size, scales),
    )

    def log_transform(grid: Grid) -> Complexes:
        parts = np.array_split(np.arange(len(scales)), len(scales) // SCALES_AT_ONCE + 1)
        each = (shares[part] @ size_transforms(size, scales[part], grid)[0] for part in parts)
        return np.asarray(claims * sum(each))

    cumulants = poisson_cumulants(model, finite_order(size, 4), np.array([horizon]))[:, 0]
    return from_transform(log_transform, outline, cumulants, size.tail_index, tolerance)


def _claim_discounts(model: Model, horizon: float, resolution: float) -> tuple[Floats, Floats]:
    """The law of the discount factor at a uniform time, on points as close as the resolution."""
    if isinstance(model.interest, Flat) and not model.interest.force:
        return np.ones(1), np.ones(1)
    edges = np.linspace(0, horizon, 9)
    edges = RunningIntegral("discounting", lambda t: _discounts(model, t, 0), edges).edges
    # A panel is cut in proportion to how far the discount factor moves in it.
    moves = np.abs(np.diff(np.log(_discounts(model, edges, 0))))
    places = np.r_[0, np.ceil(moves / (4 * resolution)).clip(min=1).cumsum()]
    edges = np.interp(np.arange(places[-1] + 1), places, edges)
    times, widths = (part.ravel() for part in gauss_points(edges[:-1], edges[1:], 6))
    scales, index = np.unique(_discounts(model, times, 0), return_inverse=True)
    return scales, np.bincount(index, widths) / horizon
