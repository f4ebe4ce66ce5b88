import tracemalloc

import numpy as np
import pytest
import scipy

import mmo_core as mmo

CIRCLE = mmo.Model({"x": "y", "y": "-x"}, start={"x": 0, "y": 1})
LEAKY = mmo.Model({"v": "2 - v"}, reset=mmo.Reset(when="v > 1", to={"v": 0}), start={"v": 0})


def test_crossings_and_extrema_of_a_sine():
    run = mmo.simulate(CIRCLE, t_end=10)
    np.testing.assert_allclose(run.crossings("x", 0.5).t, np.pi * np.array([1, 13]) / 6, atol=1e-8)
    np.testing.assert_allclose(run.crossings("x - y", direction="down").t, [1.25 * np.pi], atol=1e-8)
    np.testing.assert_allclose(run.maxima("x").t, [np.pi / 2, 2.5 * np.pi], atol=1e-6)
    np.testing.assert_allclose(run.minima("x")["x"], [-1], atol=1e-8)
    assert len(run.maxima("x", floor=2.5)) == 0


def test_a_grazing_peak_is_seen():
    assert len(mmo.simulate(CIRCLE, t_end=20).crossings("x", 1 - 1e-7, direction="both")) == 6
    assert mmo.simulate(CIRCLE, t_end=20, until="x > 0.9999999").t[-1] == pytest.approx(np.pi / 2, abs=1e-3)


def test_directions_keep_their_meaning_backwards():
    run = mmo.simulate(CIRCLE, t_end=-7)
    np.testing.assert_allclose(run.crossings("x", 0.5).t, [np.pi / 6 - 2 * np.pi], atol=1e-8)
    np.testing.assert_allclose(run.maxima("x").t, [-1.5 * np.pi], atol=1e-6)
    assert run.at(-1.0)["x"] == pytest.approx(-np.sin(1))
    with pytest.raises(mmo.ModelError, match="outside the run"):
        run.at(1.0)


def test_until_counts_crossings_but_not_the_start():
    run = mmo.simulate(CIRCLE, t_end=1e12, until="x > 0", until_count=3)
    assert run.stopped and run.t[-1] == pytest.approx(6 * np.pi)
    assert not mmo.simulate(CIRCLE, t_end=5, until="x > 2").stopped


def test_resets_of_the_leaky_integrator():
    run = mmo.simulate(LEAKY, t_end=200)
    np.testing.assert_allclose(run.resets.t, np.log(2) * np.arange(1, 289), rtol=1e-8)
    assert run["v"].max() == pytest.approx(1, abs=1e-12) and np.sum(np.diff(run.t) == 0) == 288
    assert len(run.maxima("v")) == 0
    assert mmo.simulate(LEAKY, t_end=9, until="reset", until_count=2).t[-1] == pytest.approx(np.log(4))
    assert mmo.simulate(LEAKY, {"v": 5}, 1).resets.t == pytest.approx([0, np.log(2)])


def test_a_reset_uses_the_state_before_it_and_may_leave_its_condition_alone():
    swap = mmo.Model({"a": 0, "b": 0}, reset=mmo.Reset("t > 1", {"a": "b", "b": "a"}))
    assert mmo.simulate(swap, {"a": 1, "b": 2}, 5).end == {"a": 2, "b": 1}
    counter = mmo.Model({"x": "y", "y": "-x", "n": 0}, reset=mmo.Reset("x > 0.3", {"n": "n + 1"}))
    assert mmo.simulate(counter, {"x": 0, "y": 1, "n": 0}, 200 * np.pi).end["n"] == 100


def test_an_exponential_spike_reaches_its_threshold_late_in_a_run():
    model = mmo.Model({"v": "exp(v)"}, reset=mmo.Reset("v > 45", {"v": 0}))
    np.testing.assert_allclose(
        mmo.simulate(model, {"v": 0}, 1003.5, t_start=1000).resets.t, [1001, 1002, 1003]
    )


@pytest.mark.parametrize("landing", [2, 1, 1 - 1e-13, 1 - 1e-9, "v"])
def test_a_reset_without_end_is_an_error(landing):
    with pytest.raises(mmo.SolverError, match=r"t = 0\.693.*v = .*without end"):
        mmo.simulate(LEAKY.with_reset(mmo.Reset("v > 1", {"v": landing})), t_end=10)


