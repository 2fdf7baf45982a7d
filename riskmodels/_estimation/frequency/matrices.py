"""The published view of the transitions: raw counts and ratios beside the fitted figures."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from riskmodels._estimation import Z_95
from riskmodels._estimation.fitting.columns import CLOCK, add_up, floats, integers
from riskmodels._estimation.frequency.credibility import CredibilityFit
from riskmodels._estimation.frequency.empirical import BASES, EmpiricalFit
from riskmodels._numerics.arrays import Floats, Integers

# Busier books are shown in bands of states, to keep the table small. The models never use it.
MOST_STATES_SHOWN = 40
COUNT_KEY = ("segment", "age", "years_observed", "from_state", "to_state")


@dataclass(frozen=True)
class _Rows:
    """Arrays by age, from_state and to_state; the last two lack to_state."""

    probability: Floats
    low: Floats
    high: Floats
    expected_claims: Floats
    basis: np.ndarray


def transition_counts(transitions: pl.DataFrame) -> pl.DataFrame:
    sums = pl.col("periods", "exposure_years", "reported_exposure_years").sum()
    return transitions.group_by(COUNT_KEY, maintain_order=True).agg(sums)


def transition_matrices(
    transitions: pl.DataFrame,
    segments: Sequence[str],
    fit: CredibilityFit | EmpiricalFit,
    tolerance: float,
) -> pl.DataFrame:
    top = int(integers(transitions, "to_state").max())
    if isinstance(fit, CredibilityFit):
        top = max(top, _top_state(transitions, segments, fit, tolerance))
    width = -(-(top + 1) // MOST_STATES_SHOWN)
    states = np.arange(0, top + 1, width)
    has_ages = transitions["age"].null_count() == 0
    tables = []
    for number, segment in enumerate(segments):
        cells = transitions.filter(segment=segment)
        if cells.is_empty():
            continue
        ages, age = np.unique(integers(cells, CLOCK), return_inverse=True)
        index = (age, integers(cells, "from_state") // width, integers(cells, "to_state") // width)
        counts = add_up(index, floats(cells, "periods"), (len(ages), len(states), len(states)))
        if isinstance(fit, CredibilityFit):
            rows = _credibility_rows(fit, number, cells, ages, states, width)
        else:
            rows = _empirical_rows(fit, number, ages, states, width)
        a, i, j = np.nonzero((rows.probability > 1e-12) | (counts > 0))
        row_periods = counts.sum(axis=2)[a, i]
        table = pl.DataFrame(
            {
                "segment": segment,
                "age" if has_ages else "years_observed": ages[a],
                "from_state": states[i],
                "to_state": states[j],
                "state_width": width,
                "periods": counts[a, i, j],
                "raw_probability": counts[a, i, j] / np.where(row_periods > 0, row_periods, np.nan),
                "probability": rows.probability[a, i, j],
                "probability_low": rows.low[a, i, j],
                "probability_high": rows.high[a, i, j],
                "expected_claims": rows.expected_claims[a, i],
                "basis": rows.basis[a, i],
            }
        )
        tables.append(table.fill_nan(None))
    return pl.concat(tables)


def _past_claims(
    fit: CredibilityFit, number: int, cells: pl.DataFrame, extra_years: int = 0
) -> Floats:
    past_years = floats(cells, pl.col("past_exposure_years") / pl.col("periods"))
    return fit.past_claims(number, integers(cells, CLOCK) + extra_years, past_years + extra_years)


def _top_state(
    transitions: pl.DataFrame, segments: Sequence[str], fit: CredibilityFit, tolerance: float
) -> int:
    """The state that the share `tolerance` of the observed periods would be expected to pass."""
    parts = [transitions.filter(segment=segment) for segment in segments]
    expected = np.concatenate([_past_claims(fit, n, cells, 1) for n, cells in enumerate(parts)])
    weights, edges = np.histogram(expected, 50, weights=floats(pl.concat(parts), "periods"))
    # Around a single value numpy spreads empty bins, some of them below zero.
    weights, means = weights[weights > 0], edges[1:][weights > 0]
    chances = means / (fit.shape + means)
    # The negative binomial quantile of the busiest of them, which bounds the search.
    most = bisect_left(
        range(2**31),
        True,
        key=lambda n: special.betainc(n + 1, fit.shape, chances[-1]) <= tolerance,
    )
    candidates = np.unique(np.geomspace(1, most + 1, 200).astype(int))
    above = special.betainc(candidates[:, None] + 1, fit.shape, chances)
    return int(candidates[np.argmax(above @ weights <= tolerance * weights.sum())])


def _credibility_rows(
    fit: CredibilityFit,
    number: int,
    cells: pl.DataFrame,
    ages: Integers,
    states: Integers,
    width: int,
) -> _Rows:
    middle = states + (width - 1) // 2
    grouped = (
        cells.group_by(CLOCK, "age", "years_observed", "past_band")
        .agg(pl.col("periods", "past_exposure_years").sum())
        .sort("clock", "years_observed", "past_band")
    )
    before = np.maximum(_past_claims(fit, number, grouped), 1e-9)[:, None]
    starts = np.searchsorted(integers(grouped, "clock"), ages)
    age = np.searchsorted(ages, integers(grouped, "clock"))

    def chances(rate_factor: float, a: float) -> tuple[Floats, Floats]:
        # A row mixes the histories seen at that age, by how likely each is to lead to its state.
        logs = (
            np.log(floats(grouped, "periods"))[:, None]
            + middle * np.log(before)
            - (a + middle) * np.log(a + before)
        )
        weights = np.exp(logs - np.maximum.reduceat(logs, starts)[age])
        odds = np.add.reduceat(weights / (a + before), starts) / np.add.reduceat(weights, starts)
        odds *= rate_factor * fit.rates_by_age.rates(number, ages)[:, None]
        at_least = states - middle[:, None]
        tails = special.betainc(
            np.maximum(at_least, 1), a + middle[:, None], (odds / (1 + odds))[..., None]
        )
        return -np.diff(np.where(at_least > 0, tails, 1), append=0), odds * (a + middle)

    def log_odds(p: Floats) -> Floats:
        return np.asarray(special.logit(np.clip(p, 1e-300, 1 - 1e-15)))

    probability, expected = chances(1, fit.shape)
    centre, nudge = log_odds(probability), 1e-3
    rate_error = np.sqrt(np.diag(fit.rates_by_age.log_covariance(number)))[
        fit.rates_by_age.index(ages), None, None
    ]
    error = np.hypot(
        (log_odds(chances(np.exp(nudge), fit.shape)[0]) - centre) / nudge * rate_error,
        (log_odds(chances(1, fit.shape * np.exp(nudge))[0]) - centre) / nudge * fit.log_shape_error,
    )
    low, high = (special.expit(centre + z * error) for z in (-Z_95, Z_95))
    basis = np.full(expected.shape, "credibility")
    return _Rows(
        probability, np.minimum(low, probability), np.maximum(high, probability), expected, basis
    )


def _empirical_rows(
    fit: EmpiricalFit, number: int, ages: Integers, states: Integers, width: int
) -> _Rows:
    middle = states + (width - 1) // 2
    rows = np.ix_(fit.index(ages), np.minimum(middle, fit.chances.shape[2] - 1))
    chances, size = fit.chances[number][rows], fit.exposure[number][rows][..., None]
    claims = np.arange(chances.shape[-1])
    target = np.minimum((middle[:, None] + claims) // width, len(states) - 1)
    p = np.clip(np.einsum("ain,inj->aij", chances, np.eye(len(states))[target]), 0, 1)
    # Wilson's interval, which stays finite for a transition that was never seen.
    centre = (p * size + Z_95**2 / 2) / (size + Z_95**2)
    half = Z_95 * np.sqrt(p * (1 - p) * size + Z_95**2 / 4) / (size + Z_95**2)
    basis = np.array(BASES)[fit.basis[number][rows]]
    return _Rows(
        p, np.clip(centre - half, 0, p), np.clip(centre + half, p, 1), chances @ claims, basis
    )


def claim_rates(
    transitions: pl.DataFrame, segments: Sequence[str], fit: CredibilityFit
) -> pl.DataFrame:
    """The yearly rate of an average policy, raw and fitted, by segment and clock."""
    clock = "age" if transitions["age"].null_count() == 0 else "years_observed"
    table = transitions.group_by("segment", clock).agg(
        pl.col("exposure_years", "reported_exposure_years", "rated_years").sum(),
        claims=((pl.col("to_state") - pl.col("from_state")) * pl.col("periods")).sum(),
    )
    parts = []
    for number, segment in enumerate(segments):
        part = table.filter(segment=segment).sort(clock)
        ages = integers(part, clock)
        rate = fit.rates_by_age.rates(number, ages)
        margin = np.exp(
            Z_95
            * np.sqrt(np.diag(fit.rates_by_age.log_covariance(number)))[
                fit.rates_by_age.index(ages)
            ]
        )
        parts.append(
            part.with_columns(
                claim_rate=rate, claim_rate_low=rate / margin, claim_rate_high=rate * margin
            )
        )
    observed = pl.col("rated_years")
    return pl.concat(parts).with_columns(
        raw_claim_rate=pl.when(observed > 0).then(pl.col("claims") / observed)
    )
