"""What a sample of a file's values says about each of its columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.optimize import nnls

from riskmodels._database.connection import Connection, fetch, identifier, literal
from riskmodels._guessing import names
from riskmodels._reading.load import Loaded

Floats = NDArray[np.float64]

ROWS_SAMPLED = 20_000
CELLS_SAMPLED = 1_000_000
# Fewer values than this have no shape to speak of.
ENOUGH = 20
READABLE_SHARE = 0.8
MOST_ROWS_PER_ID = 60
SHORT_YEARS = ("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%d-%m-%y", "%d-%b-%y", "%d%b%y")
# Ways to read `text`, as SQL. Of those that read the most values, the first is taken.
NUMBER_READINGS = {mark: f"parse_number(text, '{mark}')" for mark in ".,"}
DATE_READINGS = {
    "day first": "parse_date(text, true)",
    "month first": "parse_date(text, false)",
    **{form: f"parse_date_as(text, {literal(form)})" for form in SHORT_YEARS},
    "excel": "coalesce(parse_date(text, true), parse_serial_date(text))",
}


@dataclass(frozen=True, eq=False)
class Column:
    """A column's sampled values. `numbers` and `days` are NaN where it holds no such thing."""

    name: str
    texts: pl.Series
    numbers: Floats
    days: Floats  # since 1970
    date_reading: str | None
    sampled_share: float

    @cached_property
    def filled_share(self) -> float:
        return 1 - self.texts.null_count() / max(len(self.texts), 1)

    @cached_property
    def distinct(self) -> int:
        return self.texts.drop_nulls().n_unique()

    @cached_property
    def rows_per_value(self) -> float:
        """How many rows of the whole file share a typical row's value. It must have one."""
        return 1 + 2 * pairs_alike(self) / self.texts.count() / self.sampled_share

    @cached_property
    def values(self) -> Floats:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def positives(self) -> Floats:
        return self.values[self.values > 0]

    @property
    def positive_share(self) -> float:
        return len(self.positives) / max(len(self.texts), 1)

    @property
    def is_date(self) -> bool:
        return self.date_reading is not None

    @property
    def is_number(self) -> bool:
        return len(self.values) > 0

    @cached_property
    def is_whole(self) -> bool:
        return self.is_number and share((self.values >= 0) & (self.values % 1 == 0)) > 0.99

    @cached_property
    def is_flag(self) -> bool:
        return self.is_number and bool(np.isin(self.values, (-1, 0, 1)).all())

    @cached_property
    def is_year(self) -> bool:
        return self.is_whole and share((self.values >= 1900) & (self.values <= 2100)) > 0.95

    @cached_property
    def skew(self) -> float:
        """The log of the mean over the median of the positive values: about 0 if symmetric."""
        if len(self.positives) < ENOUGH:
            return 0.0
        return float(np.log(self.positives.mean() / np.median(self.positives)))

    @cached_property
    def is_serial(self) -> bool:
        """Whether values are often one apart yet seldom equal, as no sizes are."""
        values, counts = np.unique(self.values, return_counts=True)
        neighbours = (counts[1:] * counts[:-1])[np.diff(values) == 1].sum()
        return bool(neighbours > 2 * ENOUGH and pairs_alike(self) < neighbours / 5)

    @cached_property
    def is_code(self) -> bool:
        """Whether the values look like ids: few rows to each, and labels rather than sizes."""
        texts = self.texts.drop_nulls()
        if self.is_date or self.is_year or self.is_flag or self.filled_share < 0.8:
            return False
        if self.rows_per_value > min(MOST_ROWS_PER_ID, max(len(texts) / 5, 3)):
            return False
        if not self.is_number:
            return share(texts.str.contains(r"^\S*\s?\S*\d\S*$").to_numpy()) > 0.9
        if not self.is_whole:
            return False
        # Ids are handed out in turn, are all as long as each other, or are spread evenly.
        widths = texts.str.len_chars()
        is_even = widths.n_unique() == 1 and widths[0] > 3 and share(self.values % 10 == 0) < 0.5
        low, middle, high = np.quantile(self.values, [0.02, 0.5, 0.98])
        is_level = abs(middle - (low + high) / 2) <= 0.12 * (high - low)
        return bool(
            self.is_serial or is_even or (is_level and np.ptp(self.values) <= 1.3 * (high - low))
        )

    @cached_property
    def is_money(self) -> bool:
        """Whether the values could be sums of money, as flags, grades and periods cannot."""
        if not self.is_number or self.is_flag:
            return False
        if len(self.positives) < ENOUGH:
            return not (self.is_year and self.distinct > 1)
        is_grade = self.is_whole and self.values.max() <= 12
        years, months = np.divmod(self.values, 100)
        is_month = share((abs(years - 2000) <= 100) & np.isin(months, range(1, 13))) > 0.95
        return not (is_grade or is_month or self.is_year) and share(self.values < 0) < 0.5


