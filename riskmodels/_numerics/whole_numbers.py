"""The atoms of a law on whole numbers, however far it reaches."""

from itertools import pairwise

import numpy as np

from riskmodels._numerics.arrays import Floats, Law
from riskmodels.errors import ModelError

MAX_ATOMS = 1 << 20  # that matter, for each to be kept
BLOCKS = 1 << 16
# Log chances below which an atom matters only to the mgf, and then not at all.
SLIGHT, NOTHING = -55, -600


def lattice_atoms(law: Law, limit: float) -> tuple[Floats, Floats]:
    """The values up to the limit, and their chances.

    In the far tail, or past a million values, the middle of each short block stands for the block.
    """
    lowest, highest = map(float, law.support())
    last = lowest + np.floor(min(highest, limit) - lowest)
    if last - lowest < 4096:
        values = lowest + np.arange(last - lowest + 1)
        return values, law.pmf(values)
    middle, steps = min(float(law.median()), last), np.ceil(2 ** np.arange(4, 50, 0.25))
    below, above = np.maximum(middle - steps, lowest), np.minimum(middle + steps, last)
    with np.errstate(all="ignore"):
        logs_below, logs_above = law.logpmf(below), law.logpmf(above)
    if logs_above[-1] > NOTHING and above[-1] < last:
        raise ModelError("the discrete size law has too long a tail; give it a limit")
    first = _end(below, logs_below > NOTHING) if middle - lowest > 4096 else lowest
    slight, end = _end(above, logs_above > SLIGHT), _end(above, logs_above > NOTHING)
    zones = [(first, slight + 1, MAX_ATOMS)]
    if slight - first >= MAX_ATOMS:
        # Blocks grow with the distance from the start, where the chances change fastest.
        edges = np.unique(np.minimum(first + np.r_[0, BLOCKS * 4.0 ** np.arange(20)], slight + 1))
        zones = [(low, high, BLOCKS) for low, high in pairwise(edges)]
    blocks = [_blocks(*zone) for zone in [*zones, (slight + 1, end + 1, BLOCKS)]]
    values, widths = np.concatenate(blocks, axis=1)
    return values, widths * law.pmf(values)


def _end(marks: Floats, matters: Floats) -> float:
    """The mark after the last that matters."""
    return float(marks[min(np.flatnonzero(matters).max(initial=-1) + 1, len(marks) - 1)])


def _blocks(start: float, stop: float, most: int) -> Floats:
    """The middles and widths of about `most` blocks or fewer, of odd width, that fill a range."""
    width = 1 + 2 * np.ceil(max((stop - start) / most - 1, 0) / 2)
    count = round(stop - start) // int(width)
    blocks = np.array([start + width * np.arange(count) + width // 2, np.full(count, width)])
    return np.c_[blocks, _blocks(start + count * width, stop, most)] if width > 1 else blocks
