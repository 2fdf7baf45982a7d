"""Parsing a source's text by the formats that its files use.

Dates, amounts and labels repeat a great deal, so each distinct value is parsed once, in a table of
its own. That is joined back to the rows, unless a mere cast reads every value in the same way.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import duckdb

from riskmodels._database.connection import Connection, first_row, identifier, literal
from riskmodels._reading.factors import is_factor, value_column
from riskmodels._reading.formats import (
    DATES,
    DAY_FIRST,
    MONEY,
    NUMBERS,
    SERIAL,
    UNAMBIGUOUS,
    Formats,
    decide_formats,
    is_number,
)
from riskmodels._reading.load import Loaded
from riskmodels._reading.meanings import (
    Column,
    Remarks,
    id_reader,
    mend_amounts,
    mend_dates,
    mend_labels,
)
from riskmodels._settings.sections import STANDARD_COLUMNS, Source
from riskmodels.errors import InputError

# A dash in these is zero.
DASHED = (*MONEY, "claim_count", "prior_claims")
# Only money needs exact decimals, which are slow.
MEASURES = tuple(column for column in NUMBERS if column not in MONEY)
# These seldom repeat, so they are cleaned row by row.
IDS = ("policy_id", "claim_id", "event_id", "risk_id")


@dataclass(frozen=True)
class Parsed:
    formats: Formats
    filled: frozenset[str]  # the standard columns that hold a readable value in some row
    currencies: set[str]  # none if the source has no money
    remarks: Remarks


def parse_source(
    connection: Connection, loaded: Loaded, source: Source, matched: dict[str, str]
) -> Parsed:
    """Define `parsed_<source>`, with every standard column and any factors typed."""
    texts = ", ".join(f"{identifier(name)} as {column}" for column, name in matched.items())
    # The pieces of one extract have their own formats, but none restates another.
    extract = "file_number"
    if len(set(loaded.extracts)) < len(loaded.files):
        extract = f"{loaded.extracts}[file_number + 1]"
    rows = f"""(select *, {extract} as extract_number from (
        select _row as record, {loaded.file_number()} as file_number, {texts} from {loaded.table}
    ))"""
    tables = {column: f"{column}_values" for column in matched if column not in IDS}
    plain = {c for c, table in tables.items() if _list_values(connection, table, c, rows)}
    formats, currencies = decide_formats(connection, tables, loaded, source, matched, plain)
    try:
        for column, table in tables.items():
            value = _parsed(column, formats.get(column), is_plain=column in plain)
            if column in MEASURES:
                value = f"({value})::double"
            is_direct = "false"
            if is_factor(column, "number"):
                is_direct = _by_file(formats[column], _is_bare_number)
            connection.execute(
                f"""create temp table {value_table(loaded.name, column)} as
                select file_number, raw, text, {value} as value,
                    text is not null and value is null as is_unreadable
                from {table} where not coalesce({is_direct}, false); drop table {table}"""
            )
    except (duckdb.InvalidInputException, duckdb.BinderException) as error:
        raise InputError(
            f'{loaded.name}.date_format: {str(error).splitlines()[0]}. Try "%d/%m/%Y".'
        ) from None
    remarks, readers = Remarks(), {}
    has_short_years = "%y" in (source.date_format or "")
    for name, own_name in matched.items():
        place = f"{loaded.name}, column {own_name}"
        if name in IDS:
            readers[name] = id_reader(connection, name, place, rows, remarks)
            continue
        if name in plain:
            continue
        values = Column(connection, name, place, rows, value_table(loaded.name, name), remarks)
        if name in DATES:
            mend_dates(values, has_short_years=has_short_years)
        elif name in DASHED:
            mend_amounts(values)
        elif not is_number(name):
            mend_labels(values)
    if has_short_years and "birth_date" in matched:
        readers["birth_date"] = _birth_before_cover(loaded.name, matched)
        remarks.notes.append(
            f"{loaded.name}, column {matched['birth_date']}: a two-digit year is read in the "
            "1900s if the birth would otherwise follow the start of cover."
        )
    if loaded.name == "policies" and "policy_id" not in matched:
        readers["policy_id"] = "(r.record + 1)::varchar"
        remarks.notes.append(
            "policies: there is no policy_id, so each row is a policy, numbered from 1 in the "
            "order read."
        )
    _create_view(connection, loaded.name, rows, matched, readers)

    def is_filled(column: str) -> bool:
        values = (
            f"(select {readers[column]} as value from {rows} as r)"
            if column in IDS
            else value_table(loaded.name, column)
        )
        return bool(first_row(connection, f"select exists (from {values} where value notnull)")[0])

    filled = frozenset(column for column in matched if not is_factor(column) and is_filled(column))
    return Parsed(formats, filled, currencies if filled & set(MONEY) else set(), remarks)


def _birth_before_cover(source: str, matched: dict[str, str]) -> str:
    """The SQL for a birth date whose century may have been guessed."""
    birth = value_table(source, "birth_date")
    if "start_date" in matched:
        start = f"{value_table(source, 'start_date')}.value"
    elif "year" in matched:
        start = f"make_date(whole_number({value_table(source, 'year')}.value, 1850, 2200), 12, 31)"
    else:
        start = "getvariable('valuation_date')"
    return f"""if(
        {birth}.value > {start} and not contains({birth}.text, year({birth}.value)::varchar),
        ({birth}.value - interval 100 years)::date, {birth}.value
    )"""


def parse_nothing(connection: Connection, name: str) -> None:
    """Define `parsed_<source>` for a source that the portfolio lacks."""
    rows = "(select 0::bigint as record, 0 as extract_number where false)"
    _create_view(connection, name, rows, {}, {})


def forget_source(connection: Connection, name: str, matched: dict[str, str]) -> None:
    """Undo `parse_source`, so that the source can be parsed with other columns."""
    connection.execute(f"drop view parsed_{name}")
    for column in matched:
        connection.execute(f"drop table if exists {value_table(name, column)}")


def value_table(source: str, column: str) -> str:
    """It has the column's distinct texts as `raw`, and what each was read as, as `value`."""
    return f"{source}_{column}_values"


