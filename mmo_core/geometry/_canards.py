"""Singular canards of folded nodes and saddles, and the funnel of a node."""

from functools import cached_property

import numpy as np

from mmo_core.equations._errors import ModelError, describe
from mmo_core.geometry._curve import Curve
from mmo_core.geometry._flow import is_on_fold, jump, require_canards, separatrix, slide
from mmo_core.geometry._linearisation import FoldedSingularity, classify_folded, located_in
from mmo_core.geometry._newton import solve
from mmo_core.geometry._outline import funnel_fold, funnel_outline
from mmo_core.geometry._slow_fast import Box, Point, SlowFast


class SingularCanard(Curve):
    """An orbit of the reduced flow through a folded singularity, from its attracting end to the other.

    Attributes
    ----------
    attracting, repelling : Curve
        Its two halves. Each starts at the singularity, and runs until it leaves the box or meets a fold or
        an equilibrium.
    """

    def __init__(self, name: str, geometry: SlowFast, attracting: np.ndarray, repelling: np.ndarray) -> None:
        points = np.concatenate([attracting[::-1], repelling[1:]])
        super().__init__(name, geometry.model.variables, geometry.width, points)
        self.attracting, self.repelling = geometry.curve(name, attracting), geometry.curve(name, repelling)


class Funnel:
    """The part of an attracting sheet from which the reduced flow runs into a folded node.

    Attributes
    ----------
    node : FoldedSingularity
    """

    def __init__(self, node: FoldedSingularity) -> None:
        self.node, self._geometry = node, node._geometry

    @cached_property
    def strong_canard(self) -> Curve:
        """One edge: the attracting half of the strong canard, from the node outwards."""
        return self._geometry.curve("strong canard", separatrix(self.node, 1).points)

    @cached_property
    def fold(self) -> Curve:
        """The other edge: the fold, from the node to the next folded singularity or the end of the box."""
        points = funnel_fold(self.node, self.strong_canard._points)
        return self._geometry.curve("fold", points, self._geometry.onto_fold)

    @cached_property
    def boundary(self) -> Curve:
        """A closed curve to shade: both edges, joined along the box and the canard of a folded saddle."""
        points = funnel_outline(self.node, self.fold._points, self.strong_canard._points)
        return self._geometry.curve("funnel boundary", points)

    def contains(self, point: Point) -> bool:
        """Say whether the reduced flow takes a point to the node without leaving the box.

        A point off the critical manifold falls along its fast fibre first. Resets are ignored.
        """
        geometry = self._geometry
        start = geometry.scaled(point)
        if is_on_fold(geometry, start):
            return bool(np.linalg.norm(start - self.node._point) < 1e-7)
        fall = jump(geometry, start, resets=False)
        if fall.ending != "manifold":
            return False
        leg = slide(geometry, fall.points[-1], resets=False, attracting=True)
        return leg.ending == "folded node" and bool(np.linalg.norm(leg.points[-1] - self.node._point) < 1e-7)

    def __contains__(self, point: Point) -> bool:
        return self.contains(point)

    def __repr__(self) -> str:
        return f"<funnel of the folded node at {describe(self.node.point)}>"


def singular_canards(singularity: FoldedSingularity, *, box: Box | None = None) -> dict[str, SingularCanard]:
    """Return the two singular canards of a folded node or saddle.

    Every orbit in a funnel is tangent to the weak direction, so the weak canard is not unique. The one
    returned comes from as far away as possible with no strong component; the others converge on it.

    Parameters
    ----------
    singularity : FoldedSingularity
        One of the results of `folded_singularities`.
    box : mapping, optional
        How far to follow them; by default the box in which `singularity` was found.

    Returns
    -------
    dict of SingularCanard
        ``"strong"`` and ``"weak"`` for a node, ``"true"`` and ``"faux"`` for a saddle, and ``"strong"`` alone
        for a saddle-node. A canard point has ``"true"`` or ``"faux"``. With more than two slow variables the
        weak canard is left out.

    Raises
    ------
    ModelError
        For a folded focus, which has no canards, or a degenerate singularity.
    """
    singularity = classify_folded(*located_in(singularity, box, any_split=True))
    require_canards(singularity)
    weak, strong = singularity.eigenvalues[0].real, singularity.eigenvalues[-1].real
    modes = {"strong": 1}
    if singularity.kind == "saddle":
        modes = {"true": int(strong < 0), "faux": int(weak < 0)}
    elif singularity.kind == "canard point":
        modes = {"true" if strong < 0 else "faux": 0}
    halves = {
        name: [separatrix(singularity, i, side).points for side in (1, -1)] for name, i in modes.items()
    }
    if singularity.kind == "node" and singularity._geometry.m == 2:
        halves["weak"] = [_weak_half(singularity, side) for side in (1, -1)]
    return {
        name: SingularCanard(f"{name} canard", singularity._geometry, *pair) for name, pair in halves.items()
    }


def funnel(node: FoldedSingularity, *, box: Box | None = None) -> Funnel:
    """Return the singular funnel of a folded node: its boundary, and a test for membership.

    Parameters
    ----------
    node : FoldedSingularity
        One of the results of `folded_singularities`, with ``has_funnel``.
    box : mapping, optional
        By default the box in which `node` was found.

    Returns
    -------
    Funnel

    Raises
    ------
    ModelError
        If the singularity has no funnel.
    """
    node = classify_folded(*located_in(node, box))
    if not node.has_funnel:
        raise ModelError(f"Only a folded node that attracts the reduced flow has a funnel, not {node!r}.")
    return Funnel(node)


def _weak_half(node: FoldedSingularity, side: int) -> np.ndarray:
    """Integrate towards the node: away from it, any error would grow along the strong direction."""
    geometry, centre = node._geometry, node._point
    backward = node.eigenvalues[1].real > 0
    for start in _without_strong_component(node, side)[::-1]:
        leg = slide(geometry, start, side=side, backward=backward, resets=False)
        if np.linalg.norm(leg.points[-1] - centre) < 1e-7:
            return leg.points[::-1]
    return centre[None]


def _without_strong_component(node: FoldedSingularity, side: int) -> list[np.ndarray]:
    """Return points ever further along the weak direction at which the flow has no strong component."""
    geometry, centre = node._geometry, node._point
    values, covectors = np.linalg.eig(geometry.field(centre[None])[1][0].T)
    strong = covectors[:, np.argmin(np.abs(values - node.eigenvalues[1]))].real
    heading = side * node._directions[0]
    rows = np.delete(geometry.folded_weights(strong[None])[0], geometry.k, axis=0)

    def equations(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, jacobian = geometry.derived(points)
        return values @ rows.T, rows @ jacobian

    found, step = [centre], 1e-4
    while step > 1e-5 and len(found) < 200:
        (point,), (solved,) = solve(equations, found[-1][None] + step * heading, iterations=6)
        chord = point - found[-1]
        ahead = solved and chord @ heading > 0.9 * np.linalg.norm(chord) > 0
        if ahead and geometry.inside(point) and _flows_along(node, point, chord, side):
            found.append(point)
            heading, step = chord / np.linalg.norm(chord), min(2 * step, 0.05)
        elif step < 0.02 * np.linalg.norm(found[-1] - centre):
            break
        else:
            step /= 4
    return found[1:]


def _flows_along(node: FoldedSingularity, point: np.ndarray, outwards: np.ndarray, side: int) -> bool:
    values = node._geometry.derived(point[None])[0][0, node._geometry.k :]
    return bool(side * values[0] > 0 and node.eigenvalues[0].real * (values[1:] @ outwards) > 0)
