"""The template is a process that loads the libraries once, while the client loads them too.

Local workers are then forked from it, and start at once. Only Linux forks safely; elsewhere each
worker loads the libraries itself.
"""

import os
import sys
from contextlib import suppress

from hydrodask.workflow.workers.tuning import MALLOC

# What Dask sets before it starts a worker, and libraries read only as they load.
ENVIRONMENT = {
    **{name: str(size) for name, size in MALLOC.items()},
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PYTHONHASHSEED": "6640",
}
_started = False


def start_template() -> None:
    """Start the template without waiting for it to load. It ends with this process."""
    global _started
    if _started or sys.platform != "linux":
        return
    from multiprocessing import forkserver

    # The server does not take over this process's path, and must load this very hydrodask.
    overrides = ENVIRONMENT | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    original = {name: os.environ.get(name) for name in overrides}
    os.environ.update(overrides)
    try:
        # Its socket cannot be made where the temporary folder has a long path.
        with suppress(OSError):
            forkserver.set_forkserver_preload(["hydrodask.workflow.workers.preload"])
            forkserver.ensure_running()
            _started = True
    finally:
        for name, value in original.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def start_method() -> str:
    """Return the multiprocessing method by which local workers are to be started."""
    return "forkserver" if _started else "spawn"
