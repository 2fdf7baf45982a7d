"""Where the tail of claim sizes starts, which segments share one, and whether it is called for.

The threshold starts at each segment's 90% point, and rises until the tail fits the claims above it.
The tail is used if it explains those claims clearly better than a gamma or lognormal law does.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import inf

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.sizes import BANDS_PER_DOUBLING, LEAST_SIZES, Sample, SizeFit
from riskmodels._estimation.severity.spliced import pareto_log_survival
from riskmodels._estimation.severity.tail import Exceedances, Splice, Tail, fit_tail
from riskmodels._numerics.arrays import Floats

# A small book starts lower, to have about FEW_CLAIMS above its threshold.
FIRST_SHARE, LARGEST_SHARE, FEW_CLAIMS, LEAST_CLAIMS = 0.1, 0.25, 25, 5
# A segment's own quantile has half the say when this many claims are above it.
HALF_CREDIBLE = 10
# Gains in log likelihood. A tail needs half the log of its number of claims, or at least the first.
# It needs the second on top to replace gamma laws, which alone allow Lundberg's bound. The third
# gives a segment a tail to itself.
TAIL_EVIDENCE, OVER_GAMMA_EVIDENCE, OWN_TAIL_EVIDENCE = 2.0, 2.0, 7.0
# A fitted count of large claims may miss by this many standard deviations, or by this share.
COUNT_DEVIATIONS, COUNT_TOLERANCE = 2.5, 0.05


@dataclass(frozen=True)
class Part:
    """The claims of one segment, and the law that would describe them without a tail."""

    sample: Sample
    rival: SizeFit
    is_power_law: bool  # whether a heavy Pareto law is the best for all its claims


@dataclass(frozen=True)
class Choice:
    tail: Tail
    share: float  # the share of claims that the thresholds aim to leave above them
    bands: dict[str, int]  # the lowest band in the tail, for each segment that has one

    def splice(self, sample: Sample, band: int) -> Splice:
        above = sample.counts[sample.bands >= band].sum()
        share = (above + HALF_CREDIBLE) / (sample.paid_claims + HALF_CREDIBLE / self.share)
        return Splice(self.tail, float(edge(band)), float(share))


def edge(band: Floats | float) -> Floats:
    """The amount at which a band starts."""
    return np.asarray(2 ** (band / BANDS_PER_DOUBLING))


def choose_tails(parts: Mapping[str, Part]) -> dict[str, Choice]:
    """The tail of each segment that has one. They share it, but for any that clearly differ."""
    parts = {name: part for name, part in parts.items() if part.sample.paid_claims}
    first = _candidate(parts, _first_share(parts)) if parts else None
    apart = [name for name in first.bands if _differs(parts, name, first)] if first else []
    groups = [{name: parts[name]} for name in apart]
    groups.append({name: part for name, part in parts.items() if name not in apart})
    choices = (_choose(group, None if apart else first) for group in groups if group)
    return {name: choice for choice in choices if choice for name in choice.bands}


def _first_share(parts: Mapping[str, Part]) -> float:
    claims = sum(part.sample.paid_claims for part in parts.values())
    return float(np.clip(FEW_CLAIMS / claims, FIRST_SHARE, LARGEST_SHARE))


def _choose(parts: Mapping[str, Part], first: Choice | None) -> Choice | None:
    choice = first or _candidate(parts, _first_share(parts))
    if not choice:
        return None
    gain = _gain(parts, choice)
    while not _fits(_exceedances(parts, choice.bands), choice.tail):
        higher = _candidate(parts, choice.share / 2)
        if not higher or higher.tail.claims < 2 * FEW_CLAIMS:
            break
        choice, gain = higher, max(gain, _gain(parts, higher))
    needed = max(TAIL_EVIDENCE, np.log(choice.tail.claims) / 2)
    needed += OVER_GAMMA_EVIDENCE * all(part.rival.family == "gamma" for part in parts.values())
    # A power law is a tail already, and only a spliced one carries its error.
    votes = sum(p.sample.paid_claims * (1 if p.is_power_law else -1) for p in parts.values())
    return choice if gain > needed or votes > 0 else None


def _candidate(parts: Mapping[str, Part], share: float) -> Choice | None:
    samples = {name: part.sample for name, part in parts.items()}
    if sum(sample.paid_claims for sample in samples.values()) < LEAST_SIZES:
        return None
    bands = threshold_bands(samples, share)
    seen = _exceedances(parts, bands)
    if seen.counts[seen.high < inf].sum() < LEAST_CLAIMS:
        return None
    has_limit = any(sample.limit < inf for sample in samples.values())
    return Choice(fit_tail(seen, has_limit=has_limit), share, bands)


def threshold_bands(samples: Mapping[str, Sample], share: float) -> dict[str, int]:
    """Each segment's quantile, drawn towards the book's in proportion to its typical claim.

    A segment is left out if the claim limit leaves no room above that.
    """
    sums = {name: sample.counts @ sample.bands for name, sample in samples.items()}
    centre = sum(sums.values()) / sum(sample.paid_claims for sample in samples.values())
    # The book counts as one more claim, so that a lone claim is not its own measure.
    typical = {name: (sums[name] + centre) / (s.paid_claims + 1) for name, s in samples.items()}
    rise = _quantile(
        np.concatenate([sample.bands - typical[name] for name, sample in samples.items()]),
        np.concatenate([sample.counts for sample in samples.values()]),
        share,
    )
    bands = {}
    for name, sample in samples.items():
        weight = 1 / (1 + HALF_CREDIBLE / (share * sample.paid_claims))
        own = _quantile(sample.bands, sample.counts, share)
        blend = weight * own + (1 - weight) * (typical[name] + rise)
        band = round(float(max(blend, sample.bands[0]))) + 1
        if edge(band + 1) < sample.limit:
            bands[name] = band
    return bands


def _quantile(values: Floats, counts: Floats, share: float) -> float:
    order = np.argsort(-values)
    return float(values[order][np.searchsorted(counts[order].cumsum(), share * counts.sum())])


def _above(sample: Sample, band: int) -> Floats:
    """Rows of entry band, band, whether censored and count; bands count from the threshold."""
    singles = np.column_stack(
        [np.full(len(sample.bands), band), sample.bands, sample.high == inf, sample.counts]
    )
    rows = np.vstack([singles, sample.revealed])
    rows = rows[rows[:, 1] >= band]
    rows[:, :2] = np.maximum(rows[:, :2] - band, 0)
    return rows


def _banded(tables: Iterable[Floats]) -> Exceedances:
    rows = np.vstack([np.zeros((0, 4)), *tables])
    keys, index = np.unique(rows[:, :3], axis=0, return_inverse=True)
    entry, band, is_censored = keys.T
    high = np.where(is_censored, inf, edge(band + 1) - 1)
    counts = np.bincount(index.ravel(), rows[:, 3]).astype(float)
    return Exceedances(edge(entry) - 1, edge(band) - 1, high, counts)


def _exceedances(parts: Mapping[str, Part], bands: Mapping[str, int]) -> Exceedances:
    return _banded(_above(parts[name].sample, band) for name, band in bands.items())


def _differs(parts: Mapping[str, Part], name: str, pooled: Choice) -> bool:
    seen = _exceedances(parts, {name: pooled.bands[name]})
    if not FEW_CLAIMS <= seen.counts.sum() < pooled.tail.claims:
        return False
    own, shared = (
        seen.log_likelihood(tail.shape, tail.scale)
        for tail in (fit_tail(seen, has_limit=parts[name].sample.limit < inf), pooled.tail)
    )
    return bool(own - shared > OWN_TAIL_EVIDENCE)


def _gain(parts: Mapping[str, Part], choice: Choice) -> float:
    """The log likelihood of the large claims' sizes under the tail, less that under the rivals."""
    gain = 0.0
    for name, band in choice.bands.items():
        seen = _exceedances(parts, {name: band})
        entry, low, high = (
            parts[name].rival.body_survival(edge(band) * (1 + excess))
            for excess in (seen.entry, seen.low, seen.high)
        )
        # A chance too small to compute must still count heavily against the rival.
        chances = np.maximum((low - high) / np.maximum(entry, 1e-200), 1e-100)
        gain += float(seen.log_likelihood(choice.tail.shape, choice.tail.scale))
        gain -= float(seen.counts @ np.log(chances))
    return gain


