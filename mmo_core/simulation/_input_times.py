"""The times at which a time-dependent input switches or changes quickly, so that no step passes over them.

Error control cannot see a pulse that falls between its samples. Interval arithmetic can: it bounds the
argument of each step, exponential or sine over a whole stretch of time, and halves the stretches in which
that argument may pass a telling value.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import reduce

import numpy as np
import scipy
import sympy

from mmo_core.equations._errors import SolverError
from mmo_core.equations._special import TIME, Bernoulli, Choose, Floor, Logistic, Power, Step
from mmo_core.equations._system import System

Interval = tuple[np.ndarray, np.ndarray]
MOST_STOPS = 2_000_000
_TELLING_VALUES = np.array([-30.0, -12.0, -4.0, -1.0, 0.0, 1.0, 4.0, 12.0, 30.0])
_MONOTONE: dict[type, Callable[[np.ndarray], np.ndarray]] = {
    **{getattr(sympy, name): getattr(np, name) for name in "exp sinh tanh atan asinh".split()},
    sympy.log: lambda x: np.log(np.maximum(x, 0.0)),
    sympy.erf: lambda x: scipy.special.erf(x),
    sympy.erfc: lambda x: scipy.special.erfc(x),
    Logistic: lambda x: 1 / (1 + np.exp(-x)),
    Step: lambda x: 1.0 * (x >= 0),
    Floor: np.floor,
}


def _hull(*values: np.ndarray) -> Interval:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _sine(low: np.ndarray, high: np.ndarray) -> Interval:
    def passes(phase: float) -> np.ndarray:
        return np.floor((high - phase) / (2 * np.pi)) > np.floor((low - phase) / (2 * np.pi))

    least, most = _hull(np.sin(low), np.sin(high))
    return np.where(passes(-np.pi / 2), -1.0, least), np.where(passes(np.pi / 2), 1.0, most)


def _power(base: Interval, exponent: Interval) -> Interval:
    low, high = base
    whole = (exponent[0] == exponent[1]) & (exponent[0] == np.round(exponent[0]))
    # Extremes lie at the corners or at base 0; a pole inside makes the range infinite.
    nearest_zero = np.clip(0.0, low, high)
    least, most = _hull(*(x**n for x in (low, high, nearest_zero) for n in exponent))
    odd_pole = whole & (exponent[0] < 0) & (exponent[0] % 2 == 1) & (low < 0) & (high >= 0)
    return np.where(odd_pole, -np.inf, least), most


def _bounds(node: sympy.Expr, known: dict[sympy.Expr, Interval]) -> Interval:
    if node in known:
        return known[node]
    if node.is_Atom:
        return np.asarray(float(node)), np.asarray(float(node))
    parts = [_bounds(part, known) for part in node.args]
    low, high = parts[-1]
    if node.is_Add:
        result = reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]), parts)
    elif node.is_Mul:
        result = reduce(lambda a, b: _hull(*(x * y for x in a for y in b)), parts)
    elif node.is_Pow or isinstance(node, Power):
        result = _power(*parts)
    elif node.func in _MONOTONE:
        result = _hull(_MONOTONE[node.func](low), _MONOTONE[node.func](high))
    elif isinstance(node, sympy.sin | sympy.cos):
        shift = np.pi / 2 * isinstance(node, sympy.cos)
        result = _sine(low + shift, high + shift)
    elif isinstance(node, sympy.cosh):
        result = _hull(np.cosh(low), np.cosh(high), np.cosh(np.clip(0.0, low, high)))
    elif isinstance(node, Bernoulli):
        result = 1 / scipy.special.exprel(high), 1 / scipy.special.exprel(low)
    elif isinstance(node, Choose):
        (surely, possibly), first, second = parts
        ends = [
            np.where(taken != 0, a, b)
            for taken in (surely, possibly)
            for a, b in zip(first, second, strict=True)
        ]
        result = _hull(*ends)
    else:  # The remaining functions are monotone on each branch.
        function = getattr(np, node.func.__name__)
        result = _hull(function(*(part[0] for part in parts)), function(*(part[1] for part in parts)))
    known[node] = result
    return result


def _watched(expression: sympy.Expr) -> Iterator[tuple[str, sympy.Expr]]:
    for node in sympy.preorder_traversal(expression):
        if isinstance(node, Step | Floor):
            yield "jump", node
        elif isinstance(node, sympy.sin | sympy.cos):
            yield "smooth", Floor(2 * node.args[0] / sympy.pi)
        elif node.is_Pow or isinstance(node, Power):
            yield from (("levels", part) for part in node.args)
        elif isinstance(node, sympy.Function) and not isinstance(node, Choose | sympy.log):
            yield "levels", node.args[-1]


def watched_inputs(system: System, extra: tuple[sympy.Expr, ...]) -> list[tuple[str, sympy.Expr]]:
    """The parts of the equations and event conditions that depend on time but not on the state."""
    found = dict.fromkeys(
        item for each in (*system.field, *extra) if each.has(TIME) for item in _watched(each)
    )
    return [(kind, part) for kind, part in found if part.has(TIME) and not part.has(*system.state_symbols)]


def input_stops(
    watched: list[tuple[str, sympy.Expr]], values: Mapping[sympy.Symbol, float], t_start: float, t_end: float
) -> list[tuple[float, float]]:
    """In the order of the run, pairs of times: stop at the first, and go on from the second.

    They are a few rounding errors apart, on the two sides of a jump, or equal where the input is smooth.
    """
    first, last = sorted((t_start, t_end))
    brackets = []
    for kind, part in watched:
        with np.errstate(all="ignore"):
            low, high = _changes(kind, part, values, first, last)
        margin = 4 * np.spacing(np.maximum(abs(low), abs(high)))
        brackets += list(
            zip(*((low - margin, high + margin) if kind == "jump" else (high, high)), strict=True)
        )
    merged: list[tuple[float, float]] = []
    for begin, end in sorted(brackets):
        if merged and begin <= merged[-1][1]:
            begin, earlier_end = merged.pop()
            end = max(end, earlier_end)
        merged.append((max(float(begin), first), min(float(end), last)))
    stops = merged if t_end > t_start else [(end, begin) for begin, end in reversed(merged)]
    return [*stops, (t_end, t_end)]


def _changes(
    kind: str, part: sympy.Expr, values: Mapping[sympy.Symbol, float], first: float, last: float
) -> Interval:
    constants = {symbol: (np.asarray(value), np.asarray(value)) for symbol, value in values.items()}
    low, high = np.array([first]), np.array([last])
    found_low, found_high = [], []
    while len(low):
        if len(low) > MOST_STOPS:
            raise SolverError(
                f"The input switches or turns over {MOST_STOPS} times from t = {first:g} to {last:g}. "
                "Simulate a shorter time."
            )
        least, most = _bounds(part, constants | {TIME: (low, high)})
        if kind == "levels":
            least, most = (np.searchsorted(_TELLING_VALUES, x, side="right") for x in (least, most))
        unsure = np.broadcast_to(most > least, low.shape)
        low, high = low[unsure], high[unsure]
        resolution = np.maximum(np.spacing(np.maximum(abs(low), abs(high))), 1e-20 * (last - first))
        narrow = high - low <= (2 if kind == "jump" else 1e6) * resolution
        if kind != "jump" and len(low) > MOST_STOPS // 20 and _crowded(low, high):
            narrow[:] = True  # The argument lingers at a telling value; one stop there is enough.
        done_low, done_high = _joined(low[narrow], high[narrow])
        found_low.append(done_low)
        found_high.append(done_high)
        edges = np.linspace(low[~narrow], high[~narrow], max(3, 512 // max(len(low), 1)), axis=1)
        low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return np.concatenate(found_low), np.concatenate(found_high)


def _crowded(low: np.ndarray, high: np.ndarray) -> bool:
    return len(_joined(low, high)[0]) < len(low) // 100


def _joined(low: np.ndarray, high: np.ndarray) -> Interval:
    """Sorted intervals, with those that touch made one."""
    apart = low[1:] > high[:-1]
    return np.concatenate([low[:1], low[1:][apart]]), np.concatenate([high[:-1][apart], high[-1:]])
