"""What the rating factors add to the back-test: the Markov forecast with and without them."""

from dataclasses import replace

import polars as pl

from riskmodels._estimation.estimates import Estimates, fit_frequency
from riskmodels._evidence.counting import Evidence, key_of, mean_units
from riskmodels._projection.backtest import claims_scored
from riskmodels._settings.stages import FittingSettings

BANDS = 10


def lift_table(
    then: Estimates, earlier: Evidence, outcomes: Evidence, settings: FittingSettings
) -> pl.DataFrame:
    """From the estimates that the `earlier` evidence gave, and the `outcomes` since."""
    unrated, later = _without_factors(earlier, outcomes)
    credibility, calendar = fit_frequency(unrated, then.segments, settings, has_markov=True)
    plain = replace(then, credibility=credibility, calendar=calendar, empirical=None)
    forecasts = {True: (then, earlier, outcomes), False: (plain, unrated, later)}
    return pl.concat(
        _deciles(claims_scored(*forecast)).with_columns(has_factors=has_factors)
        for has_factors, forecast in forecasts.items()
    )


def _without_factors(earlier: Evidence, outcomes: Evidence) -> tuple[Evidence, Evidence]:
    """The evidence with units as the only weights. Past relativities are taken as the latest."""
    units, key = mean_units(outcomes), key_of("transitions")
    sized = pl.col("reported_exposure_years") / units
    share = (sized + 1e-12) / (pl.col("rated_years") + 1e-12)
    size_band = (2 * ((sized + 1e-12) / (pl.col("reported_years") + 1e-12)).log()).round()
    transitions = (
        earlier["transitions"]
        .with_columns(rated_years=sized, past_rated_years=pl.col("past_rated_years") * share)
        .with_columns(weight_band=size_band, past_weight_band=0)
        .group_by(key, maintain_order=True)
        .sum()
    )
    share = pl.col("units") / units / pl.col("weight")
    cells = earlier["state_cells"].with_columns(pl.col("weight", "past_weight") * share)
    claimed = outcomes["markov_outcomes"].with_columns(
        rated_years=pl.col("exposure_years") / units,
        log_weights=-pl.col("claims") * pl.lit(units).log(),
    )
    return (
        {**earlier, "transitions": transitions, "state_cells": cells},
        {**outcomes, "markov_outcomes": claimed},
    )


def _deciles(scored: pl.DataFrame) -> pl.DataFrame:
    exposure = pl.col("exposure_years")
    rank = (exposure.cum_sum() - exposure / 2) / exposure.sum()
    return (
        scored.sort(pl.col("expected_claims") / exposure, maintain_order=True)
        .group_by(decile=(BANDS * rank).floor().clip(0, BANDS - 1) + 1, maintain_order=True)
        .agg(
            pl.col("policies", "exposure_years", "actual_claims", "expected_claims").sum(),
            poisson_deviance=pl.col("deviance").sum() / pl.col("policies").sum(),
        )
    )
