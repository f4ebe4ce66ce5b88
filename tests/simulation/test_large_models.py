"""The sparse integrator, and its guard against growing modes, against dense linear algebra and SciPy."""

import numpy as np
import pytest
import scipy

import mmo_core as mmo
from mmo_core.simulation import _growing_modes
from mmo_core.simulation._sparse import factorise, pattern_of, substitute


def shuffled(equations, parameters=None):
    names = np.random.default_rng(1).permutation(list(equations)).tolist()
    return mmo.Model({x: equations[x] for x in names}, parameters)


def diffusion(name, i, n):
    return "(" + " + ".join(f"{name}{j} - {name}{i}" for j in (i - 1, i + 1) if 0 <= j < n) + ")"


def sparse_form(matrix):
    pattern = pattern_of(zip(*np.nonzero(matrix), strict=True), len(matrix))
    rows = np.repeat(np.arange(len(matrix)), np.diff(pattern.starts))
    return pattern, matrix[rows, pattern.columns]


def counted_limit(matrix, wanted, direction=1.0, least=1e-6):
    pattern, entries = sparse_form(matrix)
    room = _growing_modes.counter(pattern)
    for _ in range(5000):  # as in a run, which tries again until counting is given enough samples
        setbacks = room.setbacks[0]
        limit = _growing_modes.limit_by_counting(pattern, entries, direction, least, wanted, room)
        if room.setbacks[0] == setbacks:
            return limit
    raise AssertionError("the count never finished")


def exact_limit(matrix, least=1e-6):
    modes = np.linalg.eigvals(matrix)
    modes = modes[modes.real > least]
    return np.min(np.minimum(1, 2 * (modes.real / abs(modes)) ** 0.2) / abs(modes), initial=np.inf)


def random_matrix(rng, n):
    matrix = rng.normal(size=(n, n)) * (rng.random((n, n)) < 2.5 / n) - np.diag(rng.uniform(0, 2, n))
    return matrix * 10 ** rng.uniform(-2, 2, (n, 1))


@pytest.mark.parametrize("seed", range(10))
def test_the_factors_solve_the_system(seed):
    rng = np.random.default_rng(seed)
    matrix, right = random_matrix(rng, 30), rng.normal(size=30)
    (pattern, entries), solution = sparse_form(matrix), right.copy()
    factorise.py_func(pattern, entries, 7.0, entries, np.zeros(30))
    substitute.py_func(pattern, entries, solution)
    np.testing.assert_allclose(solution, np.linalg.solve(7 * np.eye(30) - matrix, right), rtol=1e-9)


