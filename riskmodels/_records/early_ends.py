"""Extracts that stop long before the valuation date, as if cut short or never refreshed."""

from collections.abc import Iterator
from datetime import date

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection
from riskmodels._database.graph import build, relations

# The silence must be longer than all of these: some days, a multiple of the longest earlier pause,
# which allows for coarse dates, and the time in which so many rows would usually come.
LEAST_DAYS, PAUSES, LEAST_ROWS = 31, 1.4, 15
EFFECTS = {
    "policies": "no term starts after {day}, which is {days} days before the valuation date. "
    "Unless the book is closed, policies are missing and the projection is too low.",
    "claims": "no claim is known after {day}, which is {days} days before the valuation date. "
    "Unless the cover ended then, claims are missing and frequency is too low.",
}


def early_ends(connection: Connection, valuation_date: date) -> Iterator[Caution]:
    build(connection, "quiet_ends")
    found = connection.execute(relations()["quiet_ends"].query).fetchall()
    for source, last_day, yearly_rows, pause_days in found:
        days = (valuation_date - last_day).days
        if days > max(LEAST_DAYS, PAUSES * pause_days, LEAST_ROWS * 365 / yearly_rows):
            effect = EFFECTS[source].format(day=last_day, days=f"{days:,}")
            remedy = "Fetch the extract again, or set an earlier valuation_date."
            yield Caution("extract_ends_early", f"{source}: {effect} {remedy}")
