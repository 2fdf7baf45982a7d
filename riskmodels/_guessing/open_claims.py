"""Guessing how claims are kept: their case reserves, and the dates of snapshots or movements."""

from itertools import permutations

import numpy as np
import polars as pl

from riskmodels._database.connection import Connection, fetch, identifier
from riskmodels._guessing import names
from riskmodels._guessing.mapping import SURE_POINTS, Choice, Mapping
from riskmodels._guessing.profiles import DATE_READINGS, Column, Extract, share
from riskmodels._reading.header import column_key
from riskmodels._records.loss_runs import looks_like_snapshots
from riskmodels._records.namesakes import are_load_days


def with_reserve(mapping: Mapping) -> Mapping:
    """Map `outstanding` only beside a paid amount. A total of the two gives way to its parts."""
    mapping = mapping.without("outstanding")
    if not (amount := mapping.columns.get("amount")):
        return mapping
    free = [
        column
        for column in mapping.extract.columns
        if column.is_number and not column.is_flag and column not in mapping.columns.values()
    ]
    reserves = [
        column
        for column in free
        if names.has(column.name, "reserve")
        and not names.has(column.name, "first|past|average|flag|date|id|incurred|premium")
    ]
    for paid, reserve in permutations(free, 2):
        if reserve in reserves and paid not in reserves and _is_sum(amount, paid, reserve):
            return _with(mapping, amount=paid, outstanding=reserve)
    reserves = [column for column in reserves if not names.has(column.name, "expense")]
    if len(reserves) > 1:
        reserves = [column for column in reserves if names.has(column.name, "total")]
    if len(reserves) != 1 or names.has(amount.name, "incurred"):
        return mapping
    (reserve,) = reserves
    is_open = reserve.numbers > 0
    is_paid = names.has(amount.name, "paid") or (
        share(np.nan_to_num(amount.numbers[is_open]) < reserve.numbers[is_open]) > 0.02
    )
    # A reserve that no claim is without is the first estimate, and not what is left of it.
    is_left = reserve.positive_share < 0.95 or "outstanding" in column_key(reserve.name)
    return _with(mapping, outstanding=reserve) if is_paid and is_left else mapping


def _is_sum(total: Column, paid: Column, reserve: Column) -> bool:
    whole, *parts = (np.nan_to_num(column.numbers) for column in (total, paid, reserve))
    fits = np.isclose(whole, sum(parts), rtol=0, atol=1.01)
    # A row with neither part would be rejected.
    is_lost = np.isnan(paid.numbers) & np.isnan(reserve.numbers) & ~np.isnan(total.numbers)
    return min(share(fits), share(fits[parts[1] != 0])) > 0.98 and not is_lost.any()


def _with(mapping: Mapping, **columns: Column) -> Mapping:
    kept = {
        r: choice for r, choice in mapping.choices.items() if choice.column not in columns.values()
    }
    added = {role: Choice(column, SURE_POINTS, []) for role, column in columns.items()}
    return Mapping(mapping.extract, mapping.source, kept | added)


def with_history(connection: Connection, extracts: list[Extract], mapping: Mapping) -> Mapping:
    """Map the date that tells a claim's rows apart. All the rows of all its files are looked at."""
    columns = mapping.columns
    if "amount" not in columns or not columns.keys() & {"loss_date", "year"}:
        return mapping
    dates = {
        column: _rows(connection, extracts, mapping, column)
        for column in mapping.extract.dates
        if column is not columns.get("loss_date")
    }
    if (named := columns.get("transaction_date")) in dates and _is_load_stamp(dates[named]):
        mapping = mapping.without("transaction_date")
    if "as_at_date" in columns:
        return mapping
    for column in sorted(dates, key=lambda column: not names.has(column.name, "as_at")):
        if looks_like_snapshots(dates[column], column.name):
            return _with(mapping, as_at_date=column)
    if "transaction_date" in columns or "claim_id" not in columns:
        return mapping
    moving = [column for column, rows in dates.items() if _moves_on(rows)]
    moving.sort(key=lambda c: (not names.has(c.name, "transaction"), not names.has(c.name, "paid")))
    for column in moving:
        if not names.has(column.name, "as_at|start|end|birth"):
            return _with(mapping, transaction_date=column)
    return mapping


def _is_load_stamp(rows: pl.DataFrame) -> bool:
    lost_before = rows.select((pl.col("lost") <= pl.col("day").min()).mean()).item()
    days = rows["day"].drop_nulls().n_unique()
    return are_load_days(days, rows["named"].n_unique(), len(rows), lost_before or 0)


def _moves_on(rows: pl.DataFrame) -> bool:
    """Whether the day follows the loss, and mostly differs among the rows of one claim."""
    day = pl.col("day")
    several = rows.group_by("claim").agg(pl.len(), moves=day.min() < day.max())
    moves = several.filter(pl.col("len") > 1)["moves"].fill_null(False).to_numpy()
    follows = rows.select((day >= pl.col("lost")).fill_null(False)).to_series().to_numpy()
    return share(moves) > 0.5 and len(moves) > 0.02 * len(several) and share(follows) > 0.8


def _rows(
    connection: Connection, extracts: list[Extract], mapping: Mapping, dated_by: Column
) -> pl.DataFrame:
    """The claim, day, amount and first possible day of loss of each row."""
    columns = mapping.columns
    loss = columns.get("loss_date") or columns["year"]
    wanted = {
        "policy": columns.get("policy_id"),
        "id": columns.get("claim_id"),
        "loss": loss,
        "stamp": dated_by,
        "paid": columns["amount"],
        "reserve": columns.get("outstanding"),
    }
    selects = []
    for number, extract in enumerate(extracts):
        own = {column_key(column.name): identifier(column.name) for column in extract.columns}
        cells = (
            f"{own.get(column_key(column.name) if column else '', 'null')}::varchar as {name}"
            for name, column in wanted.items()
        )
        selects.append(
            f"select ({number}, _row) as record, {', '.join(cells)} from {extract.loaded.table}"
        )
    year = "make_date(whole_number(parse_number(text, '.'), 1900, 2100), 1, 1)"
    lost, day = (DATE_READINGS.get(c.date_reading or "", year) for c in (loss, dated_by))
    texts = "(select raw, clean_value(raw) as text from (select distinct {} as raw from cells))"
    return fetch(
        connection,
        f"""with cells as ({" union all ".join(selects)}),
        losses as (select raw as loss, {lost} as lost from {texts.format("loss")}),
        days as (select raw as stamp, {day} as day from {texts.format("stamp")})
        select lost, day,
            coalesce(any_number(paid), 0) + coalesce(any_number(reserve), 0) as amount,
            hash(policy, coalesce(id, record::varchar)) as named,
            hash(policy, coalesce(id, concat(
                loss, ' ', row_number() over (partition by policy, id, loss, day order by record)
            ))) as claim
        from cells inner join losses using (loss) left join days using (stamp)""",
    )
