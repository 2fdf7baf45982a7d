"""Ruin: its chance and a bound for renewal claims with interest, and a model of delayed by-claims.

The sources are Léveillé, Mitric and Côté (2018), section 5, and Liu and Bao (2015).
docs/ruin.md has the equations.
"""

from riskmodels.ruin._delayed import DelayedClaims
from riskmodels.ruin._lundberg import (
    adjustment_coefficient,
    lundberg_bound,
    lundberg_capital,
    lundberg_factor,
    surplus_from_history,
)
from riskmodels.ruin._probability import ruin_probability
from riskmodels.ruin._simulate import simulate_ruin
from riskmodels.ruin._walk import LundbergRoots

__all__ = [
    "DelayedClaims",
    "LundbergRoots",
    "adjustment_coefficient",
    "lundberg_bound",
    "lundberg_capital",
    "lundberg_factor",
    "ruin_probability",
    "simulate_ruin",
    "surplus_from_history",
]
