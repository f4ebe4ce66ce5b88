"""Slow manifolds at finite eps, against the normal form's exact canards and against one-sided shooting."""

import io
import math
import pickle

import numpy as np
import pytest
import scipy
from tqdm import tqdm

import mmo_core as mmo
from mmo_core.papers import hodgkin_huxley, stellate_cell

NORMAL_FORM = mmo.Model(
    {"x": "(x^2 - y)/eps", "y": "(mu + 1)*x - z", "z": "mu/2"}, {"eps": 0.01, "mu": 0.1}, fast=["x"]
)
BOX = {"x": (-1, 1), "y": (-1, 2), "z": (-2, 2)}
CELL_BOX = {"V": (-90, -40), "r_f": (-0.05, 0.3), "r_s": (-0.2, 0.3)}


def singularity(**parameters):
    (found,) = mmo.folded_singularities(NORMAL_FORM.with_parameters(**parameters), box=BOX)
    return found


def stellate(eps):
    cell = stellate_cell.model().with_parameters(C=eps / 0.023427)
    (node,) = [s for s in mmo.folded_singularities(cell, box=CELL_BOX) if s.has_funnel]
    return cell, mmo.slow_manifolds(node, attracting={"r_f": 0})


@pytest.mark.parametrize("inverse", [2.5, 3.6, 5.5, 8.5, 14.3, 20.5])
def test_the_normal_form_has_the_predicted_secondary_canards(inverse):
    result = mmo.slow_manifolds(singularity(mu=1 / inverse))
    assert [c.turns for c in result.secondary] == list(range(1, math.floor((inverse - 1) / 2) + 1))
    # The form is reversible, so each canard crosses z = 0 on the axis x = 0.
    assert max(abs(c.point["x"]) for c in result.canards) < 1e-8


def test_the_primary_canards_are_the_polynomial_solutions():
    mu, eps = 0.4, 0.01
    strong, weak = mmo.slow_manifolds(singularity(mu=mu)).canards
    assert (strong.kind, weak.kind) == ("strong", "weak")
    for canard, speed in ((strong, 1 / 2), (weak, mu / 2)):
        near = abs(canard["x"]) < 0.5
        t = canard.t[near]
        assert canard["x"][near] == pytest.approx(speed * t, abs=1e-6)
        assert canard["y"][near] == pytest.approx((speed * t) ** 2 - eps * speed, abs=1e-6)


