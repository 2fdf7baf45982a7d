"""The book as a delayed-claims model: choosing its period and its unit of money.

A period is short enough that two main claims seldom share it; those that do count as one, with
their sizes added. Amounts are rounded to whole units in a way that keeps their mean.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.severity.classes import ClassFit
from riskmodels._numerics.arrays import Floats, Law, padded_sum
from riskmodels._numerics.laws import Listed
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._settings.sections import Ruin
from riskmodels.errors import ModelError
from riskmodels.ruin import DelayedClaims
from riskmodels.sizes import ClaimSize

CLAIMS_PER_PERIOD = 0.25
MOST_SIZE_UNITS, MOST_SURPLUS_UNITS, MOST_PREMIUM_UNITS = 1000, 10_000, 40
NEGLECTED_TAIL = 1e-8
# The share by which rounding may raise a claim's second moment.
ROUNDING_ALLOWED = 0.05


@dataclass(frozen=True)
class DelayedBook:
    model: DelayedClaims
    unit: float
    classes: pl.DataFrame


def delayed_book(classes: list[ClassFit], yearly_claims: float, settings: Ruin) -> DelayedBook:
    rates = np.array([fit.events_per_claim * yearly_claims for fit in classes])
    sizes = [size for fit in classes for size in (fit.size, fit.by_size) if size]
    delays = [float(fit.delays[0] @ fit.delays[1]) for fit in classes]
    days = settings.period_days or min(
        max(*delays, 1), CLAIMS_PER_PERIOD / rates.sum() * DAYS_PER_YEAR
    )
    income = settings.premium_rate * days / DAYS_PER_YEAR
    unit = max(
        min(min(size.moment(1) for size in sizes) / 4, income),
        max(map(_top, sizes)) / MOST_SIZE_UNITS,
        settings.surplus / MOST_SURPLUS_UNITS,
        income / MOST_PREMIUM_UNITS,
    )
    premium = max(round(income / unit), 1)
    # The premium must be whole units, so the unit gives way to it, or else the period does.
    if income >= unit / 2:
        unit = income / premium
    years = premium * unit / settings.premium_rate
    if rates.max() * years > 20:
        raise ModelError("A period would hold over 20 claims of a class. Shorten ruin.period_days")

    main, by = (
        [_in_units(getattr(fit, kind), unit) for fit in classes] for kind in ("size", "by_size")
    )
    _check_rounding(classes, rates, main, unit)
    chances = -np.expm1(-rates * years)
    by_means = rates * years * [fit.by_claim_share for fit in classes]
    by_chances = -np.expm1(-by_means) / np.maximum(chances, 1e-300)
    same_period = [
        settings.same_period_probability
        if settings.same_period_probability is not None
        else min(float(np.maximum(1 - days / (years * DAYS_PER_YEAR), 0) @ shares), 1)
        for days, shares in (fit.delays for fit in classes)
    ]
    model = DelayedClaims(
        chances.tolist(),
        same_period,
        list(map(_period_total, main, rates * years)),
        by_claim_probabilities=by_chances.tolist(),
        by_claim_sizes=list(map(_period_total, by, by_means)),
        premium=premium,
    )
    table = pl.DataFrame(
        {
            "claim_class": [fit.name for fit in classes],
            "events": [fit.events for fit in classes],
            "period_days": years * DAYS_PER_YEAR,
            "money_unit": unit,
            "claim_probability": chances,
            "by_claim_probability": by_chances,
            "same_period_probability": [float(chance) for chance in same_period],
            "mean_main_claim": [fit.size.moment(1) if fit.size else None for fit in classes],
            "mean_by_claim": [fit.by_size.moment(1) if fit.by_size else None for fit in classes],
            "mean_delay_days": [
                float(d) if fit.by_claim_share else None
                for d, fit in zip(delays, classes, strict=True)
            ],
        }
    )
    return DelayedBook(model, unit, table)


def _top(size: ClaimSize) -> float:
    return float(min(size.limit, size.law.isf(NEGLECTED_TAIL)))


def _in_units(size: ClaimSize | None, unit: float) -> Floats:
    if size is None:
        return np.ones(1)
    points, weights = quadrature_of(size).fine_points(unit / 8, _top(size))
    whole, fraction = np.divmod(np.minimum(points, _top(size)) / unit, 1)
    below = whole.astype(int)
    return padded_sum(
        np.bincount(below, weights * (1 - fraction)).astype(float),
        np.bincount(below + 1, weights * fraction).astype(float),
    )


def _check_rounding(
    classes: list[ClassFit], rates: Floats, main: list[Floats], unit: float
) -> None:
    rounded = rates @ [chances @ (unit * np.arange(len(chances))) ** 2 for chances in main]
    exact = rates @ [
        ClaimSize(f.size.law, _top(f.size), f.size.nil_probability).moment(2) if f.size else 0
        for f in classes
    ]
    if rounded > exact * (1 + ROUNDING_ALLOWED):
        raise ModelError(
            "No unit of money suits both a usual claim and the largest claim or the surplus. Set "
            "estimation.claim_limit, a smaller ruin.surplus or a shorter ruin.period_days"
        )


def _period_total(one: Floats, mean: float) -> Law:
    """The law of a Poisson number of claims, given that there is at least one."""
    # Each count's chance over that of one claim, which keeps its digits however rare claims are.
    total, several, count, weight = one, one, 2, mean / 2
    while weight > 1e-13 * total.sum():
        several = np.convolve(several, one)
        several = several[: np.count_nonzero(several[::-1].cumsum() > 1e-18)]
        total = padded_sum(total, several * weight)
        count, weight = count + 1, weight * mean / (count + 1)
    total = total[: np.count_nonzero(total[::-1].cumsum() > 1e-13 * total.sum())]
    amounts = np.flatnonzero(total)
    return Listed(amounts.astype(float), total[amounts] / total.sum())
