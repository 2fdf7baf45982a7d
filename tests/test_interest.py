import numpy as np
import pytest

from riskmodels.errors import ModelError
from riskmodels.interest import Curve, Flat, ForceFunction, HoLee, StartDependent, Vasicek


def test_rate_and_force_are_two_names_for_flat_interest():
    assert Flat(rate=0.03).discount(10) == pytest.approx(1.03**-10)
    assert Flat(force=np.log(1.03)).discount([0, 2.5]) == pytest.approx([1, 1.03**-2.5])
    assert Flat(rate=0.03).net_of(0.01).discount(4) == pytest.approx((1.01 / 1.03) ** 4)


def test_a_curve_has_constant_forward_rates_between_and_beyond_its_maturities():
    curve = Curve([1, 3], [0.01, 0.03])
    forward = (1.03**-3 * 1.01) ** 0.5
    assert curve.discount([1, 2, 3, 4]) == pytest.approx(
        [1 / 1.01, forward / 1.01, 1.03**-3, forward * 1.03**-3]
    )
    assert curve.discount(1, start=1) == pytest.approx(forward)
    assert Curve.from_yearly_rates([0.01, 0.05]).discount(2) == pytest.approx(1 / 1.01 / 1.05)


def test_start_dependent_rates_use_the_row_of_the_start():
    interest = StartDependent([[0.01, 0.02, 0.03], [np.nan, 0.05, 0.06]])
    assert interest.discount(2) == pytest.approx(1 / 1.01 / 1.02)
    assert interest.discount(2, start=1) == pytest.approx(1 / 1.05 / 1.06)
    with pytest.raises(ModelError, match="start at time 2"):
        interest.discount(1, start=2)


def test_ho_lee_has_the_expected_discount_of_the_slides():
    expected = np.exp(-0.03 * 20 - 0.002 * 20**2 / 2 + 0.01**2 * 20**3 / 6)
    assert HoLee(force=0.03, drift=0.002, volatility=0.01).discount(20) == pytest.approx(expected)


@pytest.mark.parametrize(
    "make",
    [
        Flat,
        lambda: Flat(rate=0.1, force=0.1),
        lambda: Flat(rate=-1),
        lambda: Curve([2, 1], [0.01, 0.01]),
        lambda: Curve([1, 2], [0.01]),
        lambda: HoLee(force=0.03, volatility=-1),
    ],
)
def test_impossible_interest_is_refused(make):
    with pytest.raises(ModelError):
        make()


def test_a_curve_gives_back_its_spot_rates():
    maturities, rates = Curve([1, 5], [0.02, 0.03]).spot_rates()
    assert (maturities, rates) == ([1, 5], pytest.approx([0.02, 0.03]))


def test_expected_interest_keeps_the_discount_factors_and_is_certain():
    random = HoLee(force=0.03, volatility=0.01)
    # The integral of a Brownian motion to time t has variance t^3 / 3.
    assert random.log_discount_covariance(10, 10) == pytest.approx(0.01**2 * 10**3 / 3)
    assert random.mean_log_discount(10) == pytest.approx(-0.3)
    certain = random.expected()
    assert certain.discount([1, 10], 2) == pytest.approx(random.discount([1, 10], 2), rel=1e-14)
    assert certain.log_discount_covariance(10, 10) == 0


def test_a_force_that_jumps_and_one_that_waves():
    years = np.array([0, 0.001, 2.3, 7, 200])
    steps = ForceFunction(lambda t: 0.01 if t < np.pi else 0.04)
    logs = 0.01 * years + 0.03 * np.maximum(years + 1 - np.pi, 0)
    assert steps.discount(years, start=1) == pytest.approx(np.exp(-logs), rel=1e-10)
    assert steps.net_of(0.01).long_run_force() == pytest.approx(0.04 - np.log(1.01))
    waves = ForceFunction(lambda t: 0.03 + 0.1 * np.cos(7 * t))
    logs = 0.03 * years + 0.1 * np.sin(7 * years) / 7
    assert waves.discount(years) == pytest.approx(np.exp(-logs), rel=1e-10)
    with pytest.raises(ModelError, match="not finite"):
        ForceFunction(lambda t: 0.02 if t < 3 else np.nan).discount(5)


@pytest.mark.parametrize("reversion", [0.001, 0.3, 5])
def test_vasicek_gives_the_textbook_bond_price_and_covariance(reversion):
    interest, years = Vasicek(force=0.02, mean=0.05, reversion=reversion, volatility=0.02), 10
    b = -np.expm1(-reversion * years) / reversion
    a = (0.05 - 0.02**2 / (2 * reversion**2)) * (b - years) - 0.02**2 * b**2 / (4 * reversion)
    assert interest.discount(years) == pytest.approx(np.exp(a - 0.02 * b), rel=1e-9)
    assert interest.expected().discount(years) == pytest.approx(np.exp(a - 0.02 * b), rel=1e-9)
    # The covariance of the force at two times, summed over 2 to 5 and over 2 to 7.
    s, t = np.meshgrid(np.arange(2.0025, 5, 0.005), np.arange(2.0025, 7, 0.005))
    forces = (np.exp(-reversion * abs(s - t)) - np.exp(-reversion * (s + t))) / (2 * reversion)
    found = interest.net_of(0.02).log_discount_covariance(5, 3, start=2)
    assert found == pytest.approx(0.02**2 * forces.sum() * 0.005**2, rel=1e-4)
