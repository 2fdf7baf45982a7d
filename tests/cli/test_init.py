import tomllib

import pytest
from support import CLAIMS, POLICIES

from riskmodels._results.published import read_table


def test_the_valuation_date_must_be_confirmed_and_guesses_are_marked(cli, tmp_path):
    (tmp_path / "a.csv").write_text(
        POLICIES.replace("policy_id", "Policy No.").replace("birth_date", "DOB")
    )
    (tmp_path / 'b "x".csv').write_text(CLAIMS.replace("amount", "Incurred"))
    path = tmp_path / "portfolio.toml"
    arguments = ("init", tmp_path / 'b "x".csv', tmp_path / "a.csv", "--portfolio-file", path)
    assert cli(*arguments).status == 0
    text = path.read_text()
    assert 'birth_date = "DOB"  # GUESS' in text
    assert "# valuation_date = 2022-01-15  # GUESS" in text
    assert "valuation_date is missing" in cli("check", path).err
    assert cli("check", path, "--valuation-date", "2024-12-31").status == 0
    assert "exists already" in cli(*arguments).err


@pytest.mark.parametrize(
    ("name", "edits", "accepted", "settings"),
    [
        (
            "french_motor",
            {"max_rejected_share = 0.05": "max_rejected_share = 0.15"},
            [7932, 51_949],
            {},
        ),
        ("spanish_motor", {}, [105_555], {"end_date_covered": False}),
        ("french_marine", {}, [1274], {}),
    ],
)
@pytest.mark.slow
def test_public_extracts_run_with_at_most_two_lines_edited(
    cli, public, tmp_path, name, edits, accepted, settings
):
    path = tmp_path / "portfolio.toml"
    assert cli("init", *(public / name).glob("*.csv*"), "--portfolio-file", path).status == 0
    text = path.read_text("utf-8")
    for old, new in {"# valuation_date": "valuation_date", **edits}.items():
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
    assert cli("run", path, "--direct").status == 0
    assert (
        sorted(
            read_table(tmp_path / "out/latest", "reconciliation").filter(outcome="accepted")[
                "row_count"
            ]
        )
        == accepted
    )

    guessed, chosen = (
        tomllib.loads(text),
        tomllib.loads((public / f"{name}.toml").read_text("utf-8")),
    )
    assert guessed["valuation_date"] == chosen["valuation_date"]
    for source in chosen.keys() & {"policies", "claims"}:
        assert chosen[source]["columns"].items() <= guessed[source]["columns"].items()
    assert settings.items() <= guessed.get("policies", {}).items()


@pytest.mark.parametrize(
    ("terms", "is_guessed"),
    [
        ("A,2020-01-01,2021-01-01\nA,2021-01-01,2022-01-01\n", True),
        ("A,2020-01-01,2020-01-01\nB,2020-01-01,2020-12-31\nB,2021-01-01,2021-12-31\n", False),
    ],
)
def test_a_term_of_one_day_is_not_taken_for_its_own_renewal(cli, tmp_path, terms, is_guessed):
    (tmp_path / "a.csv").write_text("policy_id,start_date,end_date\n" + terms)
    path = tmp_path / "portfolio.toml"
    assert cli("init", tmp_path / "a.csv", "--portfolio-file", path).status == 0
    assert ("end_date_covered" in tomllib.loads(path.read_text())["policies"]) == is_guessed
