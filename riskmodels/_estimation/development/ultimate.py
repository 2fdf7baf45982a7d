"""Bringing the costs in the evidence to what their claims will cost in the end."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._estimation.development.chain_ladder import Ladder, fit_ladder
from riskmodels._estimation.fitting.columns import floats
from riskmodels._estimation.severity.sizes import BANDS_PER_DOUBLING
from riskmodels._evidence.counting import Evidence
from riskmodels._evidence.triangles import link_ratios, steps, to_ultimate, triangle
from riskmodels._numerics.arrays import Floats
from riskmodels._settings.sections import Estimation
from riskmodels.errors import InputError

# A segment has its own factor for a step if the accident years that took it had this many claims.
LEAST_OWN_CLAIMS = 200
# A year is open while its mean claim is further than this from ultimate.
OPEN_SHARE = 0.05
# But the years that are not open must hold this share of the claims.
LEAST_SETTLED_SHARE = 0.3


@dataclass(frozen=True)
class Development:
    """Mappings are by segment, with None for the whole book. Arrays have the latest year first."""

    ladders: Mapping[str | None, Ladder]  # empty if the records show no development
    is_pooled: Mapping[str | None, np.ndarray]  # by step
    cost_factors: Mapping[str | None, Floats]  # on each known claim; the last holds for older years
    covariance: Floats  # of the logs of the book's factors to ultimate
    open_years: int  # the latest years, whose single claims are not yet of their final sizes
    settings: Estimation

    def at_ultimate(self, evidence: Evidence) -> Evidence:
        """The evidence, with every cost developed. Tables with no year are of the latest."""
        if all((factors == 1).all() for factors in self.cost_factors.values()):
            return evidence
        return {
            name: self._developed(table) if "cost" in table else table
            for name, table in evidence.items()
        }

    def _developed(self, table: pl.DataFrame) -> pl.DataFrame:
        by_segment = np.array(list(self.cost_factors.values()))
        number = {segment: row for row, segment in enumerate(self.cost_factors)}
        segments = table["segment"] if "segment" in table else [None] * len(table)
        rows = np.array([number.get(segment, number[None]) for segment in segments], dtype=int)
        years = table["years_ago"].to_numpy() if "years_ago" in table else 0
        factor = pl.Series(by_segment[rows, np.minimum(years, by_segment.shape[1] - 1)])
        table = table.with_columns(pl.col("^cost$") * factor, pl.col("^cost_squared$") * factor**2)
        if "size_band" not in table:
            return table
        band = pl.col("size_band")
        moved = band + (factor.log(2) * BANDS_PER_DOUBLING).round().cast(table.schema["size_band"])
        if threshold := self.settings.reporting_threshold:
            # A claim that was recorded above the threshold stays there.
            lowest = band.clip(upper_bound=int(np.log2(threshold) * BANDS_PER_DOUBLING // 1))
            moved = moved.clip(lower_bound=lowest)
        return table.with_columns(size_band=moved)

    def variance_of(self, weights: Floats) -> float:
        """What the factors' error adds to a weighted sum of the log costs of the accident years."""
        weights = np.r_[weights, np.zeros(len(self.covariance))][: len(self.covariance)]
        return float(weights @ self.covariance @ weights)

    @property
    def open_variances(self) -> Floats:
        """Of the log cost of each open year, from the factors' error."""
        return np.diag(self.covariance)[: self.open_years]


def fit_development(evidence: Evidence, settings: Estimation) -> Development:
    """From evidence in floating point, with its costs as recorded."""
    ladders, is_pooled = _ladders(evidence)
    # Late claims are in the amounts' factors. The claim rates allow for them, so a claim's cost
    # grows only by what they leave.
    counts = triangle(evidence, "claims")
    late = to_ultimate(link_ratios(counts))
    growth = {segment: to_ultimate(ladder.factors) / late for segment, ladder in ladders.items()}
    of_book = growth.get(None, np.ones(1))
    net = _net_shares(evidence["year_claims"]) if settings.negative_claims == "net" else {}
    factors = {
        segment: growth.get(segment, of_book) * settings.tail_factor * net.get(segment, 1)
        for segment in (None, *growth, *net)
    }
    if not ladders:
        return Development({}, {}, factors, np.zeros((0, 0)), 0, settings)
    open_years = _open_years(of_book, np.diag(counts))
    return Development(
        ladders, is_pooled, factors, _covariance(ladders[None]), open_years, settings
    )


def _ladders(
    evidence: Evidence,
) -> tuple[dict[str | None, Ladder], dict[str | None, np.ndarray]]:
    book = fit_ladder(triangle(evidence, "amount"))
    if not (book.volumes > 0).any():
        return {}, {}
    ladders: dict[str | None, Ladder] = {None: book}
    is_pooled: dict[str | None, np.ndarray] = {None: np.zeros(len(book.factors), dtype=bool)}
    segments = sorted(evidence["claim_development"]["segment"].unique())
    for segment in segments:
        own = fit_ladder(triangle(evidence, "amount", segment))
        claims = steps(triangle(evidence, "claims", segment))[0].sum(axis=0)
        is_own = ((claims >= LEAST_OWN_CLAIMS) & (own.volumes > 0)) | (len(segments) == 1)
        ladders[segment], is_pooled[segment] = own.where(is_own, book), ~is_own
    return ladders, is_pooled


def _covariance(ladder: Ladder) -> Floats:
    """Two accident years share the errors of the steps that both have still to take."""
    # With no spread to go by, a step is taken to be as unsure as half its size.
    variances = np.nan_to_num(ladder.relative_variances, nan=-1)
    variances = np.where(variances < 0, (np.log(ladder.factors) / 2) ** 2, variances)
    remaining = np.r_[variances[::-1].cumsum()[::-1], 0]
    years = np.arange(len(remaining))
    return np.asarray(remaining[np.maximum.outer(years, years)])


def _open_years(growth: Floats, claims: Floats) -> int:
    is_open = np.abs(np.log(growth)) > OPEN_SHARE
    from_then_back = claims[::-1].cumsum()[::-1]
    most = np.count_nonzero(from_then_back >= LEAST_SETTLED_SHARE * claims.sum()) - 1
    return int(min(np.flatnonzero(is_open).max(initial=-1) + 1, most))


def _net_shares(year_claims: pl.DataFrame) -> dict[str | None, float]:
    """The share of cost that is left after the claims that total less than zero."""
    shares = {}
    for segment in (None, *year_claims["segment"].unique().sort()):
        rows = year_claims if segment is None else year_claims.filter(segment=segment)
        cost, recovered = (floats(rows, name).sum() for name in ("cost", "recovered"))
        if recovered and recovered >= cost:
            raise InputError(
                f"estimation.negative_claims: recoveries exceed the cost of the claims in "
                f"{f'segment {segment}' if segment else 'the book'}. Check the sign of the "
                'amounts, or use "nil".'
            )
        shares[segment] = 1 - recovered / cost if recovered else 1.0
    return shares
