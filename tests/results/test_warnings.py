import json
import re
from datetime import date, timedelta

import pytest
from support import ROOT, records_of, write_portfolio

import riskmodels

POLICIES = "policy_id,start_date,end_date\n" + "".join(
    f"SECRET{n},{date(2022, 1, 1) + timedelta(5 * n)},\n" for n in range(219)
)
NOTIFY = 'url = "NOTIFY_URL"'
QUICK = {"assumptions": "horizon_years = 1", "estimation": 'gap_family = "exponential"'}


def claims_until(last, step=4):
    days = [date(2022, 6, 1) + timedelta(n) for n in range(0, 2000, step)]
    rows = (f"SECRET{n % 25},{day},{100 + n}\n" for n, day in enumerate(days) if day <= last)
    return "policy_id,loss_date,amount\n" + "".join(rows)


def test_the_manual_lists_every_code_with_its_meaning():
    from riskmodels._cautions import CODES

    text = (ROOT / "docs/warnings.md").read_text(encoding="utf-8")
    assert dict(re.findall(r"(?m)^\| `(\w+)` \| (.+) \|$", text)) == CODES


@pytest.mark.parametrize(
    ("last", "step", "valuation", "sources"),
    [
        ("2024-12-31", 4, "2024-12-31", []),
        ("2024-06-30", 4, "2024-12-31", ["claims"]),
        ("2024-06-30", 60, "2024-12-31", []),  # too few claims for half a year to say anything
        ("2025-12-31", 4, "2025-12-31", ["policies"]),
    ],
)
def test_an_extract_that_ends_early_draws_a_warning(tmp_path, last, step, valuation, sources):
    claims = claims_until(date.fromisoformat(last), step)
    path = write_portfolio(tmp_path, POLICIES, claims, top=f"valuation_date = {valuation}")
    found = [w for w in records_of(path).warnings if w.code == "extract_ends_early"]
    assert [warning.split(":")[0] for warning in found] == sources


@pytest.mark.slow
def test_a_warning_is_published_is_notified_and_can_block(tmp_path, cli, listener, monkeypatch):
    def run(last, *options, **sections):
        path = write_portfolio(
            tmp_path, POLICIES, claims_until(last), notifications=NOTIFY, **QUICK, **sections
        )
        return cli("run", "--direct", path, *options)

    monkeypatch.setenv("NOTIFY_URL", listener.url)
    blocking, latest = {"publishing": 'block_on = "extract_ends_early"'}, tmp_path / "out/latest"
    assert run(date(2024, 5, 31), "--force", **blocking).status == 0
    first = riskmodels.open_run(latest)
    table = first.table("run_warnings")
    assert table["message"].to_list() == first.warnings
    assert "no claim is known after" in table.filter(code="extract_ends_early")["message"].item()

    blocked = run(date(2024, 4, 30), **blocking)
    assert blocked.status == 2
    assert "Nothing was published" in blocked.err
    assert riskmodels.open_run(latest).folder == first.folder
    assert [message["type"] for message in listener.messages] == ["warning", "failure"]
    assert all("extract_ends_early" in message["message"] for message in listener.messages)


def test_a_failure_is_notified_without_its_records(tmp_path, cli, listener, monkeypatch):
    claims = "policy_id,loss_date,amount\nSECRET1,2023-01-01,SECRET\n"
    path = write_portfolio(tmp_path, POLICIES, claims, notifications=NOTIFY)
    assert "NOTIFY_URL is not set" in cli("run", "--direct", path).err
    monkeypatch.setenv("NOTIFY_URL", "nonsense://SECRET")
    refused = cli("run", "--direct", path)
    assert "Apprise knows" in refused.err
    assert "SECRET" not in refused.err

    monkeypatch.setenv("NOTIFY_URL", listener.url)
    assert "SECRET" in cli("run", "--direct", path).err
    (message,) = listener.messages
    assert message["title"].endswith("failed")
    assert "SECRET" not in json.dumps(message)


def test_an_unknown_code_is_refused(tmp_path, cli):
    path = write_portfolio(tmp_path, publishing='block_on = ["large_moves"]')
    assert "large_move?" in cli("check", path).err
