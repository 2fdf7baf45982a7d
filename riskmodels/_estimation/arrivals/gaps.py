"""Inter-arrival laws, by maximum likelihood on histograms of censored gaps in whole days.

A claim falls anywhere in its day, while cover starts and ends at midnight. With A(g) the mean of
the survival function S over days g to g + 1, a gap recorded as g days therefore has chance

    first gap:  S(g - 1) - S(g)   if it ended,   S(g) if censored
    later gap:  A(g - 1) - A(g)   if it ended,   A(g) if censored,   with A(-1) = 1.

A stationary first gap has the survival function 1 - (A(0) + ... + A(g - 1)) / mean in place of S.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.fitting.columns import add_up, floats, integers
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.fitting.likelihood import CONVERGED, FAILED, POOLED, Maximum, maximise
from riskmodels._numerics.arrays import Floats, Law
from riskmodels._numerics.quadrature import cell_means
from riskmodels._settings.sections import Estimation

GAP_FAMILIES = ("exponential", "gamma", "weibull", "lognormal", "mixture")
# With fewer claims a segment takes the book's shape, and a book takes the exponential law.
LEAST_CLAIMS = 30
POOLED_SCALE_SPREAD = 0.3
# Past this many days the hazard is taken as constant over steps of 1%, which saves most of the
# work.
EXACT_DAYS = 100


class Histogram:
    def __init__(self, table: pl.DataFrame, *, is_stationary: bool = False) -> None:
        days = integers(table, "gap_days")
        index = (integers(table, "is_first"), integers(table, "is_censored"), days)
        # Axes: later or first, ended or censored, days.
        self.counts = add_up(index, floats(table, "gaps"), (2, 2, int(days.max(initial=0)) + 1))
        self.is_stationary = is_stationary
        self.claims = float(self.counts[:, 0].sum())
        self.years = float((self.counts @ np.arange(self.counts.shape[2])).sum()) / DAYS_PER_YEAR
        self._is_seen = self.counts > 0
        last = max(self.counts.shape[2], EXACT_DAYS + 1)
        steps = int(100 * np.log(last / EXACT_DAYS)) + 2
        self._knots = np.r_[np.arange(EXACT_DAYS), np.geomspace(EXACT_DAYS, last, steps)]

    def log_likelihood(self, family: str, parameters: Floats) -> float:
        law, days = FAMILIES[family], self.counts.shape[2]

        def survival(times: Floats) -> Floats:
            return law.survival_at(times / DAYS_PER_YEAR, parameters)

        logs = np.log(np.maximum(survival(self._knots), 1e-300))
        at_midnight = np.exp(np.interp(np.arange(days + 1), self._knots, logs))
        first, following = at_midnight[:-1], at_midnight[1:]
        later = (first + 4 * np.sqrt(first * following) + following) / 6
        later[:EXACT_DAYS] = cell_means(survival, 1, min(days, EXACT_DAYS))
        if self.is_stationary:
            first = 1 - np.r_[0, later[:-1].cumsum()] / (law.mean(parameters) * DAYS_PER_YEAR)
        chances = np.array([[-np.diff(s, prepend=1), s] for s in (later, first)])
        return float(
            self.counts[self._is_seen] @ np.log(np.maximum(chances[self._is_seen], 1e-300))
        )

    def exact_log_likelihood(self, family: str, parameters: Floats) -> float:
        """With days taken as exact, as survival packages take them; densities are per day."""
        # Not frozen: making a scipy law costs more than evaluating it.
        law = FAMILIES[family].scipy_law
        arguments = (*FAMILIES[family].shapes(parameters), 0, np.exp(parameters[0]) * DAYS_PER_YEAR)
        ended, censored = self.counts.sum(axis=0)[:, 1:]
        days = np.arange(1, self.counts.shape[2])
        return float(ended @ law.logpdf(days, *arguments) + censored @ law.logsf(days, *arguments))

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """For each day, the gaps at risk and the share that outlast it."""
        ended, censored = self.counts[0] if self.is_stationary else self.counts.sum(axis=0)
        at_risk = (ended + censored)[::-1].cumsum()[::-1]
        return at_risk, np.cumprod(1 - ended / np.maximum(at_risk, 1))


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


def fit_family(histogram: Histogram, family: str, *, days_are_exact: bool = False) -> GapFit:
    likelihood = histogram.exact_log_likelihood if days_are_exact else histogram.log_likelihood
    mean = max(histogram.years, 0.5 / DAYS_PER_YEAR) / histogram.claims
    return GapFit(
        family,
        maximise(lambda p: likelihood(family, p), *FAMILIES[family].search(mean), histogram.claims),
    )


def fit_gaps(
    gap_counts: pl.DataFrame, segments: Sequence[str], settings: Estimation, warnings: list[str]
) -> dict[str, SegmentGaps]:
    is_stationary = settings.first_gap == "stationary"
    book: SegmentGaps | None = None
    fitted = {}
    for segment in segments:
        histogram = Histogram(gap_counts.filter(segment=segment), is_stationary=is_stationary)
        if histogram.claims >= LEAST_CLAIMS or len(segments) == 1:
            fitted[segment] = _choose(
                histogram, settings.gap_family, f"segment {segment}", warnings
            )
            continue
        book = book or _choose(
            Histogram(gap_counts, is_stationary=is_stationary),
            settings.gap_family,
            "the book",
            warnings,
        )
        pooled = _pooled(histogram, book.selected)
        fitted[segment] = SegmentGaps(histogram, [pooled], pooled)
    return fitted


def poisson_gaps(gap_counts: pl.DataFrame, segments: Sequence[str]) -> dict[str, SegmentGaps]:
    """Exponential gaps from the number of claims and the time observed, whatever the dates."""
    fitted = {}
    for segment in segments:
        histogram = Histogram(gap_counts.filter(segment=segment))
        claims, mean = histogram.claims, histogram.years / histogram.claims
        maximum = Maximum(np.log([mean]), np.nan, np.array([[1 / claims]]), CONVERGED)
        fit = GapFit("exponential", maximum)
        fitted[segment] = SegmentGaps(histogram, [fit], fit)
    return fitted


def _choose(histogram: Histogram, wanted: str, place: str, warnings: list[str]) -> SegmentGaps:
    families = GAP_FAMILIES if histogram.claims >= LEAST_CLAIMS else GAP_FAMILIES[:1]
    fits = [fit_family(histogram, family) for family in families]
    usable = [
        fit for fit in fits if fit.maximum.status != FAILED and wanted in ("auto", fit.family)
    ]
    if not usable and wanted not in ("auto", "exponential"):
        warnings.append(
            f"The {wanted} law could not be fitted to the gaps of {place}, so the exponential law "
            "is used."
        )
    return SegmentGaps(
        histogram, fits, min(usable, key=lambda fit: fit.maximum.aic, default=fits[0])
    )


def _pooled(histogram: Histogram, book: GapFit) -> GapFit:
    """The book's shape, with a scale that the segment's few claims move only a little."""
    centre, shapes = book.maximum.parameters[0], book.maximum.parameters[1:]

    def posterior(scale: Floats) -> float:
        prior = ((scale[0] - centre) / POOLED_SCALE_SPREAD) ** 2 / 2
        return float(histogram.log_likelihood(book.family, np.r_[scale, shapes]) - prior)

    best = maximise(posterior, [[centre]], [(centre - 10, centre + 10)], histogram.claims + 1)
    parameters, covariance = np.r_[best.parameters, shapes], book.maximum.covariance.copy()
    covariance[0, 0] += best.covariance[0, 0]
    likelihood = histogram.log_likelihood(book.family, parameters)
    return replace(book, maximum=Maximum(parameters, likelihood, covariance, POOLED))
