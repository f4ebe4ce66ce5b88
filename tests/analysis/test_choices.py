"""The choices that `analyse` makes from the equations and a simulation."""

import json
import pickle

import numpy as np
import pytest

import mmo_core as mmo
from mmo_core.analysis import _survey
from mmo_core.papers import stellate_cell


def koper(x_unit=1, t_unit=1):
    u = f"(x/({x_unit}))"
    equations = {"z": "y - z", "x": f"{x_unit}*(-10*y - {u}^3 + 3*{u} - lam)/0.01", "y": f"{u} - 2*y + z"}
    equations = {name: f"({text})/{t_unit}" for name, text in equations.items()}
    return mmo.Model(equations, {"lam": -7.3}, start={"x": 2 * x_unit, "y": 0.5, "z": 0.5})


@pytest.mark.parametrize(("x_unit", "t_unit"), [(1, 1), (-40, 1000), (1e-3, 0.01)])
def test_split_pattern_and_node_do_not_depend_on_units(x_unit, t_unit):
    result = mmo.analyse(koper(x_unit, t_unit))
    assert result.signature == "1^4" and result.spikes.direction == ("down" if x_unit > 0 else "up")
    assert (result.fast, result.behaviour, result.prediction.kind) == (("x",), "mixed-mode", "mixed-mode")
    (node,) = [s for s in result.folded_singularities if s.kind == "node"]
    assert node.point == pytest.approx({"x": x_unit, "y": 0.93, "z": 0.86})  # x = 1, z = 2y - x
    assert len(result.small_sizes) == 4 and max(result.small_sizes) < 0.1 * abs(x_unit)


def test_findings_survive_json_and_pickle():
    result = mmo.analyse(koper())
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["fast"], data["signature"]["text"], data["dissection"]) == (["x"], "1^4", None)
    assert data["node"]["point"]["y"] == pytest.approx(0.93)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_a_small_cycle_is_not_taken_for_spikes():
    result = mmo.analyse(
        mmo.Model({"v": "v - v^3/3 - w", "w": "0.05*(v - 0.998)"}, start={"v": 1.0, "w": 0.668})
    )
    assert (result.behaviour, result.spikes.direction) == ("small oscillations", "down")
    assert -2 < result.spikes.threshold < 0.5


def test_a_dying_oscillation_is_not_taken_for_spikes():
    result = mmo.analyse(mmo.Model({"x": "y", "y": "-x - 0.1*y"}, start={"x": 1, "y": 0}))
    assert (result.behaviour, result.signature.counts) == ("rest", ())


def test_a_reset_sets_the_threshold():
    result = mmo.analyse(stellate_cell.model())
    assert (result.spikes.threshold, result.spikes.direction, result.signature) == (-40, "up", "1^3")


def test_a_start_on_an_unstable_equilibrium_is_moved():
    result = mmo.analyse(mmo.Model({"x": "x - x^3/3 - y", "y": "0.1*x"}, start={"x": 0, "y": 0}))
    assert result.signature == "1^0" and "moved by a thousandth" in result.notes[0]


@pytest.mark.parametrize("unit", [1, 100, 0.01])
def test_a_cell_at_rest_at_the_origin_is_pushed_on_the_scale_of_its_equations(unit):
    equations = {"v": f"v*(1 - v/{unit})*(v/{unit} - 0.2) - w", "w": "0.003*(v - w)"}
    result = mmo.analyse(mmo.Model(equations, start={"v": 0, "w": 0}))
    assert result.behaviour == "rest" and result.spikes.kicked["v"].max() > 0.8 * unit
    knees = np.sort(np.roots([-3, 2.4, -0.2])) * unit
    assert [fold["v"] for fold in result.critical_manifold.folds] == pytest.approx(knees)


def test_constants_become_parameters_and_passengers_are_set_aside():
    equations = {
        "x": "(y - x^3/3 + x)/0.01",
        "y": "a - x + on*u",
        "a": "(1 - held)*x",
        "u": "x - u",
        "q": "u",
    }
    model = mmo.Model(equations, {"on": 0, "held": 1}, start=dict.fromkeys(equations, 0.0) | {"x": 2})
    result = mmo.analyse(model)
    assert (result.constants, result.set_aside, result.slow) == ({"a": 0}, ("u", "q"), ("y",))
    assert result.prediction.period == pytest.approx(3 - 2 * np.log(2))
    assert mmo.analyse(model, changes={"on": 0.1}).set_aside == ("q",)


