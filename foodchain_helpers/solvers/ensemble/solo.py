"""The kernel for a single run: the same explicit stepper, with the run's variables in the lanes.

It calls the model's rates through a pointer, so one small kernel serves every model of up to four
variables, and a new model costs only the compilation of its rates. The step size is controlled
just as in SciPy's DOP853, against which test_stepping.py holds it step by step.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

from llvmlite import ir

from ..compiler.lanes import INTEGER, MAIN, POINTER, Counter, Lanes, Program
from ..compiler.machine import Code, linked
from ..compiler.workspace import Formula, Rows, Vector, Workspace
from . import steppers
from .shared import stepper
from .steppers import Norm, Trial

# The names and values of scipy/integrate/_ivp/rk.py.
_SAFETY, _MIN_FACTOR, _MAX_FACTOR = 0.9, 0.2, 10.0
#: A step shorter than this share of the time, five to nine ulps, has stalled. So, at the time
#: zero, has one near the smallest float.
_SHORTEST, _SHORTEST_AT_ZERO = 1e-15, 1e-300


class Row(IntEnum):
    """The rows of the kernel's array. Up to `SHARE`, a row has one number in all its lanes."""

    TIME = 0
    STOP = 1
    STEP = 2  #: The next step's length.
    LONGEST = 3
    STEPS_LEFT = 4  #: The accepted steps still wanted of this call.
    REJECTED = 5  #: 1 if the last attempt failed.
    STALLED = 6  #: 1 once the steps have shrunk to nothing.
    SHARE = 7  #: 1 over the number of variables.
    STATE = 8
    SLOPE = 9
    RTOL = 10
    ATOL = 11
    LOWEST = 12  #: The rates see no value below this.
    MOVING = 13  #: 0 for an absent species, and in the lanes that are left over.


class Entry(IntEnum):
    """The rows that each attempt writes in the log."""

    ACCEPTED = 0
    TIME = 1  #: The time and the state at the step's end.
    STATE = 2
    TERMS = 3  #: The first of the eight `steppers.dense_terms`.


ENTRY_ROWS = Entry.TERMS + 8


@dataclass(frozen=True)
class Solo:
    """``advance(attempts, rates, parameters, work, log)``, with addresses for the last four.

    `rates` is from `functions.for_one_point`. `work` has `rows` rows of `width` floats, and `log`
    has `ENTRY_ROWS` such rows for each attempt. Once the run has arrived, stalled or taken its
    steps, the remaining attempts write nothing.
    """

    advance: Callable[[int, int, int, int, int], None]
    rows: int
    width: int
    _code: Code


def solo(variables: int) -> Solo:
    """The kernel for this many variables, compiled on first use."""
    return _solo(max(4, 1 << (variables - 1).bit_length()))


@cache
def _solo(width: int) -> Solo:
    arguments = [INTEGER, INTEGER, POINTER, POINTER, POINTER]
    step = stepper(("solo", width), lambda: _Writer(Program(arguments, width)).write())
    code = linked(MAIN, step.code)
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 3)
    return Solo(signature(code.address), step.rows, width, code)


class _Writer:
    """To the stepper this is a system of one unknown, since one `Lanes` holds the whole state."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.attempts, address, self.parameters, work, self.log = program.function.args
        signature = ir.FunctionType(ir.VoidType(), [POINTER] * 4)
        self.equations = program.builder.inttoptr(address, signature.as_pointer())
        self.space = Workspace(program, work, len(Row), unrolled=True)
        self.run = self.space.view(range(len(Row)))

    def write(self) -> Workspace:
        program, run = self.program, self.run
        with program.loop(INTEGER(0), self.attempts, 1) as attempt:
            wanted = (run[Row.STEPS_LEFT] > 0) & (run[Row.TIME] < run[Row.STOP])
            with program.if_any(wanted & run[Row.STALLED].equals(0)):
                offset = Counter(program, attempt) * (ENTRY_ROWS * program.width)
                entry = program.builder.gep(self.log, [offset.value])
                self._attempt(Rows(program, entry, range(ENTRY_ROWS)))
        return self.space

    def _attempt(self, entry: Rows) -> None:
        run = self.run
        t = run[Row.TIME]
        shortest = (t * _SHORTEST).at_least(_SHORTEST_AT_ZERO)
        planned = run[Row.STEP].at_most(run[Row.LONGEST]).at_least(shortest)
        end = (t + planned).at_most(run[Row.STOP])
        trial = Trial(self.space, self._rates, self._norm_at, t, [run[Row.STATE]], end - t)
        step = steppers.explicit(trial, [run[Row.SLOPE]])
        accepted = step.error < 1
        with self.program.if_any(accepted):
            for row, term in enumerate(steppers.dense_terms(trial, step), Entry.TERMS):
                entry[row] = term[0]
            entry[Entry.ACCEPTED] = 1.0
            entry[Entry.TIME] = run[Row.TIME] = end
            entry[Entry.STATE] = run[Row.STATE] = step.state[0]
            run[Row.SLOPE] = step.slope[0]
            run[Row.STEPS_LEFT] = run[Row.STEPS_LEFT] - 1

        root = step.error
        for _ in range(step.halvings):
            root = root.intrinsic("sqrt")
        most = (run[Row.REJECTED] > 0).choose(1.0, _MAX_FACTOR)
        following = trial.h * (_SAFETY / root).at_least(_MIN_FACTOR).at_most(most)
        # A step that was cut short to arrive says little about the next.
        run[Row.STEP] = (accepted & end.equals(run[Row.STOP])).choose(planned, following)
        run[Row.REJECTED] = accepted.choose(0.0, 1.0)
        run[Row.STALLED] = (~accepted & (following < shortest)).choose(1.0, 0.0)

    def _rates(self, t: Lanes, u: Vector) -> Vector:
        time, state, result = (self.space.scratch(1) for _ in range(3))
        lowest = self.run[Row.LOWEST]
        time[0], state[0] = t, (u[0] < lowest).choose(lowest, u[0])  # NaN stays NaN.
        arguments = [time.address(), state.address(), self.parameters, result.address()]
        self.program.builder.call(self.equations, arguments)
        result[0] = (self.run[Row.MOVING] > 0).choose(result[0], 0.0)
        return result

    def _norm_at(self, state: Vector) -> Norm:
        run = self.run
        scale = abs(state[0]).at_least(abs(run[Row.STATE])).fma(run[Row.RTOL], run[Row.ATOL])

        def norm(change: Formula) -> Lanes:
            scaled = change(0) / scale
            return (scaled * scaled).total() * run[Row.SHARE]

        return norm
