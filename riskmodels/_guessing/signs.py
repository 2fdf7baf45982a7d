"""Tests of how well a column's values suit a role.

Each gives points, or None if the values rule the role out. `ENOUGH_POINTS` is what a role needs
from name and values together, so a test that gives that much decides without a name.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from riskmodels._guessing import names
from riskmodels._guessing.links import Link
from riskmodels._guessing.profiles import (
    ENOUGH,
    MOST_ROWS_PER_ID,
    Column,
    Extract,
    Floats,
    pairs_alike,
    share,
)
from riskmodels._reading.header import column_key

ENOUGH_POINTS = 2.0
YEAR = 365.25
MOST_IN_SMALLEST_ROW = 10  # claims
# In the plural, since "vehicle no" is an id.
UNITS_NAME = re.compile(
    "(n|nb|no|num|number|count|insured)(of)?(units|vehicles|lives)"
    "|(unit|vehicle)s?count|fleetsize|(units|lives)insured"
)
Points = float | None


@dataclass(frozen=True)
class Context:
    """A column's file, what that shares with others, and the roles that are filled so far."""

    extract: Extract
    links: list[Link]
    chosen: dict[str, Column] = field(default_factory=dict)


def by_name(column: Column, context: Context) -> Points:
    return 0.0


def _may_be_id(column: Column) -> bool:
    # An id such as 1000111.100 has a point in it, but is long and not skewed.
    is_fraction = column.is_number and not column.is_whole
    if is_fraction and (column.skew > 0.2 or np.median(column.values) < 10_000):
        return False
    return column.distinct > 2 or len(column.texts) < ENOUGH


def _is_coarse(column: Column) -> bool:
    """Whether there are so many rows to each value that it is more likely a region or a plan."""
    return column.distinct < len(column.texts) / MOST_ROWS_PER_ID


def own_policy_id(column: Column, context: Context) -> Points:
    if not _may_be_id(column):
        return None
    shared = max((link.share for link in context.links if link.whole is column), default=0)
    is_first = column is context.extract.columns[0]
    return 2 * (column.is_code - _is_coarse(column)) + 0.5 * is_first + 4 * shared


def policy_of_claim(column: Column, context: Context) -> Points:
    if not _may_be_id(column):
        return None
    shared = max((link.share for link in context.links if link.part is column), default=0)
    # Rows numbered from 1 are among policies that are, too.
    is_row_number = column.is_whole and bool((np.diff(column.values) == 1).all())
    return (3 if is_row_number else 6) * shared - 2 * _is_coarse(column)


def claim_id(column: Column, context: Context) -> Points:
    """Rows with one id become one claim, so they must agree on its date."""
    if not _may_be_id(column) or column.filled_share < 0.5:
        return None
    key = [column, *_chosen(context, "policy_id")]
    pairs, when = pairs_alike(*key), _chosen(context, "loss_date", "year")[:1]
    if pairs and pairs_alike(*key, *when) < 0.8 * pairs:
        return None
    if column.is_code:
        return 2.0 if not pairs or "loss_date" in context.chosen else 1.0
    return 0.0 if column.distinct > 0.02 * len(column.texts) else None


def _chosen(context: Context, *roles: str) -> list[Column]:
    return [context.chosen[role] for role in roles if role in context.chosen]


def varies_within(column: Column, *key: Column) -> float | None:
    """The chance that two rows with one key differ in this column. None if no key repeats."""
    pairs = pairs_alike(*key) if key else 0
    return 1 - pairs_alike(*key, column) / pairs if pairs else None


def tells_rows_apart(column: Column, context: Context) -> Points:
    """For a column that explains why a policy's term has several rows."""
    key = _chosen(context, "policy_id", "start_date", "year", "risk_id")
    is_so = "policy_id" in context.chosen and (varies_within(column, *key) or 0) > 0.5
    return 0.0 if is_so and column.filled_share > 0.99 else None


def _lags(first: Column, second: Column) -> Floats:
    lags = second.days - first.days
    return lags[~np.isnan(lags)]


def _follows(first: Column, second: Column) -> bool:
    lags = _lags(first, second)
    return share(lags >= 0) >= 0.9 and bool(lags.any())


