"""The machine code made from expressions, against mpmath and NumPy."""

import gc
import random
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import sympy

import mmo_core as mmo
from mmo_core.equations import _assembly, _numeric
from mmo_core.equations._special import Bernoulli, derivative

X, Y, A = sympy.symbols("x y a", real=True)
FUNCTIONS = (
    "exp log sin cos tan asin acos atan sinh cosh tanh asinh atanh erf erfc sqrt Abs sign floor".split()
)


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice([X, Y, A, X + sympy.Rational(rng.randint(1, 9), 7)])
    a, b = (random_expression(rng, depth - 1) for _ in range(2))
    positive = 1 + b**2
    return rng.choice(
        [a + b, a - 2 * b, a * b, a / positive, positive ** rng.randint(-9, 9), positive ** sympy.sin(a)]
        + [sympy.atan2(a, positive), sympy.acosh(1 + positive), sympy.Max(a, b), a / (1 + sympy.exp(-b))]
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function(name):
    formula, points = getattr(sympy, name)(X), [0.03, 0.4, 0.97]
    found = mmo.Model({"x": formula}).rhs([points])[0]
    np.testing.assert_allclose(found, [float(formula.subs(X, x)) for x in points], rtol=1e-14)


@pytest.mark.parametrize("optimised", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_random_expressions(seed, optimised, monkeypatch, tmp_path):
    monkeypatch.setenv("MMO_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_assembly, "_TOO_LONG_TO_OPTIMISE", 10**9 * optimised)
    rng = random.Random(seed)
    formulas = [random_expression(rng, 3) for _ in range(3)]
    points = np.random.default_rng(seed).uniform(-1, 1, (6, 2))
    exact = sympy.lambdify([X, Y, A], formulas, "mpmath")
    with mpmath.workdps(40):
        expected = np.array([exact(*map(mpmath.mpf, [*point, 0.3])) for point in points], dtype=float)
    model = mmo.Model(dict(zip("xyz", formulas, strict=True)), {"a": 0.3})
    function = _numeric.NumericFunction(model._system.field, [X, Y], [A])
    np.testing.assert_allclose(function.rows(points, [0.3]), expected, rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("order", range(6))
def test_the_derivatives_of_the_rate_function_on_both_sides_of_the_series(order):
    points = np.array([-800, -30, -0.71, -0.69, -1e-4, 0.2, 0.69, 0.71, 5, 800])
    with mpmath.workdps(60):
        expected = [
            float(mpmath.diff(lambda x: x / mpmath.expm1(x), x, order)) for x in map(mpmath.mpf, points)
        ]
    found = _numeric.NumericFunction([Bernoulli(order, X)], [X], [])([points], [])[0]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


def test_exponentials_are_right_to_rounding_over_the_whole_range():
    rng = np.random.default_rng(0)
    points = np.concatenate(
        [rng.uniform(-745, 709, 300), rng.normal(size=300) * 10 ** rng.uniform(-20, 1, 300)]
    )
    exact = {
        sympy.exp(X): mpmath.exp,
        sympy.tanh(X): mpmath.tanh,
        Bernoulli(0, X): lambda x: x / mpmath.expm1(x),
    }
    found = _numeric.NumericFunction(list(exact), [X], [])([points], [])
    with mpmath.workdps(40):
        expected = np.array([[f(mpmath.mpf(x)) for x in points] for f in exact.values()], dtype=float)
    np.testing.assert_allclose(found[0], expected[0], rtol=2.3e-16, atol=5e-324)
    np.testing.assert_allclose(found[1:], expected[1:], rtol=7e-16, atol=1e-320)


@pytest.mark.parametrize("name", ["exp", "tanh", "cosh"])
def test_exponentials_at_the_edges(name):
    points = np.array([0, 1e-320, 709.7, 711, -745, -747, 1e300, -1e300, np.inf, -np.inf, np.nan])
    with np.errstate(over="ignore"):
        expected = getattr(np, name)(points)
    np.testing.assert_allclose(mmo.Model({"x": f"{name}(x)"}).rhs([points])[0], expected, rtol=1e-15)


@pytest.mark.parametrize("seed", range(10))
def test_derivatives_are_those_of_sympy(seed):
    rng = random.Random(seed)
    formula = getattr(sympy, FUNCTIONS[2 * seed % 19])(sympy.tanh(random_expression(rng, 3)) ** 2 / 2)
    safe = mmo.Model({"x": formula, "y": 0}, {"a": 0.3})._system.field[0]
    pairs = [slope for x in (X, Y, A) for slope in (derivative(safe, x), safe.diff(x))]
    found = _numeric.NumericFunction(pairs, [X, Y], [A])(
        np.random.default_rng(seed).uniform(-1, 1, (2, 6)), [0.3]
    )
    np.testing.assert_allclose(found[::2], found[1::2], rtol=1e-10, atol=1e-14)


def test_a_long_list_is_cut_into_parts_that_give_the_same_values():
    shifts, points = np.arange(400) / 64, np.linspace(-1, 1, 5)
    function = _numeric.NumericFunction(
        {3 * k: sympy.exp(X + Y * c) for k, c in enumerate(shifts)}, [X, Y], [], 1200
    )
    found = function([points, points**2], [])
    assert function.lines > 2 * _assembly._LINES_A_PART and not found[1::3].any()
    np.testing.assert_allclose(found[::3], np.exp(points + np.outer(shifts, points**2)), rtol=1e-14)


def test_states_and_times_broadcast_whatever_their_layout():
    model = mmo.Model({"x": "x + 10*y + 100*t", "y": "2"})
    states = np.arange(24).reshape(2, 3, 4)[:, ::-1, ::2]
    times = np.arange(5.0)[:, None, None]
    found = model.rhs(states, times)
    np.testing.assert_array_equal(found[0], states[0] + 10 * states[1] + 100 * times)
    np.testing.assert_array_equal(found[1], np.full((5, 3, 2), 2))
    np.testing.assert_array_equal(model.rhs([1, 2], [0, 1])[0], [21, 121])
    assert model.rhs(np.empty((2, 0))).shape == (2, 0)


def test_arrays_that_do_not_fit_never_reach_the_code():
    function = _numeric.NumericFunction([X + A], [X, Y], [A])
    for points, values, times in [((3, 1), 1, ()), ((3, 2), 0, ()), ((3, 2), 1, 2), (2, 1, ())]:
        with pytest.raises(ValueError, match="do not fit"):
            function.rows(np.zeros(points), np.zeros(values), np.zeros(times))


def test_code_is_made_and_freed_safely_in_threads():
    model = mmo.Model({"x": "-x"})

    def value(k):
        gc.collect(0)
        return model.evaluate(f"exp(x) + {k}", {"x": 0.0})

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(value, range(300))) == list(range(1, 301))
