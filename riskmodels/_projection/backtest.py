"""The back-test: refit on what was known a year ago, and score the year that followed.

A policy is expected to have its one-year figure times the share of that year for which it was
covered and its claims reported. Costs are compared as paid, without discounting.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation import SURPRISING, Z_95
from riskmodels._estimation.arrivals.gaps import LEAST_CLAIMS
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats
from riskmodels._evidence.counting import Evidence, key_of
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import Cells, InForce, policies_in_force
from riskmodels._projection.values import project, project_again
from riskmodels._records.shape import Shape
from riskmodels.interest import Flat

CELL_KEYS = {
    "markov": key_of("state_cells"),
    "renewal": ("segment", "is_first_gap", "elapsed_days", "speed_band"),
}
FORECASTS = ("expected_claims", "claims_variance", "expected_cost", "cost_variance")
CLEARLY_BETTER = 20.0  # in total deviance
LARGE_MISS, LARGE_BAND_MISS = 0.1, 0.25


class NoBacktest(Exception):
    """The reason why there is none."""


def claims_known(evidence: Evidence) -> float:
    costs = evidence["claim_costs"]
    return float(floats(costs, pl.col("periods") * pl.col("claims_in_year")).sum())


def check_backtest(earlier: Evidence, outcomes: Evidence, shape: Shape, day: date) -> None:
    """Raise NoBacktest unless the year up to `day` can be set against a forecast of it."""
    if claims_known(earlier) < LEAST_CLAIMS or outcomes["markov_outcomes"].is_empty():
        raise NoBacktest(
            f"It needs {LEAST_CLAIMS} claims known a year ago, and policies that went on from then."
        )
    if (
        (day.month, day.day) != (12, 31)
        and not shape.has_loss_dates
        and (shape.is_yearly or not shape.has_row_counts)
    ):
        raise NoBacktest(
            "With claims known only by year, it needs a valuation date of 31 December."
        )


def backtest_tables(
    then: Estimates, earlier: Evidence, outcomes: Evidence
) -> dict[str, pl.DataFrame]:
    """Score the estimates made from the `earlier` evidence on the `outcomes` since."""
    known = claims_known(earlier)
    scored = pl.concat(
        [
            *_model_cells(then, policies_in_force(earlier), outcomes),
            _flat_cells(then, earlier, outcomes),
        ]
    )
    shared = _shared_variances(then)
    breakdown = [
        _scores(
            scored.with_columns(dimension=pl.lit(dimension), band=band).drop_nulls("band"),
            ["dimension", "band"],
            known,
            shared,
        )
        for dimension, band in (
            ("book", pl.lit("all")),
            ("age", pl.col("age_band")),
            ("state", pl.col("state_band")),
        )
    ]
    return {
        "backtest": _scores(scored, ["segment"], known, shared),
        "backtest_breakdown": pl.concat(breakdown),
    }


def _model_cells(then: Estimates, in_force: InForce, outcomes: Evidence) -> list[pl.DataFrame]:
    paid = _as_paid(then)
    counts = project(then, in_force, replace(paid, inflation_rate=0, counts_claims=True), order=2)
    scored = []
    for numbers, costs in zip(counts, project_again(then, counts, paid, order=2), strict=True):
        values = np.concatenate([numbers.cumulants[:2, :, 0], costs.cumulants[:2, :, 0]])
        if own := costs.own_sizes:
            values[2:] /= np.array([own.mean[:, 0], own.mean[:, 0] ** 2])
        scored.append(_beside_outcomes(numbers, values, outcomes))
    return scored


def claims_scored(then: Estimates, earlier: Evidence, outcomes: Evidence) -> pl.DataFrame:
    """The Markov model's cells, with the claims that it expected and those that came."""
    counting = replace(_as_paid(then), inflation_rate=0, counts_claims=True)
    parts = project(then, {"markov": policies_in_force(earlier)["markov"]}, counting, 1)
    return pl.concat(_beside_outcomes(cells, cells.cumulants[..., 0], outcomes) for cells in parts)


def _as_paid(then: Estimates) -> Basis:
    assert then.calendar
    inflation, trend = then.costs.inflation_rate if then.costs else 0, then.calendar.trend
    return Basis(1, Flat(force=0), inflation, is_mid_year=True, frequency_trend=trend)


def _beside_outcomes(cells: Cells, values: Floats, outcomes: Evidence) -> pl.DataFrame:
    """`values` holds the FORECASTS for each cell's mean policy."""
    key, per_weight = CELL_KEYS[cells.model], values / floats(cells.table, "weight")
    forecasts = cells.table.select(key).with_columns(
        **dict(zip(FORECASTS, per_weight, strict=True))
    )
    joined = outcomes[f"{cells.model}_outcomes"].join(
        forecasts, on=key, nulls_equal=True, maintain_order="left"
    )
    return _scored(joined, cells.model)


def _flat_cells(then: Estimates, earlier: Evidence, outcomes: Evidence) -> pl.DataFrame:
    known = claims_known(earlier)
    rate, mean, square = (
        known / floats(earlier["transitions"], "reported_exposure_years").sum(),
        np.nan,
        np.nan,
    )
    if costs := then.costs:
        costed = claims_known({"claim_costs": costs.restated_costs})
        mean = floats(costs.restated_costs, "cost").sum() / costed
        mean *= np.sqrt(1 + costs.inflation_rate)
        square = mean**2 * (1 + costs.dispersion)
    forecasts = dict(zip(FORECASTS, (rate, rate, rate * mean, rate * square), strict=True))
    return _scored(_unrated(outcomes["markov_outcomes"]).with_columns(**forecasts), "flat")


