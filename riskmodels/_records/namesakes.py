"""Columns of the claims that have a standard name, but do not hold what it stands for."""

import re
from collections.abc import Mapping

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row, identifier
from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded
from riskmodels._reading.meanings import Remarks
from riskmodels._reading.parse import Parsed, forget_source, parse_source
from riskmodels._settings.sections import ClaimSource

INCURRED_NAME = re.compile("incur|ultimate|aufwand|^charge")
PAID_NAME = re.compile("paid|pay|zahl|pag[ao]")
ROWS_SAMPLED = 20_000
ENOUGH_RESERVES = 20
MOST_LOAD_DAYS = 31


def parse_claims(
    connection: Connection,
    loaded: Loaded,
    source: ClaimSource,
    matched: dict[str, str],
    said: Remarks,
) -> Parsed:
    """Define `parsed_claims`. Namesakes are taken out of `matched`, and `said` is told why."""
    if "outstanding" in matched and (reason := _why_not_added(connection, loaded, matched)):
        column = matched["outstanding"]
        if "outstanding" in source.columns:
            said.warnings.append(
                Caution(
                    "column_guessed",
                    f"claims: column {column} is added to the amount, though {reason}. If it is "
                    'counted twice, map amount to what has been paid, or set outstanding = "".',
                )
            )
        else:
            del matched["outstanding"]
            said.warnings.append(
                Caution(
                    "column_guessed",
                    f"claims: column {column} is not added to the amount, since {reason}. Confirm "
                    "that "
                    f'with columns = {{ outstanding = "" }}, or map it and a paid amount.',
                )
            )
    parsed = parse_source(connection, loaded, source, matched)
    if "transaction_date" not in parsed.filled or not _is_load_stamp(connection, source):
        return parsed
    forget_source(connection, loaded.name, matched)
    (said.warnings if "transaction_date" in source.columns else said.notes).append(
        Caution(
            "column_guessed",
            f"claims: column {matched.pop('transaction_date')} is not used as transaction_date, "
            "since it holds the same few days, as the date of a load or an extract does.",
        )
    )
    return parse_source(connection, loaded, source, matched)


def are_load_days(days: int, claims: int, rows: int, share_lost_before: float) -> bool:
    """Whether so few distinct `days` cannot be those on which the claims moved.

    `share_lost_before` is the share of the rows whose loss is no later than the first of them.
    """
    is_few = days <= min(MOST_LOAD_DAYS, rows / 3)
    is_one_each = claims >= 0.98 * rows
    return is_few and ((is_one_each and (days <= 3 or share_lost_before > 2 / 3)) or days == 1)


def _is_load_stamp(connection: Connection, source: ClaimSource) -> bool:
    """Files that restate each other are each an extract, with days of its own."""
    days, first = first_row(
        connection,
        """select max(days), min(first_day) from (
            select count(distinct transaction_date) as days, min(transaction_date) as first_day
            from parsed_claims group by if(?, file_number, 0)
        )""",
        [source.repeated_claims == "restated"],
    )
    query = """select count(distinct (policy_id, claim_id, if(claim_id is null, record, null))),
        count(*), count(*) filter (loss_date <= $day or year <= year($day)) / count(*)
        from parsed_claims"""
    if days > MOST_LOAD_DAYS:
        return False
    return are_load_days(days, *connection.execute(query, {"day": first}).fetchall()[0])


def _why_not_added(connection: Connection, loaded: Loaded, matched: Mapping[str, str]) -> str:
    """Why the column named `outstanding` is no reserve on top of the amount, if it is not."""
    amount, reserve = matched["amount"], matched["outstanding"]
    if INCURRED_NAME.search(column_key(amount)):
        return f"{amount} is named as an incurred amount, which includes it"
    others = [c for c in loaded.columns if c not in matched.values()]
    paid = [c for c in others if PAID_NAME.search(column_key(c))]
    is_sum = (
        " or ".join(
            f"abs(amount - reserve - coalesce(any_number({identifier(c)}), 0)) < 0.02" for c in paid
        )
        or "false"
    )
    written, numbers, reserves, largest, summed, within, equal = first_row(
        connection,
        f"""select count(written), count(reserve), count(*) filter (reserve > 0), max(abs(reserve)),
            count(*) filter (reserve > 0 and amount <> 0 and ({is_sum})),
            count(*) filter (reserve > 0 and amount >= reserve),
            count(*) filter (reserve > 0 and amount = reserve)
        from (
            select {"".join(f"{identifier(c)}, " for c in paid)}
                clean_amount({identifier(reserve)}) as written,
                any_number({identifier(amount)}) as amount,
                any_number({identifier(reserve)}) as reserve
            from (from {loaded.table} where hash(_row) % {loaded.rows // ROWS_SAMPLED + 1} = 0)
        )""",
    )
    if numbers < written / 2 or largest == 1:
        return "it holds no sums of money"
    if reserves and summed >= 0.9 * reserves:
        return f"{amount} is the sum of it and what has been paid"
    # What has been paid on a new claim is less than its reserve, and what is incurred never is.
    is_telling = reserves >= ENOUGH_RESERVES or equal > 1
    if is_telling and within >= 0.98 * reserves and not PAID_NAME.search(column_key(amount)):
        return f"{amount} is hardly ever less, and so seems to include it"
    return ""
