"""Values that are not what they seem: what each is taken to mean, and the remark that says so.

Dates, amounts and labels are mended in their table of distinct values, so a clean column costs no
pass over its rows.
"""

from dataclasses import dataclass, field

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row
from riskmodels._text import counted

# Days that some systems write for no date, and on which real things have also happened.
# The macro is_plain_date must be false for each.
DAY_ZEROS = ("1901-01-01", "1904-01-01", "1911-11-11", "1960-01-01", "1970-01-01")
# 31/12/99, which is as late as a two-digit year can say.
LAST_SHORT_DATE = "1999-12-31"
LONELY_DAYS = 5 * 365
# Without one of these a row is of no use, so there it takes more to doubt a date.
NEEDED_DATES = ("start_date", "loss_date")


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)


@dataclass(frozen=True)
class Column:
    connection: Connection
    name: str  # the standard one
    place: str  # as messages name it
    rows: str  # SQL for the source's rows, as text under the standard names
    table: str  # its distinct values: file_number, raw, text, value and is_unreadable
    remarks: Remarks

    @property
    def joined(self) -> str:
        return f"""{self.rows} as r inner join {self.table} as v
            on r.{self.name} = v.raw and r.file_number = v.file_number"""

    def has(self, condition: str) -> bool:
        query = f"select exists (from {self.table} as v where {condition})"
        return bool(first_row(self.connection, query)[0])

    def note(self, condition: str, reading: str) -> bool:
        """Say how the values that meet the condition were read. Returns whether there are any."""
        if not self.has(condition):
            return False
        count, examples = first_row(
            self.connection,
            f"""select count(*), list_sort(list(distinct trimmed(raw)))[:3]
            from {self.joined} where {condition}""",
        )
        self.remarks.notes.append(
            f"{self.place}: {counted(count, 'value')} ({', '.join(examples)}) read as {reading}."
        )
        return True

    def update(self, changes: str, condition: str) -> None:
        self.connection.execute(f"update {self.table} as v set {changes} where {condition}")


def mend_dates(column: Column, *, has_short_years: bool) -> None:
    """Move local midnights to their own day, and blank the placeholders."""
    _mend_midnights(column)
    placeholder = "is_placeholder_date(text, value)"
    if column.name == "birth_date":
        # Rejecting those born "in 1900" would lose their cover and claims. They are flagged.
        placeholder = f"({placeholder} and coalesce(year(value) not in (1899, 1900), true))"
    if days := _lonely_days(column, has_short_years=has_short_years):
        placeholder = f"({placeholder} or value::varchar in {days})"
    meaning = "an open end" if column.name == "end_date" else "blank, being a stand-in for no date"
    if column.note(placeholder, meaning):
        column.update("value = null, is_unreadable = false", placeholder)


def _lonely_days(column: Column, *, has_short_years: bool) -> list[str]:
    """Those of the doubtful days that lie years before every other date in the column."""
    if column.name == "birth_date":
        return []
    doubtful = [*DAY_ZEROS, *[LAST_SHORT_DATE] * has_short_years]
    if not column.has(f"value::varchar in {doubtful}"):
        return []
    (days,) = first_row(
        column.connection,
        f"""select list(distinct value::varchar) from {column.table}
        where value::varchar in {doubtful} and coalesce(
            value + {LONELY_DAYS} < (
                select min(value) from {column.table}
                where value::varchar not in {doubtful} and not is_placeholder_date(text, value)
            ),
            {column.name not in NEEDED_DATES}
        )""",
    )
    return list(days or ())


def _mend_midnights(column: Column) -> None:
    """East of Greenwich, a date that was stored in UTC is one time of day on the day before.

    Summer time makes that two times, an hour apart. One or two values could be so by chance, and
    count only at Europe's hours.
    """
    if not column.has("hours_before_utc_midnight(text) > 0"):
        return
    files = column.connection.execute(
        f"""select file_number from (
            select file_number, hours_before_utc_midnight(text) as hours from {column.table}
            where value is not null and not is_placeholder_date(text, value)
        ) group by file_number
        having count(hours) = count(*) and max(hours) - min(hours) <= 1 and max(hours) <= 13
            and (min(hours) <> 12 or max(hours) <> 12) and (count(*) > 2 or max(hours) <= 2)"""
    ).fetchall()
    early = f"""hours_before_utc_midnight(text) > 0 and value < date '9999-01-01'
        and v.file_number in {[number for (number,) in files]}"""
    if files and column.note(early, "local midnight of the next day"):
        column.update("value = value + 1", early)


def mend_amounts(column: Column) -> None:
    """A credit is negative, unless every amount has a side and the credits are the greater."""
    if not column.has("text is distinct from raw and raw is not null"):
        return
    column.note("is_accounting_dash(raw)", "zero")
    credit = "regexp_matches(raw, '(?i)CR\\W*$') and value is not null"
    if not column.has(credit):
        return
    is_income = (
        not column.has("value <> 0 and not regexp_matches(raw, '(?i)[CD]R\\W*$')")
        and first_row(column.connection, f"select sum(value) < 0 from {column.joined}")[0]
    )
    column.note(credit, "positive, and any DR as negative" if is_income else "negative")
    if is_income:
        column.update("value = -value", "true")


def mend_labels(column: Column) -> None:
    """NA may be North America, and None a level of cover, so only a program's words are blanked."""
    condition = "means_nothing(text)" if column.name == "currency" else "is_null_word(text)"
    if column.note(condition, "blank"):
        column.update("value = null", condition)


def id_reader(connection: Connection, name: str, place: str, rows: str, remarks: Remarks) -> str:
    """The SQL that reads an id from the row `r`. Ids seldom repeat, so they have no value table."""
    odd, long, cut, example = first_row(
        connection,
        f"""select count(*) filter (not is_plain_id({name})), count(long),
            count(*) filter (regexp_full_match(long, '\\d{{15}}0+')), [min(long), max(long)]
        from (
            select {name}, case when strlen({name}) > 15 then
                if(regexp_full_match({name}, '[1-9]\\d+'), {name}, null) end as long
            from {rows}
        )""",
    )
    if cut == long > 2 and example[0] != example[1]:
        remarks.warnings.append(
            Caution(
                "rounded_ids",
                f"{place}: every id of over 15 digits ends in zeros, as {example[0]} does. If a "
                "spreadsheet has rounded them, different ids have become one. Export ids as text.",
            )
        )
    if not odd:
        return f"r.{name}"
    found = connection.execute(
        f"""select case
                when id is null then 'nothing' when is_rounded_id(id) then 'rounded'
                when id <> text then 'number'
            end as kind, count(*), min(text), arg_min(id, text)
        from (
            select clean_id({name}) as text, parse_id({name}) as id
            from {rows} where not is_plain_id({name})
        ) where text is not null group by kind order by kind"""
    ).fetchall()
    reader = f"parse_id(r.{name})"
    for kind, count, text, read in found:
        values = f"{place}: {counted(count, 'value')} like {text}"
        if kind in ("nothing", "number"):
            remarks.notes.append(f"{values} read as {read or 'blank'}.")
        # A row cannot do without its policy id, so there it is a suspicion.
        elif kind == "rounded" and name != "policy_id":
            reader = f"if(is_rounded_id({reader}), null, {reader})"
            remarks.warnings.append(
                Caution(
                    "rounded_ids",
                    f"{values} read as blank: a spreadsheet has rounded these ids, so they no "
                    "longer say which rows belong together. Export ids as text.",
                )
            )
    return reader
