"""The renewal solver against simulation, and the cost of many elapsed times."""

import numpy as np
from scipy import stats
from timing import best_time, peak_memory, report

from riskmodels.interest import Flat
from riskmodels.loss import Simulation
from riskmodels.renewal import RenewalProcess

SHAPE, FORCE, HORIZON, ELAPSED, LEVEL, ACCURACY = 0.7, 0.05, 5, 0.5, 0.995, 1e-3
BATCH = 100_000


def claims():
    return RenewalProcess(stats.weibull_min(SHAPE), stats.lognorm(1), interest=Flat(force=FORCE))


def simulate(paths):
    """Bare numpy in batches that stay in cache, so that the rival is as quick as it can be."""
    generator, totals = np.random.default_rng(1), np.zeros((-(-paths // BATCH), BATCH))
    for total in totals:
        which = np.arange(BATCH)
        times = (ELAPSED**SHAPE + generator.standard_exponential(BATCH)) ** (1 / SHAPE) - ELAPSED
        while (is_inside := times <= HORIZON).any():
            which, times = which[is_inside], times[is_inside]
            total[which] += np.exp(generator.standard_normal(len(which)) - FORCE * times)
            times = times + generator.standard_exponential(len(which)) ** (1 / SHAPE)
    return Simulation(totals.ravel()).value_at_risk(LEVEL)


def value_at_risk():
    reference = claims().distribution(HORIZON, ELAPSED, tolerance=1e-5)
    exact = reference.value_at_risk(LEVEL)
    density = (reference.cdf(exact * 1.001) - reference.cdf(exact * 0.999)) / 0.002
    ours, value = best_time(
        lambda: claims().distribution(HORIZON, ELAPSED, tolerance=ACCURACY).value_at_risk(LEVEL), 9
    )
    assert abs(value / exact - 1) < ACCURACY
    for rule, deviations in (("one standard error", 1), ("95% of runs", 1.96)):
        paths = int(LEVEL * (1 - LEVEL) * (deviations / density / ACCURACY) ** 2)
        theirs, estimate = best_time(lambda paths=paths: simulate(paths), 2)
        assert abs(estimate.value - exact) < 4 * estimate.standard_error
        detail = (
            f"{ours * 1e3:.0f} ms, error {abs(value / exact - 1):.0e}; {paths:,} paths "
            f"{theirs:.2f} s; {peak_memory()}"
        )
        report(f"VaR speed-up over simulation within 1e-3 for {rule}", theirs / ours, 50, detail)


def many_elapsed_times():
    elapsed = np.linspace(0, 10, 1000)
    one, single = best_time(lambda: claims().moment(2, HORIZON, elapsed[50]), 20)
    many, values = best_time(lambda: claims().moment(2, HORIZON, elapsed), 20)
    assert abs(values[50] / single - 1) < 1e-6
    report(
        "Cost of 1,000 elapsed times over one",
        many / one,
        3,
        f"{many * 1e3:.1f} ms and {one * 1e3:.1f} ms",
        at_least=False,
    )


if __name__ == "__main__":
    value_at_risk()
    many_elapsed_times()
