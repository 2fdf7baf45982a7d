"""How the claims are kept: as final amounts, as movements, or as snapshots."""

from collections.abc import Collection
from datetime import date

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row, set_variables
from riskmodels._reading.meanings import Remarks
from riskmodels._text import counted

HISTORY_COLUMNS = {"as_at_date", "transaction_date"}
STALE_DAYS = 31


def set_claim_history(
    connection: Connection, valuation_date: date, filled: Collection[str], remarks: Remarks
) -> None:
    """Tell the SQL what dates the claims' rows. `filled` names their columns that hold a value."""
    snapshot, dated_by, is_balance = valuation_date, None, False
    if "as_at_date" in filled:
        snapshot = _last_snapshot(connection, valuation_date)
        dated_by = "as_at_date" if _has_later_snapshots(connection, snapshot) else None
        if snapshot > valuation_date and "transaction_date" not in filled:
            remarks.warnings.append(
                Caution(
                    "snapshot_dates",
                    "claims: no as_at_date is on or before the valuation date, so the first "
                    f"snapshot, of {snapshot}, is used. Its amounts were not yet known.",
                )
            )
        elif (valuation_date - snapshot).days > STALE_DAYS:
            remarks.warnings.append(
                Caution(
                    "extract_ends_early",
                    f"claims: the last snapshot by the valuation date is of {snapshot}, so the "
                    "cover since then has no claims, and costs are too low. Set valuation_date "
                    "to that day.",
                )
            )
        if lost := _only_known_later(connection, snapshot):
            remarks.warnings.append(
                Caution(
                    "snapshot_dates",
                    f"claims: no claim has two snapshots, yet {counted(lost, 'row')} of earlier "
                    "losses had an as_at_date after the valuation date, and so went unused. If "
                    "it is only the "
                    'day of an update, set columns = { as_at_date = "" }.',
                )
            )
    if "transaction_date" in filled:
        dated_by = "transaction_date"
        if "outstanding" in filled:
            is_balance = _is_balance(connection, valuation_date)
            meaning = "the case reserve after" if is_balance else "the change in the reserve by"
            remarks.notes.append(f"claims: outstanding is read as {meaning} each movement.")
    is_nil, is_reversed = _balance_habits(connection, valuation_date) if is_balance else (0, 0)
    set_variables(
        connection,
        {
            "has_claim_snapshots": "as_at_date" in filled,
            "last_claim_snapshot": snapshot,
            "claims_dated_by": dated_by,
            "outstanding_is_balance": is_balance,
            "blank_reserve_is_nil": bool(is_nil),
            "newest_movement_is_first": bool(is_reversed),
        },
    )


def report_gaps(connection: Connection, remarks: Remarks) -> None:
    """Say what was made of rows with no date, and of claims that the last snapshot lacks."""
    dated_by, undated, claims, gone, unnamed, amount, reserve = first_row(
        connection,
        """select getvariable('claims_dated_by'), count(*) filter (lacks_history_date),
            count(distinct claim_number) filter (outcome = 'accepted'),
            count(distinct claim_number) filter (is_gone),
            count(*) filter (is_gone and claim_id is null),
            sum(amount) filter (is_gone), sum(outstanding) filter (is_gone)
        from (
            select *,
                outcome = 'accepted' and as_at_date < getvariable('last_claim_snapshot') as is_gone
            from claim_rows where outcome in ('accepted', 'superseded') and claim_number notnull
        )""",
    )
    if undated:
        reading = (
            "A movement with none is dated at the report or the loss"
            if dated_by == "transaction_date"
            else "Such a row counts only for a claim that the last snapshot lacks"
        )
        remarks.warnings.append(
            Caution(
                "snapshot_dates",
                f"claims: {counted(undated, 'row')} with no {dated_by or 'as_at_date'}. {reading}.",
            )
        )
    if gone and dated_by:
        reserved = f", of which {reserve:,.2f} is outstanding" if reserve else ""
        risk = (
            "With no claim_id, one whose loss date was corrected counts twice: map claim_id."
            if unnamed
            else "Remove with query any that were withdrawn, or given another id or policy."
        )
        # Many loss runs list only the claims that are open, or that have changed.
        is_usual = gone > claims / 4 and not reserve and not unnamed
        (remarks.notes if is_usual else remarks.warnings).append(
            Caution(
                "missing_from_extract",
                f"claims: {counted(gone, 'claim')} in an earlier snapshot but not in the last, "
                f"kept as last seen, at {amount:,.2f}{reserved}. {risk}",
            )
        )


def _last_snapshot(connection: Connection, valuation_date: date) -> date:
    known, first, last = first_row(
        connection,
        """select max(as_at_date) filter (as_at_date <= ?), min(as_at_date), max(as_at_date)
        from parsed_claims""",
        [valuation_date],
    )
    # An extract that took several days is one snapshot.
    day: date = known or (first if _has_later_snapshots(connection, last) else last)
    return day


def _only_known_later(connection: Connection, snapshot: date) -> int:
    """The rows that are set aside for their as_at_date in a book of one row per claim."""
    query = "select count(*) from parsed_claims where as_at_date > ? and loss_date <= ?"
    (rows,) = first_row(connection, query, [snapshot, snapshot])
    return 0 if not rows or _has_later_snapshots(connection, date.max) else int(rows)


def _balance_habits(connection: Connection, valuation_date: date) -> tuple[bool, bool]:
    """Whether a blank reserve is nil, as no zero is written; and whether the rows run backwards."""
    query = """select not bool_or(has_zero), sum(sign(trend)) < 0 from (
        select bool_or(outstanding = 0) as has_zero,
            covar_pop(record, transaction_date - date '1970-01-01') as trend
        from parsed_claims where transaction_date <= ? group by policy_id, claim_id, as_at_date
    )"""
    is_nil, is_reversed = first_row(connection, query, [valuation_date])
    return is_nil, is_reversed


def _has_later_snapshots(connection: Connection, last: date) -> bool:
    """One snapshot of each claim is no history, whatever its date."""
    query = """select count(*) > 0 from (
        select 1 from parsed_claims where as_at_date <= ?
        group by policy_id, claim_id, if(claim_id is null, (loss_date, year), null)
        having min(as_at_date) < max(as_at_date)
    )"""
    return bool(first_row(connection, query, [last])[0])


def _is_balance(connection: Connection, valuation_date: date) -> bool:
    """Changes in a reserve are negative whenever it is run down, and balances hardly ever."""
    query = """select count(*) filter (outstanding < 0) <= 0.02 * count(*) filter (outstanding > 0)
        from parsed_claims where transaction_date <= ?"""
    return bool(first_row(connection, query, [valuation_date])[0])
