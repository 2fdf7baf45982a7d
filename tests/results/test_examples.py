import duckdb
import pytest

from riskmodels._database.connection import read_sql, sql_names


@pytest.mark.parametrize("name", sql_names("examples"))
def test_each_example_answers_on_the_sample(sample_run, name):
    with duckdb.connect(sample_run / "warehouse.duckdb", read_only=True) as warehouse:
        rows = warehouse.execute(read_sql(name)).fetchall()
    assert len(rows) > 1
    assert all(row[-1] is not None for row in rows)
