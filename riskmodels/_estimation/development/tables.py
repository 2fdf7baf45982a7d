"""Triangles, factors and reserves as published tables, and warnings about them."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from riskmodels._cautions import Caution
from riskmodels._estimation.development.chain_ladder import reserve_errors
from riskmodels._estimation.development.ultimate import Development
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.tables import Row, from_rows
from riskmodels._evidence.counting import Evidence
from riskmodels._evidence.triangles import (
    comparable_years,
    first_year_recorded,
    steps,
    to_ultimate,
    triangle,
)
from riskmodels._numerics.arrays import Floats

# Growth in the last step seen, above which more is to be expected.
UNSETTLED_GROWTH = 0.02
# The share of claims from before the first movement, above which the extract looks cut off.
EARLY_SHARE = 0.02


def development_tables(
    development: Development, evidence: Evidence, latest_year: int
) -> dict[str, pl.DataFrame]:
    """`latest_year` is that in which the latest accident year ends."""
    if not development.ladders:
        return {}
    rows = {
        "development_triangles": _triangles(development, evidence, latest_year),
        "development_factors": _factors(development),
        "claim_reserves": _reserves(development, evidence, latest_year),
    }
    return {name: from_rows(list(table)) for name, table in rows.items()}


def _triangles(development: Development, evidence: Evidence, latest_year: int) -> Iterator[Row]:
    for segment in [name for name in development.ladders if name is not None]:
        claims, amounts, outstanding = (
            triangle(evidence, column, segment) for column in ("claims", "amount", "outstanding")
        )
        for ago, since in np.argwhere(~np.isnan(amounts)).tolist():
            yield {
                "segment": segment,
                "accident_year": latest_year - ago,
                "development_year": since + 1,
                "year": latest_year - ago + since,
                "claims": int(claims[ago, since]),
                "amount_to_date": amounts[ago, since],
                "outstanding": outstanding[ago, since],
            }


def _factors(development: Development) -> Iterator[Row]:
    tail = development.settings.tail_factor
    for segment, ladder in development.ladders.items():
        columns = {
            "development_factor": np.r_[ladder.factors, tail],
            "factor_standard_error": np.r_[
                ladder.factors * np.sqrt(ladder.relative_variances), np.nan
            ],
            "factor_to_ultimate": to_ultimate(ladder.factors) * tail,
            "is_pooled": np.r_[development.is_pooled[segment], False],
        }
        for step in range(len(ladder.factors) + 1):
            values = {name: column[step].item() for name, column in columns.items()}
            yield {"segment": segment, "development_year": step + 1, **values}


def _reserves(development: Development, evidence: Evidence, latest_year: int) -> Iterator[Row]:
    """The book's amounts are its segments' added up, and its errors those of its own triangle."""
    tail = development.settings.tail_factor
    segments = [name for name in development.ladders if name is not None]
    latest: dict[str | None, Floats] = {
        segment: np.diag(triangle(evidence, "amount", segment)) for segment in segments
    }
    # Added in the same order as the ultimates, so that a settled year's reserve is exactly zero.
    latest[None] = np.sum(list(latest.values()), axis=0)
    ultimates = {
        segment: latest[segment] * to_ultimate(ladder.factors) * tail
        for segment, ladder in development.ladders.items()
        if segment is not None
    }
    for segment, ladder in development.ladders.items():
        ultimate = (
            np.sum(list(ultimates.values()), axis=0) if segment is None else ultimates[segment]
        )
        errors, total_error = reserve_errors(ladder, latest[segment])
        columns = {
            "amount_to_date": latest[segment],
            "outstanding": np.diag(triangle(evidence, "outstanding", segment)),
            "ultimate_cost": ultimate,
            "reserve": ultimate - latest[segment],
        }
        for ago, error in enumerate(errors):
            yield {
                "segment": segment,
                "accident_year": latest_year - ago,
                **{name: column[ago] for name, column in columns.items()},
                "reserve_standard_error": tail * error,
            }
        yield {
            "segment": segment,
            "accident_year": None,
            **{name: column.sum() for name, column in columns.items()},
            "reserve_standard_error": tail * total_error,
        }


def development_warnings(development: Development, evidence: Evidence) -> Iterator[Caution]:
    ages = evidence["snapshot_ages"]
    if unused := len(ages) - len(comparable_years(ages) | ({0} & set(ages["years_ago"]))):
        yield (
            Caution(
                "snapshot_dates",
                f"In {unused} of the {len(ages)} years with snapshots of the claims, the last is "
                "not a whole number of years before the latest, so it cannot show development. "
                "Value the book on a day on which snapshots are taken every year.",
            )
        )
    moved = evidence["claim_development"]
    is_early = pl.col("years_ago") > first_year_recorded(moved)
    early, claims = floats(moved.filter(is_early), "claims").sum(), floats(moved, "claims").sum()
    if ages.is_empty() and early > EARLY_SHARE * claims:
        yield (
            Caution(
                "short_development",
                f"{early / claims:.0%} of the claims are of accident years that ended before the "
                "first movement. Those years lack their early payments and their settled claims. "
                "They give no development factors, but do lower the frequency and costs: leave "
                "them out with observation_start and, without policies, claims.query.",
            )
        )
    if not (book := development.ladders.get(None)):
        return
    before, after = (part.sum(axis=0) for part in steps(triangle(evidence, "amount")))
    for step in np.flatnonzero((before <= 0) & (after > 0)):
        yield (
            Caution(
                "short_development",
                f"No earlier accident year had an amount by development year {step + 1}, so the "
                "chain ladder has no factor for that step. Reserves and costs are understated.",
            )
        )
    growth = book.factors[book.volumes > 0][-1] - 1
    if growth > UNSETTLED_GROWTH and development.settings.tail_factor == 1:
        yield (
            Caution(
                "short_development",
                f"The oldest claims still grew by {growth:.0%} in the last year of development "
                "that the records show. If they will grow further, costs and reserves are "
                "understated: set estimation.tail_factor.",
            )
        )
