"""What makes a cycle a fold, a period doubling, a torus point, or as good as homoclinic."""

from itertools import combinations, permutations

import numpy as np

from mmo_core.continuation._arclength import Array, Bounds, Point, Step, correct
from mmo_core.continuation._condensed import Condensed
from mmo_core.continuation._critical_cycles import MARK, CriticalCycles, along_parameters
from mmo_core.continuation._cycle import Cycle
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._floquet import estimate, straight_pieces
from mmo_core.continuation._orbit import DEGREE, GAUSS_WEIGHTS, VALUES
from mmo_core.equations._special import derivative

_SHIFT = -1.7  # any number that is seldom a multiplier
SETTLED = 1e-8  # the change of the parameters, against their scales, if the period grew by a factor e
_LONGER, _SHORTER = 0.3, -0.06  # changes in the logarithm of a homoclinic's period


class Folds(CriticalCycles):
    """A perturbation returns multiplied by `multiplier`.

    With the mark 0, the smallest singular value of that problem vanishes. It is cheap, and stays tame where
    the multiplier swings through millions. But in a canard explosion it is lost in noise on every cycle, so
    with the mark 1 the logarithm of the multiplier vanishes instead.
    """

    multiplier = 1.0

    def alternative(self, u: Array) -> Array:
        return np.append(u[:MARK], [1 - u[MARK], *u[-2:]])

    def _singular_vectors(self, linear: Condensed) -> tuple[Array, Array]:
        """Return the left one, and the right one divided by the singular value."""
        factors = linear.twisted(self.multiplier * (1 + 1e-14))  # never exactly singular
        right = np.cos(np.arange(linear.count * (self.field.size + 1)) ** 2.0)  # aligned with nothing
        for _ in range(3):
            left = factors.solve(right, "T")
            left /= np.linalg.norm(left)
            right = factors.solve(left)
        return left, right

    def condition(self, linear: Condensed, u: Array) -> tuple[Array, None]:
        row = linear.curvature(*self._singular_vectors(linear))
        row[-1] += 1.0
        return row, None

    def newton(self, u: Array, normal: Array, weights: Array) -> tuple[Array, Array]:
        if not u[MARK]:
            return super().newton(u, normal, weights)
        orbit = self.orbit(u)
        if not np.isfinite(u).all() or (pieces := straight_pieces(orbit)) is None:
            raise np.linalg.LinAlgError("the multipliers are unknown")
        finer = pieces.halved().halved()

        def growth(u: Array) -> float:
            logarithms = estimate(self.slice(u[-1]), self.orbit(u), u[-2], finer).logarithms
            misses = np.abs(logarithms.real) + 100 * np.abs(np.cos(logarithms.imag) - self.multiplier)
            return float(logarithms[np.argmin(misses)].real)

        # The cycles form a surface, on which the logarithm is differenced: across the curve, and along it.
        linear = Condensed(self.field, orbit, u[-2:], weights[:-2])
        rows = (
            np.append(self._singular_vectors(linear)[1], np.zeros(3)),
            linear.on_mesh(np.delete(normal, MARK)),
        )
        (correction, along), (_, across) = (
            np.vstack([states, np.zeros(2), found[-2:]]).T
            for found, states in (linear.solve(a, b, 1 / weights[-2:]) for a, b in permutations(rows))
        )
        here = growth(u)

        def slope(direction: Array) -> float:
            step = 2e-7 / (np.linalg.norm(direction * weights) + 1e-100)
            return float((growth(u + step * direction) - here) / step)

        across = across / slope(across)
        return correction - (here + slope(correction)) * across, along - slope(along) * across


class Doublings(Folds):
    multiplier = -1.0


class PlanarFolds(CriticalCycles):
    """The divergence has mean 0. That pins down a fold even where canards hold the parameters constant."""

    def condition(self, linear: Condensed, u: Array) -> tuple[Array, None]:
        system, orbit, n = self.field.system, linear.orbit, self.field.size

        def expressions() -> list[object]:
            divergence = sum(
                derivative(f, x) for f, x in zip(system.field, system.state_symbols, strict=True)
            )
            free = [system.parameter_symbols[index] for index in self.field.indices]
            return [*(derivative(divergence, x) for x in (*system.state_symbols, *free)), divergence]

        function = system.function(("divergence", *self.field.indices), expressions)
        values = function.rows((VALUES @ orbit.pieces).reshape(-1, n), self.field.values(u[-2:]))
        values = values.reshape(-1, DEGREE, n + 3) * np.outer(orbit.durations, GAUSS_WEIGHTS)[:, :, None]
        nodes, totals = VALUES.T @ values[:, :, :n] * orbit.scale, values[:, :, n:].sum(axis=1)
        parts = [nodes[:, 1:].reshape(linear.count, -1), nodes[:, 0], totals[:, -1], totals]
        return linear.reduced(np.column_stack(parts)), None


