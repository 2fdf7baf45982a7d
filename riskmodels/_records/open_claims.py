"""How the claims are kept: as final amounts, as movements, or as snapshots."""

from collections.abc import Collection
from datetime import date

from riskmodels._database.connection import Connection, first_row, set_variables
from riskmodels._records.history import Remarks

HISTORY_COLUMNS = {"as_at_date", "transaction_date"}


def set_claim_history(
    connection: Connection, valuation_date: date, filled: Collection[str]
) -> Remarks:
    """Tell the SQL what dates the claims' rows. `filled` names their columns that hold a value."""
    remarks, snapshot, dated_by, is_balance = Remarks(), valuation_date, None, False
    if "as_at_date" in filled:
        snapshot = max(
            snapshot, first_row(connection, "select min(as_at_date) from parsed_claims")[0]
        )
        if snapshot > valuation_date:
            remarks.warnings.append(
                "claims: no as_at_date is on or before the valuation date, so the first snapshot, "
                f"of {snapshot}, is used. Its amounts were not yet known."
            )
        dated_by = "as_at_date" if _has_later_snapshots(connection, snapshot) else None
    if "transaction_date" in filled:
        dated_by = "transaction_date"
        if "outstanding" in filled:
            is_balance = _is_balance(connection, valuation_date)
            meaning = "the case reserve after" if is_balance else "the change in the reserve by"
            remarks.notes.append(f"claims: outstanding is read as {meaning} each movement.")
    set_variables(
        connection,
        {
            "has_claim_snapshots": "as_at_date" in filled,
            "last_claim_snapshot": snapshot,
            "claims_dated_by": dated_by,
            "outstanding_is_balance": is_balance,
        },
    )
    return remarks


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
