"""Keller's pseudo-arclength continuation of any curve of solutions."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from .field import Array, Face, Field

TOLERANCE = 1e-8  # On Newton's last correction, which leaves an error of about its square.
ITERATIONS = 9
SHORTEST = 1e-10
CRAWL = 60  # So many steps that together get nowhere are following rounding errors.


class End(StrEnum):
    """Why a branch or a curve stops."""

    RANGE = "left the range"
    BOUNDARY = "reached a boundary"
    UNBOUNDED = "grew without bound"
    CLOSED = "closed on itself"
    HOPF = "Hopf point"
    DOUBLING = "period doubling"
    CROSSING = "met another branch"
    PERIOD = "period growing without bound"
    TAKENS = "Bogdanov–Takens point"
    FAILED = "failed to converge"
    STEPS = "ran out of steps"


@dataclass(eq=False)
class Point:
    """A solution `x`, which ends with the free parameters.

    A bifurcation is a zero of one of the `tests`. A test within `noise` of zero has no sign.
    """

    x: Array
    tangent: Array
    tests: Array
    noise: Array
    spectrum: Any = None
    mesh: Any = None


class Problem(ABC):
    """Equations with one unknown to spare, on one face."""

    #: The angle between successive tangents that the step size aims at.
    TURN = 0.15
    #: How closely, in arclength, a bifurcation is located.
    PRECISION = 1e-11

    def __init__(self, field: Field, face: Face) -> None:
        self.field, self.face = field, face
        self.rows = np.array(face, dtype=np.int64)
        self.logged = field.logged[self.rows]
        self.typical = field.typical[self.rows]
        #: The magnitude of each variable that is not a logarithm, and 0 for the others.
        self.floors: list[float] = np.where(self.logged, 0, self.typical).tolist()
        #: Where to stop: the index of an unknown, a bound, the side that is out, and the reason.
        self.walls: list[tuple[int, float, int, End]] = [
            (k - len(field.spans), bound, side, End.RANGE)
            for k, span in enumerate(field.spans)
            for bound, side in ((span.low, -1), (span.high, 1))
        ]

    @abstractmethod
    def weights(self, x: Array, mesh: Any) -> Array:
        """The factors that make the unknowns comparable. Lengths are norms of ``weights * dx``."""

    @abstractmethod
    def newton(self, x: Array, mesh: Any, row: Array, weights: Array) -> tuple[Array, Array, Any]:
        """Newton's step with ``row @ step = 0``, the tangent with ``row @ tangent = 1``, and
        whatever `describe` needs."""

    @abstractmethod
    def describe(self, x: Array, tangent: Array, mesh: Any, work: Any) -> Point | None:
        """The point at a solution, or None to refuse it."""

    @abstractmethod
    def longest(self, points: list[Point], direction: Array, taken: float) -> float:
        """The longest step along the weighted unit vector `direction`, after the one `taken`."""

    @abstractmethod
    def finished(self, points: list[Point]) -> End | None:
        """Why the branch should stop at its last point, if it should."""

    def tolerance(self, row: Array, weights: Array) -> float:
        """The size of Newton's last correction in an ordinary step, which is normal to `row`."""
        return TOLERANCE

    def resolved(self, point: Point) -> bool:
        """Whether the mesh is fine enough for `point`."""
        return True

    def next_mesh(self, point: Point) -> Any:
        return point.mesh

    def carry(self, vectors: Array, old: Any, new: Any) -> Array:
        """A solution, and directions from it, as rows, from one mesh to another."""
        return vectors


