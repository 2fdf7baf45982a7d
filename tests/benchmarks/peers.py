"""The jobs that other packages also do. Needs the bench extra.

Name jobs on the command line to run only those: fit, total, reinsurance.
"""

import logging
import sys
import warnings

import numpy as np
import polars as pl
import twiggy
from gemact.lossmodel import Frequency, Layer, LossModel, PolicyStructure, Severity
from scipy import stats
from timing import best_time, peak_memory, report

from riskmodels._estimation.arrivals.gaps import Histogram, fit_family
from riskmodels.interest import Flat
from riskmodels.renewal import RenewalProcess
from riskmodels.sizes import ClaimSize

LEVEL, ACCURACY = 0.995, 1e-4


def weibull_fit():
    from lifelines import WeibullFitter

    generator = np.random.default_rng(1)
    waits = np.ceil(900 * generator.weibull(0.75, 1_000_000))
    watched = generator.integers(1, 2922, len(waits))
    days, is_censored = np.minimum(waits, watched).astype(np.int32), waits > watched
    gaps = pl.DataFrame({"gap_days": days, "is_censored": is_censored})

    def ours(days_are_exact):
        counts = gaps.group_by("gap_days", "is_censored").len("gaps").with_columns(is_first=False)
        fit = fit_family(Histogram(counts), "weibull", days_are_exact=days_are_exact)
        return np.exp(fit.maximum.parameters) * [365.25, 1]

    # lifelines takes days as exact; a run allows for their rounding. The slower of the two counts.
    exact, parameters = best_time(lambda: ours(True), 9)
    seconds = max(exact, best_time(lambda: ours(False), 9)[0])
    theirs, fitter = best_time(lambda: WeibullFitter().fit(days, ~is_censored), 2)
    np.testing.assert_allclose(parameters, [fitter.lambda_, fitter.rho_], rtol=1e-4)
    detail = f"{seconds * 1e3:.0f} ms and {theirs:.1f} s; {peak_memory()}"
    report("Weibull fit, speed-up over lifelines", theirs / seconds, 100, detail)


def with_aggregate(rate, log2, span):
    from aggregate import Aggregate

    book = Aggregate(
        "book", exp_en=rate, sev_name="lognorm", sev_a=1, sev_scale=1, freq_name="poisson"
    )
    book.update(log2=log2, bs=span / 2**log2)
    return book.q(LEVEL)


def with_gemact(rate, log2, span):
    model = LossModel(
        frequency=Frequency(dist="poisson", par={"mu": rate}),
        severity=Severity(dist="lognormal", par={"shape": 1, "scale": 1}),
        aggr_loss_dist_method="fft",
        sev_discr_method="massdispersal",
        n_aggr_dist_nodes=2**log2,
        n_sev_discr_nodes=2**log2,
        sev_discr_step=span / 2**log2,
    )
    return float(model.ppf(LEVEL))


def least_time(peer, rate, exact):
    """On the smallest grid that is accurate, and stays so when doubled. Finding it is free."""
    for log2 in range(10, 20):
        for span in (4 * round(exact), 8 * round(exact)):
            if all(abs(peer(rate, n, span) / exact - 1) < ACCURACY for n in (log2, log2 + 1)):
                return best_time(lambda n=log2, span=span: peer(rate, n, span))[0]
    raise AssertionError(f"{peer.__name__} does not settle")


def compound_poisson(rate):
    def ours():
        claims = RenewalProcess(
            stats.expon(scale=1 / rate), stats.lognorm(1), interest=Flat(force=0)
        )
        return claims.distribution(1, tolerance=ACCURACY).value_at_risk(LEVEL)

    seconds, value = best_time(ours, 9)
    exact = with_aggregate(rate, 20, 8 * round(value))
    assert abs(value / exact - 1) < ACCURACY
    aggregate, gemact = (least_time(peer, rate, exact) for peer in (with_aggregate, with_gemact))
    detail = (
        f"{seconds * 1e3:.0f} ms, error {abs(value / exact - 1):.0e}; aggregate "
        f"{aggregate * 1e3:.0f} ms; GEMAct {gemact * 1e3:.0f} ms; {peak_memory()}"
    )
    name = f"VaR of {rate} Poisson claims, speed-up over the faster peer"
    report(name, min(aggregate, gemact) / seconds, 1, detail)


def reinsurance():
    """Five Poisson claims of lognormal size. What is kept is itself a layer, as GEMAct needs."""
    gross, levels = ClaimSize(stats.lognorm(1)), [0.9, 0.99, LEVEL]

    def total(size):
        return RenewalProcess(stats.expon(scale=0.2), size, interest=Flat(force=0)).distribution(1)

    cases = {
        "ceded, 3 xs 2 a claim": (total(gross.layer(2, 3)), {"deductible": 2, "cover": 3}),
        "ceded, 5 xs 15 a claim": (total(gross.layer(15, 5)), {"deductible": 15, "cover": 5}),
        "ceded, unlimited xs 2 a claim": (total(gross.layer(2)), {"deductible": 2}),
        "net of unlimited xs 4 a claim": (total(gross.net([(4, np.inf)])), {"cover": 4}),
        "net of that and a 30% quota share": (
            total(gross.net([(4, np.inf)], 0.3)),
            {"cover": 4, "share": 0.7},
        ),
        "ceded, 30 xs 10 of the total": (
            total(gross).layer(10, 30),
            {"aggr_deductible": 10, "aggr_cover": 30},
        ),
        "net of unlimited xs 30 of the total": (
            total(gross).net([(30, np.inf)]),
            {"aggr_cover": 30},
        ),
        "ceded, 3 xs 2 a claim and 6 xs 1 of their total": (
            total(gross.layer(2, 3)).layer(1, 6),
            {"deductible": 2, "cover": 3, "aggr_deductible": 1, "aggr_cover": 6},
        ),
    }
    for name, (loss, terms) in cases.items():
        model = LossModel(
            frequency=Frequency(dist="poisson", par={"mu": 5}),
            severity=Severity(dist="lognormal", par={"shape": 1, "scale": 1}),
            policystructure=PolicyStructure(layers=Layer(**terms)),
            aggr_loss_dist_method="fft",
            sev_discr_method="massdispersal",
            n_aggr_dist_nodes=2**19,
            n_sev_discr_nodes=2**14 if "cover" in terms else 2**19,
            sev_discr_step=2**-10,
        )
        # The model's own `mean` applies a share twice, so its distribution is asked.
        theirs = np.r_[model.dist[0].mean(), model.ppf(levels)]
        ours = np.r_[loss.mean(), loss.value_at_risk(levels)]
        error = np.max(np.abs(ours - theirs) / np.maximum(theirs, 1e-12))
        detail = f"mean and VaRs {ours.round(5)}; GEMAct {theirs.round(5)}"
        report(f"Thousandths from GEMAct, {name}", 1e3 * error, 1, detail, at_least=False)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    twiggy.emitters.clear()  # GEMAct logs each call
    warnings.filterwarnings("ignore", module="aggregate|gemact|lifelines")
    jobs = sys.argv[1:] or ["fit", "total", "reinsurance"]
    if "fit" in jobs:
        weibull_fit()
    if "total" in jobs:
        for rate in (2, 20, 200):
            compound_poisson(rate)
    if "reinsurance" in jobs:
        reinsurance()
