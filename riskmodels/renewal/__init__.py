"""Discounted compound renewal sums, given the time since the last claim.

Z(h) is the sum of D(T_k) X_k over the claims up to horizon h: gaps between the times T_k and the
sizes X_k are independent draws, and D discounts to the present. The sources are Léveillé, Mitric
and Côté (2018), and Léveillé and Adékambi (2010). docs/renewal.md has the equations.
"""

from riskmodels.renewal._claim_times import claim_count_probability, claim_time_density
from riskmodels.renewal._dependence import FGM, Copula
from riskmodels.renewal._hazard import hazard_direction
from riskmodels.renewal._process import RenewalProcess

__all__ = [
    "FGM",
    "Copula",
    "RenewalProcess",
    "claim_count_probability",
    "claim_time_density",
    "hazard_direction",
]
