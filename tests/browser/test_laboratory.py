"""The laboratory in Chromium, from a file on disk, against the library's own simulation."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import mmo_core as mmo
from mmo_core import book
from mmo_core.papers import dopamine_neuron, hodgkin_huxley, layer_v_cell, spike_adding, stellate_cell

SET = """values => new Promise(resolve => {
    const lab = document.querySelector('.mmo-lab'), inputs = [...lab.querySelectorAll('input')];
    lab.addEventListener('result', ({detail}) => resolve(detail.spikes ?? null), {once: true});
    for (const input of inputs) input.value = values[input.name] ?? input.defaultValue;
    inputs[0].dispatchEvent(new Event('input'));
})"""
PRIMER = mmo.Model(
    {"x": "(x - x^3/3 - y)/eps", "y": "x - z", "z": "k*(b - y - 2*(x + 1))"},
    {"b": -0.42, "k": 0.05, "eps": 0.05},
    fast=["x"],
    start={"x": -2, "y": 0, "z": -1},
)
PACED = mmo.Model(
    {
        "v": "(a*pulse(mod(t, 50), 20, 0.1) + erf(v) - erfc(3 + v) - 2*v)/2 + 9*exp(-((t - 444)/0.1)^2)",
        "w": "v - w",
    },
    {"a": 30},
    start={"v": 0, "w": 0},
)
PREY = mmo.Model(
    {"x": "x*(1 - x - y/(0.25 + x))/eps", "y": "y*(x/(0.25 + x) - 0.4)"},
    {"eps": 0.01},
    fast=["x"],
    start={"x": 0.8, "y": 0.2},
)
PHASE = mmo.Model({"x": "cos(q) - abs(x)*x - x", "q": "w"}, {"w": 1}, start={"x": -0.1, "q": 0})
RING = mmo.Model(
    {f"v{i}": f"I + {i} - ionic(v{i}, w{i}) + 0.2*(v{(i + 1) % 5} - v{i})" for i in range(5)}
    | {f"w{i}": f"0.04*cosh((v{i} - 2)/60)*(gate(v{i}, 2, 30) - w{i})" for i in range(5)},
    {"I": 6},
    helpers={
        "gate(v, half, width)": "(1 + tanh((v - half)/width))/2",
        "ionic(v, w)": "(4.4*gate(v, -1.2, 18)*(v - 120) + 8*w*(v + 84) + 2*(v + 60))/20",
    },
    start={f"{x}{i}": 0 for x in "vw" for i in range(5)},
)
# The model, the variable and its threshold, the length of a run, a parameter, and its values.
CASES = {
    "primer": (PRIMER, "x", 0, 200, "b", [-0.9, -0.42, -0.3, 0.0]),
    "stellate": (stellate_cell.model(), "V", -40, 4000, "I_app", [-2.8, -2.5, -2.4, -2.3, -2.0]),
    "stellate, seven": (stellate_cell.full_model(), "V", -20, 2000, "I_app", [-2.9, -2.5, -2.0]),
    "squid": (hodgkin_huxley.model().with_parameters(tau_h=3), "V", -20, 1500, "I", [5, 8.6, 9, 12]),
    "squid, four": (hodgkin_huxley.full_model().with_parameters(tau_h=3), "V", -20, 1000, "I", [5, 12, 20]),
    "dopamine": (dopamine_neuron.reduced(), "v", -0.26, 80, "tau", [8.4, 9.11, 9.55, 10.5]),
    "layer V": (layer_v_cell.model(), "v", -20, 6000, "I_app", [16, 17.1, 17.6, 19]),
    "burster": (spike_adding.model(), "x", 0.3, 400_000, "gamma", [0.92, 0.94, 0.99]),
    "paced": (PACED, "v", 0.5, 1500, "a", [30, 40]),
    "prey": (PREY, "x", 0.1, 60, "eps", [0.005, 0.01]),
    "Morris-Lecar ring": (RING, "v0", 5, 2000, "I", [4, 5]),
    "phase": (PHASE, "x", 0, 100, "w", [1, 3]),
}


@pytest.fixture
def opened(new_tab, tmp_path, monkeypatch):
    def opened(*arguments, query="", width=1280, **options):
        monkeypatch.setenv("MMO_STATIC", "1")
        page = tmp_path / "lab.html"
        monkeypatch.setattr(
            "mmo_core.book._lab._laboratory.display",
            lambda shown: page.write_text(
                f"<!DOCTYPE html><meta charset=utf-8>{shown.data}", encoding="utf-8"
            ),
        )
        book.laboratory(*arguments, **options)
        tab = new_tab(width=width)
        tab.goto(page.as_uri() + query)
        tab.wait_for_selector(".mmo-lab[aria-busy=false]", timeout=30_000)
        return tab

    return opened


def pattern(tab):
    return tab.locator("output[name=signature]").get_attribute("data-pattern")


@pytest.mark.parametrize("case", CASES)
def test_spike_times_and_signatures_are_those_of_simulate(opened, case):
    model, variable, threshold, t_end, name, values = CASES[case]
    direction = "down" if case == "burster" else "up"
    options = {"variable": variable, "threshold": threshold, "direction": direction}
    tab = opened(model, book.Slider(name, values), t_end=t_end, **options)
    patterns = []
    for value in values:
        spikes = tab.evaluate(SET, {name: value})
        run = mmo.simulate(model.with_parameters(**{name: value}), t_end=t_end)
        right = run.resets if model.resets else run.crossings(variable, threshold, direction=direction)
        np.testing.assert_allclose(spikes, right.t, rtol=1e-5)
        patterns.append(mmo.signature(run, discard=t_end / 4, **options))
        assert pattern(tab) == str(patterns[-1]), value
    assert any(found.blocks for found in patterns)


def test_it_does_not_rest_on_an_unstable_equilibrium(opened):
    equations = {"x": "a*(x - 1) - (y - 1) - (x - 1)^3", "y": "x - 1 + a*(y - 1)"}
    model = mmo.Model(equations, {"a": 0.05}, start={"x": 1 + 1e-13, "y": 1})
    tab = opened(model, book.Slider("a", [0.05, -0.1]), variable="x", threshold=1.1, t_end=4000)
    assert pattern(tab) == "1^0"
    tab.evaluate(SET, {"a": -0.1})
    assert pattern(tab) == "rest"


def test_a_failed_or_unsettled_run_says_so_and_the_next_one_works(opened):
    model = mmo.Model({"x": "a*x^2 + (y - x)/100", "y": "-y"}, {"a": 0}, start={"x": 1, "y": 1})
    tab = opened(model, book.Slider("a", [0, 1]), variable="x", threshold=9, t_end=10)
    expect(tab.locator("output")).to_contain_text("not settled")
    tab.evaluate(SET, {"a": 1})
    assert pattern(tab) == "failed" and "blows up" in tab.locator("output").inner_text()
    tab.evaluate(SET, {"a": 0})
    assert pattern(tab) == "too short"


def test_keyboard_presets_and_a_shared_link_on_a_phone(opened):
    sliders = book.Slider("b", [-0.9, 0.1], start=-0.42), book.Slider("k", [0.01, 0.1], start=0.05)
    options = {"variable": "x", "threshold": 0, "t_end": 200, "presets": {"Tonic": {"b": 0}}}
    tab = opened(PRIMER, *sliders, width=360, **options)
    output = tab.locator("output")
    assert pattern(tab) == "1^3" and tab.evaluate("document.documentElement.scrollWidth") <= 360
    tab.locator("input[name=b]").press("Home")
    expect(output).to_have_attribute("data-pattern", "rest")
    tab.get_by_role("button", name="Tonic").press("Enter")
    expect(output).to_have_attribute("data-pattern", "1^0")
    tab.evaluate(SET, {"b": -0.3123456})
    query = re.search(r"\?.*", tab.get_by_role("link").get_attribute("href"))[0]
    other = opened(PRIMER, *sliders, query=query, **options)
    assert (
        other.locator("input[name=b]").input_value() == "-0.3123456"
        and pattern(other) == pattern(tab) != "1^3"
    )


def test_the_fold_is_where_algebra_puts_it(opened):
    tab = opened(PRIMER, book.Slider("b", [-0.42, 0]), variable="x", threshold=0, t_end=200)
    folds = tab.evaluate(SET.replace("detail.spikes", "detail.folds"), {})
    assert folds and all(len(fold) > 20 for fold in folds)
    assert all(math.isclose(abs(x), 1, rel_tol=1e-6) for fold in folds for _, x in fold)


def test_a_fold_seen_end_on_is_a_point(opened):
    tab = opened(PRIMER, book.Slider("b", [-0.42, 0]), variable="x", threshold=0, t_end=200, against="y")
    points = np.concatenate(tab.evaluate(SET.replace("detail.spikes", "detail.folds"), {}))
    np.testing.assert_allclose(abs(points), [[2 / 3, 1]] * len(points), rtol=1e-6)


def test_names_and_text_stay_text(opened):
    hostile = "</script><img src=x onerror=document.title=1>{STYLE}\"'"
    model = mmo.Model(
        {"self": "postMessage - self", "Math": "1"}, {"postMessage": 1}, start={"self": 0, "Math": 0}
    )
    slider = book.Slider("postMessage", [1, 2], label=hostile)
    tab = opened(model, slider, variable="self", threshold=5, t_end=50, presets={hostile: {"postMessage": 2}})
    assert pattern(tab) == "rest" and tab.title() == "" and tab.locator("img").count() == 0
    assert tab.locator("button").inner_text() == hostile


def test_a_preset_or_a_slider_that_does_not_fit_is_refused():
    options = {"variable": "x", "threshold": 0, "t_end": 9}
    with pytest.raises(ValueError, match="no slider reaches"):
        book.laboratory(PRIMER, book.Slider("b", [0, 1]), presets={"Far": {"b": 2}}, **options)
    with pytest.raises(mmo.ModelError, match="parameter"):
        book.laboratory(PRIMER, book.Slider("c", [0, 1]), **options)
