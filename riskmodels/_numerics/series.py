"""Products and inverses of power series, whose coefficients lie along the last axis."""

from functools import cache

import numpy as np
from scipy import fft
from scipy.linalg import blas

from riskmodels._numerics.arrays import Floats, Integers

# Up to these sizes, plain sums are quicker than an FFT.
DIRECT_TERMS, DIRECT_PRODUCTS = 129, 100_000


@cache
def _lags(count: int) -> Integers:
    return np.arange(count) - np.arange(count)[:, None]


def convolve(first: Floats, second: Floats, count: int) -> Floats:
    if first.ndim == second.ndim == 1 and len(first) * len(second) < DIRECT_PRODUCTS:
        return np.convolve(first, second)[:count]
    length = fft.next_fast_len(first.shape[-1] + second.shape[-1], real=True)
    return np.asarray(
        fft.irfft(fft.rfft(first, length) * fft.rfft(second, length), length)[..., :count]
    )


def series_inverse(series: Floats) -> Floats:
    """The power series 1 / series, by Newton's iteration, which doubles its length each time."""
    start = series[:DIRECT_TERMS]
    # The first terms are the solution of a small triangular system.
    columns = np.concatenate([start, np.zeros(len(start))])[_lags(len(start))]
    inverse: Floats = blas.dtrsv(columns.T, np.eye(1, len(start))[0], lower=1)
    while (known := len(inverse)) < len(series):
        count = min(2 * known, len(series))
        excess = convolve(series[:count], inverse, count)[known:]
        inverse = np.concatenate([inverse, -convolve(inverse, excess, count - known)])
    return inverse


def renewal_measures(weights: Floats) -> Floats:
    """Each row convolved with any number of the first, which holds a gap's chances."""
    nodes = weights.shape[-1]
    resolvent = series_inverse(np.eye(1, nodes)[0] - weights[0])
    return np.array([convolve(row, resolvent, nodes) for row in weights])
