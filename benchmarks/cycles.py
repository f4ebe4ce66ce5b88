"""A branch of cycles and a curve of their folds against AUTO-07p, and multipliers against their branch."""

import math
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy

import mmo_core as mmo
from benchmarks import auto07p
from benchmarks.measure import Missing, Verdict, best_times, cpu_time, print_table, verdict
from mmo_core.papers import hodgkin_huxley, spike_adding

MAXIMA = 4
_SHARED = {"NDIM": 3, "JAC": 1, "ILP": 0, "ISW": 1, "IID": 0, "NPR": 0, "IADS": 1, "ITNW": 7, "NWTN": 3}
_EQUILIBRIA = _SHARED | {"IPS": 1, "IRS": 0, "ICP": [1], "ISP": 2, "NMX": 500, "UZSTOP": {1: 0.9}, "ITMX": 20}
_EQUILIBRIA |= {"DS": -1e-3, "DSMIN": 1e-10, "DSMAX": 5e-3, "EPSL": 1e-11, "EPSU": 1e-11, "EPSS": 1e-9}
# Tuned for this branch. ISP=0 spares AUTO the multipliers, and THL takes the period out of the step length.
_CYCLES = _SHARED | {"IPS": 2, "ICP": [1, 11], "ISP": 0, "NTST": 300, "NCOL": 4, "IAD": 3, "THL": {11: 0.0}}
_CYCLES |= {"DS": 1e-3, "DSMIN": 1e-10, "DSMAX": 0.02, "EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-6}
SPANS = {"I": (0.0, 100.0), "tau_h": (1.0, 10.0)}
# The cheapest mesh, of seven tried, that gives I to 1e-6.
_FOLDS = _SHARED | {"NDIM": 4, "IPS": 2, "ISP": 0, "NTST": 60, "NCOL": 4, "IAD": 3, "NMX": 2000, "DS": 0.1}
_FOLDS |= {"ITMX": 20, "DSMIN": 1e-8, "DSMAX": 0.5, "EPSL": 1e-7, "EPSU": 1e-7, "EPSS": 1e-6}


def hopf_point() -> Any:
    return mmo.continue_equilibria(spike_adding.model(), "gamma", (1.0, 0.9)).bifurcations[0]


def prepare_auto(folder: Path, maxima: Any) -> tuple[Callable[[], None], int, str]:
    """The run to time, its number of steps, and how well its period maxima agree with ours."""
    model = spike_adding.model().with_parameters(gamma=1.0)
    rest = mmo.continue_equilibria(model, "gamma", (1.0, 0.9))
    problem = auto07p.Problem(
        auto07p.fortran(model, ["gamma"], {x: rest[x][0] for x in model.variables}), folder
    )
    problem.run(**_EQUILIBRIA)
    label = int(next(row[3] for row in problem.branch() if row[2] == auto07p.HOPF))
    problem.keep_for_restart()
    problem.run(**_CYCLES, IRS=label, NMX=900)
    values, periods = problem.branch()[:, [4, -1]].T
    peaks = scipy.signal.find_peaks(periods, prominence=1e-4 * periods.max())[0][:MAXIMA]
    if len(peaks) < MAXIMA:
        raise RuntimeError(f"AUTO-07p found only {len(peaks)} period maxima.")
    value_gap = np.abs(values[peaks] - [cycle.value for cycle in maxima]).max()
    period_gap = np.abs(periods[peaks] / [cycle.period for cycle in maxima] - 1).max()
    # AUTO's maxima are its nearest steps, not located points, so their periods fall a little short.
    if value_gap > 1e-9 or period_gap > 1e-3:
        raise RuntimeError(
            f"AUTO-07p's maxima differ: by {value_gap:.0e} in gamma, {period_gap:.0e} in period."
        )
    steps = int(peaks[-1]) + 2
    agreement = f"The maxima agree to {value_gap:.0e} in gamma and {period_gap:.0e} of the period."
    return partial(problem.run, **_CYCLES, IRS=label, NMX=steps), steps, agreement


def against_auto(
    title: str,
    call: str,
    ours: Callable[[], Any],
    steps: int,
    prepare: Callable[[Path], tuple[Callable[[], None], int, str]],
) -> Verdict:
    work, target = f"{call} / AUTO-07p", "<= 2"
    with tempfile.TemporaryDirectory() as folder:
        try:
            auto, auto_steps, remark = prepare(Path(folder))
        except Missing as remedy:
            (we,), peer_rows, remark = best_times([ours]), [], "AUTO-07p is missing."
            outcome = Verdict(work, target, "", f"missing: {remedy}")
        else:
            we, they = best_times([ours, auto], budget=3)
            name = "AUTO-07p, tuned" + (" (the peer wins)" if they < we else "")
            peer_rows = [[name, str(auto_steps), f"{they:.2f}"]]
            outcome = verdict(work, target, f"{we / they:.2f}", we <= 2 * they)
    rows = [[f"{call}, defaults", str(steps), f"{we:.2f}"], *peer_rows]
    print_table(title, ["program", "steps", "CPU s"], rows)
    print(remark)
    return outcome


def branch_of_cycles() -> Verdict:
    follow = partial(mmo.continue_cycles, hopf_point(), (0.0, 1.0), progress=False)
    maxima = follow(max_steps=250).period_maxima[:MAXIMA]
    steps = math.ceil(maxima[MAXIMA - 1].position) + 1
    return against_auto(
        "Cycles from HB4 through four period maxima",
        "continue_cycles",
        lambda: follow(max_steps=steps).period_maxima[MAXIMA - 1],
        steps,
        partial(prepare_auto, maxima=maxima),
    )


def prepare_auto_folds(folder: Path, rest: Any, curve: Any) -> tuple[Callable[[], None], int, str]:
    """The same for the curve of folds. AUTO's run starts on it, after the preparatory run that it needs."""
    start = {x: rest[x][0] for x in rest.model.variables}
    problem = auto07p.Problem(auto07p.fortran(rest.model, list(SPANS), start), folder)

    def restart(kind: int | None = None) -> int:
        label = [row[3] for row in problem.branch() if kind in (None, row[2])][-1]
        problem.keep_for_restart()
        return int(label)

    problem.run(**_FOLDS | {"IPS": 1, "ISP": 2}, IRS=0, ICP=[1], UZSTOP={1: 20})
    problem.run(**_FOLDS | {"ILP": 1}, IRS=restart(auto07p.HOPF), ICP=[1, 11], UZSTOP={1: 20})
    two = _FOLDS | {"ISW": 2, "ICP": [1, 2, 11]}
    problem.run(**two | {"NMX": 5}, IRS=restart(auto07p.FOLD_OF_CYCLES))
    follow = partial(problem.run, **two | {"DS": 0.5, "DSMAX": 10}, IRS=restart(), UZSTOP={2: 10})
    follow()
    currents, factors = problem.branch()[1:-1, [4, -2]].T
    gap = np.abs([curve.crossings("tau_h", factor)[0]["I"] for factor in factors] - currents).max()
    if gap > 1e-6 or abs(problem.branch()[-1, -2] - 10) > 1e-4:
        raise RuntimeError(f"AUTO-07p's curve stops short, or differs by {gap:.0e} in I.")
    return follow, len(problem.branch()) - 1, f"The curves agree to {gap:.0e} in I."


def curve_of_folds() -> Verdict:
    rest = mmo.continue_equilibria(hodgkin_huxley.full_model().with_parameters(I=0), "I", (0, 20))
    fold = mmo.continue_cycles(rest.bifurcations[0], (0, 20), progress=False).bifurcations[-1]
    ours = partial(mmo.continue_bifurcation, fold, SPANS, progress=False)
    curve, title = ours(), "Hodgkin-Huxley folds of cycles in (I, tau_h)"
    prepare = partial(prepare_auto_folds, rest=rest, curve=curve)
    return against_auto(title, "continue_bifurcation", ours, len(curve) - 1, prepare)


def branches() -> Iterator[tuple[str, Any, tuple[float, float], int]]:
    """Models of two to eight variables: a name, a Hopf point, the range and the most steps."""

    def born(model: mmo.Model, parameter: str, span: tuple[float, float], number: int = 0) -> Any:
        points = mmo.continue_equilibria(model, parameter, span).bifurcations
        return [point for point in points if point.kind == "hopf"][number], span

    equations = {"v": "v - v^3/3 - w + I", "w": "0.01*(v + 0.7 - 0.8*w)"}
    yield "FitzHugh-Nagumo", *born(mmo.Model(equations, {"I": 0}, start={"v": -1, "w": 0}), "I", (0, 2)), 1000
    yield "Spike adding", hopf_point(), (0, 1), 150
    yield "Hodgkin-Huxley", *born(hodgkin_huxley.full_model(), "I", (0, 200)), 1000

    def firing(voltage: str) -> str:
        return f"5/(1 + exp(0.56*(6 - ({voltage}))))"

    equations = {"y0": "y3", "y1": "y4", "y2": "y5"}
    equations["y3"] = f"325*{firing('y1 - y2')} - 200*y3 - 10000*y0"
    equations["y4"] = f"325*(p + 108*{firing('135*y0')}) - 200*y4 - 10000*y1"
    equations["y5"] = f"37125*{firing('33.75*y0')} - 100*y5 - 2500*y2"
    start = dict.fromkeys(equations, 0.0) | {"y0": 0.1, "y1": 30, "y2": 20}
    column = mmo.Model(equations, {"p": 0}, start=start)
    yield "Jansen-Rit, to its saddle-node", *born(column, "p", (400, -100), -1), 1000

    equations = {"x0": "k/(1 + x7^8) - x0"} | {f"x{i}": f"x{i - 1} - x{i}" for i in range(1, 8)}
    loop = mmo.Model(equations, {"k": 1}, start=dict.fromkeys(equations, 0.5))
    yield "Goodwin", *born(loop, "k", (0.5, 30)), 1000


def multipliers() -> Verdict:
    rows, ratios = [], []
    for name, hopf, span, steps in branches():
        follow = partial(mmo.continue_cycles, hopf, span, max_steps=steps, progress=False)
        branch, stability = np.min([branch_then_stability(follow) for _ in range(3)], axis=0)
        ratios.append(stability / branch)
        rows.append([name, str(len(hopf.point)), *(f"{x:.2f}" for x in (branch, stability, ratios[-1]))])
    header = ["model", "variables", "branch, CPU s", "multipliers, CPU s", "ratio"]
    print_table("The multipliers of every cycle of a branch", header, rows)
    return verdict("multipliers / their branch, worst", "<= 2", f"{max(ratios):.2f}", max(ratios) <= 2)


def branch_then_stability(follow: Callable[[], Any]) -> tuple[float, float]:
    """Time both on a fresh branch, since a branch keeps its multipliers."""
    found = []
    return cpu_time(lambda: found.append(follow())), cpu_time(lambda: found[0].stability)


def run() -> list[Verdict]:
    return [branch_of_cycles(), curve_of_folds(), multipliers()]
