"""`riskmodels export`."""

from argparse import Namespace
from contextlib import closing

from riskmodels._cli.terminal import say
from riskmodels._database.connection import bare_connection, exact_path, literal
from riskmodels._results.damage import require_whole
from riskmodels._results.export import write_csv
from riskmodels._results.read_only import refuse_inside_runs
from riskmodels._results.registry import RESULT_TABLES
from riskmodels._results.store import find_run
from riskmodels._settings.portfolio import load_portfolio
from riskmodels._text import counted, suggest
from riskmodels.errors import InputError


def export(options: Namespace) -> None:
    folder = find_run(
        load_portfolio(options.portfolio, output=options.output).output_folder, options.run
    )
    refuse_inside_runs(options.folder)
    require_whole(folder, tuple(f"{name}.parquet" for name in options.table or RESULT_TABLES))
    files = {file.stem: file for file in sorted(folder.glob("*.parquet"))}
    names = options.table or list(files)
    for name in names:
        if name not in files:
            raise InputError(f"there is no table {name}; {suggest(name, list(files))}")
    options.folder.mkdir(parents=True, exist_ok=True)
    with closing(bare_connection()) as connection:
        for name in names:
            query = (
                f"from read_parquet({literal(exact_path(files[name]))}, hive_partitioning = false)"
            )
            write_csv(connection, query, options.folder / f"{name}.csv")
    say(f"Wrote {counted(len(names), 'table')} of run {folder.name} to {options.folder}.")
