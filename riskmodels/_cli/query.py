"""`riskmodels query`."""

from argparse import Namespace

from riskmodels._cli.terminal import say, show_table
from riskmodels._results.export import write_csv
from riskmodels._results.querying import querying
from riskmodels._results.store import find_run, standing_folders
from riskmodels._settings.portfolio import load_portfolio

MOST_ROWS_SHOWN = 1000


def query(options: Namespace) -> None:
    portfolio = load_portfolio(options.portfolio, output=options.output)
    output = portfolio.output_folder
    # With no run to stack, find_run says why.
    folders = (
        (standing_folders(output) or [find_run(output)])
        if options.all_runs
        else [find_run(output, options.run)]
    )
    with querying(
        options.sql, output, folders, portfolio.engine, is_stacked=options.all_runs
    ) as connection:
        if options.csv:
            write_csv(connection, options.sql, options.csv)
            return
        result = connection.execute(options.sql)
        header = [column[0] for column in result.description or ()] if result else []
        rows = result.fetchmany(MOST_ROWS_SHOWN + 1) if header else []
    show_table(header, rows[:MOST_ROWS_SHOWN], is_exact=True)
    if len(rows) > MOST_ROWS_SHOWN:
        say(
            f"Only the first {MOST_ROWS_SHOWN:,} rows are shown. Use --csv for all of them.",
            "yellow",
        )
