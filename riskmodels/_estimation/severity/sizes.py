"""Claim-size laws, by maximum likelihood on bands of restated cost.

A law describes the excess over the reporting threshold, and claims at the limit are censored.
Where a tail is spliced on, so are the claims above its threshold. Likelihood can miss the mean, so
the selected law is then rescaled to the mean that the rewards give, and both models charge that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.fitting.likelihood import FAILED, POOLED, Maximum, maximise
from riskmodels._estimation.severity.spliced import Spliced
from riskmodels._estimation.severity.tail import Splice
from riskmodels._numerics.arrays import Floats, Law
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._settings.sections import Estimation
from riskmodels.errors import InputError
from riskmodels.sizes import ClaimSize

SIZE_FAMILIES = ("gamma", "lognormal", "pareto")
BANDS_PER_DOUBLING = 16  # as in sql/evidence/size_counts.sql
LEAST_SIZES = 30
BY_MOMENTS = "moments"
BALANCE_ROUNDS = 60


def check_threshold(sizes: pl.DataFrame, settings: Estimation) -> None:
    """It is an InputError if claims were recorded below the threshold, or the limit is."""
    threshold = settings.reporting_threshold
    if (settings.claim_limit or inf) <= threshold:
        raise InputError("estimation.claim_limit must be above estimation.reporting_threshold.")
    recorded_top = 2 ** ((pl.col("size_band") + 1) / BANDS_PER_DOUBLING)
    if below := int(sizes.filter(recorded_top <= threshold)["claims"].sum()):
        raise InputError(
            f"estimation.reporting_threshold is {threshold:g}, but {below:,} claims cost less. "
            "Lower it, or leave those claims out with claims.query."
        )


def with_limit(sizes: pl.DataFrame, settings: Estimation) -> pl.DataFrame:
    """Restated size evidence with its bands moved to match, and its costs capped."""
    check_threshold(sizes, settings)
    limit = settings.claim_limit or inf
    mean, band = pl.col("cost") / pl.col("claims"), pl.col("size_band")
    recorded_top = 2 ** ((band + 1) / BANDS_PER_DOUBLING)
    # A censored claim is known to reach the limit; to read more from its band would bias the fit.
    known = band.clip(upper_bound=int(np.floor(np.log2(min(limit, 1e300)) * BANDS_PER_DOUBLING)))
    return sizes.with_columns(
        size_band=known
        + (pl.col("price_index").log(2) * BANDS_PER_DOUBLING).round().cast(pl.Int32),
        is_censored=recorded_top > limit,
        uncapped_cost="cost",
        cost=pl.when(mean > limit).then(pl.col("claims") * limit).otherwise("cost"),
        cost_squared=pl.when(mean > limit)
        .then(pl.col("claims") * limit**2)
        .otherwise("cost_squared"),
    )


class Sample:
    """Bands of excess over the threshold, with the claims in each.

    `revealed` holds the large claims that totals give away, as rows from `costed_rows`.
    """

    def __init__(
        self, sizes: pl.DataFrame, settings: Estimation, revealed: pl.DataFrame | None = None
    ) -> None:
        self.revealed: Floats = np.zeros((0, 4))
        if revealed is not None:
            columns = ("entry_band", "size_band", "is_censored", "periods")
            self.revealed = np.column_stack([floats(revealed, name) for name in columns])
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
        self.bands = band
        self.low = np.maximum(2 ** (band / BANDS_PER_DOUBLING) - self.threshold, 0)
        self.top = 2 ** ((band + 1) / BANDS_PER_DOUBLING) - self.threshold
        self.high = np.where(floats(bands, "is_censored") > 0, inf, self.top)
        self.counts = floats(bands, "claims")
        self.paid_claims, self.claims = float(self.counts.sum()), float(sizes["claims"].sum())
        self.mean = float(floats(sizes, "cost").sum() / max(self.claims, 1))
        square = floats(sizes, "cost_squared").sum() / max(self.claims, 1)
        self.sd = float(np.sqrt(max(square - self.mean**2, 0)))
        self.nil_probability = 1 - self.paid_claims / self.claims if self.paid_claims else 0.0

    @property
    def log_typical(self) -> float:
        """The mean log of the excess."""
        return float(self.counts @ np.log((self.low + self.top) / 2) / self.paid_claims)

    @property
    def largest(self) -> float:
        """A size that some claim is known to have reached."""
        bands = np.r_[self.bands, self.revealed[:, 1]]
        return float(min(2 ** (bands.max(initial=-inf) / BANDS_PER_DOUBLING), self.limit))

    def likelihood(self, family: str, censored_from: float) -> Callable[[Floats], float]:
        """The log likelihood, as a function of the family's parameters."""
        start = censored_from - self.threshold
        ends = np.minimum(self.low, start), np.where(self.top > start * (1 + 1e-9), inf, self.high)
        edges, places = np.unique(ends, return_inverse=True)

        def log_likelihood(parameters: Floats) -> float:
            above, beyond = FAMILIES[family].survival_at(edges, parameters)[places]
            return float(self.counts @ np.log(np.maximum(above - beyond, 1e-300)))

        return log_likelihood


