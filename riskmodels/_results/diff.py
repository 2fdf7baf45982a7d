"""Why the expected cost moved between two runs.

The change is made in three steps, whose effects therefore add up: first the new policies in force
take the old estimates and assumptions, then the new estimates, then the new assumptions.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from riskmodels._estimation.estimates import Estimates, estimate
from riskmodels._evidence.counting import Evidence, as_floats, mean_units
from riskmodels._numerics.arrays import Floats
from riskmodels._projection.basis import base_basis
from riskmodels._projection.book import project_book
from riskmodels._projection.cells import policies_in_force
from riskmodels._projection.values import MODELS
from riskmodels._records.shape import Shape
from riskmodels._results.damage import HEADLINE_FILES, require_whole
from riskmodels._results.migrations import upgraded
from riskmodels._results.published import read_table
from riskmodels._results.reuse import EVIDENCE, read_evidence, read_saved_curve
from riskmodels._settings.sections import Assumptions, Estimation
from riskmodels._settings.stages import FittingSettings
from riskmodels.errors import InputError
from riskmodels.interest import Curve


@dataclass(frozen=True)
class _Side:
    """One of the two runs."""

    assumptions: Assumptions
    estimation: Estimation
    shape: Shape
    evidence: Evidence
    curve: Curve | None
    published: dict[str, Floats]  # by model, the cost of the first year and of the whole horizon

    def fit(self, trends_of: "_Side") -> Estimates:
        settings = FittingSettings(
            estimation=self.estimation,
            claim_inflation=trends_of.assumptions.claim_inflation,
            frequency_trend=trends_of.assumptions.frequency_trend,
        )
        return estimate(self.evidence, self.shape, settings)


def _load(folder: Path) -> _Side:
    manifest = require_whole(folder, (EVIDENCE, *HEADLINE_FILES))
    settings, evidence = upgraded(manifest, read_evidence(folder))
    values = read_table(folder, "portfolio_values").drop_nulls("expected_cost")
    totals = (
        values.group_by("model", "horizon_years")
        .agg(pl.col("expected_cost").sum())
        .sort("model", "horizon_years")
    )
    return _Side(
        Assumptions(**settings["assumptions"]),
        Estimation(**settings["estimation"]),
        Shape(**manifest["shape"]),
        as_floats(evidence),
        read_saved_curve(folder),
        {
            model: part["expected_cost"].to_numpy()[[0, -1]]
            for (model,), part in totals.partition_by("model", as_dict=True).items()
        },
    )


def _costs(
    policies: _Side, estimates: Estimates, assumptions: _Side, segments: set[str], size: float = 1
) -> dict[str, Floats]:
    """The cost of one run's policies in these segments, on the other arguments' laws and basis.

    `size` is the units of a policy of weight 1 in that run, over those in the estimates' run.
    """
    weights = pl.col("^(past_)?weight(ed_severity.*)?$", "^elapsed_days$")
    in_force = {
        model: cells.filter(pl.col("segment").is_in(list(segments))).with_columns(weights * size)
        for model, cells in policies_in_force(policies.evidence).items()
    }
    basis = base_basis(assumptions.assumptions, estimates, assumptions.curve)
    totals: dict[str, Floats] = {model: np.zeros(2) for model in MODELS}
    for part in project_book(estimates, in_force, basis, order=1).cells:
        totals[part.model] += part.policies @ part.cumulants[0][:, [0, -1]]
    return totals


def explain_move(first: Path, second: Path) -> pl.DataFrame:
    """`software` is what is left if this version would not give the runs' published figures."""
    old, new = _load(first), _load(second)
    if not (models := [model for model in old.published if model in new.published]):
        raise InputError(
            f"runs {first.name} and {second.name} have no model with costs in common. Choose "
            "other runs."
        )
    old_fit, between, new_fit = old.fit(old), new.fit(old), new.fit(new)
    segments = set(between.segments)
    # A new segment, or a new clock, has no old estimates. All of its cost is down to the records.
    known = segments & set(old_fit.segments) if old.shape.has_ages == new.shape.has_ages else set()
    kept = _costs(new, old_fit, old, known, mean_units(new.evidence) / mean_units(old.evidence))
    added = _costs(new, between, old, segments - known)
    stages: list[dict[str, Floats]] = [
        _costs(old, old_fit, old, set(old_fit.segments)),
        {model: kept[model] + added[model] for model in MODELS},
        _costs(new, between, old, segments),
        _costs(new, new_fit, new, segments),
    ]
    rows = []
    for model in models:
        for index, horizon in enumerate(("first year", "whole horizon")):
            before, after = old.published[model][index], new.published[model][index]
            parts = np.diff([stage[model][index] for stage in stages])
            rows.append((model, horizon, before, *parts, after - before - parts.sum(), after))
    names = [
        "model",
        "horizon",
        "before",
        "records",
        "estimates",
        "assumptions",
        "software",
        "after",
    ]
    return pl.DataFrame(rows, names, orient="row")
