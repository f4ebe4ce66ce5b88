"""What `analyse` makes of bursters, plateaus and paced cells. Counts are checked against SciPy."""

import numpy as np
import pytest
import scipy

import mmo_core as mmo
from mmo_core.book import _analyse_behaviour as does
from mmo_core.book import _analyse_text as words


def scipy_peaks(result, first, last, **options):
    """The times of the peaks of the spiking variable."""
    model, times = result.run.model, np.linspace(first, last, 20_000)
    start = list(result.run.at(first).values())
    run = scipy.integrate.solve_ivp(
        lambda t, y: model.rhs(y, t), (first, last), start, "LSODA", times, rtol=1e-8, atol=1e-10
    )
    return times[scipy.signal.find_peaks(run.y[model.variables.index(result.spikes.variable)], **options)[0]]


def lactotroph(g_k=4, capacitance=2, g_a=0):
    currents = "I_Ca + (g_k*n + 1.7*c^2/(c^2 + 0.25) + 0.4*B(-20, 5.6, v) + g_a*B(-20, 10, v)*e)*(v + 75)"
    equations = {
        "v": f"-({currents})/C",
        "n": "(B(-5, 10, v) - n)/43",
        "e": "(B(-60, -5, v) - e)/20",
        "c": "-0.01*(0.0015*I_Ca + 0.16*c)",
    }
    helpers = {"B(half, k, u)": "1/(1 + exp((half - u)/k))", "I_Ca": "2*B(-20, 12, v)*(v - 50)"}
    start = {"v": -60, "n": 0.1, "e": 0, "c": 0.3}
    return mmo.Model(equations, {"g_k": g_k, "C": capacitance, "g_a": g_a}, helpers=helpers, start=start)


def test_a_burster_is_dissected():
    equations = {"x": "y - x^3 + 3*x^2 + 2 - z", "y": "1 - 5*x^2 - y", "z": "0.002*(4*(x + 1.6) - z)"}
    result = mmo.analyse(mmo.Model(equations, start={"x": -1.5, "y": -10, "z": 2}))
    assert (result.behaviour, result.slow, result.bursts.oscillator) == ("bursting", ("z",), ("x", "y"))
    peaks = scipy_peaks(result, result.t_end - result.signature.period, result.t_end, height=0)
    assert set(result.bursts.peaks) == {len(peaks)}
    pause = np.diff([*peaks, peaks[0] + result.signature.period]).max()
    assert result.bursts.active[-1] == pytest.approx(result.signature.period - pause, rel=0.02)
    folds = [
        b.value for branch in result.dissection.equilibria for b in branch.bifurcations if b.kind == "fold"
    ]
    assert sorted(folds) == pytest.approx([3 - 32 / 27, 3])  # the turns of z = 3 - x^3 - 2 x^2
    assert "homoclinic" in result.dissection.cycles[0].ends
    assert result.prediction is None and any("averaged flow" in note for note in result.notes)


def test_a_burster_with_a_reset():
    equations = {"v": "0.04*v^2 + 5*v + 150 - u", "u": "0.02*(0.2*v - u)"}
    model = mmo.Model(
        equations, reset=mmo.Reset("v > 30", {"v": -50, "u": "u + 2"}), start={"v": -70, "u": -14}
    )
    result = mmo.analyse(model)
    assert (result.behaviour, result.bursts.oscillator) == ("bursting", ("v",))
    assert result.bursts.peaks[-1] == result.signature.spikes_per_period > 2


@pytest.mark.parametrize("capacitance", [2, 10])
def test_ripples_on_a_plateau_are_traced_to_the_folded_node(capacitance):
    result = mmo.analyse(lactotroph(capacitance=capacitance), total=40_000)
    assert (result.behaviour, result.slow, result.spikes.direction) == ("mixed-mode", ("n", "c"), "down")
    assert result.bursts.on_plateau and not result.bursts.oscillator and result.node.kind == "node"
    assert ("v", "n") in [split.fast for split in result.other_splits]


