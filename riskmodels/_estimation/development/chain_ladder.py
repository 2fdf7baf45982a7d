"""The volume-weighted chain ladder, with the standard errors of Mack (1993)."""

from dataclasses import dataclass

import numpy as np

from riskmodels._evidence.triangles import link_ratios, steps, to_ultimate
from riskmodels._numerics.arrays import Floats


@dataclass(frozen=True)
class Ladder:
    """Arrays are by step: from the accident year to the next, and so on."""

    factors: Floats
    volumes: Floats  # the amounts that each factor rests on
    variances: Floats  # Mack's sigma squared; NaN if no step was seen in two accident years

    @property
    def relative_variances(self) -> Floats:
        """Of each factor's estimate, over its square."""
        precision = np.where(self.volumes > 0, self.volumes * self.factors**2, np.inf)
        return np.asarray(self.variances / precision)

    def where(self, is_own: np.ndarray, other: "Ladder") -> "Ladder":
        """These steps, and the other's for the rest."""
        mine, theirs = vars(self), vars(other)
        return Ladder(**{name: np.where(is_own, mine[name], theirs[name]) for name in mine})


def fit_ladder(totals: Floats) -> Ladder:
    """To a triangle whose rows are accident years."""
    before, after = steps(totals)
    factors, has_ratio = link_ratios(totals), before > 0
    squares = (after - factors * before) ** 2 / np.where(has_ratio, before, np.inf)
    variances: list[float] = []
    for square, years in zip(squares.sum(axis=0), has_ratio.sum(axis=0), strict=True):
        variances.append(square / (years - 1) if years > 1 else _extended(variances))
    return Ladder(factors, before.sum(axis=0), np.array(variances))


def _extended(variances: list[float]) -> float:
    """Mack's rule for a step that only one accident year has taken."""
    if len(variances) < 2:
        return variances[0] if variances else np.nan
    older, last = variances[-2:]
    return float(np.min([last**2 / older, older, last])) if older else 0.0


def reserve_errors(ladder: Ladder, latest: Floats) -> tuple[Floats, float]:
    """Mack's standard error of each accident year's reserve, latest first, and of their total."""
    remaining = to_ultimate(ladder.factors)
    ultimates = latest * remaining
    is_to_come = np.arange(len(latest))[:, None] <= np.arange(len(ladder.factors))
    per_unit = ladder.variances / ladder.factors**2 * remaining[:-1]
    process = np.abs(ultimates) * np.where(is_to_come, per_unit, 0).sum(axis=1)
    estimation = ultimates**2 * np.where(is_to_come, ladder.relative_variances, 0).sum(axis=1)
    shared = (ultimates @ is_to_come) ** 2 @ ladder.relative_variances
    return np.sqrt(process + estimation), float(np.sqrt(process.sum() + shared))