def term_share(start: Column, end: Column) -> float:
    """The share of rows in which two dates are a year or half a year apart."""
    lags = _lags(start, end)
    return share((abs(lags - 365) <= 1) | (abs(lags - 182) <= 2))


def _is_lifetime_before(column: Column, context: Context) -> bool:
    """Whether another date is an adult's age later."""
    for other in context.extract.dates:
        lags = _lags(column, other)
        if share((lags > 15 * YEAR) & (lags < 110 * YEAR)) > 0.95:
            return True
    return False


def _over_terms(column: Column, context: Context) -> float:
    """The start of a term moves on from one row of a policy to the next."""
    varies = varies_within(column, *_chosen(context, "policy_id"))
    return 0.0 if varies is None else 3 * varies - 1


def start_date(column: Column, context: Context) -> Points:
    if column.filled_share < 0.8 or _is_lifetime_before(column, context):
        return None
    ends = [other for other in context.extract.dates if _follows(column, other)]
    term = max((term_share(column, end) for end in ends), default=0)
    return 1.5 + 0.5 * bool(ends) + 4 * term + _over_terms(column, context)


def end_date(column: Column, context: Context) -> Points:
    start = context.chosen.get("start_date")
    if not start or not column.is_date:
        return 0.0
    return 2 + 4 * term_share(start, column) if share(_lags(start, column) >= 0) >= 0.8 else None


def cancellation_date(column: Column, context: Context) -> Points:
    if len(term := _chosen(context, "start_date", "end_date")) < 2:
        return None
    is_inside = min(share(_lags(term[0], column) >= 0), share(_lags(column, term[1]) >= 0)) > 0.9
    return 0.0 if is_inside else None


def birth_date(column: Column, context: Context) -> Points:
    if column.filled_share < 0.97:  # a row without one would be rejected
        return None
    is_first = not any(_follows(other, column) for other in context.extract.dates)
    return 2.0 * (is_first and _is_lifetime_before(column, context))


def loss_date(column: Column, context: Context) -> Points:
    """A loss comes before all that is done about it, and after birth and the start of cover."""
    if column.filled_share < 0.5:
        return None
    dates = context.extract.dates
    events = [
        one
        for one in dates
        if not _is_lifetime_before(one, context)
        and not any(max(term_share(one, other), term_share(other, one)) > 0.6 for other in dates)
    ]
    if column not in events:
        return -1.0
    is_first = not any(_follows(other, column) for other in events)
    is_fixed = column.distinct == 1 and len(column.texts) > 1
    return 1.5 * is_first + column.filled_share - is_fixed


def report_date(column: Column, context: Context) -> Points:
    if not (loss := context.chosen.get("loss_date")) or share(_lags(loss, column) >= 0) < 0.8:
        return None
    is_next = not any(
        _follows(loss, other) and _follows(other, column) for other in context.extract.dates
    )
    is_soon = _follows(loss, column) and np.median(_lags(loss, column)) <= 92
    return 2.0 * bool(is_next and is_soon and column.filled_share > 0.95)


def year(column: Column, context: Context) -> Points:
    """Records span fewer years than births or buildings do, and end later."""
    years = [other for other in context.extract.columns if other.is_year]
    is_latest = column.values.mean() >= max(other.values.mean() for other in years)
    is_short = bool(np.ptp(column.values) <= 30)
    return 1.0 + bool(is_latest) + 0.5 * is_short - 2 * (column.filled_share < 0.9)


def policy_year(column: Column, context: Context) -> Points:
    return (year(column, context) or 0) + _over_terms(column, context)


def exposure(column: Column, context: Context) -> Points:
    """Parts of a year are whole days, or pile up at a whole year."""
    if not column.is_number or share(column.values < 0) > 0.01:
        return None
    parts = column.values[column.values % 1 > 0]
    if len(np.unique(parts)) < ENOUGH or np.median(column.values) > 2:
        return 0.0
    in_days = max(share(abs(parts * n - np.round(parts * n)) < 0.01) for n in (365, 366, YEAR))
    is_capped = share(column.values <= 1.01) > 0.98 and share(column.values > 0.99) > 0.05
    return 3.0 * (in_days > 0.5 or is_capped) * (column.positive_share > 0.8)


