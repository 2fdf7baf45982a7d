"""A program written against the first release's library: every public name and parameter.

A figure with no formula beside it was recorded from that release.
"""

import inspect
import re
from functools import partial
from math import exp, inf, log, sqrt

import numpy as np
import pytest
from scipy import stats

import riskmodels
from riskmodels.errors import AccuracyWarning, AuditError, InputError, ModelError
from riskmodels.interest import Curve, Flat, HoLee, Interest, StartDependent
from riskmodels.loss import Accuracy, Estimate, LossDistribution, Simulation, sum_independent
from riskmodels.markov import RewardProcess, counting_chain, truncate_counts
from riskmodels.renewal import FGM, RenewalProcess, hazard_direction
from riskmodels.ruin import (
    DelayedClaims,
    LundbergRoots,
    adjustment_coefficient,
    lundberg_bound,
    lundberg_capital,
    lundberg_factor,
    simulate_ruin,
    surplus_from_history,
)
from riskmodels.sizes import ClaimSize

INVERTED = 1e-3  # for figures read from a distribution whose own tolerance is 1e-4
TRANSITIONS = [[0.9, 0.1], [0.3, 0.7]]
INTEREST = Flat(force=0.05)
GAPS, SIZES = stats.gamma(2, scale=0.5), stats.expon()


def both_ways(function, /, **arguments):
    """The results of passing the arguments by name, and by position in the order written."""
    return function(**arguments), function(*arguments.values())


def close(found, expected, tolerance=1e-6):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-12)


def gives(expected, function, within=1e-6, /, **arguments):
    for found in both_ways(function, **arguments):
        close(found, expected, within)


def agrees(simulation, mean, paths):
    """The draws of a seed may change between releases; their law may not."""
    assert isinstance(simulation, Simulation)
    assert simulation.totals.shape == (paths,)
    assert abs(simulation.mean().value - mean) < 5 * simulation.mean().standard_error


def test_version():
    assert re.match(r"\d+\.\d+\.\d+", riskmodels.__version__)


def test_errors():
    assert issubclass(InputError, Exception)
    assert issubclass(AuditError, Exception)
    assert issubclass(ModelError, ValueError)
    assert issubclass(AccuracyWarning, UserWarning)
    for kind in (InputError, AuditError, ModelError, AccuracyWarning):
        assert str(kind("why")) == "why"
    with pytest.raises(ModelError):
        ClaimSize(stats.pareto(1.5)).moment(2)


def test_the_flow_takes_its_parameters():
    from riskmodels.flows.portfolio import portfolio_run

    signature = inspect.signature(portfolio_run)
    signature.bind("portfolio.toml")
    signature.bind(portfolio_file="portfolio.toml")
    defaults = {"valuation_date": None, "output": None, "force": False, "make_latest": False}
    signature.bind("portfolio.toml", **defaults)
    assert {name: signature.parameters[name].default for name in defaults} == defaults


def test_flat_interest():
    close(Flat(rate=0.03).force, log(1.03))
    close(Flat(force=0.05).discount([1, 2]), np.exp([-0.05, -0.1]))
    close(Flat(rate=0.03).net_of(0.01).force, log(1.03 / 1.01))


@pytest.mark.parametrize(
    ("kinds", "from_now", "from_next_year", "volatility"),
    [
        ([Flat(rate=0.03)], 1.03**-2, 1.03**-2, 0),
        (both_ways(Curve, maturities=[2, 3], rates=[0.02, 0.03]), 1.02**-2, 1.02 / 1.03**3, 0),
        (
            both_ways(Curve.from_yearly_rates, rates=[0.01, 0.02, 0.03]),
            1 / (1.01 * 1.02),
            1 / (1.02 * 1.03),
            0,
        ),
        (
            both_ways(StartDependent, rates=[[0.01, 0.02, 0.03], [0, 0.04, 0.05]]),
            1 / (1.01 * 1.02),
            1 / (1.04 * 1.05),
            0,
        ),
        ([HoLee(force=0.03)], exp(-0.06), exp(-0.06), 0),
        (
            [HoLee(force=0.03, drift=0.002, volatility=0.01)],
            exp(-0.064 + 1e-4 * 8 / 6),
            exp(-0.068 + 1e-4 * (4 + 8 / 3) / 2),
            0.01,
        ),
    ],
)
def test_each_kind_of_interest(kinds, from_now, from_next_year, volatility):
    for interest in kinds:
        assert isinstance(interest, Interest)
        assert interest.volatility == volatility
        gives(from_now, interest.discount, years=2)
        gives(from_next_year, interest.discount, years=2, start=1)
        for net in both_ways(interest.net_of, inflation_rate=0.01):
            close(net.discount(2), from_now * 1.01**2)


