"""Piecewise polynomials over one period, and the mesh that suits them.

A row of values runs through the nodes of one interval after another. The nodes of an interval are
its start and its `DEGREE` Gauss points. Mesh points move with the features of the cycle, so
the widths of the intervals are unknowns, and no part of the `Mesh`.
"""

from dataclasses import dataclass
from functools import lru_cache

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


_FINE = (np.vander(np.linspace(-0.5, 0.5, 200), DEGREE + 1, True) @ _TO_POWERS).T


@dataclass(frozen=True, eq=False)
class Mesh:
    """`size` intervals, whose edges lie at these `places` among those of the mesh they replace."""

    size: int
    parent: "Mesh | None" = None
    places: Array | None = None

    def places_in(self, other: "Mesh") -> Array:
        """Where the edges lie, counted in the intervals of an earlier or a later mesh."""
        own = np.arange(self.size + 1.0)
        mesh, places = self, own
        while mesh is not other and mesh.parent and mesh.places is not None:
            places = np.interp(places, np.arange(mesh.size + 1), mesh.places)
            mesh = mesh.parent
        if mesh is other:
            return places
        return np.interp(own, other.places_in(self), np.arange(other.size + 1))


def edges_of(widths: Array) -> Array:
    """The mesh points from 0 to 1 of intervals whose widths are in these proportions."""
    edges = np.zeros(widths.size + 1)
    widths.cumsum(out=edges[1:])
    return edges / edges[-1]


def times_of(edges: Array) -> Array:
    """The time at each node."""
    return (edges[:-1, None] + (edges[1:] - edges[:-1])[:, None] * NODES).ravel()


@lru_cache(maxsize=MOST)
def node_weights(intervals: int) -> Array:
    """The roots of weights that add up to 1 and count every interval alike, however short."""
    return np.tile(np.sqrt(QUADRATURE / intervals), intervals)


def sample(values: Array, edges: Array, times: Array) -> Array:
    """Rows of values at the nodes, evaluated at `times`."""
    where = edges[1:-1].searchsorted(times, "right")
    places = (times - edges[where]) / (edges[where + 1] - edges[where]) - 0.5
    pieces = values.reshape(len(values), -1, DEGREE + 1).take(where, axis=1)
    return np.einsum("vtk,tk->vt", pieces, np.vander(places, DEGREE + 1, True) @ _TO_POWERS)


def integral(slopes: Array, spans: Array) -> Array:
    """The integral up to each node of one row of values."""
    rises = slopes.reshape(spans.size, -1) * spans[:, None]
    whole = rises @ QUADRATURE
    inside = np.column_stack([np.zeros(spans.size), rises[:, 1:] @ INTEGRAL.T])
    return (inside + (whole.cumsum() - whole)[:, None]).ravel()


def extremes(values: Array) -> tuple[Array, Array]:
    """The least and the greatest of each row, sought closely beside the extreme nodes."""
    both = np.concatenate([-values, values])
    peak, rows = both.argmax(axis=1), np.arange(len(both))
    pieces = both.reshape(len(both), -1, DEGREE + 1)[
        rows, np.array([peak - 1, peak]) // (DEGREE + 1)
    ]
    tops = (pieces @ _FINE).max(axis=(0, 2))
    return -tops[: len(values)], tops[len(values) :]


def demand_of(values: Array) -> Array:
    """Into how many parts each interval should be cut, to resolve the rows of `values`."""
    terms = np.abs(values.reshape(len(values), -1, DEGREE + 1) @ _TO_LEGENDRE[-2:].T).max(axis=0)
    # The last term but one stands in where the last happens to vanish.
    last = np.maximum(terms[:, 1], 0.3 * terms[:, 0] ** (DEGREE / (DEGREE - 1)))
    return (last / LAST_TERM) ** (1 / DEGREE)


def refined(mesh: Mesh, widths: Array, demand: Array) -> Mesh:
    """The mesh that shares `demand` equally among its intervals (de Boor's method)."""
    density = demand / widths
    ring = np.concatenate([density[-1:], density, density[:1]])
    # Spreading it to the neighbours keeps the widths from changing abruptly.
    shares = demand * np.sqrt(np.maximum(ring[:-2], ring[2:]) / density).clip(1, 3)
    size = min(max(int(shares.sum()) + 1, FEWEST), MOST)
    places = np.interp(np.arange(size + 1) / size, edges_of(shares), np.arange(mesh.size + 1))
    return Mesh(size, mesh, places)
