"""The cost of each segment and of the whole book to each horizon, and what it is exposed to."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.severity.costs import Costs
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells, claim_size
from riskmodels._projection.distributions import segment_distributions
from riskmodels._projection.shared_interest import InterestFactor
from riskmodels._projection.systemic import SharedRisk, unforeseen_claims
from riskmodels._projection.uncertainty import Frequencies, cost_draws, frequency_draws
from riskmodels.loss import LossDistribution, sum_independent
from riskmodels.sizes import ClaimSize

# In multiples of the mean claim.
LARGE_AMOUNTS = np.geomspace(1, 1e12, 241)


@dataclass(frozen=True)
class Group:
    """One model's projection of a segment or, with no segment, of the whole book."""

    model: str
    segment: str | None
    parts: list[Cells]
    places: list[int]  # of the parts, among all that were projected

    @property
    def claims(self) -> Floats:
        """The expected number, cumulative by year."""
        return np.asarray(np.sum([part.policies @ part.claims for part in self.parts], axis=0))


@dataclass(frozen=True)
class Total:
    """A segment's cost to one horizon or, with no segment, the whole book's."""

    model: str
    segment: str | None
    horizon_years: int
    policies: int
    expected_claims: float
    loss: LossDistribution  # given the estimates
    risk: SharedRisk

    @property
    def key(self) -> dict[str, Any]:
        return {"segment": self.segment, "model": self.model, "horizon_years": self.horizon_years}

    @cached_property
    def with_error(self) -> LossDistribution:
        return self.risk.with_estimation_error(self.loss)

    @cached_property
    def with_systemic_risk(self) -> LossDistribution:
        if not self.risk.has_systemic_risk:
            return self.with_error
        return self.risk.with_systemic_risk(self.loss)


def groups_of(projected: list[Cells]) -> Iterator[Group]:
    for model in dict.fromkeys(cells.model for cells in projected):
        places = [n for n, cells in enumerate(projected) if cells.model == model]
        for n in places:
            yield Group(model, projected[n].segment, [projected[n]], [n])
        yield Group(model, None, [projected[n] for n in places], places)


def book_totals(
    estimates: Estimates,
    projected: list[Cells],
    basis: Basis,
    seed: int,
    frequencies: Frequencies | None = None,
) -> list[Total]:
    """`frequencies` spares drawing them again."""
    frequencies = frequencies or frequency_draws(estimates, projected, basis, seed)
    draws = cost_draws(estimates, projected, basis, seed, frequencies)
    by_part = [segment_distributions(estimates, cells, basis) for cells in projected]
    totals = []
    for group in groups_of(projected):
        policies = int(sum(part.policies.sum() for part in group.parts))
        cumulants = np.sum([part.policies @ part.cumulants for part in group.parts], axis=0)
        sizes = (claim_size(estimates, part.segment, basis) for part in group.parts)
        tail_index = min(size.tail_index for size in sizes if size)
        claims = group.claims
        for year, risk in enumerate(shared_risks(estimates, group, draws, basis)):
            loss = sum_independent([by_part[n][year] for n in group.places], warn=False)
            interest = InterestFactor.of(basis, group.model, cumulants[0, : year + 1])
            known = cumulants[:, year][np.isfinite(cumulants[:, year])]
            totals.append(
                Total(
                    group.model,
                    group.segment,
                    year + 1,
                    policies,
                    float(claims[year]),
                    interest.applied(loss, known, tail_index),
                    risk,
                )
            )
    return totals


def first_year_risk(
    estimates: Estimates, projected: list[Cells], basis: Basis, seed: int, frequencies: Frequencies
) -> SharedRisk:
    """That of the whole book, from one model's cells."""
    *_, whole = groups_of(projected)
    draws = cost_draws(estimates, projected, basis, seed, frequencies)
    return next(shared_risks(estimates, whole, draws, basis))


def shared_risks(
    estimates: Estimates, group: Group, draws: list[Floats], basis: Basis
) -> Iterator[SharedRisk]:
    """For each horizon. `draws` has each part's cumulative mean under other estimates."""
    calendar, costs = estimates.calendar, None if basis.counts_claims else estimates.costs
    assert calendar
    means, drawn = _means(group), np.sum([draws[n] for n in group.places], axis=0)
    variances = np.log(np.maximum(drawn, 1e-300)).var(axis=0, ddof=1)
    event_means = np.zeros(basis.horizon)
    for part in group.parts if calendar.events else ():
        assert calendar.events
        share = calendar.events.share("cost" if costs else "claims", part.segment)
        event_means += share * (part.policies @ part.cumulants[0])
    if costs:
        amounts, extra_claims = unforeseen_by_year(costs, group)
        undiscounted = np.sum(
            [
                (part.policies @ part.claims) * costs.sizes[part.segment].size.moment(1)
                for part in group.parts
            ],
            axis=0,
        )
    means = np.maximum(means, 1e-300)
    for year, mean in enumerate(means):
        unforeseen = None
        if costs and (unforeseen := unforeseen_claims(amounts, extra_claims[year])):
            unforeseen = unforeseen.scaled(mean / undiscounted[year])
        yield SharedRisk(
            float(variances[year]),
            [calendar.level, *([costs.level] if costs else [])],
            np.diff(means[: year + 1], prepend=0) / mean,
            calendar.events,
            float(event_means[year] / mean),
            unforeseen,
        )


def unforeseen_by_year(costs: Costs, group: Group) -> tuple[Floats, Floats]:
    """Amounts, and the extra claims above each that the tail's error adds, cumulative by year."""
    amounts = large_amounts([costs.sizes[part.segment].size for part in group.parts])
    extra = [
        np.outer(
            part.policies @ part.claims, costs.sizes[part.segment].unforeseen_survival(amounts)
        )
        for part in group.parts
    ]
    return amounts, np.sum(extra, axis=0)


def large_amounts(sizes: list[ClaimSize]) -> Floats:
    """Amounts that span the tails of these sizes, up to their limit."""
    amounts, limit = min(size.moment(1) for size in sizes) * LARGE_AMOUNTS, sizes[0].limit
    if limit > amounts[-1]:
        return np.asarray(amounts)
    return np.append(amounts[amounts < limit * (1 - 1e-6)], [limit * (1 - 1e-6), limit])


def _means(group: Group) -> Floats:
    return np.asarray(np.sum([part.policies @ part.cumulants[0] for part in group.parts], axis=0))
