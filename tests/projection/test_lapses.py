"""Lapses that follow claims, against the future of the very policies that were fitted."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from lapsing_books import FUTURE, lapsing_book
from support import fitted, run_of, write_portfolio

from riskmodels._projection.basis import Basis
from riskmodels._projection.cells import policies_in_force
from riskmodels._projection.lapses import coverage, with_lapses
from riskmodels._projection.values import MODELS
from riskmodels._results.published import read_table
from riskmodels.interest import Flat

BASIS = Basis(FUTURE, Flat(rate=0), 0, is_mid_year=True, has_lapses=True)


def fit(folder, policies, claims, model="markov"):
    estimates, evidence, findings = fitted(write_portfolio(folder, policies, claims))
    cells = policies_in_force(evidence)[model]
    ratios = findings.tables["parameters"].filter(pl.col("parameter").str.starts_with("lapse"))
    return estimates, MODELS[model](estimates, cells["segment"][0], cells, BASIS, 2), ratios


@pytest.mark.parametrize(
    ("model", "timing", "truth"),
    [
        ("markov", "renewal", (3, 1)),
        ("renewal", "any day", (3, 2)),
        pytest.param("markov", "any day", (3, 2), marks=pytest.mark.slow),
        pytest.param("renewal", "renewal", (3, 1.5), marks=pytest.mark.slow),
        pytest.param("markov", "renewal", (0.4, 1), marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_the_claims_and_cover_that_remain_are_those_simulated(tmp_path, model, timing, truth):
    book = lapsing_book(80_000, truth, timing, gap_shape=0.7 if model == "renewal" else None)
    estimates, staying, ratios = fit(tmp_path, *book.records(), model)
    assert ratios["is_used"].all()
    assert ratios["estimate"].to_list() == pytest.approx(truth, rel=0.07)
    lapsing, weights = with_lapses(staying, estimates, BASIS), staying.policies
    # Shares of the claims with no lapses, so that the error in the claim rate cancels.
    share = book.future().sum() / book.future(lapses=False).sum()
    assert weights @ lapsing.claims[:, -1] / (weights @ staying.claims[:, -1]) == pytest.approx(
        share, rel=0.015
    )
    years = coverage(estimates, model, staying.segment, staying.table, BASIS).time.sum(axis=1)
    assert np.average(years, weights=weights) == pytest.approx(
        book.years_to_come().mean(), rel=0.015
    )


@pytest.mark.parametrize(
    ("timing", "gap_shape"), [("renewal", None), ("any day", 0.5), (0.9, None), (0.1, 0.7)]
)
@pytest.mark.slow
def test_lapses_that_ignore_claims_show_no_effect(tmp_path, timing, gap_shape):
    book = lapsing_book(20_000, (1, 1), timing, gap_shape=gap_shape)
    estimates, staying, ratios = fit(tmp_path, *book.records())
    assert ratios["is_used"].to_list() == [False, False]
    assert ratios["estimate"][1] == pytest.approx(1, abs=0.12)
    plain = with_lapses(staying, replace(estimates, lapses_after_claims=None), BASIS)
    assert (with_lapses(staying, estimates, BASIS).claims == plain.claims).all()


@pytest.mark.parametrize(
    ("timing", "truth"), [("renewal", (3, 1)), ("any day", (1, 1))], ids=["effect", "none"]
)
@pytest.mark.slow
def test_yearly_counts_with_no_loss_dates(tmp_path, timing, truth):
    policies, claims = lapsing_book(20_000, truth, timing).records()
    start, end = pl.col("start_date"), pl.col("end_date")
    terms = (
        policies.join(pl.DataFrame({"year": range(8)}), how="cross")
        .with_columns(
            start_date=start.dt.offset_by(pl.format("{}y", "year")),
            end_date=pl.min_horizontal(
                end, start.dt.offset_by(pl.format("{}y", pl.col("year") + 1)).dt.offset_by("-1d")
            ),
        )
        .filter(start <= end, start.dt.year() < 2025)
    )
    panel = (
        terms.join(claims, on="policy_id", how="left")
        .group_by("policy_id", start, end)
        .agg(claim_count=pl.col("loss_date").is_between(start, end).sum())
    )
    ratios = fit(tmp_path, panel, None)[2]
    assert ratios["is_used"].to_list() == [truth != (1, 1)] * 2
    # Within three standard errors: few leave at the renewal itself when they may on any day.
    errors = (ratios["estimate_high"] / ratios["estimate"]).log() / 1.96
    assert (np.abs(np.log(ratios["estimate"].to_numpy() / truth)) < 3 * errors.to_numpy()).all()


def test_a_run_values_recent_claimants_as_likelier_to_leave(tmp_path):
    policies, claims = lapsing_book(4000, (4, 1), "renewal").records()
    path = write_portfolio(
        tmp_path,
        policies.with_columns(premium=1e9),
        claims,
        assumptions="horizon_years = 2\nlapses = true",
    )
    folder = run_of(path)
    values = read_table(folder, "policy_values").filter(pl.col("state") > 0)
    # The premium dwarfs the claims, so this is the years of cover to come.
    years = values["renewal_net_present_value"] / 1e9
    recent, old = (years.filter(values["elapsed_years"].is_between(*e)) for e in ((0, 0.1), (3, 9)))
    assert recent.max() < 0.85 * old.min()
    assert read_table(folder, "numerical_accuracy")["mean_error"].abs().max() < 0.005
