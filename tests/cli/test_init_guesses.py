"""What init takes files and columns for, by names and by values alone."""

import gzip
import tomllib

import numpy as np
import polars as pl
import pytest

ROWS = 400


@pytest.fixture
def init(cli, tmp_path):
    """Run init on tables or texts, written as 0.csv, 1.csv, ...; give the keys, text and output."""

    def call(*tables, options=()):
        files = [tmp_path / f"{number}.csv" for number in range(len(tables))]
        for file, table in zip(files, tables, strict=True):
            file.write_text(table if isinstance(table, str) else table.write_csv(), "utf-8")
        path = tmp_path / "portfolio.toml"
        outcome = cli("init", *files, "--portfolio-file", path, *options)
        assert outcome.status == 0, outcome.err
        text = path.read_text("utf-8")
        return tomllib.loads(text), text, outcome.out

    return call


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def days(offsets):
    return np.datetime64("2020-01-01") + offsets


def costs(rng, size=ROWS):
    return rng.lognormal(7, 1.2, size).round(2)


def nameless(*columns):
    return pl.DataFrame({f"c{number}": values for number, values in enumerate(columns, start=1)})


def test_nameless_terms_and_claims_are_told_by_their_values_and_the_ids_they_share(init, rng):
    ids, starts = rng.permutation(ROWS) + 5000, rng.integers(0, 365, ROWS)
    births = days(-rng.integers(7000, 25_000, ROWS))
    policies = nameless(days(starts + 364), births, np.arange(ROWS) + 90_000, ids, days(starts))
    hit = rng.integers(0, ROWS, 150)
    losses, paid, reserved = (
        starts[hit] + rng.integers(0, 360, 150),
        costs(rng, 150),
        costs(rng, 150),
    )
    reports = losses + rng.integers(0, 30, 150)
    claims = nameless(
        np.arange(150) + 1,
        days(reports + rng.integers(1, 400, 150)),
        days(reports),
        days(losses),
        ids[hit],
        paid,
        (paid + reserved).round(2),
        reserved,
    )
    keys, _, out = init(claims, policies, options=("--valuation-date", "2022-12-31"))
    assert keys["policies"]["columns"] == {
        "policy_id": "c4",
        "start_date": "c5",
        "end_date": "c1",
        "birth_date": "c2",
    }
    assert keys["claims"]["columns"] == {
        "policy_id": "c5",
        "loss_date": "c4",
        "report_date": "c3",
        "amount": "c7",
        "claim_id": "c1",
    }
    assert "Rows of claims: 150 accepted" in out
    assert f"Mean claim: {(paid + reserved).mean():,.0f}" in out


