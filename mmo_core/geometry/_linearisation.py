"""Singularities of the reduced flow as results, and their classification by linearising it."""

import math
from dataclasses import dataclass, field

import numpy as np

from mmo_core.equations._errors import ModelError, describe
from mmo_core.geometry._slow_fast import Box, SlowFast

# Rounding moves a double root by about the square root of machine precision, and its eigenvalue with it.
_ZERO_RATIO = 1e-7


@dataclass(frozen=True, repr=False, eq=False)
class _Singularity:
    kind: str
    point: dict[str, float]
    eigenvalues: tuple[complex, complex]
    directions: tuple[dict[str, float], ...]
    note: str
    _geometry: SlowFast = field(repr=False)
    _point: np.ndarray = field(repr=False)
    _directions: np.ndarray = field(repr=False)

    def _repr(self, title: str, details: list[str]) -> str:
        return f"<{'; '.join([f'{title} at {describe(self.point)}', *details, *filter(None, [self.note])])}>"


@dataclass(frozen=True, repr=False, eq=False)
class FoldedSingularity(_Singularity):
    r"""A point of a fold at which the desingularised flow is at rest.

    Attributes
    ----------
    kind : str
        ``"node"``, ``"saddle"`` or ``"focus"``; ``"saddle-node"`` if one eigenvalue is zero (below 1e-7 of
        the other), ``"degenerate"`` if both are.
    point : dict
        The value of each variable.
    eigenvalues : tuple
        Of the desingularised flow on the critical manifold: the weak one, then the strong one.
    directions : tuple of dict
        The matching eigenvectors in the model's units, of length 1, pointing into the side of the fold where
        det(-f_x) > 0 (the attracting side). Empty at a focus.
    ratio : float
        :math:`\mu`, weak over strong eigenvalue: in (0, 1] at a node, negative at a saddle, NaN at a focus.
    secondary_canards, max_small_oscillations : int or None
        The integer parts of :math:`(1-\mu)/(2\mu)` and :math:`(1+\mu)/(2\mu)`, at a node on a regular fold.
    has_funnel : bool
        Whether this is a node into which the reduced flow runs from an attracting sheet.
    note : str
        What is degenerate or unusual about this point, if anything.
    """

    ratio: float
    secondary_canards: int | None
    max_small_oscillations: int | None
    has_funnel: bool

    def __repr__(self) -> str:
        details = [f"ratio {self.ratio:.6g}"] if self.kind in ("node", "saddle") else []
        if self.has_funnel and (most := self.max_small_oscillations):
            details.append(f"at most {most} small oscillation{'s' * (most > 1)}")
        title = "degenerate folded singularity" if self.kind == "degenerate" else f"folded {self.kind}"
        return self._repr(title, details)


@dataclass(frozen=True, repr=False, eq=False)
class OrdinarySingularity(_Singularity):
    """An equilibrium of the model, seen as an equilibrium of the reduced flow.

    Attributes
    ----------
    kind, point, directions, note
        As for a folded singularity.
    eigenvalues : tuple
        Of the reduced flow, in the model's unit of time: the weak one, then the strong one. On a fold, where
        the reduced flow is singular, they are those of the desingularised flow.
    sheet : str
        ``"attracting"``, ``"repelling"``, ``"saddle"`` or ``"fold"``: the stability of the critical manifold.
    stable : bool
        Whether it lies on an attracting sheet and attracts the reduced flow.
    """

    sheet: str
    stable: bool

    def __repr__(self) -> str:
        title = "degenerate equilibrium" if self.kind == "degenerate" else self.kind
        place = "on a fold" if self.sheet == "fold" else f"on the {self.sheet} sheet"
        return self._repr(f"{'stable' if self.stable else 'unstable'} {title}", [place])


def located_in(singularity: FoldedSingularity, box: Box | None) -> tuple[SlowFast, np.ndarray]:
    """Return the model of a folded singularity in a box (by default its own), and its scaled point there."""
    if not isinstance(singularity, FoldedSingularity):
        raise ModelError(
            "Expected a folded singularity, that is one of the results of folded_singularities(model, "
            f"box=...), not a {type(singularity).__name__}."
        )
    if box is None:
        return singularity._geometry, singularity._point
    geometry = SlowFast(singularity._geometry.model, box)
    point = singularity._point * singularity._geometry.width / geometry.width
    if not geometry.inside(point):
        raise ModelError(f"The folded singularity at {describe(singularity.point)} is outside the box.")
    return geometry, point


def linearise(geometry: SlowFast, point: np.ndarray) -> np.ndarray:
    """Return the 2 x 2 Jacobian of the desingularised flow, in the basis of `tangent_plane`."""
    plane = geometry.tangent_plane(point)
    return plane @ geometry.field(point[None])[1][0] @ plane.T


