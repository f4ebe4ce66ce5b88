"""Floquet multipliers of cycles that contract and expand by factors far beyond the floating-point range.

Three things make that possible. The variational equation is taken modulo the direction of the flow, which
removes the trivial multiplier exactly. The leading growth rate is integrated apart, as a logarithm, and the
rest by an L-stable method. The resulting matrices are never multiplied out, but reduced by periodic QR.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._blocks import rotate
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._orbit import Orbit
from mmo_core.equations._native import kernel

Complex = NDArray[np.complex128]
Indices = NDArray[np.intp]

# Radau IIA with three stages, from its nodes.
_NODES = np.array([(4 - np.sqrt(6)) / 10, (4 + np.sqrt(6)) / 10, 1.0])
_POWERS = np.vander(_NODES, increasing=True)
_RADAU = (_POWERS * _NODES[:, None] / np.arange(1, 4)) @ np.linalg.inv(_POWERS)
_STRAIGHT = 0.98  # the least cosine between the flow anywhere on a piece and in its middle
_AGREEMENT = 0.02  # between two step sizes, as a share of a multiplier's distance from the unit circle
_REMOTE = 30.0  # a multiplier with a larger logarithm, of either sign, needs only a rough value
_SPIN = 1.5  # the angle by which a lightly damped mode may rotate on one piece
_MOST_PIECES = 20000


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Logarithms of the non-trivial multipliers, largest first, and estimates of their errors."""

    logarithms: Complex
    errors: Array

    @classmethod
    def unknown(cls, size: int) -> "Spectrum":
        return cls(np.full(size - 1, np.nan, dtype=complex), np.full(size - 1, np.inf))

    @property
    def outside(self) -> NDArray[np.bool_]:
        """Which multipliers are certainly outside the unit circle."""
        return self.logarithms.real > 2 * self.errors

    @property
    def inside(self) -> NDArray[np.bool_]:
        """Which are certainly inside. Strongly damped ones are inexact, but below those before them."""
        return np.logical_or.accumulate(self.logarithms.real < -2 * self.errors)

    @property
    def stability(self) -> str:
        return "unstable" if self.outside.any() else "stable" if self.inside.all() else "unknown"

    @property
    def certain(self) -> bool:
        return bool((self.outside | self.inside).all())

    def side(self, target: float) -> float:
        """Return a bounded function that changes sign when a real multiplier passes `target`, 1 or -1."""
        if np.isnan(self.logarithms).any():
            return np.nan
        multipliers = np.exp(np.clip(self.logarithms.real, -50, 50) + 1j * self.logarithms.imag)
        return float(np.prod((multipliers - target) / (np.abs(multipliers) + 1)).real)


def spectrum(field: FreeField, orbit: Orbit, value: float) -> Spectrum:
    """Compute the multipliers twice, halving the step until those that decide stability agree."""
    with np.errstate(all="ignore"):
        # So close to an equilibrium, errors decide on which side the orbit passes it.
        lost = orbit.speeds.min() * orbit.period < 1e3 * max(orbit.error, 1e-10)
        if lost or (pieces := _straight_pieces(orbit)) is None:
            return Spectrum.unknown(field.size)
        try:
            coarse, _, spin = _logarithms(field, orbit, value, *pieces)
            if spin.max() > _SPIN:
                # L-stable steps would damp a mode that rotates quickly, and so hide an instability.
                while (split := spin > _SPIN).any() and len(spin) < _MOST_PIECES:
                    pieces, spin = _halved(*pieces, split), np.repeat(spin / (1 + split), 1 + split)
                coarse, _, spin = _logarithms(field, orbit, value, *pieces)
            for level in range(4):
                pieces = _halved(*pieces, np.ones(len(pieces[0]), dtype=bool))
                fine, kink, spin = _logarithms(field, orbit, value, *pieces)
                errors = np.abs(fine.real - coarse.real) + kink + spin[spin > 2 * _SPIN].sum() + 1e-10
                if _settled(coarse, fine, errors - kink, level) or len(pieces[0]) > _MOST_PIECES:
                    break
                coarse = fine
        except np.linalg.LinAlgError:
            return Spectrum.unknown(field.size)
    if not np.isfinite(errors[0]):
        return Spectrum.unknown(field.size)
    # Behind a mode that grows, the others are overestimated until the steps resolve the gap between them.
    errors[1:][(fine.real[1:] > 0) & (errors[1:] > 1)] = np.inf
    return Spectrum(fine, np.nan_to_num(errors, nan=np.inf, posinf=np.inf))


