"""Large models: a Hodgkin-Huxley cable against LSODA, which is told the band, and the cost of its size."""

import json
import os
import sys
import tempfile
from functools import partial

import numpy as np
import scipy

import mmo_core as mmo
from benchmarks.measure import Verdict, best_times, execute, print_table, verdict

SIZES, T_END = (12, 50, 200, 1000), 20.0
_MOST_GROWTH = 15
_REST = {"V": -65, "m": 0.053, "h": 0.596, "n": 0.318}
_RATES = {
    "alpha_m(V)": "1/exprel(-(V + 40)/10)",
    "beta_m(V)": "4*exp(-(V + 65)/18)",
    "alpha_h(V)": "0.07*exp(-(V + 65)/20)",
    "beta_h(V)": "1/(1 + exp(-(V + 35)/10))",
    "alpha_n(V)": "0.1/exprel(-(V + 55)/10)",
    "beta_n(V)": "0.125*exp(-(V + 65)/80)",
}
# Everything from the text of the equations to the trajectory. Only the integrator itself is in the cache.
_FROM_NOTHING = """
import json, resource, sys, time
import mmo_core as mmo
from benchmarks.cable import T_END, cable
mmo.simulate(cable(3), t_end=T_END)
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
memory, begin = peak(), time.process_time()
mmo.simulate(cable({compartments}), t_end=T_END)
print(json.dumps([time.process_time() - begin, peak() - memory, peak()]))
"""


def cable(compartments: int) -> mmo.Model:
    """Current enters at one end. The variables are shuffled, so that no band shows."""
    equations = {}
    for i in range(compartments):
        axial = " + ".join(f"V{j} - V{i}" for j in (i - 1, i + 1) if 0 <= j < compartments)
        ionic = f"120*m{i}^3*h{i}*(V{i} - 50) + 36*n{i}^4*(V{i} + 77) + 0.3*(V{i} + 54.4)"
        equations[f"V{i}"] = f"{30 * (i == 0)} + {axial} - ({ionic})"
        equations |= {f"{x}{i}": f"alpha_{x}(V{i})*(1 - {x}{i}) - beta_{x}(V{i})*{x}{i}" for x in "mhn"}
    names = np.random.default_rng(0).permutation(list(equations)).tolist()
    return mmo.Model({x: equations[x] for x in names}, helpers=_RATES, start={x: _REST[x[0]] for x in names})


def _slope(_t: float, state: np.ndarray) -> np.ndarray:
    V, m, h, n = state.reshape(-1, 4).T
    rates, flow, exprel = np.empty((len(V), 4)), V[1:] - V[:-1], scipy.special.exprel
    rates[:, 0] = -120 * m * m * m * h * (V - 50) - 36 * (n * n) ** 2 * (V + 77) - 0.3 * (V + 54.4)
    rates[:-1, 0] += flow
    rates[1:, 0] -= flow
    rates[0, 0] += 30
    rates[:, 1] = (1 - m) / exprel(-(V + 40) / 10) - 4 * np.exp(-(V + 65) / 18) * m
    rates[:, 2] = 0.07 * np.exp(-(V + 65) / 20) * (1 - h) - h / (1 + np.exp(-(V + 35) / 10))
    rates[:, 3] = 0.1 * (1 - n) / exprel(-(V + 55) / 10) - 0.125 * np.exp(-(V + 65) / 80) * n
    return rates.ravel()


def _against_lsoda(size: int) -> tuple[list[str], Verdict]:
    compartments = -(-size // 4)
    ours = partial(mmo.simulate, cable(compartments), t_end=T_END, rtol=1e-9, atol=1e-11)
    start, options = np.tile(list(_REST.values()), compartments), {"lband": 4, "uband": 4}
    theirs = partial(
        scipy.integrate.solve_ivp, _slope, (0, T_END), start, "LSODA", rtol=1e-9, atol=1e-11, **options
    )
    end = ours().end
    gap = abs(theirs().y[:, -1] - [end[f"{x}{i}"] for i in range(compartments) for x in _REST]).max()
    we, they = best_times([ours, theirs], budget=2)
    row = [str(4 * compartments), f"{1e3 * we:.1f}", f"{1e3 * they:.0f}", f"{they / we:.1f}", f"{gap:.0e}"]
    work = f"banded LSODA / simulate, {4 * compartments} variables"
    return row, verdict(work, "> 1", f"{they / we:.1f}", they > we and gap < 1e-4)


def run() -> list[Verdict]:
    rows, verdicts = zip(*map(_against_lsoda, SIZES), strict=True)
    header = ["variables", "simulate, ms", "banded LSODA, ms", "its time / ours", "gap at the end"]
    print_table(f"{T_END:g} ms of a cable, at rtol 1e-9", header, rows)
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"MMO_CACHE_DIR": cache}
        # By way of a shell, since a process inherits the peak memory of the one that starts it.
        python = ["sh", "-c", '"$@"; exit', "sh", sys.executable, "-c"]
        _, small, large = (
            json.loads(execute([*python, _FROM_NOTHING.format(compartments=n)], env=environment))
            for n in (3, 25, 250)
        )
    rows = tuple([str(n), *(f"{x:.1f}" for x in cost)] for n, cost in ((100, small), (1000, large)))
    print_table("A new cable, with its compilation", ["variables", "CPU s", "added MB", "process, MB"], rows)
    time, memory = large[0] / small[0], large[1] / small[1]
    target, holds = f"time and memory <= {_MOST_GROWTH}", max(time, memory) <= _MOST_GROWTH
    return [*verdicts, verdict("100 to 1,000 variables", target, f"{time:.1f}, {memory:.1f}", holds)]
