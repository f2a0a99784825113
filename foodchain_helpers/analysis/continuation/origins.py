"""How a branch of cycles leaves the bifurcation at which it is born."""

from dataclasses import dataclass

import numpy as np

from .arclength import End, Point, correct, norm
from .field import Array
from .mesh import FEWEST, Mesh, integral, times_of
from .periodic import Periodic
from .results import Bifurcation
from .steady_branches import Special


@dataclass(eq=False)
class Origin:
    """A bifurcation at which a branch of cycles on the face of `problem` begins or ends.

    `x` and `mesh` give the degenerate cycle there, and `direction` the way out of it.
    """

    summary: Bifurcation
    reason: End
    problem: Periodic
    x: Array
    mesh: Mesh
    direction: Array
    used: bool = False

    def first(self, side: int = 1) -> Point | None:
        """A cycle close by, on the branch that leaves in this `direction` or in the opposite."""
        weights = self.problem.weights(self.x, self.mesh)
        direction = side * self.direction / norm(weights * self.direction)
        if self.reason is End.BOUNDARY:
            guesses = [self.x - depth * self.direction for depth in (12, 17, 22, 30)]
        else:
            guesses = [self.x + size * direction for size in (2e-3, 2e-4, 2e-5, 2e-6, 2e-7)]
        # Where two branches cross, they need not do so at right angles.
        slack = 1.9 if self.reason is End.CROSSING else 0.3
        for guess in guesses:
            point, _ = correct(self.problem, guess, self.mesh, weights**2 * direction, weights)
            if point and norm(weights * (point.tangent - direction)) < slack:
                return point
        return None


def from_hopf(special: Special) -> Origin:
    steady, x = special.problem, special.point.x
    roots, vectors = np.linalg.eig(steady.equations(x)[:, 1:-1])
    k = np.abs(roots - 1j * abs(special.point.spectrum[special.test].imag)).argmin()
    edges = np.linspace(0, 1, FEWEST + 1)
    wave = np.outer(vectors[:, k], np.exp(2j * np.pi * times_of(edges))).real
    timing = np.append(np.log([*np.diff(edges), 2 * np.pi / roots[k].imag]), x[-1])
    rest = np.append(x[:-1].repeat(wave.shape[1]), timing)
    problem, mesh = Periodic(steady.field, steady.face), Mesh(FEWEST)
    return Origin(special.summary, End.HOPF, problem, rest, mesh, np.append(wave, 0 * timing))


def from_doubling(summary: Bifurcation, parent: Periodic, point: Point) -> Origin:
    problem = Periodic(parent.field, parent.face, parent.doublings + 1)
    mesh = Mesh(2 * point.mesh.size)
    shares = np.tile(parent.timing(point.x)[:-2] - np.log(2), 2)
    x = np.append(
        np.tile(parent.orbit(point.x), 2), [*shares, point.x[-2] + np.log(2), point.x[-1]]
    )
    return Origin(summary, End.DOUBLING, problem, x, mesh, _critical_mode(problem, x, mesh))


def from_crossing(summary: Bifurcation, parent: Periodic, point: Point, along: Point) -> Origin:
    """The other branch through `point`. The tangent of the known one is taken at `along`."""
    problem = Periodic(parent.field, parent.face, parent.doublings, twinned=True)
    weights = problem.weights(point.x, point.mesh)
    _, known = problem.carry(np.array([along.x, along.tangent]), along.mesh, point.mesh)
    mode = _critical_mode(problem, point.x, point.mesh)
    mode -= known * ((weights**2 * known) @ mode) / norm(weights * known) ** 2
    return Origin(summary, End.CROSSING, problem, point.x, point.mesh, mode)


def from_invasion(summary: Bifurcation, parent: Periodic, point: Point, invader: int) -> Origin:
    field, face, u = parent.field, tuple(sorted((*parent.face, invader))), parent.orbit(point.x)
    level = integral(field.invasion(parent.face, u, point.x[-1:], invader), parent.spans(point.x))
    level += np.log(field.typical[invader]) - level.max()
    place, timing = face.index(invader), parent.timing(point.x)
    x = np.append(np.insert(u, place, level, axis=0), timing)
    direction = np.append(np.insert(0 * u, place, 1, axis=0), 0 * timing)
    problem = Periodic(field, face, parent.doublings)
    return Origin(summary, End.BOUNDARY, problem, x, point.mesh, direction)


def _critical_mode(problem: Periodic, x: Array, mesh: Mesh) -> Array:
    """Inverse iteration: the response to almost any forcing is this mode, much magnified."""
    out, u = problem.rates(x), problem.orbit(x)
    forcing = np.random.default_rng(0).normal(size=u.shape)
    out[problem.rows, -1] = forcing / problem.scales(u)[:, None]
    _, mode, _ = problem.newton(
        x, mesh, np.append(np.zeros(x.size - 1), 1), problem.weights(x, mesh), out
    )
    mode[-1] = 0
    return mode
