"""Totals that are wholly or partly multiples of one amount, as with fixed benefits and no interest.

Their transform is small at the frequencies that show the bulk, and comes back at that of the
lattice. A series that stopped in between would smooth the atoms away and see nothing wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import fft

from riskmodels._aggregate.transform import DAMPING, Grid
from riskmodels._numerics.arrays import Complexes, Floats
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.sizes import ClaimSize

MAX_POINTS = 1 << 14


@dataclass(frozen=True)
class Graininess:
    """Whether a total's atoms lie on or near the multiples of one amount."""

    step: float = 0.0  # near which atoms may repeat; 0 for none
    is_exact: bool = False  # every total is a multiple of it
    atom_step: float = 0.0  # in a total that also has a density, every atom is a multiple of this


def graininess(size: ClaimSize | None, scales: Floats, fixed: Floats | None = None) -> Graininess:
    """The lattice, if any, of a total of claims paid at these scales and these fixed payments."""
    scales, fixed = np.unique(scales[scales > 0]), np.zeros(0) if fixed is None else fixed
    amounts, masses = quadrature_of(size).atoms if size else (np.zeros(0), np.zeros(0))
    atom = common_step(amounts[masses > 1e-6]) if size else 0.0
    step = common_step(np.r_[fixed, np.outer(scales, amounts).ravel()]) if len(scales) <= 8 else 0.0
    if step and (size is None or quadrature_of(size).is_discrete):
        return Graininess(step, is_exact=True)
    return Graininess(float(atom * scales[0]) if len(scales) else 0.0, atom_step=step * bool(atom))


def common_step(amounts: Floats) -> float:
    """Euclid's algorithm, allowing for rounding. Zero if there is no step worth having."""
    amounts = np.unique(amounts[amounts > 0])

    def divisor(first: float, second: float) -> float:
        while second > 1e-9 * amounts[0]:
            first, second = second, abs(first - second * round(first / second))
        return first

    step = reduce(divisor, map(float, amounts[:100]), 0.0)
    is_common = step > 1e-5 * amounts[:1].sum() and np.allclose(
        amounts / step, np.round(amounts / step), rtol=0, atol=1e-6
    )
    return step if is_common else 0.0


def lattice_masses(
    log_transform: Callable[[Grid], Complexes], step: float, top: float, floor: float
) -> Floats | None:
    """The chance of each multiple of `step`, or None if too many are needed."""
    count = 1 << int(np.ceil(np.log2(2 * top / step + 16)))
    while count <= MAX_POINTS:
        transform = np.exp(log_transform(Grid(count * step, count))[: count // 2 + 1])
        masses = fft.irfft(transform, count)[: count // 2] * np.exp(
            DAMPING * np.arange(count // 2) / count
        )
        if 1 - masses.sum() < max(floor, 1e-11):
            return np.asarray(np.maximum(masses, 0))
        count *= 2
    return None


def atoms_apart(
    log_transform: Callable[[Grid], Complexes], step: float, top: float, floor: float
) -> tuple[Floats, Floats] | None:
    """The atoms above zero of a total that also has a density, or None if none can be found."""
    count = 1 << int(np.ceil(np.log2(4 * top / step + 16)))
    if count > MAX_POINTS:
        return None
    transform = np.exp(log_transform(Grid(count * step, count, only_atoms=True)))
    # Only what lies on the lattice has a transform that repeats.
    if not np.abs(transform[1:] - transform[:0:-1].conj()).max() < 1e-9 * abs(transform[0]):
        return None
    masses = fft.irfft(transform[: count // 2 + 1], count)[: count // 2]
    masses *= np.exp(DAMPING * np.arange(count // 2) / count)
    places = 1 + np.flatnonzero(masses[1:] > max(floor, 1e-12))
    return (step * places, masses[places]) if len(places) else None