def test_a_folded_saddle_has_one_canard():
    (canard,) = mmo.slow_manifolds(singularity(mu=-1 / 3)).canards
    assert canard.kind == "true"
    assert canard.point["y"] == pytest.approx(-0.01 / 2, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_units_order_and_mixing_of_the_variables_do_not_matter(seed):
    random = np.random.default_rng(seed)
    gain, clock = random.choice([-1, 1]) * 10 ** random.uniform(-2, 2), 10 ** random.uniform(-2, 2)
    angle = random.uniform(0, 2 * np.pi)
    model = mmo.Model(
        {"p": "k*(c*dy - s*mu/2)", "V": "k*g*(x^2 - y)/0.003", "q": "k*(s*dy + c*mu/2)"},
        {"mu": 1 / 8.5, "g": gain, "k": clock, "c": np.cos(angle), "s": np.sin(angle)},
        helpers={"x": "V/g + 3", "y": "c*p + s*q", "z": "c*q - s*p", "dy": "(mu + 1)*x - z"},
        fast=["V"],
    )
    box = {"p": (-2, 2), "V": tuple(sorted([-4 * gain, -2 * gain])), "q": (-2, 2)}
    (node,) = mmo.folded_singularities(model, box=box)
    found = mmo.slow_manifolds(node).canards[:4]
    expected = mmo.slow_manifolds(singularity(mu=1 / 8.5, eps=0.003)).canards[:4]
    assert [c.turns for c in found] == [0, 1, 2, 3]
    heights = [model.evaluate("y", c.point) for c in found]
    assert heights == pytest.approx([c.point["y"] for c in expected], abs=1e-8)


def test_the_section_does_not_change_the_canards():
    node = singularity(mu=1 / 8.5)
    usual, moved = mmo.slow_manifolds(node), mmo.slow_manifolds(node, section={"z": 0.005})
    assert moved.attracting.curve["z"] == pytest.approx(0.005)
    assert [c.start["z"] for c in moved.secondary] == pytest.approx([c.start["z"] for c in usual.secondary])


@pytest.mark.parametrize("seed", range(4))
def test_a_label_does_not_depend_on_the_section(seed):
    random = np.random.default_rng(seed)
    node = singularity(mu=1 / (2 * random.integers(3, 7) + random.uniform(0.2, 0.8)))
    level = (-1) ** seed * random.uniform(0.02, 0.15)
    usual, moved = mmo.slow_manifolds(node), mmo.slow_manifolds(node, section={"z": level})
    assert [c.turns for c in moved.secondary] == list(range(1, node.secondary_canards + 1))
    for one, other in zip(usual.canards, moved.canards, strict=False):
        assert (one.kind, one.turns) == (other.kind, other.turns)
        assert other.start["z"] == pytest.approx(one.start["z"], abs=1e-4)
        if other.start["z"] < level < other.end["z"]:
            assert other.point["z"] == pytest.approx(level)
            assert np.interp(0, other.t, other["z"]) == pytest.approx(level)
        else:
            assert math.isnan(other.point["z"])


@pytest.fixture(scope="module")
def self_coupled():
    """The self-coupled FitzHugh-Nagumo neuron of Desroches, Krauskopf and Osinga, Chaos 18 (2008)."""
    equations = {"v": "h - (v^3 - v + 1)/2 - s*v/2", "h": "-eps*(2*h + 2.6*v)", "s": "-eps*0.565*s"}
    model = mmo.Model(equations, {"eps": 0.015}, fast=["v"])
    return model, *mmo.folded_singularities(model, box={"v": (-3, 2), "h": (-7, 2), "s": (-0.1, 1.5)})


@pytest.mark.parametrize("options", [{}, {"first": 4, "section": {"s": 0.35}}])
def test_outer_canards_are_found_although_they_pass_the_fold_far_from_the_section(self_coupled, options):
    model, node = self_coupled
    canards = mmo.slow_manifolds(node, attracting={"h": -6}, repelling={"v": 0}, **options).canards
    assert [c.turns for c in canards] == list(range(options.get("first") or max(len(canards), 28)))
    assert [c.kind for c in canards[:2]] == ["strong", "secondary"]

    def spike(t, state):
        return state[0]

    def maxima(start):
        spike.terminal = True
        run = scipy.integrate.solve_ivp(
            lambda t, y: model.rhs(y), (0, 500), start, "LSODA", events=spike, rtol=1e-9, atol=1e-11
        )
        return len(scipy.signal.find_peaks(run.y[0], prominence=1e-4)[0])

    for canard in canards[:4]:
        start = np.array(list(canard.start.values()))
        assert [maxima(start + np.array([0, 0, d])) for d in (-1e-4, 1e-4)] == [
            canard.turns,
            canard.turns + 1,
        ]


@pytest.mark.parametrize("first", [1, 3, 6])
def test_the_first_canards_are_those_of_the_whole_list(first):
    node = singularity(mu=1 / 14.3)
    every, some = mmo.slow_manifolds(node), mmo.slow_manifolds(node, first=first)
    assert [(c.kind, c.turns) for c in some.canards] == [(c.kind, c.turns) for c in every.canards[:first]]
    assert [c.start["z"] for c in some.canards] == pytest.approx(
        [c.start["z"] for c in every.canards[:first]]
    )
    assert some.resolved and not some.note
    if first < 4:
        assert len(some.attracting.curve) < len(every.attracting.curve) and len(some.attracting.surface)


@pytest.mark.parametrize("progress", [True, False])
def test_progress_is_shown_unless_refused(progress, monkeypatch):
    screen = io.StringIO()

    def at_once(**options):
        return tqdm(**{"disable": False, **options, "delay": 0, "mininterval": 0, "file": screen})

    monkeypatch.setattr("mmo_core.geometry._slow_manifolds.tqdm", at_once)
    result = mmo.slow_manifolds(singularity(mu=0.4), progress=progress)
    assert ("50 orbits" in screen.getvalue()) == progress
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_surfaces_hug_their_sheets_and_stop_at_the_section():
    result = mmo.slow_manifolds(singularity(eps=0.001, mu=1 / 8.5))
    for manifold, side in ((result.attracting, -1), (result.repelling, 1)):
        surface = manifold.surface
        far = side * surface["x"] > 0.5
        assert far.sum() > 100 and surface.triangles.max() == len(surface) - 1
        assert surface["y"][far] == pytest.approx(surface["x"][far] ** 2, abs=0.002)
        assert (side * surface["z"]).min() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("eps", "count"), [(0.023427, 8), (1e-3, 6)])
