"""From the Laplace transform of a total to its survival function.

A damped, filtered Fourier series gives the survival function on a window, whatever lies beyond it.
The first window holds the bulk. Windows four times as long follow it into the tail, and shorter
ones sharpen the start, so a heavy tail and a singular density cost only a few more windows. A
window's error is judged by summing its series again with a quarter of the terms left out.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import fft, special

from riskmodels._aggregate.lattice import Graininess
from riskmodels._aggregate.transform import DAMPING, Grid
from riskmodels._numerics.arrays import Complexes, Floats

LogTransform = Callable[[Grid], Complexes]

FIRST_COUNT, MAX_COUNT = 256, 4096
POINTS_PER_TERM = 16
MAX_WINDOWS = 40
SLOW_FALL = 4
# The survival function is followed down to this multiple of the tolerance.
TAIL_DEPTH = 1e-5


@dataclass(frozen=True)
class Outline:
    """What is known of a total that is never negative, before inversion."""

    chance_of_loss: float
    bulk_mean: float  # with the far tail of the sizes left out
    bulk_sd: float
    transform_error: float = 0.0
    graininess: Graininess = field(default_factory=Graininess)


@dataclass(frozen=True)
class Inverted:
    """A survival function at rising amounts, with its estimated relative error."""

    amounts: Floats
    survival: Floats
    error: float
    tail_mass: float  # the chance of the part that is extrapolated


@dataclass(frozen=True)
class _Window:
    """The survival function on one range of amounts, from one Fourier series.

    The range runs from the least amount to half a grid length beyond it. Its first quarter is the
    `near` part.
    """

    grid: Grid
    amounts: Floats
    survival: Floats
    errors: Floats
    leak: float  # the mass found below `lower`

    @property
    def near(self) -> int:
        return len(self.amounts) // 4


def invert(
    log_transform: LogTransform, outline: Outline, tolerance: float, least_chance: float = 0
) -> Inverted:
    """The survival function of a total, from its log Laplace transform and its outline.

    A caller that needs no chance below `least_chance` is spared the windows of the far tail.
    """
    floor = TAIL_DEPTH * tolerance * outline.chance_of_loss
    top, lower = outline.bulk_mean + 8 * outline.bulk_sd, outline.bulk_mean - 10 * outline.bulk_sd

    def window(length: float, *, is_first: bool = False) -> _Window:
        count = FIRST_COUNT
        while is_first and count < MAX_COUNT and 0 < count * outline.graininess.step < 2 * length:
            count *= 2
        error = np.inf
        while True:
            found = _window(
                log_transform, Grid(length, count), lower, outline.chance_of_loss, floor
            )
            before, error = error, found.errors[0 if is_first and lower else found.near :].max()
            if error <= tolerance or count == MAX_COUNT or (is_first and found.leak > 100 * floor):
                return found
            # Beside a jump the error falls only as 1 / count, so doublings may be in vain.
            is_in_vain = before < SLOW_FALL * error and error * count > tolerance * MAX_COUNT
            count = MAX_COUNT if is_in_vain else 2 * count

    while True:
        lower = max(lower, 0)
        # Powers of four let totals of like size share their transforms.
        windows = [window(4 ** np.ceil(np.log2(2 * (top - lower)) / 2), is_first=True)]
        if windows[0].leak <= 100 * floor:
            break
        lower -= 3 * (top - lower)

    while windows[-1].survival[-1] > max(floor, least_chance) and len(windows) < MAX_WINDOWS:
        windows.append(window(4 * windows[-1].grid.length))
    typical = outline.bulk_mean / outline.chance_of_loss
    while (
        (near_error := _near_error(windows[0], typical)) > tolerance
        and not lower
        and len(windows) < 2 * MAX_WINDOWS
    ):
        windows.insert(0, window(windows[0].grid.length / 4))

    amounts = np.concatenate(
        [windows[0].amounts[: windows[0].near], *(w.amounts[w.near :] for w in windows)]
    )
    survival = np.concatenate(
        [windows[0].survival[: windows[0].near], *(w.survival[w.near :] for w in windows)]
    )
    survival[0] = outline.chance_of_loss
    survival = np.minimum.accumulate(np.clip(survival, 0, outline.chance_of_loss))
    last = max(int(np.count_nonzero(survival > floor)), 2)
    error = max(outline.transform_error, near_error, *(w.errors[w.near :].max() for w in windows))
    centre = outline.bulk_mean if lower else 0.0
    return Inverted(
        *_with_tail(amounts[:last], survival[:last], centre),
        float(error),
        float(survival[last - 1]),
    )


def _near_error(window: _Window, typical: float) -> float:
    """The lesser of the error in chance and the blur in amount, at the start of a window."""
    blur = 2 * window.grid.length / window.grid.count / typical
    return float(min(window.errors[: window.near].max(), blur))


def _window(
    log_transform: LogTransform, grid: Grid, lower: float, chance: float, floor: float
) -> _Window:
    s, points = grid.points, POINTS_PER_TERM * grid.count
    # The filter rings on both sides of a jump, so the series starts an eighth early.
    start, used = lower - grid.length / 8, slice(points // 8, 5 * points // 8)
    logs = log_transform(grid)
    with np.errstate(all="ignore"):
        shifted = (
            np.exp(logs + s * start)
            if lower
            else (special.expm1(logs) + chance) * np.exp(s * start)
        )
        series = fft.irfft(np.nan_to_num(shifted) * _filters(grid.count), points)[:, used]
    position, growth = _positions(points)
    survival, rougher = chance * (1 + 1 / np.expm1(DAMPING)) - series * growth
    amounts = np.maximum(start + grid.length * position, lower)
    # An error in the chance matters less where a small change of amount would make it good.
    leeway = (
        np.abs(survival) + (amounts - lower) * np.abs(np.gradient(survival)) * points / grid.length
    )
    errors = np.abs(survival - rougher) / np.maximum(leeway, 1e3 * floor)
    return _Window(grid, amounts, survival, errors, abs(survival[0] - chance) if lower else 0.0)


@cache
def _positions(points: int) -> tuple[Floats, Floats]:
    """Where the points that are used lie in the series' period, and what undoes the damping."""
    position = np.arange(points // 8, 5 * points // 8) / points
    return position, points * np.exp(DAMPING * position)


@cache
def _filters(count: int) -> Complexes:
    """The weight of each term, in the full series and in the rougher one."""
    s = Grid(1, count).points
    return np.asarray(np.exp(-36 * (s / (2 * np.pi * count) / np.array([[1], [0.75]])) ** 8) / s)


def _with_tail(amounts: Floats, survival: Floats, centre: float) -> tuple[Floats, Floats]:
    """Continue the last decade of the survival function as a power law, and end it at zero."""
    decade = min(max(int(np.sum(survival > 10 * survival[-1])) - 1, 1), len(amounts) - 2)
    near, far = amounts[decade] - centre, amounts[-1] - centre
    if not (0 < near < far and 0 < survival[-1] < survival[decade]):
        return np.r_[amounts, amounts[-1]], np.r_[survival, 0]
    index = max(np.log(survival[decade] / survival[-1]) / np.log(far / near), 0.4)
    falls = 10.0 ** -(30 * np.linspace(0, 1, 2001)[1:] ** 2)
    further = centre + far * falls ** (-1 / index)
    return np.r_[amounts, further, further[-1]], np.r_[survival, survival[-1] * falls, 0]