def classify_folded(geometry: SlowFast, point: np.ndarray) -> FoldedSingularity:
    """Describe the folded singularity at a scaled point."""
    kind, eigenvalues, directions = _spectrum(geometry, point, 1.0)
    weak, strong = eigenvalues
    ratio = math.nan if kind in ("focus", "degenerate") else (weak / strong).real
    beside_attracting = geometry.borders_attracting(point)
    notes = [irregular] if (irregular := _irregularity(geometry, point)) else []
    counted = kind == "node" and not irregular
    turns = (1 / ratio - 1) / 2 if counted else math.nan
    secondary = math.floor(turns + 1e-9) if counted else None
    if kind == "saddle-node":
        meets = (
            "an equilibrium (type II)" if is_equilibrium(geometry, point) else "another folded one (type I)"
        )
        notes.append(f"one eigenvalue is zero: it coincides with {meets}")
    elif kind == "degenerate":
        notes.append("both eigenvalues are zero, so the linearisation decides nothing")
    elif kind == "focus" and abs(weak.real) < _ZERO_RATIO * abs(weak):
        notes.append("the eigenvalues are imaginary: a centre, to linear order")
    elif counted and abs(turns - round(turns)) < 1e-9:
        notes.append("1/ratio is an odd integer, where the number of canards changes")
    if not beside_attracting:
        notes.append("neither sheet at this fold is attracting")
    elif kind == "node" and strong.real > 0:
        notes.append("the reduced flow crosses from the repelling to the attracting sheet: no funnel")
    return FoldedSingularity(
        kind,
        geometry.named(point),
        eigenvalues,
        _in_model_units(geometry, directions),
        "; ".join(notes),
        geometry,
        point,
        directions,
        ratio,
        secondary,
        None if secondary is None else secondary + 1,
        kind == "node" and strong.real < 0 and beside_attracting,
    )


def classify_ordinary(geometry: SlowFast, point: np.ndarray) -> OrdinarySingularity:
    """Describe the equilibrium at a scaled point."""
    sheet = geometry.sheet(point)
    time_scale = 1.0 if sheet == "fold" else geometry.fold(point[None])[0][0, -1]
    kind, eigenvalues, directions = _spectrum(geometry, point, time_scale)
    weak, strong = eigenvalues
    hyperbolic = kind in ("node", "saddle", "focus") and abs(weak.real) >= _ZERO_RATIO * abs(weak)
    note = "" if hyperbolic else "not hyperbolic, so the linearisation does not decide its stability"
    return OrdinarySingularity(
        kind,
        geometry.named(point),
        eigenvalues,
        _in_model_units(geometry, directions),
        "it is a folded singularity too" if sheet == "fold" else note,
        geometry,
        point,
        directions,
        sheet,
        sheet == "attracting" and hyperbolic and max(weak.real, strong.real) < 0,
    )


def _spectrum(
    geometry: SlowFast, point: np.ndarray, time_scale: float
) -> tuple[str, tuple[complex, complex], np.ndarray]:
    matrix = linearise(geometry, point) / time_scale
    values, vectors = np.linalg.eig(matrix)
    order = np.argsort(np.abs(values))
    weak, strong = values[order].tolist()
    if abs(strong) <= _ZERO_RATIO * np.abs(matrix).max():
        return "degenerate", (weak, strong), np.empty((0, geometry.n))
    if abs(weak.imag) > _ZERO_RATIO * abs(weak):
        return "focus", (weak, strong), np.empty((0, geometry.n))
    directions = vectors[:, order].real.T @ geometry.tangent_plane(point)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions[directions @ geometry.fold(point[None])[1][0, -1] < 0] *= -1
    ratio = weak.real / strong.real
    kind = "saddle-node" if abs(ratio) < _ZERO_RATIO else "node" if ratio > 0 else "saddle"
    return kind, (weak.real, strong.real), directions


def _in_model_units(geometry: SlowFast, directions: np.ndarray) -> tuple[dict[str, float], ...]:
    return tuple(geometry.named(row / np.linalg.norm(row * geometry.width)) for row in directions)


def _irregularity(geometry: SlowFast, point: np.ndarray) -> str:
    """Say why the theory of folded singularities does not apply at this point, if it does not."""
    jacobian = geometry.fold(point[None])[1]
    normal = jacobian[0, -1]
    if abs(normal @ geometry.null_direction(jacobian)[0]) <= _ZERO_RATIO * np.linalg.norm(normal):
        return "it lies on a cusp of the critical manifold, where the usual canard theory does not apply"
    return ""


def is_equilibrium(geometry: SlowFast, point: np.ndarray) -> bool:
    values, jacobian = geometry.rates(point[None])
    slopes = np.abs(jacobian[0, geometry.slow]).max(axis=1)
    return bool((np.abs(values[0, geometry.slow]) <= 1e-6 * slopes + 1e-11 * slopes.max()).all())