class Tori(CriticalCycles):
    """Two multipliers have the product 1. Their plane stays smooth where they meet, at a resonance."""

    def __init__(self, field: FreeField, bounds: Bounds, first: Array) -> None:
        super().__init__(field, {**bounds, MARK: (-1.0, 1.0)}, first)

    @staticmethod
    def mark(cycle: Cycle) -> float:
        rotating = cycle.multipliers[cycle.multipliers.imag != 0]
        return float(np.cos(np.angle(rotating[np.argmin(np.abs(np.abs(rotating) - 1))])))

    def _tail_weights(self, u: Array) -> Array:
        return super()._tail_weights(u) + np.array([0.5, 0.0, 0.0])

    def condition(self, linear: Condensed, u: Array) -> tuple[Array, Array]:
        right, left = linear.monodromy(linear.twisted(_SHIFT))
        identity = np.eye(self.field.size + 1)
        resolvent = right[: len(identity)]  # its eigenvalues are 1/(shift - multiplier)
        aim = 1 / (_SHIFT - u[MARK] - np.sqrt(u[MARK] ** 2 - 1 + 0j) * np.array([1, -1]))
        a, b = min(
            combinations(np.linalg.eigvals(resolvent), 2),
            key=lambda pair: abs(np.sum(pair) - aim.sum()) + abs(np.prod(pair) - aim.prod()),
        )
        dual, _, plane = np.linalg.svd((resolvent @ resolvent - (a + b) * resolvent + a * b * identity).real)
        plane = plane[-2:].T
        dual = np.linalg.solve(dual[:, -2:].T @ plane, dual[:, -2:].T)
        inverse = np.linalg.inv(dual @ resolvent @ plane)
        matrix = _SHIFT * np.eye(2) - inverse
        right, left = right @ plane @ inverse, left @ dual.T @ inverse.T
        slopes = -np.array([[linear.curvature(y, x) for x in right.T] for y in left.T])
        product = np.einsum("ji,ijk->k", np.trace(matrix) * np.eye(2) - matrix, slopes)
        product[-1] += np.linalg.det(matrix) - 1
        cosine = np.trace(slopes) / 2
        cosine[-1] += np.trace(matrix) / 2 - u[MARK]
        return product, cosine


class Homoclinics(CriticalCycles):
    """The period is held, and changed between steps to keep it as long as the parameters need to settle."""

    @staticmethod
    def mark(cycle: Cycle) -> float:
        return float(np.log(cycle.period))

    def condition(self, linear: Condensed, u: Array) -> tuple[Array, None]:
        orbit, row = linear.orbit, np.zeros((linear.count, self.field.size + 1))
        row[:, -1] = orbit.durations / orbit.period
        return np.append(row, [0.0, 0.0, np.log(orbit.period) - u[MARK]]), None

    def _across(self, point: Point) -> Array:
        return along_parameters(point)  # a new period moves the whole mesh

    def _marked(self, point: Point, change: float) -> Array:
        u = point.u.copy()
        u[MARK] += change
        return u

    def drift(self, point: Point) -> float:
        """Return the scaled change of the parameters with the logarithm of the period."""
        try:
            correction = self.newton(self._marked(point, 1.0), self._across(point), point.weights)[0]
        except np.linalg.LinAlgError:
            return np.inf
        return float(np.linalg.norm(correction[-2:] * point.weights[-2:]))

    def stretched(self, point: Point, change: float = _LONGER) -> tuple[Point | None, float]:
        """Solve with another period. Return that cycle, and the drift that it shows."""
        for share in change, change / 3, change / 10:
            other = correct(self, self._marked(point, share), self._across(point), point.weights)
            if other:
                moved = float(np.linalg.norm((other.u - point.u)[-2:] * point.weights[-2:]))
                return other, moved / abs(share)
        return None, self.drift(point)

    def trusts(self, step: Step) -> bool:
        if not super().trusts(step):
            return False
        drift = self.drift(step.end)
        return drift < 10 * SETTLED or drift < 3 * self.drift(step.start)

    def prepare(self, point: Point) -> Point:
        point = self.renewed(point)
        longer, drift = self.stretched(point)
        # Too long a period grazes the saddle within rounding, which stops an orbit that passes it twice.
        for _ in range(4 if drift < 0.2 * SETTLED else 0):
            shorter, change = self.stretched(point, _SHORTER)
            if shorter is None or max(change, self.drift(shorter)) > SETTLED:
                break
            point = shorter
        for _ in range(60):
            if longer is None or drift < SETTLED:
                break
            point = self.renewed(longer)
            longer, drift = self.stretched(point)
        return point
