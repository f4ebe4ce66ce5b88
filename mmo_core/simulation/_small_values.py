"""Variables that fall far below the absolute tolerance.

Near an invariant plane, such as that of an extinct prey, the depth to which a variable falls sets the time
at which it returns. Its absolute tolerance therefore follows it down, wherever rounding allows.
"""

from typing import NamedTuple

import numpy as np
import sympy

from mmo_core.equations._native import kernel_part
from mmo_core.equations._special import TIME, Choose, Power
from mmo_core.equations._system import System
from mmo_core.simulation._sparse import Pattern

# When a variable's tolerance follows it down.
NEVER, WHILE_GROWING, ALWAYS = range(3)
LEAST_TOLERANCE = 1e-300
_LINEAR = 1e-20  # of the tolerance: so near the origin, no nonlinear term counts
_ODD = (sympy.sin, sympy.tan, sympy.sinh, sympy.tanh, sympy.asin, sympy.atan, sympy.asinh, sympy.erf)


class Depths(NamedTuple):
    follows: np.ndarray
    atol: np.ndarray  # for the present step
    previous: np.ndarray  # each one's size at the last step; inf once it has fallen, or if it began above 0
    growth: np.ndarray  # the logarithm of its growth since it sank below the tolerance, or NaN
    sunk_at: np.ndarray  # the tolerance below which it sank
    mistimed: np.ndarray  # whether it has grown again from there


def depths(follows: np.ndarray, atol: np.ndarray, start: np.ndarray) -> Depths:
    n = len(start)
    previous = np.where(start == 0, 0.0, np.inf)
    return Depths(
        follows, atol.copy(), previous, np.full(n, np.nan), np.zeros(n), np.zeros(n, dtype=np.bool_)
    )


def _has_variable_factor(term: sympy.Expr, variables: frozenset[sympy.Symbol]) -> bool:
    """Whether a term goes to 0 with the variables, by multiplication and so with no rounding error left."""
    if term.is_Add or isinstance(term, Choose):
        parts = term.args[isinstance(term, Choose) :]
        return all(part == 0 or _has_variable_factor(part, variables) for part in parts)
    if term.is_Mul:
        return any(_has_variable_factor(part, variables) for part in term.args)
    if term.is_Pow or isinstance(term, Power):
        return not (term.args[1] - 1).is_negative and _has_variable_factor(term.args[0], variables)
    return _has_variable_factor(term.args[0], variables) if isinstance(term, _ODD) else term in variables


def _keeps_its_digits(rate: sympy.Expr, variables: frozenset[sympy.Symbol]) -> bool:
    """Unlike 1 - exp(-x), whose rounding error does not shrink with x."""
    terms = sympy.Add.make_args(rate.as_independent(*variables, as_Add=False)[1])
    others = [term for term in terms if not _has_variable_factor(term, variables)]
    return len(others) <= 1 and not any(term.free_symbols & {TIME, *variables} for term in others)


def which_follow(system: System) -> np.ndarray:
    varying = {*system.state_symbols, TIME}
    rates = dict(zip(system.state_symbols, system.field, strict=True))
    inputs = {x: frozenset(rate.free_symbols & varying) for x, rate in rates.items()}
    exact = {x for x, rate in rates.items() if _keeps_its_digits(rate, inputs[x] - {TIME})}
    # A variable that decays can grow again only if something changes its rate, or that of one that feeds it.
    curved = {
        system.state_symbols[i] for (i, _), slope in system.slopes.items() if slope.free_symbols & varying
    }
    changing = {x for x in exact & curved if inputs[x] - {x}}
    # A root magnifies it: x^0.05 is a quarter when x is 1e-12.
    powers = (power for rate in system.field for power in rate.atoms(sympy.Pow))
    changing |= exact & {power.base for power in powers if power.exp.is_Number and 0 < power.exp < 1}
    while fed := {x for x in exact - changing if inputs[x] & changing}:
        changing |= fed
    return np.array([ALWAYS if x in changing else WHILE_GROWING if x in exact else NEVER for x in rates])


@kernel_part(forceinline=True)
def any_is_small(y: np.ndarray, rtol: float, atol: np.ndarray) -> bool:
    found = False
    for i in range(len(y)):
        found |= _relative(rtol) * abs(y[i]) < atol[i]
    return found


@kernel_part
def is_at_origin(y: np.ndarray, atol: np.ndarray) -> bool:
    near = True
    for i in range(len(y)):
        near &= abs(y[i]) < _LINEAR * atol[i]
    return near


@kernel_part(forceinline=True)
def _relative(rtol: float) -> float:
    """The tolerance of a small variable, as a share of its size."""
    return min(100.0 * rtol, max(rtol, 1e-4))


@kernel_part
def follow_down(
    depths: Depths,
    y: np.ndarray,
    pattern: Pattern,
    jacobian: np.ndarray,
    h: float,
    rtol: float,
    atol: np.ndarray,
    settled: bool,
) -> None:
    """Set the tolerances for a step of about h, which has the sign of time.

    If `settled`, no mode grows and no input will come, so a state at the origin stays there.
    """
    relative, settled = _relative(rtol), settled and is_at_origin(y, atol)
    for i in range(len(y)):
        size, rate, tolerance = abs(y[i]), jacobian[pattern.diagonal[i]], atol[i]
        # A variable that rises from 0, or has never been more than noise, has no relative accuracy to keep.
        fallen = max(size, atol[i]) < depths.previous[i] and size != 0.0
        underflowed = size == 0.0 and depths.atol[i] <= LEAST_TOLERANCE
        depths.previous[i] = np.inf if fallen else size
        follows = depths.follows[i] == ALWAYS or (depths.follows[i] == WHILE_GROWING and rate * h > 0.0)
        if fallen and follows and not settled and relative * size < tolerance:
            inflow = 0.0
            for e in range(pattern.starts[i], pattern.starts[i + 1]):
                inflow += abs(jacobian[e] * y[pattern.columns[e]]) if e != pattern.diagonal[i] else 0.0
            level = size + inflow * abs(h) / (1.0 + abs(rate * h))
            tolerance = min(tolerance, max(relative * level, LEAST_TOLERANCE))
        if (underflowed or (fallen and size < tolerance)) and np.isnan(depths.growth[i]):
            depths.growth[i], depths.sunk_at[i] = 0.0, 0.0 if underflowed else tolerance
        depths.atol[i] = tolerance
        if not np.isnan(depths.growth[i]):
            depths.mistimed[i] |= rate * h > 0.0 and (size > tolerance or depths.growth[i] > 5.0)
            depths.growth[i] = depths.growth[i] + rate * h if size <= tolerance else np.nan
