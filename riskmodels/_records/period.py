"""The period over which claims without policies were observed."""

from collections.abc import Iterator

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row
from riskmodels._records.shape import Shape
from riskmodels._settings.stages import ReadingSettings
from riskmodels.errors import InputError


def period_warnings(
    connection: Connection, settings: ReadingSettings, shape: Shape
) -> Iterator[Caution]:
    """What is assumed about the period's ends.

    A year's undated claims cannot be split. Where the records run on past an end that lies within
    a year, all that year's claims would be set against a part of it, so that is an InputError.
    """
    if shape.has_policies:
        return
    start, end = settings.observation_start, settings.valuation_date
    if not start:
        day, first_loss = first_row(
            connection, "select min(start_date), (select min(loss_date) from claims) from policies"
        )
        when = "with the first loss" if first_loss in (day, None) else f"on {day}"
        yield Caution(
            "observation_period",
            f"Observation is taken to start {when}. Set observation_start if it began earlier.",
        )
    if shape.has_loss_dates:
        return
    first_year, last_year = first_row(
        connection,
        "select min(y), max(y) from (select whole_number(year, 1850, 2200) y from parsed_claims)",
    )
    if first_year is None:
        return
    for setting, day, whole, name in (
        ("observation_start", start, (1, 1), "1 January"),
        ("valuation_date", end, (12, 31), "31 December"),
    ):
        if not day or (day.month, day.day) == whole:
            continue
        is_start = setting == "observation_start"
        if first_year < day.year if is_start else last_year > day.year:
            raise InputError(
                f"{setting}: the claims have only a year and run past {day}, so those of "
                f"{day.year} cannot be split at that day. Use a {name}, or add a loss_date column."
            )
        yield (
            Caution(
                "observation_period",
                f"The claims have only a year, so the records of {day.year} are taken to "
                f"{'start' if is_start else 'end'} on {day}. If they do not, set {setting} to a "
                f"{name}.",
            )
        )
