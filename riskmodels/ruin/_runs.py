"""Ruin of a book with many claims, whose paths move by whole runs of ordinary claims.

A claim is a pair of uniform draws, for its gap and its size, and is rare if either is near zero,
which is the long or large end. A path is then a geometric number of ordinary claims, a rare one,
and so on. The runs come from a pool, built from blocks of 1, 2, 4, ... claims.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._paths import sizes_at_ranks
from riskmodels._solvers.renewal.model import Model

# Successive Fibonacci numbers, so the points (i, i STRIDE mod POOL) fill a square evenly.
POOL, STRIDE = 10946, 6765
# The rare claims wanted on a path, and the most ordinary claims that a run may average.
RARE_CLAIMS, LONGEST_MEAN_RUN = 40, 512
# The rarest claims of a pool stand for a whole tail, so they are drawn afresh at each use.
RAREST = 128
ROUNDS_AT_ONCE = 16


class Stretches(NamedTuple):
    """Successive claims: their years, and their outgo net of premium at the end and at its peak.

    Money is discounted to the start of each stretch.
    """

    years: Floats
    outgo: Floats
    peak: Floats

    def at(self, which: Integers) -> "Stretches":
        return Stretches(self.years[which], self.outgo[which], self.peak[which])


class Runs:
    """One random pool of runs and rare claims, and the paths that draw on it."""

    def __init__(
        self,
        model: Model,
        force: float,
        premium_rate: float,
        horizon: float,
        claims: float,
        generator: np.random.Generator,
    ) -> None:
        self._model, self._force, self._premium_rate = model, force, premium_rate
        self._horizon, self._generator = horizon, generator
        self._rare_chance = max(RARE_CLAIMS / claims, 1 / LONGEST_MEAN_RUN)
        self._rare = self._rare_claims(*self._square())
        edge = 1 - np.sqrt(1 - self._rare_chance)
        block = self._claims(*(edge + (1 - edge) * draws for draws in self._square()))
        lengths = (np.log(self._evenly(POOL)) / np.log1p(-self._rare_chance)).astype(np.int64)

        # For each size of block: the blocks, their halves, and the one in each run (or -1).
        self._blocks: list[Stretches] = []
        self._halves: list[tuple[Integers, Integers]] = []
        self._parts: list[Integers] = []
        self._runs = Stretches(np.zeros(POOL), np.zeros(POOL), np.full(POOL, -np.inf))
        for level in range(int(lengths.max()).bit_length()):
            # Drawing evenly in order of outgo keeps its mean and spread far better than chance.
            order = np.argsort(block.outgo)
            takers = generator.permutation(np.flatnonzero(lengths >> level & 1))
            part = np.full(POOL, -1)
            part[takers] = order[((1 - self._evenly(len(takers))) * POOL).astype(int) % POOL]
            longer = self._join(self._runs.at(takers), block.at(part[takers]))
            for column, values in zip(self._runs, longer, strict=True):
                column[takers] = values
            partners = order[self._partners()]
            self._blocks.append(block)
            self._halves.append((order, partners))
            self._parts.append(part)
            block = self._join(block.at(order), block.at(partners))

    def ruined(self, waits: Floats, sizes: Floats, surplus: float) -> NDArray[np.bool_]:
        """Whether each path is ruined, given the wait for its first claim and that claim's size."""
        count, horizon = len(waits), self._horizon
        is_ruined, which = np.zeros(count, dtype=bool), np.arange(count)
        now, held = np.zeros(count), np.full(count, float(surplus))  # Held is a present value.
        claim, doubts = self._single(waits, sizes), []
        ahead: list[Stretches] = []
        while len(which):
            held = held - self._discount(now) * claim.outgo
            now = now + claim.years
            picks = self._generator.integers(POOL, size=len(which))
            run, discount = self._runs.at(picks), self._discount(now)
            falls = (held < 0) | (discount * run.peak > held)
            is_inside = now + run.years <= horizon
            if falls.any():
                is_sure = falls & (is_inside | (held < 0) & (now <= horizon))
                is_ruined[which[is_sure]] = True
                open_ = np.flatnonzero(falls & ~is_sure & (now <= horizon))
                doubts.append((which[open_], picks[open_], now[open_], held[open_]))
            going = np.flatnonzero(is_inside & ~falls)
            which, now = which[going], (now + run.years)[going]
            held = (held - discount * run.outgo)[going]
            ahead = ahead or self._draw_rare(len(which))
            claim = Stretches(*(column[: len(which)] for column in ahead.pop()))
        if doubts:
            which, picks, now, held = map(np.concatenate, zip(*doubts, strict=True))
            is_ruined[which] = self._falls_in_time(picks, now, held)
        return is_ruined

    def _falls_in_time(self, picks: Integers, now: Floats, held: Floats) -> NDArray[np.bool_]:
        """Whether runs that pass the horizon bring ruin before it, from their own claims."""
        falls, last = np.zeros(len(picks), dtype=bool), np.full(len(picks), -1)
        last_level = last.copy()

        def advance(rows: Integers, level: int, blocks: Integers) -> NDArray[np.bool_]:
            """Take each block that ends by the horizon, and say which those are."""
            block = self._blocks[level].at(blocks)
            fits, discount = now[rows] + block.years <= self._horizon, self._discount(now[rows])
            falls[rows] |= fits & (discount * block.peak > held[rows])
            held[rows] -= np.where(fits, discount * block.outgo, 0)
            now[rows] += np.where(fits, block.years, 0)
            return fits

        for level, part in enumerate(self._parts):
            rows = np.flatnonzero((part[picks] >= 0) & (last < 0))
            rows = rows[~advance(rows, level, part[picks[rows]])]
            last[rows], last_level[rows] = part[picks[rows]], level
        for level in reversed(range(len(self._parts) - 1)):
            rows = np.flatnonzero(last_level > level)
            first, second = (half[last[rows]] for half in self._halves[level])
            last[rows] = np.where(advance(rows, level, first), second, first)
        return falls

    def _draw_rare(self, count: int) -> list[Stretches]:
        """Several rounds of rare claims, because each call of a law has a fixed cost."""
        picks = self._generator.integers(POOL, size=ROUNDS_AT_ONCE * count)
        drawn, afresh = self._rare.at(picks), np.flatnonzero(picks < RAREST)
        rarity, other = 1 - self._generator.random((2, len(afresh)))
        fresh = self._rare_claims(rarity * RAREST / POOL, other)
        for column, values in zip(drawn, fresh, strict=True):
            column[afresh] = values
        rounds = (column.reshape(ROUNDS_AT_ONCE, count) for column in drawn)
        return [Stretches(*columns) for columns in zip(*rounds, strict=True)]

    def _rare_claims(self, rarity: Floats, other: Floats) -> Stretches:
        """`rarity` gives the lesser of a claim's draws; `other` says which, and the greater."""
        chance = rarity * self._rare_chance
        lesser = chance / (1 + np.sqrt(1 - chance))
        greater = 1 - (1 - lesser) * np.abs(2 * other - 1)
        is_gap = other < 0.5
        return self._claims(np.where(is_gap, lesser, greater), np.where(is_gap, greater, lesser))

    def _claims(self, gap_draws: Floats, size_draws: Floats) -> Stretches:
        assert self._model.sizes
        ranks = self._model.kernels.size_ranks(gap_draws, 1 - size_draws)
        return self._single(
            self._model.gaps.isf(gap_draws), sizes_at_ranks(self._model.sizes, ranks)
        )

    def _single(self, gaps: Floats, sizes: Floats) -> Stretches:
        years = np.minimum(gaps, 2 * self._horizon)  # All gaps past the horizon are alike.
        annuity = -np.expm1(-self._force * years) / self._force if self._force else years
        outgo = sizes * self._discount(years) - self._premium_rate * annuity
        return Stretches(years, outgo, outgo)

    def _join(self, first: Stretches, second: Stretches) -> Stretches:
        discount = self._discount(first.years)
        return Stretches(
            first.years + second.years,
            first.outgo + discount * second.outgo,
            np.maximum(first.peak, first.outgo + discount * second.peak),
        )

    def _discount(self, years: Floats) -> Floats:
        return np.exp(-self._force * np.minimum(years, self._horizon))

    def _evenly(self, count: int) -> Floats:
        """One draw from each of `count` equal parts of (0, 1], in rising order."""
        return (np.arange(1, count + 1) - self._generator.random(count)) / max(count, 1)

    def _partners(self) -> Integers:
        return (np.arange(POOL) * STRIDE + self._generator.integers(POOL)) % POOL

    def _square(self) -> tuple[Floats, Floats]:
        return self._evenly(POOL), self._evenly(POOL)[self._partners()]
