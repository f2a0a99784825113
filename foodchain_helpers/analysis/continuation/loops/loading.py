"""Compiling a translated function, keeping its machine code on disk, and calling it."""

import contextlib
import ctypes
import inspect
import textwrap
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import numpy as np

from ....solvers.compiler.machine import linked, object_code
from ....solvers.compiler.store import digest_of, kept
from ....solvers.progress import progress_bar
from . import translation

Arguments = ParamSpec("Arguments")
_SOURCES = digest_of(Path(__file__).parent)


def native(function: Callable[Arguments, Any]) -> Callable[Arguments, float]:
    """Run `function` as machine code. See `translation` for what it may contain.

    Its first call fixes which arguments are arrays, and of how many dimensions. They are passed by
    position, and must be arrays ever after. ``__wrapped__`` is the function in Python, to debug.
    """
    entry = None

    @wraps(function)
    def call(*arguments: Any) -> float:
        nonlocal entry
        entry = entry or _load(function, [np.ndim(argument) for argument in arguments])
        if (result := entry(*arguments)) == translation.REFUSED:
            raise TypeError(f"{function.__name__} needs C-contiguous float64 arrays, of one rank.")
        return result

    return call  # type: ignore[return-value]


def _load(function: Callable, ranks: list[int]) -> Callable[..., float]:
    source, module_names = textwrap.dedent(inspect.getsource(function)), function.__globals__
    numbers = {
        name: module_names[name]
        for name in function.__code__.co_names
        if isinstance(module_names.get(name), int | float)
    }

    def make() -> bytes:
        with _saying(f"Compiling continuation's loops, this once: {function.__name__}"):
            return object_code(translation.translate(source, numbers, ranks), optimise=True)

    code = linked("entry", kept(function.__name__, (source, numbers, ranks, _SOURCES), make))
    kinds = [ctypes.py_object if rank else ctypes.c_double for rank in ranks]
    entry: Any = ctypes.PYFUNCTYPE(ctypes.c_double, *kinds)(code.address)
    entry.code = code  # It must live as long as its address is used.
    return entry


@contextlib.contextmanager
def _saying(words: str) -> Iterator[None]:
    """Show these words meanwhile, wherever a progress bar would be shown."""
    with progress_bar(1) as bar:
        stream = None if bar.disable else bar.fp
    if stream:
        print(words, end="\r", file=stream, flush=True)
    yield
    if stream:
        print(" " * len(words), end="\r", file=stream, flush=True)
