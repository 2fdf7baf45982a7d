"""All that the renewal model needs to know of when claims arrive, and notes on what was chosen."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from riskmodels._cautions import Caution
from riskmodels._estimation.arrivals.ageing import ageing_pace
from riskmodels._estimation.arrivals.dispersion import POISSON, Dispersion, count_dispersion
from riskmodels._estimation.arrivals.gaps import SegmentGaps, fit_gaps, from_counts
from riskmodels._estimation.arrivals.histogram import Histogram
from riskmodels._estimation.arrivals.resolution import YEARS_ONLY, Resolution, date_resolution
from riskmodels._estimation.frequency.credibility import CredibilityFit
from riskmodels._evidence.counting import Evidence
from riskmodels._evidence.reporting import reported_shares
from riskmodels._records.shape import Shape
from riskmodels._settings.sections import Estimation


def fit_arrivals(
    evidence: Evidence,
    shape: Shape,
    segments: list[str],
    credibility: CredibilityFit | None,
    settings: Estimation,
    warnings: list[Caution],
) -> tuple[dict[str, SegmentGaps], list[str]]:
    """The gaps of each segment, and the notes."""
    gap_counts, loss_days = evidence["gap_counts"], evidence["loss_days"]
    if not shape.has_loss_dates:
        if settings.gap_family not in ("auto", "exponential"):
            warnings.append(
                Caution(
                    "law_replaced",
                    f"The {settings.gap_family} law of gaps needs a loss_date column.",
                )
            )
        histogram = Histogram(gap_counts, is_stationary=True, resolution=YEARS_ONLY)
        note = "Claims have only a year, so they are taken to arrive as a Poisson process."
        return dict.fromkeys(segments, from_counts(histogram)), [note]

    resolution, dispersion = date_resolution(loss_days), POISSON
    # With policies, the counts also move with the number covered.
    if not shape.has_policies:
        lags = evidence["report_lags"]
        shares = np.ones(1) if lags.is_empty() else reported_shares(lags)
        dispersion = count_dispersion(loss_days, resolution, shares)
    gaps = fit_gaps(gap_counts, segments, settings, warnings, resolution, dispersion)
    notes = list(_date_notes(gaps, resolution, dispersion))
    if settings.first_gap != "auto" or not shape.has_policies:
        return gaps, notes

    if not gaps[segments[0]].histogram.is_stationary:
        # Such a process has its own trend with tenure, which the rates by age would count again.
        return gaps, [
            *notes,
            'The gaps show that cover starts like a claim: first_gap is "ordinary".',
        ]
    note = 'Cover is taken to start at a random moment between claims: first_gap is "stationary".'
    if credibility and shape.has_ages:
        for number, segment in enumerate(segments):
            past, now = (
                evidence[n].filter(segment=segment) for n in ("transitions", "state_cells")
            )
            pace = ageing_pace(credibility.rates_by_age, number, past, now)
            gaps[segment] = replace(gaps[segment], pace=pace)
        note += " The renewal model's claim rates follow the ageing of each segment."
    return gaps, [*notes, note]


def _date_notes(
    gaps: Mapping[str, SegmentGaps], resolution: Resolution, dispersion: Dispersion
) -> Iterator[str]:
    period = resolution.period
    counted = {segment: g.selected.family for segment, g in gaps.items() if g.is_from_counts}
    if period != "day":
        found = (
            "Losses favour some days of the week"
            if period == "week"
            else f"About {resolution.heaped_share:.0%} of losses seem dated only to the {period}"
        )
        yield found + f", so gaps are measured in {period}s" * (len(counted) < len(gaps)) + "."
    if counted:
        place = f" in segment {', '.join(counted)}" * (len(counted) < len(gaps))
        law = (
            f"Their counts have {dispersion.ratio:.2g} times the variance of Poisson's, and a "
            "gamma law of gaps is matched to that."
            if "gamma" in counted.values()
            else "They are taken to arrive as a Poisson process."
        )
        yield f"Claims{place} come more than once a {period}, too fast to show their gaps. {law}"
