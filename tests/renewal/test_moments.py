from math import comb, factorial, inf

import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_within_error

from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Curve, Flat, HoLee
from riskmodels.loss import Simulation
from riskmodels.renewal import FGM, RenewalProcess, hazard_direction
from riskmodels.sizes import ClaimSize

ERLANG = stats.gamma(2, scale=0.5)
WILD = HoLee(force=0.02, drift=0.003, volatility=0.04)


def by_laplace_inversion(shape, force, order, horizon):
    """E[Z^order] for gamma gaps of mean 1 and exp(1) sizes, by Euler summation in the horizon."""

    def transform(n, s):
        if n == 0:
            return 1 / s
        renewals = 1 / ((1 + (s + n * force) / shape) ** shape - 1)
        return renewals * sum(
            comb(n, k) * factorial(k) * transform(n - k, s) for k in range(1, n + 1)
        )

    k = np.arange(60)
    terms = (-1.0) ** k * transform(order, (11 + 1j * np.pi * k) / horizon).real
    partial_sums = np.exp(11) / horizon * (terms.cumsum() - terms[0] / 2)
    return partial_sums[-16:] @ stats.binom.pmf(np.arange(16), 15, 0.5)


@pytest.mark.parametrize("shape", [0.5, 0.8, 1.3, 2.5, 5])
@pytest.mark.parametrize("force", [-0.03, 0, 0.05])
def test_gamma_gaps_match_an_independent_solution(shape, force):
    gaps = stats.gamma(shape, scale=1 / shape)
    claims = RenewalProcess(gaps, stats.expon(), interest=Flat(force=force))
    for order in (1, 2, 3):
        assert claims.moment(order, 3) == pytest.approx(
            by_laplace_inversion(shape, force, order, 3), rel=1e-6
        )

    def after_first_claim(wait):
        rest = sum(
            comb(3, k) * factorial(3 - k) * by_laplace_inversion(shape, force, k, 3 - wait)
            for k in range(4)
        )
        return np.exp(-3 * force * wait) * rest * gaps.pdf(0.4 + wait) / gaps.sf(0.4)

    assert claims.moment(3, 3, 0.4) == pytest.approx(
        integrate.quad(after_first_claim, 0, 3, epsrel=1e-7)[0], rel=1e-6
    )


@pytest.mark.parametrize(
    ("shape", "rate"), [(0.5, 200), (2, 200), (5, 200), (0.5, 500), (0.5, 0.01), (5, 0.01)]
)
def test_the_variance_from_rare_to_very_frequent_claims(shape, rate):
    count = np.arange(1, 1500)
    at_least = stats.gamma.cdf(1, count * shape, scale=1 / (shape * rate))
    mean = at_least.sum()
    claims = RenewalProcess(
        stats.gamma(shape, scale=1 / (shape * rate)), stats.expon(), tolerance=1e-6
    )
    assert claims.expected_claims(1) == pytest.approx(mean, rel=1e-5)
    assert claims.variance(1) == pytest.approx(
        mean + (2 * count - 1) @ at_least - mean**2, rel=1e-5
    )


def test_poisson_cumulants_and_predictor_have_closed_forms():
    claims = RenewalProcess(stats.expon(scale=1 / 3), stats.expon(), interest=Flat(force=0.05))
    exact = [3 * factorial(n) * -np.expm1(-0.05 * n * 7) / (0.05 * n) for n in range(1, 7)]
    assert claims.cumulants(6, 7) == pytest.approx(exact, rel=1e-5)
    assert claims.covariance((7, 3 * np.pi)) == pytest.approx(exact[1], rel=1e-6)
    assert claims.linear_prediction(4, (2, 9)) == pytest.approx(
        4 + np.exp(-0.1) * exact[0], rel=1e-6
    )


def test_horizons_that_share_no_lattice():
    # A first gap of their own keeps Poisson claims from their closed form, which has no lattice.
    claims = RenewalProcess(
        stats.expon(), stats.expon(), interest=Flat(force=0.2), first_gap=stats.expon()
    )
    for short, long in np.sort(np.random.default_rng(0).uniform(0.1, 12, (12, 2))):
        assert claims.covariance((short, long)) == pytest.approx(
            -5 * np.expm1(-0.4 * short), rel=1e-6
        )


def test_the_infinite_horizon():
    claims = RenewalProcess(ERLANG, stats.expon(), interest=Flat(force=0.2))
    once, twice = (2 / 2.2) ** 2, (2 / 2.4) ** 2
    assert claims.moment(2, inf) == pytest.approx(
        twice / (1 - twice) * (2 + 2 * once / (1 - once)), rel=1e-9
    )
    dependent = [
        RenewalProcess(ERLANG, stats.expon(), interest=i, dependence=FGM(-0.6))
        for i in (Flat(rate=0.2), Curve([1], [0.2]))
    ]
    assert dependent[0].moment(3, inf, [0, 2]) == pytest.approx(
        dependent[1].moment(3, inf, [0, 2]), rel=1e-6
    )
    poisson = RenewalProcess(stats.expon(), stats.expon(), interest=Flat(force=0.2))
    assert poisson.correlation((1, inf)) == pytest.approx(np.sqrt(-np.expm1(-0.4)), rel=1e-6)


