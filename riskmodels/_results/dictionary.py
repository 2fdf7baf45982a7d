"""The data dictionary. `make docs` writes it to docs/tables.md."""

from riskmodels._results.registry import HISTORY, STAMP, TABLES, Table

INTRODUCTION = """\
# Tables

Generated from `riskmodels/_results/tables.toml` by `make docs`.

Each table is in the warehouse and, unless it says otherwise, in a Parquet file of the same name
with `run_id` and `valuation_date` in front. Key columns are in bold. Costs are present values, and
horizons are cumulative from the valuation date. A setting can keep the per-policy tables
[as Parquet parts](runs.md#policies-as-parquet-parts) instead.
"""


def data_dictionary() -> str:
    return "\n".join([INTRODUCTION, *map(_section, [*TABLES.values(), HISTORY])])


def _section(table: Table) -> str:
    remarks = (
        " In the warehouse alone." * table.is_record + " Holds personal data." * table.is_personal
    )
    rows = [
        f"| {f'**{column.name}**' if column.name in table.key else column.name} | "
        f"{column.sql_type} | {column.meaning} |\n"
        for column in table.columns
        if column.name not in STAMP
    ]
    return (
        f"## {table.name}\n\n{table.row}{remarks}\n\n| Column | Type | Meaning "
        f"|\n|---|---|---|\n{''.join(rows)}"
    )


if __name__ == "__main__":
    print(data_dictionary(), end="")
