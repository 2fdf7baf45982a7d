"""Settling files among themselves: which make up each source, and which are left out."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from riskmodels._database.connection import Connection, fetch, first_row, identifier
from riskmodels._guessing.factors import likely_factors
from riskmodels._guessing.links import Link, find_links
from riskmodels._guessing.mapping import Mapping, best_mapping, map_columns
from riskmodels._guessing.open_claims import with_history, with_reserve
from riskmodels._guessing.profiles import DATE_READINGS, SHORT_YEARS, Column, Extract, profile
from riskmodels._reading.files import InputFile
from riskmodels._reading.header import column_key
from riskmodels._reading.load import load_source
from riskmodels._settings.sections import STANDARD_COLUMNS, Source

REQUIRED = {
    "policies": [("policy_id",), ("start_date", "year"), ("end_date", "year")],
    "claims": [("loss_date", "year"), ("amount",)],
}


@dataclass(frozen=True)
class Guess:
    """Files of one layout, and how to read them."""

    mapping: Mapping
    paths: list[str]
    missing: list[tuple[str, ...]]  # one of each group is required
    date_format: str | None
    ends_when_next_starts: bool
    first_date: date | None
    last_date: date | None
    left_out: str | None  # why these files cannot be used with the others
    factors: dict[str, str]  # the kind of each column that could be a rating factor


def guess_book(
    connection: Connection, files: list[InputFile], sheet: str | None, scratch: Path
) -> list[Guess]:
    """Policies come first. At most one guess of each source is not left out."""
    standard = list(dict.fromkeys(STANDARD_COLUMNS["policies"] + STANDARD_COLUMNS["claims"]))
    extracts = []
    for number, file in enumerate(files):
        source = Source(path=[file.name], sheet=sheet)
        loaded = load_source(connection, f"extract{number}", source, [file], scratch, standard)
        extracts.append(profile(connection, loaded))
    layouts = _layouts(extracts)
    links = find_links(connection, list(layouts))
    mappings = sorted(
        (best_mapping(extract, links) for extract in layouts),
        key=lambda m: (m.source != "policies", len(_missing(m, [])), -m.extract.loaded.rows),
    )
    used, reasons = _choose(mappings, links)
    claims = next((m for m in used if m.source == "claims" and "policy_id" in m.columns), None)
    claimants = _policy_ids(connection, layouts[claims.extract], claims) if claims else None
    guesses = []
    for alone in mappings:
        chosen = next((u for u in used if u.extract is alone.extract), alone)
        alike, is_claims = layouts[chosen.extract], chosen.source == "claims"
        mapping = with_history(connection, alike, with_reserve(chosen)) if is_claims else chosen
        days = [day for extract in alike for day in _date_range(connection, extract, mapping)]
        guesses.append(
            Guess(
                mapping,
                [extract.name for extract in alike],
                _missing(mapping, used if mapping.extract not in reasons else []),
                _date_format(mapping),
                _is_back_to_back(connection, alike, mapping),
                min(days, default=None),
                max(days, default=None),
                reasons.get(mapping.extract),
                {} if is_claims else likely_factors(alone, claimants),
            )
        )
    return guesses


def _layouts(extracts: list[Extract]) -> dict[Extract, list[Extract]]:
    """Group the files that one mapping serves, in the order given, under the largest of them."""
    alone = {extract: best_mapping(extract, []) for extract in extracts}
    leads: dict[Extract, Extract] = {}
    for extract in sorted(extracts, key=lambda extract: -extract.loaded.rows):
        alike = (lead for lead in leads.values() if _is_alike(alone[lead], alone[extract]))
        leads[extract] = next(alike, extract)
    return {lead: [e for e in extracts if leads[e] is lead] for lead in leads.values()}


def _is_alike(lead: Mapping, other: Mapping) -> bool:
    ours, theirs = ({column_key(c.name): c for c in m.extract.columns} for m in (lead, other))
    for column in lead.columns.values():
        twin = theirs.get(column_key(column.name))
        if not twin or (twin.distinct and column.distinct and twin.is_date != column.is_date):
            return False
    # Headers such as c1, c2 are the same whatever they stand over.
    if ours.keys() == theirs.keys() and len({key.rstrip("0123456789") for key in ours}) > 1:
        return True
    return lead.source == other.source and all(
        role in other.columns and column_key(other.columns[role].name) == column_key(column.name)
        for role, column in lead.columns.items()
        if any(role in group for group in REQUIRED[lead.source])
    )


def _choose(mappings: list[Mapping], links: list[Link]) -> tuple[list[Mapping], dict[Extract, str]]:
    """The mapping to use for each source, and why each other file is left out."""
    policies = next((m for m in mappings if m.source == "policies"), None)
    all_claims = [m for m in mappings if m.source == "claims"]
    if policies:
        to_id = [link for link in links if link.whole is policies.columns.get("policy_id")]
        all_claims = [map_columns(mapping.extract, "claims", to_id) for mapping in all_claims]
    claims = min(all_claims, key=lambda m: len(_missing(m, mappings)), default=None)
    reasons = {
        mapping.extract: f"its columns are unlike those of {lead.extract.name}"
        for mapping in mappings
        if (lead := policies if mapping.source == "policies" else claims)
        and lead.extract is not mapping.extract
    }
    has_counts = policies and "claim_count" in policies.columns
    if has_counts and claims and "policy_id" not in claims.columns:
        reasons[claims.extract] = "no column ties it to the policies, which count their claims"
        claims = None
    if policies and claims:
        policies = policies.without("claim_count", "claim_amount")
    if claims and not (policies and "risk_id" in policies.columns):
        claims = claims.without("risk_id")
    return [mapping for mapping in (policies, claims) if mapping], reasons


def is_pricing_table(mapping: Mapping) -> bool:
    """Whether its rows have their exposure and claims but no dates, and so need no id or year."""
    roles = mapping.choices.keys()
    has_size, has_dates = roles & {"exposure", "units"}, roles & {"start_date", "end_date", "year"}
    return bool(has_size) and "claim_count" in roles and not has_dates


def _missing(mapping: Mapping, book: list[Mapping]) -> list[tuple[str, ...]]:
    sources, needed = {other.source for other in book}, REQUIRED[mapping.source].copy()
    if is_pricing_table(mapping) and "claims" not in sources:
        return []
    if mapping.source == "claims" and "policies" in sources:
        needed.append(("policy_id",))
    if mapping.source == "policies" and "claims" not in sources:
        needed.append(("claim_count",))
    return [group for group in needed if not mapping.choices.keys() & set(group)]


def _date_format(mapping: Mapping) -> str | None:
    """The format to state, where the dates would not be read without one."""
    stated = [
        *SHORT_YEARS,
        *["excel"] * (not mapping.extract.loaded.files[0].table.has_serial_dates),
    ]
    readings = (column.date_reading for column in mapping.columns.values())
    return next((reading for reading in readings if reading in stated), None)


def _twin(extract: Extract, column: Column) -> Column:
    return next(c for c in extract.columns if column_key(c.name) == column_key(column.name))


def _policy_ids(connection: Connection, extracts: list[Extract], mapping: Mapping) -> pl.Series:
    """Those in all the rows of these files, written as a column's `texts` are."""
    key = column_key(mapping.columns["policy_id"].name)
    selects = (
        f"select distinct {identifier(column.name)} as raw from {extract.loaded.table}"
        for extract in extracts
        for column in extract.columns
        if column_key(column.name) == key
    )
    return fetch(
        connection, f"select clean_value(raw) from ({' union '.join(selects)})"
    ).to_series()


