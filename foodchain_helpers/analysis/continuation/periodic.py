"""Cycles on one face by orthogonal collocation, and their Floquet multipliers."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev

from .arclength import End, Point, Problem, norm
from .collocation import close, condense, transport
from .field import Array, Face, Field
from .mesh import AT_END, DEGREE, E_FOLDINGS, FEWEST, INTEGRAL, MOST, Mesh

#: The tests: a multiplier at 1, one at −1, and from `GROWTH` on the logarithm of each modulus.
FOLD, FLIP, GROWTH = 0, 1, 2


@dataclass(eq=False)
class Shape:
    """What is kept of a cycle beside its unknowns."""

    #: The logarithms of the multipliers: the trivial one, those on the face, and the invaders'.
    logs: NDArray[np.complex128]
    low: Array
    high: Array
    demand: Array
    #: How far it is from an equilibrium or, if doubled, from a cycle run twice.
    amplitude: float


class Periodic(Problem):
    """The unknowns are the coordinates at the nodes, the period's logarithm and the parameter."""

    def __init__(self, field: Field, face: Face, doublings: int = 0) -> None:
        super().__init__(field, face)
        self.size, self.doublings = len(face), doublings
        self.invaders = field.absent(face)
        self._block = np.ix_(self.rows, 1 + self.rows)

    def orbit(self, x: Array) -> Array:
        return x[:-2].reshape(self.size, -1)

    def scales(self, u: Array) -> Array:
        """One over a large change in each variable."""
        spread = u.max(axis=1) - u.min(axis=1)
        return 1 / (spread + np.where(self.logged, 2, self.typical + np.abs(u).min(axis=1)))

    def weights(self, x: Array, mesh: Mesh) -> Array:
        state = np.outer(self.scales(self.orbit(x)), mesh.root)
        return np.concatenate([state.ravel(), (0.4, 1 / self.field.spans[0].unit(x[-1]))])

    def rates(self, x: Array) -> Array:
        return self.field(self.field.embed(self.face, self.orbit(x)), x[-1:])

    def newton(
        self, x: Array, mesh: Mesh, row: Array, out: Array | None = None
    ) -> tuple[Array, Array, Any]:
        """The phase is fixed by keeping every correction at right angles to the flow."""
        n, count, u = self.size, mesh.size, self.orbit(x)
        out = self.rates(x) if out is None else out
        scales, local = self.scales(u), np.zeros((count, DEGREE + 1, n, n + 3))
        condense(u, out, self.rows, mesh.widths * np.exp(x[-2]), INTEGRAL, scales, local)
        flows = (AT_END @ local.reshape(count, DEGREE + 1, -1)).reshape(count, n, n + 3)
        nodes = u.reshape(n, count, -1)
        gaps = nodes @ AT_END
        gaps[:, :-1] -= nodes[:, 1:, 0]
        gaps[:, -1] -= u[:, 0]
        flows[:, :, -1] += gaps.T * scales
        speeds = out[self.rows, 0].T * scales
        rows = np.empty((2, u.shape[1], n))
        rows[0], rows[1] = speeds * mesh.quadrature[:, None], self.orbit(row).T / scales
        local = local.reshape(count, -1, n + 3)
        starts = np.empty((count, n + 3, 2))
        close(flows, rows.reshape(2, count, -1).transpose(1, 0, 2) @ local, row[-2:], starts)
        both = np.empty((2, x.size))
        both[:, :-2] = ((local @ starts).reshape(-1, n, 2).T / scales[:, None]).reshape(2, -1)
        both[:, -2:] = starts[0, n : n + 2].T
        return both[0], both[1], (out, flows, speeds[:: DEGREE + 1], scales)

    def describe(self, x: Array, tangent: Array, mesh: Mesh, work: Any) -> Point | None:
        out, flows, speeds, scales = work
        u, period = self.orbit(x), math.exp(x[-2])
        demand = mesh.demand(u * np.where(self.logged, 1, 3 * scales)[:, None])
        if demand.max() > 2.5 and mesh.size < MOST:
            return None
        jacobian = out[..., :: DEGREE + 1][self._block]
        pace = np.sqrt(np.abs(jacobian * jacobian.transpose(1, 0, 2)).max(axis=(0, 1)))
        stiffness = pace * mesh.widths * (period / E_FOLDINGS)
        stiffness *= min(1, MOST / 3 / (stiffness.sum() + 1e-300))
        demand = np.maximum(np.maximum(demand, stiffness), FEWEST * mesh.widths)
        logs, error = floquet(flows, speeds)
        if not (np.isfinite(logs).all() and np.isfinite(demand).all()):
            return None
        # Each factor is μ ∓ 1 over a positive number that keeps it bounded.
        mu = np.exp(np.minimum(logs[1:].real, 100) + 1j * logs[1:].imag)
        parities = ((mu + _SIDES) / np.hypot(1, np.abs(mu))).prod(axis=1).real
        gains = [
            period * self.field.invasion(self.face, u, x[-1:], i) @ mesh.quadrature
            for i in self.invaders
        ]
        logs = np.concatenate([logs, gains])
        tests = np.concatenate([parities, logs[1:].real])
        noise = np.full(tests.size, 1e-10 + 3 * error)
        noise[GROWTH + self.size - 1 :] = 1e-9
        if self.doublings:
            swing = (u - mesh.sample(u, (mesh.times + 0.5) % 1)) / 2
        else:
            swing = u - (u @ mesh.quadrature)[:, None]
        amplitude = math.sqrt(scales**2 @ swing**2 @ mesh.quadrature)
        return Point(
            x, tangent, tests, noise, Shape(logs, *mesh.extremes(u), demand, amplitude), mesh
        )

    def next_mesh(self, point: Point) -> Mesh:
        demand, mesh = point.spectrum.demand, point.mesh
        suits = demand.max() < 1.25 and demand.sum() > 0.65 * mesh.size
        return mesh if suits else mesh.refined(demand)

    def carry(self, vectors: Array, old: Mesh, new: Mesh) -> Array:
        if old is new:
            return vectors
        moved = old.sample(vectors[:, :-2], new.times).reshape(len(vectors), -1)
        return np.concatenate([moved, vectors[:, -2:]], axis=1)

    def longest(self, point: Point, direction: Array) -> float:
        if norm(direction[-2:]) < 1e-3:  # Perhaps only the level of a rare species is changing.
            shift = self.orbit(direction) @ point.mesh.root
            if shift @ shift > 0.999:
                return 1.0
        # A step cannot pass through the Hopf point or the doubling at which the branch may end.
        swing = max(0.7 * point.spectrum.amplitude, 1e-9)
        return min(0.08, 0.04 / (abs(direction[-1]) + 1e-9), swing)

    def finished(self, points: list[Point]) -> End | None:
        first, before, last = points[0], points[-2], points[-1]
        shape, start = last.spectrum, first.spectrum
        if shape.amplitude < min(before.spectrum.amplitude, 1e-3 if self.doublings else 1e-4):
            peak = max(point.spectrum.amplitude for point in points)
            if shape.amplitude < peak / 10:
                return End.DOUBLING if self.doublings else End.HOPF
        if self.doublings and len(points) > 2:
            clear = [p.tests[FLIP] for p in (before, last) if abs(p.tests[FLIP]) > p.noise[FLIP]]
            if len(clear) == 2 and clear[0] * clear[1] < 0:
                return End.DOUBLING
        if last.x[-2] > first.x[-2] + math.log(1e5):
            return End.PERIOD
        top = np.where(self.logged, shape.high, np.log(np.maximum(shape.high, -shape.low)))
        if (top > np.log(self.typical) + 25).any():
            return End.UNBOUNDED
        still = 1e-8 * self.field.spans[0].unit(last.x[-1]) + 1e-9 * abs(last.x[-1])
        if abs(last.x[-1] - before.x[-1]) > 10 * still:
            return None
        # The parameter has come to rest. On a canard it does so too, but there the orbit grows.
        for past in reversed(points):
            if abs(past.x[-1] - last.x[-1]) > 10 * still:
                break
            extents = [[p.spectrum.low, p.spectrum.high] for p in (past, last)]
            old, new = np.where(self.logged, np.exp(extents), extents)
            if last.x[-2] > past.x[-2] + 0.25 and (abs(new - old) < 1e-3 * (new[1] - new[0])).all():
                return End.PERIOD
            fallen = self.logged & (shape.high < past.spectrum.high - 3)
            if fallen.any() and abs(last.x[-2] - past.x[-2]) < 1e-4:
                peaks = np.max([point.spectrum.high for point in points], axis=0)
                if (fallen & (shape.high < np.maximum(peaks, start.high) - 12)).any():
                    return End.BOUNDARY
        return None


