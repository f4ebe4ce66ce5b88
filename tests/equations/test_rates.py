"""Rates with a removable 0/0, against 80-digit arithmetic on the formula as written."""

import mpmath
import numpy as np
import pytest
import sympy
from scipy.special import exprel

import mmo_core as mmo

V = sympy.Symbol("V")
PARAMETERS = {"a": 0.5, "b": -40.0, "k": 8.0}
RATES = [
    ("0.1*(V + 40)/(1 - exp(-(V + 40)/10))", -40),
    ("-0.1*(V + 23)/(exp(-0.1*(V + 23)) - 1)", -23),
    ("(2.5 - 0.1*V)/(exp(2.5 - 0.1*V) - 1)", 25),
    ("0.01*(10 - V)/(exp(1 - V/10) - 1)*(1 - a)", 10),
    ("(V + 40)/(10 - 10*exp(-V/10 - 4))", -40),
    ("a*(V - b)/(1 - exp((b - V)/k))", -40),
    ("k*(V - b)/(exp(k*(V - b)) - 1)", -40),
    ("(100*V + 50)/10/(1 - exp(-(100*V + 50)/10))", -0.5),
    ("a*V*(2 - k*exp(-V/k))/(1 - exp(-V/k))", 0),
    ("V*exp(V)/(exp(V) - 1)", 0),
    ("1/(2 + V/(1 - exp(-V)))", 0),
    ("V^2/(1 - exp(-V))^2", 0),
    ("V/(1 - exp(-V)) + 3/(1 - exp(-V - 3)) + V/(1 - exp(-V - 3))", -3),
    ("(exp(V) - 1)/V", 0),
    ("V/(exp(V) - exp(-V))", 0),
    ("V/expm1(V) + V/sinh(V/k) + V/tanh(V)", 0),
]


@pytest.mark.parametrize(("text", "zero"), RATES)
def test_values_and_three_derivatives_are_right_at_and_near_the_zero(text, zero):
    model = mmo.Model({"V": text}, PARAMETERS)
    symbol = model.symbols["V"]
    written = model.equations["V"].subs({model.symbols[p]: sympy.Rational(x) for p, x in PARAMETERS.items()})
    exact = sympy.lambdify(symbol, [written.diff(symbol, k) for k in range(4)], "mpmath")
    ours = model._system.function("test", lambda: [model._system.field[0].diff(symbol, k) for k in range(4)])
    points = zero + np.array([0, 1e-13, -1e-10, 1e-6, -1e-3, 0.05, -0.69, 0.71, 3.5, -8])
    with mpmath.workdps(200):
        expected = np.array([exact(mpmath.mpf(x) + mpmath.mpf("1e-30")) for x in points], dtype=float).T
    found = ours(points[None], model._values)
    for k in range(4):
        np.testing.assert_allclose(found[k], expected[k], rtol=1e-10, atol=1e-11 * abs(expected[k]).max())


@pytest.mark.parametrize("form", [lambda rate: rate, sympy.expand, sympy.simplify, sympy.together])
def test_sympy_with_floats(form):
    model = mmo.Model({"V": form(0.1 * (V + 40) / (1 - sympy.exp(-0.1 * (V + 40))))})
    assert model.rhs([-40.0]) == pytest.approx(1, rel=1e-11)
    assert model.jacobian([-40.0 + 1e-10]) == pytest.approx(0.05, rel=1e-9)


def test_a_rate_split_over_helpers_is_right_in_compiled_code():
    model = mmo.Model({"V": "0", "q": "top/bottom"}, helpers={"top": "V + 40", "bottom": "1 - exp(-top/10)"})
    for voltage, rate in ((-40, 10), (-20, 20 / (1 - np.exp(-2))), (-9000, 0)):
        assert mmo.simulate(model, {"V": voltage, "q": 0}, 1).end["q"] == pytest.approx(rate, abs=1e-10)


def test_a_true_pole_stays():
    assert np.isinf(mmo.Model({"V": "(V + 1)/(1 - exp(-V))"}).rhs([0.0]))


def test_a_steep_sigmoid_has_a_finite_slope():
    model = mmo.Model({"V": "1/(1 + exp(-V/0.01))"})
    np.testing.assert_array_equal(model.jacobian([[-80.0, 0.0, 80.0]]).ravel(), [0, 25, 0])


def test_a_hill_function_has_a_slope_at_zero():
    model = mmo.Model({"c": "c^n/(1 + c^n)"}, {"n": 4})
    np.testing.assert_allclose(model.jacobian([[0.0, 1.0]]).ravel(), [0, 1])
    assert model.with_parameters(n=1).jacobian([0.0]) == 1


@pytest.mark.parametrize("argument", ["sin(x)", "-3*x^2", "x*cos(x)", "-(sin(x) + x^3)/10", "tanh(x)^2/7"])
def test_exprel_is_smooth_at_zero_whatever_its_argument(argument):
    model, points = mmo.Model({"x": f"1/exprel({argument})"}), [[0.0, 1e-20, -1e-9, 0.3]]
    np.testing.assert_allclose(model.rhs(points)[0], 1 / exprel(model.evaluate(argument, points)), rtol=1e-14)
    assert np.isfinite(model.jacobian(points)).all()
