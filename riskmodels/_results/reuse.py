"""Keeping a run's evidence, so that a later run or a diff need not read the records again."""

import hashlib
import json
import logging
import shutil
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from riskmodels._records.evidence import History
from riskmodels._records.files import InputFile, file_digest
from riskmodels._records.ingest import Records
from riskmodels._records.reconcile import REJECTED_SCHEMA
from riskmodels._records.shape import Shape
from riskmodels._records.source import source_digest
from riskmodels._results import store
from riskmodels._results.manifest import Manifest, package_versions
from riskmodels._results.published import read_table
from riskmodels._results.registry import STAMP
from riskmodels._results.warehouse import WAREHOUSE_FILE
from riskmodels._settings import Portfolio
from riskmodels.interest import Curve

logger = logging.getLogger("riskmodels")

EVIDENCE = "evidence"
# The settings that the evidence depends on. Any other leaves it as it is.
READING_SETTINGS: dict[str, Any] = {
    **dict.fromkeys(
        ("valuation_date", "observation_start", "max_rejected_share", "policies", "claims"), True
    ),
    "estimation": {"correct_late_reporting", "claim_limit"},
    "publishing": {"policy_data"},
}
NO_EFFECT_ON_FIGURES: dict[str, Any] = {"output": True, "engine": True, "publishing": True}


@dataclass(frozen=True)
class Keys:
    """Runs with the same key have the same evidence, or the same results."""

    evidence: str
    results: str


@dataclass(frozen=True)
class Reused:
    run_id: str
    records: Records
    history: History
    warehouse: Path  # a private copy


def keys_of(portfolio: Portfolio, files: dict[str, list[InputFile]]) -> Keys:
    contents = {name: [(file.name, file.sha256) for file in found] for name, found in files.items()}
    curve = contents.pop("yield_curve", None)
    evidence = _digest(
        contents,
        portfolio.model_dump(mode="json", include=READING_SETTINGS),
        source_digest(),
        package_versions(),
    )
    return Keys(
        evidence,
        _digest(evidence, curve, portfolio.model_dump(mode="json", exclude=NO_EFFECT_ON_FIGURES)),
    )


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _is_intact(folder: Path, manifest: Manifest, prefix: str = "") -> bool:
    files = {name: digest for name, digest in manifest["files"].items() if name.startswith(prefix)}
    return all(
        (folder / name).is_file() and file_digest(folder / name) == digest
        for name, digest in files.items()
    )


def unchanged_run(output: Path, valuation_date: date, keys: Keys) -> Path | None:
    runs = [
        run for run in store.list_runs(output) if run[1]["valuation_date"] == str(valuation_date)
    ]
    return (
        runs[-1][0]
        if runs and runs[-1][1]["keys"] == asdict(keys) and _is_intact(*runs[-1])
        else None
    )


def save_evidence(folder: Path, records: Records, history: History, curve: Curve | None) -> None:
    for moment, tables in (("current", history.current), ("earlier", history.earlier)):
        (folder / EVIDENCE / moment).mkdir(parents=True)
        for name, table in tables.items():
            with (folder / EVIDENCE / moment / f"{name}.arrow").open("wb") as stream:
                table.write_ipc(stream, compression="zstd", compat_level=pl.CompatLevel.oldest())
    facts = {
        "notes": records.notes,
        "warnings": records.warnings,
        "curve": curve and curve.spot_rates(),
    }
    (folder / EVIDENCE / "facts.json").write_text(json.dumps(facts), encoding="utf-8")


def read_evidence(folder: Path, moment: str = "current") -> dict[str, pl.DataFrame]:
    return {
        file.stem: pl.read_ipc(file.read_bytes())
        for file in (folder / EVIDENCE / moment).glob("*.arrow")
    }


def _read_facts(folder: Path) -> Any:
    return json.loads((folder / EVIDENCE / "facts.json").read_text(encoding="utf-8"))


def read_saved_curve(folder: Path) -> Curve | None:
    return Curve(*points) if (points := _read_facts(folder)["curve"]) else None


def load_evidence(output: Path, keys: Keys, scratch: Path) -> Reused | None:
    """The newest run with this evidence, if its files are as it left them.

    It is copied into the scratch folder, since someone may hold its warehouse open.
    """
    runs = [run for run in store.list_runs(output) if run[1]["keys"]["evidence"] == keys.evidence]
    if not runs:
        return None
    (folder, manifest), copy = runs[-1], scratch / "reused"
    shutil.rmtree(copy, ignore_errors=True)
    try:
        shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*.wal", "policy_values.*"))
        is_intact = all(
            _is_intact(copy, manifest, name)
            for name in (EVIDENCE, WAREHOUSE_FILE, "reconciliation", "rejected_records")
        )
    except OSError:  # removed meanwhile, or locked by a writer on Windows
        is_intact = False
    if not is_intact:
        logger.warning("Run %s has been altered, so the records are read again.", folder.name)
        return None
    facts = _read_facts(copy)
    records = Records(
        Shape(**manifest["shape"]),
        read_table(copy, "reconciliation").drop(STAMP),
        read_table(copy, "rejected_records").select(*REJECTED_SCHEMA),
        manifest["reading"],
        [],
        facts["notes"],
        facts["warnings"],
    )
    history = History(read_evidence(copy), read_evidence(copy, "earlier"))
    return Reused(folder.name, records, history, copy / WAREHOUSE_FILE)
