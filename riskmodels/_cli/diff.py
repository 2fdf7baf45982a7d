"""`riskmodels diff`."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any, get_args, get_origin

import polars as pl
from pydantic_core import to_jsonable_python

from riskmodels._cli.documents import print_json
from riskmodels._cli.terminal import say, show_table
from riskmodels._results.diff import explain_move
from riskmodels._results.manifest import read_manifest
from riskmodels._results.store import find_run, list_runs
from riskmodels._settings.portfolio import Portfolio, load_portfolio
from riskmodels._settings.sections import Section
from riskmodels.errors import InputError


def diff(options: Namespace) -> None:
    output = load_portfolio(options.portfolio, output=options.output).output_folder
    second = find_run(output, options.second)
    if options.first:
        first = find_run(output, options.first)
    else:
        runs = sorted(list_runs(output, warns=True), key=lambda run: run[1]["valuation_date"])
        in_order = [folder for folder, _ in runs]
        if second == in_order[0]:
            raise InputError(
                f"{output}: there is no run before the latest. Name two runs, or make another."
            )
        first = in_order[in_order.index(second) - 1]

    parts = pl.col("records", "estimates", "assumptions", "software")
    table = explain_move(first, second)
    old, new = read_manifest(first), read_manifest(second)
    sources = [name for name, files in new["inputs"].items() if old["inputs"].get(name) != files]
    changes = list(_changes(old["settings"], new["settings"], Portfolio))
    if options.json:
        print_json(
            {
                "first": first.name,
                "second": second.name,
                "changed_sources": sources,
                "changed_settings": changes,
                "moves": table.to_dicts(),
            }
        )
        return

    say(f"Expected cost, from {first.name} to {second.name}", "bold")
    for source in sources:
        say(f"The files of {source} changed.")
    for change in changes:
        say(f"{change['setting']}: {change['before']} -> {change['after']}")
    say()
    table = table.with_columns(
        pl.when(parts.abs() > 1e-5 * pl.col("after")).then(parts).otherwise(0).name.keep()
    )
    if not table["software"].abs().sum():
        table = table.drop("software")
    show_table([name.capitalize() for name in table.columns], table.iter_rows())


def _changes(old: Any, new: Any, kind: Any, key: str = "") -> Iterator[dict[str, Any]]:
    """`kind` is their type. A setting that one version lacks is no change if it has its default."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        if old != new and key != ".output":
            yield {"setting": key[1:], "before": old, "after": new}
        return
    kinds = (kind, *get_args(kind))
    section = next((k for k in kinds if isinstance(k, type) and issubclass(k, Section)), None)
    is_table = get_origin(kind) is dict  # of scenarios, say, whose names are the user's
    for name, value in (old | new).items():
        field = section.model_fields.get(name) if section and not is_table else None
        if field and not field.is_required() and (name not in old or name not in new):
            default = field.get_default(call_default_factory=True)
            if value == to_jsonable_python(default):
                continue
        inner = field.annotation if field else section if is_table else None
        yield from _changes(old.get(name), new.get(name), inner, f"{key}.{name}")
