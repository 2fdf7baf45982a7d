import pytest
from support import CLAIMS, POLICIES, synthetic, write_portfolio

from riskmodels._results.published import read_table


def test_simulate_check_run_and_query(cli, tmp_path):
    path = tmp_path / "book/portfolio.toml"
    assert cli("simulate", path.parent, "--policies", 600, "--seed", 4, "--payments").status == 0

    checked = cli("check", path)
    assert checked.status == 0
    assert "policies.csv line 602" in checked.out
    assert not (path.parent / "out").exists()

    ran = cli("run", path, "--direct", "--valuation-date", "2023-12-31")
    assert ran.status == 0
    assert "Valuation at 2023-12-31" in ran.out
    assert "Reserve for past claims" in ran.out
    assert "Gather evidence" in ran.err

    in_force = len(read_table(path.parent / "out/latest", "policy_values"))
    assert cli("query", path, "select count(*) from policy_values").out.split()[-1] == str(in_force)
    refused = cli("query", path, "drop table policy_values")
    assert refused.status == 2
    assert "read-only" in refused.err


BAD_INPUTS = {
    "missing file": ({"in_claims": 'path = "gone*.csv"'}, ["claims.path", "gone*.csv", "relative"]),
    "missing column": (
        {"claims": "policy_id,loss_date,Paid\n7,2021-12-31,4\n"},
        ["claims.csv", "amount", "Paid", "columns ="],
    ),
    "wrong mapping": (
        {"in_claims": 'columns = { amount = "amout" }'},
        ["claims.csv", "did you mean amount"],
    ),
    "unknown key": (
        {"assumptions": "intrest_rate = 0.03"},
        ["portfolio.toml", "did you mean assumptions.interest_rate"],
    ),
    "misplaced key": ({"top": "interest_rate = 0.03"}, ["did you mean assumptions.interest_rate"]),
    "percentage": (
        {"assumptions": "interest_rate = 3"},
        ["assumptions.interest_rate = 3", "less than 1"],
    ),
    "bad toml": ({"top": "output = "}, ["portfolio.toml", "line 2"]),
    "no usable rows": (
        {"top": "valuation_date = 2010-01-01"},
        ["policies.csv", "no usable rows", "valuation_date"],
    ),
    "too many rejects": (
        {"claims": CLAIMS + "8,2021-01-01,1\n"},
        ["claims.csv line 5", "25.0%", "max_rejected_share"],
    ),
    "two statements": (
        {"in_claims": 'query = "select 1; drop table x"'},
        ["claims.query", "one select"],
    ),
    "failing query": (
        {"in_claims": 'query = "select nope from source"'},
        ["claims.query", "loss_date"],
    ),
}


@pytest.fixture(scope="module")
def good_output(tmp_path_factory):
    from riskmodels._cli.main import main

    path = write_portfolio(tmp_path_factory.mktemp("good"), assumptions="horizon_years = 1")
    assert main(["run", str(path), "--direct"]) == 0
    return path.parent / "out"


@pytest.mark.parametrize("case", BAD_INPUTS)
@pytest.mark.slow
def test_bad_input_exits_2_and_leaves_the_last_run(cli, tmp_path, good_output, case):
    changes, words = BAD_INPUTS[case]

    def contents():
        files = [file for file in good_output.rglob("*") if file.is_file() and file.name != ".lock"]
        return (good_output / "latest").resolve(), {file: file.read_bytes() for file in files}

    before = contents()
    outcome = cli("run", write_portfolio(tmp_path, **changes), "--direct", "--output", good_output)
    assert outcome.status == 2
    assert [word for word in words if word not in outcome.err] == []
    assert "Traceback" not in outcome.err
    assert contents() == before


def test_skipped_models_are_named_and_their_tables_are_empty(cli, tmp_path):
    path = write_portfolio(
        tmp_path, "policy_id,year,claim_count\nA,2023,1\nA,2024,0\nB,2024,2\n", None
    )
    outcome = cli("run", path, "--direct")
    assert "renewal model is skipped" in outcome.out
    assert "loss_date" in outcome.out
    assert "claim_amount" in outcome.out
    assert read_table(tmp_path / "out/latest", "renewal_projections").is_empty()
    values = read_table(tmp_path / "out/latest", "policy_values")
    assert values["markov_expected_claims"].min() > 0
    assert values["markov_expected_cost"].null_count() == 2


def test_a_book_with_no_policy_in_force_says_so(cli, tmp_path):
    path = write_portfolio(tmp_path, POLICIES.replace(",,", ",2023-01-01,"))
    assert "No policy is in force" in cli("run", path, "--direct").out


def test_simulate_does_not_overwrite(cli, tmp_path):
    synthetic(tmp_path, 10)
    assert cli("simulate", tmp_path).status == 2
