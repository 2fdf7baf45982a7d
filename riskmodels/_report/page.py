"""Putting the sections together into one file that needs no network and no scripts."""

from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from riskmodels._report import (
    backtest,
    frequency,
    laws,
    outlook,
    overview,
    pricing,
    rating,
    reinsurance,
    reserves,
    ruin,
    shared_years,
)
from riskmodels._report.results import Results
from riskmodels._results.manifest import Manifest
from riskmodels._text import figure, printable

REPORT_FILE = "report.html"
# The style of a card, row or column, by the mark that ends its label.
MARKS = {"†": "error", "‡": "systemic"}
# A section that yields nothing is left out.
SECTIONS = {
    "Headline figures": overview.headline,
    "Data quality": overview.data_quality,
    "Claim frequency": frequency.frequency,
    "Transitions": frequency.transitions,
    "Gaps between claims": laws.gaps,
    "Claim sizes": laws.sizes,
    "Rating factors": rating.rating_factors,
    "Shared years": shared_years.calendar_effects,
    "Past years": shared_years.past_years,
    "Back-test": backtest.backtest,
    "Projections": outlook.projections,
    "Loss distribution": outlook.loss_distribution,
    "The two models": outlook.models_compared,
    "Premiums": pricing.premiums,
    "Scenarios": pricing.scenarios,
    "Elapsed time": pricing.elapsed_time,
    "Reinsurance": reinsurance.reinsurance,
    "Ruin": ruin.ruin,
    "Reserve for past claims": reserves.past_claims,
    "Assumptions": overview.assumptions,
}


def write_report(folder: Path, manifest: Manifest) -> None:
    """Write the report beside the Parquet tables that it is made from."""
    results = Results(folder, manifest)
    sections = {title: list(build(results)) for title, build in SECTIONS.items()}
    page = _template().render(
        manifest=manifest, sections={title: blocks for title, blocks in sections.items() if blocks}
    )
    (folder / REPORT_FILE).write_text(page, encoding="utf-8", newline="\n")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["mark"] = lambda label: MARKS.get(label[-1:], "")
    source = resources.files("riskmodels._report").joinpath("page.html")
    return environment.from_string(source.read_text(encoding="utf-8"))


def _shown(value: Any) -> str:
    """Every value passes through here on its way into the page, and is then escaped."""
    if isinstance(value, Markup):
        return value
    if value is None or isinstance(value, int | float):
        return figure(value)
    return printable(str(value))
