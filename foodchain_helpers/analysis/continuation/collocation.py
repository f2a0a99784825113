"""The compiled linear algebra of a cycle: Newton's step, and the product of its flow matrices.

The loops are written out, since array expressions would take numba several times longer to compile.
"""

import math

import numpy as np
from numba import uintp
from numpy.typing import NDArray

from ...solvers.compiled import jit
from .field import Array

#: The weight of a relative change in the width of an interval, beside one in a variable.
STRETCH = 0.03


@jit
def _subtract(a: Array, row: int, other: int, factor: float, first: int) -> None:
    for c in range(uintp(first), uintp(a.shape[1])):  # Unsigned, or it would not vectorise.
        a[uintp(row), c] -= factor * a[uintp(other), c]


@jit
def _solve(a: Array, size: int) -> None:
    """Gaussian elimination with pivoting. The columns after the first `size` become solutions."""
    for k in range(size):
        pivot = k
        for r in range(k + 1, size):
            if abs(a[r, k]) > abs(a[pivot, k]):
                pivot = r
        scale = 1 / a[pivot, k]
        for c in range(k, a.shape[1]):
            a[pivot, c], a[k, c] = a[k, c], a[pivot, c] * scale
        for r in range(k + 1, size):
            _subtract(a, r, k, a[r, k], k + 1)
    for k in range(size - 1, 0, -1):
        for r in range(k):
            _subtract(a, r, k, a[r, k], size)


@jit
def condense(
    u: Array, out: Array, face: NDArray, spans: Array, rk: Array, scales: Array, local: Array
) -> None:
    """Express the corrections at each interval's Gauss points by the one at its start.

    `u` has a row per variable, `out` is the field there, and `spans` the intervals' durations.
    ``local[j, node, i]`` becomes the coefficients of the corrections to the start, to the period's
    logarithm and to the parameter, and a constant. Corrections are multiplied by `scales`.
    """
    n, m = len(u), len(rk)
    size = n * m
    a = np.empty((size, size + n + 3))
    for j in range(len(spans)):
        first = j * (m + 1)
        for k in range(m):
            for i in range(n):
                r, rise, slope = k * n + i, 0.0, 0.0
                for l in range(m):
                    factor, at = spans[j] * rk[k, l] * scales[i], first + 1 + l
                    rise += factor * out[face[i], 0, at]
                    slope += factor * out[face[i], out.shape[1] - 1, at]
                    for c in range(n):
                        a[r, l * n + c] = -factor * out[face[i], 1 + face[c], at] / scales[c]
                a[r, r] += 1
                for c in range(n):
                    a[r, size + c] = local[j, 0, i, c] = 1.0 if c == i else 0.0
                a[r, size + n], a[r, size + n + 1] = rise, slope
                a[r, size + n + 2] = rise + (u[i, first] - u[i, first + 1 + k]) * scales[i]
        _solve(a, size)
        for k in range(m):
            for i in range(n):
                for c in range(n + 3):
                    local[j, k + 1, i, c] = a[k * n + i, size + c]


@jit
def close(flows: Array, borders: Array, last: Array, starts: Array) -> None:
    """Solve for the corrections at the mesh points, by rotations, which no multiplier can upset.

    ``flows[j]`` gives the correction at mesh point j + 1 as `condense` does at the nodes, and the
    sum of ``borders[j]`` two further equations, with `last` added to the second.
    ``starts[j, :, 0]`` becomes Newton's step, and ``starts[j, :, 1]`` the tangent.
    """
    count, n = flows.shape[0], flows.shape[1]
    # Columns: this mesh point, the next, the first, period, parameter, and two constants.
    width = 3 * n + 4
    w, kept = np.zeros((2 * n + 2, width)), np.zeros((count, n, width))
    for i in range(n):
        w[i, i], w[i, 2 * n + i] = -1.0, 1.0
    w[2 * n + 1, 3 * n], w[2 * n + 1, 3 * n + 1], w[2 * n + 1, 3 * n + 3] = last[0], last[1], -1.0
    for j in range(count):
        for i in range(n + 2):
            for c in range(n + 3):
                entry = flows[j, i, c] if i < n else borders[j, i - n, c]
                w[n + i, c if c < n else 2 * n + c] += entry
            if i < n:
                w[n + i, n + i] = -1.0
        for k in range(n):
            for r in range(k + 1, 2 * n):
                if w[r, k] != 0:
                    length = math.sqrt(w[k, k] ** 2 + w[r, k] ** 2)
                    cos, sin = w[k, k] / length, w[r, k] / length
                    for c in range(k, width):
                        top, bottom = w[k, c], w[r, c]
                        w[k, c], w[r, c] = cos * top + sin * bottom, cos * bottom - sin * top
            for r in range(2 * n, 2 * n + 2):
                _subtract(w, r, k, w[r, k] / w[k, k], k)
        for c in range(width):
            for i in range(n):
                kept[j, i, c], w[i, c], w[n + i, c] = w[i, c], w[n + i, c], 0.0
        for r in range(2 * n + 2):
            for c in range(n):
                w[r, c], w[r, n + c] = w[r, n + c], 0.0
    small = np.empty((n + 2, n + 4))
    for i in range(n + 2):
        r = i if i < n else n + i
        for c in range(n + 4):
            small[i, c] = w[r, 2 * n + c] + (w[r, c] if c < n else 0.0)
    _solve(small, n + 2)
    for side in range(2):
        for j in range(count - 1, -1, -1):
            starts[j, n, side] = -small[n, n + 2 + side]
            starts[j, n + 1, side] = -small[n + 1, n + 2 + side]
            starts[j, n + 2, side] = 1 - side
            for i in range(n - 1, -1, -1):
                total = kept[j, i, 3 * n + 2 + side]
                for c in range(n + 2):
                    total -= kept[j, i, 2 * n + c] * small[c, n + 2 + side]
                for c in range(n):
                    after = starts[j + 1, c, side] if j + 1 < count else -small[c, n + 2 + side]
                    total += kept[j, i, n + c] * after
                    if c > i:
                        total += kept[j, i, c] * starts[j, c, side]
                starts[j, i, side] = -total / kept[j, i, i]


