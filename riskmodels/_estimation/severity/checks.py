"""Warnings about size laws, and about a VaR that the records themselves contradict."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from riskmodels._cautions import Caution
from riskmodels._estimation.fitting.likelihood import POOLED
from riskmodels._estimation.severity.sizes import BY_MOMENTS, SegmentSizes
from riskmodels._estimation.severity.tail import HEAVIEST_SHAPE, Tail
from riskmodels._text import figure

IMPLAUSIBLE, LARGE_MOVE = 1e-4, 0.1


def size_warnings(sizes: Mapping[str, SegmentSizes]) -> list[Caution]:
    """Those of each tail, once for all the segments that share it, then those of each law."""
    sharing: dict[Tail, list[str]] = {}
    for segment, own in sizes.items():
        if own.selected.splice and own.size.limit == np.inf:
            sharing.setdefault(own.selected.splice.tail, []).append(segment)
    warnings: list[Caution] = []
    for tail, segments in sharing.items():
        place = f"segment{'s' * (len(segments) > 1)} {', '.join(segments)}"
        warnings += _tail_warnings(tail, "the book" if len(segments) == len(sizes) else place)
    return warnings + [text for name, own in sizes.items() for text in _law_warnings(own, name)]


def charge_warnings(charged: pl.DataFrame) -> list[Caution]:
    """Say so if the tail moves the book's mean cost far. `charged` is as `smoothed` gives it."""
    cost, observed = (float(charged[name].sum()) for name in ("cost", "observed_cost"))
    if abs(cost - observed) <= LARGE_MOVE * observed:
        return []
    return [
        Caution(
            "tail_moves_mean",
            f"Claims are charged at {cost / observed:.0%} of what they have cost, as large ones "
            "are costed by the fitted tail and not by the few that happened. To charge the "
            "observed mean, "
            'set estimation.large_claims = "none".',
        )
    ]


def _tail_warnings(tail: Tail, place: str) -> Iterator[Caution]:
    low, high = tail.shape_interval
    start = (
        f"The large claims of {place} have a Pareto tail of shape {tail.fitted_shape:.2f} "
        f"(95% interval {low:.2f} to {high:.2f})"
    )
    if tail.fitted_shape > HEAVIEST_SHAPE:
        yield (
            Caution(
                "heavy_tail",
                f"{start}. From 1 the mean is infinite, so the models hold the shape at "
                f"{HEAVIEST_SHAPE}. Expected costs rest on that choice and may be far too low; "
                "with infinite variance, standard deviations are left empty. Set "
                "estimation.claim_limit.",
            )
        )
    elif high >= 1:
        yield (
            Caution(
                "heavy_tail",
                f"{start}. From 1 the mean is infinite, which the records do not rule out: the "
                f"range of the expected cost takes the shape to be at most {HEAVIEST_SHAPE}. "
                + "With infinite variance, standard deviations are left empty. "
                * (tail.shape >= 0.5)
                + "Set estimation.claim_limit if there is one.",
            )
        )
    elif tail.shape >= 0.5:
        yield (
            Caution(
                "heavy_tail",
                f"{start}. That means infinite variance, so standard deviations are left empty. "
                "Set estimation.claim_limit if there is one.",
            )
        )


def _law_warnings(sizes: SegmentSizes, segment: str) -> Iterator[Caution]:
    fit, sample = sizes.selected, sizes.selected.sample
    if fit.maximum.status in (POOLED, BY_MOMENTS):
        return
    size = fit.size()
    law = f"The {fit.family} size law of segment {segment}"
    if fit.splice:
        law += ", with its Pareto tail,"
    elif not size.has_moment(2):
        yield (
            Caution(
                "heavy_tail",
                f"{law} has infinite variance (tail index {size.tail_index:.2f}), so standard "
                "deviations are left empty and tail figures are fragile. Set "
                "estimation.claim_limit if there is one.",
            )
        )
    noise = 3 * sample.sd / np.sqrt(sample.claims)
    if not fit.splice and abs(size.moment(1) - sample.mean) > max(0.1 * sample.mean, noise):
        yield (
            Caution(
                "poor_size_fit",
                f"{law} has a mean of {size.moment(1):,.6g} against {sample.mean:,.6g} observed. "
                "It is rescaled to the observed mean, but its shape fits poorly.",
            )
        )
    if (chance := sample.paid_claims * size.law.sf(sample.largest)) < IMPLAUSIBLE:
        yield (
            Caution(
                "poor_size_fit",
                f"{law} is too light in the far tail: it gives a chance of {chance:.0e} to a "
                f"claim as large as the largest, of about {figure(sample.largest)}. Tail figures "
                "are probably understated.",
            )
        )
    observed, expected = fit.tail_count()
    chance = min(special.gammaincc(observed + 1, expected), special.gammainc(observed, expected))
    if chance < IMPLAUSIBLE and not 2 / 3 < observed / expected < 3 / 2:
        yield (
            Caution(
                "poor_size_fit",
                f"{law} fits the tail poorly: it expects {expected:,.0f} of the largest claims, "
                f"and there are {observed:,.0f}.",
            )
        )


@dataclass(frozen=True)
class Worst:
    """The most that has been seen, in valuation-date money."""

    claim: float
    year: float

    def warnings(self, value_at_risk: float) -> list[Caution]:
        """Speak up if the book's one-year VaR at 99.5% is below what has already happened."""
        if value_at_risk >= self.year:
            return []
        claim = f", and one claim cost {figure(self.claim)}" * (self.claim > value_at_risk)
        return [
            Caution(
                "risk_below_past",
                f"The one-year VaR 99.5% of {figure(value_at_risk)} is below what has already "
                f"happened: the worst past year cost {figure(self.year)} at today's prices"
                f"{claim}. Unless the book has shrunk or that was a rare year, the VaR is too low.",
            )
        ]


def worst_seen(sizes: pl.DataFrame, totals: pl.DataFrame, limit: float) -> Worst:
    """From sizes as `with_limit` gives them, and restated totals."""
    cost = pl.col("cost")
    capped = pl.min_horizontal(cost, pl.col("periods") * pl.col("claim_count") * limit)
    rows = pl.concat(
        [sizes.select("years_ago", cost), totals.select("years_ago", cost=capped)],
        how="vertical_relaxed",
    )
    years = rows.group_by("years_ago").agg(cost.sum())
    claim = sizes.select((cost / pl.col("claims")).max()).item()
    return Worst(claim or 0.0, years.select(cost.max()).item() or 0.0)
