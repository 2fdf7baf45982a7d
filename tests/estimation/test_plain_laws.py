"""The laws that are written out, against scipy's."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

from riskmodels._estimation.fitting.families import FAMILIES
from riskmodels._numerics import plain_laws as plain

CHANCES = np.r_[np.geomspace(1e-200, 0.01, 60), np.linspace(0.02, 0.98, 49)]
SHAPES = {
    plain.Exponential: [()],
    plain.Gamma: [(0.05,), (0.93,), (1,), (3.7,), (4.2,), (30,), (1000,)],
    plain.Weibull: [(0.3,), (1,), (30,)],
    plain.Lognormal: [(0.02,), (1,), (6,)],
    plain.Lomax: [(0.8,), (2.5,), (200,)],
}


@pytest.mark.parametrize(
    ("kind", "shapes"), [(kind, shapes) for kind, listed in SHAPES.items() for shapes in listed]
)
def test_each_law_is_scipys_in_both_tails(kind, shapes):
    ours, theirs = kind(*shapes, scale=3), getattr(stats, kind.name)(*shapes, scale=3)
    x = np.r_[theirs.isf(CHANCES), theirs.ppf(CHANCES)]
    x = np.r_[-1, 0, x[x > 1e-300]]
    with np.errstate(divide="ignore"):
        for method in ("sf", "cdf", "logsf", "logpdf"):
            expected = getattr(theirs, method)(x)
            assert getattr(ours, method)(x) == pytest.approx(expected, rel=1e-10, abs=1e-290)
    for method in ("ppf", "isf"):
        expected = getattr(theirs, method)(np.r_[0, CHANCES, 1])
        assert getattr(ours, method)(np.r_[0, CHANCES, 1]) == pytest.approx(expected, rel=1e-10)
    assert (ours.sf(np.inf), ours.cdf(np.inf), ours.pdf(np.inf)) == (0, 1, 0)
    assert ours.mean() == pytest.approx(theirs.mean())
    assert all(np.isscalar(getattr(ours, m)(0.5)) for m in ("sf", "logsf", "cdf", "pdf", "ppf"))


def test_a_law_moves_with_its_location_and_leaves_the_rest_to_scipy():
    ours, theirs = plain.Gamma(2, loc=5, scale=3), stats.gamma(2, loc=5, scale=3)
    assert ours.pdf([4, 6]) == pytest.approx(theirs.pdf([4, 6]))
    assert (ours.support(), ours.std(), ours.dist.name) == ((5, np.inf), theirs.std(), "gamma")
    assert np.array_equal(ours.rvs(3, random_state=1), theirs.rvs(3, random_state=1))
    assert pickle.loads(pickle.dumps(ours)).median() == pytest.approx(theirs.median())


def test_two_exponentials_are_their_mixture():
    law, x = plain.TwoExponentials(0.3, 0.05, scale=2), np.geomspace(1e-6, 500, 40)
    parts = stats.expon(scale=0.1), stats.expon(scale=2)
    assert law.sf(x) == pytest.approx(0.3 * parts[0].sf(x) + 0.7 * parts[1].sf(x), rel=1e-12, abs=0)
    assert law.pdf(x) == pytest.approx(
        0.3 * parts[0].pdf(x) + 0.7 * parts[1].pdf(x), abs=0, rel=1e-12
    )
    assert law.isf(law.sf(x)) == pytest.approx(x, rel=1e-9)
    assert law.moment(2) == pytest.approx(integrate.quad(lambda t: 2 * t * law.sf(t), 0, 99)[0])


def test_the_pipeline_loads_without_the_slowest_libraries():
    script = (
        "import sys, riskmodels._pipeline.run;"
        "assert not {'scipy.stats', 'scipy.signal', 'scipy.interpolate'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_law_passes_zero_without_a_warning(name):
    family = FAMILIES[name]
    assert family.survival_at(np.zeros(1), np.r_[0, family.shape_starts[0]]) == pytest.approx(1)
