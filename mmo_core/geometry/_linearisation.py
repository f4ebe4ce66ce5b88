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
    eigenvalues: tuple[complex, ...]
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
        the other), ``"degenerate"`` if both are. With one slow variable, ``"canard point"``.
    point : dict
        The value of each variable.
    eigenvalues : tuple
        Of the desingularised flow on the critical manifold: the weak one, then the strong one. A canard
        point has only one. Each slow variable beyond two adds a zero, which is left out.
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
        titles = {"degenerate": "degenerate folded singularity", "canard point": "canard point"}
        return self._repr(titles.get(self.kind, f"folded {self.kind}"), details)


@dataclass(frozen=True, repr=False, eq=False)
class OrdinarySingularity(_Singularity):
    """An equilibrium of the model, seen as an equilibrium of the reduced flow.

    Attributes
    ----------
    kind, point, directions, note
        As for a folded singularity. With one slow variable the kind is ``"node"`` or ``"degenerate"``; with
        three or more it can also be ``"saddle-focus"``.
    eigenvalues : tuple
        Of the reduced flow, in the model's unit of time: one for each slow variable, the weakest first. On a
        fold, where the reduced flow is singular, they are those of the desingularised flow.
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


def located_in(
    singularity: FoldedSingularity, box: Box | None, *, any_split: bool = False
) -> tuple[SlowFast, np.ndarray]:
    """Return the model of a folded singularity in a box (by default its own), and its scaled point there."""
    if not isinstance(singularity, FoldedSingularity):
        raise ModelError(
            "Expected a folded singularity, that is one of the results of folded_singularities(model, "
            f"box=...), not a {type(singularity).__name__}."
        )
    if not any_split:
        singularity._geometry.require_two_slow("This computation")
    if box is None:
        return singularity._geometry, singularity._point
    geometry = SlowFast(singularity._geometry.model, box).taken_at(singularity._geometry.at)
    point = singularity._point * singularity._geometry.width / geometry.width
    if not geometry.inside(point):
        raise ModelError(f"The folded singularity at {describe(singularity.point)} is outside the box.")
    return geometry, point


def linearise(geometry: SlowFast, point: np.ndarray, *, folded: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """Return the Jacobian of the desingularised flow on the critical manifold, and its basis as rows.

    At a folded singularity its rank is at most two. Its range then holds all but the zero eigenvalues.
    """
    basis = geometry.tangent_plane(point)
    matrix = basis @ geometry.field(point[None])[1][0] @ basis.T
    if folded and geometry.m > 2:
        plane = np.linalg.svd(matrix)[0][:, :2].T
        return plane @ matrix @ plane.T, plane @ basis
    return matrix, basis


def folded_spectrum(
    geometry: SlowFast, point: np.ndarray
) -> tuple[str, float, tuple[complex, ...], np.ndarray]:
    """Return the kind of a folded singularity, its ratio, its eigenvalues and their scaled directions."""
    kind, eigenvalues, directions = _spectrum(geometry, point, *linearise(geometry, point))
    if geometry.m == 1 and kind == "node":
        kind = "canard point"
    has_ratio = kind not in ("focus", "degenerate", "canard point")
    return kind, (eigenvalues[0] / eigenvalues[-1]).real if has_ratio else math.nan, eigenvalues, directions


def classify_folded(geometry: SlowFast, point: np.ndarray) -> FoldedSingularity:
    """Describe the folded singularity at a scaled point."""
    kind, ratio, eigenvalues, directions = folded_spectrum(geometry, point)
    weak, strong = eigenvalues[0], eigenvalues[-1]
    beside_attracting = geometry.borders_attracting(point)
    notes = [irregular] if (irregular := irregularity(geometry, point)) else []
    counted = kind == "node" and not irregular
    turns = (1 / ratio - 1) / 2 if counted else math.nan
    secondary = math.floor(turns + 1e-9) if counted else None
    if kind == "saddle-node":
        meets = "it coincides with another folded one" if geometry.m == 2 else "nodes turn into saddles here"
        if is_equilibrium(geometry, point):
            notes.append("one eigenvalue is zero: it coincides with an equilibrium (type II)")
        else:
            notes.append(f"one eigenvalue is zero: {meets} (type I)")
    elif kind == "degenerate":
        zero = "its eigenvalue is" if geometry.m == 1 else "both eigenvalues are"
        notes.append(f"{zero} zero, so the linearisation decides nothing")
    elif kind == "focus" and abs(weak.real) < _ZERO_RATIO * abs(weak):
        notes.append("the eigenvalues are imaginary: a centre, to linear order")
    elif counted and abs(turns - round(turns)) < 1e-9:
        notes.append("1/ratio is an odd integer, where the number of canards changes")
    if not beside_attracting:
        notes.append("neither sheet at this fold is attracting")
    elif kind == "node" and strong.real > 0:
        notes.append("the reduced flow crosses from the repelling to the attracting sheet: no funnel")
    elif kind == "canard point" and strong.real > 0:
        notes.append("the reduced flow crosses from the repelling to the attracting sheet: a faux canard")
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
    matrix, basis = linearise(geometry, point, folded=False)
    kind, eigenvalues, directions = _spectrum(geometry, point, matrix / time_scale, basis)
    hyperbolic = kind not in ("saddle-node", "degenerate") and all(
        abs(value.real) >= _ZERO_RATIO * abs(value) for value in eigenvalues
    )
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
        sheet == "attracting" and hyperbolic and max(value.real for value in eigenvalues) < 0,
    )


def _spectrum(
    geometry: SlowFast, point: np.ndarray, matrix: np.ndarray, basis: np.ndarray
) -> tuple[str, tuple[complex, ...], np.ndarray]:
    values, vectors = np.linalg.eig(matrix)
    order = np.argsort(np.abs(values))
    values, none = values[order], np.empty((0, geometry.n))
    if abs(values[-1]) <= _ZERO_RATIO * np.abs(matrix).max() or (geometry.m == 1 and _flat(geometry, point)):
        return "degenerate", tuple(values.tolist()), none
    kind = "saddle" if values.real.min() < 0 < values.real.max() else "node"
    if abs(values[0].real) < _ZERO_RATIO * abs(values[-1].real) and not _turns(values[:1]):
        kind = "saddle-node"
    if _turns(values):
        return {"node": "focus", "saddle": "saddle-focus"}.get(kind, kind), tuple(values.tolist()), none
    directions = vectors[:, order].real.T @ basis
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    directions[directions @ geometry.fold(point[None])[1][0, -1] < 0] *= -1
    return kind, tuple(values.real.tolist()), directions


def _turns(eigenvalues: np.ndarray) -> bool:
    return bool((np.abs(eigenvalues.imag) > _ZERO_RATIO * np.abs(eigenvalues)).any())


def _flat(geometry: SlowFast, point: np.ndarray) -> bool:
    """A lone eigenvalue has no other to be compared with: it is zero if it changes sign close by."""
    along = geometry.tangent_plane(point)[0]
    slopes = geometry.field(point + _ZERO_RATIO * np.outer([-1, 0, 1], along))[1] @ along @ along
    return bool(abs(slopes[1]) <= np.ptp(slopes))


def _in_model_units(geometry: SlowFast, directions: np.ndarray) -> tuple[dict[str, float], ...]:
    return tuple(geometry.named(row / np.linalg.norm(row * geometry.width)) for row in directions)


def irregularity(geometry: SlowFast, point: np.ndarray) -> str:
    """Say why the theory of folded singularities does not apply at this point, if it does not."""
    jacobian = geometry.fold(point[None])[1]
    normal = jacobian[0, -1]
    if abs(normal @ geometry.null_direction(jacobian)[0]) <= _ZERO_RATIO * np.linalg.norm(normal):
        return "it lies on a cusp of the critical manifold, where the usual canard theory does not apply"
    return ""


def is_equilibrium(geometry: SlowFast, point: np.ndarray, within: float = 1e-6) -> bool:
    values, jacobian = geometry.rates(point[None])
    slopes = np.abs(jacobian[0, geometry.slow]).max(axis=1)
    return bool((np.abs(values[0, geometry.slow]) <= within * slopes + 1e-11 * slopes.max()).all())
