"""Random size laws and treaties, against sums over a fine list of amounts."""

from math import inf

import numpy as np
import pytest
from scipy import stats

from riskmodels._estimation.severity.spliced import Spliced
from riskmodels._numerics.size_quadrature import quadrature_of
from riskmodels.errors import ModelError
from riskmodels.interest import Flat
from riskmodels.renewal import RenewalProcess
from riskmodels.sizes import ClaimSize

pytestmark = pytest.mark.filterwarnings("ignore::riskmodels.errors.AccuracyWarning")
GAMMA = stats.make_distribution(stats.gamma)


def cells(survival):
    edges = np.r_[0, np.geomspace(1e-7, 1e7, 200_000)]
    return (edges[:-1] + edges[1:]) / 2, -np.diff(survival(edges))


def random_law(kind, generator):
    """A law, and the amounts and chances that stand for it."""
    cents = generator.choice(1000, 6, replace=False) / 100
    chances, shape = generator.dirichlet(np.ones(6)), generator.uniform(0.5, 3)
    if kind == 0:
        return stats.rv_discrete(values=(cents, chances))(), cents, chances
    if kind == 1:
        sample = generator.choice(cents, 40)
        return sample, sample, np.full(40, 1 / 40)
    if kind == 2:
        law = stats.geom(1 / (1 + shape))
        return law, np.arange(1.0, 400), law.pmf(np.arange(1, 400))
    if kind == 3:
        law = stats.Mixture([GAMMA(a=shape), stats.Uniform(a=6, b=7)], weights=[0.8, 0.2])
        return law, *cells(law.ccdf)
    if kind == 4:
        law = Spliced(stats.lognorm(1), 1 + shape, 0.1, 0.2, 2)
    else:
        law = stats.beta(shape, 0.5, scale=8)
    return law, *cells(law.sf)


def random_case(seed):
    """Sizes, each with its amounts and chances, worked out by clipping."""
    generator = np.random.default_rng(seed)
    law, amounts, chances = random_law(seed % 6, generator)
    limit, nil, share = (generator.choice(c) for c in ([inf, 6.55], [0, 0.3], [0, 0, 0.35]))
    a, b, c, d = np.sort(generator.choice(700, 4, replace=False)) / 100
    layers = [(c, generator.choice([d - c, inf])), (a, b - a)]
    gross = ClaimSize(law, limit, nil)
    x, chances = np.r_[0, np.minimum(amounts, limit)], np.r_[nil, (1 - nil) * chances]
    kept = (1 - share) * (x - sum(np.clip(x - low, 0, width) for low, width in layers))
    net = gross.net(layers, share)
    sizes = [gross, gross.ceded(layers, share), net, net.layer(0.2, 1.1)]
    return sizes, [x, x - kept, kept, np.clip(kept - 0.2, 0, 1.1)], chances


@pytest.mark.parametrize("seed", range(36))
def test_sizes_match_brute_force(seed):
    sizes, amounts, chances = random_case(seed)
    for size, x in zip(sizes, amounts, strict=True):
        found = [size.moment(0), size.moment(1), size.moment(2), size.mgf(-0.7)]
        exact = [1, chances @ x, chances @ x**2, chances @ np.exp(-0.7 * x)]
        assert found == pytest.approx(exact, rel=3e-6, abs=1e-12)
        for at in (1e-9, 0.7771, 2.3456):
            assert size.survival(at) == pytest.approx(chances @ (x > at), abs=5e-4)
    assert sizes[1].moment(1) + sizes[2].moment(1) == pytest.approx(sizes[0].moment(1), rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_totals_match_a_plain_fft(seed):
    sizes, amounts, chances = random_case(seed)
    for size, x in zip(sizes[1:3], amounts[1:3], strict=True):
        masses = np.bincount(np.rint(x * 2000).astype(int).clip(max=1 << 18), chances)
        cdf = np.fft.irfft(np.exp(3 * (np.fft.rfft(masses, 1 << 19) - 1))).cumsum()
        claims = RenewalProcess(stats.expon(scale=1 / 3), size, interest=Flat(force=0))
        loss = claims.distribution(1)
        assert loss.value_at_risk(0.99) == pytest.approx(
            np.searchsorted(cdf, 0.99) / 2000, rel=max(1e-3, loss.numerical_error)
        )


@pytest.mark.parametrize("seed", range(6))
def test_a_layer_depends_on_the_gap_through_the_rank_of_the_gross_claim(seed):
    sizes, amounts, chances = random_case(seed)
    order = np.argsort(amounts[0])
    tilt = chances[order] * (1 - 2 * chances[order].cumsum() + chances[order])
    for size, x in zip(sizes, amounts, strict=True):
        assert quadrature_of(size).moment(1, tilted=True) == pytest.approx(tilt @ x[order], 1e-4)


@pytest.mark.parametrize(
    "law",
    [
        stats.geom(1 / 5000),
        stats.geom(1e-7),
        stats.poisson(1e7),
        stats.Binomial(n=10, p=0.3),
        stats.truncate(stats.Normal(mu=3, sigma=2), lb=0),
    ],
)
def test_long_and_newer_laws_keep_their_means(law):
    assert ClaimSize(law).moment(1) == pytest.approx(law.mean(), rel=1e-8)


def test_a_fixed_amount_and_a_share_of_nothing():
    assert RenewalProcess(stats.expon(), 2.5).moment(1, 2) == pytest.approx(5)
    nothing = RenewalProcess(stats.expon(), ClaimSize(stats.expon()).ceded())
    assert nothing.distribution(1).mass_at_zero() == 1


class Leaky(stats.rv_discrete):
    def _pmf(self, k):
        return 0.4 + 0 * k


class Inconsistent(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)

    def _cdf(self, x):
        return -np.expm1(-2 * x)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (Leaky(a=1, b=2)(), "do not add up"),
        (Inconsistent(a=0)(), "does not agree"),
        (stats.gamma(0.002), "orders of magnitude"),
        (stats.zipf(3), "too long a tail"),
    ],
)
def test_a_law_that_loses_mass_is_refused(law, cause):
    with pytest.raises(ModelError, match=cause):
        ClaimSize(law).moment(1)


@pytest.mark.parametrize(
    ("layers", "share", "cause"),
    [
        ([(1, 3), (2, inf)], 0, "3 xs 1 and unlimited xs 2 overlap"),
        ([(-1, 3)], 0, "3 xs -1 has a negative"),
        ([(1, -3)], 0, "-3 xs 1 has a negative"),
        ((1, 3), 0, "pairs"),
        ([], 1.5, "quota_share"),
    ],
)
def test_a_bad_treaty_is_refused_by_name(layers, share, cause):
    with pytest.raises(ModelError, match=cause):
        ClaimSize(5).ceded(layers, share)
