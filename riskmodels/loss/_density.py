"""The density of a total, from the slopes of its survival function."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskmodels._aggregate.knots import Accuracy, Knots
from riskmodels._numerics.arrays import Floats

BLURRED = 160  # pieces, at the start, over which a series rings


def density(loss: Knots, amounts: Floats) -> Floats:
    """The density of the continuous part, which is taken from the right where it jumps."""
    widths = np.diff(loss.amounts)
    is_piece = widths > 1e-12 * np.abs(loss.amounts[1:])
    if not is_piece.any():
        return 0 * np.sign(amounts)
    starts, widths = loss.amounts[:-1][is_piece], widths[is_piece]
    slopes = np.abs(np.diff(loss.survival))[is_piece] / widths
    if loss.accuracy == Accuracy():
        found = slopes[np.searchsorted(starts, amounts, side="right") - 1] + 0 * np.sign(amounts)
    else:
        # Where two windows of the inversion meet, their slight difference makes one false slope.
        slopes = np.median(sliding_window_view(np.pad(slopes, 1, mode="edge"), 3), axis=1)
        middles = starts + widths / 2
        found = np.interp(amounts, middles, slopes)
        if len(starts) > 2 * BLURRED:
            mass = loss.survival[:-1][is_piece][0] - loss.survival[:-1][is_piece][BLURRED]
            ends = np.r_[starts[BLURRED], middles[2 * BLURRED]]
            heights = np.asarray(np.interp(ends, middles, slopes))
            found = _sharpened(found, amounts - starts[0], ends - starts[0], heights, mass)
    return np.where((amounts < starts[0]) | (amounts >= loss.amounts[-1]), 0, found)


def _sharpened(found: Floats, x: Floats, ends: Floats, heights: Floats, mass: float) -> Floats:
    """Continue the density from two points back to 0, as a line or a power that has this mass."""
    with np.errstate(all="ignore"):
        slope = (heights[1] - heights[0]) / (ends[1] - ends[0])
        power = np.log(heights[1] / heights[0]) / np.log(ends[1] / ends[0])
        # The mass tells more than the two points do of the power close to 0.
        near_power = ends[0] * heights[0] / mass - 1
        curves = [heights[0] + slope * (x - ends[0]), heights[0] * (x / ends[0]) ** near_power]
        masses = ends[0] * np.array([heights[0] - slope * ends[0] / 2, heights[0] / (1 + power)])
        misses = np.nan_to_num(np.abs(masses / mass - 1), nan=1)
    is_replaced = (x < ends[0]) & (misses.min() < 0.02)
    return np.where(is_replaced, np.maximum(curves[misses.argmin()], 0), found)
