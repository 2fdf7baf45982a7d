import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_within_error

from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Curve, Flat, HoLee
from riskmodels.loss import sum_independent
from riskmodels.renewal import FGM, RenewalProcess
from riskmodels.sizes import ClaimSize


def poisson(rate, sizes=None):
    return RenewalProcess(
        stats.expon(scale=1 / rate), sizes or stats.expon(), interest=Flat(force=0.05)
    ).distribution(5)


def delayed_poisson(rate, sizes):
    """Poisson claims that the general solver takes, since their first gap has a law of its own."""
    return RenewalProcess(stats.expon(scale=1 / rate), sizes, first_gap=stats.expon(scale=1 / rate))


def exact_survival(amount, rate=1):
    """Five years' total is a sum of Binomial(20 rate, 1 - exp(-1/4)) exponentials."""
    count = np.arange(1, 20 * rate + 1)
    return stats.gamma.sf(np.asarray(amount)[..., None], count) @ stats.binom.pmf(
        count, 20 * rate, -np.expm1(-0.25)
    )


def test_the_exact_case():
    loss = poisson(1)
    assert loss.value_at_risk(0.995) == pytest.approx(14.01812044, rel=1e-4)
    assert loss.tail_value_at_risk(0.995) == pytest.approx(15.70573814, rel=1e-4)
    assert loss.mass_at_zero() == loss.cdf(0) == pytest.approx(np.exp(-5))
    amounts = [0.01, 0.5, 2, 8, 20]
    assert loss.survival(amounts) == pytest.approx(exact_survival(amounts), rel=3e-4)
    assert loss.stop_loss_premium([-1, 6]) == pytest.approx(
        [1 + loss.mean(), integrate.quad(exact_survival, 6, 80)[0]], rel=1e-4
    )
    assert loss.proportional_hazard(2) == pytest.approx(
        integrate.quad(lambda x: exact_survival(x) ** 0.5, 0, 150)[0], rel=1e-4
    )
    assert loss.distortion(lambda s: np.minimum(s / 0.005, 1)) == pytest.approx(
        15.70573814, rel=1e-4
    )
    assert loss.skewness() == pytest.approx(
        40 * -np.expm1(-0.75) / (20 * -np.expm1(-0.5)) ** 1.5, rel=1e-5
    )
    assert (
        max(loss.accuracy.inversion_error, loss.accuracy.mean_error, loss.accuracy.sd_error) < 1e-4
    )
    assert loss.accuracy.tail_mass < 1e-8


def test_five_hundred_claims():
    assert exact_survival(poisson(100).value_at_risk([0.01, 0.5, 0.995]), 100) == pytest.approx(
        [0.99, 0.5, 0.005], rel=1e-3
    )


@pytest.mark.parametrize("rates", [(1, 2), (1, 100, 200)])
def test_independent_risks_add(rates):
    total = sum_independent(poisson(rate) for rate in rates)
    assert exact_survival(total.value_at_risk([0.5, 0.995]), sum(rates)) == pytest.approx(
        [0.5, 0.005], rel=1e-3
    )


def test_a_heavy_tail_survives_a_sum():
    part, whole = poisson(1, stats.lomax(1.4)), poisson(2, stats.lomax(1.4))
    assert (part + part).tail_value_at_risk([0.9, 0.9999]) == pytest.approx(
        whole.tail_value_at_risk([0.9, 0.9999]), rel=2e-4
    )


def test_rare_claims_with_a_very_skew_size():
    sizes = stats.lognorm(2)
    loss = delayed_poisson(1e-4, sizes).distribution(1)
    # Two claims are so unlikely that the tail is that of one, to about 1e-4.
    assert loss.value_at_risk([1 - 5e-5, 1 - 1e-7]) == pytest.approx(
        sizes.isf([0.5, 1e-3]), rel=5e-4
    )
    assert loss.value_at_risk(0.995) == 0
    assert loss.tail_value_at_risk(0.995) == pytest.approx(1e-4 * sizes.mean() / 0.005, rel=1e-4)