@dataclass(frozen=True)
class SizeFit:
    family: str
    maximum: Maximum
    sample: Sample
    splice: Splice | None = None

    def body_survival(self, amounts: Floats) -> Floats:
        """The family's own chance that a paid claim is larger, with no tail spliced on."""
        excess = np.maximum(amounts - self.sample.threshold, 1e-300)
        return FAMILIES[self.family].survival_at(excess, self.maximum.parameters)

    def size(self, scale: float = 1) -> ClaimSize:
        start = self.sample.threshold
        parameters = np.r_[self.maximum.parameters[0] + np.log(scale), self.maximum.parameters[1:]]
        law: Law = FAMILIES[self.family].law(parameters, start)
        if splice := self.splice:
            law = Spliced(
                law,
                start + scale * (splice.threshold - start),
                splice.share,
                splice.tail.shape,
                scale * splice.tail.scale * splice.threshold,
            )
        return ClaimSize(law, self.sample.limit, self.sample.nil_probability)

    def balance(self, mean: float) -> float:
        """The factor on the scale that gives this mean."""
        if self.sample.limit == inf:
            least = self.sample.threshold * (1 - self.sample.nil_probability)
            factor = (mean - least) / (self.size().moment(1) - least)
            return float(np.clip(factor, np.exp(-15), np.exp(15)))

        # Newton's method on logs. Only the claims below the limit grow with the scale.
        start, limit, log_scale = self.sample.threshold, self.sample.limit, 0.0
        for _ in range(BALANCE_ROUNDS):
            size = self.size(np.exp(log_scale))
            points, logs = quadrature_of(size).all_points
            uncapped = np.exp(logs) * (points > start) * (points < limit)
            slope, found = uncapped @ (points - start), size.moment(1)
            step = np.clip(np.log(mean / found) * found / max(slope, 1e-300), -3, 3)
            log_scale, before = np.clip(log_scale + step, -15, 15), log_scale
            if abs(log_scale - before) < 1e-6:
                break
        return float(np.exp(log_scale))

    def tail_count(self) -> tuple[float, float]:
        """Claims observed and expected above the band edge nearest to the fitted 99% point."""
        edges = np.r_[0, self.sample.top[self.sample.high < inf]]
        survival = self.size().law.sf(edges + self.sample.threshold)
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

    def unforeseen_survival(self, amounts: Floats) -> Floats:
        """What the tail's error adds to the chance that one claim exceeds each amount.

        It is that chance averaged over the tails that the records support, less the chance under
        the law in use, and never negative. It is zero with no tail, and from the claim limit up.
        """
        size, splice, amounts = self.size, self.selected.splice, np.asarray(amounts, dtype=float)
        if not splice:
            return np.zeros(amounts.shape)
        excess = (amounts - size.law.threshold) / (self.balance * splice.threshold)
        share = (1 - size.nil_probability) * splice.share
        return np.asarray(share * splice.tail.unforeseen(excess) * (amounts < size.limit))

    @cached_property
    def supported_means(self) -> Floats:
        """The mean at each point of the tail's posterior, over the mean in use."""
        size, splice = self.size, self.selected.splice
        if not splice:
            return np.ones(1)
        unit, tail = self.balance * splice.threshold, splice.tail
        room = (size.limit - size.law.threshold) / unit
        moves = unit * (tail.supported_excesses(room) - tail.mean_excess(0, room))
        return np.asarray(1 + (1 - size.nil_probability) * splice.share * moves / size.moment(1))


def fit_families(sample: Sample, splice: Splice | None = None) -> list[SizeFit]:
    """Each family's fit, as the body under `splice` if one is given; none to too few claims."""
    if sample.paid_claims < LEAST_SIZES:
        return []
    end = splice.threshold if splice else inf
    middles = np.minimum((sample.low + sample.top) / 2, end)
    typical = float(sample.counts @ middles / sample.paid_claims)
    return [
        SizeFit(
            family,
            maximise(
                sample.likelihood(family, end),
                *FAMILIES[family].search(typical),
                sample.paid_claims,
            ),
            sample,
            splice,
        )
        for family in SIZE_FAMILIES
    ]


def select_fit(
    fits: list[SizeFit], wanted: str, place: str, warnings: list[Caution]
) -> SizeFit | None:
    """The wanted family, or else the best that has a mean."""

    def has_mean(fit: SizeFit) -> bool:
        is_bounded = fit.splice is not None or fit.sample.limit < inf
        return is_bounded or FAMILIES[fit.family].mean(fit.maximum.parameters) < inf

    usable = [fit for fit in fits if fit.maximum.status != FAILED and has_mean(fit)]
    chosen = [fit for fit in usable if wanted in ("auto", fit.family)]
    selected = min(chosen or usable, key=lambda fit: fit.maximum.aic, default=None)
    if selected and not chosen:
        warnings.append(
            Caution(
                "law_replaced",
                f"The {wanted} law gives no usable fit for {place}, so the {selected.family} law "
                "is used.",
            )
        )
    elif selected and not has_mean(min(fits, key=lambda fit: fit.maximum.aic)):
        warnings.append(
            Caution(
                "heavy_tail",
                f"The best size law for {place} has an infinite mean, so the {selected.family} "
                "law is used, which understates the tail. Set estimation.claim_limit.",
            )
        )
    return selected


def pooled(book: SizeFit) -> SizeFit:
    return replace(book, maximum=replace(book.maximum, log_likelihood=np.nan, status=POOLED))


def by_moments(sample: Sample, mean: float, dispersion: float) -> SizeFit:
    """A gamma law for a book with too few single sizes to fit."""
    paid = 1 - sample.nil_probability
    excess = max(mean / paid - sample.threshold, 1e-9 * mean)
    variance = max((1 + dispersion) * paid - 1, 1e-3) * (mean / paid) ** 2
    parameters = np.log([variance / excess, excess**2 / variance])
    return SizeFit(
        "gamma", Maximum(parameters, np.nan, np.full((2, 2), np.nan), BY_MOMENTS), sample
    )