def test_without_a_node_they_are_plateau_oscillations():
    result = mmo.analyse(lactotroph(capacitance=5, g_k=3.6), fast=["v", "n"], total=20_000)
    assert (result.behaviour, result.node, result.dissection.variable) == ("plateau oscillations", None, "c")


def test_three_slow_variables_get_the_curve_of_folded_singularities():
    result = mmo.analyse(lactotroph(g_a=4), total=5000)
    assert (result.slow, list(result.at)) == (("n", "e", "c"), ["c"])
    found = [s for curve in result.folded_curves for s in curve.at(0.32)]
    assert sorted(s.kind for s in found) == ["focus", "node"]
    for point in [s.point for s in found]:
        jacobian, rates = result.model.jacobian(point), result.model.rhs(point)
        assert [rates[0], jacobian[0, 0], jacobian[0, 1:] @ rates[1:]] == pytest.approx([0] * 3, abs=1e-7)


def test_a_branch_is_followed_out_of_the_box_to_its_saddle_node():
    scan = mmo.analyse(lactotroph(capacitance=5), "v", ("g_k", 6, 8), total=3000).scan
    (point,) = {round(b.value, 5) for f in scan.folded for b in f.bifurcations if b.kind == "saddle-node I"}
    assert point == pytest.approx(7.5889, abs=1e-4)


def test_a_paced_cell_has_a_count_for_each_beat_and_the_geometry_between_pulses():
    equations = {"v": "v - v^3/3 - w + 3*heav(0.5 - mod(t, 150))", "w": "0.03*(v + 0.7 - 0.5*w)"}
    result = mmo.analyse(mmo.Model(equations, start={"v": -1.03, "w": -0.66}), total=1200)
    assert (result.input.kind, [beat.spikes for beat in result.beats]) == ("paced", [1] * 8)
    assert [fold["w"] for fold in result.critical_manifold.folds] == pytest.approx([-2 / 3, 2 / 3])
    assert result.prediction["v"].max() > 1.5


def test_ripples_on_a_plateau_are_afterdepolarisations_only_if_a_pulse_evokes_it():
    # v follows a rippled plateau, which begins with each pulse or long after it.
    shape = "heav(s - delay)*heav(delay + 4 - s)*(1 + 0.1*cos(6*(s - delay)))"
    pulse = "heav(0.05 - mod(t, 20))"
    equations = {"v": f"200*({shape}*(1 - {pulse}) - v)", "s": f"1 - 400*s*{pulse}"}
    model = mmo.Model(equations, {"delay": 0.01}, start={"v": 0, "s": 10})
    evoked, late = (mmo.analyse(model, changes={"delay": delay}, total=200) for delay in (0.01, 8))
    assert (evoked.input.kind, evoked.behaviour) == (late.input.kind, late.behaviour)
    assert does.behaviour(evoked).startswith("**The model has early afterdepolarisations**")
    assert does.behaviour(late).startswith("**The model has plateau oscillations**")


def test_the_notch_after_a_pulse_is_no_oscillation():
    equations = {
        "v": "20*heav(0.3 - mod(t, 400)) + v - v^3/3 - w + 0.8*d",
        "d": "(heav(v) - d)/4",
        "w": "0.005*(v + 1.5 - 0.1*w)",
    }
    result = mmo.analyse(
        mmo.Model(equations, start={"v": -1.6, "d": 0, "w": -0.25}), direction="down", total=4000
    )
    raw = mmo.signature(result.run, "v", result.spikes.threshold, direction="down", discard=1000)
    assert (raw, result.signature) == ("1^1", "1^0")