@pytest.mark.parametrize(
    ("gaps", "sizes", "options"),
    [
        (stats.weibull_min(0.5), stats.gamma(0.3), {"interest": Flat(force=-0.03)}),
        (stats.gamma(2), stats.lomax(2.5), {"dependence": FGM(1)}),
        (
            stats.lognorm(1),
            ClaimSize(stats.lomax(1.2), 10, 0.3),
            {"dependence": FGM(-1), "interest": Flat(rate=0.05)},
        ),
        (stats.uniform(0.5, 1), stats.uniform(1, 1), {"interest": Curve([1, 2], [0.01, 0.1])}),
        (stats.lomax(2.5, scale=0.02), stats.expon(), {}),
        (
            stats.gamma(3),
            stats.randint(1, 4),
            {"first_gap": "stationary", "interest": Flat(rate=0.2)},
        ),
    ],
)
def test_risk_measures_match_simulation(gaps, sizes, options):
    claims = RenewalProcess(gaps, sizes, **options)
    loss, paths = (
        claims.distribution(3, 0.6, tolerance=1e-3),
        claims.simulate(3, 0.6, paths=60_000, seed=5),
    )
    assert_within_error(paths.value_at_risk(0.98), loss.value_at_risk(0.98))
    assert_within_error(paths.tail_value_at_risk(0.9), loss.tail_value_at_risk(0.9))
    assert_within_error(paths.cdf(loss.mean() / 1.1), loss.cdf(loss.mean() / 1.1))


def test_measures_that_a_heavy_tail_lacks_are_refused():
    loss = delayed_poisson(1, stats.lomax(0.8)).distribution(1, tolerance=1e-3)
    assert loss.survival(1e7) == pytest.approx(1e7**-0.8, rel=1e-3)
    for measure in (
        loss.mean,
        lambda: loss.tail_value_at_risk(0.99),
        lambda: loss.distortion(np.sqrt),
    ):
        with pytest.raises(ModelError, match="tail index"):
            measure()
    with pytest.warns(AccuracyWarning, match="extrapolated"):
        loss.value_at_risk(1 - 1e-12)
    with pytest.raises(ModelError, match=r"such as 0\.995"):
        loss.value_at_risk(99.5)
    with pytest.raises(ModelError, match="must rise"):
        loss.distortion(lambda s: 1 - s)


def test_simulated_standard_errors_are_honest():
    claims = RenewalProcess(stats.expon(), stats.expon(), interest=HoLee(force=0.05))
    runs = [claims.simulate(5, paths=4000, seed=seed) for seed in range(100)]
    for estimates, truth in (
        ([r.value_at_risk(0.995) for r in runs], 14.018),
        ([r.tail_value_at_risk(0.995) for r in runs], 15.706),
    ):
        values, errors = np.array(estimates).T
        assert np.sqrt(np.mean((values - truth) ** 2)) == pytest.approx(errors.mean(), rel=0.25)
    assert runs[0].distribution().value_at_risk(0.995) == runs[0].value_at_risk(0.995).value


def test_a_total_on_a_lattice_keeps_its_atoms():
    loss = delayed_poisson(20, stats.randint(100, 101)).distribution(1)
    assert loss.cdf([2000, 2050]) == pytest.approx(stats.poisson.cdf(20, 20), rel=1e-4)
    assert loss.value_at_risk(0.995) == 3200
    with pytest.warns(AccuracyWarning):
        RenewalProcess(
            stats.expon(scale=1 / 20), ClaimSize(stats.expon(scale=100), 1)
        ).distribution(1)


@pytest.mark.parametrize(
    ("rate", "sizes"),
    [
        (1e-3, stats.lognorm(1)),
        (3, stats.lomax(1.5)),
        (5, stats.poisson(2)),
        (300, stats.gamma(0.5)),
    ],
)
def test_the_poisson_closed_form_agrees_with_the_renewal_solver(rate, sizes):
    closed = RenewalProcess(stats.gamma(1, scale=1 / rate), sizes).distribution(2)
    solved = delayed_poisson(rate, sizes).distribution(2, elapsed=0.1 / rate)
    levels = 1 - min(rate, 1) * np.array([0.5, 0.1, 0.005])
    assert closed.value_at_risk(levels) == pytest.approx(solved.value_at_risk(levels), rel=2e-4)
    assert closed.mean() == pytest.approx(solved.mean())
    assert closed.mass_at_zero() == pytest.approx(solved.mass_at_zero(), abs=1e-5)
