"""A batch of runs, fed through the kernel's lanes and handed from one variant to another."""

import math
from concurrent.futures import CancelledError

import numpy as np
from numpy.typing import NDArray

from ...model.coordinates import coordinates
from ...model.system import System
from ..compiler.functions import compiled
from ..policy import Array as Array
from ..policy import Mask as Mask
from ..policy import blown_up, judge_stall, longest_step, season_stops, timing_parameters
from .feeder import feed
from .kernel import kernel
from .record import GONE, SMALL, Field, Flag, Layout, Variant, blocks_for

STATUSES = ("ok", "blew up", "undefined", "too many steps")
OK, BLEW_UP, UNDEFINED, TOO_MANY_STEPS = range(4)

_SLICE = 5_000_000  # Kernel calls times rows, between looks at whether to stop.
_CACHE_LINE = 64  # Bytes. Vectors load fastest from whole lines.
#: A variable that starts far below rtol is not all noise: the blur is at most this share of the
#: run's largest start.
_BLUR_SHARE = 1e-3


class Runs:
    """Runs of one system, a row each. What happens to one never depends on the others.

    Results are in *coordinates*: the logarithm where `densities` is true, otherwise the value.
    """

    def __init__(
        self,
        system: System,
        starts: Array,
        parameters: Array,
        t_end: float,
        rtol: float,
        max_steps: int,
    ) -> None:
        self.system, self.parameters, self.t_end, self.rtol = system, parameters, t_end, rtol
        self._positive = starts >= 0
        #: A variable without a logarithm cannot be told from zero below this.
        self.blur = np.minimum(rtol, _BLUR_SHARE * abs(starts).max(axis=1, keepdims=True))
        self.densities = np.array(system.densities) & self._positive
        self.status = np.zeros(len(starts), np.int8)
        #: The runs that `advance` moves. A failed run leaves, and a caller may retire others.
        self.active = np.ones(len(starts), bool)
        #: Set from another thread to make `advance` raise.
        self.cancelled = False
        self._tangents = 0
        self._blocks = blocks_for(len(system.parameters))
        self._layout = Layout(len(system.variables), self._blocks, 0)
        self._logarithms = np.zeros(len(starts), bool)
        self._stiff = np.zeros(len(starts), bool)
        # The season stops are looked for when they are first needed, in the worker.
        self._stops, self._stops_until = np.array([np.inf]), 0.0
        self._events = np.empty((len(starts), 0))
        self._records = records = np.zeros((len(starts), self._layout.size))
        records[:, self._layout.parameters[: len(system.parameters)]] = parameters
        records[:, self._layout.state] = starts
        records[:, Field.RTOL], records[:, Field.STEPS_LEFT] = rtol, max_steps
        records[:, Field.WATCH], records[:, Field.LEVEL] = -1, np.nan
        records[:, Field.LONGEST] = longest_step(system, t_end)
        extreme = self.densities & ((starts < SMALL) | (starts > 1 / SMALL))
        self._take_logarithms(np.any(extreme, axis=1))

    def __len__(self) -> int:
        return len(self.status)

    @property
    def time(self) -> Array:
        return self._records[:, Field.TIME].copy()

    @property
    def progress(self) -> float:
        """How many runs' worth of the work is done."""
        return float(np.where(self.active, np.minimum(self.time / self.t_end, 1), 1).sum())

    @property
    def state(self) -> Array:
        return self._coordinates(self._layout.state)

    @property
    def extent(self) -> tuple[Array, Array]:
        """The lowest and highest coordinates during the last observed `advance`."""
        return self._coordinates(self._layout.low), self._coordinates(self._layout.high)

    @property
    def growth(self) -> Array:
        """The logarithm of each tangent vector's growth in the last `advance`."""
        return self._records[:, self._layout.growth]

    @property
    def divergence(self) -> Array:
        """The integral of the Jacobian's trace over the last `advance`, if there are tangents."""
        return self._records[:, self._layout.divergence[0]].copy()

    def decode(self, u: Array) -> Array:
        """From coordinates to values; NaN for a run that failed."""
        with np.errstate(under="ignore", over="ignore"):
            values = np.where(self.densities, np.exp(u), u)
        values[self._positive & (-self.blur < values) & (values < 0)] = 0.0
        return np.where(self.status[:, None] == OK, values, np.nan)

    def watch(self, variable: int, keep: int) -> None:
        """From now on keep each run's last `keep` events: at first, the maxima of `variable`."""
        self._events = np.full((len(self), keep), np.nan)
        self._records[:, Field.WATCH] = variable

    def time_rises(
        self, runs: NDArray[np.intp], variables: NDArray[np.intp], levels: Array
    ) -> None:
        """Forget the events of `runs`. The next are the times of rises through these levels."""
        self._records[runs, Field.WATCH], self._records[runs, Field.EVENTS] = variables, 0
        self._events[runs] = np.nan
        with np.errstate(under="ignore", over="ignore"):
            self._records[runs, Field.LEVEL] = np.where(self._plain()[runs], np.exp(levels), levels)

    @property
    def events(self) -> Array:
        """The maxima's coordinates, or the rises' times: the latest last, with NaN in front."""
        keep = self._events.shape[1]
        order = (self._records[:, Field.EVENTS, None].astype(int) + np.arange(keep)) % keep
        events = np.take_along_axis(self._events, order, axis=1)
        plain = self._plain() & np.isnan(self._records[:, Field.LEVEL])
        events[plain] = _logarithm(events[plain])
        return events

    def add_tangents(self, count: int) -> None:
        """From now on carry one tangent vector, or one for each variable."""
        self._take_logarithms(self.active & ~self._logarithms)
        self._tangents, self._layout = count, Layout(len(self._layout.state), self._blocks, count)
        kept = self._records[:, : self._layout.state.stop]
        self._records = np.hstack([kept, np.zeros((len(self), self._layout.size - kept.shape[1]))])
        self.reset_tangents(self.state <= GONE)

    def reset_tangents(
        self, dying: Mask, groups: NDArray[np.intp] | None = None, vectors: Array | None = None
    ) -> None:
        """Start the active runs' vectors afresh. Each argument has a row for every run.

        The vectors measure a density's change relatively, unless it is `dying`. The Jacobian is
        taken to be zero between variables whose `groups` differ. `vectors`, by run, vector and
        variable, must be orthonormal; by default none of them lies in an invariant plane.
        """
        layout, active = self._layout, np.flatnonzero(self.active)
        if vectors is None:
            normal = np.sqrt(np.arange(2.0, len(layout.state) + 2))  # A skew direction.
            reflection = np.eye(normal.size) - 2 * np.outer(normal, normal) / (normal**2).sum()
            vectors = np.tile(reflection[: self._tangents], (len(self), 1, 1))
        self._records[active[:, None], layout.vectors] = vectors.reshape(len(self), -1)[active]
        self._records[active[:, None], layout.dying] = dying[active]
        self._records[active[:, None], layout.groups] = 0 if groups is None else groups[active]
        self._restart(self.active)

    def advance(self, stop: float, *, observe: bool = False) -> None:
        """Take each active run to the time `stop`, or to where it fails."""
        records, layout = self._records, self._layout
        moving = np.flatnonzero(self.active)[:, None]
        records[moving, layout.low] = records[moving, layout.high] = records[moving, layout.state]
        records[moving, [*layout.growth, *layout.divergence]] = 0.0
        records[:, Field.FLAG] = Flag.RUNNING
        records[:, Field.END] = max(stop, self.t_end)
        if stop > self._stops_until:
            self._find_seasons(self.t_end * math.ceil(stop / self.t_end))
        while (waiting := self.active & (records[:, Field.TIME] < stop)).any():
            kinds = np.column_stack([self.densities, self._logarithms, self._stiff])
            kind = kinds[waiting.argmax()]
            *densities, logarithms, stiff = kind.tolist()
            logarithms &= any(densities)
            variant = Variant(
                densities=tuple(densities),
                logarithms=logarithms,
                stiff=stiff,
                tangents=self._tangents,
                autonomous=self.system.autonomous,
                blocks=self._blocks,
            )
            queue = np.flatnonzero(waiting & (kinds == kind).all(axis=1))
            self._integrate(variant, queue, stop, observe)
            self._attend()

    def _find_seasons(self, until: float) -> None:
        """Make the table of stops, with one list for all the runs that share a calendar."""
        self._stops_until = until
        if self.system.autonomous:
            return
        timing = self.parameters * timing_parameters(self.system)
        calendars, which = np.unique(timing, axis=0, return_inverse=True)
        lists = []
        for calendar in calendars:
            self._heed_cancellation()
            lists.append(np.append(season_stops(self.system, calendar, until), np.inf))
        firsts = np.cumsum([0, *map(len, lists)])
        self._stops, self._records[:, Field.SEASON] = np.concatenate(lists), firsts[which.ravel()]

    def _integrate(
        self, variant: Variant, queue: NDArray[np.intp], stop: float, observe: bool
    ) -> None:
        """Step the runs in `queue` until each has raised its flag."""
        step = kernel(self.system, variant)
        work, lanes = _aligned(step.rows, step.width), np.empty(step.width, np.intp)
        while queue.size:
            self._heed_cancellation()
            feed(
                step.code.address,
                int(observe),
                work,
                lanes,
                self._records,
                self._events,
                self._stops,
                float(stop),
                queue,
                _SLICE // step.rows,
            )
            queue = queue[self._records[queue, Field.FLAG] == Flag.RUNNING]

    def _heed_cancellation(self) -> None:
        if self.cancelled:
            raise CancelledError

    def _attend(self) -> None:
        """Send each run that has raised its flag to another variant, or give it up."""
        flags = self._records[:, Field.FLAG].copy()
        self._records[:, Field.FLAG] = Flag.RUNNING
        if (flags <= Flag.ARRIVED).all():
            return
        # Logarithms are the first remedy. A run that has them already has no other.
        in_logarithms = self._logarithms.copy()
        self._take_logarithms(~in_logarithms & np.isin(flags, [Flag.OUT_OF_RANGE, Flag.STALLED]))
        huge = blown_up(self.state, self.densities).any(axis=1)
        self._fail((flags == Flag.OUT_OF_RANGE) & (huge | in_logarithms), BLEW_UP)
        self._fail(flags == Flag.EXHAUSTED, TOO_MANY_STEPS)
        stalled = in_logarithms & (flags == Flag.STALLED)
        while stalled.any():
            densities = self.densities[stalled.argmax()]
            alike = stalled & (self.densities == densities).all(axis=1)
            self._resolve_stall(alike, densities)
            stalled &= ~alike
        changing = flags == Flag.WRONG_METHOD
        self._stiff ^= changing
        self._records[changing, Field.MISFIT] = 0
        self._restart(changing)

    def _resolve_stall(self, stalled: Mask, densities: Mask) -> None:
        """The steps have shrunk to nothing. Go on only where a density is arriving at zero."""
        records, layout = self._records, self._layout
        rates = compiled(self.system, coordinates(self.system, tuple(densities.tolist())).rates)
        t, parameters = self.time[stalled], self.parameters[stalled].T
        stall = judge_stall(
            lambda u: rates(t, u.T, parameters).T, t, self.state[stalled], densities
        )
        ending, exploding = np.zeros_like(self.densities), np.zeros_like(stalled)
        ending[stalled], exploding[stalled] = stall.ending, stall.exploding.any(axis=1)
        self._fail(stalled & ~ending.any(axis=1), UNDEFINED)
        self._fail(exploding, BLEW_UP)
        for rows, value in ((layout.state, GONE), (layout.low, GONE), (layout.dying, 1.0)):
            records[:, rows] = np.where(ending, value, records[:, rows])
        self._stiff &= ~stalled
        self._restart(stalled)

    def _fail(self, runs: Mask, status: int) -> None:
        self.status[runs], self.active[runs] = status, False

    def _restart(self, runs: Mask) -> None:
        """The slope is out of date. The stiff method does not use it."""
        chosen = np.flatnonzero(runs & ~self._stiff)[:, None]
        self._records[chosen, [Field.STEP, *self._layout.slopes]] = 0.0

    def _take_logarithms(self, runs: Mask) -> None:
        if not runs.any():
            return
        chosen, layout = np.flatnonzero(runs), self._layout
        for rows in (layout.state, layout.low, layout.high):
            self._records[chosen[:, None], rows] = self._coordinates(rows)[chosen]
        plain, levels = runs & self._plain(), self._records[:, Field.LEVEL]
        self._events[plain & np.isnan(levels)] = _logarithm(self._events[plain & np.isnan(levels)])
        levels[plain] = _logarithm(levels[plain])
        self._logarithms |= runs
        self._restart(runs)

    def _plain(self) -> Mask:
        """Where the watched variable is a density that is not yet held as a logarithm."""
        watched = self._records[:, Field.WATCH].astype(int)
        return self.densities[np.arange(len(self)), watched] & ~self._logarithms

    def _coordinates(self, rows: range) -> Array:
        u = self._records[:, rows]
        plain = self.densities & ~self._logarithms[:, None]
        u[plain] = _logarithm(u[plain])
        return u


def _aligned(rows: int, width: int) -> Array:
    """An array of zeros that begins on a cache line."""
    spare = np.zeros(rows * width + _CACHE_LINE)
    skip = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[skip : skip + rows * width].reshape(rows, width)


def _logarithm(x: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(np.maximum(x, 0.0)), GONE)
