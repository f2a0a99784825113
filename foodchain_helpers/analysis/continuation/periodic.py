"""Cycles on one face by orthogonal collocation, and their Floquet multipliers."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeev

from .arclength import End, Point, Problem, norm
from .collocation import STRETCH, close, condense, slide, transport
from .field import Array, Face, Field
from .mesh import (
    AT_END,
    E_FOLDINGS,
    FEWEST,
    INTEGRAL,
    MOST,
    NODES,
    QUADRATURE,
    Mesh,
    demand_of,
    edges_of,
    extremes,
    node_weights,
    refined,
    sample,
    times_of,
)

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
    """The unknowns are the coordinates at the nodes, the logarithms of the intervals' shares of the
    period and of the period itself, and the parameter."""

    def __init__(self, field: Field, face: Face, doublings: int = 0, twinned: bool = False) -> None:
        super().__init__(field, face)
        self.size, self.doublings = len(face), doublings
        #: Whether the branch was born at a pitchfork, and has a mirror image.
        self.twinned = twinned
        self.invaders = field.absent(face)
        self._block = np.ix_(self.rows, 1 + self.rows)
        self._floor = np.where(self.logged, 2, self.typical)

    def orbit(self, x: Array) -> Array:
        return x[: -2 - self._intervals(x)].reshape(self.size, -1)

    def timing(self, x: Array) -> Array:
        """The unknowns that follow the orbit."""
        return x[-2 - self._intervals(x) :]

    def spans(self, x: Array) -> Array:
        """The duration of each interval."""
        return np.exp(self.timing(x)[:-2] + x[-2])

    def _intervals(self, x: Array) -> int:
        return (x.size - 2) // (self.size * NODES.size + 1)

    def scales(self, u: Array) -> Array:
        """One over a large change in each variable."""
        low, high = u.min(axis=1), u.max(axis=1)
        return 1 / (high - low + self._floor + np.abs(low + high) * ~self.logged / 2)

    def weights(self, x: Array, mesh: Mesh) -> Array:
        weights, count = np.empty(x.size), mesh.size
        np.outer(self.scales(self.orbit(x)), node_weights(count), self.orbit(weights))
        weights[-2 - count :] = STRETCH / math.sqrt(count)
        weights[-2:] = 0.4, 1 / self.field.spans[0].unit(x[-1])
        return weights

    def rates(self, x: Array) -> Array:
        return self.field(self.field.embed(self.face, self.orbit(x)), x[-1:])

    def newton(
        self, x: Array, mesh: Mesh, row: Array, out: Array | None = None
    ) -> tuple[Array, Array, Any]:
        """The phase is fixed by keeping every correction at right angles to the flow."""
        n, count, u, spans = self.size, mesh.size, self.orbit(x), self.spans(x)
        out = self.rates(x) if out is None else out
        scales, local = self.scales(u), np.zeros((count, NODES.size, n, n + 3))
        condense(u, out, self.rows, spans, INTEGRAL, scales, local)
        flows = (AT_END @ local.reshape(count, NODES.size, -1)).reshape(count, n, n + 3)
        nodes = u.reshape(n, count, -1)
        gaps = nodes @ AT_END
        gaps[:, :-1] -= nodes[:, 1:, 0]
        gaps[:, -1] -= u[:, 0]
        flows[:, :, -1] += gaps.T * scales
        rows = np.empty((2, u.shape[1], n))
        rows[0], rows[1] = out[self.rows, 0].T * scales, self.orbit(row).T / scales
        speeds, local = rows[0], local.reshape(count, -1, n + 3)
        starts, stretches = np.empty((count, n + 3, 2)), np.zeros((2, count))
        close(flows, rows.reshape(2, count, -1).transpose(1, 0, 2) @ local, row[-2:], starts)
        changes = (local @ starts).reshape(-1, n, 2)
        slide(changes, speeds, spans, NODES, QUADRATURE, stretches)
        parts = (changes.T / scales[:, None]).reshape(2, -1), stretches, starts[0, n : n + 2].T
        step, tangent = np.concatenate(parts, axis=1)
        return step, tangent, (out, flows, speeds[:: NODES.size], scales)

    def describe(self, x: Array, tangent: Array, mesh: Mesh, work: Any) -> Point | None:
        out, flows, speeds, scales = work
        u, spans = self.orbit(x), self.spans(x)
        period = spans.sum()
        if not 0 < period < math.inf:
            return None
        self.timing(x)[:-2], x[-2] = np.log(spans / period), math.log(period)
        low, high = extremes(u)
        jacobians = out[..., :: NODES.size][self._block]
        demand = np.maximum(self._to_draw(u, low, high, scales), _to_linearise(jacobians, spans))
        demand = np.maximum(demand, FEWEST / period * spans)
        logs, error = floquet(flows, speeds)
        # Liouville's formula restores the contraction that is too fast for the mesh.
        divergence = out[self.rows, 1 + self.rows].sum(axis=0).reshape(spans.size, -1)
        logs[-1] += min(0, spans @ divergence @ QUADRATURE - logs.real.sum() + 1e-3)
        if not (np.isfinite(logs).all() and np.isfinite(demand).all()):
            return None
        # Each factor is μ ∓ 1 over a positive number that keeps it bounded.
        mu = np.exp(np.minimum(logs[1:].real, 100) + 1j * logs[1:].imag)
        parities = ((mu + _SIDES) / np.hypot(1, np.abs(mu))).prod(axis=1).real
        growth = (self.field.invasion(self.face, u, x[-1:], i) for i in self.invaders)
        logs = np.concatenate(
            [logs, [spans @ g.reshape(spans.size, -1) @ QUADRATURE for g in growth]]
        )
        tests = np.concatenate([parities, logs[1:].real])
        noise = np.full(tests.size, 1e-10 + 3 * error)
        noise[GROWTH + self.size - 1 :] = 1e-9
        swing = high - low
        if self.doublings:
            edges = edges_of(spans)
            swing = np.abs(u[:, :: NODES.size] - sample(u, edges, (edges[:-1] + 0.5) % 1)).max(
                axis=1
            )
        shape = Shape(logs, low, high, demand, (swing * scales).max() / 2)
        return Point(x, tangent, tests, noise, shape, mesh)

    def _to_draw(self, u: Array, low: Array, high: Array, scales: Array) -> Array:
        """The demand for a relative accuracy, if a variable stays positive over decades."""
        rows = u * np.where(self.logged, 1, 3 * scales)[:, None]
        for i in np.flatnonzero(~self.logged & (low > 0) & (high > 30 * low)):
            rows[i] = np.log(u[i] + 1e-7 * high[i]) / 3
        return demand_of(rows)

    def resolved(self, point: Point) -> bool:
        return point.spectrum.demand.max() < 2.5 or point.mesh.size == MOST

    def next_mesh(self, point: Point) -> Mesh:
        demand = point.spectrum.demand
        suits = demand.max() < 1.25 and demand.sum() > 0.6 * demand.size
        return point.mesh if suits else refined(point.mesh, self.spans(point.x), demand)

    def carry(self, vectors: Array, old: Mesh, new: Mesh) -> Array:
        if old is new:
            return vectors
        spans = self.spans(vectors[0])
        edges = edges_of(spans)
        moved = np.interp(new.places_in(old), np.arange(old.size + 1), edges)
        widths, rows = (
            np.diff(moved),
            vectors[:, : -2 - old.size].reshape(-1, spans.size * NODES.size),
        )
        shares = [np.log(widths)]
        for vector in vectors[1:]:
            shifts = np.append(0, (self.timing(vector)[:-2] * spans).cumsum() / spans.sum())
            shares.append(np.diff(np.interp(moved, edges, shifts)) / widths)
        orbits = sample(rows, edges, times_of(moved)).reshape(len(vectors), -1)
        return np.concatenate([orbits, shares, vectors[:, -2:]], axis=1)

    def longest(self, points: list[Point], direction: Array, taken: float) -> float:
        count = self._intervals(direction)
        if norm(direction[-2:]) < 1e-3:  # Perhaps only the level of a rare species is changing.
            shift = self.orbit(direction) @ node_weights(count)
            if shift @ shift > 0.999:
                return 1.0
        stretch = np.abs(direction[-2 - count : -2]).max() * math.sqrt(count) / STRETCH
        # A step must not pass through the Hopf point or the doubling at which the branch may end.
        before, now = (point.spectrum.amplitude for point in (points[-2:][0], points[-1]))
        swing = min(now / 2, 0.6 * taken * now / (before - now)) if now < before else now
        return min(0.1, 0.04 / (abs(direction[-1]) + 1e-9), 0.5 / (stretch + 1e-9), swing)

    def finished(self, points: list[Point]) -> End | None:
        first, before, last = points[0], points[-2], points[-1]
        shape = last.spectrum
        if shape.amplitude < min(before.spectrum.amplitude, 1e-3) and (
            shape.amplitude < max(point.spectrum.amplitude for point in points) / 10
        ):
            return End.DOUBLING if self.doublings else End.HOPF
        if shape.amplitude < 1e-9:
            return End.FAILED
        if len(points) > 2:
            change = before.tests * last.tests * (abs(before.tests) > before.noise)
            change *= abs(last.tests) > last.noise
            if self.doublings and change[FLIP] < 0:
                return End.DOUBLING
            # A turn at which a multiplier only touches 1 is a pitchfork. The twin branch follows.
            turn = before.tangent[-1] * last.tangent[-1] / self.field.spans[0].unit(last.x[-1]) ** 2
            if turn < -1e-8 and 0 < change[FOLD] < 0.1 and self.twinned:
                return End.CROSSING
        if last.x[-2] > first.x[-2] + math.log(1e5) or self.escaping(points, 1.5):
            return End.PERIOD
        top = np.where(self.logged, shape.high, np.log(np.maximum(shape.high, -shape.low)))
        if (top > np.log(self.typical) + 25).any():
            return End.UNBOUNDED
        past = self._at_rest(points)[0]
        fallen = self.logged & (shape.high < past.spectrum.high - 3)
        if fallen.any() and abs(last.x[-2] - past.x[-2]) < 1e-3:
            peaks = np.max([point.spectrum.high for point in points], axis=0)
            if (fallen & (shape.high < peaks - 12)).any():
                return End.BOUNDARY
        return None

    def escaping(self, points: list[Point], patience: float) -> bool:
        """Whether the period keeps growing while the parameter and the orbit stay as they are.

        The orbit tells this from a canard, on which the parameter comes to rest too. While some
        density is still sinking towards zero, the period must grow by `patience` e-foldings.
        """
        last = points[-1]
        for past in reversed(self._at_rest(points)):
            if (growth := last.x[-2] - past.x[-2]) > 0.25:
                extents = np.array([[p.spectrum.low, p.spectrum.high] for p in (past, last)])
                plain = np.where(self.logged, np.exp(extents), extents)
                old, new = plain if growth > patience else extents
                if (abs(new - old) < 1e-3 * (new[1] - new[0])).all():
                    return True
        return False

    def _at_rest(self, points: list[Point]) -> list[Point]:
        """The last points, at which the parameter is constant to seven digits of its range."""
        value = points[-1].x[-1]
        still = 1e-7 * self.field.spans[0].unit(value) + 1e-8 * abs(value)
        resting = takewhile(lambda point: abs(point.x[-1] - value) <= still, reversed(points))
        return list(resting)[::-1]


_SIDES = np.array([[-1.0], [1.0]])


def _to_linearise(jacobians: Array, spans: Array) -> Array:
    """The demand of the linearised flow. A stiff one has its growth resolved before its decay."""
    squares = np.abs(jacobians * jacobians.transpose(1, 0, 2)).max(axis=(0, 1))
    demand = np.sqrt(squares) * spans / E_FOLDINGS
    if not MOST / 4 < demand.sum() < math.inf:
        return demand
    growth = np.linalg.eigvals(jacobians.T).real.max(axis=1).clip(0) * spans / E_FOLDINGS
    return np.maximum(growth / max(1, 4 * growth.sum() / MOST), demand * MOST / 4 / demand.sum())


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
