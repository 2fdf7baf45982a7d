"""What a portfolio's records hold. The SQL and the models both go by it."""

from dataclasses import asdict, dataclass
from datetime import date

from riskmodels._database.connection import Connection, join_as_written, set_variables
from riskmodels._reading.factors import is_factor


@dataclass(frozen=True)
class Shape:
    """What the records hold, and so which models they can support."""

    has_policies: bool
    is_yearly: bool
    has_exposures: bool
    has_segments: bool
    has_ages: bool
    has_premiums: bool
    has_row_counts: bool
    has_loss_dates: bool
    has_amounts: bool
    has_report_dates: bool
    has_classes: bool
    has_events: bool
    has_risks: bool = False
    has_units: bool = False  # whether any cover has other than one unit
    has_factors: bool = False
    has_priors: bool = True  # claims or years from before the records
    is_undated: bool = False  # year rows that are all for the year up to the valuation date

    @property
    def has_gaps(self) -> bool:
        """Whether the renewal model runs. Claims alone have no other, so a year is date enough."""
        return self.has_loss_dates or not self.has_policies


def find_shape(policies: dict[str, str], claims: dict[str, str], filled: set[str]) -> Shape:
    """From the columns that each source has, and those that hold any value.

    Until the cover is known, `has_units` says only that there is a column of them.
    """
    is_undated = bool(policies) and not policies.keys() & {"year", "start_date"}
    return Shape(
        has_policies=bool(policies),
        is_yearly="year" in policies or is_undated,
        has_exposures="exposure" in policies,
        has_segments="segment" in filled,
        has_ages="birth_date" in filled or "age" in filled,
        has_premiums="premium" in filled,
        has_row_counts="claim_count" in policies,
        has_loss_dates="loss_date" in claims,
        has_amounts=bool(claims) or "claim_amount" in filled,
        has_report_dates="loss_date" in claims and "report_date" in filled,
        has_classes="claim_class" in filled,
        has_events="event_id" in filled,
        has_risks="risk_id" in filled,
        has_units="units" in policies,
        has_factors=any(map(is_factor, policies)),
        has_priors=bool(filled & {"prior_claims", "prior_years"}),
        is_undated=is_undated,
    )


def year_end(shape: Shape, as_of: date) -> date:
    """The last day of the book's latest year: the as-of date, unless claims have only a year."""
    is_dated = shape.has_loss_dates or (shape.has_row_counts and not shape.is_yearly)
    return as_of if is_dated or shape.is_undated else date(as_of.year, 12, 31)


def set_context(connection: Connection, shape: Shape, valuation_date: date) -> None:
    """Give the SQL what every file may go by."""
    join_as_written(connection)
    set_variables(
        connection, asdict(shape) | {"has_gaps": shape.has_gaps, "valuation_date": valuation_date}
    )
