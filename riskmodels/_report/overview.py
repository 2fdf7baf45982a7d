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
from riskmodels._report.results import WITH_ALL, Results
from riskmodels._results.published import (
    HEADLINE_LEVEL,
    describe_assumptions,
    describe_skipped,
    with_margins,
)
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


def _answers(results: Results) -> list[Row]:
    """The headline rows, each with its VaR split. Without amounts, all of it counts claims."""
    values = results.headline
    if not results.has_costs:
        key = ["model", "horizon_years"]
        values = values.select(*key, "policies", "expected_claims", expected_cost="expected_claims")
        counts = results.quantiles.filter(level=HEADLINE_LEVEL).drop("expected_claims")
        values = values.join(counts, on=key, how="left", maintain_order="left")
    return with_margins(values).rows(named=True)


def _risk_name(results: Results) -> str:
    return f"{'VaR' if results.has_costs else 'Claims at'} {percent(HEADLINE_LEVEL)}"


def _cards(results: Results) -> Iterator[tuple[str, ...]]:
    first = _answers(results)[0]
    if results.shape["has_policies"]:
        yield "Policies in force", figure(first["policies"]), "on the valuation date", ""
    model = f"{MODEL_NAMES[first['model']]} model, recommended"
    yield "Expected claims, one year", figure(first["expected_claims"]), model, ""
    if results.has_costs:
        interval = span(first["expected_cost_low"], first["expected_cost_high"])
        yield "Their present value", figure(first["expected_cost"]), "95% interval †", interval
    sources = "and shared years" if results.has_shared_years else "but no shared years"
    yield (
        f"{_risk_name(results)}, one year ‡",
        figure(first[f"value_at_risk{WITH_ALL}"]),
        "with chance, estimation error",
        sources,
    )


def _headline_table(results: Results) -> Iterator[Block]:
    answers, name = _answers(results), _risk_name(results)
    columns = {
        "expected_claims": "Expected claims",
        **({"expected_cost": "Expected present value"} if results.has_costs else {}),
        "from_chance": "+ Chance",
        "from_estimation": "+ Estimation",
        "from_shared_years": "+ Shared years",
        f"value_at_risk{WITH_ALL}": f"= {name} ‡",
    }
    yield Table(
        f"Future claims of the whole book, under the {MODEL_NAMES[results.models[0]]} model",
        ["Horizon", *columns.values()],
        [
            [years(row["horizon_years"]).capitalize(), *(row[column] for column in columns)]
            for row in answers
            if row["is_recommended"]
        ],
    )
    if others := [row for row in answers if not row["is_recommended"]]:
        figures = ", and ".join(
            f"{figure(row['expected_cost'])} over {years(row['horizon_years'])} "
            f"({name} ‡: {figure(row[f'value_at_risk{WITH_ALL}'])})"
            for row in others
        )
        yield f"For comparison, the {MODEL_NAMES[others[0]['model']]} model expects {figures}."
    yield describe_assumptions(results.manifest)
    if results.has_costs:
        yield (
            "VaR is a quantile of the present value, so it includes the mean. Money is in the "
            "records' own unit. A dash stands for a figure that is infinite or does not apply."
        )
    yield (
        "† marks, throughout, what includes estimation error: the doubt that the records leave "
        "about claim rates and sizes. ‡ marks what also includes shared years: "
        + (
            "the good and bad years, and the events, that strike all policies together. "
            if results.has_shared_years
            else "here they add nothing, since calendar effects are switched off. "
        )
        + "Other figures take the estimates as true. No figure allows for a wrong model."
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
        f"The book is projected for {years(results.horizon)}, with no new business. Projections "
        "are of future claims alone: they hold no reserve for past claims and no expenses, and are "
        f"gross of reinsurance. {describe_assumptions(manifest)}"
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
