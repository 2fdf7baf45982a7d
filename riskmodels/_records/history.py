"""From policy rows with a history to the terms that held on the valuation date.

The SQL says what is to change, and the changes are written into `policy_rows` here. So a book of
plain terms pays for no join, and all that follows, shards too, sees only plain terms.
"""

from collections.abc import Collection, Iterator
from typing import Any

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, fetch, first_row
from riskmodels._database.graph import build, drop, relations
from riskmodels._reading.meanings import Remarks
from riskmodels._text import counted, figure

COVER = (
    "cover",
    "single_terms",
    "changing_stretches",
    "changing_rows",
    "changing_policies",
    "term_spans",
)
REVISIONS = {
    "restated_later": "gave way to a later file, snapshot or movement for the same term",
    "reversed": "cancelled out in pairs of opposite premium",
    "cancellation": "cancelled a term from the day of a refund or a cancellation_date",
    "cancelled": "fell wholly after a cancellation",
    "no_covered_day": "counted claims wholly after a cancellation",
    "ended": "ended early, at a cancellation or where another row takes over in mid-term",
    "adjusted": "added to the annual premium or took from it, being too small to replace it",
}
# A row with no units may end an earlier one in mid-term, so it is set aside only after that.
IDLE = "policy_rows where units = 0 and outcome = 'accepted'"
REMEDY = (
    "Under [policies], map risk_id if such rows are separate vehicles or sites, as_at_date if they "
    "are snapshots, or transaction_date if they are movements."
)


def settle_terms(connection: Connection, stored: Collection[str], remarks: Remarks) -> None:
    """Build `policies` and `cover`. `stored` names the columns of policy_rows that can be set."""
    is_cut = first_row(
        connection,
        "select getvariable('has_policies') and getvariable('observation_start') notnull",
    )[0]
    has_idle_rows = "units" in stored and first_row(connection, f"select exists (from {IDLE})")[0]
    is_revised = {"as_at_date", "transaction_date", "cancelled_from"} & set(stored)
    if not (is_cut or has_idle_rows or is_revised):
        build(connection, "policies", "cover", "changing_rows")
        if not _has_overlaps(connection) and not _has_empty_terms(connection):
            return
    has_changed = _revise(connection, stored, remarks)
    if has_idle_rows:
        connection.execute(
            "update policy_rows set outcome = 'no_exposure' "
            f"where record in (select record from {IDLE})"
        )
    if is_cut:
        _cut_to_observation(connection, stored, remarks)
    if has_changed:
        drop(connection, [relations()[name] for name in COVER])
    build(connection, "policies", "cover", "changing_rows")
    if _has_overlaps(connection):
        _report_overlaps(connection, remarks)


def _has_overlaps(connection: Connection) -> bool:
    days = "sum(coalesce(end_date, date '9999-12-31') - start_date + 1)"
    query = f"select (select {days} from changing_rows) <> (select {days} from changing_stretches)"
    return bool(first_row(connection, query)[0])


def _has_empty_terms(connection: Connection) -> bool:
    query = """select exists (
        from policy_rows where file_number > 0
            and outcome in ('no_covered_day', 'cancelled', 'no_exposure', 'claims_without_exposure')
    )"""
    return bool(first_row(connection, query)[0])


def _revise(connection: Connection, stored: Collection[str], remarks: Remarks) -> bool:
    """Apply restatements, reversals, cancellations and changes. Return whether there were any."""
    build(connection, "revisions")
    totals = {row["kind"]: row for row in _rows(connection, "revision_totals")}
    changed = _update(
        connection,
        "revisions",
        stored,
        outcome="r.outcome",
        end_date="coalesce(r.last_day, policy_rows.end_date)",
        added_premium="r.added_premium",
    )
    drop(connection, [relations()["revisions"]])
    assumed = []
    for kind, words in REVISIONS.items():
        if row := totals.get(kind):
            text = f"{counted(row['row_count'], 'row')} {words} ({_extent(row)})."
            if row["is_assumed"]:
                assumed.append(text)
            else:
                remarks.notes.append(f"policies: {text}")
    if assumed:
        remedy = "" if "transaction_date" in stored else f" {REMEDY}"
        remarks.warnings.append(
            Caution(
                "overlapping_terms",
                "policies: rows overlap, and were read by their dates, their premiums and the "
                f"order of the files. {' '.join(assumed)}{remedy}",
            )
        )
    if "restated_later" in totals:
        remarks.warnings.extend(
            Caution(
                "missing_from_extract",
                f"policies: {counted(row['row_count'], 'row')} in force in an earlier extract, "
                f"but not in the last, kept in force ({_extent(row)}). If that cover has ended, "
                "give its end_date in the last extract.",
            )
            for row in _rows(connection, "missing_from_extract")
        )
    return changed > 0


