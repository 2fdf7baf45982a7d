"""Fitted relativities: applied to policies, and listed with their intervals."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.coding import Bands, Categories
from riskmodels._rating.effects import Effect

NORMAL_QUANTILE = 1.959964
SCHEMA = {
    "target": pl.String,
    "factor": pl.String,
    "level": pl.String,
    "factor_kind": pl.String,
    "factor_value": pl.Float64,
    "exposure_years": pl.Float64,
    "claims": pl.Int64,
    "relativity": pl.Float64,
    "relativity_low": pl.Float64,
    "relativity_high": pl.Float64,
}


@dataclass(frozen=True)
class Lookup:
    """The log relativities of one factor or one pair, with an axis for each factor."""

    target: str
    columns: tuple[str, ...]
    places: tuple[Integers, ...]  # on each axis, for each of that factor's codes
    logs: Floats


@dataclass(frozen=True)
class RatingModel:
    """The relativities of a book's rating factors, for frequency and for the mean claim.

    `notes` says what was chosen, and `warnings` what should be checked.
    """

    codings: dict[str, Categories | Bands]
    lookups: list[Lookup]
    levels: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def relativities(self, profiles: pl.DataFrame) -> tuple[Floats, Floats]:
        """The frequency and severity relativities of each row, from its `factor_i` columns.

        A level that was not seen gets 1, and a number beyond those seen gets the end value.
        """
        used = {column for lookup in self.lookups for column in lookup.columns}
        codes = {column: self.codings[column].codes(profiles[column]) for column in used}
        logs = {target: np.zeros(profiles.height) for target in ("frequency", "severity")}
        for lookup in self.lookups:
            axes = zip(lookup.columns, lookup.places, strict=True)
            logs[lookup.target] += lookup.logs[tuple(at.take(codes[name]) for name, at in axes)]
        return np.exp(logs["frequency"]), np.exp(logs["severity"])

    def table(self) -> pl.DataFrame:
        """The rows of `rating_factors`. A level or a pair of levels that is not listed has 1."""
        return self.levels


def centred(effect: Effect, covariance: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """Log relativities whose mean by `exposure` is 1, and their standard errors.

    A level with no exposure is left at exactly 1.
    """
    is_held, logs = exposure > 0, effect.at_levels(effect.coefficients)
    if not is_held.any():
        return np.zeros(effect.size), np.zeros(effect.size)
    shares = exposure * np.exp(logs)
    logs = logs - np.log(shares.sum() / exposure.sum())
    shares /= shares.sum()
    if effect.basis is None:
        variances = covariance * (1 - 2 * shares) + shares**2 @ covariance
    else:
        contrasts = effect.basis - shares @ effect.basis
        variances = np.sum(contrasts @ covariance * contrasts, axis=1)
    return logs * is_held, np.sqrt(np.maximum(variances, 0)) * is_held


def listed(
    target: str, factor: str, kind: str, levels: dict[str, object], logs: Floats, errors: Floats
) -> pl.DataFrame:
    """One factor's rows of the table, given each level's name, value, exposure and claims."""
    bounds = {"relativity": 0, "relativity_low": -1, "relativity_high": 1}
    values = {name: np.exp(logs + side * NORMAL_QUANTILE * errors) for name, side in bounds.items()}
    frame = pl.DataFrame(levels | values, nan_to_null=True).filter(pl.col("exposure_years") > 0)
    named = frame.with_columns(
        pl.col("claims").round(),
        target=pl.lit(target),
        factor=pl.lit(factor),
        factor_kind=pl.lit(kind),
    )
    return named.select(pl.col(name).cast(dtype) for name, dtype in SCHEMA.items())
