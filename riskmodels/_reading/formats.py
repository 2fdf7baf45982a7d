"""Deciding each column's date or number format from all of its values.

A file's column goes by its own values. If none of them settles it, it goes by the file's other
columns, and then by the source's other files, provided that these agree. Otherwise the run stops.
"""

from dataclasses import dataclass, field

from riskmodels._database.connection import Connection, first_row
from riskmodels._reading.currencies import as_code, could_be_one
from riskmodels._reading.factors import is_factor
from riskmodels._reading.load import Loaded
from riskmodels._settings.sections import Source
from riskmodels.errors import InputError

DATES = (
    "start_date",
    "end_date",
    "birth_date",
    "loss_date",
    "report_date",
    "as_at_date",
    "transaction_date",
    "cancellation_date",
)
# These never run into thousands, so their mark can only be the decimal one.
SMALL_NUMBERS = ("age", "exposure", "prior_years")
NUMBERS = (
    "premium",
    "claim_amount",
    "amount",
    "outstanding",
    "year",
    "prior_claims",
    "claim_count",
    "units",
    *SMALL_NUMBERS,
)
MONEY = ("premium", "claim_amount", "amount", "outstanding")
DAY_FIRST, MONTH_FIRST, SERIAL = "day first", "month first", ", or Excel serial"
UNAMBIGUOUS = "unambiguous"

# For each standard column, its format in each file.
Formats = dict[str, list[str]]


@dataclass(frozen=True)
class Survey:
    """Examples of the values in one file's column."""

    proofs: dict[str, str] = field(default_factory=dict)  # by the only reading that fits them
    ambiguous: str | None = None
    currencies: frozenset[str] = frozenset()


def is_number(column: str) -> bool:
    return column in NUMBERS or is_factor(column, "number")


def decide_formats(
    connection: Connection,
    tables: dict[str, str],
    loaded: Loaded,
    source: Source,
    matched: dict[str, str],
    plain: set[str],
) -> tuple[Formats, set[str]]:
    """The formats, and the signs and codes by which the source names its currency.

    `tables` hold each column's distinct values as `text`, by `file_number`. Those of the `plain`
    columns are all ISO dates or plain numbers.
    """
    formats: Formats = {}
    numbers = {
        (n, c): survey
        for c in matched
        if is_number(c)
        for n, survey in (
            _survey_plain(connection, tables[c])
            if c in plain
            else _survey(connection, tables[c], c)
        ).items()
    }
    # A factor, such as a sum insured, need not be in the currency of the claims.
    for factor in filter(is_factor, matched):
        _check_currencies(connection, loaded, [s for (_, c), s in numbers.items() if c == factor])
    amounts = [survey for (_, c), survey in numbers.items() if not is_factor(c)]
    currencies = _check_currencies(connection, loaded, amounts, tables.get("currency"))
    written = {
        (n, c): survey for (n, c), survey in numbers.items() if not loaded.is_typed(n, matched[c])
    }
    dates = (
        {}
        if source.date_format
        else {
            (n, c): survey
            for c in matched
            if c in DATES and c not in plain
            for n, survey in _survey(connection, tables[c], c).items()
        }
    )
    for column in (column for column in matched if column in DATES or is_number(column)):
        formats[column] = []
        for number, file in enumerate(loaded.files):
            place = f"{loaded.place if source.query else file.file.name}: column {matched[column]}"
            if column in DATES:
                remedy = f'set date_format = "%d/%m/%Y" or "%m/%d/%Y" under [{loaded.name}]'
                given = None if source.date_format == "excel" else source.date_format
                form = given or _decide(place, dates, number, column, remedy) or UNAMBIGUOUS
                form += SERIAL * (file.table.has_serial_dates or source.date_format == "excel")
            elif loaded.is_typed(number, matched[column]):
                form = "."
            else:
                remedy = f'set decimal_mark = "." or "," under [{loaded.name}]'
                form = source.decimal_mark or _decide(place, written, number, column, remedy) or "."
            formats[column].append(form)
    return formats, currencies


def _survey_plain(connection: Connection, table: str) -> dict[int, Survey]:
    """Plain numbers have at most two decimals, so any point in them is the decimal mark."""
    query = f"select file_number, min(text) from {table} where contains(text, '.') group by all"
    return {n: Survey({".": value}) for n, value in connection.execute(query).fetchall()}


def _survey(connection: Connection, table: str, column: str) -> dict[int, Survey]:
    if column in DATES:
        readings, parser, marks = (DAY_FIRST, MONTH_FIRST), "parse_date", ("true", "false")
        values = f"select file_number, text as value from {table} where not is_iso_date(text)"
    else:
        readings, parser, marks = (".", ","), "parse_number", ("'.'", "','")
        values = f"""select file_number, min(text) as value
            from {table} group by file_number, number_kind(text)"""
    connection.execute(f"create or replace temp table kinds as {values}")
    if not first_row(connection, "select count(value) from kinds")[0]:
        return {}
    first, second = (f"{parser}(value, {mark})" for mark in marks)
    rows = connection.execute(
        f"""select
            file_number,
            min(value) filter (a is not null and b is null),
            min(value) filter (a is null and b is not null),
            min(value) filter (a <> b),
            list(distinct currency) filter (currency is not null and coalesce(a, b) is not null)
        from (select *, {first} as a, {second} as b, currency_of(value) as currency from kinds)
        group by file_number"""
    ).fetchall()
    return {
        number: Survey(
            {r: value for r, value in zip(readings, proofs, strict=True) if value},
            ambiguous,
            frozenset(currencies or ()),
        )
        for number, *proofs, ambiguous, currencies in rows
    }


def _decide(
    place: str, surveys: dict[tuple[int, str], Survey], number: int, column: str, remedy: str
) -> str | None:
    own = surveys.get((number, column), Survey())
    if len(own.proofs) > 1:
        raise InputError(
            f"{place} mixes formats: {' and '.join(own.proofs.values())}. Correct them, or "
            f"{remedy}."
        )
    if own.proofs or not own.ambiguous:
        return next(iter(own.proofs), None)
    if column in SMALL_NUMBERS:
        return "," if "," in own.ambiguous else "."
    in_file = {
        reading for (n, _), survey in surveys.items() if n == number for reading in survey.proofs
    }
    nearby = in_file or {reading for survey in surveys.values() for reading in survey.proofs}
    if len(nearby) != 1:
        raise InputError(
            f"{place} is ambiguous: {own.ambiguous} reads two ways. To say which, {remedy}."
        )
    return nearby.pop()


def _check_currencies(
    connection: Connection, loaded: Loaded, surveys: list[Survey], table: str | None = None
) -> set[str]:
    groups = [{currency for survey in surveys for currency in survey.currencies}]
    if table:
        query = f"select list(distinct upper(text)) from {table} where not means_nothing(text)"
        groups.append(set(first_row(connection, query)[0] or ()))
    for currencies in groups:
        if not could_be_one(currencies):
            raise InputError(
                f"{loaded.place}: amounts are in several currencies: "
                f"{', '.join(sorted(map(as_code, currencies)))}. Convert them to one, in the "
                f"extract or in {loaded.name}.query."
            )
    return set().union(*groups)
