"""Ruin tables: the book goes on for ever as it stands next year, in valuation-date money."""

from collections.abc import Callable

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.severity.classes import ClassFit
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.laws import Listed
from riskmodels._numerics.plain_laws import Exponential
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells
from riskmodels._projection.delayed import delayed_book
from riskmodels._projection.renewal import processes
from riskmodels._settings.sections import Ruin
from riskmodels.errors import ModelError
from riskmodels.interest import Flat
from riskmodels.renewal import RenewalProcess
from riskmodels.ruin import lundberg_bound, lundberg_capital
from riskmodels.sizes import ClaimSize

CURVE_POINTS = 41
Tables = dict[str, pl.DataFrame]


def claim_streams(
    estimates: Estimates, cells: list[Cells], basis: Basis
) -> list[tuple[float, ClaimSize]]:
    """Each segment's yearly number of claims, and their size.

    Both are moved to give next year's projected cost, and its variance where mean claims differ.
    """
    assert estimates.costs
    streams = []
    for part in cells:
        sizes, claims = estimates.costs.sizes[part.segment], part.policies * part.claims[:, 0]
        assert part.own_sizes
        scale, size = part.own_sizes.claim_scale(claims), sizes.size
        if abs(scale - 1) > 1e-9:
            size = sizes.selected.size(sizes.selected.balance(scale * size.moment(1)))
        cost = part.policies @ part.cumulants[0][:, 0] / basis.first_year_value(part.model)
        streams.append((float(cost / size.moment(1)), size))
    return streams


def check_premium(estimates: Estimates, cells: list[Cells], basis: Basis, settings: Ruin) -> None:
    """Raise ModelError if ruin is certain in the long run."""
    cost = sum(claims * size.moment(1) for claims, size in claim_streams(estimates, cells, basis))
    if settings.premium_rate <= cost:
        raise ModelError(
            f"The premium_rate does not cover the expected claims of {cost:,.6g} a year"
        )


def _curves(settings: Ruin, capital: float, chance: Callable[[Floats], Floats]) -> Tables:
    surplus = np.unique(
        np.r_[np.linspace(0, 1.5 * max(capital, settings.surplus), CURVE_POINTS), settings.surplus]
    )
    chances = chance(surplus)
    summary = {
        "surplus": settings.surplus,
        "premium_rate": settings.premium_rate,
        "ruin_probability": chances[surplus == settings.surplus],
        "target_probability": settings.target_probability,
        "capital": capital,
    }
    return {
        "ruin_probabilities": pl.DataFrame({"surplus": surplus, "ruin_probability": chances}),
        "ruin_capital": pl.DataFrame(summary),
    }


def lundberg_tables(
    estimates: Estimates, cells: list[Cells], basis: Basis, settings: Ruin
) -> Tables:
    streams = claim_streams(estimates, cells, basis)
    if any(size.is_heavy_tailed for _, size in streams):
        raise ModelError("Heavy-tailed claim sizes have no such bound. Set estimation.claim_limit")
    if not isinstance(basis.interest, Flat) or basis.net_interest.discount(1) > 1:
        raise ModelError("It needs a flat interest_rate that is not below claim_inflation")
    if cells[0].model == "renewal":
        ((claims, _, (elapsed,), _),) = processes(
            estimates, cells[0].segment, cells[0].table, basis
        )
    else:
        # The claims of many independent policies, taken together, arrive as a Poisson process.
        gaps = Exponential(scale=1 / sum(rate for rate, _ in streams))
        claims, elapsed = RenewalProcess(gaps, _mixed(streams), interest=basis.net_interest), 0.0
    capital = lundberg_capital(claims, settings.target_probability, settings.premium_rate, elapsed)
    return _curves(
        settings,
        capital,
        lambda surplus: lundberg_bound(claims, surplus, settings.premium_rate, elapsed),
    )


def _mixed(streams: list[tuple[float, ClaimSize]]) -> ClaimSize:
    """The size of a claim from any segment, in bands 1% wide."""
    if len(streams) == 1:
        return streams[0][1]
    points = np.concatenate([quadrature_of(size).all_points[0] for _, size in streams])
    weights = np.concatenate(
        [rate * np.exp(quadrature_of(size).all_points[1]) for rate, size in streams]
    )
    points, weights = points[weights > 1e-200], weights[weights > 1e-200]
    band = np.unique(
        np.floor(100 * np.log(points + 1e-3 * np.average(points, weights=weights))),
        return_inverse=True,
    )[1]
    mass = np.bincount(band, weights)
    return ClaimSize(Listed(np.bincount(band, weights * points) / mass, mass / mass.sum()))


def delayed_claims_tables(
    estimates: Estimates, cells: list[Cells], basis: Basis, classes: list[ClassFit], settings: Ruin
) -> Tables:
    book = delayed_book(
        classes, sum(rate for rate, _ in claim_streams(estimates, cells, basis)), settings
    )
    model, unit = book.model, book.unit
    capital = model.capital(settings.target_probability) * unit
    # Rounding the surplus down errs on the safe side.
    tables = _curves(
        settings, capital, lambda surplus: model.ruin_probability(np.floor(surplus / unit))
    )
    reach = model.largest_payment + 1
    tops = np.unique(np.minimum(4 ** np.arange(1, 9), reach))
    law = model.joint_cdf(np.floor(settings.surplus / unit), tops[:, None], tops)
    before, deficit = np.indices(law.shape).reshape(2, -1)
    edges = unit * np.r_[0, tops]
    deficits = {
        "surplus_before_from": edges[before],
        "surplus_before_to": edges[before + 1],
        "deficit_from": edges[deficit],
        "deficit_to": edges[deficit + 1],
        "ruin_probability": np.diff(np.diff(law, axis=0, prepend=0), prepend=0).clip(0).ravel(),
    }
    return tables | {"ruin_classes": book.classes, "ruin_deficits": pl.DataFrame(deficits)}