@dataclass(frozen=True, eq=False)
class Extract:
    """A file that has been loaded as text, and a sample of it."""

    loaded: Loaded
    columns: list[Column]

    @property
    def name(self) -> str:
        return self.loaded.files[0].file.name

    @cached_property
    def dates(self) -> list[Column]:
        return [column for column in self.columns if column.is_date]

    @cached_property
    def sizes(self) -> list[Column]:
        return [column for column in self.columns if column.is_money and not column.is_code]

    @cached_property
    def totals(self) -> dict[Column, list[Column]]:
        """The columns that are sums of others, with their parts."""
        sizes = [column for column in self.sizes if len(column.positives)][:60]
        if len(sizes) < 3 or len(sizes[0].numbers) <= len(sizes):
            return {}
        step = len(sizes[0].numbers) // 500 + 1
        table = np.nan_to_num(np.column_stack([column.numbers[::step] for column in sizes]))
        found = {}
        for index, column in enumerate(sizes):
            rows = table[table[:, index] > 0]
            if len(rows) < 3:
                continue
            # As shares of the total, so that no large row decides.
            others = np.delete(rows, index, axis=1) / rows[:, [index]]
            weights = nnls(others, np.ones(len(rows)), maxiter=100 * len(sizes))[0]
            is_part = abs(weights - 1) < 0.25
            if is_part.sum() > 1 and share(abs(others @ is_part - 1) < 0.005) > 0.9:
                rest = sizes[:index] + sizes[index + 1 :]
                found[column] = [rest[part] for part in np.flatnonzero(is_part)]
        return found


def share(is_so: NDArray[np.bool_]) -> float:
    return float(is_so.mean()) if len(is_so) else 0.0


def pairs_alike(*columns: Column) -> int:
    """The pairs of sampled rows that agree in all these columns.

    Sampling thins all pairs alike, so a ratio of two such counts holds for the whole file.
    """
    table = pl.DataFrame({str(i): column.texts for i, column in enumerate(columns)})
    counts = table.drop_nulls("0").group_by(pl.all()).len()["len"].to_numpy().astype(np.int64)
    return int((counts * (counts - 1) // 2).sum())


def profile(connection: Connection, loaded: Loaded) -> Extract:
    """Sample a file's rows at random, though alike each time, and read each column's values."""
    wanted = min(ROWS_SAMPLED, CELLS_SAMPLED // len(loaded.columns))
    step = max(-(-loaded.rows // wanted), 1)
    cells = ", ".join(f"{identifier(name)} as c{i}" for i, name in enumerate(loaded.columns))
    connection.execute(
        f"""create or replace temp table sampled as
        select {cells} from {loaded.table} where hash(_row) % {step} = 0"""
    )
    numbers = (f'({sql})::double as "{name}"' for name, sql in NUMBER_READINGS.items())
    dates = (
        f"if(may_be_date, {sql} - date '1970-01-01', null)::double as \"{name}\""
        for name, sql in DATE_READINGS.items()
    )
    readings = fetch(
        connection,
        rf"""select raw, text, {", ".join([*numbers, *dates])} from (
            select raw, clean_value(raw) as text,
                length(text) between 5 and 40
                and not regexp_full_match(text, '-?(\d{{1,4}}|\d{{6,7}})([.,]\d*)?') as may_be_date
            from (select distinct unnest([*columns(*)]) as raw from sampled)
        )""",
    )
    sample = fetch(connection, "from sampled").filter(pl.any_horizontal(pl.all().is_not_null()))
    columns = [
        _column(
            name,
            raw.to_frame("raw").join(readings, "raw", "left", maintain_order="left"),
            1 / step,
        )
        for name, raw in zip(loaded.columns, sample.iter_columns(), strict=True)
    ]
    return Extract(loaded, columns)


def _column(name: str, read: pl.DataFrame, sampled_share: float) -> Column:
    texts, nothing = read["text"], np.full(len(read), np.nan)
    # Dashes and noughts stand for no date, and words for nothing are few however often they come.
    telling = read.filter(pl.col("text").str.contains("[1-9]"))
    words = texts.filter(~texts.str.contains(r"\d")).n_unique()

    def best(readings: list[str]) -> str | None:
        reading = max(readings, key=lambda reading: telling[reading].count())
        is_read = telling[reading].count() >= READABLE_SHARE * len(telling)
        return reading if is_read and read[reading].count() and words <= 5 else None

    # Only its name tells a spreadsheet's day numbers from money.
    may_be_serial = names.has(name, "date") and not names.has(name, "money")
    if reading := best([r for r in DATE_READINGS if r != "excel" or may_be_serial]):
        days = read[reading].to_numpy()
        # Eight digits can be an id or a sum as well as a day.
        if not best(["."]) or share((days > -25_567) & (days < 47_482)) >= share(days > -1e6) / 2:
            return Column(name, texts, nothing, days, reading, sampled_share)
    mark = best(list(NUMBER_READINGS))
    return Column(
        name, texts, read[mark].to_numpy() if mark else nothing, nothing, None, sampled_share
    )
