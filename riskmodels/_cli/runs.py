"""`riskmodels runs`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from riskmodels._cli.documents import coded_warnings, print_json
from riskmodels._cli.terminal import say, show_table
from riskmodels._results.damage import damaged, first_damaged, has_headlines
from riskmodels._results.manifest import MANIFEST_FILE, Manifest
from riskmodels._results.published import headline_rows
from riskmodels._results.store import every_run, latest_id, no_run_yet, withdrawn_ids
from riskmodels._settings.portfolio import load_portfolio


def runs(options: Namespace) -> None:
    output = load_portfolio(options.portfolio, output=options.output).output_folder
    if not (found := every_run(output)):
        raise no_run_yet(output)
    latest, withdrawn = latest_id(output), withdrawn_ids(output)
    entries = [
        _describe(folder, manifest)
        | {"is_latest": folder.name == latest, "is_withdrawn": folder.name in withdrawn}
        for folder, manifest in found
    ]
    if options.json:
        print_json({"latest": latest, "runs": entries})
        return
    show_table(["Run", "Valuation", "Markov 1y", "Renewal 1y", "Warnings", ""], map(_row, entries))
    for entry in entries:
        if entry["damage"] and not entry["is_withdrawn"]:
            say(f"! {entry['damage']}", "yellow")


def _describe(folder: Path, manifest: Manifest | None) -> dict[str, Any]:
    is_readable = manifest is not None and has_headlines(folder, manifest)
    hashed = () if is_readable else ("",)
    fault = first_damaged(folder, manifest, hashed) if manifest else MANIFEST_FILE
    return {
        "run_id": folder.name,
        "valuation_date": manifest and manifest["valuation_date"],
        "created_at": manifest and manifest["created_at"],
        "folder": folder.absolute(),
        "figures": headline_rows(folder) if is_readable else [],
        "warnings": coded_warnings(manifest) if manifest else [],
        "damage": fault and str(damaged(folder, fault)),
    }


def _row(entry: dict[str, Any]) -> tuple[Any, ...]:
    costs = {r["model"]: r["expected_cost"] for r in entry["figures"] if r["horizon_years"] == 1}
    marks = {"latest": "is_latest", "withdrawn": "is_withdrawn", "damaged": "damage"}
    return (
        entry["run_id"],
        entry["valuation_date"],
        costs.get("markov"),
        costs.get("renewal"),
        len(entry["warnings"]) if entry["created_at"] else None,
        ", ".join(mark for mark, key in marks.items() if entry[key]),
    )