def units(column: Column, context: Context) -> Points:
    """Any size could be the one that claims are proportional to, so only a name can say."""
    return ENOUGH_POINTS if UNITS_NAME.fullmatch(column_key(column.name)) else None


def age(column: Column, context: Context) -> Points:
    is_adult = share((column.numbers >= 14) & (column.numbers <= 110)) > 0.95
    return 0.0 if is_adult and column.filled_share > 0.97 else None


def label(column: Column, context: Context) -> Points:
    return 0.0 if 1 < column.distinct <= 30 and not column.is_date else None


def _money(column: Column, context: Context) -> float:
    """A total says more than its parts."""
    totals = context.extract.totals
    return 1.5 * (column in totals) - 0.75 * any(column in parts for parts in totals.values())


def premium(column: Column, context: Context) -> Points:
    if column.positive_share < 0.5:
        return None
    return _money(column, context) + 0.5 * (column.positive_share > 0.95)


def _size(column: Column) -> float:
    """Claims are skewed, and seldom cost the same."""
    variety = len(np.unique(column.positives)) / max(len(column.positives), 1)
    skew = max(column.skew, 0)
    return min(4 * skew, 1.5) + min(skew, 2) / 4 + math.sqrt(variety)


def _is_no_cost(column: Column) -> bool:
    """Whether it is an id, or has a name that rules out values which look just like claims."""
    is_id = column.is_serial or names.has(column.name, "id")
    is_sum = names.has(column.name, "money|incurred|paid")
    return (is_id and not is_sum) or names.has(column.name, "expense|premium|date")


def amount(column: Column, context: Context) -> Points:
    if _is_no_cost(column):
        return None
    is_code = column.is_code and len(column.values) >= ENOUGH
    return _size(column) + _money(column, context) + column.positive_share - 1 - 1.25 * is_code


def _goes_with(count: Column, cost: Column) -> bool:
    """Whether there is a cost only where there is a claim, and mostly then."""
    has_claim, has_cost = count.numbers > 0, cost.numbers > 0
    return (
        count is not cost
        and share(has_claim) < 0.9
        and share(has_claim[has_cost]) > 0.98
        and share(has_cost[has_claim]) > 0.6
    )


def _grows_with(count: Column, cost: Column) -> bool:
    """Whether cost is in step with the count, as where each row is a group of policies."""
    both = (count.numbers > 0) & (cost.numbers > 0)
    logs = np.log([count.numbers[both], cost.numbers[both]])
    if count is cost or both.sum() < ENOUGH or not np.ptp(logs, axis=1).all():
        return False
    return bool(np.corrcoef(logs)[0, 1] > 0.7)


def claim_count(column: Column, context: Context) -> Points:
    """Most rows have no claim, fewer have one, and fewer still have two."""
    is_code = column.is_code and len(column.values) >= ENOUGH
    if is_code or (len(column.positives) and column.positives.min() > MOST_IN_SMALLEST_ROW):
        return None
    none, one, two = (share(column.values == count) for count in range(3))
    if one > 0.8 and not none:
        return None
    is_falling = none > 0.5 and one > two > 0 and len(column.values) >= ENOUGH
    costs = [cost for cost in context.extract.sizes if _goes_with(column, cost)]
    cost = max((min(1 + _size(cost), 3) for cost in costs), default=0)
    if names.has(column.name, "claim") and any(
        _grows_with(column, c) for c in context.extract.sizes
    ):
        cost = 3
    return is_falling * (1.5 + none) + cost - column.is_flag


def claim_amount(column: Column, context: Context) -> Points:
    count = context.chosen.get("claim_count")
    if _is_no_cost(column):
        return None
    if not count:
        return _money(column, context) if column.positive_share < 0.5 else None
    if share(count.numbers[column.numbers > 0] > 0) < 0.9:
        return None
    several = (count.numbers > 1) & (column.numbers > 0)
    is_average = any(
        share(np.isclose((column.numbers * count.numbers)[several], other.numbers[several], 0.01))
        > 0.9
        for other in context.extract.sizes
    )
    return 2 * _goes_with(count, column) + _size(column) + _money(column, context) - 2 * is_average
