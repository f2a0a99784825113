"""The book's build beside nbmake on the same notebooks: ``python -m benchmarks.book``.

Both use every core, and times are by the clock. They work on a copy, so the site is left as it is.
Each begins with no machine code on disk, as in a new clone.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat

Command = list[Path | str]

ROOT = Path(__file__).parents[1]
PROGRAMS = Path(sys.executable).parent
BUILD: Command = [sys.executable, "book/_ext/build.py", ".", "--all", "--warningiserror"]
NBMAKE: Command = [PROGRAMS / "pytest", "--nbmake", "-n", "auto", "-o", "addopts=", "book"]
EDITED = "book/chauhan.ipynb"


def timed(command: Command, folder: Path, compiled: str) -> tuple[float, int]:
    """The seconds that it takes, and how many notebooks the build says that it executed."""
    settings = os.environ | {"FOODCHAIN_PROGRESS": "0", "NUMBA_CACHE_DIR": compiled}
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - start, done.stdout.count(".ipynb: executed")


def edit(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    next(cell for cell in notebook.cells if cell.cell_type == "code").source += "\n# Edited."
    nbformat.write(notebook, path)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name) / "book"
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "_build", "node_modules"))
        peer, _ = timed(NBMAKE, copy, f"{name}/peer")
        rows = {
            "`pytest --nbmake`, which builds no site": (peer, len(list(copy.glob("**/*.ipynb")))),
            "`make book` from nothing, set-up aside": timed(BUILD, copy, f"{name}/ours"),
        }
        edit(copy / EDITED)
        rows["`make book` after one chapter's code is edited"] = timed(BUILD, copy, f"{name}/ours")
    print("| Task | Time (s) | Ratio | Notebooks executed |\n|---|---|---|---|")
    for title, (seconds, executed) in rows.items():
        print(f"| {title} | {seconds:.0f} | {seconds / peer:.2f} | {executed} |")


if __name__ == "__main__":
    main()
