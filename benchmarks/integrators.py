"""Our integrator and its peers behind one interface. Each takes atol = rtol/100."""

import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy
import sympy

import mmo_core as mmo
from benchmarks.measure import Missing, execute
from benchmarks.workloads import OUTPUT_POINTS, Workload


class Integrator:
    """Setting up, and `states`, are not timed; `solve` is."""

    name: str

    def __init__(self, workload: Workload) -> None:
        self.workload = workload

    def solve(self, rtol: float) -> Any:
        raise NotImplementedError

    def states(self, solution: Any) -> np.ndarray:
        """Shape (variables, times)."""
        return np.array(solution)


class Ours(Integrator):
    name = "simulate"

    def solve(self, rtol: float) -> Any:
        w = self.workload
        run = mmo.simulate(w.model, w.named(w.start), w.t_end, rtol=rtol, atol=rtol / 100)
        return list(run.at(w.times).values())


def plain_rhs(model: mmo.Model, state: Any = None) -> Callable[..., Any]:
    """f(t, y) in scalar arithmetic, with the parameter values and common subexpressions worked in."""
    variables = [model.symbols[x] for x in model.variables]
    values: dict[Any, Any] = {model.symbols[name]: value for name, value in model.parameters.items()}
    if state is not None:
        values |= {x: state[i] for i, x in enumerate(variables)}
    field = tuple(f.subs(values).evalf(17) for f in model.equations.values())
    return sympy.lambdify(
        [model.symbols["t"], variables if state is None else state], field, "math", cse=True
    )


class SciPy(Integrator):
    name = "solve_ivp LSODA"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        self.rhs = plain_rhs(workload.model)

    def solve(self, rtol: float) -> Any:
        w = self.workload
        options = {"t_eval": w.times, "rtol": rtol, "atol": rtol / 100}
        return scipy.integrate.solve_ivp(self.rhs, (0, w.t_end), w.start, "LSODA", **options).y


class CyRK(Integrator):
    name = "CyRK LSODA"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        try:
            from CyRK import nbsolve2_ivp
        except ImportError as error:
            raise Missing("pip install CyRK") from error
        rhs = numba.njit(plain_rhs(workload.model, sympy.DeferredVector("state")), error_model="numpy")
        size, doubles = len(workload.start), numba.types.CPointer(numba.float64)

        @numba.cfunc(numba.void(doubles, numba.float64, doubles, doubles), error_model="numpy")
        def callback(out: Any, t: float, y: Any, _arguments: Any) -> None:
            slopes = rhs(t, y)
            for i in range(size):
                out[i] = slopes[i]

        self.callback, self.solver = callback, nbsolve2_ivp

    def solve(self, rtol: float) -> Any:
        w = self.workload
        span, start = (0.0, float(w.t_end)), np.array(w.start, dtype=float)
        result = self.solver(self.callback.address, span, start, "LSODA", w.times, rtol=rtol, atol=rtol / 100)
        states = result.y.copy()
        result.free()
        return states


class Xppaut(Integrator):
    name = "XPPAUT CVODE"

    def __init__(self, workload: Workload) -> None:
        super().__init__(workload)
        if not shutil.which("xppaut"):
            raise Missing("apt install xppaut")
        self.folder = tempfile.TemporaryDirectory()
        self.equations = re.sub(r"(?m)^(init |@|done).*\n", "", mmo.to_ode(workload.model))
        self.output = Path(self.folder.name, "output.dat")

    def solve(self, rtol: float) -> Any:
        w = self.workload
        lines = [
            "init " + ", ".join(f"{x}={value}" for x, value in w.named(w.start).items()),
            f"@ total={w.t_end}, dt={w.times[1]:.12g}, meth=cvode, tol={rtol:.6g}, atol={rtol / 100:.6g}",
            f"@ maxstor={2 * OUTPUT_POINTS}, bounds=1e12",
            "done\n",
        ]
        self.output.with_name("model.ode").write_text(self.equations + "\n".join(lines))
        self.output.unlink(missing_ok=True)
        execute(["xppaut", "model.ode", "-silent"], cwd=self.folder.name)
        return self.output

    def states(self, solution: Any) -> np.ndarray:
        return np.loadtxt(solution, ndmin=2)[:OUTPUT_POINTS, 1:].T
