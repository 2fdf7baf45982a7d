"""The law of the gaps between a segment's claims, and the kind of its first gap.

Laws are fitted by maximum likelihood, as finely as the dates allow. Where claims come faster than
that, the dates cannot show their gaps, and the law is the one that their counts support.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation.arrivals.dispersion import POISSON, Dispersion
from riskmodels._estimation.arrivals.histogram import Histogram
from riskmodels._estimation.arrivals.resolution import EXACT_DATES, Resolution
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.fitting.likelihood import FAILED, POOLED, Maximum, maximise
from riskmodels._numerics.arrays import Floats, Law
from riskmodels._settings.sections import Estimation

GAP_FAMILIES = ("exponential", "gamma", "weibull", "lognormal", "mixture")
# With fewer claims a segment takes the book's shape, and a book takes the exponential law.
LEAST_CLAIMS = 30
POOLED_SCALE_SPREAD = 0.3
COUNTS = "counts"  # the status of a law that rests on counts, and not on gaps
# Cover seldom starts with a claim, so an ordinary first gap must win by this much AIC.
ORDINARY_MARGIN = 2
# Each kind of first gap needs its own fits, so they are compared only until one is this far
# ahead, and on this many of the largest segments.
DECISIVE_AIC, SEGMENTS_COMPARED = 30, 10


@dataclass(frozen=True)
class GapFit:
    family: str
    maximum: Maximum

    @property
    def law(self) -> Law:
        return FAMILIES[self.family].law(self.maximum.parameters)


@dataclass(frozen=True)
class SegmentGaps:
    histogram: Histogram
    fits: list[GapFit]
    selected: GapFit
    pace: Floats | None = None  # of the renewal clock in each year ahead, as policies age

    @property
    def is_from_counts(self) -> bool:
        """If so, the time since the last claim is not known well enough to say anything."""
        return self.selected.maximum.status == COUNTS

    @property
    def has_stationary_wait(self) -> bool:
        """Whether the wait for a first claim has another law than the later gaps."""
        return self.histogram.is_stationary and self.selected.family != "exponential"


def fit_family(histogram: Histogram, family: str, *, days_are_exact: bool = False) -> GapFit:
    likelihood = histogram.exact_log_likelihood if days_are_exact else histogram.log_likelihood
    mean = histogram.mean_gap_years
    return GapFit(
        family,
        maximise(lambda p: likelihood(family, p), *FAMILIES[family].search(mean), histogram.claims),
    )


def fit_gaps(
    gap_counts: pl.DataFrame,
    segments: Sequence[str],
    settings: Estimation,
    warnings: list[Caution],
    resolution: Resolution = EXACT_DATES,
    dispersion: Dispersion = POISSON,
) -> dict[str, SegmentGaps]:
    """By segment. `dispersion` serves where the dates cannot show the gaps."""

    @cache
    def histogram_of(segment: str | None, is_stationary: bool) -> Histogram:
        table = gap_counts if segment is None else gap_counts.filter(segment=segment)
        return Histogram(table, is_stationary=is_stationary, resolution=resolution)

    @cache
    def fit(segment: str | None, is_stationary: bool) -> SegmentGaps:
        """None is the whole book."""
        return _choose(histogram_of(segment, is_stationary), settings.gap_family, dispersion)

    claims = dict(
        gap_counts.filter(~pl.col("is_censored")).group_by("segment").agg(pl.sum("gaps")).rows()
    )
    large = [s for s in segments if claims.get(s, 0) >= LEAST_CLAIMS or len(segments) == 1]
    is_stationary = settings.first_gap != "ordinary"
    # A few first gaps can neither show their kind nor matter much.
    if settings.first_gap == "auto" and gap_counts.filter("is_first")["gaps"].sum() >= LEAST_CLAIMS:
        largest: Sequence[str | None] = sorted(large, key=lambda s: -claims.get(s, 0))[
            :SEGMENTS_COMPARED
        ]
        is_stationary = not _favours_ordinary(
            (fit(segment, False), fit(segment, True)) for segment in largest or [None]
        )

    fitted = {}
    for segment in segments:
        gaps = fit(segment if segment in large else None, is_stationary)
        if settings.gap_family not in ("auto", gaps.selected.family):
            place = f"segment {segment}" if segment in large else "the book"
            warning = Caution(
                "law_replaced",
                f"The {settings.gap_family} law could not be fitted to the gaps of {place}, so the "
                "exponential law is used.",
            )
            warnings += [warning] * (warning not in warnings)
        if settings.first_gap == "auto" and is_stationary:
            gaps = _balanced(gaps)
        if segment not in large:
            gaps = _pooled(histogram_of(segment, is_stationary), gaps)
        fitted[segment] = gaps
    return fitted


def from_counts(histogram: Histogram, dispersion: Dispersion = POISSON) -> SegmentGaps:
    """The exponential or gamma law whose counts have the mean and the dispersion seen."""
    scale, variance = np.log(histogram.mean_gap_years), dispersion.ratio / histogram.claims
    family, parameters, covariance = "exponential", np.array([scale]), np.array([[variance]])
    if dispersion != POISSON:
        family = "gamma"
        shape = np.clip(-np.log(dispersion.ratio), *FAMILIES[family].shape_bounds[0])
        parameters = np.array([scale - shape, shape])
        # An error in the shape leaves the mean alone.
        covariance = np.diag([variance, 0]) + dispersion.log_variance * np.array([[1, -1], [-1, 1]])
    fit = GapFit(family, Maximum(parameters, np.nan, covariance, COUNTS))
    return SegmentGaps(histogram, [fit], fit)


def _choose(histogram: Histogram, wanted: str, dispersion: Dispersion) -> SegmentGaps:
    if histogram.mean_gap_years < histogram.tick_years and wanted in ("auto", "exponential"):
        return from_counts(histogram, dispersion if wanted == "auto" else POISSON)
    families = GAP_FAMILIES if histogram.claims >= LEAST_CLAIMS else GAP_FAMILIES[:1]
    fits = [fit_family(histogram, family) for family in families]
    usable = [
        fit for fit in fits if fit.maximum.status != FAILED and wanted in ("auto", fit.family)
    ]
    return SegmentGaps(
        histogram, fits, min(usable, key=lambda fit: fit.maximum.aic, default=fits[0])
    )


def _favours_ordinary(pairs: Iterable[tuple[SegmentGaps, SegmentGaps]]) -> bool:
    """From each segment's best fits, with an ordinary first gap and with a stationary one."""
    lead = 0.0
    for ordinary, stationary in pairs:
        lead += np.nan_to_num(stationary.selected.maximum.aic - ordinary.selected.maximum.aic)
        if abs(lead) > DECISIVE_AIC:
            break
    return bool(lead > ORDINARY_MARGIN)