def test_a_stationary_process_has_claims_at_a_constant_rate():
    claims = RenewalProcess(stats.weibull_min(0.6), stats.expon(), first_gap="stationary")
    assert claims.expected_claims(2.5) == pytest.approx(
        2.5 / stats.weibull_min(0.6).mean(), rel=1e-6
    )


def test_elapsed_times_far_in_the_tail():
    claims = RenewalProcess(ERLANG, stats.expon())
    # An Erlang gap that has lasted e is in its second phase with chance 2e / (1 + 2e).
    late = RenewalProcess(ERLANG, stats.expon(), first_gap=stats.expon(scale=0.5)).moment(2, 1)
    elapsed = np.array([10, 1e3, 1e5])
    assert claims.moment(2, 1, elapsed) == pytest.approx(
        (claims.moment(2, 1) + 2 * elapsed * late) / (1 + 2 * elapsed), rel=1e-6
    )


@pytest.mark.parametrize(
    "gaps", [stats.weibull_min(0.6), stats.lognorm(1), stats.gamma(5, scale=0.2)]
)
def test_many_elapsed_times_agree_with_one_at_a_time(gaps):
    claims = RenewalProcess(gaps, stats.expon(), interest=Flat(rate=0.03))
    elapsed = np.random.default_rng(0).permutation(np.linspace(0, 8, 1000))
    assert claims.moment(2, 2, elapsed)[::100] == pytest.approx(
        [claims.moment(2, 2, e) for e in elapsed[::100]], rel=1e-6
    )


@pytest.mark.parametrize(
    ("gaps", "options", "after"),
    [
        (stats.weibull_min(0.7), {"interest": Curve([1, 3], [-0.02, 0.08])}, 0),
        (stats.weibull_min(0.7), {"interest": Curve([1, 3], [-0.02, 0.08])}, 1.5),
        (stats.lomax(1.5), {"dependence": FGM(-1), "first_gap": stats.uniform(0, 2)}, 0),
        (stats.lognorm(0.8), {"dependence": FGM(1), "first_gap": "stationary"}, 0),
        (ERLANG, {"interest": WILD}, 0),
        (ERLANG, {"interest": WILD, "dependence": FGM(1)}, 3),
    ],
)
def test_joint_moments_match_simulation(gaps, options, after):
    claims = RenewalProcess(
        gaps, ClaimSize(stats.gamma(3), limit=6, nil_probability=0.1), **options, tolerance=1e-5
    )
    short, long = claims.simulate([2, 7], 0.5, after=after, paths=100_000, seed=1)
    for n, m in [(1, 0), (0, 2), (1, 1), (2, 1), (1, 2), (0, 3)]:
        simulated = Simulation(short.totals**n * long.totals**m).mean()
        assert_within_error(simulated, claims.joint_moment((n, m), (2, 7), 0.5, after=after))


def test_regression_on_the_history():
    history = {"now": 2, "times": [0.5, 1.5], "amounts": [3, 1]}
    claims = RenewalProcess(ERLANG, stats.expon(), interest=Flat(force=0.05))
    past, v = 3 * np.exp(-0.025) + np.exp(-0.075), np.exp(-0.1)
    first, second = claims.moment(1, 3, 0.5), claims.moment(2, 3, 0.5)
    assert claims.moment_given_history(2, 5, **history) == pytest.approx(
        past**2 + 2 * past * v * first + v**2 * second, rel=1e-6
    )

    # Under random interest the past claims' values move with those of the future ones.
    generator, step = np.random.default_rng(2), 0.05
    forces = 0.02 + 0.15 * np.sqrt(step) * (generator.standard_normal((50_000, 100)).cumsum(axis=1))
    discounts = np.exp(-step * (forces.cumsum(axis=1) - (forces - 0.02) / 2))
    future = generator.poisson(step, (50_000, 60)) * (discounts[:, 39:-1] + discounts[:, 40:]) / 2
    totals = 30 * discounts[:, 9] + 10 * discounts[:, 29] + future.sum(axis=1)
    poisson = RenewalProcess(
        stats.expon(), stats.randint(1, 2), interest=HoLee(force=0.02, volatility=0.15)
    )
    found = poisson.moment_given_history(2, 5, now=2, times=[0.5, 1.5], amounts=[30, 10])
    assert_within_error(Simulation(totals).moment(2), found)


def test_the_mgf():
    poisson = RenewalProcess(stats.expon(), stats.expon(), interest=Flat(force=0.05))
    for s in (-2, 0.6):
        assert poisson.mgf(s, 5) == pytest.approx(
            ((1 - s * np.exp(-0.25)) / (1 - s)) ** 20, rel=1e-6
        )
    claims = RenewalProcess(
        stats.gamma(0.7),
        stats.expon(),
        interest=Flat(force=0.05),
        dependence=FGM(1),
        tolerance=1e-5,
    )
    short, long = claims.simulate([1, 2.5], 0.5, seed=3)
    simulated = Simulation(np.exp(0.3 * short.totals - 0.2 * long.totals)).mean()
    assert_within_error(simulated, claims.joint_mgf((0.3, -0.2), (1, 2.5), 0.5))


