"""Undiscounted Poisson claims, whose transform is a closed form and needs no lattice of times."""

import numpy as np
from scipy import stats

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import Knots, from_transform
from riskmodels._aggregate.lattice import graininess
from riskmodels._aggregate.tails import finite_order, without_tail
from riskmodels._aggregate.transform import size_transforms
from riskmodels._solvers.renewal.model import Model
from riskmodels.interest import Flat
from riskmodels.sizes import ClaimSize


def is_compound_poisson(model: Model) -> bool:
    return (
        type(getattr(model.gaps, "dist", None)) is type(stats.expon)
        and model.gaps.support()[0] == 0
        and model.first_gap is model.gaps
        and not model.is_tilted
        and isinstance(model.interest, Flat)
        and model.interest.force == 0
    )


def compound_poisson(claims: float, size: ClaimSize, tolerance: float) -> Knots:
    """The law of the total of a Poisson number of claims, whose mean is `claims`."""
    capped, undiscounted = without_tail(size, claims + 1), np.ones(1)
    outline = Outline(
        -np.expm1(-claims * size.survival(0)),
        claims * capped.moment(1),
        np.sqrt(claims * capped.moment(2)),
        graininess=graininess(size, undiscounted),
    )
    return from_transform(
        lambda grid: claims * size_transforms(size, undiscounted, grid, 0)[0, 0],
        outline,
        claims * np.array([size.moment(n) for n in range(1, finite_order(size, 4) + 1)]),
        size.tail_index,
        tolerance,
    )
