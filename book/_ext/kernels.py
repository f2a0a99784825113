"""Runs code in a new Jupyter kernel that does not have to import the libraries again.

Starting Python and importing them takes longer than most pages do to run. So one process does that,
and each kernel is a fork of it. A kernel has a namespace of its own, as under JupyterLab.
"""

import multiprocessing
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from pathlib import Path
from queue import Empty
from typing import Any

import fork_server
import forked_kernel
from jupyter_client.blocking.client import BlockingKernelClient
from nbformat import NotebookNode
from nbformat.v4 import output_from_msg

from foodchain_helpers.solvers.cores import cores

#: Ten times what a whole chapter may take, for a slow or busy machine.
_PATIENCE = 600
#: Seconds between looks at whether the kernel has started, and at whether it is still alive.
_STARTING_POLL, _RUNNING_POLL = 0.01, 1
#: Kernels that compute at once. More of them than cores take longer in all.
_FREE_CORES = threading.Semaphore(cores())
_OUTPUTS = ("stream", "display_data", "execute_result")
_COLOURS = re.compile(r"\x1b\[[\d;]*m")


class CellError(Exception):
    """A cell raised, or its kernel died or did not answer."""


def run(cells: list[str], folder: Path) -> list[list[NotebookNode]]:
    """The outputs of each of `cells`, run in order in `folder`."""
    with _kernel(folder) as (client, process), _FREE_CORES:
        return [list(_outputs(client, process, code)) for code in cells]


@contextmanager
def _kernel(folder: Path) -> Iterator[tuple[BlockingKernelClient, BaseProcess]]:
    context: Any = multiprocessing.get_context(fork_server.start())
    with tempfile.TemporaryDirectory() as private:
        connection = Path(private) / "kernel.json"
        process = context.Process(target=forked_kernel.serve, args=(connection, folder))
        process.start()
        client = BlockingKernelClient()
        try:
            while not (connection.exists() and connection.read_text().endswith("}")):
                if not process.is_alive():
                    raise CellError("The kernel died as it started.")
                time.sleep(_STARTING_POLL)
            client.load_connection_file(str(connection))
            client.start_channels(stdin=False, hb=False)
            client.wait_for_ready(_PATIENCE)
            yield client, process
            client.shutdown()
            process.join(_PATIENCE)
        finally:
            process.kill()
            process.join()
            client.stop_channels()


def _outputs(
    client: BlockingKernelClient, process: BaseProcess, code: str
) -> Iterator[NotebookNode]:
    request, deadline = client.execute(code, allow_stdin=False), time.monotonic() + _PATIENCE
    while process.is_alive() and time.monotonic() < deadline:
        try:
            message = client.get_iopub_msg(timeout=_RUNNING_POLL)
        except Empty:
            continue
        if message["parent_header"].get("msg_id") != request:
            continue
        kind, content = message["msg_type"], message["content"]
        if kind in _OUTPUTS:
            yield output_from_msg(message)
        elif kind == "error":
            traceback = _COLOURS.sub("", "\n".join(content["traceback"]))
            raise CellError(f"This cell failed:\n{code}\n\n{traceback}")
        elif content.get("execution_state") == "idle":
            return
    fate = f"ran for over {_PATIENCE} s" if process.is_alive() else "killed its kernel"
    raise CellError(f"This cell {fate}:\n{code}")