def norm(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def correct(
    problem: Problem,
    guess: Array,
    mesh: Any,
    row: Array,
    weights: Array,
    tolerance: float = TOLERANCE,
) -> tuple[Point | None, int]:
    """The solution in the plane through `guess` normal to `row`, and the iterations it took."""
    x, last = guess, math.inf
    for iteration in range(1, ITERATIONS + 1):
        step, tangent, work = problem.newton(x, mesh, row, weights)
        size = norm(weights * step)
        if not size < 1:
            break
        x = x + step
        stalled = size > last / 2
        if size < tolerance or (stalled and size < 100 * TOLERANCE):
            length = norm(weights * tangent)
            if not 0 < length < math.inf:
                break
            return problem.describe(x, tangent / length, mesh, work), iteration
        if size > last and iteration > 2:
            break
        last = size
    return None, ITERATIONS


def follow(
    problem: Problem,
    first: Point,
    step: float,
    max_steps: int,
    affordable: Callable[[Point], bool] = bool,
) -> tuple[list[Point], End]:
    """The points from `first` onwards along its tangent, and why they stop."""
    points, bend, taken = [first], np.zeros_like(first.x), step
    while len(points) <= max_steps and affordable(points[-1]):
        here = points[-1]
        mesh = problem.next_mesh(here)
        x, tangent, bend = problem.carry(np.array([here.x, here.tangent, bend]), here.mesh, mesh)
        weights = problem.weights(x, mesh)
        tangent = tangent / norm(weights * tangent)
        step = min(step, problem.longest(points, weights * tangent, taken))
        for attempt in itertools.count():
            if attempt == 3 and mesh is not None:  # Perhaps the change of mesh is to blame.
                base, _ = correct(problem, x, mesh, weights**2 * tangent, weights)
                x, tangent, bend = (base.x, base.tangent, 0 * bend) if base else (x, tangent, bend)
            guess = x + step * (tangent + step / 2 * bend)
            new, iterations = None, 0
            if not (wall := _wall(problem, x, guess, weights)):
                row = weights**2 * tangent
                loose = problem.tolerance(row, weights)
                tolerance = min(loose, max(TOLERANCE, step**2 / 30))
                new, iterations = correct(problem, guess, mesh, row, weights, tolerance)
                wall = _wall(problem, x, new.x, weights) if new else None
                guess = new.x if new and wall else guess
            if wall:
                index, bound, side, _ = wall
                if side * (bound - x[index]) * weights[index] < 1e-8:
                    return points, _stop(problem, here, problem.weights(here.x, here.mesh))
                share = (bound - x[index]) / (guess[index] - x[index])
                step, guess, row = share * step, x + share * (guess - x), np.zeros_like(x)
                guess[index], row[index] = bound, side
                new, _ = correct(problem, guess, mesh, row, weights)
            if new and (attempt > 1 or problem.resolved(new)):
                turn = norm(weights * (new.tangent - tangent))
                near = norm(weights * (new.x - guess)) < 0.25 * step + 1e-6
                # No step is short enough to smooth a corner, as min and max make.
                if near and (turn < 2 * problem.TURN or (step < 1e-7 and not wall)):
                    break
            step *= 0.8 if wall else 0.4
            if step < SHORTEST:
                return points, End.FAILED
        assert new  # The loop is left only with a point.
        points.append(new)
        if wall:
            return points, _stop(problem, new, weights)
        if reason := problem.finished(points):
            return points, reason
        if len(points) % CRAWL == 0 and distance(problem, points[-CRAWL], new) < 1e-3:
            return points[: 2 - CRAWL], End.FAILED
        bend, taken = (new.tangent - tangent) / step * (turn < 2 * problem.TURN), step
        step *= min(
            problem.TURN / (turn + 1e-9), 2.5 if iterations < 4 else 1.3 if iterations < 5 else 0.8
        )
    return points, End.STEPS


def _wall(
    problem: Problem, x: Array, beyond: Array, weights: Array
) -> tuple[int, float, int, End] | None:
    """The first wall on the way from `x` to `beyond`."""
    crossed = [w for w in problem.walls if w[2] * (beyond[w[0]] - w[1]) * weights[w[0]] > 1e-11]
    return min(crossed, key=lambda w: abs((w[1] - x[w[0]]) / (beyond - x)[w[0]]), default=None)


def _stop(problem: Problem, point: Point, weights: Array) -> End:
    """The reason of the first wall that `point` touches, which rounding may not take it past."""
    reasons = []
    for index, bound, side, end in problem.walls:
        if (beyond := side * (point.x[index] - bound) * weights[index]) > -2e-8:
            point.x[index] = bound if beyond > -1e-13 else point.x[index]
            reasons.append(end)
    return reasons[0]


def between(problem: Problem, a: Point, b: Point, share: float) -> Point | None:
    """The solution about `share` of the way from `a` to its neighbour `b`."""
    x, start = problem.carry(np.array([a.x, a.tangent]), a.mesh, b.mesh)
    weights = problem.weights(b.x, b.mesh)
    start, end = start / norm(weights * start), b.tangent / norm(weights * b.tangent)
    chord = b.x - x
    length, rest = norm(weights * chord), 1 - share
    bow = rest * (length * start - chord) - share * (length * end - chord)
    guess = x + share * (chord + rest * bow)
    tangent = rest * start + share * end
    point, _ = correct(problem, guess, b.mesh, weights**2 * tangent, weights)
    return point if point and norm(weights * (point.tangent - tangent)) < 3 * problem.TURN else None


def distance(problem: Problem, a: Point, b: Point) -> float:
    (x,) = problem.carry(a.x[None], a.mesh, b.mesh)
    return norm(problem.weights(b.x, b.mesh) * (b.x - x))


def reversed_point(point: Point) -> Point:
    return Point(point.x, -point.tangent, point.tests, point.noise, point.spectrum, point.mesh)


def both_ways(
    problem: Problem, seed: Point, max_steps: int, affordable: Callable[[Point], bool] = bool
) -> tuple[list[Point], tuple[End, End]]:
    """The whole curve through `seed`, and why it stops at either end."""
    ahead, last = follow(problem, seed, 0.01, max_steps, affordable)
    if last is End.CLOSED:
        return [*ahead[:-1], reversed_point(reversed_point(seed))], (last, last)
    behind, first = follow(problem, reversed_point(seed), 0.01, max_steps, affordable)
    return [*map(reversed_point, behind[:0:-1]), *ahead], (first, last)
