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
    selection = ", ".join(_texts(name, matched.get(name)) for name in STANDARD_COLUMNS[loaded.name])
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
        blanks = ", ".join(_texts(column, None) for column in columns)
        text = f"(select 0::bigint as record, 0 as file_number, {blanks} where false)"
    values = ", ".join(f"{_parsed(column, formats.get(column))} as {column}" for column in columns)
    failures = "".join(
        f" when {c} is null and coalesce({c}_plain, {c}_text) is not null then '{c}'"
        for c in formats
    )
    connection.execute(
        f"""create or replace temp view parsed_{name} as
        select record, file_number, {", ".join(columns)},
            case when false then ''{failures} end as unreadable
        from (select *, {values} from {text})"""
    )


def _texts(standard: str, column: str | None) -> str:
    """A date or number that is written plainly, as nearly all are, goes to `_plain` and skips the
    cleaning and the slow parsers. Any other value goes to `_text`.
    """
    if column is None:
        return f"null::varchar as {standard}_plain, null::varchar as {standard}_text"
    raw = identifier(column)
    if standard not in DATES + NUMBERS:
        return f"clean_id({raw}) as {standard}_text"
    is_plain = f"is_iso_date({raw})" if standard in DATES else f"is_plain_number({raw})"
    return f"""if({is_plain}, {raw}, null) as {standard}_plain,
        if({raw} is null or {is_plain}, null, unless_blank(trimmed({raw}))) as {standard}_text"""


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
    plain, text, written = f"{column}_plain", f"{column}_text", form.removesuffix(SERIAL)
    if form == ",":
        return f"parse_number(coalesce({plain}, {text}), ',')"
    if form == ".":
        quick, slow = f"{plain}::decimal(28, 10)", f"parse_number({text}, '.')"
    elif "%" in written:
        quick, slow = (
            f"parse_date_as({plain}, {literal(written)})",
            f"parse_date_as({text}, {literal(written)})",
        )
    else:
        quick, slow = (
            f"plausible_date(try_cast({plain} as date))",
            f"parse_date({text}, {written == DAY_FIRST})",
        )
    if written != form:
        slow = f"coalesce({slow}, parse_serial_date({text}))"
    return f"if({text} is null, {quick}, {slow})"
