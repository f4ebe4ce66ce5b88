"""Hopf points: their defining equations, the critical mode and the first Lyapunov coefficient."""

from functools import cache, partial
from itertools import combinations, permutations
from typing import Any

import numpy as np
import scipy

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._field import FreeField
from mmo_core.equations._special import derivative

_CANCELLATION = 1e-9  # a coefficient this small beside its own terms has no sign


def _derivatives(system: Any, order: int) -> dict[tuple[int, ...], Any]:
    """Map (equation, variable, variable, ...) to each non-zero partial derivative, variables in order."""
    if order == 0:
        return {(i,): expression for i, expression in enumerate(system.field)}
    return system.remember(
        ("symbolic derivatives", order),
        lambda: {
            (*index, j): derivative(expression, symbol)
            for index, expression in _derivatives(system, order - 1).items()
            for j, symbol in enumerate(system.state_symbols)
            if (order == 1 or j >= index[-1]) and expression.has(symbol)
        },
    )


def _places(entries: dict[tuple[int, ...], Any]) -> Any:
    """Return, as columns, each place in the symmetric tensor followed by the entry that fills it."""
    return np.array(
        [(i, *order, k) for k, (i, *rest) in enumerate(entries) for order in set(permutations(rest))]
    ).T


def derivative_tensor(field: FreeField, u: Array, order: int) -> Array:
    """Return all exact derivatives of one order with respect to the state, shape (n,) * (order + 1)."""
    system = field.system
    entries = _derivatives(system, order)
    tensor = np.zeros((field.size,) * (order + 1))
    if entries:
        function = system.function(f"state derivatives {order}", lambda: list(entries.values()))
        *places, sources = system.remember(("derivative places", order), partial(_places, entries))
        tensor[tuple(places)] = function(*field.split(u))[sources]
    return tensor


def _mixed_derivatives(system: Any, index: int) -> list[Any]:
    return [
        derivative(derivative(f, system.parameter_symbols[index]), x)
        for f in system.field
        for x in system.state_symbols
    ]


def _jacobian_slopes(field: FreeField, u: Array) -> Array:
    """Return the derivative of the Jacobian with respect to all of u, shape (n, n, len(u))."""
    system, n = field.system, field.size
    slopes = [derivative_tensor(field, u, 2)]
    for index in field.indices:
        mixed = system.function(f"jacobian by parameter {index}", partial(_mixed_derivatives, system, index))
        slopes.append(mixed(*field.split(u)).reshape(n, n, 1))
    return np.concatenate(slopes, axis=2)


@cache
def _wedges(size: int) -> Array:
    """Return an orthonormal basis of the antisymmetric matrices."""
    pairs = list(combinations(range(size), 2))
    wedges = np.zeros((len(pairs), size, size))
    for k, (i, j) in enumerate(pairs):
        wedges[k, i, j], wedges[k, j, i] = np.sqrt(0.5), -np.sqrt(0.5)
    return wedges


def hopf_equations(field: FreeField, u: Array) -> tuple[Array, Array]:
    """Return the residual and Jacobian of: u is an equilibrium, and two of its eigenvalues add up to zero.

    The bialternate product is then singular; its determinant stays smooth where the pair turns real.
    """
    return singular_equations(field, u, _wedges(field.size))


def singular_equations(field: FreeField, u: Array, basis: Array) -> tuple[Array, Array]:
    """Return the same for: u is an equilibrium, whose Jacobian is singular on the span of some matrices.

    The determinant and its gradient are divided by one positive number, which Newton's method ignores.
    """
    residual, derivative = field.equations(u)
    if not np.isfinite(derivative).all():
        raise np.linalg.LinAlgError("the Jacobian is not finite")
    jacobian, (scale, _) = scipy.linalg.matrix_balance(
        derivative[:, : field.size], permute=False, separate=True
    )
    left, singular, right = np.linalg.svd(np.tensordot(basis, jacobian @ basis, axes=([1, 2], [1, 2])))
    sign = np.linalg.det(left) * np.linalg.det(right)
    cofactors = (left * np.append(singular[-1] / singular[:-1], 1.0)) @ right
    by_entry = np.einsum("aik,ajk->ij", basis, np.tensordot(cofactors, basis, axes=1))
    gradient = np.tensordot(by_entry * scale / scale[:, None], _jacobian_slopes(field, u))
    return np.append(residual, sign * singular[-1]), np.vstack([derivative, sign * gradient])


def critical_mode(jacobian: Array, period: float | None = None) -> tuple[float, Any, Any]:
    """Return the frequency, eigenvector q and left eigenvector p (p @ q = 1) of a complex pair.

    It is the most neutral pair, or the one that oscillates with `period`.
    """
    eigenvalues, left, right = scipy.linalg.eig(jacobian, left=True)
    rotating = np.flatnonzero(eigenvalues.imag > 0)
    if not len(rotating):
        raise np.linalg.LinAlgError("no complex eigenvalue")
    pairs = eigenvalues[rotating]
    k = rotating[np.argmin(np.abs(pairs - 2j * np.pi / period if period else pairs.real / np.abs(pairs)))]
    q, p = right[:, k], left[:, k].conj()
    return float(eigenvalues[k].imag), q, p / (p @ q)


def lyapunov_coefficient(field: FreeField, u: Array, error: Array) -> float:
    """Return the first Lyapunov coefficient for a unit eigenvector: 0 if it vanishes, NaN if it is undefined.

    It vanishes if it is lost in rounding, or changes by its own size when u moves by `error`.
    """
    try:
        coefficient = _lyapunov(field, u)
        moved = _lyapunov(field, u + error) if coefficient else 0.0
    except np.linalg.LinAlgError:
        return np.nan
    return 0.0 if abs(moved - coefficient) > abs(coefficient) else coefficient


def _lyapunov(field: FreeField, u: Array) -> float:
    """Evaluate the invariant formula in Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5."""
    jacobian = field.jacobian(u)
    if not np.isfinite(jacobian).all():
        return np.nan
    second, third = derivative_tensor(field, u, 2), derivative_tensor(field, u, 3)
    frequency, q, p = critical_mode(jacobian)
    if field.totals:  # so that it does not matter which variables were eliminated
        length = np.linalg.norm(np.append(q, field.totals.laws[:, field.totals.kept] @ q))
        q, p = q / length, p * length
    mean = -np.linalg.solve(jacobian, second @ q @ q.conj())
    harmonic = np.linalg.solve(2j * frequency * np.eye(field.size) - jacobian, second @ q @ q)
    parts = p * np.array([third @ q @ q @ q.conj(), 2 * second @ q @ mean, second @ q.conj() @ harmonic])
    size = np.abs(q)
    gross = np.abs(p) @ (
        np.abs(third) @ size @ size @ size + np.abs(second) @ size @ (np.abs(mean) + np.abs(harmonic))
    )
    total = float(parts.sum().real)
    noise = _CANCELLATION * np.abs(parts.real).sum() + 1e-14 * gross
    return 0.0 if abs(total) <= noise else total / (2 * frequency)


def criticality(coefficient: float) -> str | None:
    return "subcritical" if coefficient > 0 else "supercritical" if coefficient < 0 else None