def _settled(coarse: Complex, fine: Complex, errors: Array, level: int) -> bool:
    size = np.abs(fine.real)
    close = errors < np.maximum(np.where(size > _REMOTE, 0.2, _AGREEMENT) * size, 1e-7)
    turned = np.abs(np.abs(fine.imag) - np.abs(coarse.imag)) > 0.1
    settled = close & ~(turned & (fine.real > -3) & (fine.real < _REMOTE))
    if level > 0 and settled[0] and fine[0].real > _REMOTE:  # unstable, whatever the others are
        return True
    return bool(settled[: (fine.real > 0).sum() + 1].all())


def _directions(orbit: Orbit, intervals: Indices, s: Array) -> Array:
    # The polynomial's slope, because on a slow manifold the field itself magnifies errors by 1/eps.
    slopes = orbit.within(intervals, s, derivative=True) / orbit.scale
    return slopes / np.sqrt(np.einsum("...i,...i", slopes, slopes))[..., None]


def _halved(
    intervals: Indices, starts: Array, widths: Array, split: NDArray[np.bool_]
) -> tuple[Indices, Array, Array]:
    copies = 1 + split
    second = np.cumsum(copies)[split] - 1
    intervals, starts, widths = (np.repeat(x, copies) for x in (intervals, starts, widths / copies))
    starts[second] += widths[second]
    return intervals, starts, widths


def _straight_pieces(orbit: Orbit) -> tuple[Indices, Array, Array] | None:
    """Cut the intervals until the flow hardly turns on any piece; None if its direction is lost in noise."""
    count = len(orbit.durations)
    intervals, starts, widths = np.arange(count), np.zeros(count), np.ones(count)
    for _ in range(24):
        flow = _directions(orbit, intervals, starts[:, None] + widths[:, None] * np.linspace(0, 1, 5))
        bent = ~(np.einsum("pki,pi->pk", flow, flow[:, 2]).min(axis=1) > _STRAIGHT)
        if not bent.any():
            return intervals, starts, widths
        if len(intervals) > _MOST_PIECES:
            break
        intervals, starts, widths = _halved(intervals, starts, widths, bent)
    return None


def _logarithms(
    field: FreeField, orbit: Orbit, value: float, intervals: Indices, starts: Array, widths: Array
) -> tuple[Complex, float, Array]:
    """Return the logarithms, the largest jump in the direction of the flow, and each piece's rotation."""
    n, count = field.size, len(intervals)
    s = starts[:, None] + widths[:, None] * np.array([0.0, *_NODES])
    flow = _directions(orbit, intervals, s)
    states = orbit.within(intervals, s[:, 1:]).reshape(-1, n)
    jacobians = field.jacobians(states, np.array([value])).reshape(count, 3, n, n)
    jacobians = jacobians * (orbit.scale / orbit.scale[:, None])

    # On each piece, perturbations are projected along the flow on to one fixed plane across it.
    normal = flow[:, 2]
    mirror = normal + np.copysign(np.eye(n)[0], normal[:, :1])
    plane = np.eye(n)[:, 1:] - mirror[:, :, None] * mirror[:, None, 1:] / np.abs(mirror[:, :1, None])
    lean = (flow @ plane) / (flow @ normal[:, :, None])
    project = plane.transpose(0, 2, 1)[:, None] - lean[:, :, :, None] * normal[:, None, None, :]
    rates = project[:, 1:] @ jacobians @ plane[:, None]
    rates *= (widths * orbit.durations[intervals])[:, None, None, None]

    leading, spin = _leading_rates(rates)
    transfer = _radau(rates - leading[:, :, None, None] * np.eye(n - 1))
    factors = np.roll(project[:, 0], -1, axis=0) @ plane
    logarithms = product_spectrum(factors @ transfer) + (leading @ _RADAU[-1]).sum()

    # Liouville's formula gives the sum, and so the smallest multiplier, which the L-stable steps get wrong.
    if n == 3 and logarithms[0].real - logarithms[1].real > 30:
        volume = (np.einsum("pkii->pk", rates) @ _RADAU[-1]).sum() + np.linalg.slogdet(factors)[1].sum()
        logarithms[1] = min(volume - logarithms[0].real, logarithms[0].real - 30) + 1j * logarithms[0].imag
    return logarithms, float(np.abs(np.roll(flow[:, 0], -1, axis=0) - flow[:, -1]).max()), spin


