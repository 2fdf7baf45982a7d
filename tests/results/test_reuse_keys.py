"""Whichever setting changes, a rerun that may reuse an earlier run equals one that may not."""

import copy
import shutil
from datetime import date

import polars as pl
import pytest
from databases import copy_to_sqlite
from polars.testing import assert_frame_equal

import riskmodels
from riskmodels._results.manifest import read_manifest
from riskmodels._settings.problems import known_keys
from riskmodels.errors import InputError

# Small, but with something for each setting of the reading and counting to act on.
POLICIES = "policy_id,start_date,end_date,premium,other\n" + "".join(
    f"P{n},2021-0{1 + n % 9}-01,{'2024-03-01' * (n % 5 == 0)},{100 + n},{n}\n" for n in range(40)
)
CLAIMS = "policy_id,loss_date,report_date,amount,other\n" + "".join(
    f"P{n % 41},{2022 + n % 3}-{1 + n % 2:02}-{1 + n % 9:02},{2022 + n % 3}-{3 + n % 8:02}-15,"
    f"{100 + 37 * n}.5,{n + 1}\n"
    for n in range(45)
)
BASE = {
    "valuation_date": date(2024, 6, 30),
    "policies": {"path": "policies.csv"},
    "claims": {"path": "claims.csv"},
    "assumptions": {"horizon_years": 1},
    "estimation": {"gap_family": "exponential", "size_family": "gamma"},
    "scenarios": {"worse": {"frequency_factor": 1.1}},
    "ruin": {"surplus": 5000.0, "premium_rate": 30000.0},
    "publishing": {"on_large_move": "ignore"},
}
OF_A_SOURCE = {
    "sheet": "a",
    "member": "a",
    "table": "a",
    "date_format": "%Y-%d-%m",
    "decimal_mark": ",",
    "delimiter": ";",
    "encoding": "utf-16",
    "query": "from source where other <> '3'",
}
CHANGES = {
    "valuation_date": date(2023, 12, 31),
    "observation_start": date(2022, 1, 1),
    "output": "elsewhere",
    "max_rejected_share": 0.0,
    "seed": 1,
    **{f"{name}.{k}": v for name in ("policies", "claims") for k, v in OF_A_SOURCE.items()},
    "policies.path": "fewer_policies.csv",
    "claims.path": "fewer_claims.csv",
    "policies.frame": pl.read_csv(POLICIES.encode()).head(39),
    "claims.frame": pl.read_csv(CLAIMS.encode()).head(44),
    "policies.database": "BOOK_URL",
    "claims.database": "BOOK_URL",
    "policies.columns": {"premium": "other"},
    "claims.columns": {"amount": "other"},
    "policies.factors": {"other": "number"},
    "policies.end_date_covered": False,
    "claims.repeated_claims": "restated",
    "assumptions.horizon_years": 2,
    "assumptions.interest_rate": 0.03,
    "assumptions.yield_curve": "curve.csv",
    "assumptions.ho_lee.volatility": 0.01,
    "assumptions.ho_lee.drift": 0.01,
    "assumptions.claim_inflation": 0.03,
    "assumptions.claim_timing": "year_end",
    "assumptions.lapses": True,
    "assumptions.frequency_trend": 0.03,
    "estimation.calendar_effects": "none",
    "estimation.frequency_prior_scale": 0.1,
    "estimation.severity_prior_scale": 0.1,
    "estimation.transitions": "empirical",
    "estimation.state_tolerance": 1e-3,
    "estimation.gap_family": "weibull",
    "estimation.first_gap": "stationary",
    "estimation.size_family": "lognormal",
    "estimation.large_claims": "none",
    "estimation.dependence": "always",
    "estimation.correct_late_reporting": False,
    "estimation.reporting_threshold": 50.0,
    "estimation.tail_factor": 1.1,
    "estimation.negative_claims": "net",
    "estimation.claim_limit": 900.0,
    "risk.extra_levels": [0.8],
    "risk.proportional_hazard_index": 3.0,
    "premiums.expected_value_loading": 0.2,
    "premiums.standard_deviation_loading": 0.2,
    "premiums.proportional_hazard_index": 1.5,
    "premiums.growth_rate": 0.02,
    "scenarios.worse.interest_shift": 0.01,
    "scenarios.worse.inflation_shift": 0.01,
    "scenarios.worse.frequency_factor": 1.2,
    "ruin.surplus": 6000.0,
    "ruin.premium_rate": 40000.0,
    "ruin.target_probability": 0.01,
    "ruin.first_class": "fire",
    "ruin.same_period_probability": 0.5,
    "ruin.period_days": 2.0,
    "reinsurance.layers.retention": 500.0,
    "reinsurance.layers.limit": 100.0,
    "reinsurance.quota_share": 0.3,
    "reinsurance.stop_loss.retention": 5000.0,
    "reinsurance.stop_loss.limit": 1000.0,
    "publishing.policy_data": False,
    "publishing.policy_storage": "parquet",
    "publishing.large_move": 0.1,
    "publishing.on_large_move": "warn",
    "publishing.keep_runs": 1,
    "publishing.block_on": "heavy_tail",
    "notifications.url": "NOTIFY_URL",
    "notifications.on": "failure",
    "engine.memory_limit": "1GB",
    "engine.threads": 1,
    "engine.workers": 1,
    "engine.scheduler": "tcp://127.0.0.1:1",
    "engine.shards": 2,
    "engine.tls_ca_file": "ca.pem",
    "engine.tls_certificate_file": "client.pem",
    "engine.tls_key_file": "client.key",
}