@pytest.mark.parametrize("bounce", [0.1, 0.5, 0.9])
def test_a_bouncing_ball_stops_where_its_bounces_accumulate(bounce):
    ball = mmo.Model({"x": "v", "v": -2}, {"e": bounce}, reset=mmo.Reset("x < 0", {"v": "-e*v"}))
    with pytest.raises(mmo.SolverError, match="without end") as caught:
        mmo.simulate(ball, {"x": 1, "v": 0}, 100)
    assert float(str(caught.value).split()[6]) == pytest.approx((1 + bounce) / (1 - bounce), rel=1e-4)


def test_resets_do_not_run_backwards():
    with pytest.raises(mmo.SolverError, match="backwards"):
        mmo.simulate(mmo.Model({"v": -1}, reset=LEAKY.reset), {"v": 0}, -5)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("pulse(t, 700, 0.001)", 0.001),
        ("heav(t - 700)*heav(700.001 - t)", 0.001),
        ("(t > 700 & t < 700.001)", 0.001),
        ("heav(0.0005 - abs(t - 700))", 0.001),
        ("max(0, 1 - abs(t - 700)/0.001)", 0.001),
        ("heav(mod(t, 100) - 99.999)", 0.01),
        ("heav(sin(pi*t/50) - 0.999999)", 1000 * np.arccos(0.999999) / np.pi),
        ("exp(-((t - 700)/0.001)^2)", 0.001 * np.sqrt(np.pi)),
        ("exp(-((mod(t, 100) - 50)/0.01)^2)", 0.1 * np.sqrt(np.pi)),
        ("tanh((t - 700)*1e4) - tanh((t - 700.001)*1e4)", 0.002),
        ("1/cosh((t - 700)/0.001)", 0.001 * np.pi),
        ("sin(pi*t/100)^1000", 1000 * scipy.special.binom(1000, 500) / 2.0**1000),
        ("pulse(clock, 700, 0.001)", 0.001),
    ],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_no_pulse_is_stepped_over(text, area, backwards):
    first, last = (1000, 0) if backwards else (0, 1000)
    run = mmo.simulate(mmo.Model({"q": text, "clock": 1}), {"q": 0, "clock": first}, last, t_start=first)
    assert abs(run.end["q"]) == pytest.approx(area, rel=1e-5)


def test_an_input_is_added_to_its_parameter():
    model = mmo.Model({"v": "current - v"}, {"I": 1}, helpers={"current": "2*I"})
    driven = model.with_input("I", "a*pulse(t, 50, 1)", parameters={"a": 3})
    assert mmo.simulate(driven, {"v": 2}, 52).end["v"] == pytest.approx(2 + 6 * (1 - np.exp(-1)) / np.e)


@pytest.mark.parametrize("rtol", [1e-4, 1e-11])  # a turn in every few steps; a run of many pieces
def test_every_turn_and_crossing_of_a_long_run_is_found_once(rtol):
    run = mmo.simulate(mmo.Model({"x": "y", "y": "-x"}), {"x": 0, "y": 1}, 400 * np.pi - 1, rtol=rtol)
    phases, error = 2 * np.pi * np.arange(200), 1e4 * rtol
    np.testing.assert_allclose(run.maxima("x").t, phases + np.pi / 2, atol=error)
    np.testing.assert_allclose(run.minima("x").t, phases + 3 * np.pi / 2, atol=error)
    np.testing.assert_allclose(run.crossings("x", 0.5).t, phases + np.pi / 6, atol=error)
    np.testing.assert_allclose(run.crossings("2*x", 1).t, run.crossings("x", 0.5).t, rtol=1e-12)


def test_a_long_run_is_not_held_twice():
    model, start = mmo.Model({"x": "y", "y": "-x"}), {"x": 0, "y": 1}
    mmo.simulate(model, start, 1)
    tracemalloc.start()
    try:
        run = mmo.simulate(model, start, 20_000)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert run.end["x"] == pytest.approx(np.sin(20_000), abs=1e-4)
    assert kept > 2e7 and peak < 1.4 * kept
