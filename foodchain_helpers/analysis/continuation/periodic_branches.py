"""The branches of cycles that grow from Hopf points, doublings and invasions."""

from dataclasses import dataclass

import numpy as np

from .arclength import End, Point, both_ways, correct, follow, norm
from .events import Zero, stability, zeros
from .field import Array, Field
from .mesh import FEWEST, Mesh
from .periodic import FLIP, FOLD, GROWTH, Periodic
from .results import WORDS, Bifurcation, Branch, Findings
from .steady_branches import Special

#: All the branches of cycles together may take this many times the steps allowed to one.
BUDGET = 6
_REASONS = {"hopf": End.HOPF, "period_doubling": End.DOUBLING, "cycle_transcritical": End.BOUNDARY}


@dataclass(eq=False)
class Origin:
    """A bifurcation at which a branch of cycles on the face of `problem` begins or ends.

    `x` and `mesh` give the degenerate cycle there, and `direction` the way out of it.
    """

    summary: Bifurcation
    problem: Periodic
    x: Array
    mesh: Mesh
    direction: Array
    used: bool = False


class Cycles:
    """Follows each branch once, smaller faces first, and notes where it meets the others."""

    def __init__(self, field: Field, findings: Findings, doublings: int, max_steps: int) -> None:
        self.field, self.findings = field, findings
        self.doublings, self.max_steps = doublings, max_steps
        self.steps_left = BUDGET * max_steps
        self.origins: list[Origin] = []

    def follow_all(self, specials: list[Special]) -> None:
        self.origins = [_from_hopf(s) for s in specials if s.summary.kind == "hopf"]
        while waiting := [origin for origin in self.origins if not origin.used]:
            origin = min(waiting, key=lambda o: (o.problem.doublings, o.problem.size))
            origin.used, summary = True, origin.summary
            first = _first(origin) if self.steps_left > 0 else None
            if not first:
                why = End.FAILED if self.steps_left > 0 else End.STEPS
                self.findings.note(
                    f"The cycle born at the {WORDS[summary.kind]} point {self._at(summary.value)} "
                    f"was not followed: {why}."
                )
                continue
            points, end = follow(origin.problem, first, 0.5, min(self.max_steps, self.steps_left))
            self._add(origin.problem, points, (_REASONS[summary.kind], end), origin)

    def _add(
        self, problem: Periodic, points: list[Point], ends: tuple[End, End], origin: Origin | None
    ) -> None:
        self.steps_left -= len(points)
        found = zeros(problem, points, lambda test, a, b: _wanted(problem, test, a, b))
        flips = [zero.point for zero in found if zero.test == FLIP]
        if problem.doublings and flips:
            del points[points.index(flips[0]) + 1 :]
            found, ends = [zero for zero in found if zero.point in points], (ends[0], End.DOUBLING)
        stable = stability(points, slice(GROWTH, None), found)
        meeting = None if flips and problem.doublings else self._met(problem, points[-1], ends[1])
        head, tail = ([o] if o and not o.summary.invader else [] for o in (origin, meeting))
        for zero in found:
            self._point(problem, zero, len(head) + points.index(zero.point))
        self.findings.branches.append(_branch(problem, points, stable, ends, head, tail))
        doubtful = [p.x[-1] for p in points if p.noise[FOLD] > 0.1]
        if doubtful and np.ptp(doubtful) > 1e-5 * self.field.spans[0].unit(doubtful[0]):
            self.findings.note(
                f"From {self._at(min(doubtful))} to {max(doubtful):.6g} the multipliers of branch "
                f"{len(self.findings.branches) - 1} are rough, and a bifurcation may be missing."
            )
        if ends[1] is End.BOUNDARY and not meeting:
            self._onto_boundary(problem, points)

    def _met(self, problem: Periodic, last: Point, end: End) -> Origin | None:
        """The known bifurcation at which a branch has ended. No branch need start there now."""

        def gap(origin: Origin) -> float:
            shift = abs(origin.x[-1] - last.x[-1]) / self.field.spans[0].unit(last.x[-1])
            return shift + abs(origin.x[-2] - last.x[-2])

        alike = [
            origin
            for origin in self.origins
            if _REASONS[origin.summary.kind] is end
            and (origin.problem.face, origin.problem.doublings) == (problem.face, problem.doublings)
        ]
        # Twin cycles of a symmetric model are equally near.
        nearest = min(alike, key=lambda origin: gap(origin) + 1e-6 * origin.used, default=None)
        if nearest is None or gap(nearest) > 1e-2:
            return None
        nearest.used = True
        return nearest

    def _onto_boundary(self, problem: Periodic, points: list[Point]) -> None:
        """Follow the boundary cycle that a branch has run into."""
        last = points[-1]
        kept = ~problem.logged | (last.spectrum.high > points[-2].spectrum.high - 0.01)
        if kept.sum() < 2 or kept.all() or self.steps_left <= 0:
            return
        smaller = Periodic(self.field, tuple(problem.rows[kept].tolist()), problem.doublings)
        guess = np.append(problem.orbit(last.x)[kept], last.x[-2:])
        row = np.append(np.zeros(guess.size - 1), 1)
        seed, _ = correct(smaller, guess, last.mesh, row, smaller.weights(guess, last.mesh))
        if seed:
            known = len(self.origins)
            self._add(smaller, *both_ways(smaller, seed, self.max_steps), None)
            if len(self.origins) > known:
                self._met(problem, last, End.BOUNDARY)

    def _point(self, problem: Periodic, zero: Zero, index: int) -> None:
        point, names = zero.point, self.field.model.variables
        invader = None
        if zero.test >= GROWTH + problem.size - 1:
            kind = "cycle_transcritical"
            invader = problem.invaders[zero.test - GROWTH - problem.size + 1]
        elif zero.test >= GROWTH:
            if not (zero.sharp and _complex(point, zero.test)):
                return
            kind = "torus"
        elif zero.test == FLIP:
            kind = "period_doubling"
        else:
            unit = self.field.spans[0].unit(point.x[-1])
            a, b = zero.before.tangent[-1] / unit, zero.after.tangent[-1] / unit
            # On a canard the parameter is constant to rounding, and its turn cannot be seen.
            turns = a * b < 0 or min(abs(a), abs(b)) < 1e-5 or not zero.sharp
            kind = "cycle_fold" if turns else "cycle_transcritical"
        state = self.field.densities(problem.face, problem.orbit(point.x).T[:1])[0]
        summary = Bifurcation(
            kind,
            float(point.x[-1]),
            dict(zip(names, state.tolist(), strict=True)),
            period=float(np.exp(point.x[-2])),
            invader=None if invader is None else names[invader],
            branch=len(self.findings.branches),
            index=index,
        )
        if any(self._same(summary, problem, point, other) for other in self.findings.points):
            return
        self.findings.points.append(summary)
        if invader is not None:
            self.origins.append(_from_invasion(summary, problem, point, invader))
        elif kind == "period_doubling" and problem.doublings < self.doublings:
            self.origins.append(_from_doubling(summary, problem, point))
        elif kind == "cycle_transcritical":
            self.findings.note(
                f"The cycles that cross branch {summary.branch} at {self._at(summary.value)} "
                "were not followed."
            )

    def _same(self, new: Bifurcation, problem: Periodic, point: Point, old: Bifurcation) -> bool:
        if (new.kind, new.invader) != (old.kind, old.invader) or not (new.period and old.period):
            return False
        shift = abs(new.value - old.value) / self.field.spans[0].unit(new.value)
        if shift > 1e-7 or abs(new.period / old.period - 1) > 1e-6:
            return False
        if old.branch == new.branch:
            return True
        high = self.field.densities(problem.face, point.spectrum.high[None])[0]
        other = [column[old.index] for column in self.findings.branches[old.branch].high.values()]
        return np.allclose(high, other, rtol=1e-3, atol=0)

    def _at(self, value: float) -> str:
        return f"{self.field.names[0]} = {value:.6g}"


