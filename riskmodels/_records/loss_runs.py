"""Telling snapshots of claims from payments by their look, and warning of unmapped ones."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, fetch, first_row, identifier
from riskmodels._reading.header import column_key
from riskmodels._reading.load import Loaded

SNAPSHOT_NAME = re.compile("asat|asof|snapshot|valuation|eval|stichtag")
PAYMENT_NAME = re.compile("pay|paid|instal|cheque|zahlung")
MOST_SNAPSHOTS = 400
FEWEST_REPEATS = 5
SHORTEST_QUARTER_DAYS = 85
# Ways to read `text` as a day, in SQL.
YEAR_END = "make_date(whole_number(try_cast(text as decimal(28, 10)), 1900, 2200), 12, 31)"
DAY_READINGS = (
    YEAR_END,
    "last_day(try_strptime(text, ['%Y-%m', '%Y%m'])::date)",
    "parse_date(text, true)",
    "parse_date(text, false)",
    "try_strptime(text, ['%d/%m/%y', '%m/%d/%y', '%d.%m.%y', '%d-%b-%y'])::date",
    "parse_serial_date(text)",
)


def looks_like_snapshots(rows: pl.DataFrame, name: str) -> bool:
    """Whether rows of `claim`, `day` and `amount` are cumulative. `name` is that of the days.

    Snapshots list a claim every time, at an amount that seldom falls. So do instalments, so it
    takes two more signs of three: claims stay to the end, their amounts grow, and the days are a
    quarter or more apart. A name that speaks of snapshots needs none, and one of payments all.
    """
    listed = _by_claim_and_day(rows).with_columns(turn=pl.col("day").rank("dense").cast(pl.Int64))
    days = listed["day"].unique().sort()
    turn, amount, before = pl.col("turn"), pl.col("amount"), pl.col("before")
    is_repeat = pl.col("claim") == pl.col("claim").shift()
    pairs = listed.with_columns(step=turn.diff(), before=amount.shift()).filter(
        is_repeat, before > 0
    )
    if len(pairs) < max(FEWEST_REPEATS, len(listed) / 10) or len(listed) < 2 * len(days):
        return False
    is_cumulative = pairs.select(
        ((pl.col("step") == 1).mean() >= 0.9)
        & (((amount >= 0.9 * before).mean() >= 0.8) | ((amount == before).mean() >= 0.25))
    ).item()
    earlier = listed.group_by("claim").agg(first=turn.min(), last=turn.max())
    earlier = earlier.filter(pl.col("first") < len(days))
    grown = pairs.filter(amount > 1.15 * before)["claim"].n_unique()
    signs = (
        ((earlier["last"] == len(days)).sum() >= 0.9 * len(earlier))
        + (grown >= 0.2 * pairs["claim"].n_unique())
        + ((days.to_physical().diff() >= SHORTEST_QUARTER_DAYS).sum() >= (len(days) - 1) / 2)
    )
    key = column_key(name)
    needed = 0 if SNAPSHOT_NAME.search(key) else 3 if PAYMENT_NAME.search(key) else 2
    return bool(is_cumulative and signs >= needed)


def _by_claim_and_day(rows: pl.DataFrame) -> pl.DataFrame:
    dated = rows.drop_nulls("day")
    return dated.group_by("claim", "day").agg(pl.col("amount").sum()).sort("claim", "day")


def unmapped_snapshots(
    connection: Connection, loaded: Loaded, matched: Mapping[str, str], valuation_date: date
) -> Iterator[Caution]:
    """Warn if the accepted claim rows are added up, though a column shows them to be snapshots."""
    (has_repeats,) = first_row(
        connection,
        """select not getvariable('has_claim_snapshots') and count(*) - count(
            distinct hash(policy_id, coalesce(claim_id, loss_date::varchar))
        ) >= greatest(?, count(*) / 10) from claim_rows where outcome = 'accepted'""",
        [FEWEST_REPEATS],
    )
    if not has_repeats:
        return
    used = {c for role, c in matched.items() if role not in ("transaction_date", "report_date")}
    spare = [column for column in loaded.columns if column not in used]
    for column in sorted(spare, key=lambda c: not SNAPSHOT_NAME.search(column_key(c))):
        if not (day := _day_reading(connection, loaded, column)):
            continue
        rows = _rows(connection, loaded, identifier(column), day)
        if looks_like_snapshots(rows, column):
            year_end = f"select *, {identifier(column)} || '-12-31' as as_at_date from source"
            remedy = (
                f"query = {json.dumps(year_end)}"
                if day == YEAR_END
                else f'columns = {{ as_at_date = "{column}" }}'
            )
            role = next((role for role, name in matched.items() if name == column), None)
            instead = f", and do not map it as {role}" if role else ""
            yield Caution(
                "unmapped_snapshots",
                _warning(rows, f"column {column}", f"set {remedy}{instead}", valuation_date),
            )
            return
    if len(set(loaded.extracts)) > 1 and loaded.keeps_records:
        # Files have an order but no dates, so they stand as successive days long ago.
        rows = _rows(connection, loaded, loaded.file_number(), "date '1970-01-01' + raw::integer")
        if looks_like_snapshots(rows, ""):
            remedy = (
                'give each file an as_at_date, or map claim_id and set repeated_claims = "restated"'
            )
            yield Caution("unmapped_snapshots", _warning(rows, "file", remedy, valuation_date))


def _day_reading(connection: Connection, loaded: Loaded, column: str) -> str | None:
    """The SQL that reads `text` as a day, if the column holds a few dates or years."""
    values = f"select distinct {identifier(column)} as text from {loaded.table}"
    count, long = first_row(
        connection,
        rf"""select count(text), count(*) filter (regexp_matches(text, '\d.*\d.*\d'))
        from ({values} limit {MOST_SNAPSHOTS + 1})""",
    )
    if not 2 <= long <= count <= MOST_SNAPSHOTS:
        return None
    counts = ", ".join(f"count({reading})" for reading in DAY_READINGS)
    read = first_row(connection, f"select {counts} from ({values})")
    return DAY_READINGS[read.index(max(read))] if max(read) >= max(2, 0.8 * long) else None


def _rows(connection: Connection, loaded: Loaded, raw: str, day: str) -> pl.DataFrame:
    """With no id, a claim is known again by its day of loss and its place among that day's."""
    return fetch(
        connection,
        f"""with stamps as (select _row as record, {raw} as raw from {loaded.table}),
        days as (select raw, {day} as day from (select distinct raw, raw as text from stamps))
        select day, amount::double as amount, hash(policy_id, coalesce(claim_id, concat(
            loss_date, ' ',
            row_number() over (partition by policy_id, claim_id, loss_date, day order by record)
        ))) as claim
        from claim_rows inner join stamps using (record) left join days using (raw)
        where outcome = 'accepted'""",
    )


def _warning(rows: pl.DataFrame, by: str, remedy: str, valuation_date: date) -> str:
    day = pl.col("day")
    known = _by_claim_and_day(rows).filter((day <= valuation_date) | (day == day.min()))
    latest = known.unique("claim", keep="last")["amount"].sum()
    return (
        f"claims: the rows look like snapshots by {by}, each with the claim's whole amount so far. "
        f"They are added up as payments, to {rows['amount'].sum():,.2f}, but each claim's latest "
        f"comes to {latest:,.2f}. If they are snapshots, under [claims] {remedy}."
    )
