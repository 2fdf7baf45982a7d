"""The section on rating factors, from tables made by hand."""

import html
import re

import polars as pl
import pytest

from riskmodels._cli.summary import _rating_lines
from riskmodels._report.blocks import Chart, Table
from riskmodels._report.rating import rating_factors
from riskmodels._report.results import Results

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

SETTINGS = {"assumptions": {"horizon_years": 1}, "estimation": {"calendar_effects": "none"}}
ODD_NAME = '<i>"$x_$&@0@ 車\x1b'
LIFT = pl.DataFrame(
    [
        (True, 1, 300, 100.0, 10, 11.0, 0.2),
        (True, 10, 100, 100.0, 30, 39.0, 0.6),
        (False, 5, 400, 200.0, 40, 40.0, 0.35),
    ],
    [
        *("has_factors", "decile", "policies", "exposure_years"),
        *("actual_claims", "expected_claims", "poisson_deviance"),
    ],
    orient="row",
)


def levels(factor, values, kind="category", target="frequency"):
    """Later levels have more exposure."""
    return pl.DataFrame({"level": [str(value) for value in values]}).with_columns(
        target=pl.lit(target),
        factor=pl.lit(factor),
        factor_kind=pl.lit(kind),
        factor_value=pl.when(kind == "number").then(pl.col("level").cast(float, strict=False)),
        exposure_years=pl.int_range(pl.len()) + 1.0,
        relativity=1.25,
        relativity_low=1.1,
        relativity_high=1.4,
    )


def section(folder, *factors, lift=None):
    pl.concat(factors).write_parquet(folder / "rating_factors.parquet")
    if lift is not None:
        lift.write_parquet(folder / "backtest_lift.parquet")
    blocks = list(rating_factors(Results(folder, {"settings": SETTINGS, "shape": {}})))
    return [[block for block in blocks if isinstance(block, kind)] for kind in (str, Chart, Table)]


def texts_of(chart):
    return [html.unescape(text) for text in re.findall(">([^<]*)</text>", str(chart.svg))]


def test_there_is_no_section_without_factors(tmp_path):
    assert not list(_rating_lines(tmp_path))
    assert section(tmp_path, levels("a", "x").clear(), lift=LIFT.clear()) == [[], [], []]


def test_of_many_levels_the_largest_are_shown_in_order_and_pairs_are_named(tmp_path):
    paragraphs, (chart,), _ = section(
        tmp_path,
        levels("zone", [f"z{n}" for n in range(1, 16)]),
        levels("zone:use", ["z1:a"], "pair"),
    )
    assert [t for t in texts_of(chart) if re.fullmatch(r"z\d+", t)] == [
        f"z{n}" for n in range(4, 16)
    ]
    assert "Relativity (largest 12 of 15 levels)" in texts_of(chart)
    assert "held at their latest values" in paragraphs[0]
    assert "adjust frequency further: zone:use." in paragraphs[1]


def test_every_factor_is_drawn_whatever_its_values(tmp_path):
    numbers = [[1, 2, 3, "(blank)"], ["(blank)"], [7], [7, "(blank)"], [1, 2, 1e6], [-5, 0, 5]]
    _, charts, (blanks,) = section(
        tmp_path,
        *(levels(f"n{index}", values, "number") for index, values in enumerate(numbers)),
        levels("n0", [1, 3], "number", "severity"),
        levels(ODD_NAME, [ODD_NAME, "b"], target="severity"),
    )
    texts = [text for chart in charts for text in texts_of(chart)]
    assert len(charts) == 2
    assert {f"n{index}" for index in range(6)} <= set(texts)
    assert texts.count(ODD_NAME.replace("\x1b", "\\x1b")) == 2
    assert not any("<i>" in chart.svg for chart in charts)
    assert blanks.rows[0] == ["n0", "frequency", 4.0, "1.25", "1.10 to 1.40"]


def test_deviances_are_means_over_policies(tmp_path):
    _, (_, chart), (table,) = section(tmp_path, levels("a", "xy"), lift=LIFT)
    assert [(row[0], row[1], *row[3:]) for row in table.rows] == [
        ("With the factors", 40, "80%", "0.3000"),
        ("Without them", 40, "100%", "0.3500"),
    ]
    assert {"Lift", "Actual over expected"} <= set(texts_of(chart))
    assert "0.3000 with the rating factors, 0.3500 without" in next(_rating_lines(tmp_path))


def test_a_forecast_that_ruled_out_a_claim_has_no_deviance(tmp_path):
    is_made = pl.col("decile") != 1
    lift = LIFT.with_columns(
        pl.when(is_made).then("poisson_deviance"), pl.col("expected_claims") * is_made
    )
    _, _, (table,) = section(tmp_path, levels("a", "xy"), lift=lift)
    assert [row[-1] for row in table.rows] == ["-", "0.3500"]
