"""Finding the days of events, such as storms, on which many claims strike at once."""

import polars as pl
from scipy import special

LEAST_CLAIMS = 10
# A day must be out of reach of this multiple of its usual claims, so that seasons are no events.
LEAST_MULTIPLE = 2
FALSE_ALARMS_PER_BOOK = 1e-3
# With fewer days than this, the dates say too little about a usual day.
LEAST_DAYS = 10


def with_events(claim_days: pl.DataFrame) -> pl.DataFrame:
    """The table claim_days, with `is_event` set where a day has far more claims than its like.

    Its like are the same weekday in nearby weeks, and the same date in other months and years. So
    busy Mondays, and dates that are known only to the month or year, do not pass for events.
    """
    day, claims = pl.col("loss_date"), pl.col("claims")

    def claims_on(other: pl.Expr) -> pl.Expr:
        return other.replace_strict(claim_days["loss_date"], claim_days["claims"], default=0)

    if len(claim_days) < LEAST_DAYS:
        return claim_days.with_columns(is_event=False)
    weeks = [claims_on(day.dt.offset_by(f"{n}w")) for n in (-2, -1, 1, 2)]
    months = [
        claims_on(start.dt.offset_by(f"{sign * n}mo").dt.offset_by(back))
        for n in (1, 3, 6, 12)
        for sign in (-1, 1)
        # By way of the next day, the end of a month leads to the ends of others.
        for start, back in ((day, "0d"), (day.dt.offset_by("1d"), "-1d"))
    ]
    # The second busiest week, since one storm may follow another.
    usual = pl.max_horizontal(pl.concat_list(weeks).list.sort().list.get(-2), *months, 0.5)
    chance = special.gammainc(
        claim_days["claims"].to_numpy(), LEAST_MULTIPLE * claim_days.select(usual).to_numpy()[:, 0]
    )
    is_unlikely = pl.Series(chance < FALSE_ALARMS_PER_BOOK / len(claim_days))
    return claim_days.with_columns(is_event=(claims >= LEAST_CLAIMS) & is_unlikely)
