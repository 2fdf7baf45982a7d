"""All the estimates of a run, and which models the records leave out."""

from collections.abc import Sequence
from dataclasses import dataclass

from riskmodels._cautions import Caution
from riskmodels._estimation.arrivals.arrivals import fit_arrivals
from riskmodels._estimation.arrivals.dependence import Dependence, fit_dependence
from riskmodels._estimation.arrivals.gaps import SegmentGaps
from riskmodels._estimation.arrivals.tenure import expected_by_tenure
from riskmodels._estimation.development.ultimate import Development, fit_development
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.fitting.graduation import Graduation
from riskmodels._estimation.frequency.credibility import (
    CredibilityFit,
    expected_by_year,
    fit_credibility,
)
from riskmodels._estimation.frequency.empirical import EmpiricalFit, fit_empirical
from riskmodels._estimation.frequency.lapses import fit_lapses
from riskmodels._estimation.frequency.lapses_after_claims import (
    LapsesAfterClaims,
    fit_lapses_after_claims,
)
from riskmodels._estimation.severity.costs import Costs, fit_costs
from riskmodels._estimation.years.calendar import Calendar, claims_by_year, fit_calendar
from riskmodels._estimation.years.exposure import YearSplit, years_observed
from riskmodels._evidence.counting import Evidence
from riskmodels._records.shape import Shape
from riskmodels._settings.stages import FittingSettings

# Between them, these name every segment that has exposure, a claim or a policy in force.
SEGMENTED = ("transitions", "size_counts", "gap_counts", "state_cells")


@dataclass(frozen=True)
class Estimates:
    """The laws fitted to a book. Of the policies in force, they know only how they will age."""

    segments: list[str]
    credibility: CredibilityFit | None
    empirical: EmpiricalFit | None
    costs: Costs | None
    gaps: dict[str, SegmentGaps]
    skipped: dict[str, str]  # what is left out, and what would enable it
    warnings: list[Caution]
    development: Development
    dependence: Dependence | None = None
    lapses: Graduation | None = None
    calendar: Calendar | None = None  # None without claims
    notes: Sequence[str] = ()
    lapses_after_claims: LapsesAfterClaims | None = None
    renewal_calendar: Calendar | None = None  # where the gaps give claims a trend with tenure


def estimate(evidence: Evidence, shape: Shape, settings: FittingSettings) -> Estimates:
    """Fit every model that the evidence, which is in floating point, can support."""
    development = fit_development(evidence, settings.estimation)
    evidence = development.at_ultimate(evidence)
    transitions = evidence["transitions"]
    segments = sorted({s for name in SEGMENTED for s in evidence[name]["segment"].unique()})
    skipped = skipped_models(evidence, shape)
    warnings: list[Caution] = []
    empirical = costs = None
    credibility, calendar = fit_frequency(evidence, segments, settings, "markov" not in skipped)
    if credibility:
        if not credibility.rates_by_age.has_converged:
            warnings.append(
                Caution(
                    "not_converged",
                    "The fit of claim rates by age did not converge, so Markov figures may be off.",
                )
            )
        if settings.estimation.transitions == "empirical":
            empirical = fit_empirical(transitions, segments)
    if "costs" not in skipped:
        costs = fit_costs(evidence, development, segments, settings, warnings)
    gaps, notes = (
        ({}, [])
        if "renewal" in skipped
        else fit_arrivals(evidence, shape, segments, credibility, settings.estimation, warnings)
    )
    use = settings.estimation.dependence
    dependence = (
        fit_dependence(evidence["gap_size_counts"], gaps, costs, use, settings.prior_scales[1])
        if gaps and costs
        else None
    )
    if use == "always" and not dependence:
        warnings.append(
            Caution(
                "law_replaced",
                "Dependence between gaps and sizes cannot be estimated from these records, so none "
                "is used.",
            )
        )
    lapses = fit_lapses(transitions, segments)
    after_claims = None
    if lapses and not evidence["lapse_counts"].is_empty():
        after_claims = fit_lapses_after_claims(
            evidence["lapse_counts"], segments, lapses, has_loss_dates=shape.has_loss_dates
        )
    return Estimates(
        segments,
        credibility,
        empirical,
        costs,
        gaps,
        skipped,
        warnings,
        development,
        dependence,
        lapses,
        calendar,
        notes,
        after_claims,
        _renewal_calendar(evidence, gaps, settings) if calendar and shape.has_policies else None,
    )


def _renewal_calendar(
    evidence: Evidence, gaps: dict[str, SegmentGaps], settings: FittingSettings
) -> Calendar | None:
    """The calendar effect beside the gaps' own trend with tenure, if they have one."""
    if all(g.histogram.is_stationary or g.selected.family == "exponential" for g in gaps.values()):
        return None
    expected = expected_by_tenure(gaps, evidence["transitions"], years_observed(evidence))
    return fit_calendar(evidence, expected, settings.frequency_trend, settings.prior_scales[0])


def fit_frequency(
    evidence: Evidence, segments: list[str], settings: FittingSettings, has_markov: bool
) -> tuple[CredibilityFit | None, Calendar | None]:
    """The claim rates at today's level, and the calendar effect that gives that level."""
    transitions, years = evidence["transitions"], years_observed(evidence)
    trend, (prior_scale, _) = settings.frequency_trend, settings.prior_scales
    if evidence["year_claims"].is_empty():
        return fit_credibility(transitions, segments) if has_markov else None, None
    if not has_markov:
        exposure = floats(transitions, "rated_years")
        expected = YearSplit(transitions).add_up(exposure, years)[None]
        return None, fit_calendar(evidence, expected, trend, prior_scale)
    do_years_differ = bool(prior_scale or trend or evidence["year_claims"]["is_event"].any())
    by_year = claims_by_year(evidence["year_claims"], years) if do_years_differ else None
    fit = fit_credibility(transitions, segments, by_year)
    expected = expected_by_year(fit, transitions, segments, years)
    calendar = fit_calendar(evidence, expected, trend, prior_scale)
    return fit.at_level(calendar.today) if do_years_differ else fit, calendar


def skipped_models(evidence: Evidence, shape: Shape) -> dict[str, str]:
    if evidence["claim_costs"].is_empty():
        return dict.fromkeys(("markov", "renewal", "costs"), "The records hold no claims.")
    skipped = {}
    if not shape.has_policies:
        skipped["markov"] = "It needs [policies], and a policy_id column on the claims."
    if not shape.has_gaps:
        skipped["renewal"] = "It needs [claims] with a loss_date column."
    if not shape.has_amounts:
        skipped["costs"] = "They need a claim_amount column, or [claims] with an amount column."
    elif not evidence["claim_costs"]["cost"].sum():
        skipped["costs"] = "Every claim costs nothing."
    return skipped
