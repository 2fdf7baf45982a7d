"""The records' information on the coefficients, and the normal posterior that follows from it."""

from itertools import pairwise

import numpy as np
from scipy import linalg, sparse

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.effects import Effect, cross_totals
from riskmodels._rating.likelihoods import Policies, Precision

MOST_CELLS = 4_000_000  # in any one working matrix
MOST_SAMPLED_ROWS = 20_000


class Information:
    """A full matrix for the narrow effects, and a diagonal for each wide one.

    The leading wide effect also has its `coupling` to the narrow ones, at its heaviest levels,
    so that a region is not credited with what its postcodes may explain.
    """

    def __init__(self, effects: list[Effect], precision: Precision, policies: Policies) -> None:
        self.precision = precision
        self.narrow = [effect for effect in effects if effect.basis is not None]
        ends = np.cumsum([0, *(len(effect.parts) for effect in self.narrow)])
        self.spans = {e: slice(*span) for e, span in zip(self.narrow, pairwise(ends), strict=True)}
        self.matrix = np.zeros((ends[-1], ends[-1]))
        self._add_between()
        if precision.within is not None:
            self._add_within(precision.within, policies)
        wide = [effect for effect in effects if effect.basis is None]
        self.diagonals = {effect: self._diagonal(effect, policies) for effect in wide}
        self.leader = max(wide, key=self._freedom, default=None)
        self.coupled: Integers = np.zeros(0, dtype=np.int64)
        self.coupling: Floats = np.zeros((0, ends[-1]))
        if self.leader is not None:
            self._couple(self.leader)

    def _add_between(self) -> None:
        weights = self.precision.between
        for index, first in enumerate(self.narrow):
            own = self.spans[first]
            self.matrix[own, own] = first.gathered(first.gathered(np.diag(first.totals(weights))).T)
            for second in self.narrow[:index]:
                cells = cross_totals(first.codes, second.codes, (first.size, second.size), weights)
                block = second.gathered(first.gathered(cells).T)
                self.matrix[self.spans[second], own] = block
                self.matrix[own, self.spans[second]] = block.T

    def _add_within(self, within: Floats, policies: Policies) -> None:
        """Adds what changes within policies tell, from an even sample of those that tell most."""
        is_later = ~policies.is_first[1:]
        changing = [e for e in self.narrow if np.any((e.codes[1:] != e.codes[:-1]) & is_later)]
        if not changing:
            return
        columns = np.r_[tuple(self.spans[effect] for effect in changing)]
        lengths = np.bincount(policies.of_row)
        worth = policies.totals(within) * (lengths > 1)
        budget = min(MOST_SAMPLED_ROWS, MOST_CELLS // len(columns))
        chance = (worth > 0).astype(float)
        if chance @ lengths > budget:
            chance = np.minimum(worth * (budget / (worth @ lengths)), 1)
        # Multiples of the golden ratio are even, and fall in with no pattern in the policies.
        is_drawn = np.modf(np.arange(1, policies.count + 1) * 0.6180339887498949)[0] < chance
        rows = np.flatnonzero(is_drawn[policies.of_row])
        if not len(rows):
            return
        weights = within[rows] / chance[policies.of_row[rows]]
        drawn = Policies(policies.of_row[rows])
        design = np.hstack([e.basis[e.codes[rows]] for e in changing if e.basis is not None])
        shares = weights / drawn.spread(drawn.totals(weights))
        means = sparse.csr_array((shares, (drawn.of_row, np.arange(len(rows))))) @ design
        design -= means[drawn.of_row]
        design *= np.sqrt(weights)[:, None]
        self.matrix[np.ix_(columns, columns)] += design.T @ design

    def _diagonal(self, effect: Effect, policies: Policies) -> Floats:
        weights, within = self.precision.between, self.precision.within
        if within is not None:
            spells = Policies(policies.of_row * effect.size + effect.codes)
            whole = np.maximum(policies.spread(policies.totals(within)), 1e-300)
            weights = weights + within * (1 - spells.spread(spells.totals(within)) / whole)
        return effect.totals(weights)

    def _freedom(self, effect: Effect) -> float:
        signal = effect.variances[0] * self.diagonals[effect]
        return float(np.sum((signal / (1 + signal)) ** 2))

    def _couple(self, leader: Effect) -> None:
        count = min(leader.size, MOST_CELLS // len(self.matrix))
        self.coupled = np.argsort(-self.diagonals[leader], kind="stable")[:count]
        places = np.full(leader.size, count, dtype=np.uint32)
        places[self.coupled] = np.arange(count)
        codes = places[leader.codes]
        self.coupling = np.empty((count, len(self.matrix)))
        for effect, span in self.spans.items():
            shape = (count + 1, effect.size)
            cells = cross_totals(codes, effect.codes, shape, self.precision.between)
            self.coupling[:, span] = effect.gathered(cells[:-1].T).T

    def level_variances(self, effect: Effect) -> Floats:
        """The posterior variance at each level of a wide effect, given all other effects."""
        return np.asarray(1 / (self.diagonals[effect] + 1 / effect.variances[0]))

    def reduced(self) -> Floats:
        """The information on the narrow effects, with the leading wide one integrated out."""
        if self.leader is None:
            return self.matrix
        scaled = self.coupling * np.sqrt(self.level_variances(self.leader)[self.coupled, None])
        return self.matrix - scaled.T @ scaled

    def reduced_slope(self, slopes: dict[Effect, Floats]) -> Floats:
        """A log posterior's slope in the narrow effects, once the leading wide one has moved."""
        slope = np.concatenate([slopes[effect] for effect in self.narrow])
        if self.leader is not None:
            move = self.level_variances(self.leader) * slopes[self.leader]
            slope -= move[self.coupled] @ self.coupling
        return slope

    def step(self, covariance: Floats, slopes: dict[Effect, Floats]) -> dict[Effect, Floats]:
        """Newton's step, given the narrow effects' posterior covariance."""
        narrow = covariance @ self.reduced_slope(slopes)
        steps: dict[Effect, Floats] = {effect: narrow[span] for effect, span in self.spans.items()}
        for effect in self.diagonals:
            slope = slopes[effect].copy()
            if effect is self.leader:
                slope[self.coupled] -= self.coupling @ narrow
            steps[effect] = self.level_variances(effect) * slope
        return steps


def unexplained(matrix: Floats, variances: Floats) -> Floats:
    """The posterior covariance of coefficients that are scaled to have a prior variance of 1."""
    scales = np.sqrt(variances)
    precision = matrix * scales * scales[:, None]
    precision[np.diag_indices_from(precision)] += 1
    lower = linalg.lapack.dpotri(linalg.cholesky(precision, lower=True), lower=True)[0]
    return np.asarray(lower + np.tril(lower, -1).T)


def posterior_covariance(matrix: Floats, variances: Floats) -> Floats:
    scales = np.sqrt(variances)
    return np.asarray(unexplained(matrix, variances) * scales * scales[:, None])
