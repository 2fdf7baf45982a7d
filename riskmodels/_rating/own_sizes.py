"""What a policy's own claims say of the size of its next, by credibility.

After n claims that cost x times the usual, its mean claim is (n x + k) / (n + k) times the usual.
This is Bühlmann's formula: k is the variance of a policy's claims over the variance between
policies' means, which pairs of claims on one policy show. Most books have k so large that nothing
moves. A policy that lies far outside what k allows is believed instead, in proportion to the odds.
"""

import numpy as np
import polars as pl
from scipy import special

from riskmodels._numerics.arrays import Floats

# No claim counts for more than this many times the usual, or than the mean of the policy's others.
LARGEST_MULTIPLE = 10.0
# Policies are taken to differ only by as much as the records show beyond this many errors.
EVIDENCE_ERRORS = 2.5
LEAST_POLICIES = 30
# The prior for exceptions: their share, the spread of their log means, and the claims one needs.
EXCEPTION_SHARE, EXCEPTION_SPREAD, EXCEPTION_CLAIMS = 0.002, 2.0, 5
# The spread of log means that makes no policy exceptional.
ORDINARY_SPREAD = 0.15
NEGLIGIBLE = 1e-3
SCHEMA = {"policy_key": pl.Int64, "own_severity_relativity": pl.Float64, "own_variance": pl.Float64}


def own_sizes(paid: pl.DataFrame) -> pl.DataFrame:
    """The factor on the mean claim, and its squared relative error, of each policy that has one.

    `paid` has a row for each claim, or total of `claims` claims, with its `ratio` to the usual.
    """
    policies = _by_policy(paid)
    rows, claims, mean, squares = policies.select("rows", "claims", "mean", "squares").to_numpy().T
    if not (freedom := (rows - 1).sum()) and claims.max(initial=0) < EXCEPTION_CLAIMS:
        return pl.DataFrame(schema=SCHEMA)
    mean, squares = mean / (usual := _usual(claims, mean)), squares / usual**2
    # With no policy seen twice, all the spread is put down to chance.
    within = squares.sum() / freedom if freedom >= LEAST_POLICIES else _spread(claims, mean)
    within = max(within, 1e-3)
    between = _between(policies.filter(pl.col("rows") > 1), usual)

    trust = claims * between / (claims * between + within)
    own_trust = claims / (claims + 0.1 * within)
    is_exception = _chance_of_exception(claims, mean, within, between)
    factor = 1 + (trust + is_exception * (own_trust - trust)) * (mean - 1)
    variance = (1 - is_exception) * (1 - trust) * between + is_exception * within / claims
    own = policies.select("policy_key", own_severity_relativity=factor, own_variance=variance)
    return own.filter(np.abs(factor - 1) > NEGLIGIBLE)


def _by_policy(paid: pl.DataFrame) -> pl.DataFrame:
    """Each policy's claims, with the largest cut down. Sorting fixes the order of the sums."""
    paid = paid.sort("policy_key", "ratio", "claims")
    key, counts, ratios = (paid[name].to_numpy() for name in ("policy_key", "claims", "ratio"))
    starts = np.flatnonzero(np.diff(key, prepend=key[:1] - 1))
    rows = np.diff(starts, append=len(key))
    last, counts = starts + rows - 1, counts.astype(float)

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, starts) if len(starts) else values

    number = total(counts)
    others = (total(counts * ratios) - (counts * ratios)[last]) / np.maximum(
        number - counts[last], 1
    )
    most = np.repeat(np.maximum(others, 1), rows) * LARGEST_MULTIPLE
    ratios = np.minimum(ratios, most)
    cost, square = total(counts * ratios), total(counts * ratios**2)
    return pl.DataFrame(
        {
            "policy_key": key[starts],
            "rows": rows,
            "claims": number,
            "mean": cost / number,
            "squares": np.maximum(square - cost**2 / number, 0),
            "plain": total(ratios),
            "plain_squares": total(ratios**2),
        }
    )


def _usual(claims: Floats, mean: Floats) -> float:
    """The mean of an ordinary policy, which no one busy policy can move."""
    return float(np.average(mean, weights=np.minimum(claims, EXCEPTION_CLAIMS)))


def _spread(claims: Floats, mean: Floats) -> float:
    return float(np.mean(np.minimum(claims, EXCEPTION_CLAIMS) * (mean - 1) ** 2))


def _between(repeated: pl.DataFrame, usual: float) -> float:
    """The covariance of two claims of one policy, or 0 if chance could explain it."""
    if len(repeated) < LEAST_POLICIES:
        return 0.0
    rows, total, squares = repeated.select("rows", "plain", "plain_squares").to_numpy().T
    weights = np.minimum(rows - 1, EXCEPTION_CLAIMS)
    centre = np.average(total / rows, weights=weights)
    excess, squares = total - rows * centre, squares - 2 * centre * total + rows * centre**2
    products = (excess**2 - squares) / (rows * (rows - 1) * usual**2)
    found = np.average(products, weights=weights)
    error = np.sqrt(np.sum((weights * (products - found)) ** 2)) / weights.sum()
    return float(found - error**2 / found) if found > EVIDENCE_ERRORS * error else 0.0


def _chance_of_exception(claims: Floats, mean: Floats, within: float, between: float) -> Floats:
    """An ordinary policy's mean is gamma or lognormal, whichever explains it better."""
    logs = np.log(np.maximum(mean, 1e-300))
    variance = np.log1p(within / claims) + np.log1p(between) + ORDINARY_SPREAD**2
    shape = 1 / np.expm1(variance)

    def normal(centre: Floats | float, variance: Floats) -> Floats:
        return np.asarray(-((logs - centre) ** 2 / variance + np.log(2 * np.pi * variance)) / 2)

    gamma = shape * (np.log(shape) + logs - mean) - special.gammaln(shape)
    ordinary = np.maximum(gamma, normal(-variance / 2, variance))
    log_odds = normal(0, variance + EXCEPTION_SPREAD**2) - ordinary
    chance = special.expit(special.logit(EXCEPTION_SHARE) + log_odds)
    return np.where((claims >= EXCEPTION_CLAIMS) & (chance > 0.01), chance, 0)
