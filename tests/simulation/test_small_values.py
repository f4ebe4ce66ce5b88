"""Variables that fall far below the absolute tolerance."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mmo_core as mmo

pytestmark = pytest.mark.filterwarnings("error")
# x = exp(t^2/2 - T t) sinks to exp(-T^2/2), and is back at 1 when t = 2 T. It feeds y strongly.
DELAYED = mmo.Model({"y": "1e4*(x - y)", "x": "u*x", "u": "1"})


def comes_back(depth, **options):
    return mmo.simulate(DELAYED, {"x": 1, "y": 0, "u": -depth}, 3 * depth, until="x > 1", **options)


@pytest.mark.parametrize("depth", [5, 12, 35])
def test_the_delay_past_a_transcritical_point_is_exact(depth):
    assert comes_back(depth).t[-1] == pytest.approx(2 * depth, rel=1e-6)


def test_an_epidemic_returns_from_a_plane_of_two_variables():
    def in_logarithms(t, state):
        s, e, i = state[0], *np.exp(state[1:])
        return [0.002 * (1 - s) - 6 * s * i, 6 * s * i / e - 2, 2 * e / i - 1]

    def outbreak(t, state):
        return state[2] - math.log(1e-3)

    outbreak.direction = 1
    start = [0.9, math.log(0.01), math.log(0.01)]
    right = solve_ivp(in_logarithms, (0, 600), start, "LSODA", events=outbreak, rtol=1e-11, atol=1e-12)
    assert right.success and right.y[2].min() < -30 and len(right.t_events[0]) > 1
    model = mmo.Model({"S": "0.002*(1 - S) - 6*S*I", "E": "6*S*I - 2*E", "I": "2*E - I"})
    run = mmo.simulate(model, {"S": 0.9, "E": 0.01, "I": 0.01}, 600)
    np.testing.assert_allclose(run.crossings("I", 1e-3).t, right.t_events[0], rtol=1e-5)


def test_a_trickle_of_immigrants_sets_the_return():
    # Once x has forgotten its start, x = m sqrt(2 pi) exp(u^2/2) for large u.
    model = mmo.Model({"x": "u*x + m", "u": "1"}, {"m": 1e-25})
    run = mmo.simulate(model, {"x": 1, "u": -20}, 60, until="x > 1")
    assert run.end["u"] == pytest.approx(math.sqrt(-2 * math.log(1e-25 * math.sqrt(math.tau))), rel=1e-6)


def test_a_seed_far_below_the_tolerance_grows_on_time():
    run = mmo.simulate(mmo.Model({"x": "x*(1 - x)"}), {"x": 1e-100}, 300, until="x > 0.5")
    assert run.t[-1] == pytest.approx(100 * math.log(10), rel=1e-7)


def said_of(call):
    """A lost variable may leave by either side, or not at all; each outcome must name the cause."""
    with pytest.raises((RuntimeWarning, mmo.SolverError)) as caught:
        call()
    return str(caught.value)


def test_what_cannot_be_followed_is_said_with_its_cause():
    assert "x fell below the range of double precision" in said_of(lambda: comes_back(45))
    assert "x fell below atol = 1e-09" in said_of(lambda: comes_back(12, atol=1e-9))


@pytest.mark.parametrize(
    "equations",
    [
        {"x": "-1e4*x", "y": "-y"},
        {"x": "y", "y": "-x - 0.5*y - x^3"},
        {"x": "(exp(-x) - 1)*y", "y": "1 - y"},
        {"x": "-sqrt(x)", "y": "sqrt(x) - y"},
        {"x": "-1e3*x", "y": "x^1.7 - y"},
        {"x": "1e3*(y - x) - x^2.5", "y": "-1e3*y"},
    ],
)
def test_a_decay_that_is_for_good_costs_few_steps(equations):
    run = mmo.simulate(mmo.Model(equations), {"x": 1, "y": 1}, 1e5)
    assert abs(run.end["x"]) < 1e-10 and len(run.t) < 8000


def test_a_rate_that_is_only_rounding_error_is_not_followed():
    model = mmo.Model({"x": "y", "y": "-x", "u": "(x + 3*y)*x - x^2 - 3*x*y - u*x^2"})
    assert len(mmo.simulate(model, {"x": 1, "y": 0, "u": 0}, 50)._steps.rows) < 3000


def test_a_low_power_of_a_decayed_variable_is_not_cut_off():
    run = mmo.simulate(mmo.Model({"x": "-x", "y": "x^0.05"}), {"x": 1, "y": 0}, 1e4)
    assert run.end["y"] == pytest.approx(20, rel=1e-7)


def test_a_second_order_decay_stays_positive_far_below_the_tolerance():
    run = mmo.simulate(mmo.Model({"a": "-1e9*b*a^2", "b": "1 - b"}), {"a": 1, "b": 1}, 1e12)
    assert run.end["a"] == pytest.approx(1 / (1 + 1e21), rel=1e-5, abs=0)
