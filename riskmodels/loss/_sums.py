"""The sum of independent totals: atom by atom while there are few, else by transform."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import fft

from riskmodels._aggregate.inversion import Outline
from riskmodels._aggregate.knots import MAX_ATOMS, Knots, from_atoms, from_transform, merged
from riskmodels._aggregate.lattice import common_step
from riskmodels._aggregate.transform import Grid
from riskmodels._numerics.arrays import Complexes, Floats
from riskmodels.loss._crowd import Crowd

MANY = 64  # parts, from which they are taken together


def add_independent(parts: Sequence[Knots]) -> Knots:
    if len(parts) == 1:
        return parts[0]
    repeats = Counter(parts)
    counts, tolerance = np.array(list(repeats.values())), max(part.tolerance for part in repeats)
    if all(part.is_discrete for part in repeats) and (exact := _discrete_sum(parts)):
        return from_atoms(*exact, tolerance)
    known = min(len(part.cumulants) for part in repeats)
    # Each part is shifted to start at zero, so that no transform underflows.
    trimmed = [_without_empty_start(part) for part in repeats]
    least = float(counts @ [part.amounts[0] for part in trimmed])
    chances, means, variances = np.array([_bulk(part, len(parts)) for part in trimmed]).T
    spread = float(np.sqrt(counts @ variances))

    def one_by_one(grid: Grid) -> Complexes:
        return np.asarray(counts @ np.array([part.log_transform(grid) for part in trimmed]))

    total = from_transform(
        Crowd(trimmed, counts, spread).log_transform if len(trimmed) > MANY else one_by_one,
        Outline(1 - float(np.prod((1 - chances) ** counts)), counts @ means, spread),
        counts @ np.array([part.cumulants[:known] for part in repeats]),
        min(part.tail_index for part in repeats),
        tolerance,
        least,
    )
    accuracy = replace(
        total.accuracy,
        inversion_error=max(part.accuracy.inversion_error for part in [total, *repeats]),
        tail_mass=sum(part.accuracy.tail_mass for part in [total, *parts]),
    )
    return replace(total, accuracy=accuracy)


def _without_empty_start(loss: Knots) -> Knots:
    first = max(int(np.count_nonzero(loss.survival >= 1 - 1e-13)) - 1, 0)
    return (
        replace(loss, amounts=loss.amounts[first:], survival=loss.survival[first:])
        if first
        else loss
    )


def _bulk(part: Knots, parts: int) -> tuple[float, float, float]:
    """The chance of an excess over the least amount, and its mean and variance without the tail."""
    least = part.amounts[0]
    chance = part.survival[part.amounts.searchsorted(least + 1e-13 * abs(least), "right") - 1]
    end = np.count_nonzero(part.survival > chance / max(1000, 10 * parts)) + 1
    excess, survival = part.amounts[:end] - least, part.survival[:end]
    widths, masses = excess[1:] - excess[:-1], survival[:-1] - survival[1:]
    middles = excess[:-1] + widths / 2
    mean = masses @ middles + survival[-1] * excess[-1]
    variance = masses @ ((middles - mean) ** 2 + widths**2 / 12)
    return chance, mean, variance + survival[-1] * (excess[-1] - mean) ** 2


def _discrete_sum(parts: Sequence[Knots]) -> tuple[Floats, Floats] | None:
    distinct = {part: part.atoms for part in set(parts)}
    atoms = [distinct[part] for part in parts]
    if len(parts) > MANY:
        excess = np.concatenate([amounts - amounts[0] for amounts, _ in distinct.values()])
        reach = max(excess.max(), 20 * np.sqrt(sum(part.cumulants[1] for part in parts)))
        if (step := common_step(excess)) and reach < 2 * MAX_ATOMS * step:
            return _lattice_sum(atoms, step)
    amounts, masses = atoms[0]
    for done, (more_amounts, more_masses) in enumerate(atoms[1:]):
        # Atoms never get fewer, so the work still to come is at least this.
        to_come = len(amounts) * (len(atoms) - done) if len(parts) > MANY else 0
        if max(len(amounts) * len(more_amounts), to_come / 2) > 20 * MAX_ATOMS:
            return None
        amounts, masses = merged(
            np.add.outer(amounts, more_amounts).ravel(), np.outer(masses, more_masses).ravel()
        )
    return amounts, masses


def _lattice_sum(atoms: Sequence[tuple[Floats, Floats]], step: float) -> tuple[Floats, Floats]:
    """Convolve in a tree, as a first index and the masses from it. Rounding noise is cut off."""
    level: list[tuple[int, Floats]] = [
        (0, np.bincount(np.rint((amounts - amounts[0]) / step).astype(int), masses).astype(float))
        for amounts, masses in atoms
    ]
    while len(level) > 1:
        # A part with few atoms is added by shifts, which beat an FFT on a short run.
        run = 32 if len(level) == len(atoms) else 2
        level = [reduce(_convolved, level[i : i + run]) for i in range(0, len(level), run)]
    first, masses = level[0]
    places = np.flatnonzero(masses)
    least = float(sum(amounts[0] for amounts, _ in atoms))
    return np.asarray(least + step * (first + places)), masses[places]


def _convolved(one: tuple[int, Floats], other: tuple[int, Floats]) -> tuple[int, Floats]:
    left, right = other[1], one[1]
    places = np.flatnonzero(left)
    masses: Floats
    if len(left) * len(right) < 100_000:
        masses, noise = np.convolve(left, right), 0.0
    elif len(places) < 64:
        masses, noise = np.zeros(len(left) + len(right) - 1), 0.0
        for place in places:
            masses[place : place + len(right)] += left[place] * right
    else:
        size = fft.next_fast_len(count := len(left) + len(right) - 1, real=True)
        masses = fft.irfft(fft.rfft(left, size) * fft.rfft(right, size), size)[:count]
        noise = 1e-15 * masses.max()
    if min(masses[0], masses[-1]) > noise == 0:
        return one[0] + other[0], masses
    masses[masses <= noise] = 0
    kept = np.flatnonzero(masses)
    return one[0] + other[0] + int(kept[0]), masses[kept[0] : kept[-1] + 1]
