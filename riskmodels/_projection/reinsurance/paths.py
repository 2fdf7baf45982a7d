"""Simulated totals of what the layers take from the claims, and of what they leave.

A shared year does not merely scale a layer's cost: more claims hit it more often, and dearer ones
reach further into it. So here frequency, severity and the tail act on the claims themselves. The
few largest of each year are drawn one by one, and the rest in bulk.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.layers import Treaty
from riskmodels._projection.reinsurance.streams import Layers, Stream
from riskmodels._projection.systemic import SharedRisk
from riskmodels._projection.year_paths import PATHS, event_totals, lognormal, yearly_factors

# In a year, of the whole book; but each segment has at least the second number.
LARGE_CLAIMS, LEAST_LARGE_CLAIMS = 6.0, 1.5
LOG_FACTORS = np.linspace(-2, 2, 41)
CHANCE_POINTS = 600


@dataclass(frozen=True)
class _Sizes:
    """A stream's claim sizes, by their chance of being exceeded, split into large and small."""

    stream: Stream
    layers: Treaty
    large_share: float
    logs: Floats  # of falling chances, negated
    amounts: Floats
    small: Floats  # by LOG_FACTORS: the two parts' means, their mean squares, and mean product
    shapes: Floats | None  # of each path's own tail, as are the scales
    scales: Floats | None

    @classmethod
    def of(cls, stream: Stream, layers: Layers, large: float, picks: Floats | None) -> "_Sizes":
        """`picks` places each path in the posterior of the tail."""
        size, treaty = stream.sizes.size, Treaty(layers, 0.0)
        paid = 1 - size.nil_probability
        share = min(large / (stream.claims[0] * paid), 1.0)
        logs = -np.log(share) + np.linspace(0, 6, CHANCE_POINTS) ** 2
        amounts = size.law.isf(np.exp(-logs))
        edges = np.geomspace(share, 1, CHANCE_POINTS)
        smalls = np.minimum(size.law.isf((edges[:-1] + edges[1:]) / 2), size.limit)
        claims = stream.scale * np.exp(LOG_FACTORS)[:, None] * smalls
        taken, left = treaty.ceded(claims), treaty.net(claims)
        small = np.array([taken, left, taken**2, left**2, taken * left]) @ np.diff(edges)
        shapes = scales = None
        if (splice := stream.sizes.selected.splice) and picks is not None:
            tail = splice.tail
            point = np.searchsorted(tail.weights.cumsum()[:-1], picks)
            shapes, scales = np.minimum(tail.shapes, tail.heaviest_shape)[point], tail.scales[point]
        return cls(stream, treaty, share, logs, amounts, small, shapes, scales)

    def drawn(self, logs: Floats, path: np.ndarray) -> Floats:
        """The claims on these paths that have these negated log chances of being exceeded."""
        amounts, sizes = np.interp(logs, self.logs, self.amounts), self.stream.sizes
        if self.shapes is not None and self.scales is not None:
            law, splice = sizes.size.law, sizes.selected.splice
            assert splice
            depth, shapes = logs + np.log(law.share), self.shapes[path]
            unit = sizes.balance * splice.threshold * self.scales[path] / shapes
            own = law.threshold + unit * np.expm1(shapes * np.maximum(depth, 0))
            amounts = np.where(depth > 0, own, amounts)
        return amounts

    def year(self, generator: np.random.Generator, claims: Floats, severity: Floats) -> Floats:
        """What is taken and left of each path's claims, given how many it expects: (2, PATHS)."""
        size, every = self.stream.sizes.size, np.arange(PATHS)
        claims = claims * (1 - size.nil_probability)
        path = np.repeat(every, generator.poisson(claims * self.large_share))
        amounts = self.drawn(self.logs[0] + generator.standard_exponential(len(path)), path)
        amounts = self.stream.scale * np.minimum(severity[path] * amounts, size.limit)
        taken = self.layers.ceded(amounts)
        totals = np.array([np.bincount(path, part, PATHS) for part in (taken, amounts - taken)])
        if self.large_share == 1:
            return totals.astype(float)

        # A layer's small claims lie just below the large ones, and move half as far with the tail.
        bend = np.log(self.drawn(np.full(PATHS, self.logs[0]), every) / self.amounts[0]) / 2
        at = (np.log(severity) + bend, np.log(severity))
        means, squares = (
            np.array([np.interp(x, LOG_FACTORS, row) for x, row in zip(at, rows, strict=True)])
            for rows in (self.small[:2], self.small[2:4])
        )
        usual = self.small[:, len(LOG_FACTORS) // 2]
        correlation = min(usual[4] / max(np.sqrt(usual[2] * usual[3]), 1e-300), 1)
        deviates = generator.standard_normal((2, PATHS))
        deviates[0] = correlation * deviates[1] + np.sqrt(1 - correlation**2) * deviates[0]
        variances = np.log1p(squares / np.maximum(claims * means**2, 1e-100))
        return np.asarray(
            totals + claims * means * np.exp(np.sqrt(variances) * deviates - variances / 2)
        )


def layer_paths(
    streams: Sequence[Stream], layers: Layers, risk: SharedRisk | None, seed: int
) -> Iterator[Floats]:
    """For each horizon, the present value taken and left: (streams, 2, PATHS).

    `risk` is that of the book's first year, or None for chance alone.
    """
    generator, ones = np.random.default_rng(seed), np.ones(PATHS)
    picks = generator.random(PATHS) if risk else None
    large = max(LARGE_CLAIMS / len(streams), LEAST_LARGE_CLAIMS)
    sizes = [_Sizes.of(stream, layers, large, picks) for stream in streams]
    error = lognormal(generator, ones * (risk.log_variance if risk else 0))
    lasting = [error * lognormal(generator, ones * np.log1p(s.clustering)) for s in streams]
    frequencies, severities = (
        [yearly_factors(generator, level) for level in risk.levels] if risk else [repeat(ones)] * 2
    )
    totals = np.zeros((len(streams), 2, PATHS))
    for year in range(len(streams[0].claims)):
        frequency, severity = next(frequencies), next(severities)
        if risk and risk.events:
            events = event_totals(generator, risk.events, 1)
            frequency = frequency + risk.event_share * (events - frequency)
        for total, stream, own, factor in zip(totals, streams, sizes, lasting, strict=True):
            claims = stream.claims[year] * frequency * factor
            total += stream.values[year] * own.year(generator, claims, severity)
        yield totals
