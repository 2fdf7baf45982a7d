"""`riskmodels query`."""

from argparse import Namespace
from contextlib import closing
from pathlib import Path

import duckdb

from riskmodels._cli.terminal import say, show_table
from riskmodels._database.connection import (
    Connection,
    bare_connection,
    exact_path,
    identifier,
    literal,
)
from riskmodels._results.export import write_csv
from riskmodels._results.history import HISTORY_FILE
from riskmodels._results.store import find_run, list_runs
from riskmodels._results.warehouse import read_only_warehouse
from riskmodels._settings.portfolio import load_portfolio
from riskmodels.errors import InputError

MOST_ROWS_SHOWN = 1000


def query(options: Namespace) -> None:
    output = load_portfolio(options.portfolio, output=options.output).output_folder
    folder = find_run(output, options.run)
    try:
        with closing(
            _every_run(output) if options.all_runs else read_only_warehouse(folder)
        ) as connection:
            if options.csv:
                write_csv(connection, options.sql.rstrip("; \n"), options.csv)
                return
            result = connection.execute(options.sql)
            header = [column[0] for column in result.description or ()]
            rows = result.fetchmany(MOST_ROWS_SHOWN + 1) if header else []
    except duckdb.Error as error:
        raise InputError(f"the query failed: {error}") from None
    show_table(header, rows[:MOST_ROWS_SHOWN], is_exact=True)
    if len(rows) > MOST_ROWS_SHOWN:
        say(
            f"Only the first {MOST_ROWS_SHOWN:,} rows are shown. Use --csv for all of them.",
            "yellow",
        )


def _every_run(output: Path) -> Connection:
    """Views that stack each table over all runs, whatever columns their versions had."""
    files: dict[str, list[Path]] = {}
    for file in [
        *output.glob(HISTORY_FILE),
        *(file for folder, _ in list_runs(output) for file in folder.glob("*.parquet")),
    ]:
        files.setdefault(file.stem, []).append(file)
    connection = bare_connection()
    for name, paths in files.items():
        listed = ", ".join(literal(exact_path(path)) for path in paths)
        connection.execute(
            f"create view {identifier(name)} as from read_parquet([{listed}], union_by_name = "
            "true, hive_partitioning = false)"
        )
    return connection
