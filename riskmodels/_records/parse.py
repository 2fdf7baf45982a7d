"""Parsing a source's text by the formats that its files use."""

from itertools import groupby

import duckdb

from riskmodels._records.database import Connection, identifier, literal
from riskmodels._records.formats import DATES, DAY_FIRST, NUMBERS, SERIAL, Formats, decide_formats
from riskmodels._records.load import RECORD, Loaded
from riskmodels._settings import STANDARD_COLUMNS, Source
from riskmodels.errors import InputError


def parse_source(
    connection: Connection, loaded: Loaded, source: Source, matched: dict[str, str]
) -> Formats:
    """Define `parsed_<source>`, with every standard column typed. Return the formats used."""
    selection = ", ".join(
        f"{_cleaned(name, matched.get(name))} as {name}_text"
        for name in STANDARD_COLUMNS[loaded.name]
    )
    later_files = "".join(
        f" + coalesce({RECORD} >= {file.first_record}, false)::integer" for file in loaded.files[1:]
    )
    text = (
        f"(select _row as record, 0{later_files} as file_number, {selection} from {loaded.table})"
    )
    formats = decide_formats(connection, text, loaded, source, matched)
    try:
        create_parsed_view(connection, loaded.name, text, formats)
        connection.execute(f"from parsed_{loaded.name} limit 0")
    except (duckdb.InvalidInputException, duckdb.BinderException) as error:
        raise InputError(
            f'{loaded.name}.date_format: {str(error).splitlines()[0]}. Try "%d/%m/%Y".'
        ) from None
    return formats


def create_parsed_view(
    connection: Connection, name: str, text: str | None, formats: Formats
) -> None:
    """`unreadable` names a row's first value that is there but cannot be parsed."""
    columns = STANDARD_COLUMNS[name]
    if text is None:
        blanks = ", ".join(f"null::varchar as {column}_text" for column in columns)
        text = f"(select 0::bigint as record, 0 as file_number, {blanks} where false)"
    values = ", ".join(f"{_parsed(column, formats.get(column))} as {column}" for column in columns)
    failures = "".join(f" when {c} is null and {c}_text is not null then '{c}'" for c in formats)
    connection.execute(
        f"""create or replace temp view parsed_{name} as
        select record, file_number, {", ".join(columns)},
            case when false then ''{failures} end as unreadable
        from (select *, {values} from {text})"""
    )


def _cleaned(standard: str, column: str | None) -> str:
    if column is None:
        return "null::varchar"
    value = f"trimmed({identifier(column)})"
    return f"unless_blank({value})" if standard in DATES + NUMBERS else f"unwrapped({value})"


def _parsed(column: str, by_file: list[str] | None) -> str:
    if by_file is None:
        return (
            "null::decimal(28, 10)"
            if column in NUMBERS
            else "null::date"
            if column in DATES
            else f"{column}_text"
        )
    if len(set(by_file)) == 1:
        return _parser(column, by_file[0])
    runs = groupby(range(len(by_file)), by_file.__getitem__)
    cases = (f"when file_number <= {max(run)} then {_parser(column, form)}" for form, run in runs)
    return f"case {' '.join(cases)} end"


def _parser(column: str, form: str) -> str:
    text = f"{column}_text"
    if column in NUMBERS:
        return f"parse_number({text}, {literal(form)})"
    written = form.removesuffix(SERIAL)
    parser = (
        f"parse_date_as({text}, {literal(written)})"
        if "%" in written
        else f"parse_date({text}, {written == DAY_FIRST})"
    )
    return f"coalesce({parser}, parse_serial_date({text}))" if written != form else parser
