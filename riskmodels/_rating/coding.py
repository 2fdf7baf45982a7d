"""Turns a factor's column into whole-number codes: one for each category, or band of a number."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from riskmodels._numerics.arrays import Floats, Integers

Codes = NDArray[np.integer[Any]]
BLANK, OTHER = "(blank)", "(other)"
BANDS = 64
MANY_LEVELS = 50
HEAP_SHARE = 0.03
# A pair of factors is fitted on coarser groups of their levels.
CATEGORY_GROUPS, NUMBER_GROUPS = 20, 12


def compact(codes: Codes, size: int) -> Codes:
    return codes.astype(np.min_scalar_type(size), copy=False)


def sums(codes: Codes, values: Floats, size: int = 0) -> Floats:
    """The sum of the values at each code."""
    return np.asarray(np.bincount(codes, values, size), dtype=float)


def distinct(labels: list[str]) -> list[str]:
    """The labels, with a star added to any that an earlier one has taken."""
    taken: dict[str, None] = {}
    for label in labels:
        while label in taken:
            label += "*"
        taken[label] = None
    return list(taken)


@dataclass(frozen=True)
class Groups:
    """A factor's levels in a few groups. A level in none has the group `len(labels)`."""

    of_level: Integers
    labels: list[str]
    covariance: Floats  # of the groups' effects, before any records are seen


@dataclass(frozen=True)
class Categories:
    """Codes for the named levels, then for a blank if one was seen, then for all others."""

    names: pl.Enum
    has_blank: bool

    @classmethod
    def of(cls, column: pl.Series, policy: Codes | None = None) -> "Categories":
        """Given `policy`, a factor of many levels loses those that only one policy holds.

        Their claims are that policy's own history, which its risk level already counts.
        """
        names = column.drop_nulls().unique()
        if policy is not None and len(names) > MANY_LEVELS:
            held = pl.DataFrame({"name": column, "policy": policy}).drop_nulls().group_by("name")
            shared = held.agg(is_shared=pl.col("policy").min() < pl.col("policy").max())
            names = shared.filter("is_shared")["name"]
        return cls(pl.Enum(names.cast(pl.String).sort()), column.has_nulls())

    @property
    def size(self) -> int:
        """The number of levels, which is also the code of any other value."""
        return len(self.names.categories) + self.has_blank

    def codes(self, column: pl.Series) -> Codes:
        named = column.cast(pl.String).cast(self.names, strict=False).to_physical()
        codes = named.cast(pl.Int32).fill_null(self.size).to_numpy(writable=True)
        if self.has_blank:
            codes[column.is_null().to_numpy()] = self.size - 1
        return compact(codes, self.size)

    def labels(self) -> list[str]:
        return distinct([*self.names.categories.to_list(), *[BLANK] * self.has_blank, OTHER])

    def groups(self, rows: Integers) -> Groups:
        """The commonest levels, each on its own."""
        common = np.sort(np.argsort(-rows[:-1], kind="stable")[:CATEGORY_GROUPS])
        of_level = np.full(self.size + 1, len(common))
        of_level[common] = np.arange(len(common))
        labels = self.labels()
        return Groups(of_level, [labels[level] for level in common], np.eye(len(common)))


@dataclass(frozen=True)
class Bands:
    """Codes for narrow bands of a number, then for a blank. The end bands are open."""

    starts: Floats
    is_one_value: NDArray[np.bool_]
    means: Floats
    shares: Floats
    has_blank: bool

    @classmethod
    def of(cls, column: pl.Series) -> "Bands":
        numbers = _numbers(column)
        known = numbers[np.isfinite(numbers)]
        values, counts = np.unique(known, return_counts=True)
        starts = values if len(values) <= 1.5 * BANDS else _starts(values, counts)
        first, kept = np.unique(np.searchsorted(values, starts)[::-1], return_index=True)
        starts = starts[::-1][kept]  # of starts with no value between them, the last
        shares = np.add.reduceat(counts / len(known), first)
        is_one_value = (np.diff(first, append=len(values)) == 1) & (values[first] == starts)
        means = np.add.reduceat(values * (counts / len(known)), first) / shares
        means = np.where(is_one_value, starts, means)
        return cls(starts, is_one_value, means, shares, len(known) < len(numbers))

    @property
    def size(self) -> int:
        """The number of levels, which is also the code of a blank if none was seen."""
        return len(self.starts) + self.has_blank

    @property
    def ranks(self) -> Floats:
        """The share of rows below the middle of each band."""
        return np.cumsum(self.shares) - self.shares / 2

    @property
    def heaps(self) -> Integers:
        """The bands that may stand apart from the curve: common values, and those at the ends."""
        stands_out = self.shares >= HEAP_SHARE
        stands_out[:1] = stands_out[-1:] = True
        return np.flatnonzero(stands_out & self.is_one_value)

    def codes(self, column: pl.Series) -> Codes:
        numbers = _numbers(column)
        codes = np.searchsorted(self.starts[1:], numbers, side="right")
        codes[~np.isfinite(numbers)] = len(self.starts)
        if not len(self.starts):
            codes[np.isfinite(numbers)] = self.size
        return compact(codes, self.size)

    def labels(self) -> list[str]:
        bands = [self._label(band, band + 1) for band in range(len(self.starts))]
        return [*bands, *[BLANK] * self.has_blank, OTHER]

    def groups(self, rows: Integers) -> Groups:
        """Wider bands, whose effects wander as a random walk does, so that neighbours are alike."""
        positions = np.arccos(1 - 2 * self.ranks) / np.pi  # so that the end groups are smaller
        wide = (positions * NUMBER_GROUPS).astype(int)
        _, first, of_band = np.unique(wide, return_index=True, return_inverse=True)
        ends = np.r_[first, len(wide)][1:]
        labels = [self._label(*span) for span in zip(first, ends, strict=True)]
        at = np.bincount(of_band, positions * self.shares) / np.bincount(of_band, self.shares)
        covariance = np.eye(len(labels) + self.has_blank)
        covariance[: len(at), : len(at)] = 4 * np.minimum.outer(at, at)
        after = len(labels) + np.arange(self.has_blank + 1)
        return Groups(np.r_[of_band, after], labels + [BLANK] * self.has_blank, covariance)

    def _label(self, first: int, end: int) -> str:
        start = _written(self.starts[first])
        if end == first + 1 and self.is_one_value[first]:
            return start
        if end == len(self.starts):
            return f"{start} and over"
        stop = _written(self.starts[end])
        return f"{start} to under {stop}" if first else f"under {stop}"


def _numbers(column: pl.Series) -> Floats:
    return np.asarray(column.cast(pl.Float64).to_numpy() + 0.0)  # which makes -0.0 plain 0.0


def _written(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _starts(values: Floats, counts: Integers) -> Floats:
    """Round starts for bands that narrow towards the ends. A heaped value gets a band to itself."""
    ranks = np.cumsum(counts) / counts.sum()
    steps = (1 - np.cos(np.pi * np.arange(1, 2 * BANDS) / (2 * BANDS))) / 2
    marks = values[np.searchsorted(ranks, steps)]
    starts = []
    for below, mark, above in zip(marks[:-2:2], marks[1::2], marks[2::2], strict=True):
        rounded = (float(f"{mark:.{digits}e}") for digits in range(17))
        starts.append(next((start for start in rounded if below < start <= above), mark))
    is_heap = counts >= HEAP_SHARE * counts.sum()
    is_heap[[0, -1]] |= counts[[0, -1]] >= 10
    own = np.flatnonzero(is_heap | np.r_[True, is_heap[:-1]])
    return np.unique(np.r_[starts, values[own]])