@pytest.mark.parametrize(
    ("gaps", "direction", "sign"),
    [
        (ERLANG, "rising", 1),
        (stats.weibull_min(0.7), "falling", -1),
        (stats.expon(), "constant", 0),
    ],
)
def test_the_hazard_orders_the_risk_by_elapsed_time(gaps, direction, sign):
    assert hazard_direction(gaps) == direction
    losses = RenewalProcess(gaps, stats.expon(), interest=Flat(force=0.05)).distribution(
        1, [0, 0.5, 2]
    )
    measures = np.array(
        [[loss.mean(), loss.value_at_risk(0.99), loss.proportional_hazard(1.5)] for loss in losses]
    )
    assert (np.sign(np.diff(measures, axis=0).round(3)) == sign).all()


def test_a_lognormal_hazard_has_no_direction():
    assert hazard_direction(stats.lognorm(1)) == "mixed"


def test_a_horizon_of_zero_has_no_claims():
    claims = RenewalProcess(ERLANG, stats.expon())
    assert [claims.moment(2, 0), claims.joint_moment((1, 1), (0, 2)), claims.mgf(0.5, 0)] == [
        0,
        0,
        1,
    ]
    assert claims.distribution(0).mass_at_zero() == 1


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: RenewalProcess(ERLANG, stats.lomax(1.5)).variance(1), "tail index is 1.5"),
        (lambda: RenewalProcess(ERLANG, stats.lognorm(1)).mgf(0.01, 1), "mgf"),
        (
            lambda: RenewalProcess(ERLANG, stats.expon(), interest=Flat(force=-0.1)).mgf(0.9, 5),
            "mgf",
        ),
        (lambda: RenewalProcess(ERLANG, stats.expon()).moment(1, inf), "interest is positive"),
        (lambda: RenewalProcess(ERLANG, stats.expon(), interest=WILD).moment(1, inf), "diverge"),
        (lambda: RenewalProcess(ERLANG, stats.expon(), interest=WILD).distribution(1), "simulate"),
        (
            lambda: RenewalProcess(stats.uniform(), stats.expon()).moment(1, 1, 2),
            "no gap is so long",
        ),
        (lambda: RenewalProcess(ERLANG, stats.expon()).moment(1, 1, -1), "elapsed"),
        (lambda: RenewalProcess(stats.norm(5), stats.expon()), "negative"),
        (lambda: RenewalProcess(stats.poisson(5), stats.expon()), "continuous"),
        (
            lambda: RenewalProcess(stats.lomax(1), stats.expon(), first_gap="stationary"),
            "infinite mean",
        ),
        (lambda: FGM(1.5), r"\[-1, 1\]"),
    ],
)
def test_what_does_not_exist_is_refused_by_name(ask, cause):
    with pytest.raises(ModelError, match=cause):
        ask()


def test_a_stationary_process_with_dependence_is_one_that_has_run_for_long():
    options = {"dependence": FGM(1), "tolerance": 1e-6}
    stationary = RenewalProcess(ERLANG, stats.expon(), first_gap="stationary", **options)
    assert stationary.moment(2, 1) == pytest.approx(
        RenewalProcess(ERLANG, stats.expon(), **options).moment(2, 1, after=9), rel=1e-5
    )
    heavy = RenewalProcess(stats.lomax(1.05), stats.expon(), first_gap="stationary")
    assert heavy.expected_claims(1) == pytest.approx(0.05, rel=1e-6)


def test_a_survival_function_that_scipy_rounds_away_in_the_tail():
    claims = RenewalProcess(stats.fisk(3), stats.expon())
    # The hazard is 3 / elapsed, and a claim is followed by a fresh process.
    later = integrate.quad(lambda v: 1 + claims.expected_claims(v), 0, 1)[0]
    assert claims.expected_claims(1, 3e4) == pytest.approx(1e-4 * later, rel=1e-3)


def test_gap_laws_with_kinks():
    narrow = RenewalProcess(stats.expon(), stats.expon(), first_gap=stats.uniform(0.499, 1 / 365))
    assert narrow.expected_claims(10) == pytest.approx(11 - 0.499 - 1 / 730, rel=1e-6)
    count = np.arange(1, 60)
    exact = stats.gamma.cdf(30 - count / 2, count).sum()
    assert RenewalProcess(stats.expon(loc=0.5), stats.expon()).expected_claims(30) == pytest.approx(
        exact, rel=1e-6
    )


def test_a_missed_tolerance_is_reported():
    with pytest.warns(AccuracyWarning, match="estimated relative error"):
        RenewalProcess(stats.gamma(0.3, scale=0.01), stats.expon(), tolerance=1e-15).moment(1, 1)
