"""A sweep of 1,000 signatures on one core and on two. This is elapsed time, so it needs an idle machine."""

import time
from typing import Any

import numpy as np

import mmo_core as mmo
from benchmarks.measure import Verdict, cpu_clock, print_table, verdict
from benchmarks.workloads import SQUID
from mmo_core.simulation._cores import usable_cores

POINTS = 1000


def signatures(count: int, *, t_end: float, workers: int) -> list[str]:
    def pattern(I: float) -> Any:
        model = SQUID.with_parameters(I=I)
        return mmo.simulate_signature(model, t_end=t_end, variable="V", threshold=-20, discard=t_end / 4)

    results = mmo.sweep(pattern, np.linspace(8, 10, count), workers=workers, progress=False)
    if failures := [result for result in results if isinstance(result, mmo.SweepFailure)]:
        raise RuntimeError(f"The sweep failed: {failures[0]}")
    return [str(result) for result in results]


def run() -> list[Verdict]:
    work, target = f"{POINTS} signatures, one core / two", ">= 1.8"
    if usable_cores() < 2:
        return [Verdict(work, target, "", "missing: a second core")]
    signatures(1, t_end=400, workers=1)
    results, elapsed, shares, rows = [], [], [], []
    for workers in (1, 2):
        begin, cpu_begin = time.perf_counter(), cpu_clock()
        results.append(signatures(POINTS, t_end=400, workers=workers))
        elapsed.append(time.perf_counter() - begin)
        cpu = cpu_clock() - cpu_begin
        shares.append(cpu / elapsed[-1] / workers)
        rows.append([str(workers), f"{elapsed[-1]:.2f}", f"{cpu:.2f}", f"{shares[-1]:.0%}"])
    if results[0] != results[1]:
        raise RuntimeError("One core and two gave different signatures.")
    print_table(
        f"A sweep of {POINTS} signatures", ["workers", "elapsed s", "CPU s", "use of its cores"], rows
    )
    ratio = elapsed[0] / elapsed[1]
    # One worker never waits unless something else has its core, and that would flatter the ratio.
    if shares[0] < 0.95:
        return [Verdict(work, target, f"{ratio:.2f}", "void: the machine was busy")]
    return [verdict(work, target, f"{ratio:.2f}", ratio >= 1.8)]
