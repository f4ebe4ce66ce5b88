import pickle

import numpy as np
import pytest
import scipy

import mmo_core as mmo
from mmo_core.papers import spike_adding


def from_hopf(model, parameter, span, *, guess=None, number=0, **options):
    points = [
        b for b in mmo.continue_equilibria(model, parameter, span, guess).bifurcations if b.kind == "hopf"
    ]
    return mmo.continue_cycles(points[number], span, **options)


def ring(growth, *, turning="1", extra=None, **parameters):
    """A model with r' = r growth(R) and theta' = turning, where R = r^2."""
    equations = {"x": "g*x - w*y", "y": "g*y + w*x", **(extra or {})}
    helpers = {"R": "x**2 + y**2", "g": growth, "w": turning}
    return mmo.Model(equations, helpers=helpers, parameters=parameters, start=dict.fromkeys(equations, 0))


@pytest.fixture(scope="module")
def rings(bautin):
    return from_hopf(bautin.with_parameters(d=0.5), "a", (-1, 1))


def test_cycles_periods_and_multipliers_of_the_normal_form(rings):
    square, periods = rings.max("x") ** 2, rings.periods
    assert rings.values == pytest.approx(square**2 - square, abs=1e-8)
    assert periods == pytest.approx(2 * np.pi / (1 + 0.5 * square), rel=1e-8)
    exponents = np.array([cycle.log_multipliers[0].real for cycle in rings[1:]])
    assert exponents == pytest.approx((2 * square * (1 - 2 * square) * periods)[1:], rel=1e-6, abs=1e-6)
    assert (rings.stability == np.where(square > 0.5, "stable", "unstable"))[1:].all()
    assert (rings.values[-1], rings.ends) == (1, ("hopf", "range"))


def test_the_fold_of_the_normal_form(rings):
    (fold,) = rings.bifurcations
    assert (fold.kind, fold.value, fold.max("y")) == ("fold", pytest.approx(-0.25), pytest.approx(0.5**0.5))
    assert fold.multipliers == pytest.approx([1], abs=1e-5)


def test_cycles_picked_by_a_condition(rings):
    assert [cycle.norm**2 for cycle in rings.at(-0.16)] == pytest.approx([0.2, 0.8])
    (cycle,) = rings.where(lambda cycle: cycle.min("x") + 1.1)
    assert cycle.value == pytest.approx(1.1**4 - 1.1**2)
    assert np.hypot(cycle["x"], cycle["y"]) == pytest.approx(1.1)
    assert cycle.at(cycle.period) == pytest.approx(cycle.start)
    (tiny,) = rings.where(lambda cycle: cycle.max("x") - rings[1].max("x") / 2)
    assert tiny.max("x") == pytest.approx(rings[1].max("x") / 2)


def test_a_branch_between_two_hopf_points_with_a_period_maximum():
    branch = from_hopf(ring("1 - a**2 - R", turning="1 + (a - 0.3)**2", a=0), "a", (-2, 2))
    assert (branch.end, branch.values[-1]) == ("hopf", pytest.approx(1, abs=1e-10))
    assert [(c.value, c.period) for c in branch.period_maxima] == [pytest.approx((0.3, 2 * np.pi))]
    assert branch.bifurcations == branch.period_minima == ()


def test_a_constant_period_has_no_maxima(bautin):
    assert from_hopf(bautin, "a", (-1, 1)).period_maxima == ()


@pytest.mark.parametrize(
    ("extra", "kind", "value"),
    [
        ({"u": "(R - 0.5)*u - 0.3*v", "v": "(R - 0.5)*v + 0.3*u"}, "torus", 0.5),
        ({"u": "(x - 0.6)*u + (y - 0.5)*v", "v": "(y + 0.5)*u - (x + 0.6)*v"}, "period-doubling", 0.36),
        ({"u": "(R - 0.7)*u"}, "branch point", 0.7),
    ],
)
def test_secondary_bifurcations_with_exact_values(extra, kind, value):
    branch = from_hopf(ring("a - R", extra=extra, a=0), "a", (-1, 1))
    assert [(b.kind, b.value) for b in branch.bifurcations] == [(kind, pytest.approx(value, abs=1e-6))]


