"""The transform of a sum of many totals, worked out for all of them at once.

Each is narrow beside the sum, so it covers few points of the sum's lattice, and a sparse product
does the work of an FFT for each.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from riskmodels._aggregate.knots import Knots
from riskmodels._aggregate.transform import LAGRANGE, OVERSAMPLING, STENCIL, Grid
from riskmodels._numerics.arrays import Complexes, Floats

BATCH = 250
MAX_CELLS = 2048  # a total that covers more has its own FFT
RUN = 64  # pieces that are joined into one
NEGLIGIBLE = 1e-19


def pieces_of(part: Knots, spread: float) -> Floats:
    """The middle, width and mass of each even piece of a total's excess over its least amount.

    Below `spread`, a run of pieces becomes one, with the same mass, mean and variance.
    """
    end = len(part.survival) - int(np.searchsorted(part.survival[::-1], NEGLIGIBLE)) + 1
    amounts, survival = part.amounts[:end] - part.amounts[0], part.survival[:end]
    widths, masses = amounts[1:] - amounts[:-1], survival[:-1] - survival[1:]
    middles = amounts[:-1] + widths / 2
    stop = 2 + max(int(np.searchsorted(amounts, spread)) - 3, 0) // RUN * RUN
    if stop < 4 * RUN:
        return np.array([middles, widths, masses])
    x, w, m = (values[2:stop].reshape(-1, RUN) for values in (middles, widths, masses))
    mass, first = m.sum(axis=1) + 1e-300, m * x
    mean = first.sum(axis=1) / mass
    square = (np.vecdot(first, x) + np.vecdot(m * w, w) / 12) / mass
    width = np.minimum(np.sqrt(12 * np.maximum(square - mean**2, 0)), 2 * mean)
    return np.concatenate(
        [
            [middles[:2], widths[:2], masses[:2]],
            [mean, width, mass],
            [middles[stop:], widths[stop:], masses[stop:]],
        ],
        axis=1,
    )


class Crowd:
    """Independent totals, each `counts` times over, whose sum has a bulk of this sd."""

    def __init__(self, parts: Sequence[Knots], counts: Floats, spread: float) -> None:
        self._parts, self._counts = parts, counts
        self._pieces = [pieces_of(part, spread / 2) for part in parts]
        self._tops = np.array([x[-1] + widths[-1] / 2 for x, widths, _ in self._pieces])

    def log_transform(self, grid: Grid) -> Complexes:
        is_narrow = np.minimum(self._tops, grid.length) <= MAX_CELLS * grid.step
        logs = np.zeros(grid.count, dtype=complex)
        for i in np.flatnonzero(~is_narrow).tolist():
            logs += self._counts[i] * self._parts[i].log_transform(grid)
        narrow = np.flatnonzero(is_narrow)
        cells = int(min(self._tops[narrow].max(initial=0), grid.length) / grid.step) + 8
        basis = special.expm1(-np.outer(np.arange(cells) + STENCIL[0], grid.points * grid.step))
        for start in range(0, len(narrow), BATCH):
            # No transform is above 1, so a term that has vanished stays so.
            batch, live = narrow[start : start + BATCH], np.flatnonzero(logs.real > -100)
            masses = _on_lattice([self._pieces[i] for i in batch], grid, cells)
            terms = (masses @ np.ascontiguousarray(basis[:, live]).view(float)).view(complex)
            found = special.log1p(terms)
            logs[live] += self._counts[batch] @ (np.maximum(found.real, -1e4) + 1j * found.imag)
        return logs


def _on_lattice(pieces: Sequence[Floats], grid: Grid, cells: int) -> sparse.csr_array:
    """Each total's masses on the lattice, by Lagrange's weights: (totals, cells)."""
    owners = np.repeat(np.arange(len(pieces)), [piece.shape[1] for piece in pieces])
    middles, widths, masses = np.concatenate(pieces, axis=1)
    top = OVERSAMPLING * grid.count - 4
    left, widths = np.maximum(middles - widths / 2, 0) / grid.step, widths / grid.step
    # Wide pieces are cut as far as the end of the lattice, where the last cut takes all the rest.
    inside = np.clip(top - left, 0, widths)
    cuts = (inside // 2 + 1).astype(int) + (inside < widths)
    source = np.repeat(np.arange(len(cuts)), cuts)
    rank = np.arange(len(source)) - (cuts.cumsum() - cuts)[source]
    step = (inside / (inside // 2 + 1))[source]
    width = np.where(rank == cuts[source] - 1, widths[source] - rank * step, step)
    share = np.divide(width, widths[source], out=np.ones(len(source)), where=widths[source] > 0)
    gauss = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)
    points = np.minimum((left[source] + rank * step)[:, None] + width[:, None] * gauss, top).ravel()
    whole = points.astype(int)
    keys, term = (
        np.repeat(owners[source] * cells, 2) + whole,
        np.repeat(masses[source] * share / 2, 2),
    )
    starts, fraction = np.flatnonzero(np.diff(keys, prepend=-1)), points - whole
    power_sums = np.empty((len(STENCIL), len(starts)))
    for power_sum in power_sums:
        power_sum[:] = np.add.reduceat(term, starts)
        term *= fraction
    rows, columns = np.divmod(keys[starts] + np.arange(len(STENCIL))[:, None], cells)
    return sparse.coo_array(
        ((LAGRANGE @ power_sums).ravel(), (rows.ravel(), columns.ravel())), (len(pieces), cells)
    ).tocsr()
