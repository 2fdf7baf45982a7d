"""Each cover's expected cost next year, beside what it would have paid in past years.

All amounts are in valuation-date money, with past claims developed to ultimate.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates
from riskmodels._estimation.fitting.columns import floats, integers
from riskmodels._estimation.severity.inflation import restated
from riskmodels._evidence.counting import Evidence
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.reinsurance.streams import Stream
from riskmodels._settings.sections import Layer, Reinsurance


def cover_table(streams: Sequence[Stream], treaty: Reinsurance, total_ceded: float) -> pl.DataFrame:
    """`total_ceded` is the first year's expected recovery from all the covers."""
    rows = []
    for name, layer in _layers(treaty).items():
        parts = [(s, s.sizes.size.layer(*s.on_its_law((layer.terms,))[0])) for s in streams]
        claims = sum(s.claims[0] * part.survival(0) for s, part in parts)
        cost = sum(s.claims[0] * s.scale * part.moment(1) for s, part in parts)
        rows.append(
            {"cover": name, **dict(layer), "expected_claims": claims, "expected_cost": cost}
        )
    gross = sum(s.claims[0] * s.scale * s.sizes.size.moment(1) for s in streams)
    if treaty.quota_share:
        left = gross - sum(row["expected_cost"] for row in rows)
        rows.append({"cover": "quota share", "expected_cost": treaty.quota_share * left})
    if treaty.stop_loss:
        cost = max(total_ceded - sum(row["expected_cost"] for row in rows), 0)
        rows.append({"cover": "stop loss", **dict(treaty.stop_loss), "expected_cost": cost})
    return pl.DataFrame(rows, infer_schema_length=None).with_row_index("cover_order", 1)


def past_recoveries(
    estimates: Estimates,
    evidence: Evidence,
    streams: Sequence[Stream],
    treaty: Reinsurance,
    valuation_year: int,
) -> pl.DataFrame:
    """By cover and year, from evidence at ultimate: as it was, and at next year's exposure."""
    assert estimates.calendar
    expected = estimates.calendar.expected.sum(axis=0) * estimates.calendar.today
    years = np.flatnonzero(expected > 0)
    growth = sum(stream.claims[0] for stream in streams) / expected[years]
    year, count, size = _past_claims(estimates, evidence, streams[0].sizes.size.limit)

    def by_year(amounts: Floats) -> Floats:
        """As it was, and at next year's exposure: (2, years)."""
        totals = np.bincount(year, count * amounts, len(expected))[years]
        return np.array([totals, totals * growth])

    paid = {
        name: by_year(np.clip(size - layer.retention, 0, layer.terms[1]))
        for name, layer in _layers(treaty).items()
    }
    left = by_year(size) - sum(paid.values())
    if treaty.quota_share:
        paid["quota share"] = treaty.quota_share * left
    if treaty.stop_loss:
        retention, limit = treaty.stop_loss.terms
        paid["stop loss"] = np.clip((1 - treaty.quota_share) * left - retention, 0, limit)
    return pl.concat(
        pl.DataFrame(
            {"cover": name, "year": valuation_year - years, "recovery": then, "as_if_recovery": now}
        ).with_columns(relative_exposure=1 / growth)
        for name, (then, now) in paid.items()
    )


def _layers(treaty: Reinsurance) -> dict[str, Layer]:
    return {f"layer {number}": layer for number, layer in enumerate(treaty.layers, start=1)}


def _past_claims(
    estimates: Estimates, evidence: Evidence, limit: float
) -> tuple[np.ndarray, Floats, Floats]:
    """Years ago, numbers of claims, and their size.

    A total of several claims is taken as one claim and usual ones, if it is more than usual.
    """
    assert estimates.costs
    rate = estimates.costs.inflation_rate
    singles = restated(evidence["size_counts"].drop("severity"), "claims", rate)
    totals = restated(evidence["total_counts"].drop("severity"), "periods", rate)
    count, periods = floats(totals, "claim_count"), floats(totals, "periods")
    total = floats(totals, "cost") / periods
    means = {segment: sizes.size.moment(1) for segment, sizes in estimates.costs.sizes.items()}
    usual = np.minimum([means[segment] for segment in totals["segment"]], total / count)
    years = integers(totals, "years_ago")
    sizes = np.r_[floats(singles, pl.col("cost") / pl.col("claims")), total - (count - 1) * usual]
    return (
        np.r_[integers(singles, "years_ago"), years, years],
        np.r_[floats(singles, "claims"), periods, periods * (count - 1)],
        np.minimum(np.r_[sizes, usual], limit),
    )
