"""Paths of the renewal model, one claim at a time."""

from collections.abc import Iterator

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers, Law
from riskmodels._paths import InterestPaths, draw_sizes, sizes_at_ranks
from riskmodels._solvers.renewal.gaps import StationaryGap
from riskmodels._solvers.renewal.model import Model
from riskmodels.errors import ModelError


def claim_rounds(
    model: Model, horizon: float, elapsed: float, paths: int, generator: np.random.Generator
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """The paths that have a first claim, with its time and size; then a second; and so on."""
    assert model.sizes
    gaps, survival = _first_gaps(model.first_gap, elapsed, paths, generator)
    which, times = np.arange(paths), gaps - elapsed
    while (is_inside := times <= horizon).any():
        which, times = which[is_inside], times[is_inside]
        if model.is_tilted:
            ranks = model.kernels.size_ranks(survival[is_inside], generator.random(len(which)))
            sizes = sizes_at_ranks(model.sizes, ranks)
        else:
            sizes = draw_sizes(model.sizes, generator, len(which))
        yield which, times, sizes
        gaps = model.gaps.rvs(size=len(which), random_state=generator)
        times = times + gaps
        if model.is_tilted:
            survival = model.gaps.sf(gaps)


def _first_gaps(
    law: Law, elapsed: float, paths: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Gaps that outlast `elapsed`, and the survival function at the whole of each."""
    draws = generator.random(paths)
    if isinstance(law, StationaryGap):
        grid = np.r_[0, np.geomspace(law.gaps.median() * 1e-9, law.gaps.isf(1e-30), 100_000)]
        heights = law.gaps.sf(grid)
        beyond = np.r_[0, (np.diff(grid) * (heights[:-1] + heights[1:]) / 2)[::-1].cumsum()]
        survival = np.interp(elapsed, grid, beyond[::-1] / beyond[-1]) * (1 - draws)
        waits = np.interp(survival, beyond / beyond[-1], grid[::-1])
        return waits, law.gaps.sf(waits) * generator.random(paths)
    if law.sf(elapsed) < 1e-250:
        raise ModelError(f"elapsed = {elapsed:g} is too far in the tail to simulate")
    survival = law.sf(elapsed) * (1 - draws)
    return np.maximum(law.isf(survival), elapsed), survival


def simulate_totals(
    model: Model, horizons: Floats, elapsed: float, after: float, paths: int, seed: int
) -> Floats:
    """The discounted total to each horizon on each simulated path: (horizons, paths)."""
    generator = np.random.default_rng(seed)
    interest = InterestPaths(model.interest, after, paths, generator)
    totals = np.zeros((len(horizons), paths))
    for which, times, sizes in claim_rounds(
        model, after + horizons.max(), elapsed, paths, generator
    ):
        values = sizes * interest.discount(which, np.maximum(times - after, 0)) * (times >= after)
        for total, horizon in zip(totals, horizons, strict=True):
            total[which] += values * (times <= after + horizon)
    return totals
