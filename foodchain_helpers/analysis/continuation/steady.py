"""Curves of equilibria on one face: the equations, and what their eigenvalues say."""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv

from .arclength import End, Point, Problem, correct, norm
from .field import Array, Face, Field


class Steady(Problem):
    """The unknowns are the coordinates on the face, and the free parameters.

    The tests are the real parts of the eigenvalues in falling order, so that a neutral saddle is no
    event; then the invasion rates of the absent species; and last the smallest modulus, with the
    sign of the determinant, which sees a fold even where a Hopf point hides it from the others.
    """

    #: The share of a step that the parameters take when they have come to rest.
    AT_REST = 1e-9

    def __init__(self, field: Field, face: Face) -> None:
        super().__init__(field, face)
        self.size = len(face)
        self.invaders = field.absent(face)
        columns = [0, *(1 + self.rows), *(1 + field.size + np.arange(len(field.spans)))]
        self._block = np.ix_(self.rows, columns)
        if not field.negative:
            self.walls += [(int(i), 0.0, -1, End.BOUNDARY) for i in np.flatnonzero(~self.logged)]

    def linearised(self, columns: Array) -> Array:
        """The rates and their slopes on the face, for each column of unknowns."""
        u = self.field.embed(self.face, columns[: self.size])
        return self.field(u, columns[self.size :])[self._block]

    def equations(self, x: Array) -> Array:
        """A row per equation: its value, then its slope in each unknown."""
        return self.linearised(x[:, None])[..., 0]

    def weights(self, x: Array, mesh: Any = None) -> Array:
        values, spans = x.tolist(), self.field.spans
        state = [
            0.5 / (abs(u) + f) if f else 0.2 for u, f in zip(values, self.floors, strict=False)
        ]
        free = [1 / span.unit(p) for span, p in zip(spans, values[self.size :], strict=True)]
        return np.array(state + free)

    def newton(self, x: Array, mesh: Any, row: Array, weights: Array) -> tuple[Array, Array, Any]:
        rows = self.equations(x)
        system = np.zeros((x.size, x.size + 2))
        system[:-1, :-2], system[:-1, -2] = rows[:, 1:], -rows[:, 0]
        system[-1, :-2], system[-1, -1] = row, 1
        system /= np.abs(system[:, :-2]).max(axis=1, keepdims=True)
        *_, solution, singular = dgesv(system[:, :-2], system[:, -2:])
        step, tangent = solution.T * (np.nan if singular else 1)
        return step, tangent, rows

    def describe(self, x: Array, tangent: Array, mesh: Any, work: Any) -> Point | None:
        n = self.size
        jacobian = self.linearised(x[:, None])[:, 1 : n + 1, 0]
        if not np.isfinite(jacobian).all():
            return None
        real, imaginary = dgeev(jacobian, compute_vl=0, compute_vr=0)[:2] if n else np.zeros((2, 0))
        inside = np.sort(real + 1j * imaginary)[::-1]
        rates = [self.field.invasion(self.face, x[:n, None], x[n:], i) for i in self.invaders]
        spectrum = np.concatenate([inside, *rates])
        moduli = np.abs(inside)
        smallest = moduli.min(initial=np.inf) * (-1) ** np.count_nonzero(real < 0) if n else 1.0
        noise = np.full(spectrum.size + 1, 1e-13 * moduli.max(initial=0))
        return Point(x, tangent, np.append(spectrum.real, smallest), noise, spectrum)

    def longest(self, points: list[Point], direction: Array, taken: float) -> float:
        pace = np.abs(direction[self.size :]).max()
        return 0.4 if pace < 0.01 else min(0.06, 0.04 / pace)

    def finished(self, points: list[Point]) -> End | None:
        first, before, last = points[0], points[-2], points[-1]
        weights = self.weights(last.x)
        direction, n = weights * last.tangent, self.size
        if np.abs(direction[n:]).max() < self.AT_REST:
            # The parameters have come to rest. Is a variable on its way to zero or infinity?
            past = np.array([point.x[:n] for point in points])
            sizes = np.where(self.logged, past, np.log(np.abs(past) + self.typical))
            if ((sizes[-1] > sizes.min(axis=0) + 5) & (sizes[-1] > sizes[-2] + 0.01)).any() and (
                (sizes[-1] > np.log(self.typical) + 14).any()
            ):
                return End.UNBOUNDED
            if ((sizes[-1] < sizes.max(axis=0) - 14) & (direction[:n] < -0.1)).any():
                return End.BOUNDARY
        for u, floor in zip(last.x.tolist(), self.floors, strict=False):
            if not (-1e100 < u < 1e100 if floor else -700 < u < 230):
                return End.UNBOUNDED if floor or u > 0 else End.BOUNDARY
        step = norm(weights * (last.x - before.x))
        if len(points) > 5 and norm(weights * (first.x - last.x)) <= step:
            return End.CLOSED if self.passes(np.array([before.x, last.x]), first.x) else None
        return None

    def start(self, guess: Array, direction: Array | None = None) -> Point | None:
        """The solution beside `guess`, sought at right angles to `direction` or to the curve."""
        weights = self.weights(guess)
        if direction is None:
            slopes = self.equations(guess)[:, 1:] / weights
            slopes /= np.abs(slopes).max(axis=1, keepdims=True)
            if not np.isfinite(slopes).all():
                return None
            _, values, vectors = np.linalg.svd(slopes)
            if values.min(initial=1) < 1e-12:
                return None
            direction = np.copysign(1, vectors[-1, -1]) * vectors[-1] / weights
        return correct(self, guess, None, weights**2 * direction, weights)[0]

    def offsets(self, line: Array, x: Array) -> tuple[Array, Array]:
        """The nearest place to `x` on each step of `line`, and how far it is, in such steps.

        `x` may have a row for each of several solutions.
        """
        weights = np.array([self.weights(row) for row in line[:-1]]).reshape(-1, line.shape[1])
        steps, to = np.diff(line, axis=0) * weights, (x[..., None, :] - line[:-1]) * weights
        squares = (steps**2).sum(axis=-1) + 1e-300
        shares = ((steps * to).sum(axis=-1) / squares).clip(0, 1)[..., None]
        gaps = np.sqrt(((to - shares * steps) ** 2).sum(axis=-1))
        return line[:-1] + shares * steps / weights, (gaps - 1e-7) / np.sqrt(squares)

    def passes(self, line: Array, x: Array) -> bool:
        """Whether the curve through the rows of `line` passes through the solution `x`."""
        weights = self.weights(x)
        if len(line) < 2:
            return norm(weights * (line[0] - x)) < 1e-6
        places, gaps = self.offsets(line, x)
        for i in np.flatnonzero(gaps < 0.15):
            chord = line[i + 1] - line[i]
            row = weights**2 * chord
            guess = places[i] + chord * (row @ (x - places[i])) / (row @ chord)
            point = correct(self, guess, None, row, weights)[0]
            if norm(weights * ((point.x if point else guess) - x)) < 1e-6:
                return True
        return False

    def states(self, points: list[Point]) -> Array:
        """The model's own variables, a row per point."""
        states = self.field.densities(self.face, np.array([p.x[: self.size] for p in points]))
        rounding = (np.abs(states) < 1e-14 * self.field.typical) & ~self.field.logged
        return np.where(rounding | ((states < 0) & (not self.field.negative)), 0.0, states)