def test_ho_lee_keeps_its_parameters():
    interest = HoLee(force=0.03, drift=0.002, volatility=0.01)
    assert (interest.force, interest.drift, interest.volatility) == (0.03, 0.002, 0.01)
    assert HoLee(force=0.03) == HoLee(force=0.03, drift=0, volatility=0)


def test_claim_size():
    for size in both_ways(ClaimSize, law=SIZES, limit=2, nil_probability=0.25):
        assert (size.law, size.limit, size.nil_probability) == (SIZES, 2, 0.25)
        gives(0.75 * (1 - exp(-2)), size.moment, order=1)
        gives([0.75 * exp(-1), 0], size.survival, amount=[1, 3])
        gives(0.25 + 0.75 * (2 - exp(-1)), size.mgf, argument=0.5)
    assert ClaimSize(SIZES) == ClaimSize(SIZES, inf, 0)


def test_counting_chain():
    for transitions, claims in both_ways(counting_chain, claim_probabilities=TRANSITIONS):
        close(transitions, [[0.9, 0, 0.1], [0, 0.3, 0.7], [0, 0.3, 0.7]])
        close(claims, [[0, 0, 1]] * 3)


def test_truncate_counts():
    def law(time, states):
        return stats.poisson(0.1 + 0.01 * states)

    from_one = partial(truncate_counts, state=1)
    for chances in (
        *both_ways(from_one, claims_law=law, horizon=2, tolerance=1e-6),
        truncate_counts(law, 2),
    ):
        assert len(chances) == 2
        close(chances[0, 1, :3], stats.poisson(0.11).pmf([0, 1, 2]))


def test_markov_rewards():
    build = partial(
        RewardProcess,
        transition_rewards=[[0, 10], [0, 5]],
        state_rewards=[1, 2],
        interest=Flat(rate=0.03),
        timing="due",
        sizes=SIZES,
        claim_counts=[[0, 1], [0, 2]],
        size_scales=[[1, 3], [1, 2]],
        hold_last=True,
        tolerance=1e-8,
    )
    steps = [TRANSITIONS, [[0.8, 0.2], [0.4, 0.6]]]
    for chain in both_ways(build, transitions=steps):
        two_steps = np.linalg.matrix_power(steps[1], 2)
        gives(two_steps, chain.transition_probabilities, horizon=2, start=1)
        gives(two_steps[1], chain.state_distribution, initial=[0, 1], horizon=2, start=1)
        gives([258.65137, 425.24386], chain.moment, order=2, horizon=3, start=1)
        gives(
            [[11.971286, 17.694588], [115.33969, 112.14541], [1059.4438, 201.42604]],
            chain.cumulants,
            order=3,
            horizon=3,
            start=1,
        )
        gives([115.33969, 112.14541], chain.variance, horizon=3, start=1)
        gives(
            [4.4595445, 9.2407829],
            partial(chain.level_premium, paying=[1, 0.5]),
            horizon=3,
            start=1,
        )

    mean = chain.moment(1, 3, 1)[1]
    for loss in both_ways(partial(chain.distribution, state=1, tolerance=1e-3), horizon=3, start=1):
        assert isinstance(loss, LossDistribution)
        close(loss.mean(), mean)
        close(loss.value_at_risk(0.9), 31.699, 1e-2)
    simulate = partial(chain.simulate, state=1, paths=4000, seed=1)
    for simulation in both_ways(simulate, horizon=3, start=1):
        agrees(simulation, mean, 4000)


