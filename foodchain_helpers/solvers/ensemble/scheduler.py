"""Working through a grid in batches, on threads or on an executor."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack

import numpy as np
from numpy.typing import NDArray

from ...errors import ModelError
from ...model.model import system_of
from ...model.values import count, positive
from ..cores import cores
from ..policy import checked_rtol
from ..progress import progress_bar
from .batch import Runs
from .grid import Grid

#: Integrates a batch, and returns arrays with one row for each run. It must pickle.
Task = Callable[[Runs], dict[str, NDArray]]

_LARGEST_BATCH = 1024  # Runs. It bounds the memory of a batch, and what is sent to a worker.
_SMALLEST_BATCH = 16  # Two fillings of the widest kernel's lanes.
_ROUND = 2 / 3  # Of the runs that are left. The rest keep busy a worker whose batch was quick.
_REMOTE_WORKERS = 32  # Assumed of an executor, which does not say how many it has.
_POLL = 0.1  # Seconds between updates of the progress bar.


def run(
    task: Task,
    grid: Grid,
    t_end: float,
    rtol: float,
    max_steps: int,
    workers: int | None,
    executor: Executor | None,
    *,
    alike: bool = False,
) -> dict[str, NDArray]:
    """Apply `task` to all of `grid`. The calling thread only waits, so Ctrl-C reaches it.

    Runs that are `alike` in cost are shared out in as few batches as may be.
    """
    t_end, rtol = positive(t_end, "t_end"), checked_rtol(rtol)
    max_steps = count(max_steps, "max_steps", most=10**15)
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    default = cores() if executor is None else max(cores(), _REMOTE_WORKERS)
    workers = default if workers is None else count(workers, "workers", most=4096)
    batches = _batches(grid.size, workers, 1 if alike or workers == 1 else _ROUND)
    results: dict[str, NDArray] = {}
    pending: dict[Future, tuple[int, Runs]] = {}
    finished = 0
    with ExitStack() as stack:
        pool = executor or ThreadPoolExecutor(workers)
        if executor is None:
            stack.callback(pool.shutdown, wait=False)
        stack.callback(_cancel, pending)
        bar = stack.enter_context(progress_bar(grid.size))
        while finished < grid.size:
            while len(pending) < 2 * workers and (batch := next(batches, None)):
                runs = Runs(system_of(grid.model), *grid.points(*batch), t_end, rtol, max_steps)
                pending[pool.submit(task, runs)] = batch[0], runs
            for future in wait(pending, timeout=_POLL, return_when=FIRST_COMPLETED).done:
                first, runs = pending.pop(future)
                for name, rows in future.result().items():
                    if name not in results:
                        results[name] = np.empty((grid.size, *rows.shape[1:]), rows.dtype)
                    results[name][first : first + len(runs)] = rows
                finished += len(runs)
            if not bar.disable:
                bar.n = finished + sum(runs.progress for _, runs in pending.values())
                bar.update(0)
    return results


def _batches(size: int, workers: int, part: float) -> Iterator[tuple[int, int]]:
    """Each round shares out this `part` of what is left, in whole sets of lanes.

    Large batches cost the least to set up, and small ones at the end let workers finish together.
    """
    first = 0
    while first < size:
        share = (size - first) * part / workers
        length = min(_LARGEST_BATCH, _SMALLEST_BATCH * math.ceil(share / _SMALLEST_BATCH))
        for _ in range(workers):
            if first < size:
                yield first, min(size, first + length)
            first += length


def _cancel(pending: dict[Future, tuple[int, Runs]]) -> None:
    for future, (_, runs) in pending.items():
        runs.cancelled = True
        future.cancel()
