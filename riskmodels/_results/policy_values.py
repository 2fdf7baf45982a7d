"""The one step after the evidence that touches each policy: handing it its cell's values."""

import secrets
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from riskmodels._database.connection import Connection, set_variables, view_files
from riskmodels._database.graph import build
from riskmodels._results.parts import write_part
from riskmodels._results.warehouse import storing
from riskmodels._settings.sections import Engine

_FIGURES = (
    "expected_claims",
    "expected_cost",
    "sd_cost",
    "first_year_cost",
    "expected_value_ratio",
    "standard_deviation_loading",
    "distortion_loading",
    "annuity",
    "weight",
    "past_weight",
    "damping",
    "first_year_damping",
    "severity",
    "first_year_severity",
    "square_severity",
    "first_year_square_severity",
)
_KEYS: dict[str, dict[str, type[pl.DataType]]] = {
    "markov": dict.fromkeys(
        ("years_observed", "state", "past_band", "weight_band", "past_weight_band"), pl.Int32
    ),
    "renewal": {"is_first_gap": pl.Boolean, "elapsed_days": pl.Int32, "speed_band": pl.Int32},
}


def save_cells(by_cell: dict[str, pl.DataFrame], folder: Path) -> None:
    """As files, so that workers can read them. A skipped model has no cells, and gives nulls."""
    for model, keys in _KEYS.items():
        schema = pl.Schema({"segment": pl.String, "age": pl.Int32})
        schema.update(pl.Schema(keys) | pl.Schema(dict.fromkeys(_FIGURES, pl.Float64)))
        cells = by_cell.get(model, pl.DataFrame(schema=schema)).select(*schema).cast(schema)
        with (folder / f"{model}_cells.parquet").open("wb") as file:
            cells.write_parquet(file)


def define_policy_values(connection: Connection, folder: Path, *, has_lapses: bool) -> None:
    """Make the view `policy_values`, from `policy_states` and the cells saved in the folder."""
    for model in _KEYS:
        view_files(connection, f"{model}_cells", [folder / f"{model}_cells.parquet"], "table")
    set_variables(connection, {"has_lapses": has_lapses})
    build(connection, "policy_values")


def value_part(
    number: int,
    states: Path,
    *,
    target: Path,
    cells: Path,
    has_lapses: bool,
    stamp: Mapping[str, str],
    engine: Engine,
) -> None:
    """From one part of `policy_states`, write the same part of `policy_values` under `target`."""
    with storing(engine, cells / f"{secrets.token_hex(8)}.spill") as connection:
        view_files(connection, "policy_states", [states])
        define_policy_values(connection, cells, has_lapses=has_lapses)
        write_part(connection, "policy_values", target, number, stamp)
