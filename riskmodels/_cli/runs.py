"""`riskmodels runs`."""

from argparse import Namespace

import polars as pl

from riskmodels._cli.terminal import show_table
from riskmodels._results.published import book_values
from riskmodels._results.store import find_run, list_runs
from riskmodels._settings.portfolio import load_portfolio


def runs(options: Namespace) -> None:
    output = load_portfolio(options.portfolio, output=options.output).output_folder
    latest, rows = find_run(output), []
    for folder, manifest in list_runs(output):
        costs = dict(
            book_values(folder)
            .filter(pl.col("horizon_years") == 1)
            .select("model", "expected_cost")
            .rows()
        )
        mark = "latest" if folder == latest else ""
        rows.append(
            (
                folder.name,
                manifest["valuation_date"],
                costs.get("markov"),
                costs.get("renewal"),
                len(manifest["warnings"]),
                mark,
            )
        )
    show_table(["Run", "Valuation", "Markov 1y", "Renewal 1y", "Warnings", ""], rows)
