"""The calendar effects and events, as published tables and as warnings."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import optimize, special

from riskmodels._cautions import Caution
from riskmodels._estimation import SURPRISING, Z_95
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.years.calendar import Calendar
from riskmodels._estimation.years.events import list_events
from riskmodels._estimation.years.level import UNKNOWN, Level
from riskmodels._numerics.arrays import Floats
from riskmodels._text import counted, figure

LARGE_TREND = 0.02
EVENTS_NAMED = 3


def calendar_effects(
    calendar: Calendar, severity: Level | None, latest_year: int, horizon: int
) -> pl.DataFrame:
    """Each year's factors on today's level, from the first observed to the end of the horizon."""
    ahead = np.arange(1 - calendar.years, horizon + 1)
    columns = _factors("frequency", calendar.level, (1 + calendar.trend) ** ahead, horizon)
    if severity:
        columns |= _factors("severity", severity, np.ones(len(ahead)), horizon)
    table = pl.DataFrame({"year": latest_year + ahead, "is_future": ahead > 0, **columns})
    is_observed = np.r_[calendar.expected.sum(axis=0)[::-1] > 0, np.ones(horizon, dtype=bool)]
    return table.filter(is_observed).fill_nan(None)


def _factors(name: str, level: Level, trend: Floats, horizon: int) -> dict[str, Floats]:
    past, errors = level.effects[::-1] - level.today, Z_95 * level.effect_errors[::-1]
    raw = np.where(level.variances < UNKNOWN, level.log_ratios - level.today, np.nan)[::-1]
    low, high = np.transpose([_interval(level, year) for year in range(horizon)])
    logs = {
        f"raw_{name}_factor": np.r_[raw, np.full(horizon, np.nan)],
        f"{name}_factor": np.r_[past, np.zeros(horizon)],
        f"{name}_factor_low": np.r_[past - errors, low],
        f"{name}_factor_high": np.r_[past + errors, high],
    }
    return {column: trend * np.exp(values.clip(-50, 50)) for column, values in logs.items()}


def _interval(level: Level, year: int) -> list[float]:
    """The 95% range of the log factor of one year to come, counted from 0."""
    variances = level.future_variances(np.eye(year + 1)[year]) + 1e-18

    def excess(log: float, chance: float) -> float:
        below = special.ndtr((log + variances / 2) / np.sqrt(variances))
        return float(level.weights @ below - chance)

    return [optimize.brentq(excess, -100, 100, (chance,)) for chance in (0.025, 0.975)]


def year_warnings(
    calendar: Calendar, claim_days: pl.DataFrame, is_modelled: bool
) -> Iterator[Caution]:
    """`is_modelled` says whether calendar effects are switched on."""
    slope, error = calendar.level.trend()
    if abs(slope) > max(SURPRISING * error, LARGE_TREND):
        beyond = " beyond assumptions.frequency_trend" * bool(calendar.trend)
        treatment = (
            "The projection starts from today's level, and takes it no further."
            if is_modelled
            else "With calendar effects off, the models project the average of the past."
        )
        yield (
            Caution(
                "frequency_trend",
                f"Claim frequency has a calendar trend of about {np.expm1(slope):+.0%} a "
                f"year{beyond}. " + treatment,
            )
        )
    if not (events := list_events(claim_days).sort("cost", "claims", descending=True)).is_empty():
        named = "; ".join(
            f"{row['first_day']} ({row['claims']:,} claims costing {figure(row['cost'])})"
            for row in events.head(EVENTS_NAMED).iter_rows(named=True)
        )
        more = f"; and {len(events) - EVENTS_NAMED} more" * (len(events) > EVENTS_NAMED)
        claims, cost = (
            floats(events, name).sum() / max(floats(claim_days, name).sum(), 1e-300)
            for name in ("claims", "cost")
        )
        treatment = (
            "They are in the expected cost, but only the figures with systemic risk treat them as "
            "events."
            if calendar.events
            else "With calendar effects off, the tail figures leave such events out."
        )
        yield (
            Caution(
                "claim_events",
                f"Many claims struck at once in {counted(len(events), 'event')}, with "
                f"{claims:.0%} of all claims and {cost:.0%} of their cost: {named}{more}. "
                f"{treatment}",
            )
        )
