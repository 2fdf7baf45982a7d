"""`riskmodels export`."""

from argparse import Namespace
from contextlib import closing

from riskmodels._cli.terminal import say
from riskmodels._database.connection import bare_connection
from riskmodels._results.damage import require_whole
from riskmodels._results.export import write_csv
from riskmodels._results.parts import parquet_rows, result_files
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
    wanted = options.table or RESULT_TABLES
    hashed = tuple(name + end for name in wanted for end in (".parquet", "/"))
    files = result_files(folder, require_whole(folder, hashed))
    names = options.table or sorted(files)
    for name in names:
        if name not in files:
            raise InputError(f"there is no table {name}; {suggest(name, sorted(files))}")
    options.folder.mkdir(parents=True, exist_ok=True)
    with closing(bare_connection()) as connection:
        for name in names:
            write_csv(
                connection, f"from {parquet_rows(files[name])}", options.folder / f"{name}.csv"
            )
    say(f"Wrote {counted(len(names), 'table')} of run {folder.name} to {options.folder}.")
