"""Rows that are used as they stand, but look wrong."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._database.graph import relations
from riskmodels._reading.factors import is_factor, value_column
from riskmodels._reading.load import Loaded
from riskmodels._reading.parse import value_table
from riskmodels._records.outcomes import ROW_TABLES
from riskmodels._records.reconcile import located_rows
from riskmodels._text import counted

EXAMPLES = 3
REPEATING = "repeating an earlier row exactly"

# By the name of its query: the source, what is odd, and what comes of it.
SUSPICIONS = {
    "improbable_age": (
        "policies",
        "with an age under 16 or over 105",
        "Check for placeholder birth dates.",
    ),
    "born_in_1900": (
        "policies",
        "with a birth date that stands for none, such as 1900-01-01",
        "They are kept, as an age group of their own at over 100. Correct them.",
    ),
    "born_on_day_zero": (
        "policies",
        "with the birth date 1970-01-01, which is too many to be chance",
        "Systems write it for no date, but these ages are used. Correct them.",
    ),
    "similar_segments": (
        "policies",
        "with a segment that differs from a larger one only in case, accents or a full stop",
        "They form a segment of their own.",
    ),
    "rounded_ids": (
        "policies",
        "with an id like 1.23E+15",
        "A spreadsheet has cut its digits, which merges policies. Export ids as text.",
    ),
    "prior_claims_without_years": (
        "policies",
        "with prior_claims but no prior_years",
        "Such policies look riskier than they are.",
    ),
    "counts_on_long_terms": (
        "policies",
        "counting the claims of over a year",
        "They all go to its first year. Split the terms by year.",
    ),
    "negative_premiums": (
        "policies",
        "with a negative premium that cancels or reverses no term",
        "They count as cover. Add the terms that they change, or remove them with query.",
    ),
    "touching_terms": (
        "policies",
        "starting on the day that the policy's previous term ends",
        "That day, and any claims counted on the row, go to the earlier term. If end_date is not "
        "covered, set end_date_covered = false.",
    ),
    "report_before_loss": (
        "claims",
        "reported before the loss",
        "The lag is taken as zero. Check the dates and date_format.",
    ),
    "rounded_claim_policies": (
        "claims",
        "with a policy id like 1.23E+15",
        "A spreadsheet has cut its digits, so the policy is lost or mistaken. Export ids as text.",
    ),
    "leading_zeros": (
        "claims",
        "matching a policy only without leading zeros",
        "They are rejected. Pad the ids with lpad in query.",
    ),
}


@dataclass(frozen=True)
class Suspicion:
    message: Caution
    examples: pl.DataFrame


def find_suspicions(
    connection: Connection,
    sources: list[Loaded],
    policy_columns: Mapping[str, str],
    *,
    has_row_counts: bool,
    is_thorough: bool,
) -> list[Suspicion]:
    """A run leaves out the checks on policy rows that cannot change its figures."""
    found = []
    for loaded in sources:
        queries = {
            relations()[name].query: words
            for name, (source, *words) in SUSPICIONS.items()
            if source == loaded.name and (is_thorough or name != "improbable_age")
        }
        if loaded.name == "policies":
            queries |= _similar_levels(connection, policy_columns)
        # Without ids, like rows are simply like policies.
        has_ids = loaded.name == "claims" or "policy_id" in policy_columns
        is_counted = loaded.name == "claims" or has_row_counts
        if has_ids and (is_counted or is_thorough):
            effect = (
                "Their claims count again. Remove any that are slips."
                if is_counted
                else "Each day is still counted once."
            )
            queries[_duplicates(loaded)] = [REPEATING, effect]
        for query, (oddity, advice) in queries.items():
            count, first = first_row(
                connection, f"select count(*), min(record, {EXAMPLES}) from (\n{query}\n)"
            )
            if count:
                listed = f"select unnest({first}) as record, '' as reason"
                examples = located_rows(connection, loaded, listed)
                code = "duplicate_rows" if oddity == REPEATING else "suspicious_rows"
                found.append(
                    Suspicion(
                        Caution(code, f"{loaded.name}: {counted(count, 'row')} {oddity}. {advice}"),
                        examples,
                    )
                )
    return found


def _similar_levels(connection: Connection, columns: Mapping[str, str]) -> dict[str, list[str]]:
    """As similar_segments, for each category. Only one that has such levels costs a pass."""
    queries = {}
    spelling = "rtrim(lower(strip_accents(value)), '.')"
    for factor, name in columns.items():
        if not is_factor(factor, "category") or name == columns.get("segment"):
            continue
        are_alike = f"count(distinct value) > count(distinct {spelling})"
        if first_row(connection, f"select {are_alike} from {value_table('policies', factor)}")[0]:
            query = f"""
                with levels as not materialized (
                    select record, {value_column(factor)} as value
                    from policy_rows inner join profiles using (profile) where outcome = 'accepted'
                )
                select record from levels where value in (
                    select value from levels group by value qualify
                    row_number() over (partition by {spelling} order by count(*) desc, value) > 1
                )"""
            queries[query] = [
                f"with a level of {name} that differs from a larger one only in case, accents or "
                "a full stop",
                "They form a level of their own.",
            ]
    return queries


def _duplicates(loaded: Loaded) -> str:
    content = f"hash({', '.join(f't.{identifier(column)}' for column in loaded.columns)})"
    return f"""
        with hashed as not materialized (
            select _row as record, {content} as content from {loaded.table} as t
        ),
        repeated as (
            select * from hashed
            where content in (select content from hashed group by content having count(*) > 1)
        )
        select record from {ROW_TABLES[loaded.name]} inner join repeated using (record)
        where outcome = 'accepted'
        qualify record > min(record) over (partition by content)"""
