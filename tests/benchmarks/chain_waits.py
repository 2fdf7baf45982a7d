"""Seconds for the longest calls of the Markov and delayed-claims models, each from a new model."""

from math import inf

import numpy as np
from scipy import stats
from timing import best_time, report

from riskmodels.interest import Curve, Flat
from riskmodels.markov import RewardProcess
from riskmodels.ruin import DelayedClaims

GENERATOR = np.random.default_rng(0)
MOVES = GENERATOR.dirichlet(np.ones(500), (10, 500))
REWARDS = GENERATOR.random((500, 500))


def chain(transitions, interest):
    return RewardProcess(transitions, transition_rewards=REWARDS, interest=interest, hold_last=True)


def absorbing():
    moves = np.vstack([MOVES[0, :-1], np.eye(500)[-1]])
    return RewardProcess(moves, state_rewards=np.arange(500) < 499, timing="due")


def book():
    return DelayedClaims((0.1, 0.1), (0.2, 0.3), (stats.geom(1 / 200),) * 2, premium=100)


CALLS = {
    "500 states for ever at 3%, mean": lambda: chain(MOVES[0], Flat(rate=0.03)).moment(1, inf)[0],
    "500 states for ever at 0.03%, fourth cumulant": (
        lambda: chain(MOVES[0], Flat(rate=0.0003)).cumulants(4, inf)[3, 0]
    ),
    "500 states for ever, ten matrices and a curve, variance": (
        lambda: chain(MOVES, Curve([1, 30], [0.01, 0.03])).variance(inf)[0]
    ),
    "500 absorbing states with no interest, variance": lambda: absorbing().variance(inf)[0],
    "Delayed claims of mean 200, ruin": lambda: book().ruin_probability(1000),
    "Delayed claims of mean 200, ruin in 50 periods": lambda: book().ruin_probability(1000, 50),
    "Delayed claims of mean 200, capital": lambda: book().capital(0.005),
    "Delayed claims of mean 200, joint law": lambda: book().joint_cdf(1000, 200, 300),
    "Delayed claims of mean 200, discounted deficit": (
        lambda: book().gerber_shiu(1000, lambda before, deficit: deficit, 0.95)
    ),
}

if __name__ == "__main__":
    for name, call in CALLS.items():
        seconds, value = best_time(call, repeats=2)
        report(f"{name}, seconds", seconds, 2, f"the value is {value:.8g}", at_least=False)
