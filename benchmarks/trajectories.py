"""`simulate` against other stiff integrators: at matched accuracy, and at equal tolerance."""

from functools import partial
from statistics import geometric_mean

import scipy

import mmo_core as mmo
from benchmarks.integrators import CyRK, Integrator, Ours, SciPy, Xppaut, plain_rhs
from benchmarks.measure import Missing, Verdict, best_times, print_table, verdict
from benchmarks.workloads import WORKLOADS
from mmo_core.papers import stellate_cell

ALLOWED_ERROR = 1e-6
_TOLERANCES = [10 ** (-half_decades / 2) for half_decades in range(12, 26)]
_TARGETS = {
    SciPy: (20, "geometric mean", geometric_mean),
    Xppaut: (2, "least", min),
    CyRK: (1, "least", min),
}


def matched_tolerance(integrator: Integrator) -> tuple[float, float]:
    """The loosest rtol that is accurate enough, and its error. The next must pass too, to rule out luck."""
    passed = None
    for rtol in _TOLERANCES:
        error = integrator.workload.error(integrator.states(integrator.solve(rtol)))
        if error <= ALLOWED_ERROR and passed:
            return passed
        passed = (rtol, error) if error <= ALLOWED_ERROR else None
    raise RuntimeError(f"{integrator.name} never agrees with the reference on {integrator.workload.name}.")


def at_matched_accuracy() -> list[Verdict]:
    rows, missing = [], {}
    ratios: dict[type[Integrator], list[float]] = {peer: [] for peer in _TARGETS}
    for workload in WORKLOADS:
        entrants: list[Integrator] = [Ours(workload)]
        for peer in _TARGETS:
            try:
                entrants.append(peer(workload))
            except Missing as remedy:
                missing[peer] = str(remedy)
        settings = [matched_tolerance(entrant) for entrant in entrants]
        times = best_times([partial(e.solve, rtol) for e, (rtol, _) in zip(entrants, settings, strict=True)])
        for entrant, (rtol, error), seconds in zip(entrants, settings, times, strict=True):
            ratio, ours = seconds / times[0], isinstance(entrant, Ours)
            ratios.setdefault(type(entrant), []).append(ratio)
            title = f"{workload.name} ({len(workload.spikes)} spikes)" if ours else ""
            compared = "" if ours else f"{ratio:.2f}" + (" (the peer wins)" if ratio < 1 else "")
            rows.append(
                [title, entrant.name, f"{rtol:.0e}", f"{error:.0e}", f"{1e3 * seconds:.1f}", compared]
            )
    header = ["workload", "integrator", "rtol", "error", "CPU ms", "its time / ours"]
    print_table(f"Trajectories, with the last spike's time within {ALLOWED_ERROR:g}", header, rows)
    verdicts = []
    for peer, (factor, statistic, summarise) in _TARGETS.items():
        work, target = f"{peer.name} / simulate", f">= {factor} ({statistic})"
        if peer in missing:
            verdicts.append(Verdict(work, target, "", f"missing: {missing[peer]}"))
        else:
            ratio = summarise(ratios[peer])
            verdicts.append(verdict(work, target, f"{ratio:.2f}", ratio >= factor))
    return verdicts


def at_equal_tolerance(model: mmo.Model, t_end: float) -> list[str]:
    start, tolerances = [model.start[x] for x in model.variables], {"rtol": 1e-9, "atol": 1e-11}
    ours = partial(mmo.simulate, model, t_end=t_end, **tolerances)
    theirs = partial(scipy.integrate.solve_ivp, plain_rhs(model), (0, t_end), start, "LSODA", **tolerances)
    gap = abs(theirs().y[:, -1] - list(ours().end.values())).max()
    we, they = best_times([ours, theirs])
    return [model.name, f"{1e3 * we:.1f}", f"{1e3 * they:.0f}", f"{they / we:.1f}", f"{gap:.0e}"]


def run() -> list[Verdict]:
    verdicts = at_matched_accuracy()
    oscillator = mmo.Model(
        {"x": "(y - x^3/3 + x)/0.001", "y": "-x"}, start={"x": 2, "y": 0}, name="van der Pol"
    )
    print_table(
        "Trajectories at rtol 1e-9, with no output grid",
        ["model", "simulate, ms", "solve_ivp LSODA, ms", "its time / ours", "gap at the end"],
        [
            at_equal_tolerance(oscillator, 20),
            at_equal_tolerance(stellate_cell.full_model().with_parameters(I_app=-2.5), 3000),
        ],
    )
    return verdicts
