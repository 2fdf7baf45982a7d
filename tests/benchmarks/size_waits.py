"""Calls on claim sizes and loss distributions that should each take under two seconds."""

import numpy as np
from scipy import stats
from timing import best_time, report

from riskmodels.interest import Flat
from riskmodels.loss import LossDistribution, sum_independent
from riskmodels.renewal import RenewalProcess
from riskmodels.sizes import ClaimSize

PARTS = 10_000


def wait(name, call):
    seconds, loss = best_time(call, 2)
    detail = f"VaR {loss.value_at_risk(0.995):,.6g}, estimated error {loss.numerical_error:.0e}"
    report(f"{name}, seconds", seconds, 2, detail, at_least=False)


def total(sizes, rate=5):
    claims = RenewalProcess(stats.expon(scale=1 / rate), sizes, interest=Flat(force=0.03))
    return claims.distribution(1)


def sums(generator):
    chances, amounts = generator.uniform(0.01, 0.2, PARTS), generator.uniform(1, 1000, PARTS)
    policy, listed = total(stats.gamma(2), 0.1), LossDistribution.from_atoms
    coin = listed([0, 100])
    books = {
        "one coin": lambda p, x: coin,
        "one policy": lambda p, x: policy,
        "different whole benefits": lambda p, x: listed([0, round(x)], [1 - p, p]),
        "different benefits": lambda p, x: listed([0, x], [1 - p, p]),
        "different survival curves": lambda p, x: LossDistribution.from_survival([0, x], [p, 0]),
        "different shares of a policy": lambda p, x: policy.net(quota_share=p),
    }
    for name, part in books.items():
        parts = list(map(part, chances, amounts))
        wait(f"Sum of {PARTS:,} parts, {name}", lambda parts=parts: sum_independent(parts))


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    sample = generator.lognormal(7, 1, 100_000).round(2)
    mixture = stats.Mixture([stats.exp(stats.Normal(mu=mu)) for mu in (5, 8)], weights=[0.9, 0.1])
    wait("Geometric sizes of mean 5,000", lambda: total(stats.geom(1 / 5000)))
    wait("A sample of 100,000 sizes", lambda: total(sample, 50))
    wait("A mixture of lognormal sizes", lambda: total(mixture))
    wait("An unlimited layer", lambda: total(ClaimSize(stats.lomax(2.5)).layer(2)))
    sums(generator)
