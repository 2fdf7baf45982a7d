"""What a run found, on one screen."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._cli.documents import coded_warnings
from riskmodels._cli.terminal import say, show_table
from riskmodels._records.explain import worth_of
from riskmodels._results.lift import mean_deviance, read_lift
from riskmodels._results.manifest import Manifest, read_manifest
from riskmodels._results.published import (
    HEADLINE_LEVEL,
    book_reserve,
    book_values,
    describe_assumptions,
    describe_past_years,
    describe_skipped,
    headline_rows,
    read_table,
    with_margins,
)
from riskmodels._results.store import LATEST, latest_id
from riskmodels._text import counted, figure

COST_COLUMNS = {
    "horizon_years": "Years",
    "expected_claims": "Claims",
    "expected_cost": "Present value",
    "value_at_risk_with_systemic_risk": f"VaR {HEADLINE_LEVEL:.1%}",
    "from_chance": "Chance",
    "from_estimation": "Estimation",
    "from_shared_years": "Shared years",
}
COUNT_COLUMNS = {
    "horizon_years": "Years",
    "expected_claims": "Claims",
    "claims_quantile_with_systemic_risk": f"Claims at {HEADLINE_LEVEL:.1%}",
}
RUIN_WORDS = {"lundberg_bound": "by the Lundberg bound", "delayed_claims": "with delayed by-claims"}


def summary_document(folder: Path, *, is_new: bool) -> dict[str, Any]:
    manifest = read_manifest(folder)
    return {
        "run_id": folder.name,
        "valuation_date": manifest["valuation_date"],
        "created_at": manifest["created_at"],
        "folder": folder.absolute(),
        "figures": headline_rows(folder),
        "warnings": coded_warnings(manifest),
        "notes": [*manifest["notes"], *describe_skipped(manifest)],
        "is_new": is_new,
        "is_latest": latest_id(folder.parent.parent) == folder.name,
        "evidence_from": manifest["evidence_from"],
    }


def show_summary(folder: Path, *, is_new: bool) -> None:
    manifest = read_manifest(folder)
    say(f"Valuation at {manifest['valuation_date']}", "bold")
    for line in _records_lines(folder):
        say(line)
    values = book_values(folder)
    if not values.is_empty():
        if manifest["shape"]["has_policies"]:
            say(f"In force: {counted(values['policies'][0], 'policy', 'policies')}.")
        say(describe_assumptions(manifest))
        say()
        _show_answer(folder, values)
    for line in [
        *_backtest_lines(folder),
        *_rating_lines(folder),
        *describe_past_years(folder),
        *_reinsurance_lines(folder, manifest),
        *_ruin_lines(folder),
        *_reserve_lines(folder),
        *manifest["notes"],
        *describe_skipped(manifest),
    ]:
        say(line)
    for warning in manifest["warnings"]:
        say(f"! {warning}", "yellow")
    say()
    if not is_new:
        say(f"Nothing has changed since run {folder.name}, so no new run was made.")
    elif manifest["evidence_from"]:
        say(f"The records are as in run {manifest['evidence_from']}, so its evidence was reused.")
    output = folder.parent.parent
    is_latest = latest_id(output) == folder.name
    say(f"Tables and report.html: {_nearby(output / LATEST if is_latest else folder)}")
    if not is_latest:
        say("latest stays with a later valuation date. --make-latest moves it here.")


def _show_answer(folder: Path, values: pl.DataFrame) -> None:
    """The recommended model in full, and the other in a line."""
    answer, columns = with_margins(values.filter("is_recommended")), COST_COLUMNS
    if not (has_costs := answer["expected_cost"].count()):
        counts = read_table(folder, "claim_count_risk").filter(
            "is_recommended", pl.col("segment").is_null(), level=HEADLINE_LEVEL
        )
        answer, columns = counts.join(answer, on="horizon_years", how="semi"), COUNT_COLUMNS
    say(f"Recommended: the {answer['model'][0]} model.", "bold")
    show_table(list(columns.values()), answer.select(*columns).iter_rows())
    say()
    if has_costs:
        say("The VaR is the present value plus the three margins beside it.")
    measure = "expected_cost" if has_costs else "expected_claims"
    if others := values.filter(~pl.col("is_recommended")).select("model", measure).rows():
        figures = " and ".join(figure(value) for _, value in others)
        say(f"The {others[0][0]} model expects {figures}{'' if has_costs else ' claims'}.")


def _records_lines(folder: Path) -> Iterator[str]:
    table = read_table(folder, "reconciliation").sort("source", descending=True)
    for (source,), rows in table.partition_by("source", as_dict=True).items():
        counts = dict(rows.group_by("disposition").agg(pl.col("row_count").sum()).iter_rows())
        kinds = [kind for kind in ("accepted", "set_aside", "rejected") if kind in counts]
        money = {kind: worth_of(rows.filter(disposition=kind)) for kind in kinds} | {"accepted": ""}
        parts = ", ".join(f"{counts[k]:,} {k.replace('_', ' ')}{money[k]}" for k in kinds)
        yield f"{source.capitalize()}: {counted(sum(counts.values()), 'row')} read; {parts}."


def _backtest_lines(folder: Path) -> Iterator[str]:
    scores = read_table(folder, "backtest_breakdown").filter(
        pl.col("model") != "flat", dimension="book"
    )
    if ratios := scores.select("model", "claims_ratio").drop_nulls().rows():
        yield (
            "Last year's claims over expected: "
            f"{', '.join(f'{model} {ratio:.0%}' for model, ratio in ratios)}."
        )


def _rating_lines(folder: Path) -> Iterator[str]:
    if (lift := read_lift(folder)).is_empty():
        return
    rated, plain = (mean_deviance(lift.filter(has_factors=has)) for has in (True, False))
    if rated is not None and plain is not None:
        yield (
            f"Last year's deviance (lower is better): {rated:.4f} with the rating factors, "
            f"{plain:.4f} without."
        )


def _reinsurance_lines(folder: Path, manifest: Manifest) -> Iterator[str]:
    if not manifest["settings"].get("reinsurance"):
        return
    values = read_table(folder, "reinsurance_values").filter(
        "is_recommended", pl.col("segment").is_null(), horizon_years=1, basis="net"
    )
    for mean, worst in values.select("expected_cost", "value_at_risk_with_systemic_risk").rows():
        yield f"Net of reinsurance, one year costs {figure(mean)}, with a VaR of {figure(worst)}."


def _ruin_lines(folder: Path) -> Iterator[str]:
    within = read_table(folder, "ruin_within_horizon")
    for row in within.filter(pl.int_range(pl.len()).is_in([0, len(within) - 1])).to_dicts():
        yield (
            f"Ruin within {counted(row['horizon_years'], 'year')}: "
            f"{_chance(row['horizon_ruin_probability'])} from {figure(row['surplus'])}; "
            f"{100 * row['target_probability']:g}% needs {figure(row['capital'])}."
        )
    if papers := read_table(folder, "ruin_capital").select("capital", "ruin_model").rows():
        needs = ", or ".join(f"{figure(capital)} {RUIN_WORDS[model]}" for capital, model in papers)
        yield f"With independent policies and known laws, the papers' models need {needs}."


def _reserve_lines(folder: Path) -> Iterator[str]:
    if total := book_reserve(folder):
        error, cases = total["reserve_standard_error"], total["outstanding"]
        beyond = f" on top of case reserves of {figure(cases)}" if cases else ""
        yield (
            f"Reserve for past claims, not in the figures above: {figure(total['reserve'])}"
            f"{beyond} (standard error {'unknown' if error is None else figure(error)})."
        )


def _chance(share: float) -> str:
    return f"{share:.2%}" if share >= 1e-4 else "under 0.01%"


def _nearby(path: Path) -> str:
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)
