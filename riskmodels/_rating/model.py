"""Fits the relativities of a book's rating factors."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Floats
from riskmodels._rating.coding import Bands, Codes, distinct, sums
from riskmodels._rating.effects import Effect
from riskmodels._rating.factors import Factor, background_effects, main_effects, sort_out
from riskmodels._rating.likelihoods import Counts, Policies
from riskmodels._rating.pairs import Pair, pair_codes, pair_shape, with_pairs
from riskmodels._rating.severity import claim_sizes, predicts_better
from riskmodels._rating.solver import Fit, fit
from riskmodels._rating.tariff import SCHEMA, Lookup, RatingModel, centred, listed
from riskmodels._text import printable
from riskmodels.errors import ModelError

__all__ = ["RatingModel", "fit_rating"]


def fit_rating(
    terms: pl.DataFrame, factors: Mapping[str, Literal["category", "number"]]
) -> RatingModel:
    """Relativities for frequency, and for the mean claim if they help out of sample.

    `terms` has a row for each policy-year, sorted by `policy_key`, with `weight` (1 over the
    policy's chance of being sampled), `segment`, `clock`, `years_ago`, `exposure`, `claims`,
    `cost` (null if unknown), and `factor_0`, `factor_1`, ... in the order of `factors`.

    Segment, clock, year and each policy's risk level are fitted too, so that no factor is
    credited with their effects, but they are not part of the relativities.
    """
    _check(terms)
    no_claims = "There are no claims to rate by, so every relativity is 1."
    if terms.is_empty() or not factors:
        return RatingModel({}, [], pl.DataFrame(schema=SCHEMA), [no_claims] if factors else [])
    book = _Book(terms, factors)
    if not book.claims.any():
        book.record("frequency", None, {}, {})
        return book.model([no_claims])
    main, paired, reasons = sort_out(book.factors, book.background)
    chosen = [book.rate_frequency(main, paired)]
    if terms["cost"].is_not_null().any():
        chosen.append(book.rate_severity(main, paired))
    notes = ["; ".join(chosen) + "."]
    if reasons:
        notes.append(f"Some factors have no relativities of their own: {'; '.join(reasons)}.")
    return book.model(notes)


def _check(terms: pl.DataFrame) -> None:
    exposure, weight, cost = pl.col("exposure"), pl.col("weight"), pl.col("cost").cast(pl.Float64)
    rules = {
        "be sorted by policy_key": pl.col("policy_key").is_sorted(),
        "have a finite exposure above 0": exposure.is_finite() & (exposure > 0),
        "have a finite weight of at least 1": weight.is_finite() & (weight >= 1),
        "have 0 or more claims": pl.col("claims") >= 0,
        "have no negative or infinite cost": cost.is_null() | (cost.is_finite() & (cost >= 0)),
    }
    kept = terms.select(**{name: rule.fill_null(False).all() for name, rule in rules.items()})
    for name in rules:
        if not kept[name].item():
            raise ModelError(f"the terms to be rated must {name}")


def _pair_name(pair: Pair) -> str:
    return f"{pair[0].name}:{pair[1].name}"


def _pairs_text(pairs: dict[Pair, Effect]) -> str:
    return f"the pair{'s' * (len(pairs) > 1)} {', '.join(map(_pair_name, pairs))}"


class _Book:
    """The coded terms, and the relativities that have been fitted to them so far."""

    def __init__(self, terms: pl.DataFrame, factors: Mapping[str, str]) -> None:
        self.policies = Policies(terms["policy_key"].to_numpy())
        self.weight, self.exposure, self.claims, self.cost = (
            terms[name].cast(pl.Float64).to_numpy()
            for name in ("weight", "exposure", "claims", "cost")
        )
        self.factors = [
            Factor.of(name, terms[f"factor_{index}"], kind, self.policies.of_row)
            for index, (name, kind) in enumerate(factors.items())
        ]
        self.background = [
            Factor.of("the segment", terms["segment"], "category"),
            Factor.of("the age", terms["clock"], "number"),
            Factor.of("the year", terms["years_ago"], "category"),
        ]
        self.lookups: list[Lookup] = []
        self.tables: list[pl.DataFrame] = []
        self.warnings: list[str] = []

    def rate_frequency(self, main: list[Factor], paired: list[Factor]) -> str:
        counts = Counts(self.policies, self.weight, self.exposure, self.claims)
        effects = main_effects(main)
        found = fit([*background_effects(self.background), *effects.values()], counts)
        found, pairs = with_pairs(found, counts, paired, slice(None))
        self.record("frequency", found, effects, pairs)
        return f"Frequency relativities use {_pairs_text(pairs) if pairs else 'no pair of factors'}"

    def rate_severity(self, main: list[Factor], paired: list[Factor]) -> str:
        usable = claim_sizes(self.policies.of_row, self.weight, self.claims, self.cost, main)
        if usable is None:
            return "there are too few claims for severity relativities"
        sizes, rows = usable
        background = [effect.on(rows) for effect in background_effects(self.background)]
        effects = {factor: effect.on(rows) for factor, effect in main_effects(main).items()}
        found = fit([*background, *effects.values()], sizes)
        if not predicts_better(sizes, background, list(effects.values())):
            return "severity relativities do not help out of sample, and are not used"
        found, pairs = with_pairs(found, sizes, paired, rows)
        self.record("severity", found, effects, pairs)
        used = "severity relativities help out of sample, and are used"
        return f"{used} with {_pairs_text(pairs)}" if pairs else used

    def record(
        self, target: str, found: Fit | None, main: dict[Factor, Effect], pairs: dict[Pair, Effect]
    ) -> None:
        """Keeps one target's relativities, both for looking up and for the table."""
        covariances = found.covariances() if found else {}
        if found and not found.has_converged:
            self.warnings.append(
                f"The {target} relativities had not settled when the fit stopped. "
                "Check them, and leave out factors that nearly repeat others."
            )
        for factor in self.factors:
            coding, size = factor.coding, factor.coding.size + 1
            exposure, claims = self._totals(factor.codes, size)
            logs: Floats = np.zeros(size)
            errors, values, kind = logs, np.full(size, np.nan), "category"
            if effect := main.get(factor):
                logs, errors = centred(effect, covariances[effect], np.r_[exposure[:-1], 0])
                self.lookups.append(Lookup(target, (factor.column,), (np.arange(size),), logs))
            if isinstance(coding, Bands):
                values[: len(coding.means)], kind = coding.means, "number"
            levels = _levels(coding.labels(), values, exposure, claims)
            self.tables.append(listed(target, factor.name, kind, levels, logs, errors))
        names = distinct([*(factor.name for factor in self.factors), *map(_pair_name, pairs)])
        for name, (pair, effect) in zip(names[len(self.factors) :], pairs.items(), strict=True):
            shape = pair_shape(pair)
            exposure, claims = self._totals(pair_codes(pair), effect.size)
            exposure.reshape(shape)[-1] = exposure.reshape(shape)[:, -1] = 0  # in no group
            logs, errors = centred(effect, covariances[effect], exposure)
            columns, places = zip(*((f.column, f.groups.of_level) for f in pair), strict=True)
            self.lookups.append(Lookup(target, columns, places, logs.reshape(shape)))
            first, second = ([*factor.groups.labels, ""] for factor in pair)
            labels = distinct([f"{one} : {other}" for one in first for other in second])
            levels = _levels(labels, np.full(effect.size, np.nan), exposure, claims)
            self.tables.append(listed(target, name, "pair", levels, logs, errors))

    def _totals(self, codes: Codes, size: int) -> tuple[Floats, Floats]:
        """The whole book's exposure and claims at each code."""
        exposure = sums(codes, self.weight * self.exposure, size)
        return exposure, sums(codes, self.weight * self.claims, size)

    def model(self, notes: list[str]) -> RatingModel:
        codings = {factor.column: factor.coding for factor in self.factors}
        notes = [printable(note) for note in notes]
        return RatingModel(codings, self.lookups, pl.concat(self.tables), notes, self.warnings)


def _levels(
    labels: list[str], values: Floats, exposure: Floats, claims: Floats
) -> dict[str, object]:
    return {"level": labels, "factor_value": values, "exposure_years": exposure, "claims": claims}
