"""The seconds that ruin takes at 2,000 claims a year: python tests/benchmarks/ruin_waits.py"""

from functools import partial

import numpy as np
from scipy import stats
from timing import best_time, report

from riskmodels.interest import Flat
from riskmodels.renewal import RenewalProcess
from riskmodels.ruin import ruin_probability, simulate_ruin


def main():
    sizes = stats.lognorm(1.5, scale=10_000)
    claims = RenewalProcess(stats.gamma(2, scale=1 / 4000), sizes, interest=Flat(rate=0.03))
    book = (claims, 5e6, 1.05 * 2000 * sizes.mean())
    for horizon in (1, 10, np.inf):
        seconds, chance = best_time(partial(ruin_probability, *book, horizon=horizon), 3)
        name = f"ruin_probability to horizon {horizon}, seconds"
        report(name, seconds, 2, f"chance {chance:.6f}", at_least=False)
    for horizon in (1, 10):
        seconds, simulation = best_time(partial(simulate_ruin, *book, horizon), 3)
        chance, error = simulation.mean()
        detail = f"chance {chance:.4f}, standard error {error:.4f}"
        report(f"simulate_ruin to horizon {horizon}, seconds", seconds, 2, detail, at_least=False)


if __name__ == "__main__":
    main()