_SIDES = np.array([[-1.0], [1.0]])


def floquet(flows: Array, speeds: Array) -> tuple[NDArray[np.complex128], float]:
    """The logarithms of the multipliers, trivial first and then falling, and a bound on the error.

    The direction of the flow is projected out of every interval's matrix, and the rest is never
    multiplied out, so a multiplier near 1 keeps its digits beside one of 1e100. The error is how
    far the matrices fail to carry the velocity at one mesh point to that at the next.
    """
    n = speeds.shape[1]
    sizes = np.sqrt((speeds**2).sum(axis=1, keepdims=True))
    along = speeds / sizes
    ahead = np.concatenate([speeds[1:] / sizes[1:] ** 2, speeds[:1] / sizes[:1] ** 2])
    pushed = (flows[:, :, :n] @ speeds[..., None])[..., 0]
    squares = (ahead**2).sum(axis=1, keepdims=True)
    error = np.sqrt(((pushed * squares - ahead) ** 2).sum(axis=1) / squares[:, 0]).sum()
    found = [np.log(np.abs((pushed * ahead).sum(axis=1))).sum(keepdims=True)]
    frame = _generic_frame(n).copy()
    for sweep in range(4):
        before, logs, upper = frame.copy(), np.zeros(n - 1), np.eye(n - 1)
        transport(flows, along, frame, logs, upper)
        turn = before @ frame.T
        # The frame comes back to itself except within groups of multipliers of like size.
        cuts = [0, *(k for k in range(1, n - 1) if np.abs(turn[k:, :k]).max() < 1e-11), n - 1]
        if sweep and all(np.ptp(logs[a:b]) < 12 for a, b in pairwise(cuts) if b > a + 1):
            break
    for a, b in pairwise(cuts):
        top = logs[a:b].max()
        block = turn[a:b, a:b] @ (np.exp(logs[a:b, None] - top) * upper[a:b, a:b])
        if not np.isfinite(block).all():
            return np.full(n, np.nan, complex), math.inf
        real, imaginary = dgeev(block, compute_vl=0, compute_vr=0)[:2]
        found.append(np.log(real + 1j * imaginary + 1e-300) + top)
    result = np.concatenate(found)
    result[1:] = np.sort(result[1:])[::-1]
    return result, float(error)


@lru_cache
def _generic_frame(n: int) -> Array:
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0][1:].copy()