def test_markov_defaults():
    chain = RewardProcess(TRANSITIONS, state_rewards=[1, 2], timing="immediate")
    close(chain.transition_probabilities(1), TRANSITIONS)
    close(chain.state_distribution([1, 0], 1), TRANSITIONS[0])
    close(chain.moment(1, 2), [2.1, 3.7])
    close(chain.cumulants(2, 2), [[2.1, 3.7], [0.09, 0.21]])
    close(chain.variance(2), [0.09, 0.21])
    close(chain.level_premium(2), [1.05, 1.85])
    close(chain.distribution(2).cdf(2.5), 0.9)
    agrees(chain.simulate(2), 2.1, 100_000)

    counting = RewardProcess([[0.5, 0.5], [0, 1]], sizes=ClaimSize(SIZES), interest=Flat(rate=0.25))
    close(counting.moment(1, inf), [0.4 / 0.6, 0])


def test_renewal_moments():
    claims = RenewalProcess(GAPS, SIZES, interest=INTEREST)
    once, twice = {"horizon": 1, "elapsed": 0.5}, {"horizons": (1, 2), "elapsed": 0.5}
    gives(1.0, claims.expected_claims, **once)
    gives([0.73279975, 0.97541151], claims.moment, order=1, horizon=1, elapsed=[0, 0.5])
    gives([0.97541151, 1.5442572, 3.8372838], claims.cumulants, 1e-4, order=3, **once)
    gives(1.5442572, claims.variance, **once)
    gives(11.437471, claims.joint_moment, orders=(2, 1), **twice)
    gives(1.4897515, claims.covariance, **twice)
    gives(0.71230406, claims.correlation, **twice)
    gives(3.8563808, claims.linear_prediction, total=3, **twice)
    gives(1.4702285, claims.mgf, argument=0.3, **once)
    gives(1.8218631, claims.joint_mgf, arguments=(0.1, 0.2), **twice)
    given = partial(claims.moment_given_history, now=1, times=[0.1, 0.25], amounts=[1.5, 2])
    gives(21.170587, given, order=2, horizon=2)


def test_renewal_increments():
    claims = RenewalProcess(GAPS, SIZES, interest=INTEREST)
    close(claims.moment(1, 1, after=0.5), 0.94257758)
    close(claims.cumulants(2, 1, after=0.5), [0.94257758, 1.5080453])
    close(claims.variance(1, after=0.5), 1.5080453)
    close(claims.joint_moment((1, 1), (1, 2), after=0.5), 3.2171114)
    close(claims.covariance((1, 2), after=0.5), 1.4546368)
    close(claims.correlation((1, 2), after=0.5), 0.70815383)
    agrees(claims.simulate(1, after=0.5, paths=4000), claims.moment(1, 1, after=0.5), 4000)


def test_renewal_defaults():
    # Compound Poisson, with no interest: the cumulant of order n is horizon x n!.
    claims = RenewalProcess(stats.expon(), SIZES)
    close(claims.expected_claims(2), 2)
    close(claims.moment(2, 2), 8)
    close(claims.cumulants(3, 2), [2, 4, 12], 1e-4)
    close(claims.variance(2), 4)
    close(claims.joint_moment((1, 1), (1, 2)), 4)
    close(claims.covariance((1, 2)), 2)
    close(claims.correlation((1, 2)), sqrt(0.5))
    close(claims.linear_prediction(3, (1, 2)), 4)
    close(claims.mgf(0.5, 2), exp(2))
    close(claims.joint_mgf((0.5, 0), (1, 2)), exp(1))
    agrees(claims.simulate(2), 2, 100_000)


def test_renewal_options():
    for dependence in both_ways(FGM, theta=0.5):
        assert dependence.theta == 0.5
        assert dependence == FGM(0.5)
    build = partial(
        RenewalProcess,
        interest=INTEREST,
        dependence=dependence,
        first_gap=stats.expon(scale=0.5),
        tolerance=1e-6,
    )
    for claims in both_ways(build, gaps=GAPS, sizes=ClaimSize(SIZES, limit=3)):
        close(claims.moment(2, 1), 2.3124305, 1e-5)
    close(RenewalProcess(GAPS, SIZES, first_gap="stationary").expected_claims(2), 2)
    close(RenewalProcess(stats.expon(), SIZES, interest=INTEREST).moment(1, inf), 20)