def test_a_split_without_a_fold_gives_way_to_one_that_has_them_unless_it_was_chosen():
    equations = {"v": "(m - v - w)/0.001", "m": "(2*tanh(v) - m)/0.01", "w": "v"}
    model = mmo.Model(equations, start={"v": 1, "m": 1, "w": 0})
    result = mmo.analyse(model)
    assert (result.fast, result.other_splits[0].fast) == (("v", "m"), ("v",))
    knee = np.arccosh(2**0.5)  # of w = 2 tanh(v) - v
    assert sorted(fold["v"] for fold in result.critical_manifold.folds) == pytest.approx([-knee, knee])
    assert result.prediction.kind == "relaxation" and "With v fast we found no fold" in result.notes[0]
    chosen = mmo.analyse(model, fast="v")
    assert (chosen.fast, chosen.critical_manifold.folds) == (("v",), ())


def test_of_two_names_that_differ_in_case_the_one_given_is_varied():
    model = mmo.Model({"x": "g + G - x"}, {"g": 0, "G": 0}, start={"x": 1})
    assert mmo.analyse(model, vary=("G", 0, 1), total=30).scan.parameter == "G"


def test_a_voltage_is_not_slow_because_a_gate_is_very_quick():
    equations = {"s": "(v - s)/1e-5", "v": "s - v^3/3 - w", "w": "0.05*v"}
    result = mmo.analyse(mmo.Model(equations, start={"s": 1, "v": 1, "w": 0}))
    assert (result.fast, result.slow) == (("s", "v"), ("w",))


@pytest.mark.parametrize(
    ("term", "kind"),
    [
        ("heav(t - 1)", "step"),
        ("heav(t - 10)*heav(90 - t)", "step"),
        ("a*sin(t)", "constant"),
        ("sin(t)", "forced"),
        ("heav(0.5 - mod(t, 10))", "paced"),
        ("heav(0.5 - mod(t, 120))", "paced"),
        ("heav(0.5 - mod(t, 10))*heav(35 - t)", "step"),
    ],
)
def test_the_kind_of_input(term, kind):
    result = mmo.analyse(mmo.Model({"x": f"{term} - x"}, {"a": 0}, start={"x": 1}))
    assert result.input.kind == kind and result.model.autonomous


def test_a_forcing_that_a_scan_switches_on_is_not_held():
    model = mmo.Model({"x": "a*sin(t) - x"}, {"a": 0}, start={"x": 1})
    scan = mmo.analyse(model, vary=("a", 0, 1), total=60).scan
    assert scan.equilibria == () and "keeps changing" in scan.notes[-1]


def test_a_late_switch_is_reached_or_else_the_short_run_is_noted(tmp_path, monkeypatch):
    (file := tmp_path / "late.ode").write_text("v'=50*(v-v^3/3-w)\nw'=v+2*heav(t-500)\ninit v=2\n@ total=700")
    result = mmo.analyse(mmo.load_ode(file))
    assert (result.t_end, result.behaviour, result.run.end["v"]) == (700, "rest", pytest.approx(-2))
    monkeypatch.setattr(_survey, "_MOST_VALUES", 10_000)
    result = mmo.analyse(mmo.load_ode(file))
    assert result.t_end < 500 and "short of the total of 700" in result.notes[0]


def test_a_scan_from_rest_finds_both_hopf_points_and_one_branch_of_cycles():
    equations = {"v": "v - v^3/3 - w + I", "w": "0.05*(v + 0.7 - 0.8*w)"}
    scan = mmo.analyse(mmo.Model(equations, {"I": 0}, start={"v": -1, "w": -0.5}), vary=["i", 2, 0]).scan
    assert [str(sample.signature) for sample in scan.samples[::12]] == ["rest", "1^0", "rest"]
    (branch,) = scan.equilibria
    assert [point.point["v"] for point in branch.bifurcations] == pytest.approx([-(0.96**0.5), 0.96**0.5])
    assert [cycles.end for cycles in scan.cycles] == ["hopf"]
    assert [point.value for point in scan.canard_points] == pytest.approx([2 / 3 - 0.375, 2.125 - 2 / 3])


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"vary": "lam"}, "a parameter and its range"),
        ({"vary": ("x", 0, 1)}, "parameter"),
        ({"box": [0, 1]}, "must be a mapping"),
        ({"preset": "a"}, "no set lines"),
        ({"fast": "x y z"}, "leave at least one"),
    ],
)
def test_a_wrong_choice_is_named(choices, cause):
    with pytest.raises(mmo.ModelError, match=cause):
        mmo.analyse(koper(), **choices)
