"""Expected claims and cumulants to many horizons, and at many speeds of the clock, in one pass.

Let B_m(t) be the m-th moment of the total before time t, on the paths that claim at t. That claim
adds to the m-th moment

    source_m(t) = sum over k from 1 to m of C(m, k) E[X^k] D(t)^k B_(m-k)(t),

and B_m is source_m convolved with the renewal measure. The moment to any horizon is then a running
sum of its source. A clock that runs r times as fast reaches r times as far, with D(t / r) in place
of D(t), so all speeds share one lattice and its weights. Interest must not be random.
"""

from math import comb

import numpy as np
from scipy import fft

from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.convergence import extrapolate, interpolate_in_log, warn_if_inaccurate
from riskmodels._numerics.moments import cumulant_yardstick, cumulants_from
from riskmodels._numerics.series import renewal_measures
from riskmodels._solvers.renewal.model import Model
from riskmodels._solvers.renewal.moments import MAX_STEPS
from riskmodels._solvers.renewal.poisson import is_poisson, poisson_cumulants

# Each lattice serves the times down to this fraction of its span, and starts with these steps.
SPAN_RATIO, FIRST_STEPS = 4.0, 128


def by_horizon(
    model: Model, order: int, speeds: Floats, horizons: Floats, elapsed: Floats, tolerance: float
) -> Floats:
    """The expected claims, and then `order` cumulants: (1 + order, speeds, horizons, elapsed).

    Elapsed times are by the clock. Spans are fixed, so no horizon's figures rest on the others.
    """
    if is_poisson(model):
        claims = horizons / model.gaps.mean()
        exact = np.vstack([claims, poisson_cumulants(model, order, horizons)])
        return np.repeat((exact[:, None] * speeds[:, None])[..., None], len(elapsed), axis=-1)
    reach = np.outer(speeds, horizons)
    spans = SPAN_RATIO ** np.ceil(np.log(np.maximum(reach, 1e-300)) / np.log(SPAN_RATIO) - 1e-9)
    distinct, index = np.unique(elapsed, return_inverse=True)
    values = np.zeros((1 + order, *reach.shape, len(distinct)))
    for span in np.unique(spans[reach > 0]):
        speed, horizon = np.nonzero((spans == span) & (reach > 0))
        values[:, speed, horizon] = _within(
            model, order, span, speeds[speed], reach[speed, horizon], distinct, tolerance
        )
    return values[..., index]


def _within(
    model: Model,
    order: int,
    span: float,
    speeds: Floats,
    reach: Floats,
    elapsed: Floats,
    tolerance: float,
) -> Floats:
    """For pairs of a speed and the clock's time at its horizon: (1 + order, pairs, elapsed)."""
    size_moments = model.size_moments(order)
    errors: list[float] = []
    distinct, speed = np.unique(speeds, return_inverse=True)

    def at_level(gap: Floats, first: Floats) -> Floats:
        times = np.linspace(0, span, gap.shape[-1])
        discounts = np.asarray(model.interest.discount(times / distinct[:, None]))
        counted = _shares_within(reach / times[1], len(times))
        claims, *moments = (
            (source @ counted.T)[speed % len(source), :, np.arange(len(speed))]
            for source in _sources(gap, first, size_moments, discounts)
        )
        return np.concatenate(
            [[claims], cumulants_from(np.reshape(moments, (order, *claims.shape)))]
        )

    def at(points: Floats) -> Floats:
        def at_three_levels(steps: int) -> list[Floats]:
            gaps = model.gap_weights(span, steps, 3)
            return list(map(at_level, gaps, model.first_weights(points, span, steps, 3)))

        value, error = extrapolate(at_three_levels, steps, MAX_STEPS, tolerance, _yardstick)
        errors.append(error)
        return value

    steps = model.starting_steps([span], FIRST_STEPS, MAX_STEPS)
    values = interpolate_in_log(at, elapsed, tolerance, _yardstick)
    warn_if_inaccurate("renewal moments", max(errors), tolerance)
    return values


def _sources(gap: Floats, first: Floats, size_moments: Floats, discounts: Floats) -> list[Floats]:
    """The density of claims, and then each moment's source, as (speeds, elapsed, times)."""
    nodes = gap.shape[-1]
    length = fft.next_fast_len(2 * nodes, real=True)
    renewals = fft.rfft(renewal_measures(gap), length)[:, None, None]

    def at_later_claims(source: Floats) -> Floats:
        return np.asarray(fft.irfft(renewals * fft.rfft(source, length), length)[..., :nodes])

    # Each is (kernels, speeds, elapsed, times).
    before: list[Floats] = [first[:, None] + at_later_claims(first[:1])]
    sources: list[Floats] = [before[0][0]]
    powers = [discounts[:, None] ** k for k in range(len(size_moments))]
    for m in range(1, len(size_moments)):
        if m > 1:
            before.append(at_later_claims(sources[-1]))
        terms = (
            comb(m, k) * moment * powers[k] * values
            for k in range(1, m + 1)
            for moment, values in zip(size_moments[k], before[m - k], strict=True)
        )
        sources.append(np.asarray(sum(terms)))
    return sources


def _shares_within(ends: Floats, nodes: int) -> Floats:
    """How far each lattice point counts towards each end, which is given in steps.

    The edge is a quadratic spline, whose error is of second order wherever the end falls.
    """
    past = np.clip(np.arange(nodes) - ends[:, None], -1, 1)
    return np.asarray(0.5 - past + past * np.abs(past) / 2)


def _yardstick(values: Floats) -> Floats:
    return np.concatenate([np.abs(values[:1]), cumulant_yardstick(values[1:])])
