"""Messages give the money, the reading and advice that can help, and `check` foresees a refusal."""

import warnings

import numpy as np
import pytest
from support import CLAIMS, fitted, write_portfolio

import riskmodels
from riskmodels._cli.main import main
from riskmodels._pipeline.runner import Runner
from riskmodels.errors import InputError


def checked(path, **options):
    return riskmodels.check(riskmodels.Portfolio.from_file(path), **options)


def test_rejections_give_money_readings_and_fitting_advice(tmp_path, capsys):
    rows = "8,2022-01-01,1000\n7,2022-02-30,20\n7,2024-01-01,3\n7,2022-01-01,lots\n"
    assert main(["check", str(write_portfolio(tmp_path, claims=CLAIMS + rows))])
    shown = capsys.readouterr()
    said = " ".join((shown.out + shown.err).split())
    for words in (
        "4 of 7 rows (57.1%) worth 1,023.00 are rejected",
        "1 row worth 1,000.00 rejected as no_policy",
        "ids were read like 007",
        "There is no such date",
        'loss_date "2022-02-30" could not be read',
        "cover was first on 2021-03-01 and last on 2023-02-28",
    ):
        assert words in said
    assert "date_format" not in said
    assert "decimal_mark" not in said


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"estimation": "reporting_threshold = 100"}, "1 claims cost less"),
        ({"assumptions": 'claim_inflation = "estimate"'}, "too few"),
        ({"ruin": 'surplus = 1\npremium_rate = 9e9\nfirst_class = ["fier"]'}, "did you mean fire"),
    ],
)
def test_check_finds_settings_that_the_records_rule_out(tmp_path, section, words):
    claims = CLAIMS.replace("\n", ",fire\n").replace("fire", "claim_class", 1)
    path = write_portfolio(tmp_path, claims=claims, **section)
    with pytest.raises(InputError, match=words):
        checked(path)


def test_check_passes_a_threshold_below_every_claim(tmp_path):
    assert checked(write_portfolio(tmp_path, estimation="reporting_threshold = 40")).refusal is None


def test_a_stray_warning_is_put_plainly():
    runner = Runner()
    with warnings.catch_warnings(record=True) as escaped:
        warnings.simplefilter("always")
        runner.step("fit models", lambda: np.log(np.zeros(1)))
        runner.step("publish", lambda: warnings.warn("old", FutureWarning, stacklevel=1))
    assert not escaped
    (told,) = runner.warnings
    assert '"fit models" met numbers too extreme' in told


def test_a_stray_warning_still_fails_a_test():
    with pytest.raises(RuntimeWarning):
        Runner().step("fit models", lambda: np.log(np.zeros(1)))


def test_a_book_of_like_policies_has_finite_matrices(tmp_path):
    policies = "policy_id,start_date,end_date\n" + "".join(
        f"{name},2024-01-01,2024-12-31\n" for name in "ABC"
    )
    path = write_portfolio(tmp_path, policies, "policy_id,loss_date,amount\nA,2024-02-14,800\n")
    assert fitted(path)[2].tables["transition_matrices"]["probability"].is_finite().all()
