"""Books at the edge of what the ruin models can do still publish."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import run_of, synthetic

from riskmodels._estimation.severity.classes import ClassFit
from riskmodels._pipeline import ruin as ruin_step
from riskmodels._projection.delayed import delayed_book
from riskmodels._projection.failures import solved
from riskmodels._results.manifest import read_manifest
from riskmodels._settings.sections import Ruin
from riskmodels.errors import ModelError
from riskmodels.sizes import ClaimSize


@pytest.mark.parametrize("share", [1e-4, 1e-9, 1e-200])
def test_rare_by_claims_hardly_change_the_chance_of_ruin(share):
    size, delays = ClaimSize(stats.expon(scale=100)), (np.zeros(1), np.ones(1))

    def chance(by_claim_share, by_size):
        classes = [ClassFit(name, 500, 0.5, by_claim_share, delays, size, by_size) for name in "ab"]
        book = delayed_book(classes, 2000, Ruin(surplus=1000, premium_rate=250_000))
        return book.model.ruin_probability(np.floor(1000 / book.unit))

    assert chance(share, size) == pytest.approx(chance(0, None), rel=0.005)


def test_a_figure_that_is_not_a_number_is_a_failure():
    with pytest.raises(ModelError, match=r"ruin_capital\.capital is not finite"):
        solved(lambda: {"ruin_capital": pl.DataFrame({"capital": [1.0, None, np.nan]})})


@pytest.mark.slow
def test_a_model_that_breaks_down_is_skipped_with_its_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(ruin_step, "lundberg_tables", lambda *_: np.linalg.inv(np.zeros((2, 2))))
    ruin = "[ruin]\nsurplus = 1e5\npremium_rate = 1e6"
    manifest = read_manifest(run_of(synthetic(tmp_path, 500, horizon=1, extra=ruin)))
    assert "LinAlgError: Singular matrix" in str(manifest)
