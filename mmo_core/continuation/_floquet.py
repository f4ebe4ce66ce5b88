"""Floquet multipliers of cycles that contract and expand by factors far beyond the floating-point range.

Three things make that possible. The variational equation is taken modulo the direction of the flow, which
removes the trivial multiplier exactly. The leading growth rate is integrated apart, as a logarithm, and the
rest by an L-stable method. The resulting matrices are never multiplied out, but reduced by periodic QR.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmo_core.continuation._arclength import Array
from mmo_core.continuation._blocks import rotate
from mmo_core.continuation._field import FreeField
from mmo_core.continuation._orbit import Orbit, rolled
from mmo_core.equations._native import lean_kernel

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
_DOUBT = 0.5  # how far the correction of a logarithm for one stiff piece may be wrong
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


class Pieces(NamedTuple):
    """The steps of the variational equation, as fractions of the intervals of a mesh."""

    intervals: Indices
    starts: Array
    widths: Array

    def halved(self, split: NDArray[np.bool_] | None = None) -> "Pieces":
        """Cut some pieces in two, or all."""
        split = np.ones(len(self.widths), dtype=bool) if split is None else split
        copies = 1 + split
        second = np.cumsum(copies)[split] - 1
        starts, widths = self.starts.repeat(copies), (self.widths / copies).repeat(copies)
        starts[second] += widths[second]
        return Pieces(self.intervals.repeat(copies), starts, widths)


class Estimate(NamedTuple):
    """The multipliers on one set of pieces, and what is known against them."""

    logarithms: Complex
    doubts: Array  # errors that a second step size need not show
    kink: Array  # errors from the direction of the flow, which no shorter step cures
    spin: Array  # the fastest lightly damped rotation on each piece
    hidden: float  # the most that a mode which rotates too fast for its pieces could grow, as a logarithm


def spectrum(field: FreeField, orbit: Orbit, value: float) -> Spectrum:
    """Compute the multipliers twice, halving the step until those that decide stability agree."""
    with np.errstate(all="ignore"):
        # So close to an equilibrium, errors decide on which side the orbit passes it.
        lost = orbit.speeds.min() * orbit.period < 1e3 * max(orbit.error, 1e-10)
        if lost or (pieces := straight_pieces(orbit)) is None:
            return Spectrum.unknown(field.size)
        try:
            coarse, _, _, spin, hidden = estimate(field, orbit, value, pieces)
            # L-stable steps would damp a mode that rotates quickly, and so hide an instability. But to follow
            # one that dies out anyway, on a long passage by an equilibrium, would cost as much as the period.
            ignored = spin.mean() > _SPIN and hidden < -_REMOTE - 5 * _DOUBT * (spin > _SPIN).sum()
            if spin.max() > _SPIN and not ignored:
                while (split := spin > _SPIN).any() and len(spin) < _MOST_PIECES:
                    pieces, spin = pieces.halved(split), np.repeat(spin / (1 + split), 1 + split)
                coarse = estimate(field, orbit, value, pieces).logarithms
            for level in range(4):
                pieces = pieces.halved()
                fine, doubts, kink, spin, _ = estimate(field, orbit, value, pieces)
                change = np.abs(fine.real - coarse.real) + 1e-10
                curable = change if ignored else change + doubts + spin[spin > 2 * _SPIN].sum()
                errors = curable + kink + (doubts if ignored else 0.0)
                if _settled(coarse, fine, curable, level) or len(spin) > _MOST_PIECES:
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


def straight_pieces(orbit: Orbit) -> Pieces | None:
    """Cut the intervals until the flow hardly turns on any piece; None if its direction is lost in noise."""
    count = len(orbit.durations)
    pieces = Pieces(np.arange(count), np.zeros(count), np.ones(count))
    for _ in range(24):
        intervals, starts, widths = pieces
        flow = _directions(orbit, intervals, starts[:, None] + widths[:, None] * np.arange(5) / 4)
        bent = ~(np.einsum("pki,pi->kp", flow, flow[:, 2]) > _STRAIGHT).all(axis=0)
        if not bent.any():
            return pieces
        if len(intervals) > _MOST_PIECES:
            break
        pieces = pieces.halved(bent)
    return None


def estimate(field: FreeField, orbit: Orbit, value: float, pieces: Pieces) -> Estimate:
    """Take one step on each piece."""
    intervals, starts, widths = pieces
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
    durations = widths * orbit.durations[intervals]
    rates *= durations[:, None, None, None]

    factors = rolled(project[:, 0], -1) @ plane
    kink = np.full(n - 1, np.abs(rolled(flow[:, 0], -1) - flow[:, -1]).max())
    if n == 2:  # the only mode grows at the leading rate
        growth = _integral(rates[..., 0, 0]) + np.log(np.abs(factors)).sum()
        return Estimate(np.array([growth + 0j]), np.zeros(1), kink, np.zeros(count), -np.inf)

    modes = _eigenvalues(rates)
    leading = modes[0].real
    # Any shift is exact, but one with a corner costs accuracy, so it is used only where it is needed.
    shift = np.where(np.abs(leading).max(axis=1, keepdims=True) > 0.3, leading, 0.0)
    transfer = _radau(rates - shift[:, :, None, None] * np.eye(n - 1))
    logarithms = product_spectrum(factors @ transfer) + _integral(shift)
    logarithms, doubts = _corrected(logarithms, (modes - shift) @ _RADAU[-1])
    # Liouville's formula gives the sum, and so the smaller of two multipliers exactly.
    volume = _integral(np.einsum("pkii->pk", rates)) + np.linalg.slogdet(factors)[1].sum()
    if n == 3 and logarithms[0].real - logarithms[1].real > 30:
        logarithms[1] = min(volume - logarithms[0].real, logarithms[0].real - 30) + 1j * logarithms[0].imag
        doubts[1] = doubts[0]
    # It gives the same sum before the projection, unless the direction of a very slow flow is inexact.
    divergence = _integral(np.einsum("pkii->pk", jacobians) * durations[:, None])
    kink += np.where(logarithms.real < -_REMOTE, abs(divergence - volume), 0.0)

    rotation = np.where(leading - modes.real < modes.imag, modes.imag, 0.0)
    lag = np.where(rotation > _SPIN, leading - modes.real, np.inf).min(axis=0)
    hidden = max(logarithms[0].real, _integral(leading)) - _integral(np.where(lag < np.inf, lag, 0.0))
    return Estimate(logarithms, doubts, kink, rotation.max(axis=0).max(axis=1), hidden)


def _integral(stages: Array) -> float:
    return float((stages @ _RADAU[-1]).sum())


def _eigenvalues(rates: Array) -> Complex:
    """Return them along the first axis, by decreasing real part."""
    if rates.shape[-1] == 2:  # far quicker than LAPACK on many small matrices
        a, b, c, d = (rates[..., i, j] for i in (0, 1) for j in (0, 1))
        root = np.sqrt((a - d) ** 2 / 4 + b * c + 0j)
        return (a + d) / 2 + np.array([root, -root])
    return np.array(np.sort_complex(np.linalg.eigvals(rates)).transpose(2, 0, 1)[::-1], complex, order="C")


def _corrected(logarithms: Complex, z: Complex) -> tuple[Complex, Array]:
    """Make up for stiff steps, given the exponent z of each mode on each piece. Return the doubts as well.

    A step multiplies a mode by a rational function of z, which for large z is far from the exponential. The
    difference is only a guide, since modes mix, so it is added to no multiplier near the unit circle.
    """
    steps = np.log(np.abs((60 + z * (24 + 3 * z)) / (60 - z * (36 - z * (9 - z)))))
    missed = z.real - np.sort(steps, axis=0)[::-1]
    own, conjugate = missed.sum(axis=1), logarithms.real[:, None] == logarithms.real
    shared = conjugate @ own / conjugate.sum(axis=1)
    doubts = np.minimum(np.abs(missed), _DOUBT).sum(axis=1) + np.abs(shared - own)
    remote = logarithms.real + shared < -_REMOTE
    logarithms, doubts = np.where(remote, logarithms + shared, logarithms), np.where(remote, doubts, 0.0)
    order = np.argsort(-logarithms.real, kind="stable")
    return logarithms[order], doubts[order]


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
    block = np.tile(_oblique_frame(size), 2)
    for _ in range(4):
        start = block[:, size:].copy()
        _sweep(factors, block, triangles)
    closure = start @ block[:, size:].T
    # Moduli that are far apart have separated by now; only those close together are multiplied out.
    cuts = [0, *(i for i in range(1, size) if np.abs(closure[i:, :i]).max() < 1e-10), size]
    logarithms = []
    for first, last in zip(cuts[:-1], cuts[1:], strict=True):
        product, growth = _scaled_product(triangles[:, first:last, first:last])
        eigenvalues = np.linalg.eigvals(closure[first:last, first:last] @ product).astype(complex)
        logarithms.append(np.log(eigenvalues) + growth)
    return np.sort_complex(np.concatenate(logarithms))[::-1].copy()


@cache
def _oblique_frame(size: int) -> Array:
    """Return orthonormal rows that are aligned with nothing."""
    return np.linalg.qr(np.cos(np.arange(size * size) ** 2.0).reshape(size, size))[0].T.copy()


@lean_kernel
def _sweep(factors: Array, block: Array, triangles: Array) -> None:
    """Carry a frame, the rows of the right half of `block`, round the cycle, keeping each step's triangle."""
    size = len(block)
    for j in range(len(factors)):
        for a in range(size):
            for b in range(size):
                total = 0.0
                for k in range(size):
                    total += factors[j, a, k] * block[b, size + k]
                block[a, b] = total
        for a in range(size):
            for b in range(size):
                block[a, size + b] = a == b
        rotate(block, size)
        for a in range(size):
            for b in range(size):
                triangles[j, a, b] = block[a, b] if b >= a else 0.0


def _scaled_product(matrices: Array) -> tuple[Array, float]:
    """Multiply in pairs, taking out the size of each product as a logarithm."""
    if matrices.shape[1] == 1:
        return np.sign(matrices).prod(axis=0), float(np.log(np.abs(matrices)).sum())
    growth = 0.0
    while True:
        sizes = np.abs(matrices).max(axis=(1, 2))
        matrices, growth = matrices / sizes[:, None, None], growth + float(np.log(sizes).sum())
        if len(matrices) == 1:
            return matrices[0], growth
        paired = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:paired:2] @ matrices[:paired:2], matrices[paired:]])