def test_an_instability_that_rotates_much_faster_than_the_cycle():
    extra = {"u": "(R - 0.5 + 3*x)*u - 200.3*v", "v": "(R - 0.5 + 3*x)*v + 200.3*u"}
    run = mmo.simulate(ring("a - R", extra=extra, a=0.6), {"x": 1, "y": 0, "u": 0, "v": 0}, 40)
    cycle = mmo.continue_cycles(run, (0, 1), parameter="a", direction="up", max_steps=1)[0]
    assert cycle.stability == "unstable"
    assert abs(cycle.log_multipliers[0].real - 0.2 * np.pi) < cycle.multiplier_errors[0] < 0.02


def test_an_isola_from_a_simulation_closes():
    model = ring("0.25 - a**2 - (R - 1)**2", a=0.1)
    branch = mmo.continue_cycles(mmo.simulate(model, {"x": 2, "y": 0}, 60), (-1, 1), parameter="a")
    assert branch.end == "closed"
    assert [(b.kind, b.value) for b in branch.bifurcations] == [
        ("fold", pytest.approx(a)) for a in (0.5, -0.5)
    ]


def test_a_doubled_branch_ends_where_it_was_born():
    damping = "(0.6 + u**2 + v**2)"
    extra = {"u": f"(x - {damping})*u + (y - 0.5)*v", "v": f"(y + 0.5)*u - (x + {damping})*v"}
    run = mmo.simulate(ring("a - R", extra=extra, a=0.8), {"x": 1, "y": 0, "u": 0.1, "v": 0.1}, 120)
    branch = mmo.continue_cycles(run, (0, 1), parameter="a")
    assert (branch.ends, branch.bifurcations) == (("period-doubling", "range"), ())
    assert (branch.values[0], branch.periods[0]) == pytest.approx((0.36, 4 * np.pi), abs=1e-6)


def test_a_homoclinic_limit_known_exactly():
    # The level set H = a of H = y^2/2 - x^2/2 + x^3/3 attracts, and reaches the saddle at a = 0.
    model = mmo.Model({"x": "y", "y": "x - x**2 - y*(y**2/2 - x**2/2 + x**3/3 - a)"}, parameters={"a": 0})
    branch = from_hopf(model, "a", (-0.5, 0.5), guess={"x": 1, "y": 0})
    assert (branch.end, branch.values[-1]) == ("homoclinic", pytest.approx(0, abs=1e-8))
    assert branch.bifurcations == ()


def test_a_saddle_node_on_the_cycle():
    model = ring("1 - R", turning="a - x", a=2)
    run = mmo.simulate(model, {"x": 1, "y": 0}, 30)
    branch = mmo.continue_cycles(run, (0, 3), parameter="a", direction="down")
    assert (branch.end, branch.values[-1]) == ("homoclinic", pytest.approx(1, abs=1e-6))
    assert branch.periods == pytest.approx(2 * np.pi / np.sqrt(branch.values**2 - 1), rel=1e-4)


@pytest.mark.parametrize("eps", [1e-2, 1e-3, 1e-5])
def test_van_der_pol_explodes_where_the_series_says_with_no_false_fold(eps):
    model = mmo.Model({"x": "(y - x**3/3 + x)/eps", "y": "a - x"}, parameters={"a": 1, "eps": eps})
    branch = from_hopf(model, "a", (1.1, 0.9), guess={"x": 1.1, "y": -0.7})
    series = 1 - eps / 8 - 3 * eps**2 / 32 - 173 * eps**3 / 1024
    canards = np.abs(branch.min("x") + 0.7) < 1
    assert canards.sum() > 5
    assert branch.values[canards] == pytest.approx(series, abs=2 * eps**4 + 1e-11)
    assert (branch.end, branch.bifurcations, len(branch.period_maxima)) == ("range", (), 1)
    assert "unstable" not in branch.stability
    assert set(branch.stability[branch.min("x") < 0.99]) == {"stable"}


