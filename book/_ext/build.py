"""``jupyter-book build``, with the kernels' imports going on while the builder makes its own."""

import atexit
import gc
import sys

import fork_server
import forked_kernel

if __name__ == "__main__":
    fork_server.start()
    forked_kernel.collect_seldom()
    atexit.register(gc.freeze)  # Python's last collections would take seconds, to no purpose.

    from jupyter_book.cli.main import main

    main(["build", *sys.argv[1:]])
