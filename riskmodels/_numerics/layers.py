"""Reinsurance as two piecewise-linear maps of an amount: what is ceded, and what is kept."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels.errors import ModelError

Layers = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Ramp:
    """A continuous map that never falls, and is linear from each start to the next.

    The first start and its height are 0. The last piece has no end.
    """

    starts: Floats
    heights: Floats
    slopes: Floats
    negative_slope: float = 0.0  # below 0

    def __call__(self, amounts: ArrayLike) -> Floats:
        x = np.asarray(amounts, dtype=float)
        piece = (np.searchsorted(self.starts, x, side="right") - 1).clip(min=0)
        slope = np.where(x < 0, self.negative_slope, self.slopes[piece])
        rise = slope * np.where(slope == 0, 0 * np.sign(x), x - self.starts[piece])
        return np.asarray(np.minimum(self.heights[piece] + rise, self.tops[piece]))

    @cached_property
    def tops(self) -> Floats:
        """The height at the end of each piece."""
        return np.append(self.heights[1:], inf if self.slopes[-1] else self.heights[-1])

    def piece_at(self, heights: ArrayLike) -> Integers:
        """The last piece that starts at or below each height."""
        return np.asarray(np.searchsorted(self.heights, heights, side="right") - 1).clip(min=0)

    def inverse(self, heights: ArrayLike) -> Floats:
        """The greatest amount whose height is at most this, for heights of 0 and more."""
        piece = self.piece_at(heights)
        slope = self.slopes[piece]
        run = np.subtract(heights, self.heights[piece]) / np.where(slope > 0, slope, 1)
        return np.where(slope > 0, self.starts[piece] + run, inf)

    def then(self, outer: "Ramp") -> "Ramp":
        """This map followed by another."""
        # Each knot keeps the height that it was given, so that rounding moves no atom.
        starts, index = np.unique(np.r_[self.starts, self.inverse(outer.starts)], return_index=True)
        between = np.r_[self.heights, outer.starts][index][starts < inf]
        starts = starts[starts < inf]
        slopes = self.slopes[np.searchsorted(self.starts, starts, side="right") - 1]
        slopes = slopes * outer.slopes[np.searchsorted(outer.starts, between, side="right") - 1]
        return Ramp(starts, outer(between), slopes, self.negative_slope * outer.negative_slope)


def capped_at(limit: float) -> Ramp:
    """The map min(amount, limit)."""
    return Treaty([(0, limit)]).ceded_ramp


@dataclass(frozen=True)
class Treaty:
    """Layers, each a retention and a width, and a quota share of what the layers leave."""

    layers: Layers = ()
    quota_share: float = 0.0

    def __post_init__(self) -> None:
        try:
            layers = tuple((float(retention), float(limit)) for retention, limit in self.layers)
            share = float(self.quota_share)
        except (TypeError, ValueError):
            raise ModelError(
                "layers must be pairs of a retention and a limit, such as [(1000, 4000)], and "
                f"quota_share a number; got {self.layers!r} and {self.quota_share!r}"
            ) from None
        if not 0 <= share <= 1:
            raise ModelError(f"quota_share must be from 0 to 1, got {share:g}")
        for layer in layers:
            if not 0 <= layer[0] < inf:
                raise ModelError(f"the layer {_name(layer)} has a negative or undefined retention")
            if not layer[1] > 0:
                raise ModelError(
                    f"the layer {_name(layer)} has a negative, zero or undefined limit"
                )
        for lower, upper in pairwise(sorted(layers)):
            if sum(lower) > upper[0] * (1 + 1e-14):
                raise ModelError(f"the layers {_name(lower)} and {_name(upper)} overlap")
        object.__setattr__(self, "layers", layers)
        object.__setattr__(self, "quota_share", share)

    def ceded(self, amounts: ArrayLike) -> Floats:
        """What the reinsurers pay of each amount."""
        return self.ceded_ramp(amounts)

    def net(self, amounts: ArrayLike) -> Floats:
        """What the insurer keeps of each amount."""
        return self.net_ramp(amounts)

    @cached_property
    def ceded_ramp(self) -> Ramp:
        return self._ramp(1.0, self.quota_share)

    @cached_property
    def net_ramp(self) -> Ramp:
        return self._ramp(0.0, 1 - self.quota_share)

    def _ramp(self, inside: float, outside: float) -> Ramp:
        pieces, end = [], 0.0
        for retention, limit in sorted(self.layers):
            if retention > end * (1 + 1e-14):
                pieces.append((end, retention - end, outside))
            pieces.append((retention, limit, inside))
            end = retention + limit
        if end < inf:
            pieces.append((end, inf, outside))
        starts, widths, slopes = np.array(pieces).T
        return Ramp(starts, np.r_[0, np.cumsum(widths[:-1] * slopes[:-1])], slopes, outside)


def _name(layer: tuple[float, float]) -> str:
    width = "unlimited" if layer[1] == inf else f"{layer[1]:,.12g}"
    return f"{width} xs {layer[0]:,.12g}"
