"""All the estimates of a run, and which models the records leave out."""

from dataclasses import dataclass
from functools import cached_property

from riskmodels._estimation.costs import Costs, fit_costs
from riskmodels._estimation.credibility import CredibilityFit, fit_credibility
from riskmodels._estimation.dependence import Dependence, fit_dependence
from riskmodels._estimation.empirical import EmpiricalFit, fit_empirical
from riskmodels._estimation.gaps import SegmentGaps, fit_gaps
from riskmodels._estimation.lapses import fit_lapses
from riskmodels._estimation.surface import Surface
from riskmodels._records.evidence import FOR_FITTING, Evidence, as_floats
from riskmodels._records.shape import Shape
from riskmodels._settings import Portfolio


@dataclass(frozen=True)
class Estimates:
    evidence: Evidence  # in floating point
    segments: list[str]
    credibility: CredibilityFit | None
    empirical: EmpiricalFit | None
    costs: Costs | None
    gaps: dict[str, SegmentGaps]
    skipped: dict[str, str]  # what is left out, and what would enable it
    warnings: list[str]
    dependence: Dependence | None = None

    @cached_property
    def lapses(self) -> Surface | None:
        return fit_lapses(self.evidence["transitions"], self.segments)


def estimate(exact: Evidence, shape: Shape, portfolio: Portfolio) -> Estimates:
    evidence = as_floats(exact)
    transitions = evidence["transitions"]
    segments = sorted({s for name in FOR_FITTING for s in evidence[name]["segment"].unique()})
    skipped = _skipped(evidence, shape)
    warnings: list[str] = []
    credibility = empirical = costs = None
    if "markov" not in skipped:
        credibility = fit_credibility(transitions, segments)
        if not credibility.surface.has_converged:
            warnings.append(
                "The fit of claim rates by age did not converge, so Markov figures may be off."
            )
        if portfolio.estimation.transitions == "empirical":
            empirical = fit_empirical(transitions, segments)
    if "costs" not in skipped:
        costs = fit_costs(evidence, segments, portfolio, warnings)
    gaps = (
        {}
        if "renewal" in skipped
        else fit_gaps(evidence["gap_counts"], segments, portfolio.estimation, warnings)
    )
    use = portfolio.estimation.dependence
    dependence = fit_dependence(evidence["gap_size_counts"], gaps, use) if gaps and costs else None
    if use == "always" and not dependence:
        warnings.append(
            "Dependence between gaps and sizes cannot be estimated from these records, so none "
            "is used."
        )
    return Estimates(
        evidence, segments, credibility, empirical, costs, gaps, skipped, warnings, dependence
    )


def _skipped(evidence: Evidence, shape: Shape) -> dict[str, str]:
    if evidence["claim_costs"].is_empty():
        return dict.fromkeys(("markov", "renewal", "costs"), "The records hold no claims.")
    skipped = {}
    if not shape.has_policies:
        skipped["markov"] = "It needs [policies], and a policy_id column on the claims."
    if not shape.has_loss_dates:
        skipped["renewal"] = "It needs [claims] with a loss_date column."
    if not shape.has_amounts:
        skipped["costs"] = "They need a claim_amount column, or [claims] with an amount column."
    elif not evidence["claim_costs"]["cost"].sum():
        skipped["costs"] = "Every claim costs nothing."
    return skipped
