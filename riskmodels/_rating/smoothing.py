"""Chooses the prior variances, and so credibility and smoothing, by restricted likelihood."""

import numpy as np
from scipy import linalg, optimize

from riskmodels._numerics.arrays import Floats, Integers
from riskmodels._rating.coding import sums
from riskmodels._rating.effects import Effect
from riskmodels._rating.information import Information, unexplained

LEAST_VARIANCE, MOST_VARIANCE = 1e-9, 4.0
MOST_STEPS = 25


def prior_variances(effects: list[Effect]) -> Floats:
    """One for each coefficient."""
    return np.concatenate([effect.variances[effect.parts] for effect in effects])


def evidence(variance: float, information: Floats, scores: Floats) -> float:
    """The log-likelihood that independent effects of this variance add to having none."""
    signal = variance * information
    return float(np.sum(variance * scores**2 / (1 + signal) - np.log1p(signal)) / 2)


def best_variance(information: Floats, scores: Floats) -> float:
    """The variance with the most evidence."""
    grid = np.linspace(np.log(LEAST_VARIANCE), np.log(MOST_VARIANCE), 12)

    def loss(log_variance: float) -> float:
        return -evidence(np.exp(log_variance), information, scores)

    best = int(np.argmin([loss(point) for point in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-3})
    return float(np.exp(found.x))


class Pacer:
    """Moves a wide effect's variance part of the way to each new estimate.

    With a claim or two a level the likelihood is far from quadratic, and whole steps swing to and
    fro. The share of the way comes from the secant through the last two steps.
    """

    def __init__(self) -> None:
        self.pace, self.last = 0.5, (0.0, 0.0)

    def towards(self, variance: float, estimate: float) -> float:
        gap, (step, last_gap) = estimate - variance, self.last
        if step * (last_gap - gap) > 0:
            self.pace = min(max(step / (last_gap - gap), 0.05), 1.0)
        moved = max(variance + self.pace * gap, variance / 10)
        self.last = moved - variance, gap
        return moved


def tune(
    information: Information, slopes: dict[Effect, Floats], pacers: dict[Effect, Pacer]
) -> Floats:
    """Sets the effects' variances, given the log-likelihood's slopes at their coefficients.

    The likelihood is taken as quadratic, so no step reads the rows. Returns the narrow effects'
    posterior covariance.
    """
    slopes = dict(slopes)
    scores: Floats
    for effect, diagonal in information.diagonals.items():
        scores = slopes[effect] + diagonal * effect.coefficients
        estimate = best_variance(diagonal[diagonal > 0], scores[diagonal > 0])
        effect.variances = np.array([pacers[effect].towards(effect.variances[0], estimate)])
        slopes[effect] = slopes[effect] - effect.coefficients / effect.variances
    effects, matrix = information.narrow, information.reduced()
    coefficients = np.concatenate([effect.coefficients for effect in effects])
    scores = information.reduced_slope(slopes) + matrix @ coefficients
    parts, variances, is_tuned = _parts(effects)
    last: Floats = np.zeros(is_tuned.sum())
    pace = 1.0
    for steps_left in reversed(range(MOST_STEPS)):
        scales = np.sqrt(variances[parts])
        left = unexplained(matrix, variances[parts])
        if not (is_tuned.any() and steps_left):
            break
        freedom, overlap = _freedom(left, parts)
        squares = np.bincount(parts, (left @ (scales * scores)) ** 2)
        # A slight exponential prior takes a variance to 0 when the records say nothing about it.
        slope = (squares - freedom - variances)[is_tuned]
        overlap += np.diag(2 * variances * np.clip(freedom, 0, 1))
        change = _scoring_step(overlap[np.ix_(is_tuned, is_tuned)], slope)
        pace = pace / 2 if slope @ last < -0.5 * abs(slope @ change) else min(1.0, pace * 1.5)
        moved = variances[is_tuned] * (1 + pace * change)
        moved = np.clip(moved, LEAST_VARIANCE, MOST_VARIANCE)
        if abs(slope @ (moved / variances[is_tuned] - 1)) < 0.03:
            break
        last = np.clip(change, -1, 1)
        variances[is_tuned] = moved
    for effect, span in information.spans.items():
        effect.variances = variances[np.unique(parts[span])]
    return np.asarray(left * scales * scales[:, None])


def cautious_variances(information: Information) -> dict[Effect, Floats]:
    """Each tuned variance plus twice its standard error, for intervals.

    A variance estimated as 0 would otherwise claim that a factor is known to have no effect.
    """
    parts, variances, is_tuned = _parts(information.narrow)
    overlap = _freedom(unexplained(information.reduced(), variances[parts]), parts)[1]
    raised = np.where(is_tuned, _raised(variances, np.diag(overlap)), variances)
    found = {effect: raised[np.unique(parts[span])] for effect, span in information.spans.items()}
    for effect, diagonal in information.diagonals.items():
        signal = effect.variances * diagonal
        found[effect] = _raised(effect.variances, np.sum((signal / (1 + signal)) ** 2))
    return found


def _raised(variances: Floats, overlap: Floats | float) -> Floats:
    error = 2 * variances * np.sqrt(2 / np.maximum(overlap, 1e-300))
    return np.asarray(variances + np.minimum(error, np.maximum(2 * variances, 0.25)))


def _parts(effects: list[Effect]) -> tuple[Integers, Floats, np.typing.NDArray[np.bool_]]:
    """Each coefficient's part, and each part's variance and whether it is tuned."""
    counts = [len(effect.variances) for effect in effects]
    firsts = np.cumsum(counts) - counts
    parts = np.concatenate([e.parts + first for e, first in zip(effects, firsts, strict=True)])
    variances = np.concatenate([effect.variances for effect in effects])
    return parts, variances, np.repeat([effect.is_tuned for effect in effects], counts)


def _freedom(left: Floats, parts: Integers) -> tuple[Floats, Floats]:
    """Each part's degrees of freedom, and twice the information on the parts' log variances."""
    explained = np.eye(len(left)) - left
    firsts = np.flatnonzero(np.diff(parts, prepend=-1))
    overlap = np.add.reduceat(np.add.reduceat(explained**2, firsts, axis=1), firsts)
    return sums(parts, np.diag(explained)), overlap


def _scoring_step(overlap: Floats, slope: Floats) -> Floats:
    """Fisher's scoring step, as a share of each variance, that leaves all of them positive."""
    scales = np.sqrt(np.maximum(np.diag(overlap), 1e-24))
    matrix = overlap / scales / scales[:, None]
    np.fill_diagonal(matrix, 1.02)  # damped, as factors may duplicate each other
    root, lowest = linalg.cholesky(matrix), -0.98 * scales
    target = linalg.solve_triangular(root, slope / scales, trans="T") - root @ lowest
    return np.asarray((optimize.nnls(root, target, maxiter=50 * len(root))[0] + lowest) / scales)
