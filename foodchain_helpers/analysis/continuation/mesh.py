"""Piecewise polynomials over one period, and the mesh that suits them.

Values have the shape (..., interval, node). The nodes of an interval are its start and its
`DEGREE` Gauss points.
"""

import numpy as np
from numpy.polynomial import legendre

from .field import Array

DEGREE = 6
FEWEST, MOST = 10, 600
#: The size allowed to the highest term on an interval. The error at mesh points is near its square.
LAST_TERM = 1e-5
#: The most e-foldings of the linearised flow in one interval, while the mesh can afford it.
E_FOLDINGS = 3.0

_GAUSS, _WEIGHTS = legendre.leggauss(DEGREE)
NODES = np.append(0, (_GAUSS + 1) / 2)
QUADRATURE = np.append(0, _WEIGHTS / 2)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * NODES - 1, DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(NODES - 0.5, increasing=True))
#: From the values at the nodes to the value at the end of the interval.
AT_END = _TO_LEGENDRE.sum(axis=0)
#: From slopes at the Gauss points to the rise at each of them: the Runge–Kutta matrix.
INTEGRAL = np.ascontiguousarray(
    legendre.legval(_GAUSS, legendre.legint(np.eye(DEGREE), lbnd=-1, scl=0.5)).T
    @ np.linalg.inv(legendre.legvander(_GAUSS, DEGREE - 1))
)


class Mesh:
    """A division of [0, 1] into intervals."""

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.size = self.widths.size
        self.times = (edges[:-1, None] + self.widths[:, None] * NODES).ravel()
        self.quadrature = (self.widths[:, None] * QUADRATURE).ravel()
        self.root = np.sqrt(self.quadrature)

    def sample(self, values: Array, times: Array) -> Array:
        """Rows of values at the nodes, evaluated at `times`."""
        where = np.minimum(self.edges.searchsorted(times, "right") - 1, self.size - 1)
        powers = np.vander((times - self.edges[where]) / self.widths[where] - 0.5, DEGREE + 1, True)
        pieces = values.reshape(-1, self.size, DEGREE + 1).take(where, axis=1)
        return np.einsum("vtk,tk->vt", pieces, powers @ _TO_POWERS)

    def integral(self, slopes: Array) -> Array:
        """The integral from 0 to each node of one row of values."""
        rises = slopes.reshape(self.size, -1) * self.widths[:, None]
        whole = rises @ QUADRATURE
        inside = np.column_stack([np.zeros(self.size), rises[:, 1:] @ INTEGRAL.T])
        return (inside + (whole.cumsum() - whole)[:, None]).ravel()

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest of each row, sought closely beside the extreme nodes."""
        both = np.concatenate([-values, values])
        peak, rows = both.argmax(axis=1), np.arange(len(both))
        where = np.array([peak - 1, peak]) // (DEGREE + 1)
        pieces = both.reshape(len(both), self.size, DEGREE + 1)[rows, where]
        tops = (pieces @ _FINE).max(axis=(0, 2))
        return -tops[: len(values)], tops[len(values) :]

    def demand(self, values: Array) -> Array:
        """Into how many parts each interval should be cut, to resolve the rows of `values`."""
        terms = np.abs(values.reshape(len(values), self.size, -1) @ _TO_LEGENDRE[-2:].T).max(axis=0)
        # The last term but one stands in where the last happens to vanish.
        last = np.maximum(terms[:, 1], 0.3 * terms[:, 0] ** (DEGREE / (DEGREE - 1)))
        return (last / LAST_TERM) ** (1 / DEGREE)

    def refined(self, demand: Array) -> "Mesh":
        """The mesh that shares `demand` equally among its intervals (de Boor's method)."""
        density = demand / self.widths
        ring = np.concatenate([density[-1:], density, density[:1]])
        # Spreading it to the neighbours leaves room for a front to move.
        density = np.maximum(density, np.sqrt(density * np.maximum(ring[:-2], ring[2:])))
        total = np.append(0, (density * self.widths).cumsum())
        size = min(max(int(total[-1]) + 1, FEWEST), MOST)
        return Mesh(np.interp(np.arange(size + 1) * (total[-1] / size), total, self.edges))


_FINE = (np.vander(np.linspace(-0.5, 0.5, 200), DEGREE + 1, True) @ _TO_POWERS).T
