"""Small books and short cuts that many tests share."""

import tempfile
from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path

from riskmodels._evidence.counting import as_floats, count_history, count_today
from riskmodels._pipeline.estimation import fit_models
from riskmodels._pipeline.findings import Findings
from riskmodels._pipeline.run import run_portfolio
from riskmodels._reading.files import find_inputs
from riskmodels._records.ingest import TooManyRejected, read_records
from riskmodels._records.shape import Shape
from riskmodels._settings.portfolio import load_portfolio
from riskmodels._settings.stages import CountingSettings, FittingSettings, ReadingSettings
from riskmodels._synthetic.files import write_book
from riskmodels._synthetic.laws import BookParameters

ROOT = Path(__file__).parent.parent

# A book for which the models' assumptions hold exactly.
PLAIN = BookParameters(by_claim_probability=0, bad_rows=0, report_lag_days=0)

POLICIES = """policy_id,start_date,end_date,birth_date
007,2020-01-15,,1980-06-01
7,2021-03-01,2023-02-28,1990-02-13
"""
CLAIMS = """policy_id,loss_date,amount
007,2020-05-20,1200.50
007,2022-01-15,300
7,2021-12-31,45.25
"""


def write_portfolio(folder, policies=POLICIES, claims=CLAIMS, *, top="", **sections):
    """Write the records, as text, bytes or a frame, and a portfolio file with extra lines."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = [top if "valuation_date" in top else f"valuation_date = 2024-12-31\n{top}"]
    for name, records in (("policies", policies), ("claims", claims)):
        extra = sections.pop(f"in_{name}", "")
        if records is None:
            continue
        path = folder / f"{name}.csv"
        if hasattr(records, "write_csv"):
            records.write_csv(path)
        else:
            path.write_bytes(records if isinstance(records, bytes) else records.encode())
        lines += [f"[{name}]", "" if "path =" in extra else f'path = "{path.name}"', extra]
    for name, text in sections.items():
        lines += [f"[{name}]", text]
    (folder / "portfolio.toml").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / "portfolio.toml"


def synthetic(folder, policies, seed=1, *, extra="", horizon=None, base=PLAIN, **changes):
    """A simulated book; `extra` is added to the end of its portfolio file, in [assumptions].

    `changes` are `BookParameters`, such as `factors=many_factors(10)` and `mean_units=3`.
    """
    path = write_book(folder, policies, seed, replace(base, **changes), with_analyses=False)
    text = path.read_text(encoding="utf-8")
    if horizon:
        text = text.replace("horizon_years = 10", f"horizon_years = {horizon}")
    path.write_text(f"{text}\n{extra}\n", encoding="utf-8")
    return path


@contextmanager
def ingested(path):
    """The connection that holds the accepted records, the portfolio, and the account of them."""
    portfolio = load_portfolio(path)
    with tempfile.TemporaryDirectory() as folder:
        inputs = find_inputs(portfolio, Path(folder))
        settings = ReadingSettings.of(portfolio).model_copy(update={"max_rejected_share": 1})
        with closing(read_records(inputs, settings, portfolio.engine, Path(folder))) as records:
            yield records.connection, portfolio, records.account


def history_of(connection, portfolio):
    names = ", ".join(f"getvariable('{field.name}')" for field in fields(Shape))
    shape = Shape(*connection.sql(f"select {names}").fetchall()[0])
    return count_history(connection, shape, CountingSettings.of(portfolio))


def records_of(path):
    try:
        with ingested(path) as (_, _, account):
            return account
    except TooManyRejected as error:  # no row was usable
        return error.account


def outcomes_of(path, source):
    table = records_of(path).reconciliation.filter(source=source)
    return dict(table.select("outcome", "row_count").iter_rows())


def evidence_of(path):
    with ingested(path) as (connection, portfolio, _):
        return history_of(connection, portfolio).current


def fitted(path):
    """The estimates, the evidence that they came from, and all that a run says of them."""
    with ingested(path) as (connection, portfolio, account):
        evidence = as_floats(count_today(connection, account.shape, CountingSettings.of(portfolio)))
    estimates, findings = fit_models(evidence, account.shape, FittingSettings.of(portfolio))
    return estimates, evidence, Findings(warnings=account.warnings) + findings


def estimates_of(path):
    return fitted(path)[0]


def assert_within_error(estimate, value, deviations=4):
    """A simulated figure must lie within four standard errors, and those must be small."""
    assert abs(estimate.value - value) <= deviations * estimate.standard_error
    assert estimate.standard_error <= 0.03 * abs(value)


def run_of(path, **overrides):
    return run_portfolio(load_portfolio(path, **overrides)).folder


def tables_of(path):
    return fitted(path)[2].tables


def warnings_of(path):
    return " ".join(fitted(path)[2].warnings)
