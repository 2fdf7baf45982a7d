"""Claims that are paid over time.

python open_claims.py calibration [BOOKS]   next year's cost and inflation, against the truth
python open_claims.py peer                  reserves and time, against chainladder
"""

import sys
import tempfile
from contextlib import closing
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).parent.parent))

from open_books import INFLATION, LAST_YEAR, movements_of, next_year_cost, policies_of
from risk_figures import forecast
from timing import best_time

from riskmodels import Portfolio
from riskmodels._estimation import Z_95
from riskmodels._estimation.development.tables import development_tables
from riskmodels._estimation.development.ultimate import fit_development
from riskmodels._evidence.counting import as_floats, count_whole_book
from riskmodels._reading.files import find_inputs
from riskmodels._records.ingest import read_records
from riskmodels._settings.stages import CountingSettings, ReadingSettings

DAY, POLICIES, PEER_POLICIES = date(LAST_YEAR, 12, 31), 20_000, 310_000


def outcome(seed):
    claims, policies = movements_of(POLICIES, seed), policies_of(POLICIES)
    total, _, _, estimates = forecast(
        "estimate", valuation_date=DAY, policies=policies, claims=claims
    )
    ratio, inflation = (
        total.loss.mean() / next_year_cost(POLICIES),
        estimates.costs.observed_inflation,
    )
    low, high = inflation.interval
    return (
        ratio,
        inflation.rate(),
        abs(np.log(ratio)) < Z_95 * total.risk.estimation_sd,
        low < INFLATION < high,
    )


def calibration(books=100):
    ratio, rate, covers_cost, covers_rate = np.transpose([outcome(n) for n in range(int(books))])
    root = np.sqrt(len(ratio))
    print(
        f"{books} books: next year's cost is {ratio.mean():.4f} +- {ratio.std() / root:.4f} of the "
        f"truth, and its interval covers {covers_cost.mean():.0%}; inflation of {INFLATION:.0%} is "
        f"put at {rate.mean():.2%} +- {rate.std() / root:.2%}, covered {covers_rate.mean():.0%}"
    )


def our_tables(file):
    portfolio = Portfolio(valuation_date=DAY, claims=file)
    with tempfile.TemporaryDirectory() as scratch:
        inputs, reading = find_inputs(portfolio, Path(scratch)), ReadingSettings.of(portfolio)
        with closing(read_records(inputs, reading, portfolio.engine, Path(scratch))) as records:
            counting = CountingSettings.of(portfolio)
            counted = count_whole_book(records.connection, records.account.shape, counting)
    evidence = as_floats(counted[DAY])
    return development_tables(fit_development(evidence, portfolio.estimation), evidence, DAY.year)


def peer():
    import chainladder
    import pandas

    def mack(triangle):
        developed = chainladder.Development(sigma_interpolation="mack").fit_transform(triangle)
        model = chainladder.MackChainladder().fit(developed)
        return np.nansum(model.ibnr_.values), model.total_mack_std_err_.to_numpy().item()

    def from_payments(file):
        paid = chainladder.Triangle(
            pandas.read_csv(file), "loss_date", "transaction_date", "amount", cumulative=False
        )
        return mack(paid.grain("OYDY").incr_to_cum())

    payments = movements_of(PEER_POLICIES, seed=0).filter(pl.col("transaction_date") <= DAY)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "payments.csv"
        payments.write_csv(file)
        ours, tables = best_time(lambda: our_tables(file), 3)
        theirs, answer = best_time(lambda: from_payments(file), 3)
    total = tables["claim_reserves"].filter(
        pl.all_horizontal(pl.col("segment", "accident_year").is_null())
    )
    found = total.select("reserve", "reserve_standard_error").row(0)
    published = pandas.DataFrame(tables["development_triangles"].to_dict(as_series=False))
    loaded = chainladder.Triangle(
        published, "accident_year", "year", "amount_to_date", cumulative=True
    )
    np.testing.assert_allclose([answer, mack(loaded)], [found] * 2, rtol=1e-6)
    print(
        f"From {len(payments):,} payments, both give a reserve of {found[0]:,.0f} +- "
        f"{found[1]:,.0f}: we take {ours:.1f} s, and chainladder {theirs:.1f} s"
    )


if __name__ == "__main__":
    study, *arguments = sys.argv[1:]
    {"calibration": calibration, "peer": peer}[study](*arguments)