def _unrated(outcomes: pl.DataFrame) -> pl.DataFrame:
    """Outcomes for a forecast that is per unit of exposure, whatever the policy."""
    return outcomes.with_columns(rated_years="exposure_years", log_weights=0.0, extra_severity=0.0)


def _scored(cells: pl.DataFrame, model: str) -> pl.DataFrame:
    """The forecasts in `cells` are for a year at a weight and a severity of 1."""
    claims, rate, exposure = pl.col("claims"), pl.col("expected_claims"), pl.col("rated_years")
    severity = 1 + pl.col("extra_severity") / exposure
    deviance = 2 * (
        pl.col("log_claims")
        - pl.col("log_weights")
        - pl.when(claims > 0).then(claims * rate.log()).otherwise(0)
        - claims
        + rate * exposure
    )
    return cells.select(
        "segment",
        "age_band",
        "state_band",
        "policies",
        "exposure_years",
        pl.col(FORECASTS[:2]) * exposure,
        pl.col("expected_cost") * exposure * severity,
        pl.col("cost_variance") * exposure * severity**2,
        model=pl.lit(model),
        actual_claims=claims,
        actual_cost="cost",
        deviance=deviance,
    )


def _shared_variances(then: Estimates) -> dict[str, float]:
    """How far the calendar could move the log of the next year's claims, and of their cost."""
    assert then.calendar
    levels = [then.calendar.level, *([then.costs.level] if then.costs else [])]
    variances = [float(level.weights @ level.future_variances(np.ones(1))) for level in levels]
    return {"claims": variances[0], "cost": sum(variances)}


def _scores(
    scored: pl.DataFrame, key: list[str], known: float, shared: dict[str, float]
) -> pl.DataFrame:
    sums = scored.group_by("model", *key, maintain_order=True).agg(
        pl.exclude("segment", "age_band", "state_band", *key).sum()
    )
    # The refit has its own error, which adds to the year's own variance in this proportion.
    widening = 1 + pl.col("expected_claims") / known
    columns = {"poisson_deviance": pl.col("deviance") / pl.col("policies")}
    for name in ("claims", "cost"):
        expected = pl.col(f"expected_{name}")
        ratio, margin = (
            pl.col(f"actual_{name}") / expected,
            Z_95 * (pl.col(f"{name}_variance") * widening / expected**2 + shared[name]).sqrt(),
        )
        columns |= {
            f"{name}_ratio": ratio,
            f"{name}_ratio_low": (ratio - margin).clip(0),
            f"{name}_ratio_high": ratio + margin,
        }
    has_costs = pl.col("expected_cost").is_not_nan()
    table = sums.with_columns(**columns, actual_cost=pl.when(has_costs).then("actual_cost"))
    # An empirical matrix can rule out what then happens, which has no finite score.
    return table.with_columns(pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64)))


def backtest_findings(breakdown: pl.DataFrame) -> tuple[list[Caution], list[str]]:
    """Warnings and notes on each model that missed: on the whole book, and on its worst band.

    The renewal model ignores a policy's own age and record. If it alone misses, the records
    are not at fault, and the note says which model to prefer.
    """
    miss, error = (
        (pl.col("claims_ratio") - 1).abs(),
        (pl.col("claims_ratio_high") - pl.col("claims_ratio")) / Z_95,
    )
    is_book = pl.col("dimension") == "book"
    # Only the Markov model claims to tell ages and states apart. Small bands are too lumpy to
    # judge.
    is_judged = (
        (pl.col("model") == "markov")
        & (miss > LARGE_BAND_MISS)
        & (pl.col("expected_claims") >= LEAST_CLAIMS)
    )
    missed = breakdown.filter(
        pl.col("model") != "flat",
        miss > SURPRISING * error,
        (is_book & (miss > LARGE_MISS)) | is_judged,
    )
    worst = (
        missed.with_columns(is_book=is_book)
        .sort(miss / error, descending=True)
        .unique(["model", "is_book"], keep="first", maintain_order=True)
    )
    misses = [
        "In the back-test, last year's claims"
        + f" in {dimension} {band}" * (dimension != "book")
        + f" were {ratio:.0%} of what the {model} model expected."
        for model, dimension, band, ratio in worst.select(
            "model", "dimension", "band", "claims_ratio"
        ).rows()
    ]
    if set(worst["model"]) == {"renewal"} and "markov" in breakdown["model"]:
        return [], [f"{misses[0]} Prefer the Markov figures."]
    return [Caution("backtest_miss", text) for text in misses], []


def recommended_model(models: Sequence[str], breakdown: pl.DataFrame | None) -> str | None:
    """The Markov model, unless the renewal model is alone or told last year's claims far better."""
    if breakdown is None or len(models) < 2:
        return next(iter(models), None)
    book = breakdown.filter(dimension="book").select(
        "model", (pl.col("poisson_deviance") * pl.col("policies")).fill_null(np.inf)
    )
    deviance = dict(book.rows())
    is_better = deviance.get("renewal", np.inf) < deviance.get("markov", 0) - CLEARLY_BETTER
    return "renewal" if is_better else "markov"
