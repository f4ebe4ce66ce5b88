"""Curves and surfaces in a model's phase space, as results."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from mmo_core.equations._checks import finite_number
from mmo_core.equations._errors import describe, unknown_name

Refine = Callable[[np.ndarray], np.ndarray]  # from a point near a curve to one on it


class _Sampled:
    """Points kept in scaled coordinates, handed out in the model's own units by name."""

    def __init__(self, name: str, variables: Sequence[str], width: np.ndarray, points: np.ndarray) -> None:
        self.name, self.variables, self._width, self._points = name, tuple(variables), width, points

    def __getitem__(self, name: str) -> np.ndarray:
        index = self._index(name)
        return self._points[:, index] * self._width[index]

    def __len__(self) -> int:
        return len(self._points)

    def _index(self, name: str) -> int:
        if name not in self.variables:
            raise unknown_name("variable", str(name), self.variables)
        return self.variables.index(name)

    def _named(self, point: np.ndarray) -> dict[str, float]:
        return dict(zip(self.variables, (point * self._width).tolist(), strict=True))


class Curve(_Sampled):
    """An ordered curve: ``curve["v"]`` is the array of values of ``v`` along it.

    Attributes
    ----------
    name : str
        What the curve is.
    variables : tuple of str
        The names that it can be indexed by.
    """

    def __init__(
        self,
        name: str,
        variables: Sequence[str],
        width: np.ndarray,
        points: np.ndarray,
        refine: Refine | None = None,
    ) -> None:
        super().__init__(name, variables, width, points)
        self._refine = refine

    @property
    def start(self) -> dict[str, float]:
        """The first point."""
        return self._named(self._points[0])

    @property
    def end(self) -> dict[str, float]:
        """The last point."""
        return self._named(self._points[-1])

    def crossings(self, name: str, level: float) -> list[dict[str, float]]:
        """Return the points at which a variable equals `level`, in order along the curve, ends included."""
        index = self._index(name)
        target = finite_number(level, "level") / self._width[index]
        lengths, points = self._knots
        gap = points[:, index] - target
        gap[np.abs(gap) < 1e-12] = 0
        for end in (0, -1):  # a curve that stops on a face of the box does so only to within its tolerance
            if abs(gap[end]) < 1e-7 and (len(gap) == 1 or gap[end] * gap[1 if end == 0 else -2] >= 0):
                gap[end] = 0
        found = [(lengths[i], points[i].copy()) for i in np.flatnonzero(gap == 0)]
        for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
            length = scipy.optimize.brentq(
                lambda s: self._at(s)[index] - target, lengths[i], lengths[i + 1], xtol=1e-14
            )
            found.append((length, self._at(length)))
        return [self._named(point) | {name: float(level)} for _, point in sorted(found, key=lambda f: f[0])]

    @cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        """Chord lengths and points, without those too close together to fit a spline through."""
        lengths = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(self._points, axis=0), axis=1))])
        keep = np.append(np.diff(lengths) > 1e-10, True)
        return lengths[keep], self._points[keep]

    @cached_property
    def _spline(self) -> "scipy.interpolate.CubicSpline":
        return scipy.interpolate.CubicSpline(*self._knots)

    def _at(self, length: float) -> np.ndarray:
        point = self._spline(length)
        return point if self._refine is None else self._refine(point)

    def __repr__(self) -> str:
        return f"<{self.name} from ({describe(self.start)}) to ({describe(self.end)})>"


class Landmark(dict[str, float]):
    """A point with a `name`: a fold or a Hopf point of a critical manifold that is a curve."""

    def __init__(self, name: str, point: dict[str, float]) -> None:
        super().__init__(point)
        self.name = name


class Surface(_Sampled):
    """A triangulated surface: ``surface["v"]`` is the array of values of ``v`` at its vertices.

    Attributes
    ----------
    name : str
        What the surface is.
    triangles : numpy.ndarray
        Shape (count, 3): the indices of each triangle's vertices.
    """

    name = "surface"

    def __init__(
        self,
        name: str,
        variables: Sequence[str],
        width: np.ndarray,
        points: np.ndarray,
        triangles: np.ndarray,
    ) -> None:
        super().__init__(name, variables, width, points)
        self.triangles = triangles

    def __repr__(self) -> str:
        return f"<surface of {len(self.triangles)} triangles in ({', '.join(self.variables)})>"


def nearest_length(spline: "scipy.interpolate.CubicSpline", point: np.ndarray) -> float:
    """Return the parameter at which a spline comes nearest to a point."""
    lengths = spline.x
    i = int(np.argmin(np.linalg.norm(spline(lengths) - point, axis=1)))
    low, high = lengths[max(i - 1, 0)], lengths[min(i + 1, len(lengths) - 1)]

    def slope(length: float) -> float:
        return float((spline(length) - point) @ spline(length, 1))

    return scipy.optimize.brentq(slope, low, high, xtol=1e-14) if slope(low) < 0 < slope(high) else lengths[i]


class Crossing(NamedTuple):
    """The parameter on each of two curves, and the step in it over the chords that cross."""

    parameters: np.ndarray
    spacing: np.ndarray


def chord_crossings(s: np.ndarray, first: np.ndarray, t: np.ndarray, second: np.ndarray) -> list[Crossing]:
    """Intersect two plane curves, sampled at the parameters `s` and `t`, in order along the first."""
    a, b = first @ [1, 1j], second @ [1, 1j]
    da, db, offset = np.diff(a)[:, None], np.diff(b), b[:-1] - a[:-1, None]
    with np.errstate(all="ignore"):
        shares = np.array([(offset.conj() * db).imag, (offset.conj() * da).imag]) / (da.conj() * db).imag
    found = []
    for i, j in np.argwhere(((shares >= 0) & (shares < 1)).all(axis=0)):
        spacing = np.array([s[i + 1] - s[i], t[j + 1] - t[j]])
        found.append(Crossing(np.array([s[i], t[j]]) + shares[:, i, j] * spacing, spacing))
    return found