@pytest.mark.parametrize("parent", [lambda i: i - 1, lambda i: (i - 1) // 2, lambda i: 0])
def test_a_chain_a_tree_and_a_star_fill_in_nothing_in_any_order(parent):
    names = np.random.default_rng(0).permutation(500).tolist()
    links = [(names[i], names[parent(i)]) for i in range(1, 500)]
    assert len(pattern_of([*links, *(link[::-1] for link in links)], 500).columns) == 500 + 2 * 499


@pytest.mark.parametrize("seed", range(60))
def test_counting_finds_the_limit_that_the_eigenvalues_give(seed):
    rng = np.random.default_rng(seed)
    matrix, direction = random_matrix(rng, n := rng.integers(9, 60)), rng.choice([-1.0, 1.0])
    # The leading mode is put just either side of neutral, and the variables in units that differ widely.
    lead = np.linalg.eigvals(matrix).real.max() - rng.choice([-1e-3, 1e-3, 0.1, 10])
    matrix, units = matrix - lead * np.eye(n), 10 ** rng.uniform(-4, 4, n)
    limit, exact = (
        counted_limit(direction * matrix * units / units[:, None], 1e4, direction),
        exact_limit(matrix),
    )
    assert limit == 1e4 if exact > 1e4 else exact / 2 < limit <= exact


@pytest.mark.parametrize("growth", [-0.01, 0.01])
@pytest.mark.parametrize("coupling", [0, 1e-4, 1e-2])
def test_one_growing_oscillator_is_found_among_many_lightly_damped_ones(growth, coupling):
    blocks = [[[g, -w], [w, g]] for w, g in zip(np.linspace(20, 40, 25), [-0.02] * 25, strict=True)]
    matrix = scipy.linalg.block_diag(*blocks) + coupling * (np.eye(50, k=2) + np.eye(50, k=-2))
    matrix[24, 24] = matrix[25, 25] = growth
    limit, exact = counted_limit(matrix, 1e3), exact_limit(matrix)
    assert limit == 1e3 if growth < 0 else exact / 2 < limit <= exact


def brusselator(n=20):
    """At u = 1 and v = b it is at rest, and loses that by a Hopf bifurcation at b = 2."""
    equations = {}
    for i in range(n):
        equations[f"u{i}"] = f"1 - (b + 1)*u{i} + u{i}^2*v{i} + d_u*{diffusion('u', i, n)}"
        equations[f"v{i}"] = f"b*u{i} - u{i}^2*v{i} + d_v*{diffusion('v', i, n)}"
    return shuffled(equations, {"b": 3, "d_u": 500, "d_v": 500})


def near_rest(model, size):
    rest = np.array([1 if x[0] == "u" else model.parameters["b"] for x in model.variables])
    return rest, rest + size * np.random.default_rng(0).uniform(0, 1, len(rest))


@pytest.mark.parametrize("t_end", [15, -0.002])
def test_a_stiff_chain_agrees_with_scipy(t_end):
    model = brusselator()
    start, times = near_rest(model, 0.1)[1], np.linspace(0, t_end, 9)
    reference = scipy.integrate.odeint(
        model.rhs, start, times, Dfun=model.jacobian, rtol=1e-12, atol=1e-13, mxstep=10**5
    )
    ours = mmo.simulate(model, dict(zip(model.variables, start, strict=True)), t_end).at(times)
    np.testing.assert_allclose(np.transpose(list(ours.values())), reference, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
@pytest.mark.parametrize("values", [{"b": 2.1}, {"b": 1.9, "d_u": 1, "d_v": 30}], ids=["Hopf", "Turing"])
def test_a_chain_leaves_an_unstable_rest_from_below_the_tolerance(values, rtol):
    model = brusselator().with_parameters(**values)
    rest, start = near_rest(model, 1e-12)
    rates, left = np.linalg.eig(model.jacobian(rest).T)
    t_end, mode = 20 / rates.real.max(), left[:, rates.real.argmax()]
    end = mmo.simulate(model, dict(zip(model.variables, start, strict=True)), t_end, rtol=rtol).end
    assert np.log(abs(mode @ (list(end.values()) - rest) / (mode @ (start - rest)))) == pytest.approx(
        20, rel=0.01
    )


def test_a_chain_at_a_stable_rest_takes_long_steps():
    model = brusselator().with_parameters(b=1.9)
    run = mmo.simulate(model, dict(zip(model.variables, near_rest(model, 1e-12)[1], strict=True)), 1e7)
    assert len(run._steps.rows) < 100


def test_a_chain_that_turns_unstable_during_the_run_leaves_its_rest():
    equations = {"a": "(0.5 - a)/50"}
    for i in range(6):
        equations[f"x{i}"] = f"a*x{i} - y{i} - x{i}*(x{i}^2 + y{i}^2) + 99*{diffusion('x', i, 6)}"
        equations[f"y{i}"] = f"x{i} + a*y{i} - y{i}*(x{i}^2 + y{i}^2)"
    start = dict.fromkeys(equations, 0) | {"a": -0.5, "x0": 1e-3}
    end = mmo.simulate(shuffled(equations), start, 2000, rtol=1e-6).end
    assert np.hypot(end["x3"], end["y3"]) == pytest.approx(np.sqrt(0.5), rel=1e-3)


def test_seeds_far_below_the_tolerance_grow_on_time_and_stop_the_run():
    equations = {f"x{i}": f"x{i}*(1 - x{i})/{i + 1}" for i in range(12)}
    run = mmo.simulate(shuffled(equations), dict.fromkeys(equations, 1e-100), 300, until="x0 > 0.5")
    assert run.t[-1] == pytest.approx(100 * np.log(10), rel=1e-5)


def test_each_cell_of_a_large_model_is_reset_by_its_own_rule():
    drives = 1.5 + np.arange(12) / 7
    rules = [mmo.Reset(f"v{i} > 1", {f"v{i}": 0}) for i in range(12)]
    model = mmo.Model({f"v{i}": f"{drive} - v{i}" for i, drive in enumerate(drives)}, reset=rules)
    periods = np.log(drives / (drives - 1))
    exact = np.sort(np.concatenate([np.arange(period, 5, period) for period in periods]))
    np.testing.assert_allclose(
        mmo.simulate(model, dict.fromkeys(model.variables, 0), 5).resets.t, exact, rtol=1e-7
    )


def test_a_rate_that_does_not_depend_on_its_own_variable_needs_no_pivoting():
    # At long steps the pivot of x is 1e-10 of the entries beside it.
    fast = {"x": "1e8*y", "y": "1e8*(s - x - y + z)", "z": "1e8*(w - y - 3*z)", "w": "1e8*(y/2 - z - w)"}
    run = mmo.simulate(mmo.Model(fast | {"s": "(1 - s)/1e4"}), dict.fromkeys(fast, 0) | {"s": 0.1}, 1e4)
    assert run.end["x"] == pytest.approx(1 - 0.9 / np.e, rel=1e-8) and len(run._steps.rows) < 400
