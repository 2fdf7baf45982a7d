"""Whether the headline risk figures hold: on real years, and on books that break the models.

python risk_figures.py real [FOLDER]    needs the public records, by default in
                                        RISKMODELS_PUBLIC_DATA
python risk_figures.py simulated [BOOKS [KIND ...]]
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import date
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from riskmodels import Portfolio
from riskmodels._estimation.estimates import estimate
from riskmodels._evidence.counting import as_floats, count_history
from riskmodels._projection.basis import base_basis
from riskmodels._projection.book import project_book
from riskmodels._projection.cells import policies_in_force
from riskmodels._projection.horizon_ruin import worst_shortfalls
from riskmodels._projection.ruin import claim_streams
from riskmodels._projection.totals import book_totals
from riskmodels._reading.files import find_inputs
from riskmodels._records.ingest import read_records
from riskmodels._settings.stages import CountingSettings, FittingSettings, ReadingSettings

LEVELS = np.array([0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975, 0.995])


def forecast(claim_inflation=0.0, **keys):
    """A run's stages with default settings, as far as next year's total under its first model."""
    assumptions = {"horizon_years": 1, "claim_inflation": claim_inflation}
    portfolio = Portfolio(**keys, assumptions=assumptions, engine={"threads": 1})
    with tempfile.TemporaryDirectory() as scratch:
        inputs, reading = find_inputs(portfolio, Path(scratch)), ReadingSettings.of(portfolio)
        with closing(read_records(inputs, reading, portfolio.engine, Path(scratch))) as records:
            connection, shape = records.connection, records.account.shape
            history = count_history(connection, shape, CountingSettings.of(portfolio))
    evidence = as_floats(history.current)
    estimates = estimate(evidence, shape, FittingSettings.of(portfolio))
    basis = base_basis(portfolio.assumptions, estimates, None)
    cells = project_book(estimates, policies_in_force(evidence), basis).cells
    cells = [part for part in cells if part.model == cells[0].model]
    total = book_totals(estimates, cells, basis, seed=0)[-1]
    return total, claim_streams(estimates, cells, basis), basis, estimates


# Real years --------------------------------------------------------------------------------------


def pinball(quantiles, actual):
    miss = np.log(actual) - np.log(quantiles)
    return np.maximum(LEVELS * miss, (LEVELS - 1) * miss).mean()


def real_years(folder):
    danish = pl.read_csv(folder / "danish_fire/danishuni.csv", try_parse_dates=True)
    norwegian = pl.read_csv(folder / "norwegian_fire/norfire.csv")
    books = {
        "danish_fire": (danish.select(loss_date="Date", amount="Loss"), range(1984, 1991)),
        "norwegian_fire": (norwegian.select(year="Year", amount="Loss2012"), range(1977, 1993)),
    }
    rows = []
    for name, (claims, years) in books.items():
        year = pl.col("year") if "year" in claims else pl.col("loss_date").dt.year()
        totals = claims.group_by(year.alias("year")).agg(pl.col("amount").sum()).sort("year")
        for target in years:
            total = forecast(valuation_date=date(target - 1, 12, 31), claims=claims)[0]
            quantiles = total.with_systemic_risk.inverse_survival(1 - LEVELS)
            actual = totals.filter(year=target)["amount"].item()
            logs = totals.filter(pl.col("year") < target)["amount"].log().to_numpy()
            spread = logs.std(ddof=1) * np.sqrt(1 + 1 / len(logs))
            yardstick = np.exp(stats.t(len(logs) - 1, logs.mean(), spread).ppf(LEVELS))
            rows.append(
                {
                    "book": name,
                    "is_outside": not quantiles[0] <= actual <= quantiles[-2],
                    "is_beyond": actual > quantiles[-1],
                    "ours": pinball(quantiles, actual),
                    "yardstick": pinball(yardstick, actual),
                }
            )
    table = pl.DataFrame(rows)
    for name, part in [*((n, table.filter(book=n)) for n in books), ("both", table)]:
        print(
            f"{name}: of {len(part)} years, {part['is_outside'].sum()} outside the 95% range and "
            f"{part['is_beyond'].sum()} beyond the VaR; pinball loss "
            f"{part['ours'].sum() / part['yardstick'].sum():.3f} of the yardstick's",
            flush=True,
        )


# Simulated books ---------------------------------------------------------------------------------

POLICIES, RATE, YEARS, LAST_YEAR = 6000, 0.5, 6, 2024
BODY, TAIL_SHARE = stats.lognorm(1, scale=1000), 0.05
RUIN_YEARS, LOADING, TRUE_PATHS = 3, 0.05, 100_000


@dataclass(frozen=True)
class Kind:
    frequency_shock: float = 0.0
    severity_shock: float = 0.0
    trend: float = 0.0
    tail_index: float | None = None

    def large(self, generator, count):
        """Sizes from the top share of the law."""
        chances = generator.random(count)
        if self.tail_index:
            return BODY.isf(TAIL_SHARE) * chances ** (-1 / self.tail_index)
        return BODY.isf(TAIL_SHARE * chances)

    def sizes(self, generator, count):
        sizes = BODY.rvs(count, random_state=generator)
        is_large = sizes > BODY.isf(TAIL_SHARE)
        sizes[is_large] = self.large(generator, is_large.sum())
        return sizes

    def factors(self, generator, years_ahead):
        """On frequency and on sizes, for an array of years counted from the last one observed."""
        frequency, severity = (
            generator.lognormal(-(sd**2) / 2, sd, years_ahead.shape)
            for sd in (self.frequency_shock, self.severity_shock)
        )
        return frequency * (1 + self.trend) ** years_ahead, severity

    def future(self):
        """Simulated costs of the months to come, with small claims as one normal amount."""
        generator, top = np.random.default_rng(0), BODY.isf(TAIL_SHARE)
        first, second = (BODY.expect(lambda x, n=n: x**n, ub=top) for n in (1, 2))
        months = []
        for year in range(1, RUIN_YEARS + 1):
            frequency, severity = self.factors(generator, np.full(TRUE_PATHS, year))
            claims = frequency * POLICIES * RATE / 12
            for _ in range(12):
                owners = np.repeat(np.arange(TRUE_PATHS), generator.poisson(claims * TAIL_SHARE))
                large = np.bincount(owners, self.large(generator, len(owners)), TRUE_PATHS)
                small = generator.normal(claims * first, np.sqrt(claims * second))
                months.append(severity * (small + large))
        return np.cumsum(months, axis=0)


KINDS = {
    "calm": Kind(),
    "frequency_shocks": Kind(frequency_shock=0.1),
    "severity_shocks": Kind(severity_shock=0.1),
    "trend": Kind(trend=0.03),
    "pareto": Kind(tail_index=1.8),
}


def published(name, seed, premium):
    """A book's expected cost and headline VaR, and its capital for 0.5% by horizon."""
    kind, generator = KINDS[name], np.random.default_rng([seed, list(KINDS).index(name)])
    frequency, severity = kind.factors(generator, np.arange(1 - YEARS, 1))
    ago = np.repeat(np.arange(YEARS), generator.poisson(frequency * POLICIES * RATE))
    # Dates would add only the renewal model, which is not the one that a run leads with here.
    claims = {
        "policy_id": generator.integers(POLICIES, size=len(ago)),
        "year": LAST_YEAR + 1 - YEARS + ago,
        "amount": kind.sizes(generator, len(ago)) * severity[ago],
    }
    policies = pl.DataFrame({"policy_id": range(POLICIES)}).with_columns(
        start_date=date(LAST_YEAR + 1 - YEARS, 1, 1), end_date=pl.lit(None, pl.Date)
    )
    total, streams, basis, _ = forecast(
        valuation_date=date(LAST_YEAR, 12, 31), policies=policies, claims=pl.DataFrame(claims)
    )
    longer = replace(basis, horizon=RUIN_YEARS)
    shortfalls = worst_shortfalls(streams, total.risk, longer, premium, seed)
    capital = [np.quantile(worst, 0.995) for worst in shortfalls]
    return total.loss.mean(), total.with_systemic_risk.value_at_risk(0.995), capital[0], capital[-1]