def test_the_squid_axon_from_a_simulation_both_ways(squid_axon):
    run = mmo.simulate(squid_axon.with_parameters(I=20), squid_axon.start, 100)
    branch = mmo.continue_cycles(run, (0, 200), parameter="I")
    assert branch.ends == ("hopf", "hopf")
    assert branch.values[[0, -1]] == pytest.approx([9.7793, 154.526], abs=1e-3)
    folds = [b.value for b in branch.bifurcations if b.kind == "fold"]
    assert folds == pytest.approx([7.846, 7.922, 6.264], abs=2e-3)

    assert {b.kind for b in branch.bifurcations} == {"fold", "period-doubling"}

    cycle = branch.at(8)[0]  # unstable: compare one turn and its multipliers with SciPy's
    model, start = cycle.model, list(cycle.start.values())

    def variational(t, y):
        return np.append(model.rhs(y[:4]), model.jacobian(y[:4]) @ y[4:].reshape(4, 4))

    options = {"method": "DOP853", "rtol": 1e-9, "atol": 1e-9}
    end = scipy.integrate.solve_ivp(variational, (0, cycle.period), np.append(start, np.eye(4)), **options).y[
        :, -1
    ]
    assert end[:4] == pytest.approx(start, rel=1e-6)
    largest = np.abs(np.linalg.eigvals(end[4:].reshape(4, 4))).max()
    assert abs(cycle.log_multipliers[0].real - np.log(largest)) < min(2 * cycle.multiplier_errors[0], 1e-3)


@pytest.mark.parametrize(
    ("alpha_2", "expected"),  # computed with AUTO-07p
    [
        (
            0.65,
            [
                (0.95012345771, 112681.45),
                (0.95012345771, 112367.31),
                (0.94883294878, 107323.61),
                (0.94883294878, 107007.02),
            ],
        ),
        (0.6, [(0.95003603462, 114493.65), (0.95003596866, 105076.60), (0.95003509645, 103527.04)]),
    ],
)
def test_period_maxima_through_two_spike_adding_explosions(alpha_2, expected):
    model = spike_adding.geometric_model().with_parameters(alpha_2=alpha_2)
    maxima = from_hopf(model, "gamma", (1, 0.9), max_steps=500).period_maxima[: len(expected)]
    assert [cycle.value for cycle in maxima] == pytest.approx([value for value, _ in expected], abs=1e-9)
    assert [cycle.period for cycle in maxima] == pytest.approx([period for _, period in expected], rel=1e-6)


def test_cycles_that_drift_much_further_than_they_are_wide():
    model = spike_adding.model().with_parameters(delta=1e-5)
    for number in (0, 1):
        branch = from_hopf(model, "gamma", (0, 1), number=number, max_steps=80)
        assert branch[-1].max("x") - branch[-1].min("x") > 0.1
        assert [cycle.mean("x") for cycle in branch] == pytest.approx(branch.values, abs=1e-9)  # as z returns


def test_limits_are_normal_ends(bautin):
    model = bautin.with_parameters(d=-0.5)
    short = from_hopf(model, "a", (-1, 1), max_steps=5)
    assert (short.end, len(short)) == ("max_steps", 6)
    assert from_hopf(model, "a", (-1, 1), max_period=9).periods[-1] == pytest.approx(9)
    assert from_hopf(model, "a", (-1, 1), max_period=np.int64(9)).end == "max_period"
    assert len(from_hopf(model, "a", (-1, 1), max_steps=1)) == 2
    assert from_hopf(model, "a", (-1, 1), until=lambda cycle: cycle.norm > 0.5).end == "until"


def test_a_failure_keeps_the_branch_so_far():
    branch = from_hopf(ring("a - R", turning="1 + sqrt(0.5 - a)**3", a=0), "a", (-1, 0.4))
    onward = mmo.continue_cycles(branch[-1], (0, 1), direction="up")
    assert (onward.end, onward.values[-1]) == ("stalled", pytest.approx(0.5, abs=1e-4))
    assert "no step converges" in onward.reason


def test_results_show_themselves_and_pickle(rings):
    copy = pickle.loads(pickle.dumps(rings))
    assert "fold" in repr(copy)
    assert ">fold</td>" in copy._repr_html_()
    assert "stable cycle at a = 1" in repr(copy[-1])


def test_bad_starts_are_named(bautin):
    (hopf,) = mmo.continue_equilibria(bautin, "a", (-1, 1)).bifurcations
    rest = mmo.simulate(bautin.with_parameters(a=-0.5), {"x": 1, "y": 0}, 40)
    for start, span, options, message in [
        (hopf, (1, 2), {}, "outside the range"),
        (hopf, (-1, 1), {"max_steps": 0}, "max_steps"),
        (hopf, (-1, 1), {"direction": "left"}, "direction"),
        (bautin, (-1, 1), {}, "Hopf point"),
        (rest, (-1, 1), {}, "name the parameter"),
    ]:
        with pytest.raises(mmo.ModelError, match=message):
            mmo.continue_cycles(start, span, **options)
    with pytest.raises(mmo.SolverError, match="periodic orbit"):
        mmo.continue_cycles(rest, (-1, 1), parameter="a")