def _complex(point: Point, test: int) -> bool:
    return abs(np.sin(point.spectrum.logs[test - GROWTH + 1].imag)) > 1e-6


def _wanted(problem: Periodic, test: int, a: Point, b: Point) -> bool:
    """A modulus that passes 1 is located only if it may belong to the first of a complex pair."""
    if not GROWTH <= test < GROWTH + problem.size - 1:
        return True
    partner = test + 1
    if partner == GROWTH + problem.size - 1:
        return False
    return a.tests[partner] * b.tests[partner] < 0 or _complex(a, test) or _complex(b, test)


def _from_hopf(special: Special) -> Origin:
    steady, x = special.problem, special.point.x
    roots, vectors = np.linalg.eig(steady.equations(x)[:, 1:-1])
    k = np.abs(roots - 1j * abs(special.point.spectrum[special.test].imag)).argmin()
    mesh = Mesh(np.linspace(0, 1, FEWEST + 1))
    wave = np.outer(vectors[:, k], np.exp(2j * np.pi * mesh.times)).real
    rest = np.append(x[:-1].repeat(mesh.times.size), [np.log(2 * np.pi / roots[k].imag), x[-1]])
    problem = Periodic(steady.field, steady.face)
    return Origin(special.summary, problem, rest, mesh, np.append(wave, [0, 0]))


