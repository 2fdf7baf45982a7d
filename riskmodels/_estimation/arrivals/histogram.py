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
from scipy import special

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.arrivals.resolution import EXACT_DATES, Resolution
from riskmodels._estimation.fitting.columns import add_up, floats, integers
from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.quadrature import cell_rule

# Past this many ticks, log chances are found at steps of 1% and taken as linear between them.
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
        last = max(self.counts.shape[2], EXACT_TICKS + 1)
        far = np.geomspace(EXACT_TICKS, last, int(100 * np.log(last / EXACT_TICKS)) + 2)
        self._knots = np.unique(np.r_[np.arange(EXACT_TICKS), far.round()])
        self._widths = np.diff(self._knots[EXACT_TICKS:])
        self._weights = _at_knots(self.counts, self._knots)
        self._is_seen = self._weights > 0
        self._seen_weights = self._weights[self._is_seen]
        # A row for the tick before each knot, one for the knot's own, and one for the next.
        ticks = np.maximum(self._knots - np.array([[1], [0], [-1]]), 0)
        self._ticks, places = np.unique(ticks, return_inverse=True)
        self._places = places.reshape(ticks.shape)

    @property
    def mean_gap_years(self) -> float:
        """The time observed for each claim."""
        return max(self.years, 0.5 / DAYS_PER_YEAR) / self.claims

    def log_likelihood(self, family: str, parameters: Floats) -> float:
        law, ticks, places = FAMILIES[family].law(parameters), self._ticks, self._places
        tick = self.tick_years / law.scale
        points, weights, starts = cell_rule(EXACT_TICKS)
        survival = law.unit_sf(np.concatenate([ticks, points]) * tick)
        near = np.add.reduceat(survival[len(ticks) :] * weights, starts)
        midnights = np.maximum(survival[places], 1e-150)
        # By later or first gap, and then for the tick before each knot and for the knot's own.
        chances = np.empty(self._weights.shape)
        (later, first), following = chances, midnights[1:]
        first[:] = midnights[:2]
        later[:] = (first + 4 * np.sqrt(first * following) + following) / 6
        later[0, 1 : EXACT_TICKS + 1], later[1, :EXACT_TICKS] = near, near
        if self.is_stationary:
            areas = _areas_between(first[1, EXACT_TICKS:], self._widths)
            first[:] = np.concatenate([[0], near, areas]).cumsum()
            first[0] -= later[0]
            first[:] = 1 - first * (tick / law.unit_mean())
        if self.resolution.period != "day":
            rounded = 1 - self.resolution.heaped_share**2
            later += rounded * (law.unit_sf((ticks + 0.5) * tick)[places[:2]] - later)
        chances[:, 0, 0] = 1
        chances[:, 0] -= chances[:, 1]
        return float(self._seen_weights @ np.log(np.maximum(chances[self._is_seen], 1e-300)))

    def exact_log_likelihood(self, family: str, parameters: Floats) -> float:
        """With days taken as exact, as survival packages take them; densities are per day."""
        law = FAMILIES[family].law(np.r_[parameters[0] + np.log(DAYS_PER_YEAR), parameters[1:]])
        ended, censored = self.counts.sum(axis=0)[:, 1:]
        days = np.arange(1, self.counts.shape[2])
        return float(ended @ law.logpdf(days) + censored @ law.logsf(days))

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


def _at_knots(counts: Floats, knots: Floats) -> Floats:
    """The counts, with each shared between the knots on either side of its tick."""
    kind, ending, tick = np.nonzero(counts)
    place = np.interp(tick, knots, np.arange(len(knots)))
    below, seen, shape = place.astype(np.int64), counts[kind, ending, tick], (2, 2, len(knots))
    upper = seen * (place - below)
    return add_up((kind, ending, below), seen - upper, shape) + add_up(
        (kind, ending, below + 1), upper, shape
    )


def _areas_between(survivals: Floats, widths: Floats) -> Floats:
    """The integral of a survival function over each step, at a constant hazard within it."""
    return np.asarray(
        widths * survivals[:-1] * special.exprel(np.log(survivals[1:] / survivals[:-1]))
    )
