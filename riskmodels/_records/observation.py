"""What of a book was observed: since when, as known on which day, and on which risk."""

from collections.abc import Collection, Iterator
from datetime import date

from riskmodels._cautions import Caution
from riskmodels._database.connection import Connection, first_row, set_variables
from riskmodels._database.graph import relations
from riskmodels._reading.parse import value_table
from riskmodels._records.shape import Shape
from riskmodels._settings.stages import ReadingSettings
from riskmodels._text import counted, figure
from riskmodels.errors import InputError

# Cover is reported as unobserved if it lasts this long, with under this share of its due of claims,
# and chance would leave it so few less often than this.
QUIET_DAYS, QUIET_SHARE, QUIET_CHANCE = 180, 0.2, 0.01


def set_observation(
    connection: Connection, settings: ReadingSettings, shape: Shape, filled: Collection[str]
) -> list[Caution]:
    """Tell the SQL the first day observed and the last snapshot to use. Return any warnings."""
    start, snapshot, warnings = settings.observation_start, settings.valuation_date, []
    is_by_year = shape.is_yearly or not (shape.has_loss_dates or shape.has_row_counts)
    if shape.is_undated and start:
        if (settings.valuation_date - start).days < 364:
            raise InputError(
                "observation_start: rows with no date are observed for the whole year up to "
                f"{settings.valuation_date}, and cannot be split at {start}. Remove the setting."
            )
        start = None
    if shape.has_policies and is_by_year and start and (start.month, start.day) != (1, 1):
        start = date(start.year + 1, 1, 1)
        if start > settings.valuation_date:
            raise InputError(
                "observation_start: records that have only a year cannot be split at "
                f"{settings.observation_start}. Use a 1 January."
            )
        warnings.append(
            Caution(
                "observation_period",
                f"Records that have only a year cannot be split, so observation starts on {start}.",
            )
        )
    if "as_at_date" in filled:
        query = f"select min(value) from {value_table('policies', 'as_at_date')}"
        snapshot = max(snapshot, first_row(connection, query)[0])
    if snapshot > settings.valuation_date:
        warnings.append(
            Caution(
                "snapshot_dates",
                "policies: no as_at_date is on or before the valuation date, so the first "
                "snapshot, "
                f'of {snapshot}, is used. To use every row, set columns = {{ as_at_date = "" }}.',
            )
        )
    set_variables(
        connection,
        {
            "observation_start": start,
            "last_snapshot": snapshot,
            "has_snapshots": "as_at_date" in filled,
        },
    )
    return warnings


def observation_warnings(
    connection: Connection, settings: ReadingSettings, shape: Shape
) -> Iterator[Caution]:
    if not (settings.policies and settings.claims):
        return
    if not settings.observation_start:
        yield from _early_cover(connection, settings.valuation_date)
    if shape.has_risks:
        rows, amount = first_row(
            connection,
            "select count(*), sum(amount) from claim_rows where is_drawn and outcome = 'accepted'",
        )
        if rows:
            yield (
                Caution(
                    "claims_without_risk",
                    f"claims: {counted(rows, 'row')}, of {amount:,.2f}, without a risk_id that the "
                    "policy has. Each claim went to one of the risks covered that day, by a fixed "
                    "draw. The book keeps every claim, but segments and risks may look too alike. "
                    "Map risk_id under [claims].",
                )
            )


def _early_cover(connection: Connection, valuation_date: date) -> Iterator[Caution]:
    marks = connection.execute(relations()["early_cover"].query).fetchall()
    for day, claims, earlier_claims, first_day, earlier_years, years in marks:
        share = earlier_years / years
        if (
            (day - first_day).days >= QUIET_DAYS
            and earlier_claims < QUIET_SHARE * share * claims
            and _chance_of_so_few(earlier_claims, claims, share) < QUIET_CHANCE
        ):
            # Suggest 1 January if it is no further back than the usual wait for a claim.
            is_near = day.timetuple().tm_yday <= (valuation_date - day).days / claims
            yield (
                Caution(
                    "cover_before_claims",
                    f"Cover starts on {first_day}, but the {figure(earlier_years)} years of "
                    f"exposure before {day} ({share:.0%} of all) have "
                    f"{counted(earlier_claims, 'claim')} of {claims:,}. If the claims extract "
                    "starts later than the cover, the frequency is too low: set "
                    "observation_start to the extract's first day, such as "
                    f"{day.replace(month=1 if is_near else day.month, day=1)}.",
                )
            )
            return


def _chance_of_so_few(seen: int, claims: int, share: float) -> float:
    from scipy import special  # seldom needed, and slower to load than a small file is to check

    return float(special.bdtr(seen, claims, share))