def _from_doubling(summary: Bifurcation, parent: Periodic, point: Point) -> Origin:
    problem = Periodic(parent.field, parent.face, parent.doublings + 1)
    mesh = Mesh(np.append(point.mesh.edges, 1 + point.mesh.edges[1:]) / 2)
    x = np.append(np.tile(parent.orbit(point.x), 2), point.x[-2:] + np.array([np.log(2), 0]))
    # Inverse iteration: the response to almost any forcing is the critical mode, much magnified.
    out = problem.rates(x)
    forcing = np.random.default_rng(0).normal(size=(parent.field.size, point.mesh.times.size))
    forcing[parent.rows] /= parent.scales(parent.orbit(point.x))[:, None]
    out[:, -1] = np.hstack([forcing, -forcing])
    _, mode, _ = problem.newton(x, mesh, np.append(np.zeros(x.size - 1), 1), out)
    first, second = np.hsplit(problem.orbit(mode), 2)
    direction = np.append(np.hstack([first - second, second - first]), [0, 0])
    return Origin(summary, problem, x, mesh, direction)


def _from_invasion(summary: Bifurcation, parent: Periodic, point: Point, invader: int) -> Origin:
    field, face, u = parent.field, tuple(sorted((*parent.face, invader))), parent.orbit(point.x)
    growth = field.invasion(parent.face, u, point.x[-1:], invader)
    level = np.exp(point.x[-2]) * point.mesh.integral(growth)
    level += np.log(field.typical[invader]) - level.max()
    place = face.index(invader)
    x = np.append(np.insert(u, place, level, axis=0), point.x[-2:])
    direction = np.append(np.insert(0 * u, place, 1, axis=0), [0, 0])
    return Origin(summary, Periodic(field, face, parent.doublings), x, point.mesh, direction)


def _first(origin: Origin) -> Point | None:
    """A cycle close to `origin` on the branch that leaves it."""
    problem, mesh = origin.problem, origin.mesh
    weights = problem.weights(origin.x, mesh)
    direction = origin.direction / norm(weights * origin.direction)
    if origin.summary.invader:
        guesses = [origin.x - depth * origin.direction for depth in (12, 17, 22, 30)]
    else:
        start = 1e-3 if origin.summary.kind == "period_doubling" else 2e-4
        guesses = [origin.x + start * share * direction for share in (1, 0.1, 0.01, 0.001, 5)]
    for guess in guesses:
        point, _ = correct(problem, guess, mesh, weights**2 * direction, weights)
        if point and norm(weights * (point.tangent - direction)) < 0.5:
            return point
    return None


def _branch(
    problem: Periodic,
    points: list[Point],
    stable: Array,
    ends: tuple[End, End],
    head: list[Origin],
    tail: list[Origin],
) -> Branch:
    """The branch, with the Hopf points or doublings in `head` and `tail` as its ends."""
    names, shapes = problem.field.model.variables, [point.spectrum for point in points]
    first, last = ([o.mesh.extremes(problem.orbit(o.x)) for o in side] for side in (head, tail))
    extremes = np.array([*first, *((shape.low, shape.high) for shape in shapes), *last])
    low, high = (problem.field.densities(problem.face, extremes[:, k]).T for k in (0, 1))
    tails = np.array([item.x[-2:] for side in (head, points, tail) for item in side])
    margins = (len(head), len(tail))
    logs = np.pad([shape.logs for shape in shapes], (margins, (0, 0)), "edge")
    multipliers = np.exp(np.minimum(logs.real, 700) + 1j * logs.imag)
    multipliers.imag[np.abs(logs.imag) == np.pi] = 0
    return Branch(
        "cycle",
        tails[:, 1],
        dict(zip(names, low, strict=True)),
        dict(zip(names, high, strict=True)),
        np.pad(stable, margins, "edge"),
        ends,
        periods=np.exp(tails[:, 0]),
        multipliers=multipliers,
        doublings=problem.doublings,
    )