def test_renewal_distribution_and_paths():
    claims = RenewalProcess(GAPS, SIZES, interest=INTEREST)
    for loss in both_ways(partial(claims.distribution, tolerance=1e-3), horizon=1, elapsed=0.5):
        close(loss.value_at_risk(0.995), 6.2649, 1e-2)
    means = claims.moment(1, 1, [0, 0.5])
    close([loss.mean() for loss in claims.distribution(1, [0, 0.5], tolerance=1e-3)], means, 1e-3)

    simulate = partial(claims.simulate, paths=4000, seed=1)
    for simulation in both_ways(simulate, horizon=1, elapsed=0.5):
        agrees(simulation, means[1], 4000)
    sooner, later = simulate([1, 2])
    assert np.all(sooner.totals <= later.totals)


def test_hazard_direction():
    for direction, gaps in {
        "rising": GAPS,
        "falling": stats.gamma(0.5),
        "constant": stats.expon(),
        "mixed": stats.lognorm(1),
    }.items():
        assert both_ways(hazard_direction, gaps=gaps) == (direction, direction)


def test_loss_distribution():
    loss = RenewalProcess(stats.expon(), SIZES).distribution(2)
    assert isinstance(loss, LossDistribution)
    # Compound Poisson, with cumulants 2, 4, 12 and 48.
    close([loss.mean(), loss.variance(), loss.sd()], [2, 4, 2], INVERTED)
    close([loss.skewness(), loss.excess_kurtosis()], [1.5, 3], INVERTED)
    close(loss.mass_at_zero(), exp(-2), INVERTED)
    gives([0.3943, 0.85194], loss.cdf, INVERTED, amount=[1, 4])
    gives(0.14806, loss.survival, INVERTED, amount=4)
    gives([1.4694, 9.716], loss.value_at_risk, INVERTED, level=[0.5, 0.995])
    gives(11.235, loss.tail_value_at_risk, INVERTED, level=0.995)
    gives(0.4545, loss.stop_loss_premium, INVERTED, retention=3)
    gives(3.8569, loss.proportional_hazard, INVERTED, index=2)
    gives(3.0476, loss.distortion, INVERTED, function=lambda s: 1 - (1 - s) ** 2)

    accuracy = loss.accuracy
    assert isinstance(accuracy, Accuracy)
    errors = accuracy.inversion_error, accuracy.mean_error, accuracy.sd_error, accuracy.tail_mass
    assert max(map(abs, errors)) < 1e-4


def test_sums_of_losses():
    loss = RewardProcess(TRANSITIONS, transition_rewards=[[0, 1], [0, 1]]).distribution(1)
    totals = loss + loss, sum([loss, loss]), *both_ways(sum_independent, losses=[loss, loss])
    for total in totals:
        close([total.mean(), total.mass_at_zero()], [0.2, 0.81], INVERTED)


def test_accuracy_and_estimate():
    fields = {"inversion_error": 0.1, "mean_error": 0.2, "sd_error": 0.3, "tail_mass": 0.4}
    for accuracy in both_ways(Accuracy, **fields):
        assert {name: getattr(accuracy, name) for name in fields} == fields
    assert Accuracy() == Accuracy(0, 0, 0, 0)
    for estimate in both_ways(Estimate, value=2, standard_error=0.5):
        assert (estimate.value, estimate.standard_error) == tuple(estimate) == (2, 0.5)


def test_simulation():
    totals = np.arange(1000.0)
    for simulation in both_ways(Simulation, totals=totals):
        close(simulation.totals, totals)
        assert isinstance(simulation.mean(), Estimate)
        close(simulation.mean(), [499.5, 9.1332725])
        gives([332833.5, 9423.9591], simulation.moment, order=2)
        gives([0.25, 0.013699916], simulation.cdf, amount=249.5)
        gives([899.0, 9.25], simulation.value_at_risk, level=0.9)
        gives([949.5, 5.596076], simulation.tail_value_at_risk, level=0.9)
        close(simulation.distribution().mean(), 499.5)


