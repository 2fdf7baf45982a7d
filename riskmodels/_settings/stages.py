"""The settings of each stage. A stage is handed these and no others.

So they are its cache key too, and a setting that a stage uses cannot be missing from the key.
"""

from datetime import date
from typing import Literal, Self

from pydantic import computed_field

from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.sections import ClaimSource, Estimation, PolicySource, Section, Source


class StageSettings(Section):
    @classmethod
    def of(cls, portfolio: Portfolio) -> Self:
        """Each field takes the portfolio's setting of the same name."""
        given = {**dict(portfolio.assumptions), **dict(portfolio.estimation), **dict(portfolio)}
        given["factors"] = portfolio.policies.factors if portfolio.policies else {}
        return cls(**{name: given[name] for name in cls.model_fields})


class ReadingSettings(StageSettings):
    """From files to accepted records."""

    valuation_date: date
    observation_start: date | None
    max_rejected_share: float
    negative_claims: Literal["nil", "net"]
    policies: PolicySource | None
    claims: ClaimSource | None

    @computed_field
    def factor_order(self) -> list[str]:
        """Factors are numbered as they are listed, and a key ignores the order of a table."""
        return list(self.policies.factors) if self.policies else []

    @property
    def sources(self) -> dict[str, Source]:
        named = {"policies": self.policies, "claims": self.claims}
        return {name: _as_fetched(source) for name, source in named.items() if source}


def _as_fetched(source: Source) -> Source:
    """A database with no table has run the query already, so it must not reshape the rows."""
    has_run = source.database and not source.table
    return source.model_copy(update={"query": None}) if has_run else source


class CountingSettings(StageSettings):
    """From records to evidence."""

    valuation_date: date
    correct_late_reporting: bool
    claim_limit: float | None
    calendar_effects: Literal["auto", "none"]
    factors: dict[str, Literal["category", "number"]]


class FittingSettings(StageSettings):
    """From evidence to estimates."""

    estimation: Estimation
    claim_inflation: float | Literal["estimate"]
    frequency_trend: float

    @property
    def prior_scales(self) -> tuple[float, float]:
        """Of the calendar effects on frequency and on severity. Zero makes all years alike."""
        if self.estimation.calendar_effects == "none":
            return 0.0, 0.0
        return self.estimation.frequency_prior_scale, self.estimation.severity_prior_scale
