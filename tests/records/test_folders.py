"""Folders, partitions, the order of files, views, and paths that are URLs."""

import duckdb
import polars as pl
import pytest
from support import ingested, outcomes_of, write_portfolio

from riskmodels import Portfolio
from riskmodels.errors import InputError

CLAIM = "policy_id,claim_id,loss_date,amount\n7,K,2022-01-01,{}\n"


@pytest.mark.parametrize("path", ["book", "book/**", "book/*/*.parquet"])
def test_partitions_give_their_columns(tmp_path, path):
    for number, value in enumerate(["car", "light%20van", "__HIVE_DEFAULT_PARTITION__"]):
        (folder := tmp_path / "book" / f"segment={value}").mkdir(parents=True)
        row = {"policy_id": number, "year": 2024, "claim_count": 0}
        pl.DataFrame(row).write_parquet(folder / "part-0.parquet")
        (folder / ".part-0.parquet.crc").touch()
    (tmp_path / "book" / "_SUCCESS").touch()
    portfolio = write_portfolio(tmp_path, claims=None, in_policies=f'path = "{path}"')
    with ingested(portfolio) as (connection, _, _):
        rows = connection.sql("select segment from policies order by policy_id").fetchall()
    assert rows == [("car",), ("light van",), ("(blank)",)]


def test_parts_of_one_table_do_not_restate_each_other(tmp_path):
    for number, name in enumerate(["9/part-0", "10/part-0", "10/part-1"]):
        (path := tmp_path / "in" / f"{name}.parquet").parent.mkdir(parents=True, exist_ok=True)
        pl.read_csv(CLAIM.format(10**number).encode()).write_parquet(path)
    portfolio = write_portfolio(tmp_path, in_claims='path = "in"\nrepeated_claims = "restated"')
    with ingested(portfolio) as (connection, _, account):
        assert connection.sql("select amount from claims").fetchall() == [(110,)]
    assert "in/9/part-0.parquet, in/10/part-0.parquet" in account.notes[0]


def test_a_delta_table_is_refused(tmp_path):
    (tmp_path / "in" / "_delta_log").mkdir(parents=True)
    with pytest.raises(InputError, match="deleted rows"):
        outcomes_of(write_portfolio(tmp_path, in_claims='path = "in"'), "claims")


def test_a_view_is_read_unless_it_reads_other_files(tmp_path):
    (outside := tmp_path / "outside.csv").write_text(CLAIM.format(5))
    with duckdb.connect(tmp_path / "dw.duckdb") as database:
        database.execute(
            f"create table paid as from '{outside}'; create view live as from '{outside}';"
            "create view twice as from paid union all from paid"
        )

    def read(setting):
        path = write_portfolio(tmp_path, in_claims=f'path = "dw.duckdb"\n{setting}')
        return outcomes_of(path, "claims")

    assert read("") == {"accepted": 1}
    assert read('table = "twice"') == {"accepted": 2}
    with pytest.raises(InputError, match="reads other files"):
        read('table = "live"')


URL = "s3://me:secret@bucket/claims"


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"claims": URL}, "claims.path"),
        ({"output": URL}, "output"),
        ({"assumptions": {"yield_curve": URL}}, "assumptions.yield_curve"),
    ],
)
def test_a_url_is_refused_by_name(keys, name):
    with pytest.raises(InputError, match=f"{name}.*URL") as refused:
        Portfolio(**{"valuation_date": "2024-12-31", "claims": "C:/claims.csv"} | keys)
    assert "secret" not in str(refused.value)


def test_a_url_is_refused_as_the_output_flag(cli, tmp_path):
    assert "output: this is a URL" in cli("run", write_portfolio(tmp_path), "--output", URL).err
