"""The zeros of the test functions along a branch, pairs that one step would hide included."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arclength import Point, Problem, between, distance
from .field import Array

MAX_PROBES = 120


@dataclass(frozen=True)
class Zero:
    """Where test number `test` changes sign, between the points `before` and `after`.

    It is not `sharp` if the test jumps there, or the corrector failed beside it.
    """

    test: int
    point: Point
    before: Point
    after: Point
    sharp: bool


def signs(points: list[Point]) -> Array:
    """The sign of each test at each point: 0 within the noise, and where it is undefined."""
    tests, noise = np.array([p.tests for p in points]), np.array([p.noise for p in points])
    return np.where(np.abs(tests) > noise, np.sign(tests), 0.0)


def zeros(
    problem: Problem, points: list[Point], wanted: Callable[[int, Point, Point], bool]
) -> list[Zero]:
    """Locate the changes of sign that are `wanted`, in order, and add their points to `points`."""
    _probe_dips(problem, points)
    found = []
    for test, column in enumerate(signs(points).T):
        clear = np.flatnonzero(column)
        for k in np.flatnonzero(np.diff(column[clear])):
            first, last = clear[k : k + 2]
            if not wanted(test, points[first], points[last]):
                continue
            i = next(i for i in range(first, last) if points[i + 1].tests[test] * column[last] > 0)
            point, sharp = _locate(problem, points[i], points[i + 1], test)
            zero = Zero(test, point, points[first], points[last], sharp)
            found.append((i, distance(problem, points[i], point), zero))
    found.sort(key=lambda item: item[:2])
    for i, _, zero in reversed(found):
        if zero.point not in points[i:]:
            points.insert(i + 1, zero.point)
    return [zero for _, _, zero in found]


def stability(points: list[Point], growth: slice, found: list[Zero]) -> NDArray[np.bool_]:
    """Whether all the tests in `growth` are negative. One without a sign takes a neighbour's.

    A bifurcation counts as stable if either side of it is, so that stable stretches reach it.
    """
    table = signs(points)[:, growth]
    special = np.array([any(point is zero.point for zero in found) for point in points])
    table[special] = 0
    stable, index = np.ones(len(points), bool), np.arange(len(points))
    for column in table.T:
        clear = np.flatnonzero(column)
        stable &= np.interp(index, clear, column[clear]) < 0 if clear.size else False
    beside = np.pad(stable & ~special, 1)
    return np.where(special, beside[:-2] | beside[2:], stable)


def probe_turns(problem: Problem, points: list[Point], test: int) -> None:
    """Halve each step in which the parameter turns back, until the fold's `test` shows it too."""
    unit, i = problem.field.spans[0].unit, 0
    for _ in range(len(points) + MAX_PROBES):
        if (i := i + 1) >= len(points):
            return
        a, b = points[i - 1 : i + 1]
        paces = sorted(point.tangent[-1] / unit(point.x[-1]) for point in (a, b))
        hidden = paces[0] < -1e-8 and paces[1] > 1e-8 and signs([a, b])[:, test].prod() > 0
        if hidden and (extra := between(problem, a, b, 0.5)):
            points.insert(i, extra)
            i -= 1


def _probe_dips(problem: Problem, points: list[Point]) -> None:
    """Add points wherever a test dips towards zero, until it crosses or plainly does not."""
    if len(points) < 2:
        return
    for i, share in ((len(points) - 1, 0.95), (1, 0.05)):  # So that a dip shows at the ends too.
        if extra := between(problem, points[i - 1], points[i], share):
            points.insert(i, extra)
    barren: set[Point] = set()
    for _ in range(MAX_PROBES):
        sign, size = signs(points), np.abs([p.tests for p in points])
        left, middle, right = size[:-2], size[1:-1], size[2:]
        dips = (np.abs(sign[:-2] + sign[1:-1] + sign[2:]) == 3) & (
            middle <= np.minimum(left, right)
        )
        for i, test in np.argwhere(dips & (np.maximum(left, right) > 1.02 * middle)):
            a, b, c = points[i : i + 3]
            if b not in barren and (probe := _vertex(problem, a, b, c, size[i : i + 3, test])):
                side, share = probe
                if extra := between(problem, points[i + side], points[i + side + 1], share):
                    points.insert(i + side + 1, extra)
                    break
                barren.add(b)
        else:
            return


def _vertex(problem: Problem, a: Point, b: Point, c: Point, g: Array) -> tuple[int, float] | None:
    """The step, and the place in it, where a parabola through three values is suspiciously low."""
    before, after = distance(problem, a, b), distance(problem, b, c)
    if min(before, after) < 1e-7:
        return None
    fall, rise = (g[0] - g[1]) / before, (g[2] - g[1]) / after
    # A convex function stays above the lines through its neighbouring values.
    if not max(fall * after, rise * before) > g[1] / 2:
        return None
    offset = (fall * after - rise * before) / (2 * (fall + rise))
    if max(before, after) > 4 * min(before, after):
        return (0, 0.7) if before > after else (1, 0.3)
    return (1, max(offset / after, 0.2)) if offset > 0 else (0, min(1 + offset / before, 0.8))


def _locate(problem: Problem, a: Point, b: Point, test: int) -> tuple[Point, bool]:
    """Anderson and Björck's false position, with a bisection whenever it is slow."""
    ends, values = [a, b], [a.tests[test], b.tests[test]]
    scale, width = np.abs(values).max(), distance(problem, a, b)
    best, moved, slow = min(ends, key=lambda p: abs(p.tests[test])), -1, False
    for _ in range(50):
        gap = abs(ends[0].tests[test] - ends[1].tests[test])
        left = abs(best.tests[test])
        if width < 1e-11 or (left < 1e-4 * scale and width * left < problem.PRECISION * gap):
            break
        share = values[0] / (values[0] - values[1])
        share = 0.5 if slow or not 0 < share < 1 else share
        for attempt in (share, 0.5 + 0.98 * (share - 0.5), 0.4):
            if point := between(problem, ends[0], ends[1], attempt):
                break
        if not point or np.isnan(value := point.tests[test]):
            break
        side = int((value > 0) == (values[1] > 0))
        shrink = 1 - value / values[side]
        if side == moved:
            values[1 - side] *= shrink if shrink > 0 else 0.5
        slow = not slow and not shrink > 0.5
        ends[side], values[side], moved = point, value, side
        width *= attempt if side else 1 - attempt
        best = min(ends, key=lambda p: abs(p.tests[test]))
    return best, bool(abs(best.tests[test]) <= max(1e-3 * scale, best.noise[test]) < np.inf)
