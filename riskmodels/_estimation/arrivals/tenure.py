"""The claims that the fitted gaps expect in each of the book's years, by its policies' tenure."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from riskmodels._estimation.arrivals.gaps import SegmentGaps
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.years.exposure import YearSplit
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.plain_laws import Exponential
from riskmodels.renewal import RenewalProcess

TENURES_SOLVED = 12


def expected_by_tenure(
    gaps: Mapping[str, SegmentGaps], transitions: pl.DataFrame, years: int
) -> Floats:
    """For cover that starts like a claim: (segments, years ago).

    Such a process claims more, or less, at first. In a maturing book that would pass for a trend.
    """
    expected = []
    for segment, fitted in gaps.items():
        rows = transitions.filter(segment=segment)
        periods, before, during = (
            floats(rows, name) for name in ("periods", "past_rated_years", "rated_years")
        )
        start, end = before / periods, (before + during) / periods
        # The renewal function bends most near zero.
        tenures = end.max(initial=1) * np.linspace(0, 1, TENURES_SOLVED + 1) ** 2
        process = RenewalProcess(fitted.selected.law, Exponential(), tolerance=1e-3)
        claims = [0, *(process.expected_claims(float(tenure)) for tenure in tenures[1:])]
        by_row = periods * (np.interp(end, tenures, claims) - np.interp(start, tenures, claims))
        expected.append(YearSplit(rows).add_up(by_row, years))
    return np.array(expected)
