"""Reading a timestamp on the clock of the zone that its Parquet file names."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from riskmodels._database.connection import Connection, exact_path, first_row, identifier, literal


def local_clocks(connection: Connection, path: Path) -> dict[str, str]:
    """For each column with a zone other than UTC, the SQL for its local time.

    DuckDB drops the zone, and midnight in Berlin is the day before in UTC. A column that is all
    midnights in UTC holds dates that are only displayed in the zone, so it is left out.
    """
    try:
        with path.open("rb") as stream:
            schema = pq.read_schema(stream)
    except (pa.ArrowException, OSError):  # DuckDB reads some types that Arrow does not
        return {}
    clocks = {}
    for field in schema:
        zone = field.type.tz if pa.types.is_timestamp(field.type) else None
        if zone in (None, "UTC"):
            continue
        column = identifier(field.name)
        in_utc = f"cast({column} as timestamp)"
        query = f"select exists (from read_parquet(?) where {in_utc}::time <> time '00:00')"
        if not first_row(connection, query, [exact_path(path)])[0]:
            continue
        if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)", zone):
            sign, hours, minutes = offset.groups()
            clocks[field.name] = f"{in_utc} {sign} to_minutes({60 * int(hours) + int(minutes)})"
        else:
            clocks[field.name] = f"timezone({literal(zone)}, {column})"
    return clocks