def test_every_setting_has_a_change():
    keys = [k.replace("scenarios.", "scenarios.worse.") for k in known_keys(riskmodels.Portfolio)]
    assert set(CHANGES) == {key for key in keys if not any(k.startswith(f"{key}.") for k in keys)}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    for name, text in (("policies", POLICIES), ("claims", CLAIMS)):
        (folder / f"{name}.csv").write_text(text)
        (folder / f"fewer_{name}.csv").write_text("".join(text.splitlines(True)[:-1]))
        copy_to_sqlite(folder / f"fewer_{name}.csv", folder / "book.db", name)
    (folder / "curve.csv").write_text("maturity_years,rate\n1,0.02\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        riskmodels.run(riskmodels.Portfolio(**BASE))
    return folder


def changed(key):
    keys = section = copy.deepcopy(BASE)
    *sections, name = key.split(".")
    required = {
        "notifications": {"url": "NOTIFY_URL"},
        "ho_lee": {"volatility": 0.0},
        "stop_loss": {"retention": 0.0},
        "layers": {"retention": 0.0},
    }
    for part in sections:
        section = section.setdefault(part, required.get(part, {}))
    section[name] = CHANGES[key]
    if name in ("frame", "database"):
        del section["path"]
    if name == "database":
        section["table"] = sections[0]
    return keys


def outcome(keys):
    try:
        return riskmodels.run(riskmodels.Portfolio(**keys))
    except InputError as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("key", CHANGES)
def test_a_rerun_with_reuse_equals_a_run_without(first, tmp_path, monkeypatch, listener, key):
    monkeypatch.chdir(shutil.copytree(first, tmp_path / "book", symlinks=True))
    monkeypatch.setenv("NOTIFY_URL", listener.url)
    monkeypatch.setenv("BOOK_URL", "sqlite:///book.db")
    rerun, fresh = outcome(changed(key)), outcome(changed(key) | {"output": "fresh"})
    if isinstance(fresh, str):
        assert rerun == fresh
        return
    assert (rerun.warnings, rerun.notes) == (fresh.warnings, fresh.notes)
    for name in fresh.tables:
        one, other = (run.table(name).drop("run_id", strict=False) for run in (rerun, fresh))
        assert_frame_equal(one, other, check_row_order=False, rel_tol=1e-9, abs_tol=0)
    if key.startswith(("assumptions", "risk", "premiums", "scenarios", "ruin")):
        assert read_manifest(rerun.folder)["evidence_from"]
