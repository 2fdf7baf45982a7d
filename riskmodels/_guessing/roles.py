"""The roles that a column can play. To guess another standard column, add its row here.

A standard column with no row is matched by its exact name alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

from riskmodels._guessing import names, signs
from riskmodels._guessing.profiles import Column
from riskmodels._guessing.signs import Context, Points


@dataclass(frozen=True)
class Role:
    name: str
    accepts: Callable[[Column], bool]  # the kind of value, without which no name will do
    test: Callable[[Column, Context], Points]
    cues: dict[str, float]  # points for ideas in the name, as `names.has` takes them
    against: str = ""  # ideas in the name that speak of something else
    weight: float = 0.0  # how far finding it shows that the file is of this source

    def name_points(self, name: str) -> float:
        cued = [points for ideas, points in self.cues.items() if names.has(name, ideas)]
        is_other = bool(self.against) and names.has(name, self.against)
        # Of "incurred" and "incurred medical", the plainer name is the whole.
        return max(cued, default=0) - AGAINST * is_other + bool(cued) / (len(name) + 1)


def _anything(column: Column) -> bool:
    return True


def _no_date(column: Column) -> bool:
    return not column.is_date


def _date(column: Column) -> bool:
    return column.is_date


def _date_or_blank(column: Column) -> bool:
    return column.is_date or not column.distinct


def _number(column: Column) -> bool:
    return column.is_number


def _positive(column: Column) -> bool:
    return column.positive_share > 0.95


def _whole(column: Column) -> bool:
    return column.is_whole


def _year(column: Column) -> bool:
    return column.is_year


def _money(column: Column) -> bool:
    return column.is_money


AGAINST = 5.0
POLICY_ID = {"policy id": 5.0, "policy": 3.5, "holder id": 2}
RISK_ID = {"risk id": 3.0}
COST = {
    "incurred total": 6.5,
    "incurred": 5.5,
    "claim|loss total": 4.5,
    "claim|loss|total money": 4,
    "paid total|claim|loss|money": 3.5,
    "paid": 3,
    "claim|loss": 2.5,
    "money|total": 2,
}
NO_COST = "not_cost|average|flag|past|month|age|exposure"
NO_TERM = "birth|loss|claim|report|thing|as_at|transaction"

# In the order in which they are filled: a test may go by the roles above it.
POLICIES = [
    Role("units", _positive, signs.units, {}),
    Role(
        "policy_id",
        _no_date,
        signs.own_policy_id,
        POLICY_ID | {"id": 1.5},
        "claim|text|premium|money|kind|year|age|past",
    ),
    Role(
        "start_date",
        _date,
        signs.start_date,
        {"start": 3, "last renewal": 3, "policy|renewal": 1},
        f"{NO_TERM}|end|next|cancel",
    ),
    Role(
        "end_date",
        _date_or_blank,
        signs.end_date,
        {"end": 3, "next renewal": 3, "cancel|renewal": 1},
        f"{NO_TERM}|start",
        weight=3,
    ),
    Role("year", _year, signs.policy_year, {"year": 2}, "birth|thing|loss|report"),
    Role("birth_date", _date, signs.birth_date, {"birth": 3}, "thing"),
    Role("cancellation_date", _date, signs.cancellation_date, {"cancel": 3}),
    Role("risk_id", _no_date, signs.tells_rows_apart, RISK_ID, "kind"),
    Role("as_at_date", _date, signs.tells_rows_apart, {"as_at": 3}),
    Role("transaction_date", _date, signs.tells_rows_apart, {"transaction": 3}),
    Role("exposure", _number, signs.exposure, {"exposure": 3}, "money|premium|holder", weight=3),
    Role(
        "claim_count",
        _whole,
        signs.claim_count,
        {"claim|loss count": 4, "claim": 2, "count": 0.5},
        "past|money|incurred|paid|thing|policy|age|holder",
        weight=5,
    ),
    Role("claim_amount", _money, signs.claim_amount, COST, NO_COST),
    Role(
        "premium",
        _money,
        signs.premium,
        {"premium total": 4, "premium": 3},
        "past|average|flag|claim|loss|incurred|paid",
        weight=2,
    ),
    Role("age", _number, signs.age, {"holder age": 4, "age": 2}, "thing|policy|kind"),
    Role("segment", _anything, signs.label, {"product": 3, "risk kind": 2}, "count|thing|average"),
]
CLAIMS = [
    Role(
        "policy_id", _no_date, signs.policy_of_claim, POLICY_ID, "text|premium|money|kind|year|age"
    ),
    Role(
        "loss_date",
        _date,
        signs.loss_date,
        {"loss": 4, "claim": 2, "date": 0.5},
        "report|later|birth|start|end|policy|renewal|cancel|thing|as_at|transaction|employment",
        weight=4,
    ),
    Role(
        "report_date",
        _date,
        signs.report_date,
        {"report": 3},
        "later|end|as_at|transaction",
        weight=1,
    ),
    Role("year", _year, signs.year, {"loss|claim year": 4, "year": 2}, "birth|thing|later"),
    Role("amount", _money, signs.amount, COST, NO_COST, weight=4),
    Role(
        "claim_id",
        _no_date,
        signs.claim_id,
        {"claim id": 4, "claim": 1, "loss id": 1},
        "policy|holder|risk|text|money|kind|flag|event",
        weight=1,
    ),
    Role("risk_id", _no_date, signs.by_name, RISK_ID, "kind"),
    Role("claim_class", _anything, signs.label, {"peril": 3, "claim|loss kind": 2.5}),
    Role("event_id", _no_date, signs.by_name, {"event id": 2}, "kind"),
]
ROLES = {"policies": POLICIES, "claims": CLAIMS}
