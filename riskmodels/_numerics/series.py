"""Products and inverses of power series, whose coefficients lie along the last axis."""

import numpy as np
from scipy import fft

from riskmodels._numerics.arrays import Floats


def convolve(first: Floats, second: Floats, count: int) -> Floats:
    length = fft.next_fast_len(first.shape[-1] + second.shape[-1], real=True)
    return np.asarray(
        fft.irfft(fft.rfft(first, length) * fft.rfft(second, length), length)[..., :count]
    )


def series_inverse(series: Floats) -> Floats:
    """The power series 1 / series, by Newton's iteration, which doubles its length each time."""
    inverse = np.array([1 / series[0]])
    while (known := len(inverse)) < len(series):
        count = min(2 * known, len(series))
        if known < 64:
            excess = np.convolve(series[:count], inverse)[known:count]
            inverse = np.r_[inverse, -np.convolve(inverse, excess)[: count - known]]
        else:
            excess = convolve(series[:count], inverse, count)[known:]
            inverse = np.r_[inverse, -convolve(inverse, excess, count - known)]
    return inverse
