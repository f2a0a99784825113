"""Outcome maps and basins of attraction: who survives, and in what kind of motion."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import sympy as sp
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ...errors import ModelError, unknown
from ...model.coordinates import coordinates_for, stocks
from ...model.model import Model, start_of, system_of
from ...model.state import StateLike
from ...model.values import count, positive
from ...results import markup
from ...results.result import Records, Result
from ...solvers.ensemble.batch import STATUSES
from ...solvers.ensemble.grid import Grid, grid_of
from ...solvers.ensemble.scheduler import run
from ...solvers.policy import Array
from ..steady.totals import conserved_totals
from .attractors import descriptions
from .borders import halvings_of, refined
from .equations import evaluated, year_of
from .outcome_rules import Structure
from .watch import CHAOS, KINDS, UNDECIDED, Fates, decide

_MOST_HALVINGS = 20  # A millionth of the spacing.
#: A chaotic run is made again, for this share of the time. That moves the ends of its windows, and
#: so its steps and their errors, which chaos magnifies until the two runs have nothing in common.
_SECOND_RUN = 0.99


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Result):
    """What became of each run. ``result["outcome"]`` is short for ``result.data["outcome"]``."""

    data: xr.Dataset
    #: With ``refine``, the finer map: ``outcome``, ``kind``, ``status`` and ``x_survives`` as in
    #: `data`, and ``computed``, which is False where they are those of the runs around.
    refined: xr.Dataset | None = None

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self:
            raise unknown("result", name, map(str, self.data.variables))
        return self.data[name]

    def __contains__(self, name: object) -> bool:
        return name in self.data.variables

    @property
    def counts(self) -> dict[str, int]:
        """The number of runs in `data` with each outcome, the commonest first."""
        names, numbers = np.unique(self["outcome"].values.astype(str), return_counts=True)
        return {str(names[i]): int(numbers[i]) for i in np.argsort(-numbers, kind="stable")}

    def _repr_markdown_(self) -> str:
        total = self["outcome"].size
        rows = [
            [name, f"{number:,}", f"{100 * number / total:.3g}%"]
            for name, number in self.counts.items()
        ]
        table = markup.table(["outcome", "runs", "share"], rows)
        if self.refined is None:
            return table
        computed = self.refined["computed"]
        shape = " × ".join(map(str, computed.shape))
        return f"{table}\n\nRefined to {shape} points, of which {int(computed.sum()):,} were run."

    def _records(self) -> Records:
        names = [*self.data.coords, *self.data.data_vars]
        like = self["outcome"]
        return {str(x): self.data[x].broadcast_like(like).values.ravel() for x in names}


def outcomes(
    model: Model,
    grid: Mapping[str, ArrayLike],
    t_end: float,
    *,
    paired: bool = False,
    initial: StateLike | None = None,
    rtol: float = 1e-9,
    max_steps: int = 1_000_000,
    workers: int | None = None,
    executor: Executor | None = None,
    refine: bool | int = False,
) -> Outcomes:
    """Which species survive at each point of a grid, and whether at rest, cycling or chaotic.

    A grid of parameters gives an outcome map, and one of initial values gives basins of attraction;
    it may hold both. Each run is watched in eight windows of time, and stops once it is decided.

    - A species is *lost* if it falls steadily and would go on falling when far rarer. Being rare
      is not enough.
    - The others are *at rest* if they are closing in on a stable equilibrium, found by Newton's
      method, which the lost species cannot invade.
    - They are *cycling* if their ranges have stopped changing and their lap times repeat.
    - They are *chaotic* if they keep to the same ranges while a tangent vector keeps growing, and
      a second run from that start does not settle either. If it does, the chaos was a transient.

    Anything else is "undecided", and a larger `t_end` may settle it. Allow at least sixteen periods
    of the slowest cycle or of the seasons, and thirty times the reciprocal of the weakest Lyapunov
    exponent. A heteroclinic cycle stays undecided; `lyapunov_sweep` names it.

    Parameters
    ----------
    grid, paired, initial, rtol, max_steps, workers, executor
        As in `sweep`.
    refine
        Make more runs along the borders between outcomes, for a map with smooth edges. A number
        halves the spacing of the two longest axes that often; True does so until each has 300
        points. The finer map is in ``refined``, and `plot_outcomes` draws it.

    Returns
    -------
    Outcomes
        With ``counts`` by outcome, and in ``data`` an ``xarray.Dataset`` on the grid of `sweep`:

        - ``outcome``, such as "x, y cycling", "all extinct", "undecided" or a failed run's status.
          Different attractors of one description, at the same parameters, end in "(1)", "(2)".
        - ``kind``: "rest", "cycle", "chaos" or "undecided"; and ``status``, as in `sweep`.
        - ``x_survives``, ``x_min`` and ``x_max`` for each variable, on the attractor. An undecided
          run has False and NaN.
        - ``period`` of a cycle and largest Lyapunov ``exponent`` of chaos; otherwise NaN.

    Examples
    --------
    >>> import foodchain_helpers as fc
    >>> pair = fc.Model(
    ...     {"x": "x*(1 - x/k) - x*y/(1 + x)", "y": "y*(2*x/(1 + x) - 1)"},
    ...     parameters={"k": 1},
    ...     initial={"x": 0.5, "y": 0.5},
    ... )
    >>> fc.outcomes(pair, {"k": [0.5, 2, 4]}, t_end=1000)["outcome"].values.tolist()
    ['x at rest', 'x, y at rest', 'x, y cycling']
    """
    n = len(system_of(model).variables)
    points = grid_of(model, grid, initial, paired=paired, floats=8 * n + 40)
    names = [x + suffix for suffix in ("_survives", "_min", "_max") for x in model.variables]
    points.reserve("outcome", "kind", "status", "period", "exponent", *names)
    halvings = _halvings(points, refine)
    structure, t_end = _structure(points), positive(t_end, "t_end")

    def solve(some: Grid) -> Fates:
        options = rtol, max_steps, workers, executor
        on_borders = some is not points
        fates = Fates(**run(partial(decide, structure), some, t_end, *options, alike=on_borders))
        if (chaotic := np.flatnonzero(fates.kind == CHAOS)).size:
            task = partial(decide, structure, chaos=False)
            second = Fates(**run(task, some.only(chaotic), _SECOND_RUN * t_end, *options))
            fates.withdraw(chaotic[second.kind != UNDECIDED])
        return fates

    survey = _Survey(points, structure, solve)
    data = points.dataset([*survey.verdicts(), *survey.measurements()])
    if not halvings:
        return Outcomes(data)
    lattice = refined(points.values, survey.codes(), halvings, survey.extend)
    columns = [(name, column[lattice.run]) for name, column in survey.verdicts()]
    finer = replace(points, values=lattice.axes)
    return Outcomes(data, finer.dataset([*columns, ("computed", lattice.computed)]))


def _halvings(grid: Grid, refine: object) -> dict[str, int]:
    automatic = isinstance(refine, bool | np.bool_)
    times = None if automatic else count(refine, "refine", least=0, most=_MOST_HALVINGS)
    if not refine:
        return {}
    if grid.paired:
        raise ModelError("Paired lists have no borders to refine. Leave out paired or refine.")
    grid.reserve("computed")
    return halvings_of(grid.values, times)


def _structure(grid: Grid) -> Structure:
    variables = system_of(grid.model).variables
    totals = conserved_totals(grid.model, grid.values)
    weights = tuple(total.weights.get(x, sp.S.Zero) for total in totals for x in variables)
    return Structure(year_of(grid.model, grid.values), weights)


class _Survey:
    """The runs made so far: first those of the grid, then any along its borders."""

    def __init__(self, grid: Grid, structure: Structure, solve: Callable[[Grid], Fates]) -> None:
        self.model, self.structure, self.solve = grid.model, structure, solve
        self.places = {name: grid.column(name) for name in grid.values}
        start = start_of(grid.model)
        chart = coordinates_for(system_of(grid.model), start)
        self.stocks = stocks(chart, [*grid.model.parameters.values()], start)
        self.fates = self._fates(grid)

    def extend(self, places: dict[str, Array]) -> NDArray[np.intp]:
        """Make runs at these `places` too, and return the `codes`."""
        self.fates = self.fates.joined(self._fates(Grid(self.model, places, paired=True)))
        self.places = {name: np.append(self.places[name], new) for name, new in places.items()}
        return self.codes()

    def codes(self) -> NDArray[np.intp]:
        """A number for each run, the same where the outcome is."""
        return np.unique(self._outcomes(), return_inverse=True)[1]

    def verdicts(self) -> list[tuple[str, NDArray]]:
        names = (f"{x}_survives" for x in self.model.variables)
        return [
            ("outcome", self._outcomes()),
            ("kind", np.array(KINDS)[self.fates.kind]),
            ("status", np.array(STATUSES)[self.fates.status]),
            *zip(names, self.fates.survives.T, strict=True),
        ]

    def measurements(self) -> list[tuple[str, NDArray]]:
        fates, columns = self.fates, []
        lost = ~fates.survives & (fates.kind != UNDECIDED)[:, None]
        for suffix, u in (("_min", fates.low), ("_max", fates.high)):
            with np.errstate(under="ignore", over="ignore"):
                values = np.where(lost, 0.0, np.where(fates.logged, np.exp(u), u))
            columns += [(x + suffix, values[:, i]) for i, x in enumerate(self.model.variables)]
        return [*columns, ("period", fates.period), ("exponent", fates.exponent)]

    def _fates(self, grid: Grid) -> Fates:
        fates = self.solve(grid)
        # The stages of a species have no logarithm, so they end as zero to within the error.
        return replace(fates, survives=fates.survives & ~(self.stocks & fates.faint))

    def _outcomes(self) -> NDArray[np.str_]:
        if not self.places.keys() & set(self.model.variables):
            return descriptions(self.fates, self.model.variables, None)
        settings = [self.places[name] for name in self.places if name in self.model.parameters]
        if self.structure.weights:  # A conserved total is as good as a parameter.
            grid = Grid(self.model, self.places, paired=True)
            starts, parameters = grid.points(0, grid.size)
            weights = evaluated(system_of(self.model), self.structure.weights, parameters)
            totals = (weights.reshape(grid.size, -1, starts.shape[1]) * starts[:, None]).sum(axis=2)
            settings += list(totals.T.astype(np.float32))  # Equal but for rounding.
        return descriptions(self.fates, self.model.variables, settings)
