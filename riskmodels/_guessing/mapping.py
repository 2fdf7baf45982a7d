"""Filling a source's roles from one file's columns, and judging which source the file is."""

from dataclasses import dataclass

from riskmodels._guessing import names
from riskmodels._guessing.links import Link
from riskmodels._guessing.profiles import Column, Extract
from riskmodels._guessing.roles import ROLES, Role
from riskmodels._guessing.signs import ENOUGH_POINTS, Context, term_share, varies_within
from riskmodels._reading.formats import DATES
from riskmodels._reading.header import column_key
from riskmodels._settings.sections import STANDARD_COLUMNS

SURE_POINTS = 6.0
# A column that comes this close to the best is named beside it; twice as far, if its name fits.
CLOSE_POINTS = 2.0


@dataclass(frozen=True)
class Choice:
    column: Column
    points: float
    rivals: list[Column]


@dataclass(frozen=True)
class Mapping:
    extract: Extract
    source: str
    choices: dict[str, Choice]  # by standard column

    @property
    def columns(self) -> dict[str, Column]:
        return {role: choice.column for role, choice in self.choices.items()}

    def without(self, *roles: str) -> "Mapping":
        kept = {role: choice for role, choice in self.choices.items() if role not in roles}
        return Mapping(self.extract, self.source, kept)


def map_columns(extract: Extract, source: str, links: list[Link]) -> Mapping:
    context, choices = Context(extract, links), {}
    standard = {column_key(name): name for name in STANDARD_COLUMNS[source]}
    exact = {standard[key]: c for c in extract.columns if (key := column_key(c.name)) in standard}
    for role in ROLES[source]:
        taken = [*context.chosen.values(), *(c for name, c in exact.items() if name != role.name)]
        free = [column for column in extract.columns if column not in taken]
        if choice := _choose(role, free, exact.get(role.name), context):
            choices[role.name], context.chosen[role.name] = choice, choice.column
    for name in exact.keys() - {role.name for role in ROLES[source]}:
        choices[name] = Choice(exact[name], SURE_POINTS, [])
    mapping = Mapping(extract, source, choices)
    return mapping.without(*_needless(mapping.columns))


def _choose(
    role: Role, free: list[Column], exact: Column | None, context: Context
) -> Choice | None:
    """A column with the role's own name is taken, unless it holds the wrong kind of value."""
    scores = {column: _points(role, column, context) for column in free if role.accepts(column)}
    fitting = sorted((c for c in scores if scores[c] >= ENOUGH_POINTS), key=lambda c: -scores[c])
    # Dates in a strange form need a format, not another column.
    is_unread = exact and exact.distinct and role.name in DATES and not exact.is_date
    best = exact if exact in scores or is_unread else next(iter(fitting), None)
    if not best:
        return None
    rivals = [
        column
        for column in fitting
        if column is not best
        and scores.get(best, SURE_POINTS) - scores[column]
        <= CLOSE_POINTS * (2 if role.name_points(column.name) >= ENOUGH_POINTS else 1)
    ]
    return Choice(best, SURE_POINTS if best is exact else scores[best], rivals)


def _points(role: Role, column: Column, context: Context) -> float:
    points = role.test(column, context)
    return 0.0 if points is None else points + role.name_points(column.name)


def _needless(columns: dict[str, Column]) -> list[str]:
    """Dates say more than a year, if they are those of each row; a birth date, than an age."""
    needless = ["age"] if "birth_date" in columns else []
    if "year" not in columns:
        return needless + ["exposure"] * ({"start_date", "end_date"} <= columns.keys())
    if "loss_date" in columns:
        return [*needless, "year"]
    if {"start_date", "end_date"} <= columns.keys():
        term = [columns[role] for role in ("policy_id", "start_date") if role in columns]
        spans_years = len(term) == 2 and (varies_within(columns["year"], *term) or 0) > 0.5
        if not spans_years or not columns.keys() & {"claim_count", "exposure"}:
            return [*needless, "year", "exposure"]
    return [*needless, "start_date", "end_date", "cancellation_date"]


def best_mapping(extract: Extract, links: list[Link]) -> Mapping:
    """The file as policies or as claims, whichever it gives more signs of being."""
    policies, claims = (map_columns(extract, source, links) for source in ("policies", "claims"))
    lean = _as_claims(claims, links) - _as_policies(policies, links)
    stem = extract.name.rpartition("/")[2]
    lean += names.has(stem, "claim|loss") - names.has(stem, "policy|premium|exposure")
    return claims if lean > 0 else policies


def _weight(mapping: Mapping) -> float:
    return sum(
        role.weight * min(choice.points / SURE_POINTS, 1)
        for role in ROLES[mapping.source]
        if (choice := mapping.choices.get(role.name))
    )


def _containment(column: Column | None, links: list[Link]) -> float:
    """Above 0 if another file has all these ids and more, and below 0 if it has only some."""
    inside = max((link.share for link in links if link.part is column), default=0)
    around = max((link.share for link in links if link.whole is column), default=0)
    return inside - around


def _as_policies(mapping: Mapping, links: list[Link]) -> float:
    columns, points = mapping.columns, _weight(mapping)
    if {"start_date", "end_date"} <= columns.keys():
        points += term_share(columns["start_date"], columns["end_date"])
    if policy := columns.get("policy_id"):
        points -= 4 * min(_containment(policy, links), 0)
        # A policy has one row a year, whereas it can have two claims.
        if "year" in columns and (varies_within(columns["year"], policy) or 0) > 0.98:
            points += 3
    return points


def _as_claims(mapping: Mapping, links: list[Link]) -> float:
    columns, points = mapping.columns, _weight(mapping)
    points += 4 * max(_containment(columns.get("policy_id"), links), 0)
    if "amount" not in columns:
        return points - 1
    if columns["amount"].positive_share < 0.4:
        return points - 4
    # A loss run may repeat the policy's term and premium, but no policy has a date of loss.
    loss = mapping.choices.get("loss_date")
    return points + 4 * bool(loss and loss.points >= SURE_POINTS)
