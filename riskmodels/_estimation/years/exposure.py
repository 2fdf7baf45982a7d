"""Policy years among the book's years. A policy year starts in one and may end in the next."""

import numpy as np
import polars as pl

from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._evidence.counting import Evidence
from riskmodels._numerics.arrays import Floats


class YearSplit:
    """How the reported exposure of each row of transitions is split between two years."""

    def __init__(self, transitions: pl.DataFrame) -> None:
        exposure = floats(transitions, "reported_years")
        later = floats(transitions, "next_year_exposure_years")
        self._first = integers(transitions, "years_ago")
        self._second = np.maximum(self._first - 1, 0)
        self._later_share = np.clip(later / np.maximum(exposure, 1e-12), 0, 1)
        self.start_years_ago = self._first + (exposure - later) / floats(transitions, "periods")

    def mean_of(self, by_year: Floats) -> Floats:
        """Each row's mean of a value by year, latest first. The last holds for earlier years."""
        first, second = (by_year.take(year, mode="clip") for year in (self._first, self._second))
        return np.asarray(first + self._later_share * (second - first))

    def add_up(self, by_row: Floats, years: int) -> Floats:
        """Totals by year of amounts that are spread over the rows as their exposure is."""
        later = by_row * self._later_share
        return np.asarray(
            np.bincount(self._first, by_row - later, years)
            + np.bincount(self._second, later, years),
            dtype=float,
        )


def years_observed(evidence: Evidence) -> int:
    """How many of the book's years the records reach back over."""
    tables = (evidence[name] for name in ("transitions", "year_claims"))
    return max(int(integers(table, "years_ago").max(initial=0)) for table in tables) + 1
