"""The ensemble kernel: one adaptive step of several runs at once.

The kernel works on an array with one run's record (record.py) in each column, or *lane*. Each lane
has its own time and step size, a rejected step is a masked update, and a lane that needs attention
raises its flag. The control of the step size is that of Hairer, Nørsett and Wanner, Solving
Ordinary Differential Equations I, section II.4, with more caution.
"""

import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from llvmlite import ir

from ...model.system import System
from ..compiler.lanes import INTEGER, MAIN, POINTER, Index, Lanes, Program
from ..compiler.machine import Code, linked
from ..compiler.workspace import Formula, Vector, Workspace
from ..policy import FIRST_STEP, HUGE
from . import steppers
from .equations import EQUATIONS, equations, orthonormal
from .observer import Observer
from .record import GONE as GONE
from .record import SMALL, Field, Flag, Span, Variant
from .shared import stepper
from .steppers import Norm, Step, Trial

# The next step is this one times a factor. The *ideal* factor would just meet the tolerance.
#: The share of the ideal that is taken. The usual 0.9 leaves no room for an ideal that is itself
#: 7% out, as `rough_inverse_root` makes it.
_SAFETY = 0.72
#: The factor is also at most this line in the ideal, which is the lower of the two just where the
#: step would grow. Growing cautiously saves more rejections than it costs.
_GROWTH_SLOPE, _GROWTH_INTERCEPT = 0.4, 0.45
_MIN_FACTOR = 0.2  # As in SciPy's Runge–Kutta methods.
_MAX_FACTOR = 6.0  # As in Hairer's codes DOP853 and RODAS.
#: A step shorter than this share of the time, about ten ulps, has stalled. SciPy's limit too.
_SHORTEST = 2e-15
#: The error of a step that gave NaN or a negative density. It earns the `_MIN_FACTOR`.
_HOPELESS = 1e30

#: A variable that may be zero has an absolute tolerance too, this multiple of rtol.
_FLOOR = 0.01
#: An error in a logarithm is absolute, but the tolerance grows with it beyond 1000, where the
#: density is far below any float and the logarithm's own rounding begins to count.
_LOGARITHM_SCALE = 1e-3
#: An error in a tangent vector is soon forgotten, so it counts for less.
_TANGENT_WEIGHT = 0.01

#: The method changes when this many more steps have spoken against it than for it, so that a
#: short stiff spell does not cost a compilation.
_MISFITS = 300
#: Nor is it worth changing to the stiff method with fewer steps than this to go.
_WORTH_CHANGING = 2e4
#: The most unknowns for the stiff method, whose step costs as their cube.
_MOST_STIFF = 40
#: The most unknowns for unrolled code: three species with all their tangent vectors. Each one
#: adds a thousand instructions, which take a tenth of a second to compile.
_MOST_UNROLLED = 16
#: Up to this many unknowns, two vectors of four lanes are in flight, to hide each other's latency.
#: A larger system has enough to do without.
_MOST_DOUBLED = 6

_BUILDING = threading.Lock()  # Threads that need one kernel wait for it, and do not each build it.


@dataclass(frozen=True)
class Kernel:
    """``step(observe, work)``, where `work` has `rows` rows and `width` columns."""

    code: Code
    rows: int
    width: int


def kernel(system: System, variant: Variant) -> Kernel:
    """The stepper for `variant`, joined to the equations of `system`. Compiled on first use."""
    with _BUILDING:
        return _kernel(system, variant)


@lru_cache(maxsize=128)
def _kernel(system: System, variant: Variant) -> Kernel:
    width = 4 if variant.stiff or len(variant.layout.unknowns) > _MOST_DOUBLED else 8
    rates = equations(system, variant, width)
    step = stepper(variant, lambda: _Writer(variant, Program([INTEGER, POINTER], width)).write())
    return Kernel(linked(MAIN, rates, step.code), step.rows, width)