@jit
def slide(
    changes: Array, speeds: Array, spans: Array, nodes: Array, weights: Array, stretches: Array
) -> None:
    """Trade as much of two `changes` as possible for a shift of the mesh points along the cycle.

    A sharp front that moves by more than its width defeats a linear prediction, unless the mesh
    moves with it. The shifts minimise, by least squares, what is left of ``changes[node, i]`` plus
    `STRETCH` times the relative `stretches` of the intervals.
    """
    count, m = len(spans), len(nodes)
    # Columns: the diagonal, the entries beside it and in the last column, and the two right sides.
    a, last, largest = np.zeros((count, 5)), count - 1, 0.0
    for j in range(count):
        after, spring = (j + 1) % count, (STRETCH / spans[j]) ** 2
        a[j, 0] += spring * (1 + 1e-12)
        a[after, 0] += spring
        a[j, 1] -= spring
        for k in range(m):
            for i in range(speeds.shape[1]):
                speed = speeds[j * m + k, i]
                largest = max(largest, abs(changes[j * m + k, i, 0]))
                left, right = weights[k] * speed * (1 - nodes[k]), weights[k] * speed * nodes[k]
                a[j, 0] += left * speed * (1 - nodes[k])
                a[j, 1] += left * speed * nodes[k]
                a[after, 0] += right * speed * nodes[k]
                for side in range(2):
                    a[j, 3 + side] -= left * changes[j * m + k, i, side]
                    a[after, 3 + side] -= right * changes[j * m + k, i, side]
    a[0, 2], a[last - 1, 2], a[last - 1, 1] = a[last, 1], a[last - 1, 1], 0.0
    for j in range(last):
        near, far = a[j, 1] / a[j, 0], a[j, 2] / a[j, 0]
        a[j + 1, 0] -= near * a[j, 1]
        a[j + 1, 2] -= near * a[j, 2]
        a[last, 0] -= far * a[j, 2]
        for c in range(3, 5):
            a[j + 1, c] -= near * a[j, c]
            a[last, c] -= far * a[j, c]
    for side in range(2):
        c = 3 + side
        if side == 0 and largest < 1e-3:  # Newton's last steps converge best on a fixed mesh.
            continue
        a[last, c] /= a[last, 0]
        for j in range(last - 1, -1, -1):
            a[j, c] = (a[j, c] - a[j, 1] * a[j + 1, c] - a[j, 2] * a[last, c]) / a[j, 0]
        for j in range(count):
            growth = a[(j + 1) % count, c] - a[j, c]
            stretches[side, j] = growth / spans[j]
            for k in range(m):
                for i in range(speeds.shape[1]):
                    changes[j * m + k, i, side] += speeds[j * m + k, i] * (
                        a[j, c] + growth * nodes[k]
                    )


@jit
def transport(flows: Array, along: Array, frame: Array, logs: Array, upper: Array) -> None:
    """Carry the orthonormal rows of `frame` once round the cycle, at right angles to the flow.

    This is a sweep of the periodic QR algorithm. The triangular factors multiply to
    ``exp(logs)[:, None] * upper``, which cannot overflow. `along` has the flow's unit vectors.
    """
    count, n = flows.shape[0], flows.shape[1]
    moved, r = np.empty((n, n)), np.empty((n, n))
    for j in range(count):
        for i in range(n):
            moved[0, i] = along[(j + 1) % count, i]
        for k in range(1, n):
            for i in range(n):
                moved[k, i], r[i, k] = 0.0, 0.0
                for c in range(n):
                    moved[k, i] += flows[j, i, c] * frame[k - 1, c]
            for twice in range(2 * k):
                l, dot = twice % k, 0.0
                for i in range(n):
                    dot += moved[k, i] * moved[l, i]
                r[l, k] += dot
                _subtract(moved, k, l, dot, n - n)
            for i in range(n):
                r[k, k] += moved[k, i] ** 2
            r[k, k] = math.sqrt(r[k, k])
            for i in range(n):
                frame[k - 1, i] = moved[k, i] = moved[k, i] / r[k, k]
        for k in range(n - 1):
            for l in range(k + 1, n - 1):
                factor = r[k + 1, l + 1] / r[k + 1, k + 1] * math.exp(logs[l] - logs[k])
                _subtract(upper, k, l, -factor, l)
            logs[k] += math.log(r[k + 1, k + 1])
