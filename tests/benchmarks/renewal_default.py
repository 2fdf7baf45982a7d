"""Ten-year claims with default settings, over the truth, on books of known laws."""

import sys
import tempfile
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

sys.path.insert(0, str(Path(__file__).parent.parent))

from support import PLAIN, fitted, write_portfolio

from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import policies_in_force
from riskmodels._projection.values import project
from riskmodels._synthetic.draws import simulate_book
from riskmodels._synthetic.laws import BookParameters
from riskmodels.interest import Flat

BOOKS, POLICIES, YEARS = 6, 40_000, 10
TODAY = date(2024, 12, 31)


def drivers(parameters, count, seed):
    """Policies, claims, and the true mean of the claims to come: risk levels average 1."""
    policies, claims = simulate_book(count, seed, parameters)
    truth = 0.0
    for (segment,), part in policies.filter(pl.col("end_date").is_null()).group_by("segment"):
        tenure, age = (
            (TODAY - part[name]).dt.total_days().to_numpy() / 365.25
            for name in ("start_date", "birth_date")
        )
        # A policy keeps the age of its last anniversary, and the horizon cuts two policy years.
        gone = tenure % 1
        shares = np.column_stack([1 - gone, np.ones((len(part), YEARS - 1)), gone])
        ages = np.floor(age - gone)[:, None] + np.arange(YEARS + 1)
        truth += (shares * parameters.rate(segment, ages)).sum()
    return policies, claims, truth * (1 + parameters.by_claim_probability)


def renewals(law, run_in_years, count, seed):
    """Policies that entered over eight years, their claims, and the number that then follow."""
    generator = np.random.default_rng(seed)
    days = generator.integers(1, 8 * 365, count)
    start = np.datetime64(TODAY) + 1 - days
    owners, times = np.arange(count), np.full(count, -365.25 * run_in_years)
    past, truth = [], 0
    while len(owners):
        times = times + 365.25 * law.rvs(len(owners), random_state=generator)
        is_near = times < days[owners] + 365.25 * YEARS
        owners, times = owners[is_near], times[is_near]
        truth += np.count_nonzero(times >= days[owners])
        is_past = (times >= 0) & (times < days[owners])
        past.append((owners[is_past], times[is_past].astype(int)))
    owners, times = map(np.concatenate, zip(*past, strict=True))
    policies = pl.DataFrame({"policy_id": np.arange(count), "start_date": start, "end_date": None})
    amounts = generator.lognormal(7, 1, len(owners)).round(2)
    claims = {"policy_id": owners, "loss_date": start[owners] + times, "amount": amounts}
    return policies, pl.DataFrame(claims), truth


WEIBULL, GAMMA = stats.weibull_min(0.7, scale=4), stats.gamma(2, scale=2.5)
KINDS = {
    "mixed Poisson": partial(drivers, replace(PLAIN, age_effect=0)),
    "mixed Poisson, risk shape 0.5": partial(drivers, replace(PLAIN, age_effect=0, risk_shape=0.5)),
    "the sample's kind": partial(drivers, BookParameters()),
    "Weibull(0.7) from a claim": partial(renewals, WEIBULL, 0),
    "Weibull(0.7) from a random moment": partial(renewals, WEIBULL, 100),
    "gamma(2) from a claim": partial(renewals, GAMMA, 0),
    "gamma(2) from a random moment": partial(renewals, GAMMA, 100),
}


def ratios(kind, count, seed):
    """By model, the claims projected over the truth; and the estimates."""
    policies, claims, truth = KINDS[kind](count, seed)
    with tempfile.TemporaryDirectory() as folder:
        estimates, evidence, _ = fitted(write_portfolio(Path(folder), policies, claims))
    basis = Basis(YEARS, Flat(force=0), 0, is_mid_year=True, counts_claims=True)
    totals = {"markov": 0.0, "renewal": 0.0}
    for cells in project(estimates, policies_in_force(evidence), basis, order=1):
        totals[cells.model] += cells.policies @ cells.claims[:, -1]
    return {model: total / truth for model, total in totals.items()}, estimates


def main():
    for kind, draw in KINDS.items():
        found = [ratios(kind, POLICIES, seed)[0] for seed in range(BOOKS)]
        for model in ("markov", "renewal") if draw.func is drivers else ("renewal",):
            values = np.array([book[model] for book in found])
            error = values.std(ddof=1) / np.sqrt(BOOKS)
            verdict = "" if abs(values.mean() - 1) <= 0.03 else "  OUTSIDE 3%"
            print(
                f"Ten-year claims over the truth, {kind}, {model}: "
                f"{values.mean():.3f} +- {error:.3f}{verdict}",
                flush=True,
            )


if __name__ == "__main__":
    main()
