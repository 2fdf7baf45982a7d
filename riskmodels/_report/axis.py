"""One axis of a chart: its range, its ticks, and where a value falls on it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats

# The room left beyond the data at an end that is not fixed, as a share of their range.
MARGIN = 0.05
MOST_STEPS, MOST_WHOLE_STEPS, MOST_DECADES = 5, 7, 8


def short_number(value: float) -> str:
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{value:z.6g}"


@dataclass
class Axis:
    """An end that is None follows the data. `start` is at the left or at the bottom."""

    label: str
    start: float | None = None
    end: float | None = None
    wording: Callable[[float], str] = short_number
    is_logarithmic: bool = False
    is_whole: bool = False
    names: Sequence[str] | None = None  # of the places 0, 1, 2 and so on, instead of numbers
    seen: list[float] = field(default_factory=list)

    def as_percent(self) -> None:
        self.wording = lambda value: f"{100 * value:z.6g}%"

    def as_years(self) -> None:
        self.is_whole, self.wording = True, "{:.0f}".format

    def logarithmic(self, start: float, end: float) -> None:
        self.start, self.end, self.is_logarithmic = start, end, True

    def named(self, names: Sequence[str], *, is_downward: bool = False) -> None:
        ends = -0.5, len(names) - 0.5
        self.names, (self.start, self.end) = names, ends[::-1] if is_downward else ends

    def include(self, values: ArrayLike) -> Floats:
        """The values, which the axis now covers. NaN stands for any that is missing or infinite."""
        array = np.atleast_1d(np.asarray(values, dtype=float))
        if (is_finite := np.isfinite(array)).any():
            self.seen += [array[is_finite].min(), array[is_finite].max()]
        return np.where(is_finite, array, np.nan)

    @property
    def ends(self) -> tuple[float, float]:
        low, high = min(self.seen, default=0.0), max(self.seen, default=0.0)
        is_flat = high - low <= 1e-9 * abs(high)
        room = MARGIN * ((abs(high) or 1) if is_flat else high - low)
        start = low - room if self.start is None else self.start
        end = max(high, start) + room if self.end is None else self.end
        return start, end if end != start else start + 1

    def shares(self, values: Floats) -> Floats:
        """How far along the axis each value lies. One that is far off it is brought nearer."""
        ends = np.array(self.ends, dtype=float)
        if self.is_logarithmic:
            ends, values = np.log(np.maximum(ends, 1e-300)), np.log(np.maximum(values, 1e-300))
        return np.asarray((values - ends[0]) / (ends[1] - ends[0])).clip(-100, 100)

    def ticks(self) -> list[tuple[float, str]]:
        """The share of the axis at which each tick lies, and its text."""
        if self.names is not None:
            shares = self.shares(np.arange(len(self.names), dtype=float))
            return list(zip(shares.tolist(), self.names, strict=True))
        low, high = sorted(self.ends)
        values = _decades(low, high) if self.is_logarithmic else self._steps(low, high)
        return [
            (share, self.wording(value))
            for share, value in zip(self.shares(values).tolist(), values.tolist(), strict=True)
            if -1e-9 <= share <= 1 + 1e-9
        ]

    def _steps(self, low: float, high: float) -> Floats:
        least = (high - low) / (MOST_WHOLE_STEPS if self.is_whole else MOST_STEPS)
        power = 10.0 ** math.floor(math.log10(least))
        step = next(n * power for n in (1, 2, 5, 10, 20) if n * power >= least * (1 - 1e-9))
        step = max(step, 1.0) if self.is_whole else step
        return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=float)


def _decades(low: float, high: float) -> Floats:
    first, last = (math.floor(math.log10(max(end, 1e-300))) for end in (low, high))
    stride = max(math.ceil((last - first) / MOST_DECADES), 1)
    multiples = (1, 2, 5) if high < 50 * low else (1,)
    return np.outer(10.0 ** np.arange(last, first - 1, -stride)[::-1], multiples).ravel()
