import numpy as np
import pytest

import mmo_core as mmo
from mmo_core.continuation._floquet import product_spectrum


@pytest.mark.parametrize("seed", range(5))
def test_a_product_far_beyond_the_floating_point_range(seed):
    random, count = np.random.default_rng(seed), 400
    frames = np.eye(4) + 0.2 * random.normal(size=(count, 4, 4))
    cosine, sine = np.cos(1 / count), np.sin(1 / count)
    step = np.diag([np.exp(3.0), 1, 1, np.exp(-4.0)])
    step[1:3, 1:3] = np.exp(-0.1 / count) * np.array([[cosine, -sine], [sine, cosine]])
    factors = np.roll(frames, -1, axis=0) @ step @ np.linalg.inv(frames)
    assert product_spectrum(factors) == pytest.approx([1200, -0.1 + 1j, -0.1 - 1j, -1600], abs=1e-7)


@pytest.mark.parametrize(("damping", "rate"), [(3, -1), (0.3, -1), (0.2, -1), (3, 1)])
def test_multipliers_on_a_long_passage_by_a_saddle_node(damping, rate):
    """Across the unit circle every mode has a constant rate, and the period grows without bound."""
    equations = {"x": "g*x - (a - x)*y", "y": "g*y + (a - x)*x", "z": "r*z"}
    equations |= {"u": "x - k*u - 10*v", "v": "10*u - k*v"}
    model = mmo.Model(equations, {"a": 2, "k": damping, "r": -2}, helpers={"g": "1 - x^2 - y^2"})
    run = mmo.simulate(model, dict.fromkeys(equations, 0) | {"x": 1}, 80)
    start = mmo.continue_cycles(run, (-2, rate), parameter="r", direction="up")[-1]
    branch = mmo.continue_cycles(start, (0, 3), parameter="a", direction="down")
    assert branch.periods[-1] > 1e4
    assert set(branch.stability) == {"stable" if rate < 0 else "unstable"}
    rates = np.sort([-2, -damping, -damping, rate])[::-1]
    for cycle in branch:  # Stability is decided by twice the estimated error, so that must be a bound.
        assert (np.abs(cycle.log_multipliers.real - rates * cycle.period) < 2 * cycle.multiplier_errors).all()
    # The flow is so slow there that its direction is inexact, which can cost 4% of a logarithm.
    assert (branch[-1].multiplier_errors < 0.1 * np.abs(rates) * branch.periods[-1]).all()


def test_strongly_damped_multipliers_add_up_to_the_divergence(squid_axon):
    run = mmo.simulate(squid_axon.with_parameters(I=10), squid_axon.start, 100)
    cycle = mmo.continue_cycles(run, (0, 20), parameter="I", direction="up", max_steps=1)[0]
    model = cycle.model
    divergence = sum(f.diff(model.symbols[x]) for x, f in model.equations.items())
    miss = cycle.log_multipliers.real.sum() - cycle.mean(divergence) * cycle.period  # Liouville's formula
    assert abs(miss) < cycle.multiplier_errors.sum() < 2