def _balanced(gaps: SegmentGaps) -> SegmentGaps:
    """With the chosen law rescaled to the claim rate seen.

    A stationary process claims at one over its mean gap. The fitted mean leans on the law's tail
    beyond the longest gap observed, while the rate seen needs no law at all.
    """
    chosen = gaps.selected
    parameters = chosen.maximum.parameters.copy()
    parameters[0] += np.log(
        gaps.histogram.mean_gap_years / FAMILIES[chosen.family].mean(parameters)
    )
    moved = replace(chosen, maximum=replace(chosen.maximum, parameters=parameters))
    return replace(gaps, fits=[moved if f is chosen else f for f in gaps.fits], selected=moved)


def _pooled(histogram: Histogram, whole: SegmentGaps) -> SegmentGaps:
    """The book's shape, with a scale that the segment's few claims move only a little."""
    book = whole.selected
    centre, shapes = book.maximum.parameters[0], book.maximum.parameters[1:]

    def posterior(scale: Floats) -> float:
        prior = ((scale[0] - centre) / POOLED_SCALE_SPREAD) ** 2 / 2
        if whole.is_from_counts:
            mean = FAMILIES[book.family].mean(np.r_[scale, shapes])
            return float(-histogram.claims * np.log(mean) - histogram.years / mean - prior)
        return float(histogram.log_likelihood(book.family, np.r_[scale, shapes]) - prior)

    best = maximise(posterior, [[centre]], [(centre - 10, centre + 10)], histogram.claims + 1)
    parameters, covariance = np.r_[best.parameters, shapes], book.maximum.covariance.copy()
    covariance[0, 0] += best.covariance[0, 0]
    likelihood = histogram.log_likelihood(book.family, parameters)
    fit = replace(book, maximum=Maximum(parameters, likelihood, covariance, POOLED))
    return SegmentGaps(histogram, [fit], fit)