def _date_range(connection: Connection, extract: Extract, mapping: Mapping) -> list[date]:
    """The first and last days on which each kind of thing happened, in all of a file's rows."""
    days, table = [], extract.loaded.table
    roles = {"report_date", "loss_date", "start_date", "year"}
    if mapping.source == "claims":
        roles.add("as_at_date")
    for role in mapping.columns.keys() & roles:
        if all(
            column_key(c.name) != column_key(mapping.columns[role].name) for c in extract.columns
        ):
            continue
        column = _twin(extract, mapping.columns[role])
        if column.date_reading:
            first = last = DATE_READINGS[column.date_reading]
        else:
            year = "whole_number(parse_number(text, '.'), 1900, 2100)"
            first, last = f"make_date({year}, 1, 1)", f"make_date({year}, 12, 31)"
        # Dates outside these bounds stand for none.
        days += first_row(
            connection,
            f"""select min(first_day), max(last_day) from (
                select {first} as first_day, {last} as last_day from (
                    select clean_value(raw) as text
                    from (select distinct {identifier(column.name)} as raw from {table})
                )
            ) where first_day between date '1901-01-01' and ?""",
            [date.today()],
        )
    return [day for day in days if day]


def _is_back_to_back(connection: Connection, extracts: list[Extract], mapping: Mapping) -> bool:
    """Whether most renewals start on the very day that the term before ends."""
    roles = ("policy_id", "start_date", "end_date")
    if not set(roles) <= mapping.columns.keys():
        return False
    selects = []
    for extract in extracts:
        own = (identifier(_twin(extract, mapping.columns[role]).name) for role in roles)
        selects.append(f"select distinct {', '.join(own)} from {extract.loaded.table}")
    query = f"""
        with terms (policy, starts, ends) as ({" union ".join(selects)})
        select 2 * count(*) filter (
            (policy, starts) in (select (policy, ends) from terms where starts <> ends)
        ) > count(policy) - count(distinct policy)
        from terms"""
    return bool(first_row(connection, query)[0])
