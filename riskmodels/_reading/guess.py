"""Guessing what an extract holds, from its column names and values, for `riskmodels init`."""

import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._reading.files import InputFile
from riskmodels._reading.formats import DATES, NUMBERS
from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded, load_source
from riskmodels._settings.sections import STANDARD_COLUMNS, Source

# Patterns for the keys of names that extracts use, the likeliest first.
NAMES = {
    "policy_id": [
        "(id|no|num)pol(icy|ice)?|pol(icy|ice|iza)?(id|no|nr|num|number|ref)?",
        "contract(id|no|number)?|vertrag.*",
        "id",
    ],
    "start_date": [
        ".*lastrenewal.*",
        ".*(effective|inception|debut|beginn).*",
        ".*start.*|(valid|cover|date)?from",
    ],
    "end_date": [
        ".*nextrenewal.*",
        ".*(expir|ablauf).*",
        "(date|cover|policy|term)?(end|fin)(date|dt)?|(valid|cover|date)?(to|until)",
    ],
    "birth_date": [".*(birth|naissance|geburt).*|dob"],
    "loss_date": [
        ".*(loss|occur|accident|incident|sinistre|schaden).*",
        "claimdate|dateofclaim|date",
    ],
    "report_date": [".*(repor|notif|declar).*"],
    "year": ["(calendar|policy|accident|loss)?year|annee|exercice|jahr"],
    "age": ["(driv|driver|insured|policyholder)age|age(of)?(driver|insured)"],
    "exposure": ["expo(sure)?(years)?"],
    "premium": ["prem(ium)?(tot|total)|(total|annual|gross|written)prem(ium)?|prime|praemie"],
    "claim_count": ["(n|nb|no|num|numberof)claims?(year)?|claims?(nb|no|num|count)"],
    "claim_amount": ["costclaims?(year)?|claims?(amount|cost)|totalclaims?"],
    "amount": [
        ".*(incurred|charge).*",
        "(claim|loss)?(amount|cost|size|total)|loss|montant|betrag",
        ".*(payment|paid).*",
    ],
    "claim_id": ["(id|no|num)claim|claim(id|no|nr|num|number|ref)"],
    "claim_class": ["guarantee|peril|cover(age)?|claim(categ|category|type)"],
    "segment": ["product|lineofbusiness|lob|typerisk|riskclass|tariff(class)?"],
}
ROWS_SAMPLED = 5000


@dataclass(frozen=True)
class Guess:
    source: str
    columns: dict[str, str]  # the file's name for each standard column
    unused: list[str]
    last_date: date | None
    ends_when_next_starts: bool


def guess_extract(
    connection: Connection, number: int, file: InputFile, sheet: str | None, scratch: Path
) -> Guess:
    standard = list(dict.fromkeys(STANDARD_COLUMNS["policies"] + STANDARD_COLUMNS["claims"]))
    loaded = load_source(
        connection,
        f"extract{number}",
        Source(path=[file.name], sheet=sheet),
        [file],
        scratch,
        standard,
    )
    policies, claims = (_match(connection, loaded, source) for source in ("policies", "claims"))
    is_policies = "end_date" in policies or "claim_count" in policies or "amount" not in claims
    if "loss_date" in claims and "amount" in claims and "claim_count" not in policies:
        is_policies = False
    source, columns = ("policies", policies) if is_policies else ("claims", claims)
    unused = [name for name in loaded.columns if name not in columns.values()]
    return Guess(
        source,
        columns,
        unused,
        _last_date(connection, loaded, columns),
        _is_back_to_back(connection, loaded, columns),
    )


def _match(connection: Connection, loaded: Loaded, source: str) -> dict[str, str]:
    keys = {column_key(name): name for name in loaded.columns}
    matched = {
        s: keys.pop(column_key(s)) for s in STANDARD_COLUMNS[source] if column_key(s) in keys
    }
    for standard in (s for s in STANDARD_COLUMNS[source] if s not in matched):
        candidates = (
            key for pattern in NAMES.get(standard, ()) for key in keys if re.fullmatch(pattern, key)
        )
        if key := next(
            (key for key in candidates if _fits(connection, loaded, standard, keys[key])), None
        ):
            matched[standard] = keys.pop(key)
    if "start_date" in matched or "loss_date" in matched:
        matched = {
            standard: name
            for standard, name in matched.items()
            if standard not in ("year", "exposure")
        }
    return matched


def _text(column: str) -> str:
    return f"clean_value({identifier(column)})"


def _date(loaded: Loaded, value: str) -> str:
    serial = f", parse_serial_date({value})" * loaded.files[0].table.has_serial_dates
    return f"coalesce(parse_date({value}, true), parse_date({value}, false){serial})"


def _fits(connection: Connection, loaded: Loaded, standard: str, column: str) -> bool:
    """Whether most values are of the right kind. A sample will do, as `run` reads them all."""
    if standard in DATES:
        parsed = (
            f"coalesce({_date(loaded, 'value')}::varchar, nullif(regexp_extract(value, "
            "'^\\d+\\D+\\d*\\D\\d\\d$'), ''))"
        )
    elif standard in NUMBERS:
        parsed = "coalesce(parse_number(value, '.'), parse_number(value, ','))"
    else:
        return True
    sample = f"select {_text(column)} as value from {loaded.table} limit {ROWS_SAMPLED}"
    return bool(
        first_row(connection, f"select count({parsed}) >= 0.8 * count(value) from ({sample})")[0]
    )


def _last_date(connection: Connection, loaded: Loaded, columns: dict[str, str]) -> date | None:
    for standard in ("report_date", "loss_date", "start_date", "year"):
        if standard in columns:
            parsed = (
                "make_date(whole_number(parse_number(value, '.'), 1850, 2199), 12, 31)"
                if standard == "year"
                else _date(loaded, "value")
            )
            values = f"select distinct {_text(columns[standard])} as value from {loaded.table}"
            last: date | None = first_row(connection, f"select max({parsed}) from ({values})")[0]
            return last
    return None


def _is_back_to_back(connection: Connection, loaded: Loaded, columns: dict[str, str]) -> bool:
    """Whether most renewals start on the very day that the term before ends."""
    if not {"policy_id", "start_date", "end_date"} <= columns.keys():
        return False
    policy, start, end = (
        identifier(columns[name]) for name in ("policy_id", "start_date", "end_date")
    )
    query = f"""
        with renewals as (
            select count({policy}) - count(distinct {policy}) as all_of_them, count(*) filter (
                ({policy}, {start}) in (
                    select ({policy}, {end}) from {loaded.table} where {start} <> {end}
                )
            ) as back_to_back
            from {loaded.table}
        )
        select 2 * back_to_back > all_of_them and all_of_them > 0 from renewals"""
    return bool(first_row(connection, query)[0])
