"""Integrals against a continuous law, whose density may be infinite at zero or heavy-tailed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import inf

import numpy as np

from riskmodels._numerics.arrays import Floats, Integers, Law, gauss_points
from riskmodels._numerics.laws import Adapted, Listed, is_discrete
from riskmodels.errors import ModelError

NODES = 8
MAX_PANELS = 4000
# Panel edges as multiples of the median's distance from the start of the support.
LADDER = 2.0 ** np.r_[np.arange(-48, -8, 1), np.arange(-8, 130.1, 0.5)]
# Cells near zero get more points, and the first is cut ever finer towards zero.
NEAR_CELLS = 8
FIRST_CELL_EDGES = np.r_[0, 4.0 ** np.arange(-12, -3), 2.0 ** np.arange(-6, 1)]


def cell_means(function: Callable[[Floats], Floats], step: float, cells: int) -> Floats:
    """The mean of a function over each of the first `cells` steps, along the last axis."""
    points, weights, starts = cell_rule(cells)
    return np.add.reduceat(function(points * step) * weights, starts, axis=-1)


@lru_cache(maxsize=16)
def cell_rule(cells: int) -> tuple[Floats, Floats, Integers]:
    """Points in units of a step, their weights, and where each cell's points start."""
    near = np.arange(1.0, min(NEAR_CELLS, cells))
    far = np.arange(float(NEAR_CELLS), cells)
    rules = [
        gauss_points(FIRST_CELL_EDGES[:-1], FIRST_CELL_EDGES[1:], 5),
        gauss_points(near, near + 1, 5),
        gauss_points(far, far + 1, 2),
    ]
    points, weights = (np.concatenate([rule[i].ravel() for rule in rules]) for i in (0, 1))
    return points, weights, np.searchsorted(points, np.arange(cells))


def as_law(name: str, law: Law, *, may_be_discrete: bool = False) -> Law:
    """A checked law with the methods of a frozen one, which is itself returned as it is."""
    if hasattr(law, "iccdf") and not isinstance(law, type):
        law = Adapted(law)
    elif (
        may_be_discrete
        and not hasattr(law, "support")
        and (sample := np.asarray(law)).dtype.kind in "iufO"
    ):
        law = _sample_law(name, sample) if np.ndim(law) or np.isscalar(law) else law
    check_law(name, law, may_be_discrete=may_be_discrete)
    return law


def _sample_law(name: str, sample: Floats) -> Listed:
    try:
        amounts = sample.astype(float)
    except (TypeError, ValueError):
        raise ModelError(f"a sample of {name} must hold only numbers") from None
    if amounts.ndim > 1 or not amounts.size or not np.isfinite(amounts).all():
        raise ModelError(
            f"a sample of {name} must be one list of finite amounts, with none missing"
        )
    return Listed.of_sample(amounts)


def check_law(name: str, law: Law, *, may_be_discrete: bool = False) -> None:
    is_known = may_be_discrete if is_discrete(law) else hasattr(law, "logpdf")
    try:
        lowest = float(law.support()[0]) if is_known and hasattr(law, "logsf") else None
    except TypeError:
        lowest = None
    if lowest is None:
        kind = "frozen" if may_be_discrete else "frozen continuous"
        raise ModelError(f"{name} must be a {kind} scipy.stats law, such as stats.gamma(2)")
    if not lowest >= 0:
        cause = "has invalid parameters" if np.isnan(lowest) else "takes negative values"
        raise ModelError(f"the law of {name} {cause}")


@dataclass(frozen=True)
class Panels:
    """Gauss points that cover a continuous law, and what is known of its tail.

    The points have shape (panels, NODES). Log weights keep the far tail from underflowing.
    """

    edges: Floats
    points: Floats
    log_weights: Floats
    tail_index: float  # moments exist below this order
    decay_rate: float  # the mgf exists below this argument
    log_tail_mass: float  # beyond the last edge


def make_panels(law: Law, limit: float = inf) -> Panels:
    """Cover the law up to `limit`, halving each panel until it holds the right mass."""
    lowest, highest = (float(end) for end in law.support())
    top = min(highest, limit)
    middle = float(law.median())
    ladder = lowest + (middle - lowest) * LADDER
    edges = np.unique(np.clip(np.r_[lowest, ladder, getattr(law, "jumps", ())], lowest, top))
    reach = getattr(law, "reach", 1.0)
    with np.errstate(all="ignore"):
        if top == inf:
            edges = edges[: np.flatnonzero(np.isfinite(law.logpdf(edges)))[-1] + 1]
        for rounds_left in reversed(range(48)):
            points, widths = gauss_points(edges[:-1], edges[1:], NODES)
            log_weights = log_density(law, points) + np.log(widths)
            found, mass = np.exp(log_weights).sum(axis=1), -np.diff(law.sf(edges))
            is_poor = np.abs(found - mass) > 1e-11 * reach
            is_poor &= np.diff(edges) > 1e-13 * np.maximum(edges[1:], middle)
            if not is_poor.any() or len(edges) > MAX_PANELS or not rounds_left:
                break
            edges = np.unique(np.r_[edges, ((edges[:-1] + edges[1:]) / 2)[is_poor]])
        is_wide = np.diff(edges) > 1e-9 * np.maximum(edges[1:], middle)
        check_mass(
            reach + np.nansum(np.abs(found - mass)[is_wide]),  # some laws have no sf far out
            reach,
            "its density does not agree with its survival function",
            tolerance=1e-3,
        )
        # The survival function has the last word, as where the density is infinite.
        is_checked = (np.maximum(mass, found) > 1e-9 * reach) & (found > 0)
        log_weights += np.log(np.where(is_checked, mass.clip(0) / found, 1))[:, None]
        tail = _tail(law, edges[-1]) if top == inf else (inf, inf, -inf)
        beyond = law.sf(top) if top < inf else np.exp(tail[2])
        whole = law.sf(lowest) if hasattr(law, "reach") else 1.0
        check_mass(
            (np.exp(log_weights).sum() + beyond - whole) / reach + 1,
            1,
            "it has an atom that its density leaves out, or spans too many orders of magnitude",
        )
    return Panels(edges, points, log_weights, *tail)


def log_density(law: Law, points: Floats) -> Floats:
    """Never infinite: a point that rounds onto a pole is left to the mass of its panel."""
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(law.logpdf(points), nan=-inf, posinf=600, neginf=-inf))


def check_mass(found: float, expected: float, cause: str, tolerance: float = 1e-6) -> None:
    if not abs(found / expected - 1) <= tolerance:
        raise ModelError(f"the mass of a law is out by {abs(found / expected - 1):.2g}: {cause}")


def _tail(law: Law, end: float) -> tuple[float, float, float]:
    x = end * np.array([1 / 8, 1 / 4, 1 / 2, 1])
    log_density = law.logpdf(x)
    if not np.isfinite(log_density).all():
        return inf, inf, -inf
    index = float((log_density[2] - log_density[3]) / np.log(2) - 1)
    rates = -np.diff(log_density) / np.diff(x)
    # A decay rate that is still falling this far out falls to zero.
    is_heavy = rates[2] < rates[0] * (1 - 1e-6 - min(20 / abs(log_density[3]), 0.1))
    log_mass = float(log_density[3] + np.log(end / index)) if index > 0 else 0.0
    return (index if is_heavy else inf), (0.0 if is_heavy else float(rates[2])), log_mass
