import polars as pl
import pytest
import xlsxwriter
from release_1.book import riskmodels, write_book, write_portfolio

# With the other portfolio files of test_release_1_settings.py, this uses every setting.
DATED = """
valuation_date = 2024-12-31
output = "out"
max_rejected_share = 0.1
seed = 3

[policies]
path = "policies.csv"

[claims]
path = "claims.csv"

[assumptions]
horizon_years = 1
interest_rate = 0.03
claim_inflation = 0.02
claim_timing = "mid_year"
lapses = true

[estimation]
transitions = "credibility"
state_tolerance = 1e-4
gap_family = "exponential"
first_gap = "ordinary"
size_family = "gamma"
dependence = "never"
correct_late_reporting = true
claim_limit = 20_000

[risk]
extra_levels = [0.8, 0.975]
proportional_hazard_index = 1.5

[premiums]
expected_value_loading = 0.2
standard_deviation_loading = 0.1
proportional_hazard_index = 1.2
growth_rate = 0.01

[scenarios.stress]
interest_shift = -0.01
inflation_shift = 0.02
frequency_factor = 1.1

[ruin]
surplus = 20_000
premium_rate = 250_000
target_probability = 0.01
first_class = ["damage"]
same_period_probability = 0.5
period_days = 1

[publishing]
policy_data = true
large_move = 0.5
on_large_move = "warn"
keep_runs = 5

[engine]
memory_limit = "1GB"
threads = 1
"""


@pytest.fixture(scope="session")
def book(tmp_path_factory):
    """A folder with the small book's records, in each form."""
    folder = tmp_path_factory.mktemp("release_1")
    write_book(folder)
    return folder


@pytest.fixture(scope="session")
def dated(book):
    """The portfolio file of the dated records, after one run into `out` beside it."""
    portfolio = write_portfolio(book, "dated", DATED)
    riskmodels("run", portfolio, "--direct")
    return portfolio


@pytest.fixture(scope="session")
def workbook(book):
    """The policies and the claims, each on a sheet of its name."""
    path = book / "records.xlsx"
    with xlsxwriter.Workbook(path) as sheets:
        for name in ("policies", "claims"):
            pl.read_csv(book / f"{name}.csv", try_parse_dates=True).write_excel(sheets, name)
    return path
