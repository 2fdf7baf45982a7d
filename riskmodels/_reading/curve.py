"""Reading a yield curve file, as strictly as any other records."""

from contextlib import closing
from pathlib import Path

import polars as pl

from riskmodels._database.connection import Connection, connect, fetch, identifier
from riskmodels._reading.files import InputFile, Inputs
from riskmodels._reading.header import column_key
from riskmodels._reading.load import load_source
from riskmodels._settings.sections import Engine, Source
from riskmodels.errors import InputError, ModelError
from riskmodels.interest import Curve

COLUMNS = ("maturity_years", "rate")


def read_any_curve(inputs: Inputs, scratch: Path) -> Curve | None:
    return read_curve(inputs["yield_curve"][0], scratch) if "yield_curve" in inputs else None


def read_curve(file: InputFile, scratch: Path) -> Curve:
    with closing(connect(Engine(), scratch / "spill")) as connection:
        return _read(connection, file, scratch)


def _read(connection: Connection, file: InputFile, scratch: Path) -> Curve:
    loaded = load_source(
        connection, "yield_curve", Source(path=[file.name]), [file], scratch, COLUMNS
    )
    names = {column_key(column): identifier(column) for column in loaded.columns}
    remedy = "It needs a row for each maturity_years, with its annual spot rate: 0.03 for 3%."
    if loaded.files[0].malformed or any(column_key(column) not in names for column in COLUMNS):
        raise InputError(
            f"{file.name}: a column is missing, or a row has the wrong number of fields. {remedy}"
        )
    # Neither runs into thousands, so a comma can only be a decimal one.
    values = ", ".join(
        f"parse_number(replace(trimmed({names[column_key(c)]}), ',', '.'), '.')::double as {c}"
        for c in COLUMNS
    )
    table = fetch(connection, f"select _row + 1 as row, {values} from {loaded.table}")
    is_good = (pl.col("maturity_years") > 0) & pl.col("rate").is_between(-0.5, 1, closed="none")
    if not (bad := table.filter(~is_good.fill_null(False))).is_empty():
        raise InputError(
            f"{file.name}: data row {bad['row'][0]} has no usable maturity or rate. {remedy}"
        )
    try:
        return Curve(*table.sort("maturity_years").select(COLUMNS).to_numpy().T)
    except ModelError:
        raise InputError(f"{file.name}: a maturity appears twice. {remedy}") from None
