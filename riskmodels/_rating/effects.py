"""The additive parts of a log relativity, each with a normal prior that draws it to nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.coding import Bands, Codes, sums

CURVE_SHAPES = 16
FIRST_VARIANCE = 0.02


@dataclass(eq=False)
class Effect:
    """A value for each level of one coded column: `basis @ coefficients`.

    The coefficients fall into parts, each with its own prior variance. An effect with no basis
    is *wide*: it has a coefficient for each of very many levels, in one part.
    """

    codes: Codes
    size: int
    basis: Floats | None
    parts: Integers
    variances: Floats
    coefficients: Floats
    is_tuned: bool = True  # whether the records choose the variances

    @classmethod
    def of(cls, codes: Codes, blocks: Sequence[Floats]) -> "Effect":
        """An effect with a part for each block of the basis."""
        blocks = [block for block in blocks if block.shape[1]]
        parts = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        variances = np.full(len(blocks), FIRST_VARIANCE)
        return cls(codes, len(blocks[0]), np.hstack(blocks), parts, variances, np.zeros(len(parts)))

    @classmethod
    def wide(cls, codes: Codes, size: int) -> "Effect":
        parts = np.zeros(size, dtype=np.int64)
        return cls(codes, size, None, parts, np.array([FIRST_VARIANCE]), np.zeros(size))

    def unshrunk(self) -> "Effect":
        """With so loose a prior that it takes whatever it and a tuned effect could both explain."""
        return replace(self, variances=np.full(len(self.variances), 4.0), is_tuned=False)

    def on(self, rows: Integers) -> "Effect":
        """A copy for some of the rows."""
        return replace(self, codes=self.codes[rows])

    def at_levels(self, coefficients: Floats) -> Floats:
        return coefficients if self.basis is None else self.basis @ coefficients

    def gathered(self, by_level: Floats) -> Floats:
        """Sums by level, as sums by coefficient."""
        return by_level if self.basis is None else self.basis.T @ by_level

    def totals(self, by_row: Floats) -> Floats:
        return sums(self.codes, by_row, self.size)


def curve(codes: Codes, bands: Bands) -> Effect:
    """A slope, a cubic smoothing spline, steps at heaped values and a blank, each shrunk apart."""
    count, levels = len(bands.starts), np.eye(bands.size + 1)
    on_bands, blocks = levels[:, :count], [levels[:, count : bands.size]]
    if count > 1:
        at = special.ndtri(bands.ranks)  # stretches the ends, where risk tends to move fastest
        slope = at - bands.shares @ at
        blocks.append(on_bands @ slope[:, None] / np.sqrt(bands.shares @ slope**2))
    if count > 2:
        line = np.linalg.qr(np.c_[np.ones(count), at])[0]
        off_line = np.eye(count) - line @ line.T
        sizes, shapes = np.linalg.eigh(off_line @ np.abs(at[:, None] - at) ** 3 @ off_line)
        kept = min(CURVE_SHAPES, count - 2)
        bends = shapes[:, -kept:] * np.sqrt(np.abs(sizes[-kept:]) * count / sizes.sum())
        blocks += [on_bands @ (bends - bands.shares @ bends), levels[:, bands.heaps]]
    return Effect.of(codes, blocks)


def predictor(effects: list[Effect], coefficients: list[Floats] | None = None) -> Floats:
    """The sum of the effects for each row, at their own coefficients unless others are given."""
    total = np.zeros(len(effects[0].codes))
    for index, effect in enumerate(effects):
        own = effect.coefficients if coefficients is None else coefficients[index]
        total += effect.at_levels(own).take(effect.codes)
    return total


def cross_totals(first: Codes, second: Codes, shape: tuple[int, int], by_row: Floats) -> Floats:
    """The sums of `by_row` for each pair of codes."""
    cells = np.multiply(
        first, shape[1], dtype=np.min_scalar_type(shape[0] * shape[1]), casting="unsafe"
    )
    np.add(cells, second, out=cells, casting="unsafe")
    return sums(cells, by_row, shape[0] * shape[1]).reshape(shape)
