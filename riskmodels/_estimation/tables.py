"""The estimates as published tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from riskmodels._estimation import Z_95
from riskmodels._estimation.arrivals.gaps import GapFit, SegmentGaps
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._estimation.frequency.lapses import lapse_table
from riskmodels._estimation.frequency.matrices import (
    claim_rates,
    transition_counts,
    transition_matrices,
)
from riskmodels._estimation.severity.rewards import rewards_table
from riskmodels._estimation.severity.sizes import SegmentSizes, SizeFit
from riskmodels._estimation.severity.tail_tables import tail_tables
from riskmodels._estimation.years.events import list_events
from riskmodels._evidence.counting import Evidence
from riskmodels._evidence.reporting import reported_shares
from riskmodels._settings.sections import Estimation
from riskmodels.renewal import hazard_direction

CURVE_POINTS = 60
Row = dict[str, Any]


def estimate_tables(
    estimates: Estimates, evidence: Evidence, settings: Estimation
) -> dict[str, pl.DataFrame]:
    transitions, segments = evidence["transitions"], estimates.segments
    tables = {
        "transition_counts": transition_counts(transitions),
        "parameters": from_rows(_parameters(estimates)),
        "claim_events": list_events(evidence["claim_days"]),
    }
    if not evidence["rating_factors"].is_empty():
        tables["rating_factors"] = evidence["rating_factors"]
    if estimates.credibility:
        assert estimates.calendar
        rates = estimates.credibility.rates_by_age.widened(estimates.calendar.level.today_variance)
        credibility = replace(estimates.credibility, rates_by_age=rates)
        fit = estimates.empirical or credibility
        tables["transition_matrices"] = transition_matrices(
            transitions, segments, fit, settings.state_tolerance
        )
        tables["claim_rates"] = claim_rates(transitions, segments, credibility)
    if not (lags := evidence["report_lags"]).is_empty():
        shares = reported_shares(lags)
        seen = lags.filter(pl.col("lags") > 0).select(lag_days="days", claims="lags")
        tables["report_lags"] = seen.with_columns(
            reported_share=shares[np.minimum(seen["lag_days"].to_numpy(), len(shares) - 1)]
        )
    if estimates.lapses:
        tables["lapse_rates"] = lapse_table(transitions, segments, estimates.lapses)
    if estimates.gaps:
        by_segment = estimates.gaps.items()
        tables["interarrival_fits"] = from_rows(
            [_gap_row(s, gaps, fit) for s, gaps in by_segment for fit in gaps.fits]
        )
        tables["interarrival_curves"] = pl.concat(
            _gap_curve(s, gaps, fit) for s, gaps in by_segment for fit in gaps.fits
        )
    if costs := estimates.costs:
        fits = [(s, sizes, fit) for s, sizes in costs.sizes.items() for fit in sizes.fits]
        means = costs.rewards.by_age.widened(costs.level.today_variance)
        rewards = replace(costs.rewards, by_age=means)
        tables["claim_cost_rewards"] = rewards_table(costs.restated_costs, segments, rewards)
        tables["severity_fits"] = from_rows([_size_row(*entry) for entry in fits])
        tables["severity_curves"] = pl.concat(_size_curve(*entry) for entry in fits)
        tables |= tail_tables(costs)
    return tables


def from_blocks(blocks: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    """One table from blocks of rows. Each has arrays, and values that all its rows share."""
    names = list(blocks[0])
    arrays = [name for name in names if isinstance(blocks[0][name], np.ndarray)]
    lengths = [len(block[arrays[0]]) for block in blocks]
    shared = pl.DataFrame({name: [b[name] for b in blocks] for name in names if name not in arrays})
    own = pl.DataFrame({name: np.concatenate([b[name] for b in blocks]) for name in arrays})
    return shared[np.repeat(np.arange(len(blocks)), lengths)].hstack(own)[names]


def from_rows(rows: list[Row]) -> pl.DataFrame:
    """NaN in a row means that there is no such figure."""
    return pl.DataFrame(rows, infer_schema_length=None).fill_nan(None)


def _parameters(estimates: Estimates) -> list[Row]:
    rows = []
    if fit := estimates.credibility:
        margin = np.exp(Z_95 * fit.log_shape_error)
        rows.append(
            (
                "risk_shape",
                None,
                fit.shape,
                fit.shape / margin,
                fit.shape * margin,
                not estimates.empirical,
            )
        )
    if (costs := estimates.costs) and (seen := costs.observed_inflation):
        rows.append(
            (
                "claim_inflation",
                None,
                seen.rate(),
                *seen.interval,
                seen.rate() == costs.inflation_rate,
            )
        )
    if dependence := estimates.dependence:
        rows.append(("fgm_theta", None, dependence.theta, *dependence.interval, dependence.is_used))
    if after_claims := estimates.lapses_after_claims:
        rows += after_claims.parameters()
    names = ("parameter", "segment", "estimate", "estimate_low", "estimate_high", "is_used")
    return [dict(zip(names, row, strict=True)) for row in rows]


def _fit_columns(
    segment: str, fit: GapFit | SizeFit, selected: GapFit | SizeFit, scale: str
) -> Row:
    maximum = fit.maximum
    row = {
        "segment": segment,
        "family": fit.family,
        scale: float(np.exp(maximum.parameters[0])),
        f"{scale}_standard_error": float(np.exp(maximum.parameters[0]) * maximum.errors[0]),
        "log_likelihood": maximum.log_likelihood,
        "aic": maximum.aic,
        "status": maximum.status,
        "is_selected": fit is selected,
    }
    if len(maximum.parameters) == 2:
        shape = float(np.exp(maximum.parameters[1]))
        row |= {"shape": shape, "shape_standard_error": float(shape * maximum.errors[1])}
    return row


def _gap_row(segment: str, gaps: SegmentGaps, fit: GapFit) -> Row:
    row = _fit_columns(segment, fit, gaps.selected, "scale_years") | {
        "claims": int(gaps.histogram.claims),
        "mean_gap_years": FAMILIES[fit.family].mean(fit.maximum.parameters),
        "hazard_direction": hazard_direction(fit.law),
        "first_gap": "stationary" if gaps.histogram.is_stationary else "ordinary",
        "date_resolution": gaps.histogram.resolution.period,
    }
    if fit.family == "mixture":
        weight, ratio = FAMILIES[fit.family].shapes(fit.maximum.parameters)
        row |= {
            "short_gap_share": float(weight),
            "short_scale_years": float(ratio * row["scale_years"]),
        }
    return row


def _gap_curve(segment: str, gaps: SegmentGaps, fit: GapFit) -> pl.DataFrame:
    at_risk, survival = gaps.histogram.kaplan_meier()
    last = max(int(np.count_nonzero(at_risk)) - 1, 0)
    ticks = np.unique(np.round(np.linspace(0, 1, CURVE_POINTS) ** 2 * last).astype(int))
    # A gap recorded as more than g ticks lasted more than g and a half, on average.
    years = (ticks + 0.5) * gaps.histogram.tick_years
    return pl.DataFrame(
        {
            "gap_years": years,
            "gaps_at_risk": at_risk[ticks],
            "observed_survival": survival[ticks],
            "fitted_survival": fit.law.sf(years),
        }
    ).with_columns(
        segment=pl.lit(segment), family=pl.lit(fit.family), is_selected=fit is gaps.selected
    )


def _size_row(segment: str, sizes: SegmentSizes, fit: SizeFit) -> Row:
    size, sample = fit.size(), fit.sample
    first, second = (size.moment(n) if size.has_moment(n) else np.nan for n in (1, 2))
    observed, expected = fit.tail_count()
    return _fit_columns(segment, fit, sizes.selected, "scale") | {
        "location": sample.threshold,
        "claim_limit": sample.limit if sample.limit < np.inf else np.nan,
        "nil_probability": sample.nil_probability,
        "claims": int(sample.claims),
        "observed_mean": sample.mean if sample.claims else np.nan,
        "fitted_mean": first,
        "observed_sd": sample.sd if sample.claims else np.nan,
        "fitted_sd": float(np.sqrt(max(second - first**2, 0))),
        "observed_tail_claims": observed,
        "fitted_tail_claims": expected,
        "balance_factor": sizes.balance if fit is sizes.selected else np.nan,
    }


def _size_curve(segment: str, sizes: SegmentSizes, fit: SizeFit) -> pl.DataFrame:
    sample = fit.sample
    excess = np.unique(sample.low[sample.low + sample.threshold < sample.limit])
    excess = excess[
        np.unique(np.linspace(0, len(excess) - 1, min(CURVE_POINTS, len(excess))).astype(int))
    ]
    above = (sample.low >= excess[:, None]) @ sample.counts
    amounts = excess + sample.threshold
    return pl.DataFrame(
        {
            "claim_size": amounts,
            "observed_survival": above / max(sample.claims, 1),
            "fitted_survival": fit.size().survival(amounts),
        }
    ).with_columns(
        segment=pl.lit(segment), family=pl.lit(fit.family), is_selected=fit is sizes.selected
    )
