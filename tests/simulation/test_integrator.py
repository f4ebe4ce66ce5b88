import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy

import mmo_core as mmo
from mmo_core.papers import dopamine_neuron
from mmo_core.simulation._small_matrices import eigenvalues_to_diagonal

STIFF = {
    "van der Pol": ({"x": "(y - x^3/3 + x)*1e4", "y": "-x"}, [2, 0], 3),
    "Robertson": (
        {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"},
        [1, 0, 0],
        1e5,
    ),
    "Oregonator": (
        {"x": "77.27*(y + x*(1 - 8.375e-6*x - y))", "y": "(z - (1 + x)*y)/77.27", "z": "0.161*(x - z)"},
        [1, 2, 3],
        360,
    ),
}


def test_order_is_five_and_dense_output_at_least_four():
    # The solution is 1/(2 - sin t).
    model = mmo.Model({"x": "x^2*cos(t)"})
    errors = []
    for step in (0.2, 0.1, 0.05):
        run = mmo.simulate(model, {"x": 0.5}, 4, rtol=0.5, max_step=step)
        times = np.linspace(0, 4, 1001)
        errors.append(
            [abs(run.end["x"] - 1 / (2 - np.sin(4))), abs(run.at(times)["x"] - 1 / (2 - np.sin(times))).max()]
        )
    final, dense = np.log2(np.divide(errors[1], errors[2]))
    assert 4.7 < final < 5.5 and dense > 4.5


@pytest.mark.parametrize("name", STIFF)
def test_stiff_problems_agree_with_scipy(name):
    equations, start, t_end = STIFF[name]
    model, times = mmo.Model(equations), np.linspace(0, t_end, 12)
    reference = scipy.integrate.odeint(
        model.rhs, start, times, Dfun=model.jacobian, rtol=1e-12, atol=1e-16, mxstep=10**6
    )
    ours = mmo.simulate(model, dict(zip(equations, start, strict=True)), t_end).at(times)
    np.testing.assert_allclose(np.transpose(list(ours.values())), reference, rtol=1e-6, atol=1e-10)


def test_dense_output_follows_a_very_stiff_solution():
    model = mmo.Model({"x": "-1e8*(x - s^7) + 7*s^6", "s": "1"})
    times = np.linspace(0, 2, 999)
    run = mmo.simulate(model, {"x": 0, "s": 0}, 2, rtol=1e-8)
    np.testing.assert_allclose(run.at(times)["x"], times**7, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("seed", range(8))
def test_linear_systems_match_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    model = mmo.Model(
        {f"x{i}": " + ".join(f"a{i}{j}*x{j}" for j in range(3)) for i in range(3)},
        {f"a{i}{j}": 0 for i in range(3) for j in range(3)},
    )
    matrix, start, t_end = rng.normal(size=(3, 3)), rng.normal(size=3), rng.uniform(-3, 3)
    model = model.with_parameters(**dict(zip(model.parameters, matrix.ravel(), strict=True)))
    run = mmo.simulate(model, dict(zip(model.variables, start, strict=True)), t_end)
    np.testing.assert_allclose(list(run.end.values()), scipy.linalg.expm(matrix * t_end) @ start, rtol=1e-6)
    assert (run.t[0], run.t[-1]) == (0, t_end) and np.all(np.diff(run.t) * t_end > 0)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 12])
def test_eigenvalues_agree_with_numpy(n):
    rng = np.random.default_rng(n)
    graded = rng.normal(size=(n, n)) * 10.0 ** rng.integers(-3, 4, size=(n, 1))
    for matrix in (rng.normal(size=(n, n)), graded, np.roll(np.eye(n), 1, axis=0), np.zeros((n, n))):
        work = matrix.astype(complex)
        eigenvalues_to_diagonal(work)
        for expected in np.linalg.eigvals(matrix):
            assert abs(work.diagonal() - expected).min() <= 1e-6 * abs(expected) + 1e-9


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize("growth", [1, 0.02])
def test_it_leaves_an_unstable_focus_from_below_the_tolerance(rtol, growth):
    model = mmo.Model(
        {"x": "g*(x - 1) - 5*y - (x - 1)*r", "y": "5*(x - 1) + g*y - y*r"},
        {"g": growth},
        helpers={"r": "(x - 1)^2 + y^2"},
    )
    run = mmo.simulate(model, {"x": 1 + 1e-13, "y": 0}, 60 / growth, rtol=rtol)
    escape = run.crossings("r", growth / 2).t[0]
    assert escape == pytest.approx(np.log(np.sqrt(growth) / 1e-13) / growth, rel=0.05)


