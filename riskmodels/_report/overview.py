"""The opening and the close: headline figures, data quality and assumptions."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from riskmodels._report.blocks import (
    MODEL_NAMES,
    Block,
    Cards,
    Remarks,
    Row,
    Table,
    in_words,
    percent,
    span,
    years,
)
from riskmodels._report.results import Results
from riskmodels._results.published import HEADLINE_LEVEL, describe_assumptions, describe_skipped
from riskmodels._text import figure

LISTED_FILES = 12
PARAMETER_NAMES = {
    "claim_inflation": "Claim inflation seen in the records, a year",
    "fgm_theta": "Dependence of a claim's size on the gap before it (FGM θ; 0 is none)",
    "lapse_ratio_claim_this_year": "Lapses after a claim that policy year (1 is no change)",
    "lapse_ratio_claim_year_before": "Lapses after a claim the year before (1 is no change)",
    "risk_shape": "Likeness of policies (gamma shape; lower means that they differ more)",
}


def headline(results: Results) -> Iterator[Block]:
    values, manifest = results.headline, results.manifest
    if values.is_empty():
        yield "There is nothing to project."
    else:
        yield Cards(list(_cards(results)))
    for title, lines in (
        ("Warnings", manifest["warnings"]),
        ("Skipped", describe_skipped(manifest)),
    ):
        if lines:
            yield Remarks(title, lines, is_warning=title == "Warnings")
    if not values.is_empty():
        yield from _headline_table(results)
    if manifest["notes"]:
        yield Remarks("Notes", manifest["notes"])


def _cards(results: Results) -> Iterator[tuple[str, ...]]:
    first, *others = results.headline.filter(horizon_years=1).rows(named=True)
    if results.shape["has_policies"]:
        yield "Policies in force", figure(first["policies"]), "on the valuation date", ""
    labels = {
        "expected_claims": "Expected claims, one year",
        "expected_cost": "Their present value",
        "value_at_risk_with_estimation_error": f"One-year VaR {percent(HEADLINE_LEVEL)} †",
    }
    for column, label in labels.items():
        if first[column] is not None:
            beside = "".join(
                f"{MODEL_NAMES[row['model']]}: {figure(row[column])}" for row in others
            )
            yield label, figure(first[column]), f"{MODEL_NAMES[first['model']]} model", beside


def _headline_table(results: Results) -> Iterator[Block]:
    level = percent(HEADLINE_LEVEL)
    headers = ["Model", "Years", "Expected claims"]
    if results.has_costs:
        headers += ["Expected present value", "Its 95% interval †", "Standard deviation"]
        headers += [f"VaR {level}, chance alone", f"VaR {level} with estimation error †"]
    rows = [
        [
            MODEL_NAMES[row["model"]],
            row["horizon_years"],
            row["expected_claims"],
            row["expected_cost"],
            span(row["expected_cost_low"], row["expected_cost_high"]),
            row["sd_cost"],
            row["value_at_risk"],
            row["value_at_risk_with_estimation_error"],
        ][: len(headers)]
        for row in results.headline.rows(named=True)
    ]
    yield Table("Future claims of the whole book", headers, rows)
    yield describe_assumptions(results.manifest)
    if results.has_costs:
        yield (
            "VaR is a quantile of the present value, so it includes the mean: the margin is VaR "
            "less the expected value. Money is in the records' own unit. A dash stands for a "
            "figure that is infinite or does not apply."
        )
    yield (
        "† marks, throughout, what includes estimation error: the doubt that the records leave "
        "about claim rates and mean costs. Other figures take the estimates as true. Neither kind "
        "allows for a wrong model, a wrong tail or a trend."
    )


def data_quality(results: Results) -> Iterator[Block]:
    table = (
        results.table("reconciliation")
        .with_columns(
            pl.col("amount").cast(pl.Float64),
            share=pl.col("row_count") / pl.col("row_count").sum().over("source").clip(1),
        )
        .sort("source", "disposition", "row_count", "outcome", descending=[True, False] * 2)
    )
    rows = [
        [
            row["source"].capitalize(),
            in_words(row["disposition"]),
            "" if row["outcome"] == "accepted" else in_words(row["outcome"]),
            row["row_count"],
            "<0.01%" if 0 < row["share"] < 1e-4 else percent(row["share"], 2),
            row["amount"],
        ]
        for row in table.rows(named=True)
    ]
    headers = ["Source", "Outcome", "Reason", "Rows", "Share of rows", "Recorded amount"]
    yield Table("What became of every row that was read", headers, rows, text_columns=3)
    if "rejected" in table["disposition"]:
        yield (
            "Rejected rows are in no estimate. The table rejected_records gives the "
            "file and line of each."
        )
    lags = results.table("report_lags").sort("lag_days")
    half, most = (
        lags.filter(pl.col("reported_share") >= s)["lag_days"].first() for s in (0.5, 0.95)
    )
    if most:
        is_corrected = results.settings["estimation"]["correct_late_reporting"]
        yield (
            f"Half of all claims are reported within {half!s} days, and 95% within {most!s}. Claim "
            f"rates {'allow' if is_corrected else 'do not allow'} for those not yet reported."
        )


def assumptions(results: Results) -> Iterator[Block]:
    manifest, settings = results.manifest, results.settings
    yield (
        f"The book is projected for {years(results.horizon)}, with no new business. Only future "
        "claims are valued: there are no reserves for past claims, and no expenses or "
        f"reinsurance. {describe_assumptions(manifest)}"
    )
    if rows := [
        [
            PARAMETER_NAMES.get(row["parameter"], in_words(row["parameter"])),
            "yes" if row["is_used"] else "no",
            *_estimate(row),
        ]
        for row in results.book("parameters").sort("parameter").rows(named=True)
    ]:
        yield Table("Other estimates", ["Parameter", "Used", "Estimate", "95% interval †"], rows, 2)
    rows = [
        [section, _setting(settings[section])]
        for section in ("assumptions", "estimation", "risk", "premiums", "ruin")
        if settings[section]
    ]
    rows.append(["seed", str(manifest["seed"])])
    yield Table("Settings, with their defaults filled in", ["Section", "Values"], rows, 2)
    files = [
        [in_words(source), file["file"], file["sha256"][:16], file["size_bytes"]]
        for source, files in manifest["inputs"].items()
        for file in files
    ]
    more = f" (the first {LISTED_FILES} of {len(files):,})" if len(files) > LISTED_FILES else ""
    headers = ["Source", "File", "SHA-256 begins", "Bytes"]
    yield Table(f"Input files{more}", headers, files[:LISTED_FILES], 3)
    versions = ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())
    yield f"Made with {versions}."


def _estimate(row: Row) -> tuple[str, str]:
    value, low, high = row["estimate"], row["estimate_low"], row["estimate_high"]
    if row["parameter"] == "claim_inflation":
        return percent(value), f"{percent(low)} to {percent(high)}"
    return figure(value), span(low, high)


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(
            f"{key}=({_setting(part)})" if isinstance(part, dict) else f"{key}={_setting(part)}"
            for key, part in value.items()
            if part not in (None, [])
        )
    if isinstance(value, list):
        return ", ".join(map(_setting, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:,.12g}" if isinstance(value, float) else str(value)
