"""From evidence to estimates, and how well they would have done in the past."""

from datetime import date

from riskmodels._cautions import Caution
from riskmodels._estimation.development.tables import development_tables, development_warnings
from riskmodels._estimation.development.ultimate import fit_development
from riskmodels._estimation.diagnostics import diagnose
from riskmodels._estimation.estimates import Estimates, estimate
from riskmodels._estimation.tables import estimate_tables, from_rows
from riskmodels._estimation.years.hindcast import hindcasts
from riskmodels._estimation.years.tables import year_warnings
from riskmodels._evidence.counting import Evidence, History, as_floats
from riskmodels._pipeline.cores import Cores
from riskmodels._pipeline.findings import Findings
from riskmodels._pipeline.runner import Runner
from riskmodels._projection.backtest import (
    NoBacktest,
    backtest_findings,
    backtest_tables,
    check_backtest,
    recommended_model,
)
from riskmodels._projection.lift import lift_table
from riskmodels._projection.past_years import past_year
from riskmodels._projection.values import MODELS
from riskmodels._records.shape import Shape
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.stages import FittingSettings
from riskmodels.errors import InputError, ModelError

# The back-test does not read these from today's evidence, and they are costly to send to its core.
LARGEST_TABLES = ("transitions", "elapsed_cells", "state_cells", "gap_counts")


def estimation(
    history: History, shape: Shape, portfolio: Portfolio, runner: Runner, cores: Cores
) -> tuple[Estimates, Evidence, Findings]:
    """The evidence that is returned is today's, in floating point."""
    settings, day = FittingSettings.of(portfolio), portfolio.valuation_date
    outcomes = {name: t for name, t in history.current.items() if name not in LARGEST_TABLES}
    last_year = cores.start(backtest, History(outcomes, history.earlier), shape, settings, day)
    evidence = as_floats(history.current)
    estimates, findings = runner.step("fit models", lambda: fit_models(evidence, shape, settings))
    findings += Findings(development_tables(estimates.development, evidence, day.year))
    findings += runner.step(
        "back-test",
        lambda: backtest_years(estimates, evidence, settings, day) + last_year(),
    )
    models = [model for model in MODELS if model not in estimates.skipped]
    recommended = recommended_model(models, findings.tables.get("backtest_breakdown"))
    return estimates, evidence, findings + Findings(recommended_model=recommended)


def fit_models(
    evidence: Evidence, shape: Shape, settings: FittingSettings
) -> tuple[Estimates, Findings]:
    estimates = estimate(evidence, shape, settings)
    warnings = diagnose(estimates, evidence, shape) + estimates.warnings
    warnings += development_warnings(estimates.development, evidence)
    if calendar := estimates.calendar:
        is_modelled = settings.estimation.calendar_effects != "none"
        warnings += year_warnings(calendar, evidence["claim_days"], is_modelled)
    remarks = evidence["rating_remarks"]
    return estimates, Findings(
        estimate_tables(estimates, evidence, settings.estimation),
        [
            *warnings,
            *(Caution("not_converged", text) for text in remarks.filter(kind="warning")["remark"]),
        ],
        [*estimates.notes, *remarks.filter(kind="note")["remark"]],
        skipped=estimates.skipped,
    )


def backtest(
    history: History, shape: Shape, settings: FittingSettings, valuation_date: date
) -> Findings:
    """Fit the models to what was known a year ago, and score them on the year that followed."""
    earlier, outcomes = as_floats(history.earlier), as_floats(history.current)
    try:
        check_backtest(earlier, outcomes, shape, valuation_date)
        outcomes = fit_development(outcomes, settings.estimation).at_ultimate(outcomes)
        then = estimate(earlier, shape, settings)
        tables = backtest_tables(then, earlier, outcomes)
        if shape.has_factors:
            tables["backtest_lift"] = lift_table(then, earlier, outcomes, settings)
    except NoBacktest as reason:
        return Findings(skipped={"backtest": str(reason)})
    except (InputError, ModelError) as error:
        return Findings(skipped={"backtest": f"The refit failed: {error}"})
    return Findings(tables, *backtest_findings(tables["backtest_breakdown"]))


def backtest_years(
    estimates: Estimates, evidence: Evidence, settings: FittingSettings, valuation_date: date
) -> Findings:
    evidence = estimates.development.at_ultimate(evidence)
    rows = [
        {"year": valuation_date.year - hindcast.years_ago}
        | past_year(hindcast, evidence["year_claims"].filter(years_ago=hindcast.years_ago))
        for hindcast in hindcasts(estimates, evidence, settings)
    ]
    return Findings({"backtest_years": from_rows(rows)})
