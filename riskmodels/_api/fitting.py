"""Fitting a portfolio's models, and handing them over as the library's own objects."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace

import polars as pl

from riskmodels._api._shared import as_text, require_portfolio, scratch_folder
from riskmodels._estimation.estimates import Estimates
from riskmodels._evidence.counting import as_floats, count_today
from riskmodels._numerics.arrays import whole_number
from riskmodels._pipeline.estimation import fit_models
from riskmodels._pipeline.ingest import find_sources
from riskmodels._projection.basis import Basis, base_basis
from riskmodels._projection.markov import new_policy_process
from riskmodels._projection.renewal import renewal_process
from riskmodels._records.ingest import read_records
from riskmodels._results.warehouse import as_published
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.stages import CountingSettings, FittingSettings, ReadingSettings
from riskmodels._strays import plain_warnings
from riskmodels._text import printable, suggest
from riskmodels.errors import InputError, ModelError
from riskmodels.markov import RewardProcess
from riskmodels.renewal import RenewalProcess

LEAST_YEARS = 10


class FittedModels:
    """The laws fitted to a portfolio's records. `fit` makes one.

    Its models give present values on the portfolio's interest and claim inflation, for one policy
    that stays in force. Without amounts in the records, each claim costs 1.

    Attributes:
        segments: The book's segments; just "all" if the records have none.
        warnings: Where the records contradict a model, or could not be read in full.
    """

    def __init__(
        self,
        _estimates: Estimates,
        _basis: Basis,
        _tables: Mapping[str, pl.DataFrame],
        _warnings: list[str],
        /,
    ) -> None:
        self._estimates, self._basis, self._tables = _estimates, _basis, _tables
        self.segments: list[str] = _estimates.segments
        self.warnings: list[str] = _warnings

    @property
    def tables(self) -> list[str]:
        """The names of the tables of estimates. docs/tables.md describes them."""
        return sorted(self._tables)

    def table(self, name: str) -> pl.DataFrame:
        """One table of estimates, as a run would publish it but for its run id and date.

        Args:
            name: A name from `tables`, such as "claim_rates".

        Returns:
            The table.

        Raises:
            InputError: These records give no such table.
        """
        if name not in self._tables:
            raise InputError(f"there is no table {name}; {suggest(name, self.tables)}")
        return as_published(name, self._tables[name])

    def renewal_process(self, segment: str | None = None) -> RenewalProcess:
        """The claims of one policy, as a renewal process with the segment's gaps and sizes.

        It stays at next year's claim rate, where a run goes on to follow any trend and ageing.

        Args:
            segment: One of `segments`. It may be left out if there is only one.

        Returns:
            The process, whose `elapsed` is the time since the policy's last claim.

        Raises:
            InputError: There is no such segment.
            ModelError: The records do not support this model.
        """
        name = self._segment(segment, "renewal")
        speed = replace(self._basis, ageing=self._estimates.gaps[name].pace).clock_time(1)
        steady = replace(self._basis, speed=speed, frequency_trend=0.0)
        return renewal_process(self._estimates, name, steady)

    def reward_process(
        self, segment: str | None = None, *, age: int | None = None, years: int | None = None
    ) -> RewardProcess:
        """The claims of a new policy, as a Markov reward process on its number of claims so far.

        Args:
            segment: One of `segments`. It may be left out if there is only one.
            age: The insured's age at time 0. Leave it out if the records have no ages.
            years: How far the process reaches. By default, the portfolio's horizon or ten years,
                whichever is longer.

        Returns:
            The process. A step is a year, and a new policy starts in state 0.

        Raises:
            InputError: There is no such segment, or `age` does not suit the records.
            ModelError: The records do not support this model.
        """
        name = self._segment(segment, "markov")
        has_ages = self._tables["transition_counts"]["age"].null_count() == 0
        if has_ages != (age is not None):
            raise InputError(
                "age: claim rates vary by age, so give one."
                if has_ages
                else "age: the records have no ages, so leave it out."
            )
        years = max(self._basis.horizon, LEAST_YEARS) if years is None else years
        basis = replace(self._basis, horizon=whole_number("years", years, 1))
        return new_policy_process(self._estimates, name, whole_number("age", age or 0), basis)

    def _segment(self, segment: str | None, model: str) -> str:
        if reason := self._estimates.skipped.get(model):
            raise ModelError(f"The {model} model was not fitted. {reason}")
        if segment is None and len(self.segments) == 1:
            return self.segments[0]
        if segment not in self.segments:
            problem = "name one" if segment is None else f"there is no {segment}"
            raise InputError(f"segment: {problem}; {suggest(str(segment), self.segments)}")
        return segment

    def __repr__(self) -> str:
        gaps, costs = self._estimates.gaps, self._estimates.costs
        claims = pl.col("periods") * (pl.col("to_state") - pl.col("from_state"))
        table = (
            self._tables["transition_counts"]
            .group_by("segment")
            .agg(pl.col("exposure_years").sum(), claims=claims.sum())
            .sort("segment")
        )
        rows = table.to_dicts()
        for row in rows:
            if costs:
                sizes = costs.sizes[row["segment"]]
                row |= {"mean_claim": sizes.size.moment(1), "size_law": sizes.selected.family}
            if gaps:
                row["gap_law"] = gaps[row["segment"]].selected.family
        remarks = (printable(f"! {warning}") for warning in self.warnings)
        return "\n".join(["FittedModels", as_text(pl.DataFrame(rows)), *remarks])


def fit(portfolio: Portfolio) -> FittedModels:
    """Read a portfolio's records and fit its models. Nothing is published.

    Args:
        portfolio: The book whose records to fit.

    Returns:
        The fitted models, which are those that a run of this portfolio projects.

    Raises:
        InputError: The records or settings cannot be used.
    """
    require_portfolio(portfolio)
    strays: list[str] = []
    with plain_warnings("read records", strays.append), scratch_folder() as scratch:
        sources, reading = find_sources(portfolio, scratch), ReadingSettings.of(portfolio)
        with closing(read_records(sources.inputs, reading, portfolio.engine, scratch)) as records:
            connection, shape = records.connection, records.account.shape
            evidence = count_today(connection, shape, CountingSettings.of(portfolio))
    with plain_warnings("fit models", strays.append):
        estimates, findings = fit_models(as_floats(evidence), shape, FittingSettings.of(portfolio))
        basis = base_basis(portfolio.assumptions, estimates, sources.curve)
    warnings = [*records.account.warnings, *findings.warnings, *strays]
    return FittedModels(estimates, basis, findings.tables, warnings)
