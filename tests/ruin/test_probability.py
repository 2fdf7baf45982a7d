from math import factorial

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from support import assert_within_error

from riskmodels.errors import AccuracyWarning, ModelError
from riskmodels.interest import Curve, Flat, HoLee
from riskmodels.renewal import FGM, RenewalProcess
from riskmodels.ruin import _probability, lundberg_bound, ruin_probability, simulate_ruin
from riskmodels.sizes import ClaimSize

INTEREST = Flat(force=0.05)
CLASSICAL = RenewalProcess(stats.expon(), stats.expon())


def close(expected):
    return pytest.approx(expected, abs=1e-6)


def segerdahl(surplus, premium, rate, force):
    """For Poisson claims whose sizes are exponential with mean 1."""
    shape, start = rate / force, premium / force
    below = special.gammaincc(shape + 1, start)
    return special.gammaincc(shape, start + np.asarray(surplus)) / below


def test_segerdahls_values():
    claims = RenewalProcess(stats.expon(), stats.expon(), interest=INTEREST)
    assert ruin_probability(claims, [0, 5, 10], 1.1) == close([0.79095400, 0.17761110, 0.02414492])


@pytest.mark.parametrize(
    ("premium", "surplus"), [(2040, [0, 30, 300]), (1800, [0, 3800, 4400]), (0, [0, 40_000])]
)
def test_a_large_book_in_millions(premium, surplus):
    claims = RenewalProcess(stats.expon(scale=1 / 2000), stats.expon(scale=3e6), interest=INTEREST)
    found = ruin_probability(claims, 3e6 * np.array(surplus), 3e6 * premium)
    assert found == close(segerdahl(surplus, premium, 2000, 0.05))


@pytest.mark.parametrize("shape", [0.2, 1, 30])
def test_exponential_sizes_without_interest(shape):
    claims = RenewalProcess(stats.gamma(shape, scale=1 / shape), stats.expon())
    root = optimize.brentq(lambda r: (1 + 1.1 * r / shape) ** -shape - 1 + r, 1e-6, 1)
    surplus = np.array([0, 0.7, 5, 60])
    assert ruin_probability(claims, surplus, 1.1) == close((1 - root) * np.exp(-root * surplus))


def test_a_fixed_size_follows_erlangs_queue():
    claims = RenewalProcess(stats.expon(), ClaimSize(stats.uniform(2, 1), limit=1))
    for surplus in (0, 0.5, 1, 2.3, 7):
        loads = [(k - surplus) / 1.25 for k in range(int(surplus) + 1)]
        safe = 0.2 * sum(x**k / factorial(k) * np.exp(-x) for k, x in enumerate(loads))
        assert ruin_probability(claims, surplus, 1.25) == close(1 - safe)


@pytest.mark.parametrize(
    "sizes",
    [
        ClaimSize(stats.lomax(1.5)),
        ClaimSize(stats.lognorm(2)),
        ClaimSize(stats.gamma(0.3), limit=1.7, nil_probability=0.4),
        ClaimSize(stats.geom(1 / 500)),
        ClaimSize(stats.lognorm(1)).layer(2, 3),
        ClaimSize(stats.lomax(2.5)).net([(0.7, 2), (5, 1)], quota_share=0.2),
        ClaimSize(np.random.default_rng(0).lognormal(size=10_000)),
    ],
)
def test_poisson_ruin_from_nothing_depends_only_on_the_loading(sizes):
    claims = RenewalProcess(stats.expon(), sizes)
    assert ruin_probability(claims, 0, 1.25 * sizes.moment(1)) == close(0.8)


@pytest.mark.parametrize(("surplus", "horizon"), [(0, 0.1), (5, 10), (10, 300)])
def test_a_finite_horizon_follows_the_formula_for_exponential_sizes(surplus, horizon):
    load, time = 1 / 1.1, 1.1 * horizon
    root = np.sqrt(load)

    def term(x):
        spread = 1 + load - 2 * root * np.cos(x)
        turn = surplus * root * np.sin(x)
        size = load * np.exp(surplus * (root * np.cos(x) - 1) - time * spread)
        return size * (np.cos(turn) - np.cos(turn + 2 * x)) / spread

    exact = load * np.exp((load - 1) * surplus) - integrate.quad(term, 0, np.pi)[0] / np.pi
    assert ruin_probability(CLASSICAL, surplus, 1.1, horizon=horizon) == close(exact)


@pytest.mark.parametrize("family", [stats.gamma, stats.weibull_min])
@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_elapsed_times_agree_with_simulation_and_stay_under_the_bound(family, shape):
    gaps = family(shape, scale=1 / family(shape).mean())
    claims, elapsed = RenewalProcess(gaps, stats.expon(), interest=Flat(force=0.1)), [0, 0.5, 2]
    found = ruin_probability(claims, 2, 1.3, elapsed)
    assert np.all(found < lundberg_bound(claims, 2, 1.3, elapsed))
    for time, chance in zip(elapsed, found, strict=True):
        assert_within_error(simulate_ruin(claims, 2, 1.3, 60, time, paths=20_000).mean(), chance)


