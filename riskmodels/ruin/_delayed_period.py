"""What one period of the delayed-claims model pays, and what it leaves owing."""

import itertools

import numpy as np
from scipy import special

from riskmodels._numerics.arrays import Floats, padded_sum
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.errors import ModelError
from riskmodels.ruin._simulate import ClaimClass
from riskmodels.ruin._walk import Walk
from riskmodels.ruin._walk_sums import convolve
from riskmodels.sizes import ClaimSize

MAX_SIZE_UNITS = 20_000
NEGLECTED_TAIL = 1e-40
NEGLECTED_SUM_TAIL = 1e-45
LEAST_REACH = 8192  # shorter sums cost so little that they are kept whole


def walk_of(classes: list[ClaimClass], premium: int) -> tuple[Walk, int]:
    """The undiscounted walk of two classes, and the most that one period can pay."""
    laws = [(_chances(kind.size), _chances(kind.by_size)) for kind in classes]
    reach = premium + max(_reach(classes, laws), LEAST_REACH)
    outcomes = (_outcomes(kind, *law, reach) for kind, law in zip(classes, laws, strict=True))
    pairs = list(itertools.product(*outcomes))
    paid = [convolve(one[0], other[0], reach) for one, other in pairs]
    delayed = [convolve(one[1], other[1], reach) for one, other in pairs]
    largest = sum(len(main) - 1 + 2 * (len(by) - 1) for main, by in laws)
    return Walk(paid, delayed, premium, reach), largest


def _reach(classes: list[ClaimClass], laws: list[tuple[Floats, Floats]]) -> int:
    """An amount that two periods' payments all but never pass, by Chernoff's bound."""
    arguments = np.geomspace(30, 300, 24) / max(len(law) for pair in laws for law in pair)
    log_mgf = np.zeros(len(arguments))
    for kind, pair in zip(classes, laws, strict=True):
        main, by = (
            special.logsumexp(np.outer(arguments, np.arange(len(law))), axis=1, b=law)
            for law in pair
        )
        log_mgf += by + 2 * np.log1p(kind.chance * np.expm1(main + by))
    return int(np.min((log_mgf - np.log(NEGLECTED_SUM_TAIL)) / arguments)) + 1


def _chances(size: ClaimSize) -> Floats:
    """The chance that a claim costs each whole number of units, from 0."""
    values, masses = quadrature_of(size).atoms
    if not quadrature_of(size).is_discrete or np.any(values % 1 != 0):
        raise ModelError(
            "the delayed-claims model needs discrete sizes in whole units, such as stats.geom(0.5)"
        )
    is_kept = masses[::-1].cumsum()[::-1] > NEGLECTED_TAIL
    if values[is_kept][-1] > MAX_SIZE_UNITS:
        raise ModelError(
            f"claim sizes reach past {MAX_SIZE_UNITS:,} units; use a coarser unit, or give them a "
            "limit"
        )
    return np.bincount(values[is_kept].astype(int), masses[is_kept]).astype(float)


def _outcomes(
    kind: ClaimClass, size: Floats, by: Floats, reach: int
) -> list[tuple[Floats, Floats]]:
    """What a class pays now and what it owes next period: with no delay, and with one."""
    main = kind.chance * size
    together = kind.by_chance * kind.same_period_chance * convolve(main, by, reach)
    settled = padded_sum(np.array([1 - kind.chance]), (1 - kind.by_chance) * main, together)
    return [(settled, np.ones(1)), (kind.by_chance * (1 - kind.same_period_chance) * main, by)]
