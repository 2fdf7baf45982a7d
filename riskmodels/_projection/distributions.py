"""Loss distributions of groups of policies, from the product of their transforms."""

from dataclasses import replace

import numpy as np
from scipy import special

from riskmodels._aggregate.inversion import LogTransform, Outline, invert
from riskmodels._aggregate.knots import Knots, checked, from_transform
from riskmodels._aggregate.transform import Grid
from riskmodels._estimation.estimates import Estimates
from riskmodels._numerics.arrays import Complexes, Floats
from riskmodels._numerics.moments import cumulants_from, moments_from
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells, Transforms, claim_size
from riskmodels._projection.lapses import coverage, while_covered
from riskmodels._projection.markov import markov_transforms
from riskmodels._projection.renewal import renewal_transforms
from riskmodels.loss import LossDistribution
from riskmodels.sizes import ClaimSize

TOLERANCE = 1e-3
TRANSFORMS = {"markov": markov_transforms, "renewal": renewal_transforms}


def segment_distributions(
    estimates: Estimates, cells: Cells, basis: Basis
) -> list[LossDistribution]:
    """One for each horizon, with interest at its expected value."""
    transforms = TRANSFORMS[cells.model](estimates, cells.segment, cells.table, basis, merge=True)
    if basis.has_lapses:
        covered = coverage(estimates, cells.model, cells.segment, transforms.table, basis)
        transforms = _lapsing(transforms, covered.claims)
    common, own = cells.policies @ cells.common, cells.policies @ cells.cumulants
    size = _size(estimates, cells, basis)
    return [
        _balanced(
            _inverted(transforms, transforms.policies, year, common[:, year], size),
            own[:, year],
            cells.widening(year),
        )
        for year in reversed(range(basis.horizon))
    ][::-1]


def policy_distributions(
    estimates: Estimates, cells: Cells, rows: list[int], basis: Basis
) -> list[LossDistribution]:
    """The first year of one policy in each of these cells, with the segment's claim sizes."""
    transforms = TRANSFORMS[cells.model](
        estimates, cells.segment, cells.table[rows], replace(basis, horizon=1), merge=False
    )
    size, cumulants = _size(estimates, cells, basis), cells.common[:, rows, 0].T
    return [
        _balanced(_inverted(transforms, one, 0, own, size), own)
        for one, own in zip(np.eye(len(rows)), cumulants, strict=True)
    ]


def _size(estimates: Estimates, cells: Cells, basis: Basis) -> ClaimSize:
    size = claim_size(estimates, cells.segment, basis)
    assert size
    return size


def _lapsing(staying: Transforms, covered: Floats) -> Transforms:
    def mixed(logs: np.ndarray, shares: Floats) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.asarray(special.log1p(while_covered(special.expm1(logs), shares)))

    def log_at(grid: Grid, year: int) -> Complexes:
        latest_first = [staying.log_at(grid, earlier) for earlier in range(year, -1, -1)]
        logs = np.stack(latest_first[::-1], axis=-1)
        return mixed(logs, covered[:, None, : year + 1])[..., -1]

    bulk = cumulants_from(while_covered(moments_from(staying.bulk), covered))
    return replace(
        staying,
        log_at=log_at,
        log_chance_of_nothing=mixed(staying.log_chance_of_nothing, covered),
        bulk=bulk,
    )


def first_quantile(transforms: Transforms, policies: Floats, tail: float) -> float:
    """What the total of so many policies of each group exceeds with this chance, at first."""
    log_transform, outline = _total(transforms, policies, 0)
    if outline.chance_of_loss <= tail or outline.bulk_mean <= 0:
        return 0.0
    found = invert(log_transform, outline, TOLERANCE, least_chance=tail / 2)
    return float(np.interp(-tail, -found.survival, found.amounts))


def _total(transforms: Transforms, policies: Floats, year: int) -> tuple[LogTransform, Outline]:
    mean, variance = transforms.bulk[:, :, year] @ policies
    chance = -np.expm1(policies @ np.maximum(transforms.log_chance_of_nothing[:, year], -1e4))
    return (
        lambda grid: policies @ transforms.log_at(grid, year),
        Outline(float(chance), float(mean), float(np.sqrt(max(variance, 0))), transforms.error),
    )


def _inverted(
    transforms: Transforms, policies: Floats, year: int, cumulants: Floats, size: ClaimSize
) -> Knots:
    """The total of so many policies of each group, which should have these cumulants."""
    known = cumulants[np.isfinite(cumulants)]
    return from_transform(*_total(transforms, policies, year), known, size.tail_index, TOLERANCE)


def _balanced(loss: Knots, cumulants: Floats, widening: float = 1) -> LossDistribution:
    """Merging cells moves the mean a little. That is recorded, and then scaled away.

    `widening` stretches the law about its mean; below the mean by a power, which leaves 0 alone.
    """
    if not (mean := loss.own_moments()[0]):
        return LossDistribution(loss)
    ratios = loss.amounts / mean
    ratios = np.minimum(ratios, 1) ** widening + widening * np.maximum(ratios - 1, 0)
    wide = replace(loss, amounts=ratios, cumulants=cumulants[np.isfinite(cumulants)])
    balanced = checked(replace(wide, amounts=ratios * cumulants[0] / wide.own_moments()[0]))
    accuracy = replace(balanced.accuracy, mean_error=loss.accuracy.mean_error)
    return LossDistribution(replace(balanced, accuracy=accuracy))
