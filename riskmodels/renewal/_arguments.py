"""Horizons and elapsed times that may be arrays, which broadcast against one another."""

from collections.abc import Callable, Iterator, Sequence
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import FloatOrArray, Floats, Integers, non_negative
from riskmodels.errors import ModelError


def one_time(name: str, value: float) -> float:
    if np.ndim(value):
        raise ModelError(f"{name} must be one number here, not an array")
    return float(non_negative(name, value))


def checked_horizons(horizon: ArrayLike) -> Floats:
    array = np.asarray(horizon, dtype=float)
    non_negative("horizon", array[array != inf])
    if not array.size:
        raise ModelError("expected at least one horizon")
    return array


class Cases:
    """Every case that is asked for: a row of `horizons`, and an `elapsed` time."""

    def __init__(self, horizons: Sequence[ArrayLike], elapsed: ArrayLike, count: int = 1) -> None:
        times = non_negative("elapsed", elapsed)
        if not hasattr(horizons, "__len__") or not 0 < count == len(horizons) or not times.size:
            raise ModelError(f"expected {max(count, 1)} horizons, and at least one elapsed time")
        parts = [times, *map(checked_horizons, horizons)]
        try:
            times, *spans = np.broadcast_arrays(*parts)
        except ValueError:
            raise ModelError(
                f"elapsed and the horizons have shapes {[part.shape for part in parts]}, which do "
                "not broadcast. For every pair, give the horizons as a column"
            ) from None
        self.shape, self.elapsed = times.shape, times.ravel()
        self.horizons = np.stack([span.ravel() for span in spans], axis=1)

    def groups(self) -> Iterator[tuple[Integers, tuple[float, ...]]]:
        """The cases that share their horizons, with those horizons."""
        if (self.horizons == self.horizons[0]).all():
            yield np.arange(len(self.elapsed)), tuple(self.horizons[0].tolist())
            return
        distinct, index = np.unique(self.horizons, axis=0, return_inverse=True)
        for group, horizons in enumerate(distinct):
            yield np.flatnonzero(index.ravel() == group), tuple(horizons.tolist())

    def solve(self, solve: Callable[[tuple[float, ...], Floats], Floats]) -> Floats:
        """The answers, with the cases along the last axis."""
        groups = list(self.groups())
        values = np.concatenate([solve(h, self.elapsed[rows]) for rows, h in groups], axis=-1)
        return values[..., np.argsort(np.concatenate([rows for rows, _ in groups]))]

    def shaped(self, values: Floats) -> FloatOrArray:
        return values.reshape(self.shape) if self.shape else float(values[0])
