"""Cycles on one face by orthogonal collocation, and their Floquet multipliers."""

import cmath
import math
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arclength import TOLERANCE, End, Point, Problem, norm
from .collocation import STRETCH, newton_step
from .field import Array, Face, Field
from .floquet import floquet
from .mesh import (
    E_FOLDINGS,
    FEWEST,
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

    TURN, PRECISION = 0.2, 1e-8

    def __init__(self, field: Field, face: Face, doublings: int = 0, twinned: bool = False) -> None:
        super().__init__(field, face)
        self.size, self.doublings = len(face), doublings
        #: Whether the branch was born at a pitchfork, and has a mirror image.
        self.twinned = twinned
        self.invaders = field.absent(face)
        #: The most that the parameter moves in one step, in its units.
        self.pace = 0.05
        self._huge = np.where(self.logged, np.log(1e11 * self.typical), 1e11 * self.typical)
        self._each = self.size * NODES.size + 1

    def orbit(self, x: Array) -> Array:
        return x[: -2 - (x.size - 2) // self._each].reshape(self.size, -1)

    def timing(self, x: Array) -> Array:
        """The unknowns that follow the orbit."""
        return x[-2 - (x.size - 2) // self._each :]

    def spans(self, x: Array) -> Array:
        """The duration of each interval."""
        return np.exp(self.timing(x)[:-2] + x[-2])

    def scales(self, u: Array) -> Array:
        """One over a large change in each variable."""
        rows = zip(u.min(axis=1).tolist(), u.max(axis=1).tolist(), self.floors, strict=True)
        return 1 / np.array([b - a + (abs(a + b) / 2 + f if f else 2) for a, b, f in rows])

    def weights(self, x: Array, mesh: Mesh) -> Array:
        weights = np.full(x.size, STRETCH / math.sqrt(mesh.size))
        np.multiply(
            self.scales(self.orbit(x))[:, None], node_weights(mesh.size), self.orbit(weights)
        )
        weights[-2], weights[-1] = 0.4, 1 / self.field.spans[0].unit(x[-1])
        return weights

    def rates(self, x: Array) -> Array:
        return self.field(self.field.embed(self.face, self.orbit(x)), x[-1:])

    def newton(
        self, x: Array, mesh: Mesh, row: Array, weights: Array, out: Array | None = None
    ) -> tuple[Array, Array, Any]:
        out = self.rates(x) if out is None else out
        scales = self.orbit(weights)[:, 1] / node_weights(mesh.size)[1]
        both, flows = newton_step(self.orbit(x), self.spans(x), out, self.rows, scales, row)
        return both[0], both[1], (out, flows, scales)

    def describe(self, x: Array, tangent: Array, mesh: Mesh, work: Any) -> Point | None:
        out, flows, scales = work
        if self.invaders:
            out = out[np.ix_(self.rows, np.append(0, 1 + self.rows))]
        n, u, spans = self.size, self.orbit(x), self.spans(x)
        period = float(spans.sum())
        if not 0 < period < math.inf:
            return None
        self.timing(x)[:-2] += x[-2] - math.log(period)
        x[-2] = math.log(period)
        low, high = extremes(u)
        jacobians = out[:, 1 : n + 1, :: NODES.size]
        demand = np.maximum(self._to_draw(u, low, high, scales), _to_linearise(jacobians, spans))
        demand = np.maximum(demand, FEWEST / period * spans)
        logs, error = floquet(flows, np.multiply(out[:, 0, :: NODES.size].T, scales, order="C"))
        if not math.isfinite(error + demand.sum()):
            return None

        def integral(rates: Array) -> float:
            return spans @ rates.reshape(spans.size, -1) @ QUADRATURE

        # Liouville's formula restores the contraction that is too fast for the mesh.
        logs[-1] += min(0, integral(out[:, 1 : n + 1].trace()) - sum(logs).real + 1e-3)
        # Each factor is μ ∓ 1 over a positive number that keeps it bounded.
        mus = [cmath.rect(math.exp(min(z.real, 100)), z.imag) for z in logs[1:]]
        parities = [
            math.prod((mu + s) / math.hypot(1, abs(mu)) for mu in mus).real for s in (-1, 1)
        ]
        logs += [integral(self.field.invasion(self.face, u, x[-1:], i)) for i in self.invaders]
        tests = np.array([*parities, *(z.real for z in logs[1:])])
        noise = np.array([1e-10 + 3 * error] * (GROWTH + n - 1) + [1e-9] * len(self.invaders))
        swing = high - low
        if self.doublings:
            edges = edges_of(spans)
            swing = np.abs(u[:, :: NODES.size] - sample(u, edges, (edges[:-1] + 0.5) % 1)).max(
                axis=1
            )
        shape = Shape(np.array(logs, complex), low, high, demand, max(swing * scales) / 2)
        return Point(x, tangent, tests, noise, shape, mesh)

    def tolerance(self, row: Array, weights: Array) -> float:
        """A step's last correction may be larger, except where the parameter hardly moves."""
        return 1e-6 if abs(row[-1] / weights[-1]) > 1e-2 else TOLERANCE

    def _to_draw(self, u: Array, low: Array, high: Array, scales: Array) -> Array:
        """The demand of the orbit, for a relative accuracy if a variable spans decades."""
        rows = u.copy()
        for i, floor in enumerate(self.floors):
            if floor and 0 < 30 * low[i] < high[i]:
                rows[i] = np.log(u[i] + 1e-7 * high[i]) / 3
            elif floor:
                rows[i] *= 3 * scales[i]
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
        count = (direction.size - 2) // self._each
        if norm(direction[-2:]) < 1e-3:  # Perhaps only the level of a rare species is changing.
            shift = self.orbit(direction) @ node_weights(count)
            if shift @ shift > 0.999:
                return 1.0
        stretch = np.abs(direction[-2 - count : -2]).max() * math.sqrt(count) / STRETCH
        # A step must not pass through the Hopf point or the doubling at which the branch may end.
        before, now = (point.spectrum.amplitude for point in (points[-2:][0], points[-1]))
        swing = min(now / 2, 0.6 * taken * now / (before - now)) if now < before else 2 * now
        return min(0.15, self.pace / (abs(direction[-1]) + 1e-9), 0.5 / (stretch + 1e-9), swing)

    def finished(self, points: list[Point]) -> End | None:
        first, before, last = points[0], points[-2], points[-1]
        shape = last.spectrum
        if shape.amplitude < min(before.spectrum.amplitude, 1e-3) and (
            shape.amplitude < max(point.spectrum.amplitude for point in points) / 10
        ):
            return End.DOUBLING if self.doublings else End.HOPF
        if shape.amplitude < 1e-9:
            return End.FAILED

        def change(test: int) -> float:
            clear = all(abs(point.tests[test]) > point.noise[test] for point in (before, last))
            return before.tests[test] * last.tests[test] if clear else 0

        if self.doublings and change(FLIP) < 0:
            return End.DOUBLING
        # A turn at which a multiplier only touches 1 is a pitchfork. The twin branch follows.
        turn = before.tangent[-1] * last.tangent[-1] / self.field.spans[0].unit(last.x[-1]) ** 2
        if self.twinned and len(points) > 2 and turn < -1e-8 and 0 < change(FOLD) < 0.1:
            return End.CROSSING
        if last.x[-2] > first.x[-2] + math.log(1e5):
            return End.PERIOD
        if (shape.high > self._huge).any() or (
            shape.low[~self.logged] < -self._huge[~self.logged]
        ).any():
            return End.UNBOUNDED
        # Five digits, since each change of mesh moves the parameter by the error of the mesh.
        if len(resting := self._at_rest(points, 5)) < 2:
            return None
        if self.escaping(points, 1.5):
            return End.PERIOD
        past = resting[0]
        fallen = self.logged & (shape.high < past.spectrum.high - 6)
        if fallen.any() and abs(last.x[-2] - past.x[-2]) < 1e-3:
            peaks = np.max([point.spectrum.high for point in points], axis=0)
            if (fallen & (shape.high < peaks - 12)).any():
                return End.BOUNDARY
        return None

    def escaping(self, points: list[Point], patience: float, digits: int = 7) -> bool:
        """Whether the period keeps growing while the parameter and the orbit stay as they are.

        The orbit tells this from a canard, on which the parameter comes to rest too. While some
        density is still sinking towards zero, the period must grow by `patience` e-foldings.
        """
        last = points[-1]
        for past in reversed(self._at_rest(points, digits)):
            if (growth := last.x[-2] - past.x[-2]) > 0.25:
                extents = np.array([[p.spectrum.low, p.spectrum.high] for p in (past, last)])
                plain = np.where(self.logged, np.exp(extents), extents)
                old, new = plain if growth > patience else extents
                if (abs(new - old) < 1e-3 * (new[1] - new[0])).all():
                    return True
        return False

    def _at_rest(self, points: list[Point], digits: int) -> list[Point]:
        """The last points, at which the parameter is constant to so many digits of its range."""
        value = points[-1].x[-1]
        still = 0.1**digits * self.field.spans[0].unit(value) + 1e-8 * abs(value)
        resting = takewhile(lambda point: abs(point.x[-1] - value) <= still, reversed(points))
        return list(resting)[::-1]


def _to_linearise(jacobians: Array, spans: Array) -> Array:
    """The demand of the linearised flow. A stiff one has its growth resolved before its decay."""
    squares = np.abs(jacobians * jacobians.transpose(1, 0, 2)).max(axis=(0, 1))
    demand = np.sqrt(squares) * spans / E_FOLDINGS
    if not MOST / 4 < demand.sum() < math.inf:
        return demand
    growth = np.linalg.eigvals(jacobians.T).real.max(axis=1).clip(0) * spans / E_FOLDINGS
    return np.maximum(growth / max(1, 4 * growth.sum() / MOST), demand * MOST / 4 / demand.sum())
