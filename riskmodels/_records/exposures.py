"""What stated exposures and units mean: years of several risks, days, a total, or nothing."""

import re
from collections.abc import Iterator, Mapping

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row, identifier, set_variables
from riskmodels._reading.header import TOTAL
from riskmodels._reading.load import Loaded
from riskmodels._reading.meanings import Remarks
from riskmodels._reading.parse import value_table
from riskmodels._records.shape import Shape
from riskmodels._text import counted, figure
from riskmodels.errors import InputError

# 366/365 is a leap year.
FULL_YEAR = 1.01
NOT_YEARS = re.compile(r"(?i)day|month|week|jour|mois|tage|monat|d[ií]as|meses|dagen|maand|giorni")


def read_exposures(
    connection: Connection, loaded: Loaded, matched: Mapping[str, str], shape: Shape
) -> Remarks:
    """Tell the SQL whether an exposure can be above 1, and which rows only add up the others."""
    remarks = Remarks()
    set_variables(connection, {"states_units": "units" in matched, "has_large_exposures": False})
    connection.execute("set variable totals_rows = []::bigint[]")
    if not shape.has_exposures:
        return remarks
    query = f"select max(value) > {FULL_YEAR} from {value_table('policies', 'exposure')}"
    if not first_row(connection, query)[0]:
        return remarks
    if shape.is_undated:
        _find_totals(connection, loaded)
    files = connection.execute(
        f"""select count(*), sum(years), max(years), bool_and(years = floor(years)) as are_whole,
            -- No more than a year's months, per cent or days, and either bunched there or whole.
            max(years) between 11.9 and 12.2 and avg((years >= 11.9)::integer) >= 0.1
            or max(years) = 100 and avg((years = 100)::integer) >= 0.1
            or max(years) <= 366 and avg((years >= 360)::integer) >= 0.1
            or are_whole and (max(years) = 12 or max(years) <= 366 and median(years) >= 28)
        from (select *, exposure::double as years from parsed_policies)
        where years > {FULL_YEAR} and (year is not null or getvariable('is_undated'))
            and not list_contains(getvariable('totals_rows'), record)
        group by file_number"""
    ).fetchall()
    if not files:
        return remarks
    rows, years, largest, are_whole, are_parts = zip(*files, strict=True)
    if any(are_parts) or NOT_YEARS.search(matched["exposure"]):
        return remarks
    set_variables(connection, {"has_large_exposures": True, "has_units": True})
    # Large exposures are usual in a pricing table. Elsewhere they may be slips.
    said = remarks.notes if shape.is_undated and not all(are_whole) else remarks.warnings
    said.append(
        Caution(
            "large_exposures",
            f"policies, column {matched['exposure']}: {counted(sum(rows), 'value')} above 1, up to "
            f"{figure(max(largest))} and {figure(sum(years))} in all, read as years: each is a "
            "full year of that many units. If they are days or months, convert them in "
            "policies.query.",
        )
    )
    return remarks


def _find_totals(connection: Connection, loaded: Loaded) -> None:
    """With no date to lack, a totals row would pass for a policy as large as all the others."""
    cells = ", ".join(f"trimmed(t.{identifier(column)})" for column in loaded.columns)
    (records,) = first_row(
        connection,
        f"""select list(last_row) from {loaded.table} as t inner join (
            select max(record) as last_row, count(*) as row_count from parsed_policies
            where exposure is not null group by file_number
            having abs(2 * arg_max(exposure, record) / sum(exposure) - 1) < 0.001
                and 2 * arg_max(claim_count, record) = sum(claim_count)
        ) as files on t._row = files.last_row
        where files.row_count > 10 or regexp_full_match(coalesce({cells}), ?)""",
        [TOTAL],
    )
    if records:
        set_variables(connection, {"totals_rows": records})


def has_units(connection: Connection, shape: Shape) -> bool:
    """Whether any cover has other than one unit."""
    query = "select exists (from cover where units <> 1)"
    return (shape.has_units or shape.has_exposures) and bool(first_row(connection, query)[0])


def check_unasked_units(connection: Connection, max_rejected_share: float) -> None:
    """A column that is taken as units by its name alone has to look the part."""
    # Blank rows and totals say nothing of it.
    query = """select avg((coalesce(units, 0) <= 0)::integer) from parsed_policies
        where start_date is not null or year is not null or exposure is not null"""
    if (share := first_row(connection, query)[0] or 0) > min(max_rejected_share, 0.5):
        raise InputError(f"{share:.0%} of its values are not positive numbers.")


def unexposed_claims(connection: Connection, reconciliation: pl.DataFrame) -> Iterator[Caution]:
    if "claims_without_exposure" not in reconciliation["outcome"]:
        return
    rows, claims, amount = first_row(
        connection,
        """select count(*), coalesce(sum(claim_count), 0), sum(claim_amount) from policy_rows
        where outcome = 'claims_without_exposure'""",
    )
    worth = f" worth {amount:,.2f}" if amount else ""
    yield (
        Caution(
            "claims_without_exposure",
            f"policies: {counted(claims, 'claim')}{worth} left out, on {counted(rows, 'row')} "
            "with no exposure or no units. To count such claims, give their rows the exposure "
            "that they had.",
        )
    )
