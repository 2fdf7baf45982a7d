"""Undiscounted Poisson claims, whose transform is a closed form and needs no lattice of times."""

import numpy as np
from scipy import stats

from riskmodels.interest import Flat
from riskmodels.loss._distribution import LossDistribution, from_transform
from riskmodels.loss._inversion import Outline
from riskmodels.loss._lattice import graininess
from riskmodels.loss._transform import size_transforms
from riskmodels.renewal._model import Model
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


def compound_poisson(claims: float, size: ClaimSize, tolerance: float) -> LossDistribution:
    """For this expected number of claims."""
    capped, undiscounted = size._without_tail(claims + 1), np.ones(1)
    outline = Outline(
        -np.expm1(-claims * size.survival(0)),
        claims * capped._moment(1, tilted=False),
        np.sqrt(claims * capped._moment(2, tilted=False)),
        graininess=graininess(size, undiscounted),
    )
    return from_transform(
        lambda grid: claims * size_transforms(size, undiscounted, grid, 0)[0, 0],
        outline,
        claims
        * np.array([size._moment(n, tilted=False) for n in range(1, size._finite_order(4) + 1)]),
        size._panels.tail_index,
        tolerance,
    )
