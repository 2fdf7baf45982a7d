"""Censored gaps in whole days, and their likelihood under a law.

A claim falls anywhere in its day, while cover starts and ends at midnight. With A(g) the mean of
the survival function S over days g to g + 1, a gap recorded as g days therefore has chance

    first gap:  S(g - 1) - S(g)   if it ended,   S(g) if censored
    later gap:  A(g - 1) - A(g)   if it ended,   A(g) if censored,   with A(-1) = 1.

A stationary first gap has the survival function 1 - (A(0) + ... + A(g - 1)) / mean in place of S.

Where dates are coarser, gaps are counted in ticks of a week, month, quarter or year, which take the
place of days. A gap between two exact dates is then only rounded, so S(g + 1/2) stands for A(g).
"""

import numpy as np
import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.arrivals.resolution import EXACT_DATES, Resolution
from riskmodels._estimation.fitting.columns import add_up, floats, integers
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.quadrature import cell_means

# Past this many ticks the hazard is taken as constant over steps of 1%, which saves most of the
# work.
EXACT_TICKS = 100


class Histogram:
    def __init__(
        self,
        table: pl.DataFrame,
        *,
        is_stationary: bool = False,
        resolution: Resolution = EXACT_DATES,
    ) -> None:
        self.counts = _in_ticks(table, resolution)
        self.is_stationary = is_stationary
        self.resolution = resolution
        self.tick_years = resolution.days / DAYS_PER_YEAR
        self.claims = float(self.counts[:, 0].sum())
        self.years = float(floats(table, "gaps") @ floats(table, "gap_days")) / DAYS_PER_YEAR
        self._is_seen = self.counts > 0
        last = max(self.counts.shape[2], EXACT_TICKS + 1)
        steps = int(100 * np.log(last / EXACT_TICKS)) + 2
        self._knots = np.r_[np.arange(EXACT_TICKS), np.geomspace(EXACT_TICKS, last, steps)]

    @property
    def mean_gap_years(self) -> float:
        """The time observed for each claim."""
        return max(self.years, 0.5 / DAYS_PER_YEAR) / self.claims

    def log_likelihood(self, family: str, parameters: Floats) -> float:
        law, ticks = FAMILIES[family], self.counts.shape[2]

        def survival(times: Floats) -> Floats:
            return law.survival_at(times * self.tick_years, parameters)

        logs = np.log(np.maximum(survival(self._knots), 1e-300))
        at_midnight = np.exp(np.interp(np.arange(ticks + 1), self._knots, logs))
        first, following = at_midnight[:-1], at_midnight[1:]
        later = (first + 4 * np.sqrt(first * following) + following) / 6
        later[:EXACT_TICKS] = cell_means(survival, 1, min(ticks, EXACT_TICKS))
        if self.is_stationary:
            first = 1 - np.r_[0, later[:-1].cumsum()] / (law.mean(parameters) / self.tick_years)
        if self.resolution.period != "day":
            rounded = 1 - self.resolution.heaped_share**2
            later += rounded * (survival(np.arange(ticks) + 0.5) - later)
        chances = np.array([[-np.diff(s, prepend=1), s] for s in (later, first)])
        return float(
            self.counts[self._is_seen] @ np.log(np.maximum(chances[self._is_seen], 1e-300))
        )

    def exact_log_likelihood(self, family: str, parameters: Floats) -> float:
        """With days taken as exact, as survival packages take them; densities are per day."""
        # Not frozen: making a scipy law costs more than evaluating it.
        law = FAMILIES[family].scipy_law
        arguments = (*FAMILIES[family].shapes(parameters), 0, np.exp(parameters[0]) * DAYS_PER_YEAR)
        ended, censored = self.counts.sum(axis=0)[:, 1:]
        days = np.arange(1, self.counts.shape[2])
        return float(ended @ law.logpdf(days, *arguments) + censored @ law.logsf(days, *arguments))

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """For each tick, the gaps at risk and the share that outlast it."""
        ended, censored = self.counts[0] if self.is_stationary else self.counts.sum(axis=0)
        at_risk = (ended + censored)[::-1].cumsum()[::-1]
        return at_risk, np.cumprod(1 - ended / np.maximum(at_risk, 1))


def _in_ticks(table: pl.DataFrame, resolution: Resolution) -> Floats:
    """Counts of gaps. Axes: later or first, ended or censored, ticks."""
    is_first, is_censored = (integers(table, name) for name in ("is_first", "is_censored"))
    days, tick, early = floats(table, "gap_days"), resolution.days, resolution.early_days
    ended = np.where(is_first, np.ceil((days - 0.5 + early) / tick).clip(1), np.round(days / tick))
    censored = np.where(is_first, days / tick, (days + 0.5 - early) / tick - 0.5).clip(0)
    # A censored gap is shared between its two nearest ticks, which keeps the time observed.
    ticks = np.where(is_censored, censored, ended)
    below, above = (whole(ticks).astype(np.int64) for whole in (np.floor, np.ceil))
    shape, gaps = (2, 2, int(above.max(initial=0)) + 1), floats(table, "gaps")
    return add_up((is_first, is_censored, below), gaps * (1 - (ticks - below)), shape) + add_up(
        (is_first, is_censored, above), gaps * (ticks - below), shape
    )
