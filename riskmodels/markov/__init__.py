"""Non-homogeneous Markov reward processes in discrete time.

A chain moves from state i to state j between times k and k + 1 with probability P_k[i, j]. It
earns a permanence reward for the state that it is in and a transition reward for the move. The
total is their discounted sum. The source is D'Amico, Gismondi, Janssen, Manca, Petroni and Volpe
di Prignano (2017). docs/markov.md has the equations.
"""

from riskmodels.markov._counting import counting_chain, truncate_counts
from riskmodels.markov._credibility import CredibilityChain
from riskmodels.markov._process import RewardProcess

__all__ = ["CredibilityChain", "RewardProcess", "counting_chain", "truncate_counts"]
