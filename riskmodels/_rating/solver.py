"""Fits effects, their variances and the dispersion together, by turns."""

from dataclasses import dataclass, replace

import numpy as np

from riskmodels._numerics.arrays import Floats
from riskmodels._rating.effects import Effect, predictor
from riskmodels._rating.information import Information, posterior_covariance
from riskmodels._rating.likelihoods import Likelihood, Precision
from riskmodels._rating.smoothing import Pacer, cautious_variances, prior_variances, tune

MOST_ROUNDS, MOST_STEPS = 30, 12
ADAPTING_ROUNDS = 8
LONGEST_STEP = 3.0  # in any row's log mean


@dataclass(frozen=True)
class Fit:
    """Where a fit ended. The effects hold their own coefficients and variances."""

    effects: list[Effect]
    information: Information
    covariance: Floats
    log_mean: Floats
    has_converged: bool

    def evidence(self, effect: Effect) -> float:
        """The log marginal likelihood that would be lost without a narrow effect."""
        span, scales = self.information.spans[effect], np.sqrt(prior_variances([effect]))
        left, scaled = (
            self.covariance[span, span] / scales / scales[:, None],
            effect.coefficients / scales,
        )
        return float(scaled @ np.linalg.solve(left, scaled) + np.linalg.slogdet(left)[1]) / 2

    def covariances(self) -> dict[Effect, Floats]:
        """For intervals: a matrix for a narrow effect's coefficients, a diagonal for a wide one."""
        information, cautious = self.information, cautious_variances(self.information)
        prior = prior_variances([replace(e, variances=cautious[e]) for e in information.narrow])
        covariance = posterior_covariance(information.reduced(), prior)
        narrow = {effect: covariance[span, span] for effect, span in information.spans.items()}
        return narrow | {e: 1 / (d + 1 / cautious[e]) for e, d in information.diagonals.items()}


def fit(effects: list[Effect], likelihood: Likelihood, *, adapts: bool = True) -> Fit:
    """Moves the effects from where they are to the posterior mode, at the best variances.

    The likelihood's own parameters stay as they are unless it `adapts`.
    """
    log_mean, information, uncertainty = predictor(effects), None, None
    pacers = {effect: Pacer() for effect in effects if effect.basis is None}
    for turn in range(MOST_ROUNDS):
        if adapts and turn < ADAPTING_ROUNDS:
            likelihood.adapt(log_mean, uncertainty)
        precision = likelihood.precision(log_mean)
        if information is None or _has_moved(information.precision, precision):
            information = None  # frees its memory first
            information = Information(effects, precision, likelihood.policies)
        climb = _Climb(effects, likelihood, log_mean)
        covariance = tune(information, climb.by_effect(climb.slope), pacers)
        freedom = _freedom(information, covariance)
        # In squared standard errors, summed over the coefficients.
        tolerance = 0.02 + 0.002 * sum(freedom.values())
        distance = climb.run(information, covariance, tolerance)
        log_mean = climb.log_mean
        has_converged = distance < 5 * tolerance and (turn > 0 or not adapts)
        if has_converged:
            break
        uncertainty = _uncertainty(information, freedom)
    assert information is not None
    return Fit(effects, information, covariance, log_mean, has_converged)


def _has_moved(old: Precision, new: Precision) -> bool:
    """Whether the information is worth counting again. It sets the steps, but not the mode."""
    return bool(np.abs(new.between - old.between).sum() > 0.05 * old.between.sum())


def _freedom(information: Information, covariance: Floats) -> dict[Effect | None, float]:
    """The degrees of freedom of each wide effect, and under None of all the narrow ones."""
    narrow = np.sum(1 - np.diag(covariance) / prior_variances(information.narrow))
    wide = {e: float(d @ information.level_variances(e)) for e, d in information.diagonals.items()}
    return {None: float(narrow)} | wide


def _uncertainty(information: Information, freedom: dict[Effect | None, float]) -> Floats:
    """Roughly, the variance of each row's fitted log mean."""
    between = information.precision.between
    variances = np.full(len(between), freedom[None] / between.sum())
    for effect in information.diagonals:
        variances += information.level_variances(effect).take(effect.codes)
    return variances


class _Climb:
    """Quasi-Newton (L-BFGS) steps up the log posterior, which mend what the information omits."""

    def __init__(self, effects: list[Effect], likelihood: Likelihood, log_mean: Floats) -> None:
        self.effects, self.likelihood, self.log_mean = effects, likelihood, log_mean
        self.cuts = np.cumsum([len(effect.parts) for effect in effects])[:-1]
        self.value, by_row = likelihood.evaluate(log_mean)
        self.slope = self._gathered(by_row)

    def by_effect(self, vector: Floats) -> dict[Effect, Floats]:
        return dict(zip(self.effects, np.split(vector, self.cuts), strict=True))

    def _gathered(self, by_row: Floats) -> Floats:
        return np.concatenate([effect.gathered(effect.totals(by_row)) for effect in self.effects])

    def run(self, information: Information, covariance: Floats, tolerance: float) -> float:
        """Moves the coefficients, and returns how far from the mode they began."""
        penalty = 1 / prior_variances(self.effects)
        at = np.concatenate([effect.coefficients for effect in self.effects])
        memory: list[tuple[Floats, Floats]] = []
        first = 0.0
        for _ in range(MOST_STEPS):
            slope = self.slope - penalty * at
            step = self._direction(information, covariance, slope, memory)
            distance = float(step @ slope)
            first = first or distance
            # Far from the mode the variances are about to change, so a rough answer will do.
            if memory and distance < max(tolerance, 1e-3 * first):
                break
            moved = self._advance(at, step, distance, penalty)
            if moved is None:
                break
            at = at + moved
            bend = slope - (self.slope - penalty * at)
            if moved @ bend <= 0:
                break
            memory.append((moved, bend))
        for effect, coefficients in self.by_effect(at).items():
            effect.coefficients = coefficients
        return first

    def _direction(
        self,
        information: Information,
        covariance: Floats,
        slope: Floats,
        memory: list[tuple[Floats, Floats]],
    ) -> Floats:
        shares = []
        for moved, bend in reversed(memory):
            shares.append(moved @ slope / (moved @ bend))
            slope = slope - shares[-1] * bend
        steps = information.step(covariance, self.by_effect(slope))
        step = np.concatenate([steps[effect] for effect in self.effects])
        for (moved, bend), share in zip(memory, reversed(shares), strict=True):
            step += (share - bend @ step / (moved @ bend)) * moved
        return step

    def _advance(self, at: Floats, step: Floats, distance: float, penalty: Floats) -> Floats | None:
        """Takes as much of the step as gains, and returns that."""
        change = predictor(self.effects, np.split(step, self.cuts))
        length = LONGEST_STEP / max(change.max(), -change.min(), LONGEST_STEP)
        for _ in range(20):
            log_mean, moved = self.log_mean + length * change, length * step
            value, by_row = self.likelihood.evaluate(log_mean)
            if value - self.value - penalty @ (moved * (at + moved / 2)) > 0.1 * length * distance:
                self.log_mean, self.value, self.slope = log_mean, value, self._gathered(by_row)
                return moved
            length /= 2
        return None
