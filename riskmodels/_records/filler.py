"""Rows that are layout and not records: blank ones, totals, and the header once more."""

from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._reading.header import TOTAL
from riskmodels._reading.load import Loaded


def set_filler_aside(connection: Connection, loaded: Loaded, rows: str, amount: str) -> None:
    """Only a row that has no usable date is looked at, so no record can be mistaken for filler."""
    is_undated = "outcome <> 'accepted' and not is_dated"
    if not first_row(connection, f"select exists (from {rows} where {is_undated})")[0]:
        return
    cells = ", ".join(f"trimmed(t.{identifier(column)})" for column in loaded.columns)
    connection.execute(
        f"""update {rows} set outcome = found.kind from (
            select r.record, list_filter([{cells}], lambda cell: cell is not null) as cells, case
                when len(cells) = 0 then 'blank_row'
                when len(list_intersect(cells, $names)) > 1 then 'header_row'
                when regexp_full_match(cells[1], $total)
                    or 2 * r.{amount} = (select nullif(sum({amount}), 0) from {rows})
                        and r.outcome::varchar like 'missing%' and t._row = $last
                    then 'totals_row'
            end as kind
            from {loaded.table} as t inner join {rows} as r on r.record = t._row
            where r.outcome <> 'accepted' and not r.is_dated
        ) as found where {rows}.record = found.record and found.kind is not null""",
        {"names": loaded.columns, "total": TOTAL, "last": loaded.rows - 1},
    )