def _type(column: str) -> str:
    """The SQL type of a standard column."""
    if is_number(column):
        return "double" if column in MEASURES else "decimal(28, 10)"
    return "date" if column in DATES else "varchar"


def _create_view(
    connection: Connection, name: str, rows: str, matched: dict[str, str], readers: dict[str, str]
) -> None:
    """`unreadable` names a row's first value that is there but cannot be parsed.

    `readers` has the SQL for each column that is not simply looked up in its table of values.
    """
    values = {c: readers.get(c, f"null::{_type(c)}") for c in STANDARD_COLUMNS[name]}
    joins = failures = ""
    codes = []
    for column in matched:
        if column in IDS:
            continue
        table = value_table(name, column)
        # A reader may go by any column's table.
        if not is_factor(column) and readers.keys() <= {*IDS} and _casts(connection, table, column):
            values[column] = _cast(column, f"r.{column}")
            continue
        value, lookup = readers.get(column, f"{table}.value"), table
        if is_factor(column, "number"):
            bare = f"try_cast(replace(r.{column}, ',', '.') as double)"
            value = f"if({table}.raw is null, {bare}, {value}::varchar::double)"
            codes.append(value)
        elif is_factor(column):
            # DuckDB's own hash of text is too weak to stand for it.
            lookup = f"(select *, md5_number_lower(value) as code from {table}) as {table}"
            codes.append(f"{table}.code")
        values[value_column(column) if is_factor(column) else column] = value
        joins += f"""
            left join {lookup} on r.{column} is not distinct from {table}.raw
                and r.file_number = {table}.file_number"""
        failures += f" when {table}.is_unreadable then '{column}'"
    if name == "policies":
        values["profile"] = f"hash({', '.join(codes)})" if codes else "null::ubigint"
    connection.execute(
        f"""create temp view parsed_{name} as
        select record, r.extract_number as file_number,
            {", ".join(f"{v} as {c}" for c, v in values.items())},
            case when false then ''{failures} end as unreadable
        from {rows} as r {joins}"""
    )


def _cast(column: str, raw: str) -> str:
    if column in MONEY:
        return f"try_cast({raw} as decimal(18, 2))::decimal(28, 10)"
    return f"try_cast({raw} as {_type(column)})"


def _casts(connection: Connection, table: str, column: str) -> bool:
    """Whether a cast gives each value as it was parsed, and none is unreadable."""
    differs = f"is_unreadable or value is distinct from {_cast(column, 'raw')}"
    return bool(first_row(connection, f"select not exists (from {table} where {differs})")[0])


def _list_values(connection: Connection, table: str, column: str, rows: str) -> bool:
    """Make the table of a column's distinct values. Returns whether all can be taken as they are.

    Merely planning the SQL that cleans and parses takes longer than reading a small, clean file.
    """
    connection.execute(
        f"""create temp table {table} as select *, raw as text
        from (select distinct file_number, {column} as raw from {rows})"""
    )
    kind = "date" if column in DATES else "number" if is_number(column) else "label"
    query = f"select not exists (from {table} where not is_plain_{kind}(raw))"
    if not (is_plain := first_row(connection, query)[0]):
        connection.execute(f"update {table} set text = {_cleaner(column)}(raw)")
    return bool(is_plain)


def _cleaner(column: str) -> str:
    if column in DASHED:
        return "clean_amount"
    return "clean_value" if column in DATES or is_number(column) else "clean_id"


def _parsed(column: str, by_file: list[str] | None, *, is_plain: bool) -> str:
    if by_file is None:
        return "text"
    if is_plain and set(by_file) == {"."}:
        return "cast(text as decimal(28, 10))"
    if is_plain and set(by_file) == {UNAMBIGUOUS}:
        return "try_cast(text as date)"
    return _by_file(by_file, _parser)


def _is_bare_number(mark: str) -> str:
    """A factor's values may never repeat, so those that need only a cast stay out of its table."""
    return rf"regexp_full_match(raw, '-?\d{{1,15}}([{mark}]\d+)?')"


def _by_file(by_file: list[str], sql_for: Callable[[str], str]) -> str:
    if len(set(by_file)) == 1:
        return sql_for(by_file[0])
    runs = groupby(range(len(by_file)), by_file.__getitem__)
    cases = (f"when file_number <= {max(run)} then {sql_for(form)}" for form, run in runs)
    return f"case {' '.join(cases)} end"


def _pattern_parser(pattern: str) -> str:
    """A pattern also takes a year in full for %y, and a month in any language for %b or %B."""
    parsers = []
    for form in dict.fromkeys([pattern, pattern.replace("%y", "%Y")]):
        parsers.append(f"parse_date_as(text, {literal(form)})")
        if (numbered := re.sub(r"%[bB]\.?", "%m", form)) != form:
            parsers.append(f"parse_date_as(with_month_number(text), {literal(numbered)})")
    return f"coalesce({', '.join(parsers)})"


def _parser(form: str) -> str:
    if form in (".", ","):
        return f"parse_number(text, '{form}')"
    written = form.removesuffix(SERIAL)
    parser = (
        _pattern_parser(written) if "%" in written else f"parse_date(text, {written == DAY_FIRST})"
    )
    return parser if written == form else f"coalesce({parser}, parse_serial_date(text))"