def simulated_books(books=100, *names):
    books = int(books)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name in names or KINDS:
            costs = KINDS[name].future()
            mean, premium = costs[11].mean(), (1 + LOADING) * costs[11].mean()
            expected, var, *capitals = np.transpose(
                list(pool.map(published, [name] * books, range(books), [premium] * books))
            )
            shortfalls = costs - premium * np.arange(1, len(costs) + 1)[:, None] / 12
            ruin = [
                np.mean(shortfalls[: 12 * years].max(axis=0) > capital[:, None])
                for years, capital in zip((1, RUIN_YEARS), capitals, strict=True)
            ]
            print(
                f"{name}, {books} books: the VaR is passed with chance "
                f"{np.mean(costs[11] > var[:, None]):.2%}, and is {np.mean(var / mean):.3f} times "
                f"the true mean (at most {np.max(var / mean):.3f}); expected cost is "
                f"{np.mean(expected / mean):.3f} of it; capital for 0.5% is lost with chance "
                f"{ruin[0]:.2%} in 1 year and {ruin[1]:.2%} in {RUIN_YEARS}",
                flush=True,
            )


if __name__ == "__main__":
    study, *arguments = sys.argv[1:]
    if study == "simulated":
        simulated_books(*arguments)
    elif folder := next(iter(arguments), os.environ.get("RISKMODELS_PUBLIC_DATA")):
        real_years(Path(folder))
    else:
        print("Real years are left out: RISKMODELS_PUBLIC_DATA does not name the public records.")
