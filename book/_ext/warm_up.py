"""Importing this does, once, what every kernel would otherwise do first. It computes no result."""

import gc
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import foodchain_helpers

#: Besides the package's own imports: the kernel, and what xarray and sympy import on first use.
_LIBRARIES = ["ipykernel.kernelapp", "ipykernel.debugger", "dask.array", "sympy.physics.units"]
#: The command line and its report. No page runs them, and nbformat takes seconds to import.
_UNUSED = {"cli.py", "report"}


def _import_all() -> None:
    package = Path(foodchain_helpers.__file__).parent
    files = [path.relative_to(package.parent) for path in sorted(package.rglob("[!_]*.py"))]
    ours = [".".join(file.with_suffix("").parts) for file in files if not _UNUSED & {*file.parts}]
    for name in [*_LIBRARIES, *ours]:
        with suppress(Exception):  # A page that needs it will fail, with the traceback.
            import_module(name)


def _use_once() -> None:
    """numba fills its tables at its first compilation, and matplotlib loads fonts and a grammar."""
    import numba
    from matplotlib.mathtext import MathTextParser

    numba.njit(lambda: 0)()
    MathTextParser("path").parse("$x_1$")


gc.disable()  # Nearly all that an import makes is there to stay.
_import_all()
_use_once()
gc.freeze()
gc.enable()
