"""Executes notebooks, several at a time, and keeps their outputs until something changes.

The same run evaluates the expressions that the prose is checked against. They are slipped in as
extra cells, which no reader sees. Editing only the prose therefore runs nothing.
"""

import hashlib
import json
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import kernels
import nbformat
import pages
import prose_numbers
from nbformat import NotebookNode

import foodchain_helpers
from foodchain_helpers.solvers.cores import cores

PACKAGE = Path(foodchain_helpers.__file__).parent
CACHE = pages.ROOT / "_build" / "executed"
_EVALUATOR = Path(__file__).with_name("passage_values.py")


@dataclass(frozen=True)
class Executed:
    """A notebook with its outputs, and the values of each cell's checks."""

    notebook: NotebookNode
    values: list[list[prose_numbers.Record]]
    from_cache: bool


@dataclass(frozen=True)
class _Step:
    """Code to run for the cell at `index`: its own, or its check number `check`."""

    index: int
    code: str
    check: int | None = None


def start_all(paths: Iterable[Path]) -> dict[Path, Future[Executed]]:
    """In the order in which they start. Each has a kernel, so threads suffice to fill the cores."""
    # The longest start first, so that no core is left with a long one at the end.
    ordered = sorted(paths, key=lambda path: -path.stat().st_size)
    pool = ThreadPoolExecutor(cores() + 1)  # One kernel starts up, ready for the next free core.
    started = {path: pool.submit(execute, path) for path in ordered}
    pool.shutdown(wait=False)
    return started


def execute(path: Path) -> Executed:
    """Run the notebook, or recall its last run. A failing cell raises, and nothing is kept."""
    notebook = pages.read(path)
    steps = _steps(notebook)
    key = _key(path, steps)
    store = CACHE / f"{path.parent.name}-{path.stem}.json"
    try:
        kept = json.loads(store.read_text(encoding="utf-8"))
    except (OSError, ValueError):  # Never run, or cut short while it was being written.
        kept = {}
    from_cache = kept.get("key") == key
    if not from_cache:
        kept = {"key": key, "outputs": _run(path, steps)}
        CACHE.mkdir(parents=True, exist_ok=True)
        store.write_text(json.dumps(kept), encoding="utf-8")
    values: list[list[prose_numbers.Record]] = [[] for _ in notebook.cells]
    results = zip(steps, kept["outputs"], strict=True)
    for step, outputs in sorted(results, key=lambda result: result[0].check or 0):
        if step.check is None:
            notebook.cells[step.index].outputs = nbformat.from_dict(outputs)
        else:
            printed = "".join(out["text"] for out in outputs if out.get("name") == "stdout")
            values[step.index] += json.loads(printed.splitlines()[-1])
    return Executed(notebook, values, from_cache)


def _steps(notebook: NotebookNode) -> list[_Step]:
    in_place: list[_Step] = []
    at_end: list[_Step] = []
    for index, cell in enumerate(notebook.cells):
        if cell.cell_type == "code":
            in_place.append(_Step(index, cell.source))
        for check, (waits, source) in enumerate(prose_numbers.checks(cell)):
            report = f"__import__({_EVALUATOR.stem!r}).report"  # A kernel has this process's path.
            step = _Step(index, f"{report}({source!r}, globals())", check)
            (at_end if waits else in_place).append(step)
    return in_place + at_end


def _key(path: Path, steps: list[_Step]) -> str:
    """A digest of all that the outputs depend on: the code, the package, the pins and the data."""
    files = [file for file in PACKAGE.rglob("*") if "__pycache__" not in file.parts]
    files += [*path.parent.glob("*.ode"), *path.parent.glob("*.toml")]
    files += [_EVALUATOR, pages.ROOT / "requirements.txt"]
    digest = hashlib.sha256(json.dumps([step.code for step in steps]).encode())
    for file in sorted(filter(Path.is_file, files)):
        digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    return digest.hexdigest()


def _run(path: Path, steps: list[_Step]) -> list[list[NotebookNode]]:
    try:
        return kernels.run([step.code for step in steps], path.parent)
    except kernels.CellError as error:
        error.add_note(f"While executing {path}.")
        raise
