"""One periodic orbit of a branch."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._floquet import Spectrum, spectrum
from mmo_core.continuation._orbit import AVERAGE, NODES, Orbit
from mmo_core.equations._model import Model
from mmo_core.simulation._quantity import Quantity

_SAMPLES = 12  # plotted points in each interval of the mesh
_LARGEST_EXPONENT = 700.0


class Cycle:
    """A periodic orbit. ``cycle["v"]`` gives a variable or an expression over one period, at ``cycle.t``.

    Attributes
    ----------
    parameter, value
        The parameter that was varied, and its value here.
    period
        In the model's unit of time.
    position
        Its index in the branch; a fraction if it was located between two steps.
    kind
        What it marks, if anything: "fold", "period-doubling", "torus", "branch point", "period maximum",
        "period minimum", or "hopf" for the cycle of no amplitude at an end of a branch.
    criticality
        Always None; it is here so that bifurcations of cycles and of equilibria can be read alike.
    """

    criticality = None
    _along: Array | None = None  # at a bifurcation, the tangent of its branch

    def __init__(self, field: FreeField, u: Array, position: float, kind: str | None = None) -> None:
        self._field, self._u = field, u
        self.parameter = field.parameters[0]
        self.value = float(u[-1])
        self.period = self._orbit.period
        self.position = position
        self.kind = kind

    @property
    def _orbit(self) -> Orbit:
        """The orbit in all the model's variables."""
        orbit = Orbit.unpack(self._u, self._field.size)
        return Orbit(self._field.whole(orbit.values), orbit.durations)

    def _orbit_in(self, field: FreeField) -> Orbit:
        """The orbit in the variables that a field keeps."""
        orbit = self._orbit
        return Orbit(field.reduced(orbit.values), orbit.durations)

    @property
    def model(self) -> Model:
        """The model at this parameter value."""
        return self._field.model_at(self._u)

    @property
    def t(self) -> Array:
        """Times from 0 to the period, closer together where the orbit is fast."""
        mesh = self._orbit.mesh
        return np.interp(np.arange(_SAMPLES * (len(mesh) - 1) + 1) / _SAMPLES, np.arange(len(mesh)), mesh)

    def __getitem__(self, variable: str) -> Array:
        return self._reading(variable)(self._orbit(self.t))

    def _reading(self, variable: str) -> Callable[[Array], Array]:
        """Return a variable or an expression as a function of states, which lie along the last axis."""
        quantity = Quantity(
            self._field.model if variable in self._field.model.variables else self.model, variable
        )
        return lambda states: quantity.values(np.moveaxis(states, -1, 0), 0.0)

    def at(self, times: ArrayLike) -> dict[str, Array]:
        """Return the state at any times; the orbit repeats with its period."""
        states = self._orbit(np.asarray(times, dtype=float).ravel())
        names = self._field.model.variables
        return {name: states[:, i].reshape(np.shape(times))[()] for i, name in enumerate(names)}

    @property
    def start(self) -> dict[str, float]:
        """The state at time 0, from which `simulate` can run."""
        return self._field.named(self._u)

    def max(self, variable: str) -> float:
        """Return the largest value of a variable or an expression on the orbit."""
        return self._highest(variable, 1.0)

    def min(self, variable: str) -> float:
        """Return the smallest value of a variable or an expression on the orbit."""
        return -self._highest(variable, -1.0)

    def _highest(self, variable: str, sign: float) -> float:
        orbit, names = self._orbit, self._field.model.variables
        if variable in names:
            return orbit.maximum(names.index(variable), sign)
        reading = self._reading(variable)
        return Orbit.sample(lambda t: reading(orbit(t)), self.t).maximum(0, sign)

    def mean(self, variable: str) -> float:
        """Return the time average of a variable or an expression.

        On a cycle of a fast subsystem, the mean of a slow equation is the averaged slow flow.
        """
        orbit, names = self._orbit, self._field.model.variables
        if variable in names:
            return float(orbit.mean()[names.index(variable)])
        # The mesh suits the variables; an expression, such as a synapse's switch, may be far sharper.
        reading, mesh = self._reading(variable), self.t
        begins, widths, total = mesh[:-1], np.diff(mesh), 0.0
        size = np.abs(reading(orbit(mesh))).max() * self.period

        def integrals(begins: Array, widths: Array) -> Array:
            times = begins[:, None] + widths[:, None] * NODES
            return widths * (reading(orbit(times.ravel())).reshape(times.shape) @ AVERAGE)

        while len(begins):
            whole, widths = integrals(begins, widths), np.tile(widths / 2, 2)
            begins = np.append(begins, begins + widths[: len(begins)])
            halves = integrals(begins, widths).reshape(2, -1).sum(axis=0)
            rough = (np.abs(whole - halves) > 1e-13 * size) & (widths[: len(whole)] > 1e-14 * self.period)
            total += halves[~rough].sum()
            begins, widths = begins[np.tile(rough, 2)], widths[np.tile(rough, 2)]
        return float(total / self.period)

    @property
    def norm(self) -> float:
        """The root mean square of the state over a period, which AUTO calls the L2 norm."""
        return float(np.sqrt(self._orbit.mean(np.square).sum()))

    @property
    def error(self) -> float:
        """An estimate of the mesh's largest local error, as a share of each variable's amplitude."""
        return Orbit.unpack(self._u, self._field.size).error

    @cached_property
    def _spectrum(self) -> Spectrum:
        if self.kind == "hopf":
            return Spectrum.unknown(self._field.size)
        return spectrum(self._field, Orbit.unpack(self._u, self._field.size), self.value)

    @property
    def log_multipliers(self) -> NDArray[np.complex128]:
        """Logarithms of the Floquet multipliers, largest first, without the trivial ones; NaN if unknown."""
        return self._spectrum.logarithms

    @property
    def multipliers(self) -> NDArray[np.complex128]:
        """The same multipliers as numbers, with moduli above 1e304 cut down to that."""
        logarithms = self.log_multipliers
        angle = logarithms.imag
        turn = np.cos(angle) + 1j * np.where(np.abs(angle) == np.pi, 0.0, np.sin(angle))
        return np.exp(np.minimum(logarithms.real, _LARGEST_EXPONENT)) * turn

    @property
    def multiplier_errors(self) -> Array:
        """Estimates of the relative error of each multiplier's modulus."""
        return self._spectrum.errors

    @property
    def stability(self) -> str:
        """Either "stable" or "unstable", or "unknown" where the errors leave it open."""
        return self._spectrum.stability

    def __repr__(self) -> str:
        what = self.kind or f"{self.stability} cycle".replace("unknown cycle", "cycle of unknown stability")
        return f"<{what} at {self.parameter} = {self.value:.11g}, period {self.period:.8g}>"
