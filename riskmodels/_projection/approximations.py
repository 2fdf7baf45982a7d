"""Notes on what a projection rests on, where that can move a figure by more than 2%."""

from collections.abc import Iterator

import numpy as np

from riskmodels._estimation.estimates import Estimates
from riskmodels._projection.basis import Basis

FEW_YEARS = 2


def approximations(estimates: Estimates, basis: Basis, *, has_layers: bool) -> Iterator[str]:
    calendar, after_claims = estimates.calendar, estimates.lapses_after_claims
    is_shared = calendar is not None and len(calendar.level.weights) > 1
    if calendar and is_shared and np.count_nonzero(calendar.expected.sum(axis=0)) <= FEW_YEARS:
        yield (
            "The records have too few years to show how years differ, so the margin for shared "
            "years rests on estimation.frequency_prior_scale and severity_prior_scale."
        )
    if basis.has_lapses and after_claims and after_claims.base and basis.horizon > 1:
        yield (
            "Lapses follow claims. The means allow for that, but standard deviations and margins "
            "for chance over several years may be about 5% too high."
        )
    if has_layers and basis.interest.volatility:
        yield "Random interest is left out of the layers' part of the figures with systemic risk."
