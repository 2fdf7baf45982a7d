"""The chance that a policy ends for good in a policy year, by segment and age."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import add_up, floats, integers, segment_numbers
from riskmodels._estimation.fitting.graduation import Graduation, graduate, independent
from riskmodels._numerics.arrays import Floats, Integers

AGE = pl.col("age").fill_null(0)


def fit_lapses(transitions: pl.DataFrame, segments: Sequence[str]) -> Graduation | None:
    """Only policy years that have ended count, since most lapses come at a renewal."""
    lapses, periods, age = (
        floats(transitions, "lapses"),
        floats(transitions, "ended_periods"),
        integers(transitions, AGE),
    )
    if not lapses.sum():
        return None
    index, shape = (
        (segment_numbers(transitions, segments), age - age.min()),
        (len(segments), int(np.ptp(age)) + 1),
    )
    ended, exposed = add_up(index, lapses, shape), add_up(index, periods, shape)
    return graduate(
        lambda logs: independent(ended - exposed * np.exp(logs), exposed * np.exp(logs)),
        len(segments),
        int(age.min()),
        shape[1],
        float(np.log(lapses.sum() / periods.sum())),
    )


def covered_shares(lapses: Graduation | None, segment: int, ages: Integers, years: int) -> Floats:
    """The expected covered share of each coming year, with lapses at mid-year: (ages, years)."""
    if lapses is None:
        return np.ones((len(ages), years))
    chances = np.minimum(lapses.rates(segment, ages[:, None] + np.arange(years)), 1)
    staying = np.hstack([np.ones((len(ages), 1)), (1 - chances).cumprod(axis=1)])
    return np.asarray((staying[:, :-1] + staying[:, 1:]) / 2)


def lapse_table(
    transitions: pl.DataFrame, segments: Sequence[str], lapses: Graduation
) -> pl.DataFrame:
    table = transitions.group_by("segment", "age").agg(
        pl.col("lapses").sum(), periods=pl.col("ended_periods").sum()
    )
    fitted = np.exp(
        lapses.log_rates[segment_numbers(table, segments), lapses.index(integers(table, AGE))]
    )
    return table.with_columns(lapse_probability=np.minimum(fitted, 1)).filter(pl.col("periods") > 0)
