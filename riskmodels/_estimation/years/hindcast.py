"""The estimates that the years before each past year would have given for it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation import DAYS_PER_YEAR
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.inflation import restated
from riskmodels._estimation.severity.laws import WholeSizes, fit_whole
from riskmodels._estimation.severity.mix import book_mean
from riskmodels._estimation.severity.sizes import LEAST_SIZES, with_limit
from riskmodels._estimation.years.calendar import Calendar, fit_calendar
from riskmodels._estimation.years.exposure import YearSplit
from riskmodels._estimation.years.level import Level
from riskmodels._estimation.years.severity import fit_severity_level
from riskmodels._evidence.counting import Evidence
from riskmodels._settings.stages import FittingSettings

MOST_YEARS = 20


@dataclass(frozen=True)
class Hindcast:
    years_ago: int
    exposure_years: float
    claims_known: float  # in the years before
    calendar: Calendar
    expected_claims: float
    severity: Level | None = None
    sizes: WholeSizes | None = None  # in valuation-date money
    size_factor: float = 1.0  # to that year's money and its mix of segments


def hindcasts(
    estimates: Estimates, evidence: Evidence, settings: FittingSettings
) -> Iterator[Hindcast]:
    """Latest year first, for as long as the years before hold enough claims."""
    if not (today := estimates.calendar):
        return
    transitions = evidence["transitions"]
    exposure = floats(transitions, "reported_exposure_years")
    exposure = YearSplit(transitions).add_up(exposure, today.years)
    for year in range(min(today.years - 1, MOST_YEARS)):
        known = {
            name: evidence[name]
            .with_columns(pl.col("years_ago") - year - 1)
            .filter(pl.col("years_ago") >= 0)
            for name in ("year_claims", "claim_days", "size_counts")
        }
        claims, before = floats(known["year_claims"], "claims").sum(), today.expected[:, year + 1 :]
        if claims < LEAST_SIZES or not before.any():
            return
        if today.expected[:, year].any():
            calendar = fit_calendar(known, before, today.trend, settings.prior_scales[0])
            expected = today.expected[:, year].sum() * calendar.today * (1 + today.trend)
            sizes = _sizes(estimates, known["size_counts"], evidence, year, settings)
            yield Hindcast(year, exposure[year], claims, calendar, expected, *sizes)


def _sizes(
    estimates: Estimates,
    known: pl.DataFrame,
    evidence: Evidence,
    year: int,
    settings: FittingSettings,
) -> tuple[Level | None, WholeSizes | None, float]:
    calendar, costs = estimates.calendar, estimates.costs
    if not calendar or not costs:
        return None, None, 1.0
    rate, years = costs.inflation_rate, calendar.years - year - 1
    still_open = estimates.development.open_variances[year + 1 :]
    prior_scale = settings.prior_scales[1]
    level = fit_severity_level(restated(known, "claims", rate), years, prior_scale, still_open)
    settled = known.filter(pl.col("years_ago") >= len(still_open))
    sizes = with_limit(restated(settled, "claims", rate, level), settings.estimation)
    means = [costs.sizes[segment].size.moment(1) for segment in estimates.segments]
    then, before = calendar.expected[:, year], calendar.expected[:, year + 1 :].sum(axis=1)
    mix = np.average(means, weights=then) / np.average(means, weights=before)
    own = evidence["size_counts"].filter(years_ago=year)
    age = year + 0.5
    if not own.is_empty():
        age = floats(own, "days_before").sum() / floats(own, "claims").sum() / DAYS_PER_YEAR
    if not own.is_empty() and not known.is_empty():
        mix *= book_mean(own) / book_mean(known)
    return level, fit_whole(sizes, settings.estimation), float(mix / (1 + rate) ** age)