def _leading_rates(rates: Array) -> tuple[Array, Array]:
    """Return the leading growth rate at each stage, and the fastest lightly damped rotation on each piece."""
    if rates.shape[-1] == 1:
        return rates[..., 0, 0], np.zeros(len(rates))
    if rates.shape[-1] == 2:  # far quicker than LAPACK on many small matrices
        a, b, c, d = (rates[..., i, j] for i in (0, 1) for j in (0, 1))
        eigenvalues = ((a + d) / 2 + np.sqrt((a - d) ** 2 / 4 + b * c + 0j))[..., None]
    else:
        eigenvalues = np.linalg.eigvals(rates)
    leading, rotation = eigenvalues.real.max(axis=-1), np.abs(eigenvalues.imag)
    spin = np.where(leading[..., None] - eigenvalues.real < rotation, rotation, 0.0).max(axis=(1, 2))
    # Any shift is exact, but one with a corner costs accuracy, so it is used only where it is needed.
    return np.where(np.abs(leading).max(axis=1, keepdims=True) > 0.3, leading, 0.0), spin


def _radau(rates: Array) -> Array:
    """Take one step of Y' = rates Y from the identity, on every piece."""
    count, size = len(rates), rates.shape[-1]
    stages = _RADAU[None, :, None, :, None] * rates.transpose(0, 2, 1, 3)[:, None]
    matrix = np.eye(3 * size) - stages.reshape(count, 3 * size, 3 * size)
    return np.linalg.solve(matrix, np.tile(np.eye(size), (3, 1))[None])[:, -size:]


def product_spectrum(factors: Array) -> Complex:
    """Return the logarithms of the eigenvalues of ``factors[-1] @ ... @ factors[0]``, largest first."""
    size = factors.shape[1]
    factors, triangles = np.ascontiguousarray(factors), np.empty(factors.shape)
    frame = np.linalg.qr(np.cos(np.arange(size * size) ** 2.0).reshape(size, size))[0]  # aligned with nothing
    for _ in range(4):
        start, frame = frame, _sweep(factors, np.ascontiguousarray(frame), triangles)
    closure = start.T @ frame
    # Moduli that are far apart have separated by now; only those close together are multiplied out.
    cuts = [0, *(i for i in range(1, size) if np.abs(closure[i:, :i]).max() < 1e-10), size]
    logarithms = []
    for first, last in zip(cuts[:-1], cuts[1:], strict=True):
        product, growth = _scaled_product(triangles[:, first:last, first:last])
        eigenvalues = np.linalg.eigvals(closure[first:last, first:last] @ product).astype(complex)
        logarithms.append(np.log(eigenvalues) + growth)
    return np.sort_complex(np.concatenate(logarithms))[::-1].copy()


@kernel
def _sweep(factors: Array, frame: Array, triangles: Array) -> Array:
    """Carry an orthonormal frame once round the cycle, keeping the triangular factor of each step."""
    size = len(frame)
    frame, block = frame.copy(), np.empty((size, 2 * size))
    for j in range(len(factors)):
        for a in range(size):
            for b in range(size):
                total = 0.0
                for k in range(size):
                    total += factors[j, a, k] * frame[k, b]
                block[a, b], block[a, size + b] = total, 1.0 if a == b else 0.0
        rotate(block, size)
        for a in range(size):
            for b in range(size):
                triangles[j, a, b], frame[b, a] = block[a, b] if b >= a else 0.0, block[a, size + b]
    return frame


def _scaled_product(matrices: Array) -> tuple[Array, float]:
    """Multiply in pairs, taking out the size of each product as a logarithm."""
    growth = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2))
        matrices, growth = matrices / sizes[:, None, None], growth + float(np.log(sizes).sum())
        if len(matrices) == 1:
            return matrices[0], growth
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
