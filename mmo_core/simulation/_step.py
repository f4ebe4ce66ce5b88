"""One step of Rodas5P, written once and run in two ways.

For a large model, Numba compiles these loops. For a small one, and for the browser, `unroll` runs them in
Python on stand-ins for numbers, which writes them out as straight-line code around the model's own formulas.
So no branch here may depend on a computed value.

`jacobian` holds the entries of the `Pattern`, then the derivatives in time, then the field itself. `report`
gets the square of the error in units of the tolerance, and the step's stiffness.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
import sympy

from mmo_core.equations._assembly import DECLARATIONS, Assembly
from mmo_core.equations._block import Block, Value
from mmo_core.equations._formulas import Formulas, innermost_exponentials, input_places
from mmo_core.equations._native import call_native, kernel_part
from mmo_core.equations._numeric import MachineCode
from mmo_core.equations._special import TIME, derivative
from mmo_core.equations._system import System
from mmo_core.simulation._dense import value
from mmo_core.simulation._sparse import Pattern, factorise, pattern_of, substitute
from mmo_core.simulation._tableau import DENSE, GAMMA, NODES, STAGES, TIME_WEIGHTS, A, C

NUMBERS = ("t", "h", "t_next", "rtol")
ARRAYS = ("y", "p", "atol", "jacobian", "factors", "row", "report")
_DENSE_SLACK = 10.0
_MOST_UNROLLED_VARIABLES, _MOST_UNROLLED_LINES = 8, 600


@kernel_part
def attempt(pattern: Pattern, rhs: Any, k: np.ndarray, trial: np.ndarray, b: np.ndarray, given: Any) -> None:
    """Take the step into `row`, in the form given in `_dense`."""
    t, h, t_next, rtol, y, p, atol, jacobian, factors, row, report = given
    n, count, per_step = len(pattern.order), len(pattern.columns), 1.0 / h
    factorise(pattern, jacobian, per_step * (1.0 / GAMMA), factors, b)
    for stage in range(STAGES):
        for i in range(n):
            moved = carried = 0.0
            for j in range(stage):
                moved += A[stage, j] * k[j, i]
                carried += C[stage, j] * k[j, i]
            trial[i] = y[i] + moved
            k[stage, i] = carried * per_step + TIME_WEIGHTS[stage] * h * jacobian[count + i]
        if stage:
            call_native(rhs, t + NODES[stage] * (t_next - t), trial, p, b)
        for i in range(n):
            b[i] = k[stage, i] + (b[i] if stage else jacobian[count + n + i])
        substitute(pattern, factors, b)
        for i in range(n):
            k[stage, i] = b[i]
    error = stiffness = 0.0
    for i in range(n):
        row[0, i], row[1, i] = y[i], trial[i] + b[i]
        for m in range(3):
            total = 0.0
            for j in range(STAGES):
                total += DENSE[m, j] * k[j, i]
            row[2 + m, i] = total
        share, overflow = b[i] / (atol[i] + rtol * max(abs(y[i]), abs(row[1, i]))), row[1, i] + row[4, i]
        error += share * share + (overflow - overflow)  # NaN if it is infinite
        stiffness = max(stiffness, abs(h * jacobian[pattern.diagonal[i]]))
    report[0], report[1] = error * (1.0 / n), stiffness


@kernel_part
def defect(pattern: Pattern, rhs: Any, k: np.ndarray, trial: np.ndarray, b: np.ndarray, given: Any) -> None:
    """The error half way: a stiff step can end on the solution, yet miss it in between."""
    t, h, t_next, rtol, _y, p, atol, _jacobian, factors, row, report = given
    n, error = len(pattern.order), 0.0
    for i in range(n):
        trial[i] = value(row, i, 0.5)
    call_native(rhs, 0.5 * (t + t_next), trial, p, b)
    for i in range(n):
        b[i] -= (row[1, i] - row[0, i] + 0.25 * (row[3, i] + row[4, i])) * (1.0 / h)
    substitute(pattern, factors, b)
    for i in range(n):
        share = b[i] / (_DENSE_SLACK * (atol[i] + rtol * abs(trial[i])))
        error += share * share
    report[0] = error * (1.0 / n)


class _Array(dict[int, Any]):
    """Stands in for an array whose rows have `width` entries, and remembers what is written to it."""

    def __init__(self, block: Block, name: str, width: int) -> None:
        self.block, self.name, self.width = block, name, width
        self.written: dict[int, Any] = {}

    def _index(self, key: Any) -> int:
        return key[0] * self.width + key[1] if isinstance(key, tuple) else key

    def __getitem__(self, key: Any) -> Any:
        index = self._index(key)
        return self.written[index] if index in self.written else super().__getitem__(index)

    def __missing__(self, index: int) -> Value:
        return self.block.load(self.name, index)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.written[self._index(key)] = value


class Stepper:
    """A model's pattern, its Jacobian in that form, and if the model is small, its unrolled step."""

    def __init__(self, system: System) -> None:
        self._system, n = system, len(system.field)
        self.pattern = pattern = pattern_of(system.slopes, n)
        count = len(pattern.columns)
        self.size = count + 2 * n
        self.entries: dict[int, sympy.Expr] = {}
        for i, f in enumerate(system.field):  # Row by row, since a row's entries share most of their work.
            places = range(pattern.starts[i], pattern.starts[i + 1])
            row = {e: system.slopes.get((i, int(pattern.columns[e])), 0) for e in places}
            row |= {count + i: derivative(f, TIME), count + n + i: f}
            self.entries |= {e: entry for e, entry in row.items() if entry != 0}
        self.jacobian = system.function("sparse jacobian", lambda: self.entries, self.size)
        is_small = n <= _MOST_UNROLLED_VARIABLES and system.rhs.lines <= _MOST_UNROLLED_LINES
        self.code = (
            MachineCode(DECLARATIONS + "".join(map(self._assembly, (attempt, defect)))) if is_small else None
        )

    def _assembly(self, function: Any) -> str:
        arguments = [f"double %{name}" for name in NUMBERS] + [f"ptr noalias %{name}" for name in ARRAYS]
        return self.unroll(function, Assembly()).function(function.__name__, ", ".join(arguments))

    def unroll(self, function: Any, block: Any, rates: Callable[..., list[Value]] | None = None) -> Any:
        """Write `attempt` or `defect` into a block. `rates(t, state)` may replace the model's formulas."""
        system, n = self._system, len(self._system.field)
        inputs, waiting = input_places((), system.parameter_symbols), innermost_exponentials(system.field)

        def written_out(t: Value, state: list[Value]) -> list[Value]:
            known = {TIME: t, **dict(zip(system.state_symbols, state, strict=True))}
            return list(map(Formulas(block, inputs, waiting.copy(), known).value, system.field))

        def rhs(_address: None, t: Value, y: _Array, _p: _Array, out: _Array) -> None:
            block.fuses = False
            out.written.update(enumerate((rates or written_out)(t, [y[i] for i in range(n)])))
            block.fuses = True

        arrays = {name: _Array(block, name, n) for name in ARRAYS}
        arrays["jacobian"].update({e: 0.0 for e in range(self.size) if e not in self.entries})
        names = {name: getattr(x, "py_func", x) for name, x in function.py_func.__globals__.items()}
        names |= {"call_native": rhs, "max": lambda a, b: (block.known(a) < b).choose(b, a)}
        block.fuses = True
        FunctionType(function.py_func.__code__, names)(
            Pattern(*(array.tolist() for array in self.pattern)),
            None,
            *(_Array(block, "", n) for _ in range(3)),
            (*map(block.argument, NUMBERS), *arrays.values()),
        )
        for name, array in arrays.items():
            for index, result in array.written.items():
                block.store(name, index, result)
        return block


def stepper(system: System) -> Stepper:
    return system.remember("stepper", lambda: Stepper(system))
