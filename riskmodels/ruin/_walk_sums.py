"""Long convolutions and renewal equations, by products of matrices.

An FFT would bury small probabilities in rounding. These add the same terms as the plain sums, so
they keep their relative precision, and the blocks make them many times quicker.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import blas

from riskmodels._numerics.arrays import Floats, padded_sum

BLOCK = 128
RENEWAL_BLOCK = 2048


def resized(values: Floats, length: int) -> Floats:
    return padded_sum(np.zeros((length, *values.shape[1:])), values[:length])


def convolve(first: Floats, second: Floats, most: int) -> Floats:
    """The convolution of two sequences, up to `most` terms."""
    length = min(len(first) + len(second) - 1, most)
    short, long = sorted((_without_last_zeros(part[:most]) for part in (first, second)), key=len)
    if len(short) <= 2 * BLOCK:
        return resized(np.convolve(short, long), length)
    rows = resized(long, -(-len(long) // BLOCK) * BLOCK).reshape(-1, BLOCK)[:, ::-1].copy()
    windows = sliding_window_view(np.pad(short, (BLOCK - 1, 2 * BLOCK)), BLOCK)
    sums = np.zeros((-(-length // BLOCK), BLOCK))
    for shift in range(min(len(sums), -(-(len(short) - 1) // BLOCK) + 1)):
        part = rows[: len(sums) - shift]
        sums[shift : shift + len(part)] += part @ windows[shift * BLOCK :][:BLOCK].copy()
    return sums.ravel()[:length]


def convolve_columns(weights: Floats, columns: Floats, most: int) -> Floats:
    return np.column_stack([convolve(weights, column, most) for column in columns.T])


def renew(steps: Floats, source: Floats) -> Floats:
    """Solve y[u] = source[u] + the sum over k of steps[k] y[u - k], down each column."""
    steps = steps[: len(source)]
    if len(steps) <= RENEWAL_BLOCK:
        return _renew_by_blocks(steps, source)
    visits = _renew_by_blocks(steps[:RENEWAL_BLOCK], resized(np.ones(1), RENEWAL_BLOCK))
    values = source.copy()
    for begin in range(0, len(values), RENEWAL_BLOCK):
        block, later = np.split(values[begin:], [RENEWAL_BLOCK])
        block[:] = convolve_columns(visits, block, len(block))
        carried = convolve_columns(steps, block, len(values) - begin)[RENEWAL_BLOCK:]
        later[: len(carried)] += carried
    return values


def _renew_by_blocks(steps: Floats, source: Floats) -> Floats:
    """Each block takes what the values before it bring, and solves a triangle for the rest."""
    reach, size = len(steps) - 1, min(BLOCK, len(source))
    spaced = np.concatenate([np.zeros(size - 1), steps[::-1], np.zeros(size - 1)])
    rows = sliding_window_view(spaced, reach + size)[::-1]
    earlier, triangle = rows[:, :reach].copy(), np.asfortranarray(np.eye(size) - rows[:, reach:])
    columns = source.reshape(len(source), -1)
    values = np.zeros((reach + len(source) + size, columns.shape[1]))
    values[reach : reach + len(source)] = columns
    for begin in range(0, len(source), size):
        block = values[reach + begin :][:size]
        block[:] = blas.dtrsm(1, triangle, block + earlier @ values[begin:][:reach], lower=1)
    return values[reach : reach + len(source)].reshape(source.shape)


def _without_last_zeros(values: Floats) -> Floats:
    return values[: np.flatnonzero(values).max(initial=0) + 1]