def test_it_leaves_an_equilibrium_that_turns_unstable_during_the_run():
    model = mmo.Model({"x": "a*x - y - x*(x^2 + y^2)", "y": "x + a*y - y*(x^2 + y^2)", "a": "(0.5 - a)/50"})
    end = mmo.simulate(model, {"x": 1e-3, "y": 0, "a": -0.5}, 2000, rtol=1e-6).end
    assert np.hypot(end["x"], end["y"]) == pytest.approx(np.sqrt(0.5), rel=1e-4)


def test_an_exact_balance_on_an_unstable_equilibrium_is_not_silent():
    with pytest.warns(RuntimeWarning, match="unstable equilibrium") as caught:
        mmo.simulate(mmo.Model({"x": "-x", "y": "y"}), {"x": 1, "y": 0}, 200)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("t_end", [900, -900])
def test_a_long_run_is_read_at_times_in_any_order(t_end):
    run = mmo.simulate(mmo.Model({"x": "y", "y": "-x"}), {"x": 0, "y": 1}, t_end)
    times = np.append(np.random.default_rng(0).uniform(0, 1, 500), [1, 0, 1]) * t_end
    np.testing.assert_allclose(run.at(times)["x"], np.sin(times), atol=1e-6)


def test_a_run_too_large_to_keep_says_so(monkeypatch):
    monkeypatch.setattr("mmo_core.simulation._simulate.MOST_STORED_BYTES", 10**6)
    model, start = mmo.Model({"x": "y", "y": "-x"}), {"x": 0, "y": 1}
    assert mmo.simulate(model, start, 100).t[-1] == 100
    with pytest.raises(mmo.SolverError, match="fills 0.001 GB.*simulate_signature"):
        mmo.simulate(model, start, 1e5)


def test_small_variables_are_resolved():
    run = mmo.simulate(mmo.Model({"c": "-c"}), {"c": 1e-7}, 2)
    assert run.end["c"] == pytest.approx(1e-7 * np.exp(-2), rel=1e-7)


def test_points_are_close_enough_to_draw_even_when_steps_are_long():
    run = mmo.simulate(mmo.Model({"x": "1 - 2*t"}), {"x": 0}, 1, rtol=1e-3)
    times = np.linspace(0, 1, 999)
    assert abs(np.interp(times, run.t, run["x"]) - times * (1 - times)).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x^2", r"t = (1|0\.99999\d*|1\.00000\d*) \(x = .*blows up"),
        ("x", r"t = 7\d\d.*blows up"),
        ("-sqrt(x) - 1", r"t = 0\.6137.*domain"),
        ("log(x - 1)", r"t = 0 \(x = 1\).*derivative of x is not finite"),
        ("1 - 2*sign(x)", r"t = 1.*discontinuity"),  # -sign(x) could come to rest exactly at 0
    ],
)
def test_failures_give_the_time_and_state(text, message):
    with pytest.raises(mmo.SolverError, match=message):
        mmo.simulate(mmo.Model({"x": text}), {"x": 1}, 1000)


@pytest.mark.parametrize(
    "option", [{"t_end": np.inf}, {"t_end": 0}, {"rtol": 0}, {"atol": -1}, {"max_step": 0}]
)
def test_bad_settings_are_named(option):
    with pytest.raises(mmo.ModelError, match=next(iter(option))):
        mmo.simulate(mmo.Model({"x": "x"}), {"x": 1}, **{"t_end": 1} | option)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_long_run():
    program = """
import signal, mmo_core as mmo
signal.signal(signal.SIGINT, signal.default_int_handler)
model, start = mmo.Model({"x": "y", "y": "-x"}), {"x": 1, "y": 0}
mmo.simulate(model, start, 1)
print(flush=True)
mmo.simulate(model, start, 1e7)
"""
    process = subprocess.Popen(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    process.stdout.readline()
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=200)[1].rstrip().endswith("KeyboardInterrupt")


def test_the_dopamine_neuron_leaves_its_saddle_focus_at_a_loose_tolerance():
    # This start passes so near the equilibrium that common stiff solvers stay there.
    start = {"v_1": -0.5, "v_2": -0.5, "u_1": 2, "u_2": 2}
    run = mmo.simulate(dopamine_neuron.two_compartments().with_parameters(tau=9.2), start, 100, rtol=1e-6)
    assert len(run.crossings("v_1", -0.26)) > 25
