"""The branches of cycles that grow from Hopf points, doublings and invasions."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .arclength import End, Point, both_ways, correct, follow, reversed_point
from .events import Zero, probe_turns, stability, zeros
from .field import Array, Face, Field
from .mesh import extremes
from .origins import (
    Focus,
    Origin,
    from_crossing,
    from_doubling,
    from_hopf,
    from_invasion,
    round_focus,
)
from .periodic import FLIP, FOLD, GROWTH, Periodic
from .results import WORDS, Bifurcation, Branch, Findings
from .steady_branches import Special

#: All the cycles together may have this many mesh intervals for each step allowed to a branch.
BUDGET = 100
#: The steps for which a branch is followed outside the range, in case it turns back.
EXCURSION = 50


class Cycles:
    """Follows each branch once, smaller faces first, and notes where it meets the others."""

    def __init__(self, field: Field, findings: Findings, doublings: int, max_steps: int) -> None:
        self.field, self.findings = field, findings
        self.doublings, self.max_steps = doublings, max_steps
        self.budget = BUDGET * max_steps
        self.origins: list[Origin] = []
        self.abrupt: list[float] = []
        self.tips: list[tuple[Face, Point]] = []
        self.reserve = 0

    def follow_all(self, specials: list[Special], foci: Iterable[Focus] = ()) -> None:
        self.origins = [from_hopf(s) for s in specials if s.summary.kind == "hopf"]
        foci = sorted(foci, key=lambda focus: (focus[0].size, focus[2].real < 0))
        while (waiting := [origin for origin in self.origins if not origin.used]) or foci:
            origin = min(waiting, key=lambda o: (o.problem.doublings, o.problem.size), default=None)
            # One endless branch must leave something for the other Hopf points.
            self.reserve = self.budget // 3 * (sum(o.reason is End.HOPF for o in waiting) > 1)
            if origin and self.budget <= 0:
                places = ", ".join(self._at(o.summary.value) for o in waiting[:5])
                self.findings.note(
                    f"The cycles born at {places}{' and elsewhere' * (len(waiting) > 5)} were not "
                    "followed. Raise max_steps, or narrow the range."
                )
                break
            if origin and not (foci and foci[0][0].size < origin.problem.size):
                self._start(origin)
            else:
                self._enter(*foci.pop(0))
        if self.abrupt:
            places = ", ".join(list(dict.fromkeys(map(self._at, self.abrupt)))[:5])
            self.findings.note(
                f"Near {places} a multiplier jumps past 1 or −1, too abruptly to tell a "
                "bifurcation from rounding. That is not listed."
            )

    def _start(self, origin: Origin) -> None:
        origin.used, summary = True, origin.summary
        born = f"born at the {WORDS[summary.kind]} point {self._at(summary.value)}"
        firsts = [origin.first()]
        if firsts[0] and origin.reason is End.CROSSING:
            other = origin.first(-1)
            if other and (other.x[-1] - summary.value) * (firsts[0].x[-1] - summary.value) > 0:
                self.findings.note(f"Of the twin cycles {born}, only one is shown.")
            else:
                firsts.append(other)
        if not all(firsts):
            self.findings.note(f"The cycle {born} was not followed: {End.FAILED}.")
        for first in filter(None, firsts):
            self._follow(origin.problem, first, origin)

    def _enter(self, problem: Periodic, x: Array, root: complex) -> None:
        """Follow the cycle round a focus at an end of the range, unless one is known there."""
        if any(((low < x[:-1]) & (x[:-1] < high)).all() for low, high in self._extents(problem, x)):
            return
        first = round_focus(problem, x, root, EXCURSION) if self.budget > 0 else None
        if not first or self._known(problem, first):
            return
        branches, old, listed = (
            self.findings.branches,
            len(self.findings.branches),
            len(self.findings.points),
        )
        self._follow(problem, first, None)
        ends = [end for branch in branches[old:] for end in branch.ends]
        idle = len(self.findings.points) == listed and not any(
            b.stable.any() for b in branches[old:]
        )
        if problem.invaders and idle and set(ends) == {End.RANGE}:
            del branches[old:]  # It was only asked whether a species can invade.
        else:
            self._follow(problem, self._return(problem, reversed_point(first)), None)

    def _extents(self, problem: Periodic, x: Array) -> list[tuple[Array, Array]]:
        """The lows and highs of the cycles so far, on this face and at this end of the range."""
        near = 1e-7 * self.field.spans[0].unit(x[-1])
        return [
            (point.spectrum.low, point.spectrum.high)
            for face, point in self.tips
            if face == problem.face and abs(point.x[-1] - x[-1]) < near
        ]

    def _known(self, problem: Periodic, point: Point) -> bool:
        new = np.array([point.spectrum.low, point.spectrum.high])
        slack = 1e-3 * np.ptp(new, axis=0) + 1e-7
        return any((abs(new - old) < slack).all() for old in self._extents(problem, point.x))

    def _follow(self, problem: Periodic, first: Point | None, origin: Origin | None) -> None:
        while first and (origin or not self._known(problem, first)):
            points, end = follow(problem, first, 0.5, self.max_steps, self._affordable)
            self._add(problem, points, (origin.reason if origin else End.RANGE, end), origin)
            left = self.findings.branches[-1].end is End.RANGE and not problem.doublings
            first, origin = self._return(problem, points[-1]) if left else None, None

    def _affordable(self, point: Point) -> bool:
        self.budget -= point.mesh.size
        return self.budget > self.reserve

    def _return(self, problem: Periodic, last: Point) -> Point | None:
        """Where a branch that has left the range comes back into it, if it soon does."""
        (span,), edge = self.field.spans, last.x[-1]
        side = 1 if edge > (span.low + span.high) / 2 else -1
        # A parameter is not taken to zero, or through it.
        reach = min(span.unit(edge) / 2, 0.9 * abs(edge) if side * edge <= 0 else np.inf)
        outside = Periodic(self.field, problem.face)
        outside.pace = 0.25
        outside.walls = [(-1, edge, -side, End.RANGE), (-1, edge + side * reach, side, End.STEPS)]
        points, end = follow(outside, last, 0.1, EXCURSION, self._affordable)
        return points[-1] if end is End.RANGE and len(points) > 1 else None

    def _add(
        self, problem: Periodic, points: list[Point], ends: tuple[End, End], origin: Origin | None
    ) -> None:
        self.tips += [(problem.face, points[k]) for k in (0, -1)]
        periods = [point.x[-2] for point in points]
        endless = periods[-1] > max(max(periods) - 0.01, periods[0] + np.log(500))
        if ends[1] in (End.FAILED, End.STEPS) and (endless or problem.escaping(points, 0, 4)):
            ends = (ends[0], End.PERIOD)
        elif ends[1] is End.CROSSING:
            points.pop()
        limit = points[-1].x[-1] if ends[1] is End.PERIOD else np.inf
        blur = 1e-6 * self.field.spans[0].unit(points[-1].x[-1])

        def wanted(test: int, a: Point, b: Point) -> bool:
            if not _wanted(problem, test, a, b):
                return False
            if max(abs(a.x[-1] - limit), abs(b.x[-1] - limit)) < blur:
                self.findings.note(
                    f"Bifurcations of cycles within {blur:.0e} of {self._at(limit)}, where the "
                    "period grows without bound, are not listed. There may be infinitely many."
                )
                return False
            return True

        probe_turns(problem, points, FOLD)
        found = zeros(problem, points, wanted)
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
        # A rough multiplier does no harm while it is nowhere near the unit circle.
        doubtful = [
            p.x[-1]
            for p in points
            if p.noise[FOLD] > 0.1 and np.abs(p.tests[GROWTH:][: problem.size - 1]).min() < 10
        ]
        if doubtful and np.ptp(doubtful) > 10 * blur:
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
            if origin.reason is end
            and (origin.problem.face, origin.problem.doublings) == (problem.face, problem.doublings)
        ]
        # Twin cycles of a symmetric model are equally near.
        nearest = min(alike, key=lambda origin: gap(origin) + 1e-6 * origin.used, default=None)
        if nearest is None or gap(nearest) > (0.1 if end is End.CROSSING else 1e-2):
            return None
        nearest.used = True
        return nearest

    def _onto_boundary(self, problem: Periodic, points: list[Point]) -> None:
        """Follow the boundary cycle that a branch has run into."""
        last = points[-1]
        kept = ~problem.logged | (last.spectrum.high > points[-2].spectrum.high - 0.01)
        if kept.sum() < 2 or kept.all() or self.budget <= 0:
            return
        smaller = Periodic(self.field, tuple(problem.rows[kept].tolist()), problem.doublings)
        guess = np.append(problem.orbit(last.x)[kept], problem.timing(last.x))
        row = np.append(np.zeros(guess.size - 1), 1)
        seed, _ = correct(smaller, guess, last.mesh, row, smaller.weights(guess, last.mesh))
        if seed:
            self._add(smaller, *both_ways(smaller, seed, self.max_steps, self._affordable), None)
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
        else:
            unit = self.field.spans[0].unit(point.x[-1])
            a, b = sorted(side.tangent[-1] / unit for side in (zero.before, zero.after))
            turns = zero.test == FOLD and a < -1e-7 and b > 1e-7
            if abs(point.tests[zero.test]) > 0.05 and not turns:
                self.abrupt.append(point.x[-1])
                return
            # On a canard the parameter is constant to rounding, and its turn cannot be seen.
            kind = "cycle_fold" if a < 1e-6 and b > -1e-6 else "cycle_transcritical"
            kind = "period_doubling" if zero.test == FLIP else kind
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
        if known := [
            old for old in self.findings.points if self._same(summary, problem, point, old)
        ]:
            # If two branches have reached a crossing, then neither is left to start from it.
            for origin in self.origins:
                if origin.reason is End.CROSSING and origin.summary is known[0]:
                    origin.used |= known[0].branch != summary.branch
            return
        self.findings.points.append(summary)
        if invader is not None:
            self.origins.append(from_invasion(summary, problem, point, invader))
        elif kind == "period_doubling" and problem.doublings < self.doublings:
            self.origins.append(from_doubling(summary, problem, point))
        elif kind == "cycle_transcritical":
            self.origins.append(from_crossing(summary, problem, point, zero.before))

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


def _branch(
    problem: Periodic,
    points: list[Point],
    stable: NDArray[np.bool_],
    ends: tuple[End, End],
    head: list[Origin],
    tail: list[Origin],
) -> Branch:
    """The branch, with the Hopf points or doublings in `head` and `tail` as its ends."""
    names, shapes = problem.field.model.variables, [point.spectrum for point in points]
    first, last = ([extremes(problem.orbit(o.x)) for o in side] for side in (head, tail))
    bounds = np.array([*first, *((shape.low, shape.high) for shape in shapes), *last])
    low, high = (problem.field.densities(problem.face, bounds[:, k]).T for k in (0, 1))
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
