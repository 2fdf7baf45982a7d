"""The size law of each segment, or of any set of claims: a body, and a tail where called for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.fitting.likelihood import FAILED
from riskmodels._estimation.severity.large_claims import (
    Choice,
    Part,
    choose_tails,
    smoothed,
    threshold_bands,
)
from riskmodels._estimation.severity.sizes import (
    Sample,
    SegmentSizes,
    SizeFit,
    fit_families,
    pooled,
    select_fit,
)
from riskmodels._estimation.severity.totals import costed_rows
from riskmodels._settings.sections import Estimation

# The tail index below which a Pareto law counts as heavy.
HEAVY_INDEX = 3


@dataclass(frozen=True)
class Laws:
    fits: dict[str, tuple[list[SizeFit], SizeFit]]  # those tried and the one selected, if any
    charged: pl.DataFrame  # costed rows, with large claims at their tail's mean


def fit_laws(
    sizes: pl.DataFrame,
    totals: pl.DataFrame | None,
    segments: Sequence[str],
    settings: Estimation,
    warnings: list[Caution],
) -> Laws:
    """Fit to sizes from `with_limit` and restated totals. Thin segments take the book's law."""
    limit = settings.claim_limit or inf
    rows = costed_rows(sizes, totals, limit)
    revealed = rows.filter(pl.col("claim_count") > 1, pl.col("size_band") >= pl.col("entry_band"))
    samples = {
        name: Sample(sizes.filter(segment=name), settings, revealed.filter(segment=name))
        for name in segments
    }
    plain = {name: fit_families(sample) for name, sample in samples.items()}
    book = Sample(sizes, settings)
    of_book = [] if all(_usable(fits) for fits in plain.values()) else fit_families(book)
    choices: dict[str, Choice] = {}
    if settings.large_claims == "auto":
        parts = {
            name: Part(sample, rival, _is_power_law(plain[name] or of_book))
            for name, sample in samples.items()
            if (rival := _rival(plain[name], of_book, sample, settings))
        }
        choices = choose_tails(parts)

    fitted, for_thin = {}, {}
    shared = next((choices[name] for name in reversed(choices)), None)
    for name, sample in samples.items():
        fits, choice = plain[name], choices.get(name, None if sample.paid_claims else shared)
        if fits and choice:
            fits = fit_families(sample, choice.splice(sample, choice.bands[name]))
        if selected := select_fit(fits, settings.size_family, f"segment {name}", warnings):
            fitted[name] = fits, selected
            continue
        if id(choice) not in for_thin:
            for_thin[id(choice)] = _book_law(book, choice, settings, warnings)
        if selected := for_thin[id(choice)]:
            fitted[name] = [selected], selected
    return Laws(fitted, smoothed(rows, choices, limit))


def _usable(fits: list[SizeFit], families: Sequence[str] = ("gamma", "lognormal")) -> list[SizeFit]:
    return [fit for fit in fits if fit.family in families and fit.maximum.status != FAILED]


def _is_power_law(fits: list[SizeFit]) -> bool:
    best = min(fits, key=lambda fit: fit.maximum.aic, default=None)
    return bool(
        best and best.family == "pareto" and best.maximum.parameters[1] < np.log(HEAVY_INDEX)
    )


def _rival(
    own: list[SizeFit], of_book: list[SizeFit], sample: Sample, settings: Estimation
) -> SizeFit | None:
    """The gamma or lognormal law to beat: the segment's own, or the book's at its scale."""
    fits = _usable(own) or _usable(of_book)
    named = _usable(fits, [settings.size_family])
    best = min(named or fits, key=lambda fit: fit.maximum.aic, default=None)
    if not best or best.sample is sample or not sample.paid_claims:
        return best
    shift = sample.log_typical - best.sample.log_typical
    shift *= sample.paid_claims / (sample.paid_claims + 1)
    moved = best.maximum.parameters + np.array([shift, 0])
    return replace(best, maximum=replace(best.maximum, parameters=moved))


def _book_law(
    book: Sample, choice: Choice | None, settings: Estimation, warnings: list[Caution]
) -> SizeFit | None:
    band = threshold_bands({"": book}, choice.share).get("") if choice else None
    splice = choice.splice(book, band) if choice and band is not None else None
    selected = select_fit(fit_families(book, splice), settings.size_family, "the book", warnings)
    return pooled(selected) if selected else None


@dataclass(frozen=True)
class WholeSizes:
    sizes: SegmentSizes
    mean_error: float  # the relative standard error of the mean, the tail's included


def fit_whole(sizes: pl.DataFrame, settings: Estimation) -> WholeSizes | None:
    """One law for any rows from `with_limit`, whatever their segments; None if they are too few."""
    laws = fit_laws(sizes.with_columns(segment=pl.lit("")), None, [""], settings, [])
    if not laws.fits:
        return None
    fits, selected = laws.fits[""]
    claims, cost, square = (
        floats(laws.charged, name).sum() for name in ("periods", "cost", "cost_squared")
    )
    whole = SegmentSizes(fits, selected, selected.balance(cost / claims))
    variance = max(square / cost**2 - 1 / claims, 0)
    if splice := selected.splice:
        logs, weights = np.log(whole.supported_means), splice.tail.weights
        variance += weights @ (logs - weights @ logs) ** 2
    return WholeSizes(whole, float(np.sqrt(variance)))
