"""Warnings, in plain words, where the records contradict a model.

Each needs an effect that is both large and beyond chance, so that a sound book draws none.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

from riskmodels._cautions import Caution
from riskmodels._estimation import SURPRISING
from riskmodels._estimation.arrivals.gaps import LEAST_CLAIMS
from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._evidence.counting import Evidence
from riskmodels._evidence.reporting import reported_shares
from riskmodels._records.shape import Shape
from riskmodels._text import counted

COLLAPSE, THIN_MONTHS, UNAGED_SHARE = 0.6, 0.85, 0.1
CLAIMS, EXPOSURE = pl.col("claims"), pl.col("rated_years")


def diagnose(estimates: Estimates, evidence: Evidence, shape: Shape) -> list[Caution]:
    calendar = evidence["calendar_counts"].filter(EXPOSURE > 0)
    if not calendar["claims"].sum():
        return []
    # Differences between policies make counts vary more than Poisson's.
    per_period = floats(calendar, "claims").sum() / floats(calendar, EXPOSURE).sum()
    dispersion = 1 + (3 * per_period / estimates.credibility.shape if estimates.credibility else 0)
    warnings = [
        *_thin_segments(calendar, estimates.segments),
        *_unaged(calendar),
    ]
    if shape.has_policies:
        warnings += _collapse_with_tenure(calendar, dispersion)
    if shape.has_report_dates:
        warnings += _endless_lags(evidence["report_lags"])
    elif shape.has_loss_dates and not estimates.development.ladders:
        warnings += _thin_latest_months(evidence["daily_counts"])
    if estimates.empirical and (share := np.mean(estimates.empirical.basis > 0)):
        warnings.append(
            Caution(
                "thin_data",
                f"{share:.0%} of the rows of the empirical matrices have too little exposure, and "
                "borrow from a wider pool. transition_matrices.basis marks them.",
            )
        )
    return warnings


def _thin_segments(calendar: pl.DataFrame, segments: list[str]) -> Iterator[Caution]:
    claims = dict(calendar.group_by("segment").agg(CLAIMS.sum()).iter_rows())
    thin = [
        f"{s} ({counted(claims.get(s, 0), 'claim')})"
        for s in segments
        if claims.get(s, 0) < LEAST_CLAIMS
    ]
    if thin and len(segments) == 1:
        yield (
            Caution(
                "thin_data",
                "There is too little data for sound estimates: "
                f"{counted(sum(claims.values()), 'claim')}.",
            )
        )
    elif thin:
        more = f" and {len(thin) - 5} more" if len(thin) > 5 else ""
        yield (
            Caution(
                "thin_data",
                f"There is too little data for segment {', '.join(thin[:5])}{more}. Such estimates "
                "lean on the whole book.",
            )
        )


def _unaged(calendar: pl.DataFrame) -> Iterator[Caution]:
    unaged, later = (floats(calendar, name).sum() for name in ("unaged_periods", "later_periods"))
    if unaged >= 20 and unaged > UNAGED_SHARE * later:
        yield (
            Caution(
                "ages_do_not_advance",
                f"Ages do not advance between {unaged / later:.0%} of a policy's successive years. "
                "The age column may hold the age at entry or at extraction, which blurs the "
                "rates by age.",
            )
        )


def _collapse_with_tenure(calendar: pl.DataFrame, dispersion: float) -> Iterator[Caution]:
    stratum = ["segment", "age_band"]
    table = calendar.with_columns(expected=EXPOSURE * (CLAIMS.sum() / EXPOSURE.sum()).over(stratum))
    table = (
        table.group_by("tenure")
        .agg(pl.col("claims", "expected").sum())
        .filter(pl.col("expected") >= LEAST_CLAIMS)
        .sort("tenure")
    )
    if len(table) < 2:
        return
    claims, expected = floats(table, "claims")[[0, -1]], floats(table, "expected")[[0, -1]]
    share = expected[1] / expected.sum()
    surprise = (claims.sum() * share - claims[1]) / np.sqrt(
        dispersion * max(claims.sum(), 1) * share * (1 - share)
    )
    if (
        surprise > SURPRISING
        and (ratio := claims[1] / expected[1] / (claims[0] / expected[0])) < COLLAPSE
    ):
        yield (
            Caution(
                "frequency_collapses",
                "Claim frequency collapses with tenure: by a policy's year "
                f"{table['tenure'][-1] + 1} it is {ratio:.1%} of that in its year "
                f"{table['tenure'][0] + 1}. Claims may be missing from later terms, or repeated "
                "on early ones. Do not rely on the projections.",
            )
        )


def _thin_latest_months(daily: pl.DataFrame) -> Iterator[Caution]:
    days = integers(daily, "days_before")
    covered, claims = (
        np.bincount(days, floats(daily, name), 1) for name in ("cover_change", "claims")
    )
    covered = covered.cumsum()
    for months in (6, 3, 1):
        recent, both = slice(30 * months), slice(30 * months + 365)
        share, total = covered[recent].sum() / max(covered[both].sum(), 1), claims[both].sum()
        expected = (total - claims[recent].sum()) * share / max(1 - share, 1e-9)
        is_unlikely = share < 1 and (
            special.betaincc(claims[recent].sum() + 1, total - claims[recent].sum(), share)
            < special.ndtr(-SURPRISING)
        )
        if is_unlikely and claims[recent].sum() < THIN_MONTHS * expected:
            yield (
                Caution(
                    "late_claims",
                    f"Claims in the latest {counted(months, 'month')} look thin: "
                    f"{claims[recent].sum():,.0f} against {expected:,.0f} expected. If they are "
                    "still to be reported, frequency is understated. Add a report_date column, "
                    "or use an earlier valuation date.",
                )
            )
            return


def _endless_lags(report_lags: pl.DataFrame) -> Iterator[Caution]:
    shares = reported_shares(report_lags)
    halfway = int(integers(report_lags, "days").max(initial=0)) // 2
    if halfway < len(shares) and shares[halfway] < 0.95:
        yield (
            Caution(
                "late_claims",
                f"{1 - shares[halfway]:.0%} of claims take longer to be reported than half the "
                "time observed. Later ones cannot be seen yet, so frequency is probably "
                "understated.",
            )
        )
