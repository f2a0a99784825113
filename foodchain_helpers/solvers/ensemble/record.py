"""The record of a run: one row of floats that holds all that the kernel knows of it.

It begins with the `Field`s, and goes on with the blocks of its `Layout`.
"""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import groupby

#: Stands for ln 0, as `coordinates.ABSENT` does. Multiples of a power of two are exact.
GONE = -(2.0**100)
#: A density is followed as it is between this and its reciprocal, which needs no `exp`, and
#: otherwise as a logarithm. A product of 25 such densities is still within the range of floats.
SMALL = 1e-12
#: Room for parameters comes in blocks of this many, so that most chains have the same layout.
_PARAMETER_BLOCK = 16


class Field(IntEnum):
    """The single numbers at the head of a record."""

    FLAG = 0  #: A `Flag`.
    TIME = 1
    STOP = 2  #: No step goes past this time: a stop in a season, or the end of this advance.
    END = 3  #: The end of the whole run.
    STEP = 4  #: The next step's length. Zero asks for a step that only finds the slope.
    LONGEST = 5  #: The longest step allowed.
    RTOL = 6
    STEPS_LEFT = 7
    MISFIT = 8  #: The steps that the other method would have done better, less the rest.
    WATCH = 9  #: The variable whose events are noted, or −1.
    LEVEL = 10  #: An event is a rise through this level or, if it is NaN, a maximum.
    EVENT = 11  #: The time of the last step's rise, or the height of its maximum; else NaN.
    EVENTS = 12  #: How many events there have been.
    SEASON = 13  #: Where the run has got to in its batch's table of stops.


class Flag(IntEnum):
    """Why a run needs attention."""

    RUNNING = 0  #: It needs none.
    ARRIVED = 1
    OUT_OF_RANGE = 2  #: It needs logarithms, or has blown up.
    STALLED = 3
    WRONG_METHOD = 4
    EXHAUSTED = 5


def blocks_for(parameters: int) -> int:
    return max(1, math.ceil(parameters / _PARAMETER_BLOCK))


class Layout:
    """Where the blocks are in a record. What a run without tangent vectors has is at the same
    place in one with them, except for the slopes."""

    def __init__(self, n: int, blocks: int, tangents: int) -> None:
        self.size = len(Field)
        self.parameters = self._take(blocks * _PARAMETER_BLOCK)  #: Those left over are unused.
        self.low = self._take(n)  #: Each variable's extremes, while they are observed.
        self.high = self._take(n)
        self.dying = self._take(n)  #: 1 where tangents measure a density's change absolutely.
        self.groups = self._take(n)  #: Tangents pass only between variables of one group.
        self.state = self._take(n)
        self.vectors = self._take(n * tangents)  #: One tangent vector after another.
        self.growth = self._take(tangents)  #: The logarithm of each vector's growth.
        self.divergence = self._take(min(tangents, 1))  #: The integral of the Jacobian's trace.
        #: All that is integrated, and its rates of change.
        self.unknowns = range(self.state.start, self.size)
        self.slopes = self._take(len(self.unknowns))

    def _take(self, count: int) -> range:
        self.size += count
        return range(self.size - count, self.size)


@dataclass(frozen=True)
class Span:
    """Adjacent variables of one kind, which one loop can treat alike."""

    start: int
    stop: int
    density: bool
    logged: bool


@dataclass(frozen=True)
class Variant:
    """What a stepper is compiled for. It is all that the stepper knows of the model."""

    densities: tuple[bool, ...]  #: The variables that are kept positive.
    logarithms: bool  #: Whether the record holds their logarithms.
    stiff: bool
    tangents: int  #: 0, 1, or one for each variable. They need `logarithms`.
    autonomous: bool
    blocks: int  #: Of parameters, from `blocks_for`.

    @cached_property
    def layout(self) -> Layout:
        return Layout(len(self.densities), self.blocks, self.tangents)

    @cached_property
    def arguments(self) -> range:
        """The rows behind the record in which the equations find the time and the unknowns."""
        return range(self.layout.size, self.layout.size + 1 + len(self.layout.unknowns))

    @cached_property
    def logged(self) -> tuple[bool, ...]:
        return tuple(density and self.logarithms for density in self.densities)

    @cached_property
    def spans(self) -> list[Span]:
        spans, start = [], 0
        for density, members in groupby(self.densities):
            stop = start + len(list(members))
            spans.append(Span(start, stop, density, density and self.logarithms))
            start = stop
        return spans
