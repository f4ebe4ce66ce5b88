"""Turn SymPy expressions into numerical code: NumPy for arrays, Numba for inner loops.

The code is printed from the expression tree with names of our own, so no user's text ever reaches it.
"""

import hashlib
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
import sympy

from mmo_core.equations._errors import ModelError
from mmo_core.equations._native import compile_native
from mmo_core.equations._special import (
    Bernoulli,
    Choose,
    Floor,
    Logistic,
    Power,
    Step,
    array_bernoulli,
    native_bernoulli,
)

TIME = sympy.Symbol("t", real=True)

_ELEMENTARY = "exp log sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf erfc".split()
_TEMPLATES = {
    Bernoulli: "bernoulli({}, {})",
    Logistic: "(1.0/(1.0 + exp(-{})))",
    Step: "(1.0*({} >= 0.0))",
    Floor: "floor({})",
    Power: "({}**{})",
    sympy.Abs: "abs({})",
    sympy.sign: "sign({})",
    **{getattr(sympy, name): name + ("({}, {})" if name == "atan2" else "({})") for name in _ELEMENTARY},
}
_SHARED = {"floor": np.floor, "sign": np.sign, "nan": math.nan, "inf": math.inf}
_NATIVE = {name: getattr(math, name) for name in [*_ELEMENTARY, "sqrt"]} | {"bernoulli": native_bernoulli}
_ARRAY = {name: getattr(np, name) for name in [*_ELEMENTARY, "sqrt"] if "erf" not in name} | {
    "erf": lambda x: scipy.special.erf(x),
    "erfc": lambda x: scipy.special.erfc(x),
    "bernoulli": array_bernoulli,
    "where": np.where,
}
EVALUABLE = (sympy.Add, sympy.Mul, sympy.Pow, Choose, *_TEMPLATES)


def _code(node: sympy.Expr, names: dict[sympy.Symbol, str], native: bool) -> str:
    def code(part: sympy.Expr) -> str:
        return _code(part, names, native)

    if node.is_Symbol:
        return names[node]
    if node.is_Atom:
        return f"({float(node)!r})" if node.is_extended_real else "nan"
    if node.is_Add:
        return "(" + " + ".join(map(code, node.args)) + ")"
    if node.is_Mul:
        below = [factor for factor in node.args if factor.is_Pow and factor.exp == -1]
        above = "*".join(code(factor) for factor in node.args if factor not in below) or "1.0"
        return "(" + "/".join([above, *(code(factor.base) for factor in below)]) + ")"
    if node.is_Pow:
        if node.exp.is_Number and node.exp < 0:
            return f"(1.0/{code(sympy.Pow(node.base, -node.exp))})"
        if node.exp == sympy.S.Half:
            return f"sqrt({code(node.base)})"
        whole = node.exp.is_Number and float(node.exp).is_integer()
        return f"({code(node.base)}**{int(node.exp) if whole else code(node.exp)})"
    parts = [code(part) for part in node.args]
    if isinstance(node, Choose):
        return ("({1} if {0} != 0.0 else {2})" if native else "where({0} != 0.0, {1}, {2})").format(*parts)
    if isinstance(node, Bernoulli):
        parts[0] = str(node.args[0])
    if node.func not in _TEMPLATES:
        raise ModelError(f"The function {node.func} cannot be evaluated in a model.")
    return _TEMPLATES[node.func].format(*parts)


class NumericFunction:
    """A list of expressions in time, state and parameters, as a function of them."""

    def __init__(
        self, expressions: Sequence[Any], state: Sequence[sympy.Symbol], parameters: Sequence[sympy.Symbol]
    ) -> None:
        self.size = len(expressions)
        common, self._results = sympy.cse(
            [sympy.S(expression) for expression in expressions],
            symbols=sympy.numbered_symbols(cls=sympy.Dummy, real=True),
            order="none",
        )
        self._common = common
        used = set().union(*(part.free_symbols for part in [*self._results, *(value for _, value in common)]))
        sources = {x: f"y[{i}]" for i, x in enumerate(state)} | {
            x: f"p[{i}]" for i, x in enumerate(parameters)
        }
        self._inputs = {symbol: source for symbol, source in sources.items() if symbol in used}

    def _define(self, native: bool) -> Callable[..., None]:
        locals_ = [*self._inputs, *(symbol for symbol, _ in self._common)]
        names = {TIME: "t"} | {symbol: f"x{i}" for i, symbol in enumerate(locals_)}
        lines = [f"{names[symbol]} = {source}" for symbol, source in self._inputs.items()]
        lines += [f"{names[symbol]} = {_code(value, names, native)}" for symbol, value in self._common]
        lines += [f"out[{i}] = {_code(result, names, native)}" for i, result in enumerate(self._results)]
        body = "\n    ".join([*lines, "return"])
        name = "f_" + hashlib.sha256(body.encode()).hexdigest()[:32]
        namespace: dict[str, Any] = {"__name__": __name__, **_SHARED, **(_NATIVE if native else _ARRAY)}
        exec(compile(f"def {name}(t, y, p, out):\n    {body}", "<model>", "exec"), namespace)
        return namespace[name]

    @cached_property
    def _on_arrays(self) -> Callable[..., None]:
        return self._define(native=False)

    @cached_property
    def _compiled(self) -> Any:
        return compile_native(self._define(native=True))

    @cached_property
    def address(self) -> int:
        """Where the compiled function is, for `call_native`."""
        return self._compiled.address

    def __call__(self, y: Any, p: Any, t: Any = 0.0) -> np.ndarray:
        y, p, t = np.asarray(y, dtype=float), np.asarray(p, dtype=float), np.asarray(t, dtype=float)[()]
        shape = (
            np.broadcast_shapes(y.shape[1:], p.shape[1:], t.shape) if t.ndim or p.ndim > 1 else y.shape[1:]
        )
        out = np.empty((self.size, *shape))
        with np.errstate(all="ignore"):
            self._on_arrays(t, y, p, out)
        return out