@pytest.mark.parametrize(("size", "counted"), [(0.004, False), (0.1, True)])
def test_a_lone_hump_counts_only_if_it_can_be_seen(size, counted):
    # v follows a pulse once a turn, with a hump half a turn later.
    shape = f"exp(20*(x - 1)) + {size}*exp(-20*(x + 1))"
    equations = {"v": f"200*({shape} - v)", "x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    result = mmo.analyse(mmo.Model(equations, start={"v": 0, "x": 1, "y": 0}))
    assert (result.behaviour, result.signature) == (("mixed-mode", "1^1") if counted else ("spiking", "1^0"))
    assert result.small_sizes == pytest.approx([size] * counted, rel=0.01)
    assert any("lone hump" in note for note in result.notes) != counted


@pytest.mark.parametrize(("rho", "variable"), [(28, None), (28, "y"), (45, None), (100.5, None)])
def test_the_lorenz_system_only_oscillates(rho, variable):
    equations = {"x": "10*(y - x)", "y": f"x*({rho} - z) - y", "z": "x*y - 8*z/3"}
    result = mmo.analyse(mmo.Model(equations, start={"x": 1, "y": 1, "z": 20}), variable=variable, total=200)
    assert (result.behaviour, result.bursts, result.small_sizes) == ("oscillations", None, ())
    assert does.behaviour(result).startswith("**The model oscillates**")


@pytest.mark.parametrize("nudge", range(5))
def test_the_farthest_turns_of_a_chaotic_run_are_not_its_spikes(nudge):
    equations = {"x": "10*(y - x)", "y": "x*(45 - z) - y", "z": "x*y - 8*z/3"}
    result = mmo.analyse(mmo.Model(equations, start={"x": 1 + nudge * 1e-9, "y": 1, "z": 1}), total=100)
    assert result.behaviour == "oscillations" and len(result.spike_times) > 50


def test_a_sine_wave_has_no_spikes_unless_a_threshold_is_given():
    equations = {"v": "v*(1 - v^2 - w^2) - 3*w", "w": "w*(1 - v^2 - w^2) + 3*v"}
    model = mmo.Model(equations, start={"v": 1, "w": 0})
    result = mmo.analyse(model)
    assert (result.behaviour, result.signature.period) == ("oscillations", pytest.approx(2 * np.pi / 3))
    assert "agree** in kind" not in words.verdict(result)
    assert mmo.analyse(model, threshold=0.5).behaviour == "spiking"


@pytest.mark.parametrize(("eps", "behaviour"), [(2, "oscillations"), (0.05, "spiking")])
def test_van_der_pol_spikes_once_it_relaxes(eps, behaviour):
    model = mmo.Model({"x": "x - x^3/3 - y", "y": f"{eps}*x"}, start={"x": 2, "y": 0})
    assert mmo.analyse(model).behaviour == behaviour


def test_a_slow_ramp_is_no_part_of_the_active_phase():
    # v follows a ramp, on which a rippled plateau stands for a sixth of each turn.
    shape = "0.15*(x + 1) + (0.8 + 0.1*cos(40*y))/(1 + exp(400*(0.866025 - x)))"
    equations = {"v": f"2000*({shape} - v)", "x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
    ramp = {**equations, "v": equations["v"].replace("0.15*(x + 1)", "0.4*(x + 1)")}
    for each in (equations, ramp):
        result = mmo.analyse(mmo.Model(each, start={"v": 0, "x": -1, "y": 0}), total=60)
        assert result.bursts.active[-1] == pytest.approx(np.pi / 3, rel=0.03)


def test_one_slow_variable_is_not_said_to_miss_a_funnel():
    result = mmo.analyse(lactotroph(capacitance=5, g_k=3.6), fast=["v", "n"], total=20_000)
    text = does.behaviour(result) + words.verdict(result)
    assert "needs two slow variables" in text and "`--fast v`" in text and "funnel" not in text
    assert "with 1 plateau" in text


def test_a_few_bursts_are_not_called_irregular():
    equations = {"x": "y - x^3 + 3*x^2 + 2 - z", "y": "1 - 5*x^2 - y", "z": "0.002*(4*(x + 1.6) - z)"}
    drifting = equations | {"x": equations["x"] + " + w", "w": "(1 - w)/5000"}
    result = mmo.analyse(mmo.Model(drifting, start={"x": -1.5, "y": -10, "z": 2, "w": 0}), total=1500)
    assert result.behaviour == "bursting" and not result.signature.period
    assert f"no repeating pattern in the {len(result.bursts.peaks)} complete burst" in does.behaviour(result)
