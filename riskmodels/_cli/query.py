"""`riskmodels query`."""

from argparse import Namespace
from contextlib import closing

import duckdb

from riskmodels._cli.terminal import say, show_table
from riskmodels._records.database import OFFLINE
from riskmodels._results.export import write_csv
from riskmodels._results.manifest import read_manifest
from riskmodels._results.store import latest_run
from riskmodels._results.warehouse import WAREHOUSE_FILE
from riskmodels._settings import load_portfolio
from riskmodels.errors import InputError

MOST_ROWS_SHOWN = 1000


def query(options: Namespace) -> None:
    folder = latest_run(load_portfolio(options.portfolio, output=options.output).output_folder)
    read_manifest(folder)
    try:
        with closing(
            duckdb.connect(str(folder / WAREHOUSE_FILE), read_only=True, config=OFFLINE)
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
