"""Deciding each column's date or number format from all its values, and parsing by it."""

from dataclasses import dataclass
from typing import Any

import duckdb

from riskmodels._records.database import Connection, first_row, identifier, literal
from riskmodels._records.load import Loaded
from riskmodels._settings import STANDARD_COLUMNS, Source
from riskmodels.errors import InputError

DATES = ("start_date", "end_date", "birth_date", "loss_date", "report_date")
MONEY = ("premium", "claim_amount", "amount")
NUMBERS = (*MONEY, "year", "age", "exposure", "prior_claims", "prior_years", "claim_count")
DAY_FIRST, MONTH_FIRST = "day first", "month first"


@dataclass(frozen=True)
class Survey:
    """An example of each kind of value in a column, or None where there is none."""

    readings: dict[str, str | None]  # values that only this reading fits
    ambiguous: str | None
    currencies: list[str]


def parse_source(
    connection: Connection, loaded: Loaded, source: Source, matched: dict[str, str]
) -> dict[str, str]:
    """Define `parsed_<source>` with every standard column typed. Return the formats used."""
    cleaned = {
        standard: _cleaned(standard, matched.get(standard))
        for standard in STANDARD_COLUMNS[loaded.name]
    }
    selection = ", ".join(f"{value} as {name}_text" for name, value in cleaned.items())
    text = f"(select _row as record, {selection} from {loaded.table})"
    dates = {c: _survey_dates(connection, text, c) for c in matched if c in DATES}
    numbers = {c: _survey_numbers(connection, text, c) for c in matched if c in NUMBERS}
    _check_currencies(connection, loaded, text, numbers, "currency" in matched)
    formats = {
        column: source.date_format or _date_order(loaded, matched[column], survey, dates)
        for column, survey in dates.items()
    } | {
        column: "."
        if matched[column] in loaded.typed
        else source.decimal_mark or _decimal_mark(loaded, column, matched[column], numbers)
        for column in numbers
    }
    create_parsed_view(connection, loaded.name, text, formats)
    try:
        connection.execute(f"from parsed_{loaded.name} limit 0")
    except duckdb.InvalidInputException as error:
        raise InputError(f'{loaded.name}.date_format: {error}. Try "%d/%m/%Y".') from None
    return formats


def create_parsed_view(
    connection: Connection, name: str, text: str | None, formats: dict[str, str]
) -> None:
    """`unreadable` names a row's first value that is there but cannot be parsed."""
    columns = STANDARD_COLUMNS[name]
    if text is None:
        blanks = ", ".join(f"null::varchar as {column}_text" for column in columns)
        text = f"(select 0::bigint as record, {blanks} where false)"
    values = ", ".join(f"{_parser(column, formats.get(column))} as {column}" for column in columns)
    failures = "".join(f" when {c} is null and {c}_text is not null then '{c}'" for c in formats)
    connection.execute(
        f"""create or replace temp view parsed_{name} as
        select record, {", ".join(columns)}, case when false then ''{failures} end as unreadable
        from (select *, {values} from {text})"""
    )


def _cleaned(standard: str, column: str | None) -> str:
    if column is None:
        return "null::varchar"
    value = f"trimmed({identifier(column)})"
    return f"unless_blank({value})" if standard in DATES + NUMBERS else value


def _parser(column: str, form: str | None) -> str:
    text = f"{column}_text"
    if column in NUMBERS:
        return f"parse_number({text}, {literal(form)})" if form else "null::decimal(28, 10)"
    if column not in DATES:
        return text
    if form is None:
        return "null::date"
    if "%" in form:
        return f"parse_date_as({text}, {literal(form)})"
    return f"parse_date({text}, {form == DAY_FIRST})"


def _survey_dates(connection: Connection, text: str, column: str) -> Survey:
    day_first, month_first, ambiguous = first_row(
        connection,
        f"""select
            min(value) filter (a is not null and b is null),
            min(value) filter (a is null and b is not null),
            min(value) filter (a <> b)
        from (
            select value, parse_date(value, true) as a, parse_date(value, false) as b
            from (select distinct {column}_text as value from {text} where not is_iso_date(value))
        )""",
    )
    return Survey({DAY_FIRST: day_first, MONTH_FIRST: month_first}, ambiguous, [])


def _survey_numbers(connection: Connection, text: str, column: str) -> Survey:
    point, comma, ambiguous, currencies = first_row(
        connection,
        f"""select
            min(value) filter (if(is_plain, '.' in value, a is not null and b is null)),
            min(value) filter (a is null and b is not null),
            min(value) filter (a <> b),
            list(distinct currency) filter (currency is not null and coalesce(a, b) is not null)
        from (
            select
                {column}_text as value,
                is_plain_number(value) as is_plain,
                case when not is_plain then parse_number(value, '.') end as a,
                case when not is_plain then parse_number(value, ',') end as b,
                case when not is_plain then currency_of(value) end as currency
            from {text}
        )""",
    )
    return Survey({".": point, ",": comma}, ambiguous, currencies or [])


def _decide(place: str, survey: Survey, siblings: dict[str, Survey], remedy: str) -> str | None:
    """The reading that the column proves, else the one that its sibling columns agree on."""
    proven = {reading: value for reading, value in survey.readings.items() if value}
    if len(proven) > 1:
        first, second = proven.values()
        raise InputError(f"{place} mixes formats: {first} and {second}. Correct them, or {remedy}.")
    if proven or not survey.ambiguous:
        return next(iter(proven), None)
    nearby = {r for other in siblings.values() for r, value in other.readings.items() if value}
    if len(nearby) != 1:
        raise InputError(
            f"{place} is ambiguous: {survey.ambiguous} reads two ways. To say which, {remedy}."
        )
    return nearby.pop()


def _date_order(loaded: Loaded, column: str, survey: Survey, siblings: dict[str, Survey]) -> str:
    remedy = f'set date_format = "%d/%m/%Y" or "%m/%d/%Y" under [{loaded.name}]'
    return _decide(f"{loaded.place}: column {column}", survey, siblings, remedy) or "unambiguous"


def _decimal_mark(loaded: Loaded, standard: str, column: str, surveys: dict[str, Survey]) -> str:
    survey = surveys[standard]
    # No exposure or age runs into thousands, so its mark can only be the decimal one.
    is_small = standard in ("exposure", "age", "prior_years")
    if is_small and survey.ambiguous and not any(survey.readings.values()):
        return "," if "," in survey.ambiguous else "."
    remedy = f'set decimal_mark = "." or "," under [{loaded.name}]'
    return _decide(f"{loaded.place}: column {column}", survey, surveys, remedy) or "."


def _check_currencies(
    connection: Connection, loaded: Loaded, text: str, numbers: dict[str, Survey], has_column: bool
) -> None:
    groups: list[Any] = [survey.currencies for survey in numbers.values()]
    if has_column:
        query = (
            f"select list(distinct upper(currency_text)) from {text} where currency_text is not "
            "null"
        )
        groups.append(first_row(connection, query)[0] or [])
    for currencies in groups:
        if len(currencies) > 1:
            raise InputError(
                f"{loaded.place}: amounts are in several currencies: "
                f"{', '.join(sorted(currencies))}. Convert them to one, in the extract or in "
                f"{loaded.name}.query."
            )
