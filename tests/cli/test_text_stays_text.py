import csv

import polars as pl
import pytest
from support import write_portfolio

from riskmodels._results.published import read_table

NAMES = [
    "'; drop table policies; --",
    '"[bold red]x[/] <script>',
    "=1+cmd|' /C calc'!A0",
    "\x1b[2J{0}$x$%s",
]
COLUMN = 'id"); drop table x; -- ? $1 [a]'


@pytest.mark.slow
def test_awkward_names_reach_no_query_terminal_or_spreadsheet_as_code(cli, tmp_path):
    folder = tmp_path / "it's [a] *folder $1 {x}=y"
    policies = pl.DataFrame(
        {COLUMN: NAMES, "segment": NAMES, "start_date": "2020-01-01", "end_date": None}
    )
    claims = pl.DataFrame(
        {
            "policy_id": [*NAMES, "\x1b[31m"],
            "loss_date": "2021-01-01",
            "amount": -5 + 100 * pl.int_range(5, eager=True),
        }
    )
    path = write_portfolio(
        folder,
        policies,
        claims,
        top="max_rejected_share = 0.5",
        in_policies=f"columns = {{ policy_id = '{COLUMN}' }}",
        assumptions="horizon_years = 1",
    )
    ran, checked = cli("run", path, "--direct"), cli("check", path)
    shown = cli("query", path, "select policy_id from policy_values")
    assert (ran.status, checked.status, shown.status) == (0, 0, 0)
    assert sorted(read_table(folder / "out/latest", "policy_values")["segment"]) == sorted(NAMES)
    assert "\x1b" not in ran.out + checked.out + shown.out
    assert "[bold red]x[/]" in shown.out

    assert (
        cli(
            "query",
            path,
            'select policy_id as "=id", amount from claims order by amount;',
            "--csv",
            folder / "x.csv",
        ).status
        == 0
    )
    with (folder / "x.csv").open(newline="", encoding="utf-8") as stream:
        assert list(csv.reader(stream))[:4] == [
            ["'=id", "amount"],
            [NAMES[0], "-5"],
            [NAMES[1], "95"],
            [f"'{NAMES[2]}", "195"],
        ]
