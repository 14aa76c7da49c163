import numpy as np
import pytest

from hpcdual.features.sign_expansion.analysis.power_series import PowerSeries, binomials

FORMULAS = {
    "ratio": lambda x, y: (3 - x) * y / (1 + x * y) - 2 / y,
    "powers": lambda x, y: x**3 + y**-1.5 + np.sqrt(y) + 2**x + y**x + np.square(x),
    "logarithm": lambda x, y: np.log(y) * np.exp(-x),
    "waves": lambda x, y: np.sin(x) * np.cosh(y) + np.cos(y) * np.sinh(x) + np.tanh(x),
    "numpy numbers": lambda x, y: np.float64(2) * x - np.int64(3) / y + sum([x, y]),
}


@pytest.mark.parametrize("formula", FORMULAS.values(), ids=FORMULAS)
def test_coefficients_are_those_of_cauchys_integral(formula):
    x, y, radius = [0.3, -1.0, 0.5, 2.0, 0.0, 1.0], [1.7, 0.4, -0.2, 0.0, 1.0, 0.3], 0.2
    circle = radius * np.exp(2j * np.pi * np.arange(64) / 64)
    values = formula(np.polyval(x[::-1], circle), np.polyval(y[::-1], circle))
    expected = np.fft.fft(values)[:6].real / 64 / radius ** np.arange(6)
    assert formula(PowerSeries(x), PowerSeries(y)).coefficients == pytest.approx(expected, abs=1e-9)


def test_a_series_without_a_constant_term_has_whole_powers():
    assert (PowerSeries([0.0, 2.0, 1.0, 0.0]) ** 2).coefficients.tolist() == [0, 0, 4, 4]


def test_an_augmented_assignment_leaves_the_series_of_others_alone():
    series = alias = PowerSeries([1.0, 2.0])
    alias += 1
    assert (series.coefficients.tolist(), alias.coefficients.tolist()) == ([1, 2], [2, 2])


@pytest.mark.parametrize("function", [abs, lambda x: x > 0, np.floor])
def test_what_is_not_analytic_is_refused(function):
    with pytest.raises(TypeError):
        function(PowerSeries([1.0, 2.0]))


def test_binomials_of_negative_counts():
    assert np.array(binomials(np.array([3, -2]), 4)).T.tolist() == [[1, 3, 3, 1, 0], [1, -2, 3, -4, 5]]