def test_a_nameless_panel_is_told_by_its_zeros_and_tried(init, rng):
    counts = rng.poisson(0.4, ROWS)
    average = costs(rng) * (counts > 0)
    exposure = np.minimum(rng.integers(1, 700, ROWS) / 365, 1)
    panel = nameless(
        np.repeat(rng.integers(1995, 2019, ROWS // 2), 2),  # the vehicle's year
        np.arange(ROWS) // 2 + 1,
        np.arange(ROWS) % 2 + 2021,
        (counts > 0) * 1,
        counts,
        average,
        (average * counts).round(2),
        exposure,
    )
    keys, _, out = init(panel)
    assert keys["policies"]["columns"] == {
        "policy_id": "c2",
        "year": "c3",
        "exposure": "c8",
        "claim_count": "c5",
        "claim_amount": "c7",
    }
    assert f"Exposure: {exposure.sum():.1f} policy-years" in out
    assert f"Frequency: {counts.sum() / exposure.sum():.4f} a policy-year" in out
    assert f"Mean claim: {(average * counts).sum() / counts.sum():,.0f}" in out


def test_a_loss_run_with_terms_and_short_years_holds_claims(init, rng):
    loss, paid, reserve = rng.integers(0, 900, ROWS), costs(rng), costs(rng)
    start = loss - rng.integers(0, 365, ROWS)
    run = pl.DataFrame(
        {
            "Policy Eff Date": days(start),
            "Policy Exp Date": days(start + 365),
            "Premium": costs(rng),
            "Rptd": days(loss + rng.integers(0, 20, ROWS)),
            "DOI": days(loss),
            "Total Incurred Expense": costs(rng),
            "Paid to Date": paid,
            "Reserve": reserve,
            "Total Inc": [f"${value:,.2f}" for value in paid + reserve],
        }
    )
    keys, _, out = init(run.write_csv(date_format="%m/%d/%y"))
    assert keys["claims"]["date_format"] == "%m/%d/%y"
    assert keys["claims"]["columns"] == {
        "loss_date": "DOI",
        "report_date": "Rptd",
        "amount": "Paid to Date",
        "outstanding": "Reserve",
    }
    assert f"{ROWS} accepted" in out


def test_no_flag_expense_date_or_id_is_taken_for_the_amount(init, rng):
    loss = rng.integers(0, 900, ROWS)
    table = pl.DataFrame(
        {
            "LossDate": days(loss),
            "Paid": rng.integers(0, 2, ROWS),
            "IncurredExpense": costs(rng),
            "Payment": pl.Series(days(loss + 90)).dt.strftime("%Y%m%d"),
            "Incurred": pl.Series(days(loss)).dt.strftime("%Y%m"),
            "Claim": np.concatenate([np.arange(300) + 700, np.arange(100) + 900_000]),
        }
    )
    keys, text, out = init(table)
    assert "amount" not in keys["claims"]["columns"]
    assert '# amount = "..."  # required, and not found' in text
    assert "Not tried" in out


def test_two_columns_that_fit_are_both_named(init, rng):
    table = pl.DataFrame(
        {"Date": days(np.arange(ROWS)), "Paid": costs(rng), "Incurred": costs(rng)}
    )
    assert 'amount = "Incurred"  # GUESS, or "Paid"' in init(table)[1]


def test_only_files_of_one_layout_share_a_path(init):
    keys, text, out = init(
        "DOL,Incurred\n2020-01-15,50\n2020-02-15,70\n",
        "Occurred,Cost\n2021-01-15,90\n",
        "incurred,dol,Note\n30,2022-01-15,x\n",
    )
    assert keys["claims"]["path"] == ["0.csv", "2.csv"]
    assert '# path = "1.csv"' in text
    assert "1.csv: taken to hold claims. Left out" in out


def test_a_pricing_table_holds_policies_and_needs_no_id_or_year(init, cli, rng, tmp_path):
    counts = rng.poisson(0.3, ROWS)
    table = nameless(costs(rng), rng.integers(1, 366, ROWS) / 365, counts, costs(rng) * counts)
    keys, text, _ = init(table)
    assert keys["policies"]["columns"] == {
        "exposure": "c2",
        "claim_count": "c3",
        "claim_amount": "c4",
    }
    assert "required" not in text
    assert cli("check", tmp_path / "portfolio.toml").status == 0


def test_an_error_in_the_trial_is_shown_and_the_file_kept(init):
    keys, _, out = init("DOL,Incurred\n01/02/2020,50\n03/04/2020,70\n")
    assert keys["claims"]["columns"] == {"loss_date": "DOL", "amount": "Incurred"}
    assert "Tried as written, it stops" in out
    assert "date_format" in out


@pytest.mark.parametrize(
    ("text", "source", "columns"),
    [
        (
            "PolNo,ClaimNo,Year,ClaimStatus,Claim\n4,71,2021,Open,19.5\n6,72,2022,Shut,60\n",
            "claims",
            {"policy_id": "PolNo", "claim_id": "ClaimNo", "year": "Year", "amount": "Claim"},
        ),
        (
            "Ref,yr,PaymentByCard,numclaims,claimcst\n1,2020,1,0,0\n1,2021,0,2,75\n2,2021,1,0,0\n",
            "policies",
            {
                "policy_id": "Ref",
                "year": "yr",
                "claim_count": "numclaims",
                "claim_amount": "claimcst",
            },
        ),
        (
            "Pol,Year,Begins,Ends,NbClaim\nA,2021,2021-01-01,2021-03-31,0\n"
            "B,2021,2021-01-01,2021-12-31,1\n",
            "policies",
            {"start_date": "Begins", "end_date": "Ends", "year": ""},
        ),
        (
            "Pol,Vehicle No,From,To,Cancelled\nA,1,2021-01-01,2021-12-31,2021-05-31\n"
            "A,2,2021-01-01,2021-12-31,\n",
            "policies",
            {"risk_id": "Vehicle No", "end_date": "To", "cancellation_date": "Cancelled"},
        ),
        (
            "policy_id,year,age,claim_count\nA,2021,18-25,0\nB,2021,26-35,1\n",
            "policies",
            {"age": "", "claim_count": "claim_count"},
        ),
    ],
)
def test_a_few_rows_are_told_by_their_names(init, text, source, columns):
    assert columns.items() <= init(text)[0][source]["columns"].items()


PUBLIC = {
    "australian_injury/*": {"claims": "loss_date=AccDate report_date=ReportDate amount=AggClaim"},
    "belgian_motor/*": {
        "policies": "policy_id=id exposure=expo claim_count=nclaims claim_amount=amount"
    },
    "danish_fire/danishuni*": {"claims": "loss_date=Date amount=Loss"},
    "danish_fire/danishmulti*": {"claims": "loss_date=Date amount=Total"},
    "french_marine/*": {"claims": "loss_date=OccurDate report_date=ReporDate amount=ClaimCharge"},
    "french_motor/*": {
        "policies": "policy_id=IDpol year=Year premium=PremTot",
        "claims": "policy_id=IDpol loss_date=OccurDate amount=Payment claim_id=IDclaim",
    },
    "french_panel/*": {"policies": "policy_id=IDpol year=Year exposure=Expo claim_count=NbClaim"},
    "french_panel/*sev*": {"claims": "year=Year amount=ClaimAmount"},
    "norwegian_fire/*": {"claims": "year=Year amount=Loss2012"},
    "spanish_motor/*.csv*": {
        "policies": "policy_id=ID start_date=Date_last_renewal end_date=Date_next_renewal "
        "birth_date=Date_birth claim_count=N_claims_year claim_amount=Cost_claims_year"
    },
    "swedish_motorcycle/*": {
        "policies": "exposure=Exposure claim_count=ClaimNb claim_amount=ClaimAmount"
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("pattern", PUBLIC)
def test_public_records_get_their_roles_with_or_without_names(init, public, pattern, is_named):
    folder, files = pattern.split("/")
    texts, own_names = [], {}
    for number, file in enumerate(sorted((public / folder).glob(files))):
        content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
        header, rows = content.decode().split("\n", 1)
        mark = ";" if ";" in header else ","
        names = header.strip().replace('"', "").split(mark)
        written = names if is_named else [f"c{i + 1}" for i in range(len(names))]
        own_names[f"{number}.csv"] = dict(zip(written, names, strict=True))
        texts.append(f"{mark.join(written)}\n{rows}")
    keys = init(*texts)[0]
    assert keys.keys() & {"policies", "claims"} == PUBLIC[pattern].keys()
    for source, expected in PUBLIC[pattern].items():
        names = own_names[keys[source]["path"]]
        found = {f"{role}={names.get(name)}" for role, name in keys[source]["columns"].items()}
        assert set(expected.split()) <= found