def _fits(seen: Exceedances, tail: Tail) -> bool:
    """Whether the tail gives about the right count above its median, upper quartile, and so on."""
    is_single = seen.entry == 0
    low, counts = seen.low[is_single], seen.counts[is_single]
    known_to = seen.low[seen.high == inf].min(initial=inf)
    chances = 0.5 ** np.arange(1, np.log2(max(counts.sum(), 1)))
    levels = 1 + tail.scale * (chances**-tail.shape - 1) / tail.shape
    levels = edge(np.round(np.log2(levels) * BANDS_PER_DOUBLING)) - 1
    levels = levels[levels <= known_to]
    fitted = counts.sum() * np.exp(pareto_log_survival(levels, tail.shape, tail.scale))
    observed = (low >= levels[:, None]) @ counts
    # The square root of a Poisson count has a standard deviation of a half.
    is_chance = np.abs(np.sqrt(observed + 0.5) - np.sqrt(fitted + 0.5)) <= COUNT_DEVIATIONS / 2
    return bool((is_chance | (np.abs(observed - fitted) <= COUNT_TOLERANCE * fitted)).all())


def smoothed(rows: pl.DataFrame, choices: Mapping[str, Choice], limit: float) -> pl.DataFrame:
    """`rows`, as from `costed_rows`, with each large claim at the tail's mean for such a claim."""
    cost, square = (floats(rows, name).copy() for name in ("cost", "cost_squared"))
    band, entry, rest, periods = (
        floats(rows, name) for name in ("size_band", "entry_band", "other_cost", "periods")
    )
    for name, choice in choices.items():
        threshold = float(edge(choice.bands[name]))
        is_large = (rows["segment"] == name).to_numpy() & (band >= choice.bands[name])
        is_large &= band >= entry
        start = np.maximum(edge(entry[is_large]) / threshold - 1, 0)
        each = rest[is_large] + threshold * (
            1 + choice.tail.mean_excess(start, limit / threshold - 1)
        )
        cost[is_large], square[is_large] = periods[is_large] * each, periods[is_large] * each**2
    return rows.with_columns(observed_cost="cost", cost=cost, cost_squared=square)
