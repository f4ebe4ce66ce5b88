"""SymPy expressions as machine code, for Python and for the compiled inner loops alike.

They go straight to Numba's back end, LLVM. Its front end would take a second for what needs milliseconds,
and NumPy spends far longer on calling each operation than on doing it.
"""

import ctypes
import math
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import llvmlite
import numpy as np
import sympy
from llvmlite import binding as llvm

from mmo_core.equations import _cache
from mmo_core.equations._assembly import C_SYMBOLS, assembly
from mmo_core.equations._formulas import by_place, input_places

_WORTH_A_FILE = 120  # lines of assembly

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_int64
_AT_POINTS = ctypes.CFUNCTYPE(None, _COUNT, _POINTER, _COUNT, _POINTER, _POINTER, _POINTER)


def _bind_maths() -> None:
    """Tell LLVM where C's maths functions are. On Windows it would not find them in the process."""
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in (*C_SYMBOLS, "memset"):
        if not llvm.address_of_symbol(name):
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)


@cache
def _host() -> tuple[str, str, str]:
    """The platform, the processor and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    _bind_maths()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine(optimise: bool) -> llvm.TargetMachine:
    platform, processor, features = _host()
    target = llvm.Target.from_triple(platform)
    return target.create_target_machine(processor, features, opt=2 if optimise else 0, jit=True)


_compiler = cache(_machine)


def _module(text: str) -> llvm.ModuleRef:
    module = llvm.parse_assembly(text, llvm.create_context())
    module.triple = _host()[0]
    return module


def _object_code(text: str) -> bytes:
    key, lines = (text, llvmlite.__version__, _host()), text.count("\n")
    if lines >= _WORTH_A_FILE and (code := _cache.load(key)):
        return code
    machine, module = _compiler(True), _module(text)
    module.data_layout = str(machine.target_data)
    code = machine.emit_object(module)
    if lines >= _WORTH_A_FILE:
        _cache.store(key, code)
    return code


class MachineCode:
    """Assembly, compiled and loaded. Its addresses, for `call_native`, last as long as this object."""

    def __init__(self, text: str) -> None:
        self.lines, self._code = text.count("\n"), _object_code(text)
        self._engine = llvm.create_mcjit_compiler(_module(""), _machine(optimise=False))
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(self._code))
        self._engine.finalize_object()
        self.address_of = cache(self._engine.get_function_address)


class NumericFunction(MachineCode):
    """Expressions in time, state and parameters, as a function of them. `address` is its code for one point.

    They are a list, or with `size` a mapping from the places that are not 0.
    """

    def __init__(
        self,
        expressions: Sequence[Any] | Mapping[int, Any],
        state: Sequence[sympy.Symbol],
        parameters: Sequence[sympy.Symbol],
        size: int | None = None,
    ) -> None:
        self.size, self._input_sizes = size or len(expressions), (len(state), len(parameters))
        super().__init__(
            assembly(by_place(expressions), self.size, input_places(state, parameters), len(state))
        )
        self.address: int = self.address_of("at_point")
        self._at_points = _AT_POINTS(self.address_of("at_points"))

    def rows(self, points: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        """A row of values for each row of `points`, at one time or at one for each."""
        points, p, t = (np.ascontiguousarray(array, dtype=float) for array in (points, p, t))
        count = len(points)
        if (*points.shape[1:], *p.shape) != self._input_sizes or t.size not in (1, count):
            raise ValueError(f"The shapes {points.shape}, {p.shape} and {t.shape} do not fit the model.")
        out = np.empty((count, self.size))
        self._at_points(count, t.ctypes.data, t.size > 1, points.ctypes.data, p.ctypes.data, out.ctypes.data)
        return out

    def __call__(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        """The first axis runs over the variables, and then over the values. The others broadcast with t."""
        y, t = np.asarray(y, dtype=float), np.asarray(t, dtype=float)
        if y.ndim == 1 and t.ndim == 0:
            return self.rows(y[None], p, t)[0]
        shape = np.broadcast_shapes(y.shape[1:], t.shape)
        points = np.broadcast_to(np.moveaxis(y, 0, -1), (*shape, len(y))).reshape(math.prod(shape), len(y))
        values = self.rows(points, p, np.broadcast_to(t, shape) if t.ndim else t)
        return np.ascontiguousarray(values.T).reshape(self.size, *shape)
