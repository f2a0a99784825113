"""Starts the process that imports the libraries, and of which each kernel is a fork."""

import os
import sys
from functools import cache
from multiprocessing import forkserver
from pathlib import Path

#: The first silences a warning about the debugger. With sympy's own 1000, a chapter forgets much.
_SETTINGS = {"PYDEVD_DISABLE_FILE_VALIDATION": "1", "SYMPY_CACHE_SIZE": "100000"}
_BUILDER = "jupyter_book.cli.main"


@cache
def start() -> str:
    """Set the imports going. Returns the way in which kernels are to be started."""
    os.environ.update(_SETTINGS | os.environ)
    if sys.platform != "linux":  # Windows cannot fork, and macOS not safely.
        return "spawn"
    # Not every Python gives the server its own sys.path in time for the imports.
    paths = [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    # Every fork imports the main module, which may be the builder's own command.
    forkserver.set_forkserver_preload(["warm_up", *({_BUILDER} & sys.modules.keys())])
    forkserver.ensure_running()
    return "forkserver"