class _Writer:
    """Writes the stepper into `program`. Its methods compute nothing; they leave instructions."""

    def __init__(self, variant: Variant, program: Program) -> None:
        self.variant, self.program, self.layout = variant, program, variant.layout
        self.observing, work = program.function.args
        self.n, self.size = len(self.layout.state), len(self.layout.unknowns)
        unrolled = self.size <= _MOST_UNROLLED
        self.space = Workspace(program, work, variant.arguments.stop, unrolled=unrolled)
        self.record = self.space.view(range(self.layout.size))
        self.u = self.space.view(self.layout.unknowns)
        self.slope = self.space.view(self.layout.slopes)
        self.arguments = self.space.view(variant.arguments)
        signature = ir.FunctionType(ir.VoidType(), [POINTER, POINTER])
        self.equations = ir.Function(program.module, signature, EQUATIONS)

    def write(self) -> Workspace:
        record, builder = self.record, self.program.builder
        t, planned = record[Field.TIME], record[Field.STEP]
        left = record[Field.STOP] - t
        trial = Trial(self.space, self._rates, self._norm_at, t, self.u, planned.at_most(left))
        if self.variant.stiff:
            step = steppers.stiff(trial, self._scales(self.u))
        else:
            step = steppers.explicit(trial, self.slope)
        error = self._error(step)
        accepted = error <= 1
        arrived = accepted & (planned >= left)

        with builder.if_then(builder.icmp_signed("!=", self.observing, INTEGER(0))):
            Observer(self.layout, trial, step, accepted).write()
        self._review_method(step, trial.h, accepted)
        self._take(step, accepted)
        record[Field.TIME] = arrived.choose(record[Field.STOP], accepted.choose(t + trial.h, t))

        # A step that was cut short to arrive says little about the next.
        following = arrived.choose(planned, trial.h * _factor(error, step.halvings))
        following = (accepted & planned.equals(0)).choose(FIRST_STEP, following)
        record[Field.STEP] = following.at_most(record[Field.LONGEST])
        record[Field.STEPS_LEFT] = record[Field.STEPS_LEFT] - 1

        # Each flag overrides those before it.
        flag = (record[Field.STEPS_LEFT] < 0).choose(Flag.EXHAUSTED, Flag.RUNNING)
        flag = (record[Field.MISFIT] > _MISFITS).choose(Flag.WRONG_METHOD, flag)
        flag = (following < t.at_least(FIRST_STEP) * _SHORTEST).choose(Flag.STALLED, flag)
        flag = arrived.choose(Flag.ARRIVED, flag)
        record[Field.FLAG] = self._unless_out_of_range(flag)
        return self.space

    def _variables(self) -> Iterator[tuple[Index, Span]]:
        for span in self.variant.spans:
            for i in self.space.each(span.start, span.stop):
                yield i, span

    def _rates(self, t: Lanes, u: Vector) -> Vector:
        if not self.variant.autonomous:
            self.arguments[0] = t
        for i in self.space.each(0, self.size):
            self.arguments[i + 1] = u[i]
        result = self.space.scratch(self.size)
        self.program.builder.call(self.equations, [self.space.pointer, result.address()])
        return result

    def _scales(self, state: Vector) -> Vector:
        """The size against which a change in each unknown is judged."""
        scales = self.space.empty(self.size)
        for i, span in self._variables():
            if span.logged:
                scales[i] = (abs(state[i]) * _LOGARITHM_SCALE).at_least(1.0)
            else:
                size = abs(self.u[i]).at_least(abs(state[i]))
                scales[i] = size if span.density else size + _FLOOR
        for i in self.space.each(self.n, self.size):
            scales[i] = self.program.lanes(1.0)
        return scales

    def _norm_at(self, state: Vector) -> Norm:
        weights = self._scales(state)
        for i in self.space.each(0, self.n):
            weights[i] = 1 / weights[i]
        for i in self.space.each(self.n, self.size):
            weights[i] = self.program.lanes(_TANGENT_WEIGHT)

        def norm(change: Formula) -> Lanes:
            def add_square(total: Lanes, i: Index) -> Lanes:
                scaled = change(i) * weights[i]
                return scaled.fma(scaled, total)

            return self.space.fold(self.size, self.program.lanes(0.0), add_square)

        return norm

    def _error(self, step: Step) -> Lanes:
        """The mean squared error, in units of what is allowed."""
        rtol, error = self.record[Field.RTOL], self.space.empty(1)
        error[0] = (step.error / (rtol * rtol * self.n)).at_most(_HOPELESS)
        for i, span in self._variables():
            if span.density and not span.logged:
                error[0] = (step.state[i] > 0).choose(error[0], _HOPELESS)
        return error[0]

    def _review_method(self, step: Step, h: Lanes, accepted: Lanes) -> None:
        if self.size > _MOST_STIFF:
            return
        record = self.record
        far = record[Field.END] - record[Field.TIME] > h * _WORTH_CHANGING
        matters = accepted if self.variant.stiff else far
        with self.program.if_any(matters):
            votes = (record[Field.MISFIT] + step.misfit().choose(1.0, -1.0)).at_least(0.0)
            record[Field.MISFIT] = (matters & accepted).choose(votes, record[Field.MISFIT])

    def _take(self, step: Step, accepted: Lanes) -> None:
        """Copy the end of the step into the record, in the lanes that accept it."""
        state = self.space.vector(self.size, lambda i: step.state[i])
        vectors = range(self.n, self.n + len(self.layout.vectors))
        for row, entry in zip(
            vectors, orthonormal([state[i] for i in vectors], self.n), strict=True
        ):
            state[row] = entry
        for i in self.space.each(0, self.size):
            self.u[i] = accepted.choose(state[i], self.u[i])
            self.slope[i] = accepted.choose(step.slope[i], self.slope[i])

    def _unless_out_of_range(self, flag: Lanes) -> Lanes:
        result = self.space.empty(1)
        result[0] = flag
        for i, span in self._variables():
            x = self.u[i]
            if span.logged:
                outside = x > math.log(HUGE)
            elif span.density:
                outside = (x < SMALL) | (x > 1 / SMALL)
            else:
                outside = abs(x) > HUGE
            result[0] = outside.choose(Flag.OUT_OF_RANGE, result[0])
        return result[0]


def _factor(error: Lanes, halvings: int) -> Lanes:
    """The next step's length, as a multiple of the one that had this `error`."""
    ideal = error.rough_inverse_root(halvings)
    cautious = (ideal * _SAFETY).at_most(ideal.fma(_GROWTH_SLOPE, _GROWTH_INTERCEPT))
    return cautious.at_least(_MIN_FACTOR).at_most(_MAX_FACTOR)