@pytest.mark.parametrize("seed", range(12))
def test_random_laws_agree_with_simulation(seed):
    random = np.random.default_rng(seed)
    unit, shape = 10 ** random.uniform(-2, 7), random.uniform(0.4, 3)
    gaps = [stats.gamma(shape), stats.weibull_min(shape), stats.lognorm(1 / shape)][seed % 3]
    laws = [
        stats.lomax(random.uniform(0.8, 3), scale=unit),
        stats.lognorm(random.uniform(0.3, 2), scale=unit),
        stats.gamma(random.uniform(0.3, 4), scale=unit),
        stats.beta(2, 0.5, scale=unit),
    ]
    sizes = ClaimSize(laws[seed % 4], random.choice([np.inf, 2.3 * unit]), random.choice([0, 0.3]))
    claims = RenewalProcess(
        gaps,
        sizes,
        interest=Flat(force=random.choice([0, 0.08])),
        dependence=FGM(random.choice([-1, 0, 1])),
        first_gap=[None, "stationary", stats.uniform(0.5, 2)][random.integers(3)],
    )
    typical, horizon = sizes.law.median(), 6 * gaps.median()
    surplus, premium = random.uniform(0, 1) * typical, 0.8 * typical / gaps.median()
    elapsed = random.uniform(0, 1)
    within, ever = ruin_probability(
        claims, surplus, premium, elapsed, [horizon, np.inf], tolerance=1e-4
    )
    simulated = simulate_ruin(claims, surplus, premium, horizon, elapsed, paths=40_000, seed=seed)
    assert_within_error(simulated.mean(), within)
    assert within <= ever + 2e-4


def test_atoms_inside_a_law_agree_with_simulation():
    sizes = ClaimSize(stats.lognorm(1)).net([(0.7, 2)])
    claims = RenewalProcess(stats.gamma(2, scale=0.5), sizes, interest=INTEREST, dependence=FGM(-1))
    found = ruin_probability(claims, 0.7, 1, 0.3, horizon=4, tolerance=1e-4)
    assert_within_error(simulate_ruin(claims, 0.7, 1, 4, 0.3).mean(), found)


def test_ruin_is_certain_only_for_ever_and_without_interest():
    assert ruin_probability(CLASSICAL, [0, 1e4], 1).tolist() == [1, 1]
    assert ruin_probability(RenewalProcess(stats.expon(), stats.lomax(0.9)), 5, 100) == 1
    assert ruin_probability(CLASSICAL, 0, 0, horizon=[0, 1]) == close([0, 1 - np.exp(-1)])


def test_a_layer_that_is_never_reached_never_ruins():
    claims = RenewalProcess(stats.expon(), ClaimSize(stats.uniform()).layer(5))
    assert ruin_probability(claims, 0, 0) == 0


@pytest.mark.slow
def test_the_stated_error_covers_a_tail_with_barely_a_mean():
    with pytest.warns(AccuracyWarning) as caught:
        found = ruin_probability(RenewalProcess(stats.expon(), stats.lomax(1.1)), 0, 12.5)
    stated = float(str(caught[0].message).split("error ")[1].split(",")[0])
    assert found == pytest.approx(0.8, abs=stated)


def test_arrays_broadcast():
    claims = RenewalProcess(stats.gamma(2), stats.expon(), interest=INTEREST)
    found = ruin_probability(claims, [[1], [4]], 0.6, [0, 1, 2])
    assert found.shape == (2, 3)
    assert found[1, 2] == close(ruin_probability(claims, 4, 0.6, 2))


def test_a_missed_tolerance_is_said(monkeypatch):
    monkeypatch.setattr(_probability, "MAX_ROUNDS", 1)
    with pytest.warns(AccuracyWarning, match="estimated error"):
        ruin_probability(CLASSICAL, 5, 1.5)
    with pytest.raises(ModelError, match="did not converge"):
        ruin_probability(CLASSICAL, 5, 1.001)


@pytest.mark.parametrize(
    "interest", [Flat(force=-0.01), Curve([1, 2], [0.01, 0.02]), HoLee(force=0.03, volatility=0.01)]
)
def test_other_interest_is_refused(interest):
    with pytest.raises(ModelError, match="flat interest"):
        ruin_probability(RenewalProcess(stats.expon(), stats.expon(), interest=interest), 5, 2)


@pytest.mark.parametrize("name", ["surplus", "premium_rate", "elapsed", "horizon", "tolerance"])
@pytest.mark.parametrize("value", [-1, np.nan])
def test_bad_numbers_are_refused_by_name(name, value):
    with pytest.raises(ModelError, match=name):
        ruin_probability(CLASSICAL, **{"surplus": 5, "premium_rate": 2, name: value})
