"""Claim-size laws, by maximum likelihood on bands of restated cost.

A law describes the excess over the reporting threshold, and claims at the limit are censored.
Likelihood fits the body of the sizes and can miss their mean badly, so the selected law is then
rescaled to the mean that the rewards give. Both models thus charge what the claims have cost.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from math import inf

import numpy as np
import polars as pl
from scipy import optimize, stats

from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.fitting.likelihood import FAILED, POOLED, Maximum, maximise
from riskmodels._numerics.arrays import Floats
from riskmodels._settings.sections import Estimation
from riskmodels._text import figure
from riskmodels.errors import InputError
from riskmodels.sizes import ClaimSize

SIZE_FAMILIES = ("gamma", "lognormal", "pareto")
BANDS_PER_DOUBLING = 16  # as in sql/evidence/size_counts.sql
LEAST_SIZES = 30
BY_MOMENTS = "moments"
IMPLAUSIBLE = 1e-4


def with_limit(sizes: pl.DataFrame, settings: Estimation) -> pl.DataFrame:
    """Restated size evidence with its bands moved to match, and its costs capped."""
    limit, threshold = settings.claim_limit or inf, settings.reporting_threshold
    if limit <= threshold:
        raise InputError("estimation.claim_limit must be above estimation.reporting_threshold.")
    mean, band = pl.col("cost") / pl.col("claims"), pl.col("size_band")
    recorded_top = 2 ** ((band + 1) / BANDS_PER_DOUBLING)
    below = int(sizes.filter(recorded_top <= threshold)["claims"].sum())
    if below:
        raise InputError(
            f"estimation.reporting_threshold is {threshold:g}, but {below:,} claims cost less. "
            "Lower it, or leave those claims out with claims.query."
        )
    return sizes.with_columns(
        size_band=band + (pl.col("price_index").log(2) * BANDS_PER_DOUBLING).round().cast(pl.Int32),
        is_censored=recorded_top > limit,
        uncapped_cost="cost",
        cost=pl.when(mean > limit).then(pl.col("claims") * limit).otherwise("cost"),
        cost_squared=pl.when(mean > limit)
        .then(pl.col("claims") * limit**2)
        .otherwise("cost_squared"),
    )


class Sample:
    """Bands of excess over the threshold, with the claims in each."""

    def __init__(self, sizes: pl.DataFrame, settings: Estimation) -> None:
        self.threshold, self.limit = settings.reporting_threshold, settings.claim_limit or inf
        bands = (
            sizes.drop_nulls("size_band")
            .group_by("size_band", "is_censored")
            .agg(pl.col("claims").sum())
            .sort("size_band", "is_censored")
        )
        band = floats(bands, "size_band")
        if self.threshold:
            band = np.maximum(band, np.floor(np.log2(self.threshold) * BANDS_PER_DOUBLING))
        self.low = np.maximum(2 ** (band / BANDS_PER_DOUBLING) - self.threshold, 0)
        self.top = 2 ** ((band + 1) / BANDS_PER_DOUBLING) - self.threshold
        self.high = np.where(floats(bands, "is_censored") > 0, inf, self.top)
        self.counts = floats(bands, "claims")
        self.paid_claims, self.claims = float(self.counts.sum()), float(sizes["claims"].sum())
        self.mean = float(floats(sizes, "cost").sum() / max(self.claims, 1))
        square = floats(sizes, "cost_squared").sum() / max(self.claims, 1)
        self.sd = float(np.sqrt(max(square - self.mean**2, 0)))
        self.nil_probability = 1 - self.paid_claims / self.claims if self.paid_claims else 0.0

    def log_likelihood(self, family: str, parameters: Floats) -> float:
        above, beyond = (FAMILIES[family].survival_at(x, parameters) for x in (self.low, self.high))
        return float(self.counts @ np.log(np.maximum(above - beyond, 1e-300)))


@dataclass(frozen=True)
class SizeFit:
    family: str
    maximum: Maximum
    sample: Sample

    def size(self, scale: float = 1) -> ClaimSize:
        parameters = np.r_[self.maximum.parameters[0] + np.log(scale), self.maximum.parameters[1:]]
        law = FAMILIES[self.family].law(parameters, self.sample.threshold)
        return ClaimSize(law, self.sample.limit, self.sample.nil_probability)

    def balance(self, mean: float) -> float:
        """The factor on the scale that gives this mean."""

        def excess(log_scale: float) -> float:
            return self.size(np.exp(log_scale)).moment(1) - mean

        if excess(-15) >= 0 or excess(15) <= 0:
            return float(np.exp(-15 if excess(-15) >= 0 else 15))
        return float(np.exp(optimize.brentq(excess, -15, 15, xtol=1e-12)))

    def tail_count(self) -> tuple[float, float]:
        """Claims observed and expected above the band edge nearest to the fitted 99% point."""
        edges = np.r_[0, self.sample.top[self.sample.high < inf]]
        survival = FAMILIES[self.family].survival_at(
            np.maximum(edges, 1e-300), self.maximum.parameters
        )
        nearest = np.argmin(np.abs(survival - 0.01))
        observed = self.sample.counts[self.sample.top > edges[nearest] * (1 + 1e-9)].sum()
        return float(observed), float(survival[nearest] * self.sample.paid_claims)


@dataclass(frozen=True)
class SegmentSizes:
    fits: list[SizeFit]
    selected: SizeFit
    balance: float

    @cached_property
    def size(self) -> ClaimSize:
        return self.selected.size(self.balance)


def fit_sample(
    sample: Sample, wanted: str, place: str, warnings: list[str]
) -> tuple[list[SizeFit], SizeFit | None]:
    if sample.paid_claims < LEAST_SIZES:
        return [], None
    typical = float(sample.counts @ (sample.low + sample.top) / 2 / sample.paid_claims)
    fits = [
        SizeFit(
            family,
            maximise(
                partial(sample.log_likelihood, family),
                *FAMILIES[family].search(typical),
                sample.paid_claims,
            ),
            sample,
        )
        for family in SIZE_FAMILIES
    ]
    usable = [fit for fit in fits if fit.maximum.status != FAILED and fit.size().has_moment(1)]
    chosen = [fit for fit in usable if wanted in ("auto", fit.family)]
    selected = min(chosen or usable, key=lambda fit: fit.maximum.aic, default=None)
    best = min(fits, key=lambda fit: fit.maximum.aic)
    if selected and not chosen:
        warnings.append(
            f"The {wanted} law gives no usable fit for {place}, so the {selected.family} law is "
            "used."
        )
    elif selected and not best.size().has_moment(1):
        warnings.append(
            f"The best size law for {place} has an infinite mean, so the {selected.family} law is "
            "used, which understates the tail. Set estimation.claim_limit."
        )
    return fits, selected


def pooled(book: SizeFit) -> SizeFit:
    m = book.maximum
    return SizeFit(book.family, Maximum(m.parameters, np.nan, m.covariance, POOLED), book.sample)


def by_moments(sample: Sample, mean: float, dispersion: float) -> SizeFit:
    """A gamma law for a book with too few single sizes to fit."""
    paid = 1 - sample.nil_probability
    excess = max(mean / paid - sample.threshold, 1e-9 * mean)
    variance = max((1 + dispersion) * paid - 1, 1e-3) * (mean / paid) ** 2
    parameters = np.log([variance / excess, excess**2 / variance])
    return SizeFit(
        "gamma", Maximum(parameters, np.nan, np.full((2, 2), np.nan), BY_MOMENTS), sample
    )


def size_warnings(fit: SizeFit, segment: str) -> list[str]:
    if fit.maximum.status in (POOLED, BY_MOMENTS):
        return []
    size, law = fit.size(), f"The {fit.family} size law of segment {segment}"
    warnings = []
    if not size.has_moment(2):
        warnings.append(
            f"{law} has infinite variance (tail index {size.tail_index:.2f}), so standard "
            "deviations are left empty and tail figures are fragile. Set estimation.claim_limit "
            "if there is one."
        )
    gap = size.moment(1) - fit.sample.mean
    if abs(gap) > max(0.1 * fit.sample.mean, 3 * fit.sample.sd / np.sqrt(fit.sample.claims)):
        warnings.append(
            f"{law} has a mean of {size.moment(1):,.6g} against {fit.sample.mean:,.6g} observed. "
            "It is rescaled to the observed mean, but its shape fits poorly."
        )
    largest = min(fit.sample.low.max() + fit.sample.threshold, size.limit)
    if (
        chance := fit.sample.claims * (1 - size.nil_probability) * size.law.sf(largest)
    ) < IMPLAUSIBLE:
        warnings.append(
            f"{law} is too light in the far tail: it gives a chance of {chance:.0e} to a claim as "
            "large "
            f"as the largest, of about {figure(float(largest))}. Tail figures are probably "
            "understated."
        )
    observed, expected = fit.tail_count()
    chance = min(stats.poisson.cdf(observed, expected), stats.poisson.sf(observed - 1, expected))
    if chance < IMPLAUSIBLE and not 2 / 3 < observed / expected < 3 / 2:
        warnings.append(
            f"{law} fits the tail poorly: it expects {expected:,.0f} of the largest claims, and "
            f"there are {observed:,.0f}."
        )
    return warnings
