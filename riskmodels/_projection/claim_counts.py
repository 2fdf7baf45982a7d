"""How many claims there can be: quantiles of their number, which need no amounts."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import special

from riskmodels._estimation.tables import from_blocks
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.book import Book
from riskmodels._projection.systemic import SharedRisk
from riskmodels._projection.totals import groups_of, shared_risks
from riskmodels._projection.uncertainty import Frequencies
from riskmodels._projection.values import project_again
from riskmodels.interest import Flat
from riskmodels.loss import LossDistribution

MOST_POINTS = 2000


def claim_count_risk(book: Book, frequencies: Frequencies, levels: Floats) -> pl.DataFrame:
    estimates = book.estimates
    counting = replace(book.basis, interest=Flat(force=0), inflation_rate=0, counts_claims=True)
    cells = project_again(estimates, book.cells, counting, order=2)
    draws: list[Floats] = [
        np.cumsum(
            np.diff(part.policies @ part.claims, prepend=0) * frequencies[part.model, part.segment],
            axis=1,
        )
        for part in cells
    ]
    blocks = []
    for group in groups_of(cells):
        means, variances = np.sum([part.policies @ part.cumulants[:2] for part in group.parts], 0)
        for year, risk in enumerate(shared_risks(estimates, group, draws, counting)):
            law = count_law(means[year], variances[year])
            key = {"segment": group.segment, "model": group.model, "horizon_years": year + 1}
            figures = {"level": levels, "expected_claims": means[year]}
            blocks.append(key | figures | _quantiles(law, risk, levels))
    return from_blocks(blocks)


def count_law(mean: float, variance: float) -> LossDistribution:
    """The negative binomial, Poisson or binomial law with these two moments.

    Each whole number is spread over the unit around it, so that a factor can move it a little.
    """
    if mean <= 0:
        return LossDistribution.from_atoms([0])
    sd, excess = np.sqrt(max(variance, 1e-9)), np.clip(variance / mean - 1, -1 + 1e-9, None)
    top = mean + 12 * sd + 25 * max(1 + excess, 1)
    counts = np.unique(np.linspace(max(mean - 8 * sd, 0), top, MOST_POINTS).astype(np.int64))
    if abs(excess) < 1e-6:
        above = special.gammainc(counts + 1, mean)
    elif excess > 0:
        above = special.betainc(counts + 1, mean / excess, excess / (1 + excess))
    else:
        spare = np.maximum(mean / -excess - counts, 1e-300)
        above = special.betainc(counts + 1, spare, -excess)
    above = np.minimum.accumulate(above)
    if counts[0] == 0:
        return LossDistribution.from_survival(
            np.r_[0, counts + 0.5], np.r_[above[0], above[:-1], 0]
        )
    return LossDistribution.from_survival(counts + 0.5, np.r_[above[:-1], 0])


def _quantiles(law: LossDistribution, risk: SharedRisk, levels: Floats) -> dict[str, Floats]:
    laws = {
        "": law,
        "_with_estimation_error": risk.with_estimation_error(law),
        "_with_systemic_risk": risk.with_systemic_risk(law),
    }
    return {
        f"claims_quantile{suffix}": np.round(of.inverse_survival(1 - levels))
        for suffix, of in laws.items()
    }