def test_each_stellate_canard_is_a_jump_in_the_spike_time(eps, count):
    cell, result = stellate(eps)
    assert [c.turns for c in result.canards] == list(range(count))

    def spike_time(r_s):
        V = scipy.optimize.brentq(lambda V: cell.rhs({"V": V, "r_f": 0, "r_s": r_s})[0], -90, -60)
        return mmo.simulate(cell, {"V": V, "r_s": r_s}, 1e4, until="reset", rtol=1e-12).t[-1]

    for canard in result.canards[:5] if eps < 0.01 else result.canards:
        r_s = canard.start["r_s"]
        assert canard.start["r_f"] == pytest.approx(0, abs=1e-12) and canard.uncertainty["r_s"] < 1e-5
        assert spike_time(r_s - 2e-6) - spike_time(r_s + 2e-6) > 5


def test_nearly_tangent_manifolds_give_one_canard_for_each_number_of_maxima():
    model = hodgkin_huxley.model().with_parameters(tau_h=3, I=8)
    box = {"V": (-77, 50), "h": (0.02, 1), "n": (0, 1)}
    (node,) = [s for s in mmo.folded_singularities(model, box=box) if s.has_funnel]
    canards = mmo.slow_manifolds(node).canards[:25]
    assert [c.turns for c in canards] == list(range(25))
    assert [len(scipy.signal.find_peaks(c["V"])[0]) for c in canards] == list(range(25))


def test_turns_below_double_precision_are_refused():
    _, result = stellate(1e-4)
    assert [c.kind for c in result.canards] == ["strong"] + 4 * ["secondary"]
    assert not result.resolved
    assert "too small for double precision" in repr(result)


def test_running_out_of_samples_loses_canards_but_invents_none(monkeypatch):
    node = singularity(mu=1 / 20.5)
    every = [c.start["z"] for c in mmo.slow_manifolds(node).canards]
    monkeypatch.setattr("mmo_core.geometry._spirals._MOST_SAMPLES", 80)
    some = mmo.slow_manifolds(node)
    assert not some.resolved and len(some.canards) < len(every)
    assert "wind further" in some.note and "precision" not in some.note
    assert [c.start["z"] for c in some.canards] == pytest.approx([every[c.turns] for c in some.canards])


@pytest.mark.parametrize("limit", [30, 150, 250])
def test_the_limit_on_samples_is_not_blamed_on_precision(limit, monkeypatch):
    monkeypatch.setattr("mmo_core.geometry._spirals._MOST_SAMPLES", limit)
    result = mmo.slow_manifolds(singularity(mu=1 / 40.5))
    assert not result.resolved and "first=" in result.note and "precision" not in result.note
    assert result.canards[0].kind == "strong"


def test_seeds_too_near_the_fold_are_pointed_out():
    assert "depends on the seeds" in mmo.slow_manifolds(singularity(), attracting={"x": -0.1}).note
    assert "seeds" not in mmo.slow_manifolds(singularity()).note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"section": {"x": 0}}, "does not cross"),
        ({"section": {"zz": 0}}, "zz"),
        ({"first": 0}, "first must be"),
        ({"section": "z"}, "one variable"),
        ({"attracting": {"x": 0.5}}, "misses"),
        ({"repelling": {"x": math.nan}}, "finite"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(mmo.ModelError, match=message):
        mmo.slow_manifolds(singularity(), **options)


def test_other_arguments_are_refused():
    with pytest.raises(mmo.ModelError, match="folded singularity"):
        mmo.slow_manifolds(NORMAL_FORM)
    focus = mmo.Model({"x": "(x^2 - y)/0.01", "y": "x - z", "z": "1"}, fast=["x"])
    with pytest.raises(mmo.ModelError, match="folded focus"):
        mmo.slow_manifolds(mmo.folded_singularities(focus, box=BOX)[0])


def test_manifolds_that_were_not_needed_for_the_first_canards_can_be_drawn_after_pickling():
    result = pickle.loads(pickle.dumps(mmo.slow_manifolds(singularity(mu=1 / 8.5), first=2)))
    for curve in (result.attracting.curve, result.repelling.curve):
        for canard in result.canards:
            assert np.hypot(*(curve[name] - canard.point[name] for name in "xy")).min() < 1e-8
