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

from riskmodels._cautions import Caution
from riskmodels._evidence.counting import History
from riskmodels._reading.files import Inputs, file_digest
from riskmodels._reading.queries import UNSEEN
from riskmodels._records.ingest import Account
from riskmodels._records.reconcile import REJECTED_SCHEMA
from riskmodels._records.shape import Shape
from riskmodels._results import store
from riskmodels._results.manifest import Manifest, package_versions
from riskmodels._results.parts import published_parts
from riskmodels._results.published import read_table
from riskmodels._results.registry import RECORD_TABLES, STAMP
from riskmodels._results.warehouse import WAREHOUSE_FILE
from riskmodels._settings.portfolio import Portfolio
from riskmodels._settings.stages import CountingSettings, ReadingSettings
from riskmodels._version import source_digest
from riskmodels.interest import Curve

logger = logging.getLogger("riskmodels")

EVIDENCE = "evidence"
# Every other setting is in the key of the results.
NO_EFFECT_ON_FIGURES = {"output", "engine", "notifications", "publishing"}


@dataclass(frozen=True)
class Keys:
    """Runs with the same key have the same evidence, or the same results."""

    evidence: str
    results: str


@dataclass(frozen=True)
class Gathered:
    """All that the models and publishing need of the records, whether read now or before."""

    account: Account
    history: History
    records: Path  # a private folder with the record tables, in a warehouse or as parts
    part_count: int  # of each table, or zero if they are in the warehouse
    reused_from: str | None = None  # the run that read the records


def keys_of(portfolio: Portfolio, inputs: Inputs) -> Keys:
    """The evidence's key is made of just what its stages are handed."""
    contents = {name: [(f.name, f.sha256) for f in files] for name, files in inputs.items()}
    curve = contents.pop("yield_curve", None)
    evidence = _digest(
        contents,
        ReadingSettings.of(portfolio).model_dump(mode="json"),
        CountingSettings.of(portfolio).model_dump(mode="json"),
        portfolio.publishing.policy_data,
        portfolio.publishing.policy_storage,
        source_digest(),
        package_versions(),
    )
    settings = portfolio.model_dump(mode="json", exclude=NO_EFFECT_ON_FIGURES)
    return Keys(evidence, _digest(evidence, curve, settings))


def _digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _is_intact(folder: Path, files: dict[str, str]) -> bool:
    return all(
        (folder / name).is_file() and file_digest(folder / name) == digest
        for name, digest in files.items()
    )


def reasons_to_read_afresh(output: Path, keys: Keys) -> list[str]:
    """What a run with these keys turned out to read, although no key could cover it."""
    reasons = (
        reason
        for _, manifest in store.list_runs(output)
        if manifest["keys"]["evidence"] == keys.evidence
        for source in manifest["reading"].values()
        for file in source["files"].values()
        for reason in file.get(UNSEEN, ())
    )
    return list(dict.fromkeys(reasons))


def unchanged_run(output: Path, valuation_date: date, keys: Keys) -> Path | None:
    runs = [
        run for run in store.list_runs(output) if run[1]["valuation_date"] == str(valuation_date)
    ]
    if not runs:
        return None
    folder, manifest = runs[-1]
    is_same = manifest["keys"] == asdict(keys) and _is_intact(folder, manifest["files"])
    return folder if is_same else None


def save_evidence(folder: Path, account: Account, history: History, curve: Curve | None) -> None:
    for moment, tables in (("current", history.current), ("earlier", history.earlier)):
        (folder / EVIDENCE / moment).mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            with (folder / EVIDENCE / moment / f"{name}.arrow").open("wb") as stream:
                table.write_ipc(stream, compression="lz4", compat_level=pl.CompatLevel.oldest())
    facts = {
        "notes": account.notes,
        "warnings": [(warning.code, warning) for warning in account.warnings],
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


def load_evidence(output: Path, keys: Keys, scratch: Path) -> Gathered | None:
    """The newest run with this evidence, if its files are as it left them.

    It is copied into the scratch folder, since someone may hold its warehouse open.
    """
    runs = [run for run in store.list_runs(output) if run[1]["keys"]["evidence"] == keys.evidence]
    if not runs:
        return None
    (folder, manifest), copy, records = runs[-1], scratch / "reused", scratch / "reused-records"
    parts = published_parts(folder, manifest)
    stored = tuple(f"{name}/" for name in RECORD_TABLES) if parts else (WAREHOUSE_FILE,)
    if not (
        _copy_intact(folder, manifest, (EVIDENCE, "reconciliation", "rejected_records"), copy)
        and _copy_intact(folder, manifest, stored, records)
    ):
        logger.warning("Run %s has been altered, so the records are read again.", folder.name)
        return None
    facts = _read_facts(copy)
    account = Account(
        Shape(**manifest["shape"]),
        read_table(copy, "reconciliation").drop(STAMP),
        read_table(copy, "rejected_records").select(*REJECTED_SCHEMA),
        manifest["reading"],
        facts["notes"],
        [Caution(*warning) for warning in facts["warnings"]],
    )
    history = History(read_evidence(copy), read_evidence(copy, "earlier"))
    return Gathered(account, history, records, len(parts.get("policies", ())), folder.name)


def _copy_intact(folder: Path, manifest: Manifest, starts: tuple[str, ...], copy: Path) -> bool:
    """Copy the run's files whose names start as one of these, and say if they are unaltered."""
    files = {name: digest for name, digest in manifest["files"].items() if name.startswith(starts)}
    shutil.rmtree(copy, ignore_errors=True)
    try:
        for name in files:
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / name, copy / name)
        return _is_intact(copy, files)
    except OSError:  # removed meanwhile, or locked by a writer on Windows
        return False