def test_lundberg():
    claims = RenewalProcess(GAPS, SIZES, interest=INTEREST)
    gives(0.63046342, adjustment_coefficient, claims=claims, premium_rate=2)
    gives(0.36953658, lundberg_factor, claims=claims, premium_rate=2)
    gives(
        [0.27005228, 0.02066462],
        lundberg_bound,
        claims=claims,
        surplus=[1, 5],
        premium_rate=2,
        elapsed=0.75,
    )
    gives(7.209765, lundberg_capital, claims=claims, target=0.005, premium_rate=2, elapsed=0.75)
    close(lundberg_bound(claims, 5, 2), 0.014369843)
    close(lundberg_capital(claims, 0.005, 2), 6.6270765)
    history = partial(surplus_from_history, now=1, times=[0.1, 0.25], amounts=[1.5, 2])
    gives(3.6617336, history, surplus=5, premium_rate=2, interest=INTEREST)


def test_simulate_ruin():
    # Cramér-Lundberg with exponential sizes: exp(-surplus / 2) / 2, nearly all within 30 years.
    claims, chance = RenewalProcess(stats.expon(), SIZES), exp(-0.5) / 2
    simulate = partial(simulate_ruin, paths=4000, seed=1)
    for simulation in both_ways(
        simulate, claims=claims, surplus=1, premium_rate=2, horizon=30, elapsed=0.5
    ):
        agrees(simulation, chance, 4000)
    # Without premiums or surplus, the first claim ruins.
    agrees(simulate_ruin(claims, 0, 0, 1), 1 - exp(-1), 100_000)


def test_delayed_claims():
    def penalty(before, deficit):
        return before + 2 * deficit

    build = partial(
        DelayedClaims,
        by_claim_probabilities=(0.5, 0.8),
        by_claim_sizes=(stats.geom(0.8), ClaimSize(stats.geom(0.6))),
        premium=2,
    )
    for book in both_ways(
        build,
        claim_probabilities=(0.3, 0.2),
        same_period_probabilities=(0.2, 0.3),
        sizes=(stats.geom(2 / 3), stats.geom(3 / 4)),
    ):
        gives([0.26708319, 0.049338259], book.ruin_probability, surplus=[0, 4], horizon=10)
    gives(0.76262181, book.gerber_shiu, surplus=1, penalty=penalty, discount=0.95, horizon=10)
    gives(0.015734733, book.joint_probability, surplus=1, before=2, deficit=1, horizon=10)
    gives(0.13516044, book.joint_cdf, surplus=1, before=2, deficit=3, horizon=10)
    gives(10, book.capital, target=0.005, horizon=10)
    for roots in both_ways(book.lundberg_roots, discount=0.95):
        assert isinstance(roots, LundbergRoots)
        close([roots.inner, roots.outer], [0.94491701, 1.5292459])
        close(np.sort(roots.in_unit_disc.real), [-0.71694063, 0.94491701])
    simulate = partial(book.simulate, paths=4000, seed=1)
    for simulation in both_ways(simulate, surplus=1, horizon=10, penalty=penalty, discount=0.95):
        agrees(simulation, book.gerber_shiu(1, penalty, 0.95, 10), 4000)


def test_delayed_claims_defaults():
    book = DelayedClaims((0.1, 0.2), (0.2, 0.3), (stats.geom(2 / 3), stats.geom(3 / 4)))
    close(book.ruin_probability(4), 0.4697914)
    close(book.gerber_shiu(4), book.ruin_probability(4))
    close(book.joint_probability(0, 0, 1), 0.20161233)
    close(book.joint_cdf(0, 2, 3), 0.60508809)
    assert book.capital(0.005) == 45
    close(book.lundberg_roots().inner, 1)
    agrees(book.simulate(1, 3), book.ruin_probability(1, 3), 100_000)


def test_lundberg_roots_are_a_named_tuple():
    for roots in both_ways(LundbergRoots, inner=1, outer=2, in_unit_disc=[1]):
        assert (roots.inner, roots.outer, roots.in_unit_disc) == tuple(roots) == (1, 2, [1])