def _cut_to_observation(connection: Connection, stored: Collection[str], remarks: Remarks) -> None:
    build(connection, "unobserved_rows")
    day, has_counts, cut = first_row(
        connection,
        """select getvariable('observation_start'), getvariable('has_row_counts'), count(*)
        from unobserved_rows where outcome = 'accepted'""",
    )
    _update(
        connection,
        "unobserved_rows",
        stored,
        outcome="r.outcome",
        start_date="r.first_day",
        age="r.age",
    )
    if cut:
        text = f"policies: {counted(cut, 'row')} began before {day}, and counted from that day."
        if has_counts:
            remarks.warnings.append(
                Caution(
                    "observation_period",
                    f"{text} All the claims on them are taken to be since then.",
                )
            )
        else:
            remarks.notes.append(text)


def _report_overlaps(connection: Connection, remarks: Remarks) -> None:
    is_yearly, has_factors = first_row(
        connection, "select getvariable('is_yearly'), getvariable('has_factors')"
    )
    factors = " The rating factors are those of the largest row in that segment." * (
        is_yearly and has_factors
    )
    taken = (
        "Each policy year has an exposure of at most 1, the mean premium, the first segment by "
        "name and all the claims"
        if is_yearly
        else "Each day goes to the term that began first; of those that began together, to the "
        "longest, then the first segment by name, then the lowest premium"
    )
    found = _rows(connection, "remaining_overlaps")
    for row in sorted(found, key=lambda row: (row["is_conflict"], row["is_kept"])):
        rows = counted(row["row_count"], "row")
        if row["is_kept"]:
            remarks.warnings.append(
                Caution(
                    "overlapping_terms",
                    f"policies: {rows} merged with another of the same policy and year, where "
                    "their exposures add to over 1. The policy year keeps all the claims, and "
                    f"all the exposure as units: {figure(row['years'])} years beyond the first, "
                    f"as in policy {row['example']}. It has the first segment by name.{factors} "
                    f"{REMEDY}",
                )
            )
        elif row["is_conflict"]:
            remarks.warnings.append(
                Caution(
                    "overlapping_terms",
                    f"policies: {rows} overlapping another of the same policy, and nothing says "
                    f"which holds. {taken}. That leaves out {_extent(row)}.{factors} {REMEDY}",
                )
            )
        else:
            remarks.notes.append(
                f"policies: {rows} overlapping a like row of the same policy. Each day is counted "
                f"once, which leaves out {_extent(row)}. If they are separate risks, map risk_id."
            )


def _update(connection: Connection, relation: str, stored: Collection[str], **values: str) -> int:
    changes = ", ".join(f"{name} = {value}" for name, value in values.items() if name in stored)
    query = (
        f"update policy_rows set {changes} from {relation} r where policy_rows.record = r.record"
    )
    return int(first_row(connection, query)[0])


def _rows(connection: Connection, name: str) -> Iterator[dict[str, Any]]:
    return fetch(connection, relations()[name].query).iter_rows(named=True)


def _extent(row: dict[str, Any]) -> str:
    parts = [f"{figure(row['years'])} years of exposure"] if "years" in row else []
    if row["premium"] is not None:
        parts.append(f"{row['premium']:,.2f} of premium")
    return f"{' and '.join(parts)}{', ' * bool(parts)}as in policy {row['example']}"
