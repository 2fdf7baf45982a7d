"""Ruin within the horizon, by simulating the book's surplus with everything that it is exposed to.

Each path draws its estimates once and its calendar effects year by year. Within a step, large
claims and events are drawn one by one, and the many small claims as one gamma amount. A Brownian
bridge gives the low point between the ends of the step. Money is in present values.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from riskmodels._aggregate.polyline import Polyline
from riskmodels._numerics.arrays import Floats
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels._projection.basis import Basis
from riskmodels._projection.systemic import SharedRisk
from riskmodels._projection.year_paths import PATHS, event_totals, lognormal, yearly_factors
from riskmodels._settings.sections import Ruin
from riskmodels.sizes import ClaimSize

# A target that fewer paths than this would pass gets no capital.
LEAST_RUINED_PATHS = 20
# The surplus is thinnest at first, so the first year has shorter steps.
FIRST_STEPS, LATER_STEPS = 12, 3
LARGE_CLAIMS_A_YEAR = 4
TAIL_CHANCES = np.geomspace(1, 1e-16, 600)

# Each segment's yearly number of claims, and their size.
Streams = list[tuple[float, ClaimSize]]


@dataclass(frozen=True)
class _Claims:
    """A year's claims of the whole book, split at a size that few of them pass."""

    small_mean: float
    small_variance: float
    large_count: float
    large: Polyline  # the size of a large claim

    @classmethod
    def of(cls, streams: Streams) -> "_Claims":
        amounts = np.unique(
            np.concatenate([np.minimum(s.law.isf(TAIL_CHANCES), s.limit) for _, s in streams])
        )
        # Just below each amount, so that the claims at a limit count as reaching it.
        above = np.sum([rate * size.survival(amounts * (1 - 1e-9)) for rate, size in streams], 0)
        first = min(int(np.count_nonzero(above > LARGE_CLAIMS_A_YEAR)), len(amounts) - 1)
        count = float(above[first]) if above[first] <= LARGE_CLAIMS_A_YEAR else 0.0
        cut = amounts[first] if count else np.inf
        small = np.zeros(2)
        for rate, size in streams:
            if cut > size.law.support()[0]:
                capped = quadrature_of(
                    ClaimSize(size.law, min(cut, size.limit), size.nil_probability)
                )
                small += rate * np.array([capped.moment(1), capped.moment(2)])
            else:
                small += rate * size.survival(0) * cut ** np.array([1, 2])
        if count:
            small -= count * cut ** np.array([1, 2])
        large = Polyline(amounts[first:], above[first:] / max(above[first], 1e-300))
        mean, variance = np.maximum(small, 1e-300)
        return cls(mean, variance, count, large)


def worst_shortfalls(
    streams: Streams, risk: SharedRisk, basis: Basis, premium_rate: float, seed: int
) -> Iterator[Floats]:
    """For each horizon and path, the most by which claims have passed premiums so far.

    `risk` is that of the book's first year.
    """
    generator, claims = np.random.default_rng(seed), _Claims.of(streams)
    mean_cost = sum(rate * size.moment(1) for rate, size in streams)
    error = lognormal(generator, np.full(PATHS, risk.log_variance))
    frequencies, severities = (yearly_factors(generator, level) for level in risk.levels)
    # A heavier tail is one path's for all its years, but is too rare for that to matter.
    unforeseen_rate = -np.log1p(-risk.unforeseen.survival[0]) if risk.unforeseen else 0.0
    shortfall, worst = np.zeros(PATHS), np.zeros(PATHS)
    for year in range(basis.horizon):
        frequency = next(frequencies) * (1 + basis.frequency_trend) ** year * (1 - risk.event_share)
        severity, steps = next(severities) * error, LATER_STEPS if year else FIRST_STEPS
        for step in range(steps):
            scale = severity * claims.small_variance / claims.small_mean
            shape = frequency * claims.small_mean**2 / claims.small_variance / steps
            drift = generator.gamma(shape, scale) - premium_rate / steps
            jumps = severity * _compound(
                generator, frequency * claims.large_count / steps, claims.large
            )
            if risk.unforeseen:
                jumps += _compound(generator, unforeseen_rate / steps, risk.unforeseen)
            if risk.events:
                events = event_totals(generator, risk.events, 1 / steps)
                jumps += risk.event_share * mean_cost * events
            swing = 2 * shape * scale**2 * generator.standard_exponential(PATHS)
            peak = np.maximum(
                (drift + np.sqrt(drift**2 + swing)) / 2,
                jumps + np.maximum(drift, drift * generator.random(PATHS)),
            )
            discount = basis.net_interest.discount(year + (step + 0.5) / steps)
            worst = np.maximum(worst, shortfall + discount * peak)
            shortfall = shortfall + discount * (drift + jumps)
        yield worst


def ruin_within_horizon(
    streams: Streams, risk: SharedRisk, basis: Basis, settings: Ruin, seed: int
) -> pl.DataFrame:
    target = settings.target_probability
    rows = [
        {
            "horizon_years": year,
            "surplus": settings.surplus,
            "premium_rate": settings.premium_rate,
            "horizon_ruin_probability": float(np.mean(worst > settings.surplus)),
            "target_probability": target,
            "capital": float(np.quantile(worst, 1 - target))
            if target * PATHS >= LEAST_RUINED_PATHS
            else None,
        }
        for year, worst in enumerate(
            worst_shortfalls(streams, risk, basis, settings.premium_rate, seed), start=1
        )
    ]
    return pl.DataFrame(rows, schema_overrides={"capital": pl.Float64})


def _compound(generator: np.random.Generator, means: Floats | float, size: Polyline) -> Floats:
    """Each path's total of a Poisson number of amounts, drawn from the part of `size` above 0."""
    owners = np.repeat(np.arange(PATHS), generator.poisson(means, PATHS))
    draws = generator.random(len(owners))
    # Draws that are roughly in order are looked up many times faster, and bytes sort at once.
    order = np.argsort((256 * draws).astype(np.uint8), kind="stable")
    amounts = np.interp(-size.survival[0] * draws[order], -size.survival, size.amounts)
    return np.bincount(owners[order], amounts, PATHS).astype(float)
