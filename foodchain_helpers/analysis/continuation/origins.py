"""How a branch of cycles leaves the bifurcation at which it is born, or enters the range."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from .arclength import End, Point, correct, follow, norm
from .field import Array, Face, Field, Span
from .mesh import FEWEST, Mesh, integral, times_of
from .periodic import Periodic
from .results import Bifurcation, Branch
from .steady import Steady
from .steady_branches import Special

#: The cycles on a face, an equilibrium there, and one of its complex eigenvalues.
Focus = tuple[Periodic, Array, complex]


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
    #: How far out the first cycle is sought.
    reach: float = 2e-3

    def first(self, side: int = 1) -> Point | None:
        """A cycle close by, on the branch that leaves in this `direction` or in the opposite."""
        weights = self.problem.weights(self.x, self.mesh)
        direction = side * self.direction / norm(weights * self.direction)
        if self.reason is End.BOUNDARY:
            guesses = [self.x - depth * self.direction for depth in (12, 17, 22, 30)]
        else:
            guesses = [self.x + self.reach * 0.1**k * direction for k in range(5)]
        # Where two branches cross, they need not do so at right angles.
        slack = {End.CROSSING: 1.9, End.BOUNDARY: 1.0}.get(self.reason, 0.3)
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


def foci(field: Field, branches: list[Branch]) -> Iterator[Focus]:
    """The equilibria at the ends of the range round which runs spiral outwards, or slowly in."""
    for branch, k in product(branches, (0, -1)):
        state = np.array([column[k] for column in branch.low.values()])
        face = np.flatnonzero((state != 0) | ~field.logged)
        x = np.append(np.where(field.logged, np.log(state), state)[face], branch.values[k])
        for root in np.asarray(branch.eigenvalues)[k, : face.size]:
            clear = min(abs(root.real), root.imag) > 1e-6 * abs(root)
            if branch.ends[k] is End.RANGE and clear and root.real > -root.imag / 2:
                yield Periodic(field, tuple(face.tolist())), x, root


class _Damped(Field):
    """The rates less μ times the distance from the equilibrium `x`, with μ as the parameter."""

    def __init__(self, field: Field, face: Face, x: Array, growth: float) -> None:
        vars(self).update(vars(field), spans=(Span(-100 * growth, 100 * growth),))
        self._rows, self._x = np.array(face), x

    def __call__(self, u: Array, free: Array) -> Array:
        out, rows = super().__call__(u, self._x[-1:]), self._rows
        out[rows, -1] = self._x[:-1, None] - u[rows]
        out[rows, 0] += free[0] * out[rows, -1]
        out[rows, 1 + rows] -= free[0]
        return out


def round_focus(problem: Periodic, x: Array, root: complex, steps: int) -> Point | None:
    """A cycle round the equilibrium `x`, which has the complex eigenvalue `root`.

    Damping, or its opposite, makes it a Hopf point. That cycle is followed to zero damping.
    """
    steady = Steady(_Damped(problem.field, problem.face, x, abs(root.real)), problem.face)
    hopf = Point(np.append(x[:-1], root.real), x, x, x, [root])
    origin = from_hopf(Special(Bifurcation("hopf", root.real, {}), steady, hopf, 0))
    origin.problem.walls = [(-1, 0.0, -1 if root.real > 0 else 1, End.RANGE)]
    origin.reach = min(0.1, math.sqrt(abs(root.real) / root.imag) / 10)
    if not (first := origin.first()) or max(root.real, first.tangent[-1]) < 0:
        return None  # Round a stable focus, only a subcritical cycle is sought.
    points, end = follow(origin.problem, first, 0.5, steps)
    guess, mesh, row = np.append(points[-1].x[:-1], x[-1]), points[-1].mesh, 0 * points[-1].x
    row[-1] = 1 if x[-1] < problem.field.spans[0].at(np.array(0.5)) else -1
    weights = problem.weights(guess, mesh)
    return correct(problem, guess, mesh, row, weights)[0] if end is End.RANGE else None


def from_doubling(summary: Bifurcation, parent: Periodic, point: Point) -> Origin:
    problem = Periodic(parent.field, parent.face, parent.doublings + 1)
    mesh = Mesh(2 * point.mesh.size)
    shares = np.tile(parent.timing(point.x)[:-2] - np.log(2), 2)
    x = np.append(
        np.tile(parent.orbit(point.x), 2), [*shares, point.x[-2] + np.log(2), point.x[-1]]
    )
    mode = _critical_mode(problem, x, mesh)
    # It changes sign after one lap. Beside a fold, the part that does not is magnified too.
    for part in (problem.orbit(mode), problem.timing(mode)[:-2]):
        part -= np.roll(part, part.shape[-1] // 2, axis=-1)
    mode[-2] = 0
    return Origin(summary, End.DOUBLING, problem, x, mesh, mode)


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
