"""Time and memory when the work grows tenfold."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import mmo_core as mmo
from benchmarks.cycles import hopf_point
from benchmarks.measure import Verdict, best_times, print_table, verdict
from benchmarks.sweep import signatures
from benchmarks.workloads import SQUID
from mmo_core.continuation._collocation import CycleCurve
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._orbit import Orbit

Work = Callable[[], Any]
# Ten, and a fifth more for timing noise and for data that outgrow the processor's caches.
_LINEAR = 12.0
_FLAT = 2.0


def peak_megabytes(work: Work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def newton_step(intervals: int) -> Work:
    """The unit of work in continuing cycles. The public call picks its own mesh, so this reaches inside."""
    cycle = mmo.continue_cycles(hopf_point(), (0, 1), max_steps=20, progress=False)[-1]
    curve, old = CycleCurve(FreeField(cycle.model, ["gamma"]), (0, 1), 1e-9), cycle._orbit.mesh
    mesh = np.interp(np.linspace(0, len(old) - 1, intervals + 1), np.arange(len(old)), old)
    u = Orbit.sample(cycle._orbit, mesh).pack(cycle.value)
    weights = curve.weights(u)
    return partial(curve.newton, u, weights, weights)


def trajectory(t_end: int) -> Work:
    return partial(mmo.simulate, SQUID, t_end=t_end)


def signature(t_end: int) -> Work:
    return partial(mmo.simulate_signature, SQUID, t_end=t_end, variable="V", threshold=-20)


def sweep(points: int) -> Work:
    return partial(signatures, points, t_end=40, workers=1)


def run() -> list[Verdict]:
    rows, verdicts = [], []
    for name, make, size, memory_bound in [
        ("simulate, run length", trajectory, 2000, _LINEAR),
        ("simulate_signature, run length", signature, 3000, _FLAT),
        ("Newton step on a cycle, mesh intervals", newton_step, 200, _LINEAR),
        ("sweep, points", sweep, 50, _LINEAR),
    ]:
        works = [make(size), make(10 * size)]
        works[0]()
        short, long = best_times(works, budget=2)
        small, large = map(peak_megabytes, works)
        times, memory = f"{1e3 * short:.1f}, {1e3 * long:.1f}", f"{small:.2f}, {large:.2f}"
        rows.append([name, f"{size}, {10 * size}", times, memory])
        verdicts.append(
            verdict(
                f"10 times: {name}",
                f"time <= {_LINEAR:g}, memory <= {memory_bound:g}",
                f"{long / short:.1f}, {large / small:.1f}",
                long / short <= _LINEAR and large / small <= memory_bound,
            )
        )
    print_table("Ten times the work", ["work", "sizes", "CPU ms", "peak MB"], rows)
    return verdicts
